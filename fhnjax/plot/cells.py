"""Marks on the cells of a phase diagram."""

import math
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path

from fhnjax.plot import style
from fhnjax.plot.notes import Note
from fhnjax.plot.seeds import Gap

Edges = tuple[np.ndarray, np.ndarray]

_FEW_CELLS = 100
# The style of each `Gap`, by (kind, whole). Hatching tells gaps apart where colour does not, as in print.
_LOOKS: dict[tuple[str, bool], dict[str, Any]] = {
    ("failed", True): {"facecolor": style.FAILED, "edgecolor": "white", "hatch": "xxx"},
    ("undefined", True): {"facecolor": style.UNDEFINED},
    ("missing", True): {"facecolor": "white", "edgecolor": "0.6", "hatch": "..."},
    ("failed", False): {"facecolor": "none", "edgecolor": style.FAILED, "hatch": "////"},
    ("undefined", False): {"facecolor": "none", "edgecolor": "#B0B0B0", "hatch": "\\\\\\\\"},
    ("missing", False): {"facecolor": "none", "edgecolor": "0.8", "hatch": "..."},
}
_DIAGRAM_POINTS = 250


def cover(ax: Axes, where: np.ndarray, edges: Edges, label: str, **look: Any) -> Patch:
    """Lay one patch over the cells in `where`, made of a rectangle for each stretch of them in a row."""
    steps = np.diff(np.pad(where, ((0, 0), (1, 1))).astype(int))
    (rows, starts), (_, ends) = np.nonzero(steps == 1), np.nonzero(steps == -1)
    left, right, bottom, top = edges[0][starts], edges[0][ends], edges[1][rows], edges[1][rows + 1]
    corners = np.array([[left, bottom], [right, bottom], [right, top], [left, top]]).transpose(2, 0, 1)
    path = Path.make_compound_path_from_polys(corners)
    patch = PathPatch(path, linewidth=0, label=label, rasterized=len(rows) > style.MOST_VECTORS, **look)
    ax.add_artist(patch)
    return patch


def mark_gap(ax: Axes, gap: Gap, edges: Edges) -> Patch:
    """Cover the gap's cells, and outline them so that one too small for hatching still shows."""
    patch = cover(ax, gap.where, edges, gap.label, **_LOOKS[gap.kind, gap.whole])
    if gap.kind == "failed" or not gap.whole:
        width = 1.2 if gap.where.sum() <= _FEW_CELLS else np.clip(50 / max(gap.where.shape), 0.25, 0.8)
        outline(ax, gap.where, edges, style.FAILED if gap.kind == "failed" else patch.get_edgecolor(), width)
    return patch


def outline(ax: Axes, where: np.ndarray, edges: Edges, colour: Any, width: float) -> None:
    """The borders between these cells and the others, as one line with NaN between its pieces."""
    x, y = edges
    i, j = np.nonzero(np.diff(np.pad(where, ((0, 0), (1, 1))), axis=1))
    upright = [[x[j], x[j], j * np.nan], [y[i], y[i + 1], j * np.nan]]
    i, j = np.nonzero(np.diff(np.pad(where, ((1, 1), (0, 0))), axis=0))
    level = [[x[j], x[j + 1], j * np.nan], [y[i], y[i], j * np.nan]]
    line = np.concatenate([np.array(upright), np.array(level)], axis=2).transpose(0, 2, 1).reshape(2, -1)
    ax.plot(*line, color=colour, linewidth=width, rasterized=line.shape[1] > 6 * style.MOST_VECTORS)


def mark_note(ax: Axes, note: Note, x: np.ndarray, y: np.ndarray) -> Artist:
    """A small sign in each cell. Black on white shows on any colour."""
    rows, columns = np.nonzero(note.where)
    cell = _DIAGRAM_POINTS / max(note.where.shape)
    if (patch := math.ceil(3 * note.least / cell)) > 1 and note.name == "drifting":
        # A sign in every cell would hide the diagram. Each square of cells keeps the sign nearest its middle.
        order = np.argsort(np.hypot(rows % patch - patch // 2, columns % patch - patch // 2), kind="stable")
        kept = order[
            np.unique(np.stack([rows[order], columns[order]]) // patch, axis=1, return_index=True)[1]
        ]
        rows, columns = rows[kept], columns[kept]
    size = np.clip(note.size * cell, note.least, 8 * note.size)
    look: dict[str, Any] = {"marker": note.marker, "linestyle": "none", "label": note.label}
    look |= {"markerfacecolor": note.face, "markeredgecolor": "white" if note.face == "black" else "black"}
    crowded = len(rows) > style.MOST_VECTORS
    ax.plot(x[columns], y[rows], markersize=size, markeredgewidth=size / 6, rasterized=crowded, **look)
    return Line2D([], [], markersize=2 + 5 * note.size, markeredgewidth=0.6, **look)

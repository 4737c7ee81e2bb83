"""The phase diagram: a measure as colour over two axes."""

import matplotlib
import numpy as np
import xarray
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize, TwoSlopeNorm
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path

from fhnjax.plot import cuts, scales, style
from fhnjax.plot.seeds import Gap, Reduce, over_seeds

_FEW_CELLS = 100
_EXPONENTS = ("lyapunov", "transverse_lyapunov")
# By (failed, whole). Hatching tells them apart where colour does not, as in print.
_MARKS = {
    (True, True): {"facecolor": style.FAILED, "edgecolor": "white", "hatch": "xxx"},
    (False, True): {"facecolor": style.UNDEFINED},
    (True, False): {"facecolor": "none", "edgecolor": style.FAILED, "hatch": "////"},
    (False, False): {"facecolor": "none", "edgecolor": "#B0B0B0", "hatch": "\\\\\\\\"},
}


def phase_diagram(
    result: xarray.Dataset,
    measure: str | None = None,
    *,
    x: str | None = None,
    y: str | None = None,
    at: cuts.At = None,
    reduce: Reduce = "mean",
    scale: scales.Scale = "auto",
    ax: Axes | None = None,
) -> Axes:
    """Draw a sweep's measure as colour over two of its axes, with one cell per point.

    Args:
        result: A sweep with at least two axes.
        measure: Default: the sweep's first.
        x, y: The axes' paths. Default: the first that are free and have several values.
        at: The value at which to cut each further axis, and perhaps one "seed". An axis left out is cut
            at its middle value. The title says where.
        reduce: How the seeds that have a value become one number.
        scale: That of the colours. "auto" is log for an error that spans two decades or more.
        ax: Where to draw. Default: a new figure.
    """
    part, (x, y) = cuts.cut(result, (x, y), at)
    measure = cuts.measure_names(result, measure)[0]
    reduced = over_seeds(part, measure, (y, x), reduce)
    shown = scales.measure_range(result, measure, reduced.values, scale)

    ax = style.axes_or_new(ax)
    scales.set_up_axis(ax, "x", x, part[x].values)
    scales.set_up_axis(ax, "y", y, part[y].values)
    x_edges, y_edges = scales.cell_edges(ax, "x", part[x].values), scales.cell_edges(ax, "y", part[y].values)
    under = shown.log & (reduced.values < shown.floor)
    colours = matplotlib.colormaps[style.COLOUR_MAP]
    norm = (LogNorm if shown.log else Normalize)(shown.low, shown.high)
    if measure in _EXPONENTS and shown.low < 0 < shown.high:
        # The sign is what matters, however unequal the two ranges are.
        norm, colours = TwoSlopeNorm(0, shown.low, shown.high), matplotlib.colormaps["RdBu_r"]
    mesh = ax.pcolormesh(
        x_edges,
        y_edges,
        # A log scale would leave zeros blank, as if they were missing.
        np.where(under, shown.floor / 10, reduced.values),
        norm=norm,
        cmap=colours.with_extremes(under="black") if under.any() else colours,
        # As vectors, the cells show seams in most viewers.
        rasterized=True,
    )
    bar = ax.figure.colorbar(
        mesh, ax=ax, label=style.plain(measure), extend="min" if under.any() else "neither"
    )
    if isinstance(norm, TwoSlopeNorm):
        ticks = [shown.low, shown.low / 2, 0, shown.high / 2, shown.high]
        bar.set_ticks(ticks, labels=[f"{tick:.2g}" for tick in ticks])
    if np.isnan(reduced.values).all():
        bar.set_ticks([])

    handles = [_mark(ax, gap, x_edges, y_edges) for gap in reduced.gaps]
    if under.any():
        handles.append(Patch(facecolor="black", label=shown.under_floor))
    ax.set(xlim=x_edges[[0, -1]], ylim=y_edges[[0, -1]])
    style.set_title(ax, reduced.phrase, *cuts.fixed_phrases(part))
    style.legend_below(ax, handles)
    return ax


def _mark(ax: Axes, gap: Gap, x_edges: np.ndarray, y_edges: np.ndarray) -> Patch:
    """Cover the gap's cells, and outline them so that one too small for hatching still shows."""
    steps = np.diff(np.pad(gap.where, ((0, 0), (1, 1))).astype(int))
    (rows, starts), (_, ends) = np.nonzero(steps == 1), np.nonzero(steps == -1)
    left, right, bottom, top = x_edges[starts], x_edges[ends], y_edges[rows], y_edges[rows + 1]
    corners = np.array([[left, bottom], [right, bottom], [right, top], [left, top]]).transpose(2, 0, 1)
    crowded = len(rows) > style.MOST_VECTORS
    patch = PathPatch(
        Path.make_compound_path_from_polys(corners),
        linewidth=0,
        label=gap.label,
        rasterized=crowded,
        **_MARKS[gap.failed, gap.whole],  # type: ignore[arg-type]
    )
    ax.add_artist(patch)
    if gap.failed or not gap.whole:
        colour = style.FAILED if gap.failed else patch.get_edgecolor()
        width = 1.2 if gap.where.sum() <= _FEW_CELLS else np.clip(50 / max(gap.where.shape), 0.25, 0.8)
        ax.plot(*_outline(gap.where, x_edges, y_edges), color=colour, linewidth=width, rasterized=crowded)
    return patch


def _outline(where: np.ndarray, x_edges: np.ndarray, y_edges: np.ndarray) -> np.ndarray:
    """x and y of the borders between marked and other cells, with NaN between the pieces."""
    i, j = np.nonzero(np.diff(np.pad(where, ((0, 0), (1, 1))), axis=1))
    upright = [[x_edges[j], x_edges[j], j * np.nan], [y_edges[i], y_edges[i + 1], j * np.nan]]
    i, j = np.nonzero(np.diff(np.pad(where, ((1, 1), (0, 0))), axis=0))
    level = [[x_edges[j], x_edges[j + 1], j * np.nan], [y_edges[i], y_edges[i], j * np.nan]]
    return np.concatenate([np.array(upright), np.array(level)], axis=2).transpose(0, 2, 1).reshape(2, -1)

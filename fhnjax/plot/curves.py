"""A measure against one axis, or against the seed."""

import copy
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray
from matplotlib.axes import Axes
from matplotlib.transforms import ScaledTranslation

from fhnjax.plot import categories, cuts, notes, scales, style
from fhnjax.plot.names import readable
from fhnjax.plot.seeds import Gap, Reduce, over_seeds, seed_phrase

_CURVE = "fhnjax-curve"
# By (kind, whole): the marker, its colour, whether it is filled, and its row above the axes.
_MARKS = {
    ("failed", True): ("x", style.FAILED, True, 0),
    ("undefined", True): ("s", "0.45", True, 0),
    ("missing", True): ("s", "0.45", False, 0),
    ("failed", False): ("+", style.FAILED, True, 1),
    ("undefined", False): ("o", "0.45", False, 0),
    ("missing", False): ("_", "0.45", True, 1),
}


def curve(
    result: xarray.Dataset,
    measure: str | None = None,
    *,
    x: str | None = None,
    at: cuts.At = None,
    reduce: Reduce = "mean",
    scale: scales.Scale = "auto",
    marks: notes.Marks = notes.DOUBTS,
    ax: Axes | None = None,
) -> Axes:
    """Draw a sweep's measure against one axis, with a band from the lowest seed to the highest.

    The legend says where the sweep was cut, so several curves can share one `ax`; the first of them sets the
    scales. A scan gets a curve for each direction. A categorical measure gets each category's share of the
    seeds, or with one seed the category itself.

    Args:
        result: A sweep.
        measure: The one to draw. Default: the first.
        x: The path of the axis. Default: the first with several values.
        at, scale, marks: As in `phase_diagram`.
        reduce: How the seeds are combined, as in `phase_diagram`.
        ax: The axes to draw in. Default: those of a new figure.
    """
    part, (x,) = cuts.cut(result, (x,), at)
    return _draw(part, cuts.number_name(result, measure), x, reduce, scale, marks, ax)


def seed_values(
    part: xarray.Dataset, measure: str, scale: scales.Scale, marks: notes.Marks, ax: Axes
) -> Axes:
    """One dot per seed, for a sweep that has no free axis."""
    part = part if "seed" in part.dims else part.expand_dims("seed")
    return _draw(part.sortby("seed"), measure, "seed", "mean", scale, marks, ax)


def _draw(
    part: xarray.Dataset,
    measure: str,
    x: str,
    reduce: Reduce,
    scale: scales.Scale,
    marks: notes.Marks,
    ax: Axes | None,
) -> Axes:
    first = sum((line.get_gid() or "").startswith(_CURVE) for line in ax.lines) if ax else 0
    pieces, shown = cuts.directions(part), None
    noted = [notes.of(piece, (x,), marks) for piece in pieces]
    if categories.is_categorical(part, measure):
        categories.require_defaults(measure, reduce, scale)
    else:
        if ax and first and scale == "auto":
            scale = "log" if ax.get_yscale() == "log" else "linear"
        each = [over_seeds(piece, measure, (x,), reduce) for piece in pieces]
        shown = scales.measure_range(part, measure, np.array([[r.lowest, r.highest] for r in each]), scale)

    ax, places = style.axes_or_new(ax), part[x].values
    if not first:
        scales.set_up_axis(ax, "x", x, places)
    for number, (piece, found) in enumerate(zip(pieces, noted, strict=True), first):
        line = len(ax.lines)
        if shown is None:
            gaps = _categories(ax, piece, measure, x, number, cuts.fixed_phrases(part))
        else:
            gaps = _numbers(ax, piece, measure, x, number, reduce, shown)
        if len(ax.lines) > line:
            ax.lines[line].set_gid(f"{_CURVE}-{number}")
        colour = _colour(number) if number or len(pieces) > 1 else ""
        _mark(ax, places, gaps, found, colour, f" (curve {first + 1})" * bool(first))
    ax.update_datalim([(places[0], 1), (places[-1], 1)], updatey=False)
    ax.autoscale_view()
    handles, labels = ax.get_legend_handles_labels()
    style.legend_below(ax, handles, columns=2 if shown is None and max(map(len, labels)) < 30 else 1)
    return ax


def _colour(number: int) -> str:
    return style.LINE_COLOURS[number % len(style.LINE_COLOURS)]


def _categories(
    ax: Axes, part: xarray.Dataset, measure: str, x: str, number: int, fixed: Sequence[str]
) -> list[Gap]:
    counted, direction = categories.CategoryCounts(part, measure, (x,)), cuts.direction_of(part)
    if counted.seeds > 1:
        categories.shares(ax, counted, part, measure, x)
        ax.set_ylabel(style.plain(f"{measure}: share of {counted.seeds:,} seeds"))
        style.set_title(ax, *fixed, notes.refinement(part))
    else:
        label = _label(part, measure, seed_phrase(part, (x,), ""))
        categories.levels(ax, counted, part[x].values, label, direction, _colour(number), joined=x != "seed")
        ax.set_ylabel(style.plain(measure))
    return counted.gaps


def _label(part: xarray.Dataset, measure: str, seeds: str) -> str:
    phrases = [measure, seeds, *cuts.fixed_phrases(part), notes.refinement(part)]
    return style.legend_label(style.wrapped(phrases, 64))


def _numbers(
    ax: Axes, part: xarray.Dataset, measure: str, x: str, number: int, reduce: Reduce, shown: scales.Range
) -> list[Gap]:
    places, reduced, colour = part[x].values, over_seeds(part, measure, (x,), reduce), _colour(number)
    ax.set_yscale("log" if shown.log else "linear")
    names = ax.get_ylabel().split(", ") if number else []
    ax.set_ylabel(", ".join(dict.fromkeys([*names, readable(measure)])))

    # Values under the floor are drawn below the frame, and must not affect its limits.
    limits = copy.deepcopy(ax.dataLim)
    lowest, values, highest = (
        np.where(shown.log & (y < shown.floor), shown.floor / 100, y)
        for y in (reduced.lowest, reduced.values, reduced.highest)
    )
    look = style.line_look(cuts.direction_of(part), np.isfinite(values), joined=x != "seed")
    ax.plot(places, values, color=colour, label=_label(part, measure, reduced.phrase), **look)
    if reduced.seeds > 1:
        style.band(ax, places, lowest, highest, colour, 0.25, "lowest to highest seed")
    if shown.log and (under := reduced.values < shown.floor).any():
        _row(ax, places[under], 0, 3, marker="v", color=colour, label=shown.under_floor)
    ax.dataLim = limits
    ax.update_datalim([(places[0], shown.low), (places[-1], shown.high)])
    if not number or np.isfinite(values).any():
        ax.tick_params(axis="y", left=np.isfinite(values).any(), labelleft=np.isfinite(values).any())
    return reduced.gaps


def _mark(
    ax: Axes, places: np.ndarray, gaps: list[Gap], noted: list[notes.Note], own: str, suffix: str
) -> None:
    """Draw marks above the frame, where they cannot be read as values, in rows above any earlier marks.

    `own` is the curve's colour, where several curves must be told apart.
    """
    rows: list[tuple[int, np.ndarray, str, dict[str, Any]]] = []
    for gap in gaps:
        marker, colour, filled, level = _MARKS[gap.kind, gap.whole]
        look: dict[str, Any] = {"marker": marker, "color": own or colour}
        rows.append((level, gap.where, gap.label, look | {"fillstyle": "full" if filled else "none"}))
    for level, note in enumerate(noted, 2):
        look = {"marker": note.marker, "color": own or "0.2", "markersize": 3}
        look["fillstyle"] = "full" if note.face == "black" else "none"
        rows.append((level, note.where, note.label, look))
    taken = len({line.get_gid() for line in ax.lines if (line.get_gid() or "").startswith("fhnjax-row")})
    levels = sorted({level for level, *_ in rows})
    for level, where, label, look in rows:
        row = taken + levels.index(level)
        _row(ax, places[where], 1, 6 + 7 * row, label=label + suffix, gid=f"fhnjax-row-{row}", **look)
    if rows and ax.get_title():
        ax.set_title(ax.get_title(), fontsize="medium", pad=8 + 7 * (taken + len(levels)))


def _row(
    ax: Axes, places: np.ndarray, height: float, points: float, markersize: float = 5, **look: Any
) -> None:
    shift = ScaledTranslation(0, points / 72, ax.figure.dpi_scale_trans)
    ax.plot(
        places,
        np.full(len(places), height),
        transform=ax.get_xaxis_transform() + shift,
        linestyle="none",
        clip_on=False,
        rasterized=len(places) > style.MOST_VECTORS,
        markersize=markersize,
        **look,
    )

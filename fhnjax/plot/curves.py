"""A measure against one axis, or against the seed."""

import copy

import numpy as np
import xarray
from matplotlib.axes import Axes
from matplotlib.transforms import ScaledTranslation

from fhnjax.plot import cuts, scales, style
from fhnjax.plot.seeds import Reduce, Reduced, over_seeds

_MOST_DOTS = 60
_CURVE = "fhnjax-curve"
# By (failed, whole): the marker, its colour, and its row above the axes.
_MARKS = {
    (True, True): ("x", style.FAILED, 0),
    (False, True): ("s", "0.45", 0),
    (True, False): ("+", style.FAILED, 1),
    (False, False): ("o", "0.45", 0),
}


def curve(
    result: xarray.Dataset,
    measure: str | None = None,
    *,
    x: str | None = None,
    at: cuts.At = None,
    reduce: Reduce = "mean",
    scale: scales.Scale = "auto",
    ax: Axes | None = None,
) -> Axes:
    """Draw a sweep's measure against one axis, with a band from the lowest seed to the highest.

    The arguments are those of `phase_diagram`. The legend says where the sweep was cut, so several
    curves can share one `ax`; the first of them sets the scales.
    """
    part, (x,) = cuts.cut(result, (x,), at)
    return _draw(part, cuts.measure_names(result, measure)[0], x, reduce, scale, ax)


def seed_values(part: xarray.Dataset, measure: str, scale: scales.Scale, ax: Axes) -> Axes:
    """One dot per seed, for a sweep that has no free axis."""
    part = part if "seed" in part.dims else part.expand_dims("seed")
    return _draw(part.sortby("seed"), measure, "seed", "mean", scale, ax)


def _draw(
    part: xarray.Dataset, measure: str, x: str, reduce: Reduce, scale: scales.Scale, ax: Axes | None
) -> Axes:
    places, reduced = part[x].values, over_seeds(part, measure, (x,), reduce)
    earlier = sum((line.get_gid() or "").startswith(_CURVE) for line in ax.lines) if ax else 0
    if ax and earlier and scale == "auto":
        scale = "log" if ax.get_yscale() == "log" else "linear"
    shown = scales.measure_range(
        part, measure, np.stack([reduced.lowest, reduced.values, reduced.highest]), scale
    )

    ax = style.axes_or_new(ax)
    if not earlier:
        scales.set_up_axis(ax, "x", x, places)
    ax.set_yscale("log" if shown.log else "linear")
    names = ax.get_ylabel().split(", ") if earlier else []
    ax.set_ylabel(", ".join(dict.fromkeys([*names, style.plain(measure)])))

    # Values under the floor leave through the bottom of the axes, and have no say in its limits.
    limits = copy.deepcopy(ax.dataLim)
    lowest, values, highest = (
        np.where(shown.log & (y < shown.floor), shown.floor / 100, y)
        for y in (reduced.lowest, reduced.values, reduced.highest)
    )
    colour = style.LINE_COLOURS[earlier % len(style.LINE_COLOURS)]
    # A value with no neighbour makes no line and no band, so it needs a dot and a bar.
    known = np.pad(np.isfinite(values), 1)
    alone = known[1:-1] & ~known[:-2] & ~known[2:]
    ax.plot(
        places,
        values,
        color=colour,
        linestyle="none" if x == "seed" else "-",
        marker="o",
        markersize=3.5,
        markevery=None if x == "seed" or len(places) <= _MOST_DOTS else alone.tolist(),
        label=style.wrapped([measure.lstrip("_"), reduced.phrase, *cuts.fixed_phrases(part)], 64),
        gid=f"{_CURVE}-{earlier}",
        rasterized=len(places) > style.MOST_VECTORS,
    )
    if reduced.seeds > 1:
        ax.fill_between(
            places,
            lowest,
            highest,
            color=colour,
            alpha=0.25,
            linewidth=0,
            label="lowest to highest seed",
            rasterized=len(places) > style.MOST_VECTORS,
        )
        ax.vlines(places[alone], lowest[alone], highest[alone], color=colour, alpha=0.25, linewidth=4)
    _mark(ax, places, reduced, shown, colour, earlier)
    ax.dataLim = limits
    ax.update_datalim([(places[0], shown.low), (places[-1], shown.high)])
    ax.autoscale_view()
    if not earlier and not known.any():
        ax.tick_params(axis="y", left=False, labelleft=False)
    style.legend_below(ax, ax.get_legend_handles_labels()[0], columns=1)
    return ax


def _mark(
    ax: Axes, places: np.ndarray, reduced: Reduced, shown: scales.Range, colour: str, earlier: int
) -> None:
    """Marks lie on or outside the frame, where they cannot be read as values."""

    def row(where: np.ndarray, height: float, points: float, marker: str, colour: str, label: str) -> None:
        shift = ScaledTranslation(0, points / 72, ax.figure.dpi_scale_trans)
        ax.plot(
            places[where],
            np.full(where.sum(), height),
            transform=ax.get_xaxis_transform() + shift,
            linestyle="none",
            marker=marker,
            markersize=5,
            markerfacecolor="none" if marker == "o" else colour,
            color=colour,
            clip_on=False,
            label=label,
            rasterized=where.sum() > style.MOST_VECTORS,
        )

    for gap in reduced.gaps:
        marker, mark_colour, level = _MARKS[gap.failed, gap.whole]
        label = gap.label + f" (curve {earlier + 1})" * bool(earlier)
        row(gap.where, 1, 6 + 7 * (level + 2 * earlier), marker, colour if earlier else mark_colour, label)
    if shown.log and (under := reduced.values < shown.floor).any():
        row(under, 0, 3, "v", colour, shown.under_floor)

"""The phase diagram: a measure as colour over two axes."""

import matplotlib
import numpy as np
import xarray
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize, TwoSlopeNorm
from matplotlib.patches import Patch

from fhnjax.plot import categories, cells, cuts, notes, scales, style
from fhnjax.plot.names import readable
from fhnjax.plot.seeds import Reduce, over_seeds, seed_phrase

_EXPONENTS = ("lyapunov", "transverse_lyapunov")


def phase_diagram(
    result: xarray.Dataset,
    measure: str | None = None,
    *,
    x: str | None = None,
    y: str | None = None,
    at: cuts.At = None,
    reduce: Reduce = "mean",
    scale: scales.Scale = "auto",
    marks: notes.Marks = notes.DOUBTS,
    ax: Axes | None = None,
) -> Axes:
    """Draw a sweep's measure as colour over two of its axes, with one cell per point.

    A categorical measure shows the most frequent category over the seeds, hatched where they disagree.

    Args:
        result: A sweep with at least two axes.
        measure: The measure to draw. Default: the sweep's first.
        x, y: The axes' paths. Default: the first that are free and have several values.
        at: The value at which to cut each further axis, and perhaps one "seed". An axis left out is cut
            at its middle value. The title says where. A scan's "direction" is "up" unless given.
        reduce: How the seeds that have a value become one number.
        scale: The colour scale. "auto" is log for an error that spans two decades or more.
        marks: Which points get a small sign: any of "drifting", "step_check" and "simulated".
        ax: Where to draw. Default: a new figure.
    """
    part, (x, y) = cuts.cut(result, (x, y), at)
    part, measure = cuts.directions(part)[0], cuts.number_name(result, measure)
    noted, is_categorical = notes.of(part, (y, x), marks), categories.is_categorical(part, measure)
    if is_categorical:
        categories.require_defaults(measure, reduce, scale)
    else:
        reduced = over_seeds(part, measure, (y, x), reduce)
        shown = scales.measure_range(result, measure, reduced.values, scale)

    ax, across, up = style.axes_or_new(ax), part[x].values, part[y].values
    scales.set_up_axis(ax, "x", x, across)
    scales.set_up_axis(ax, "y", y, up)
    edges = scales.cell_edges(ax, "x", across), scales.cell_edges(ax, "y", up)
    if is_categorical:
        counted = categories.CategoryCounts(part, measure, (y, x))
        handles, gaps = categories.regions(ax, counted, edges), counted.gaps
        phrases = [measure, seed_phrase(part, (y, x), "most frequent")]
    else:
        handles, gaps = _colours(ax, measure, reduced.values, shown, edges), reduced.gaps
        phrases = [reduced.phrase]
    handles += [cells.mark_gap(ax, gap, edges) for gap in gaps]
    handles += [cells.mark_note(ax, note, across, up) for note in noted]
    ax.set(xlim=edges[0][[0, -1]], ylim=edges[1][[0, -1]])
    style.set_title(ax, *phrases, *cuts.fixed_phrases(part), notes.refinement(part))
    is_short = all(len(str(handle.get_label())) < 26 for handle in handles)
    style.legend_below(ax, handles, columns=3 if is_categorical and is_short else 2)
    return ax


def _colours(
    ax: Axes, measure: str, values: np.ndarray, shown: scales.Range, edges: cells.Edges
) -> list[Artist]:
    """Draw the cells and their colour bar, and return any key that the legend needs."""
    under = shown.log & (values < shown.floor)
    colours = matplotlib.colormaps[style.COLOUR_MAP]
    norm = (LogNorm if shown.log else Normalize)(shown.low, shown.high)
    if measure in _EXPONENTS and shown.low < 0 < shown.high:
        # The sign is what matters, however unequal the two ranges are.
        norm, colours = TwoSlopeNorm(0, shown.low, shown.high), matplotlib.colormaps["RdBu_r"]
    mesh = ax.pcolormesh(
        *edges,
        # A log scale would leave zeros blank, as if they were missing.
        np.where(under, shown.floor / 10, values),
        norm=norm,
        cmap=colours.with_extremes(under="black") if under.any() else colours,
        # As vectors, the cells show seams in most viewers.
        rasterized=True,
    )
    bar = ax.figure.colorbar(mesh, ax=ax, label=readable(measure), extend="min" if under.any() else "neither")
    if isinstance(norm, TwoSlopeNorm):
        ticks = [shown.low, shown.low / 2, 0, shown.high / 2, shown.high]
        bar.set_ticks(ticks, labels=[f"{tick:.2g}" for tick in ticks])
    if np.isnan(values).all():
        bar.set_ticks([])

    return [Patch(facecolor="black", label=shown.under_floor)] if under.any() else []

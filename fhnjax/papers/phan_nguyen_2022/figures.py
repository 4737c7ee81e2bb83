"""The paper's two figures from our runs, and one on the speed of synchronization."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray
from matplotlib.figure import Figure

from fhnjax.papers.phan_nguyen_2022 import runs
from fhnjax.papers.report import Picture

_COLOURS = ("#0072B2", "#E69F00")
_LATE = 0.8 * runs.SHORT


def portraits(direction: runs.Direction) -> Picture:
    figure = Figure(figsize=(7, 7.2), layout="constrained")
    panels = figure.subplots(2, 2, sharex=True, sharey=True)
    for ax, letter, strength in zip(panels.flat, "abcd", direction.panels, strict=True):
        u = runs.portrait(direction, strength).u
        ax.plot(*u.sel(time=slice(0, _LATE)).values.T, color="0.75", lw=0.7, label=f"t < {_LATE:g}")
        late = u.sel(time=slice(_LATE, None)).values.T
        ax.plot(*late, color=_COLOURS[0], lw=1.6, label=f"{_LATE:g} ≤ t ≤ {runs.SHORT}")
        ax.set(title=f"({letter}) g = {strength:g}", xlabel="u₁", ylabel="u₂", aspect="equal")
        ax.label_outer()
    figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False)
    caption = (
        f"Figure {direction.figure}: the two potentials under {direction.name} coupling, numbered from 1 as "
        "in the paper, from u = (1, -1.5) and v = (0.5, 1). Synchrony is the diagonal."
    )
    return Picture(f"figure-{direction.figure}", caption, figure)


def speed(times: Mapping[str, xarray.DataArray], kappas: Sequence[float], exponents: np.ndarray) -> Picture:
    figure = Figure(figsize=(10, 4.2), layout="constrained")
    left, right = figure.subplots(1, 2, sharex=True)
    for direction, colour, edges in zip(runs.DIRECTIONS, _COLOURS, (2, 1), strict=True):
        found = times[direction.name]
        low, middle, high = np.quantile(found.values, [0.25, 0.5, 0.75], axis=1, method="nearest")
        left.plot(found[runs.STRENGTH], middle, "o-", ms=4, color=colour, label=direction.name)
        left.fill_between(found[runs.STRENGTH], low, high, color=colour, alpha=0.2, lw=0)
        right.plot(np.divide(kappas, edges), -exponents, color=colour)
        for ax in (left, right):
            ax.axvline(direction.panels[-1], color=colour, ls=":", label=f"{direction.name}, printed")
            ax.axvline(
                direction.guarantee.strength, color=colour, ls="--", label=f"{direction.name}, theorem"
            )
    left.set(xscale="log", yscale="log", xlabel="g", ylabel="time to synchrony", xlim=(2e-3, 5))
    right.set(yscale="log", xlabel="g", ylabel="minus the transverse exponent", ylim=(1e-3, 3))
    figure.legend(*left.get_legend_handles_labels(), loc="outside lower center", ncols=6, frameon=False)
    caption = (
        f"Not in the paper. Left: the median and quartiles, over {runs.STARTS} starts, of the time to "
        "synchrony, where it was reached. Right: the rate at which a small difference dies out."
    )
    return Picture("speed", caption, figure)

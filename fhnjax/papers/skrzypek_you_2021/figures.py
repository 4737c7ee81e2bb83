"""The paper has no figures. These show its system, and where it synchronizes."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray
from matplotlib.figure import Figure

import fhnjax as fhn
from fhnjax.papers.report import Picture
from fhnjax.papers.skrzypek_you_2021 import Neuron, runs


def diagrams(grids: Mapping[Neuron, xarray.Dataset]) -> Picture:
    figure = Figure(figsize=(11.5, 5), layout="constrained")
    for ax, (neuron, grid) in zip(figure.subplots(1, 2), grids.items(), strict=True):
        fhn.plot.phase_diagram(grid, "asynchronous_degree", x=runs.SIZE, y=runs.STRENGTH, scale="log", ax=ax)
        ax.collections[0].set_clim(1e-12, 1e2)
        sizes = np.geomspace(ax.get_xlim()[0], np.pi, 24)
        needed = [each.strength for each in runs.guarantees(neuron, sizes.tolist())]
        ax.plot(sizes, np.minimum(np.array(needed, float), 1e6), color="#D55E00", lw=2)
        ax.set(title=f"{neuron} pair", xlabel="size", ylabel="p")
        ax.set_xticks(runs.SIZES[::2], [f"{size:g}" for size in runs.SIZES[::2]])
        ax.set_xticks([], minor=True)
    caption = (
        f"The asynchronous degree of a pair from t = {runs.LATE} to {runs.END}, over size and p. Above and "
        "to the left of the red line d k₁² > γ, which guarantees synchrony from every start. Elsewhere a "
        "pair that is still apart may yet synchronize later."
    )
    return Picture("diagram", caption, figure)


def pair_fields() -> Picture:
    figure = Figure(figsize=(11, 7.5), layout="constrained")
    cases: Sequence[tuple[float, float, Neuron]] = (
        (1, 2, "oscillatory"),
        (1, runs.LARGE, "oscillatory"),
        (runs.STRONG[-1], runs.LARGE, "bistable"),
    )
    for row, (strength, size, neuron) in zip(figure.subplots(3, 2), cases, strict=True):
        run = runs.pair_run(strength, size, neuron, end=200)
        for i, ax in enumerate(row):
            fhn.plot.field(run, at={"neuron": i}, ax=ax)
            ax.set_title(f"{neuron}, size {size:g}, p = {strength:g}: neuron {i}", fontsize="medium")
    return Picture("fields-1d", "The potential u of three pairs that touch at both ends.", figure)


def square_fields() -> Picture:
    figure = fhn.plot.overview(runs.square_run(), figure=Figure(layout="constrained"))
    caption = "Four oscillatory neurons on a square of side 4, with p = 1, from uniform starts."
    return Picture("fields-2d", caption, figure)


def fronts(found: Sequence[runs.Front]) -> Picture:
    figure = Figure(figsize=(10, 6.5), layout="constrained")
    for (upper, lower), front in zip(figure.subplots(2, 2).T, found, strict=True):
        u, title = front.run.u.isel(time=-1), f"p = {float(front.model.coupling.strength):g}"
        upper.plot(u.x, u.values.T, label=[f"neuron {i}" for i in u.neuron.values])
        upper.set(xlabel="x", ylabel="u at rest", title=f"{len(u)} neurons, {title}")
        upper.legend(frameon=False)
        late = front.disturbance.sel(time=slice(runs.WINDOWS[0][0], None))
        lower.plot(late.time, np.log(late / late[0]), color="0.15")
        lower.set(xlabel="time", ylabel="log of the disturbance's growth")
    caption = "Two steady states that meet inequality 5.2, each above the growth of a small disturbance."
    return Picture("steady-states", caption, figure)

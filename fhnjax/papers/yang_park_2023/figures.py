"""The paper's Figures 2 to 5 from our runs, and one on the bounds."""

from collections.abc import Mapping

import numpy as np
import xarray
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fhnjax.papers.report import Picture
from fhnjax.papers.yang_park_2023 import graphs
from fhnjax.papers.yang_park_2023.runs import END, STRENGTH, Runs, Solved

_COLOURS = ("#D55E00", "#009E73", "#0072B2", "#CC79A7")
_SHOWN = 15


def graph(found: Runs) -> Picture:
    figure = Figure(figsize=(8, 7), layout="constrained")
    ax = figure.subplots()
    components = found.guarantee.hierarchy.components
    weights = found.model.network.matrix().tocoo()
    places, member = np.zeros(weights.shape[0], complex), np.zeros(weights.shape[0], int)
    for k, each in enumerate(components):
        row = [other for other in components if other.layer == each.layer]
        centre = 3.2 * (row.index(each) - (len(row) - 1) / 2 - 1j * each.layer)
        places[each.neurons] = centre + np.exp(2j * np.pi * np.arange(len(each.neurons)) / len(each.neurons))
        member[each.neurons] = k
    for layer, neurons in enumerate(found.guarantee.hierarchy.layers):
        at = places[neurons]
        ax.scatter(at.real, at.imag, 190, _COLOURS[layer], zorder=3, label=f"layer {layer + 1}")
    for i, place in enumerate(places):
        ax.text(place.real, place.imag, str(i), ha="center", va="center", color="white", size=7, zorder=4)
    for i, j, weight in zip(weights.row, weights.col, weights.data, strict=True):
        is_arc = member[i] != member[j]
        style = {"arrowstyle": "-|>" if is_arc else "-", "color": "0.55" if is_arc else "0.1"}
        ends = [(places[k].real, places[k].imag) for k in (i, j)]
        arrow = style | {"lw": 0.3 + 1.5 * weight, "shrinkA": 7, "shrinkB": 7}
        ax.annotate("", ends[0], ends[1], arrowprops=arrow, zorder=2)
    ax.set_aspect("equal")
    ax.set_axis_off()
    figure.legend(loc="outside lower center", ncols=4, frameon=False, markerscale=0.6)
    caption = "Figure 2: our graph. Lines are edges, arrows are arcs, and their width grows with the weight."
    return Picture("figure-2", caption, figure)


def states(found: Runs) -> Picture:
    figure = Figure(figsize=(12, 6.5), layout="constrained")
    panels = figure.subplots(2, 3)
    run = found.main.run.sel(time=slice(0, _SHOWN))

    def lines(ax: Axes, x: xarray.DataArray, y: xarray.DataArray) -> None:
        for colour, neurons in zip(_COLOURS, found.guarantee.hierarchy.layers, strict=True):
            ax.plot(x.values if x.ndim == 1 else x.values[:, neurons], y.values[:, neurons], colour, lw=0.6)

    for (trace, heat, _), name, limit in zip(panels, "uv", (2.5, 3), strict=True):
        lines(trace, run.time, run[name])
        trace.set(xlabel="t", ylabel=name)
        mesh = heat.pcolormesh(run.time, run.neuron, run[name].T, cmap="RdBu_r", vmin=-limit, vmax=limit)
        heat.set(xlabel="t", ylabel="neuron")
        figure.colorbar(mesh, ax=heat, label=name, extend="both")
    joined = xarray.concat([found.early.run.u[1:], run.u[1:]], "time")
    lines(panels[0, 2], joined.time, joined)
    panels[0, 2].set(xscale="log", xlabel="t", ylabel="u")
    late = found.further[STRENGTH].run
    lines(panels[1, 2], late.u, late.v)
    panels[1, 2].set(xlabel="u", ylabel="v")
    for ax, letter in zip(panels.flat, "abcdef", strict=True):
        ax.set_title(f"({letter})", loc="left")
    caption = (
        f"Figure 3: u and v at c = {STRENGTH:g}, with lines in the layers' colours. (c) has a logarithmic "
        f"time axis, and (f) shows the orbits after t = {END}."
    )
    return Picture("figure-3", caption, figure)


def energies(found: Runs) -> Picture:
    figure = Figure(figsize=(12, 3.8), layout="constrained")
    panels = figure.subplots(1, 3)

    def draw(ax: Axes, solved: Solved, title: str, scale: str) -> None:
        totals = solved.layers.sum("layer")
        labels = {"squares_u": "Σ û²", "squares_v": "Σ v̂²", "energy": "E"}
        for (name, label), colour in zip(labels.items(), ("#0072B2", "#E69F00", "0.1"), strict=True):
            ax.plot(totals.time, totals[name], color=colour, lw=1, label=label)
        ax.set(xlabel="t", yscale=scale)
        ax.set_title(title, loc="left")

    draw(panels[0], found.main, "(a)", "log")
    draw(panels[1], found.early, "(b)", "log")
    draw(panels[2], found.main, "(c)", "linear")
    panels[2].legend(frameon=False)
    caption = "Figure 4: the sums of squares and the energy, over all layers. (b) enlarges the start of (a)."
    return Picture("figure-4", caption, figure)


def ripple(found: Runs) -> Picture:
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    whole, zoomed = figure.subplots(1, 2)
    first, then = (each.layers.energy.sum("layer") for each in (found.main, found.further[STRENGTH]))
    whole.plot(first.time, first, color="0.1")
    for ax in (whole, zoomed):
        ax.plot(END + then.time, then, color="#0072B2")
        ax.set(xlabel="t", ylabel="E")
    zoomed.ticklabel_format(axis="y", useOffset=False)
    return Picture("figure-5", "Figure 5: the total energy, and its last stretch enlarged.", figure)


def bounds(found: Runs, survey: Mapping[str, np.ndarray]) -> Picture:
    figure = Figure(figsize=(10, 4), layout="constrained")
    left, right = figure.subplots(1, 2)
    for layer, colour in enumerate(_COLOURS):
        each = found.main.layers.sel(layer=layer)
        left.plot(each.time, each.energy, color=colour, label=f"layer {layer + 1}")
        left.plot(each.time, each.bound, color=colour, ls="--", lw=1)
    left.set(yscale="log", xlabel="t", ylabel="energy, and its bound (dashed)")
    left.legend(frameon=False)
    needed = [graphs.NEEDED / survey[name].min(1) for name in ("eigenvalue", "with_arcs")]
    bins = np.geomspace(np.min(needed), np.max(needed), 40).tolist()
    for values, colour, label in zip(needed, ("#0072B2", "#E69F00"), ("exact", "lower bound"), strict=True):
        right.hist(values, bins, color=colour, alpha=0.7, label=label)
    right.axvline(STRENGTH, color="0.1", ls=":", label="printed")
    right.set(xscale="log", xlabel="c that Theorem 5.3 asks for", ylabel="graphs")
    right.legend(frameon=False)
    caption = (
        "Not in the paper. Left: each layer's energy and bound in the main run. Right: the c needed by "
        f"{graphs.GRAPHS} random graphs, from their exact eigenvalues and from the lower bound."
    )
    return Picture("bounds", caption, figure)

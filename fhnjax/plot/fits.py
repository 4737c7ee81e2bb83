"""Pictures of a fit: its progress, each array beside its target, and the fitted inputs."""

import functools
import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
import xarray
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from fhnjax.plot import style
from fhnjax.plot.names import readable

if TYPE_CHECKING:
    from fhnjax.inverse.fit.result import Fit

_BLUE, _ORANGE = style.LINE_COLOURS[:2]
_PANEL_INCHES = (5.0, 4.0)


def fit(found: "Fit", *, ax: Axes | None = None) -> Axes:
    """Draw a fit's progress from each start: the measure, or the loss where a compromise is the aim.

    Args:
        found: The result of `fhnjax.fit`.
        ax: The axes to draw in. Default: those of a new figure.
    """
    ax, curve = style.axes_or_new(ax), found.learning_curve
    ax.plot(curve[:, 1:], color="#999999", linewidth=0.8, label="other starts")
    ax.plot(curve[:, 0], color=_BLUE, marker="." if len(curve) < 100 else "", label="first guess")
    if 0 < 100 * np.nanmin(curve) < np.nanmax(curve):
        ax.set_yscale("log")
    ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True))
    if found.is_compromise:
        ax.set(xlabel="iteration", ylabel="loss")
        style.set_title(ax, "converged" if found.converged else "not converged", f"loss {found.loss:.4g}")
    else:
        ((name, target, achieved, held_out, stderr),) = found.by_measure()
        ax.errorbar(len(curve), held_out, 2 * stderr, fmt="s", color=_ORANGE, label="other seeds")
        if target > 0 or ax.get_yscale() == "linear":
            ax.axhline(target, color="black", linewidth=0.8, label="target")
        ax.set(xlabel="iteration", ylabel=readable(name))
        style.set_title(ax, f"{'reached' if found.converged else 'closest'} {achieved:.6g}")
    style.legend_below(ax, ax.get_legend_handles_labels()[0], 4)
    return ax


def fit_overview(found: "Fit", *, figure: Figure | None = None) -> Figure:
    """Draw a fit's progress, each array beside its target, the fitted waveforms, and the values on edges.

    Args:
        found: The result of `fhnjax.fit`.
        figure: An empty figure to draw in, which is resized. Default: a new one.
    """
    panels: list[Callable[..., object]] = [functools.partial(fit, found)]
    for _, target, _, held_out, _ in found.by_measure():
        panels += [functools.partial(_beside_target, held_out, target)] * bool(np.ndim(target))
    panels += [functools.partial(_waveforms, each) for each in found.stimuli.values()]
    panels += [functools.partial(_edges, each, found.model.network.n) for each in found.edges.values()]
    columns = 2 if len(panels) == 4 else min(len(panels), 3)
    rows = math.ceil(len(panels) / columns)
    figure = style.sized(figure, columns * _PANEL_INCHES[0], rows * _PANEL_INCHES[1])
    for k, panel in enumerate(panels):
        panel(ax=figure.add_subplot(rows, columns, k + 1))
    return figure


def _beside_target(values: xarray.DataArray, target: xarray.DataArray, *, ax: Axes) -> None:
    name = readable(str(values.name))
    if values.ndim == 1:
        places = values[values.dims[0]]
        ax.plot(places, target, "o", color="black", markersize=3, label="target")
        ax.plot(places, values, color=_ORANGE, label="fit, on other seeds")
        ax.set(xlabel=readable(str(places.name)), ylabel=name)
        ax.set_yscale("log" if 0 < 100 * target.min() < target.max() else "linear")
        style.legend_below(ax, ax.get_legend_handles_labels()[0])
        return
    if values.dims == ("neuron", "other_neuron"):
        target = target.where(target.neuron < target.other_neuron)
    ax.plot(
        target.values.ravel(),
        values.values.ravel(),
        ".",
        color=_BLUE,
        markersize=3 if values.size > 400 else 7,
        rasterized=True,
    )
    ax.axline((float(target.mean()),) * 2, slope=1, color="black", linewidth=0.8)
    ax.set(xlabel="target", ylabel=name)
    style.set_title(ax, "each entry, on other seeds")


def _waveforms(values: xarray.DataArray, *, ax: Axes) -> None:
    driven = values.isel(neuron=(values != 0).any("time").values)
    if driven.sizes["neuron"] <= len(style.LINE_COLOURS):
        for k, name in enumerate(driven.coords.get("label", driven.neuron).values):
            ax.plot(
                driven.time, driven[:, k], color=style.LINE_COLOURS[k], label=style.plain(f"neuron {name}")
            )
        ax.set_ylabel("input")
        style.legend_below(ax, ax.get_legend_handles_labels()[0], 3)
    else:
        values, size = values.sortby("neuron"), float(abs(values).max())
        rows = np.arange(values.sizes["neuron"])
        mesh = ax.pcolormesh(
            values.time, rows, values.T, cmap="RdBu_r", vmin=-size, vmax=size, rasterized=True
        )
        ticks = rows[:: math.ceil(len(rows) / 10)]
        ax.set_yticks(ticks, map(style.plain, values.coords.get("label", values.neuron).values[ticks]))
        ax.set_ylabel("neuron")
        ax.figure.colorbar(mesh, ax=ax, label="input")
    ax.set_xlabel("time")
    style.set_title(
        ax, str(values.name), f"{driven.sizes['neuron']} of {values.sizes['neuron']} neurons driven"
    )


def _edges(values: xarray.DataArray, n: int, *, ax: Axes) -> None:
    look = {"marker": "s", "s": max(1.0, (170 / n) ** 2), "linewidths": 0, "rasterized": True}
    dots = ax.scatter(values.source, values.target, c=values, cmap=style.COLOUR_MAP, **look)  # type: ignore[arg-type]
    ax.set(xlabel="source", ylabel="target", xlim=(-0.5, n - 0.5), ylim=(n - 0.5, -0.5), aspect="equal")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MaxNLocator("auto", integer=True))
    ax.figure.colorbar(dots, ax=ax, label=readable(str(values.name)), shrink=0.8)

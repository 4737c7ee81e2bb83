"""The paper's Figures 2 to 17 from our runs, and one on the delays."""

from collections.abc import Iterator, Mapping

import numpy as np
import xarray
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from fhnjax.papers.ibrahim_2022 import runs
from fhnjax.papers.ibrahim_2022.runs import DELAYS, NOISE, Case
from fhnjax.papers.report import Picture

Found = Mapping[Case, xarray.Dataset]

_SHOWN = 400
_STYLES = ({"color": "#0072B2", "label": "without control"}, {"color": "#D55E00", "label": "with control"})
_VARIABLES = ("potential", "recovery")
_SETTINGS = {
    Case(1): "no delay and no noise, with Theorem 1's law on the response",
    Case(1, NOISE): f"no delay and shared noise of D = {NOISE:g}, with Theorem 1's law on the response",
    Case(2): f"both delays {runs.DELAY:g} and no noise, with Theorem 2's law",
    Case(2, NOISE): f"both delays {runs.DELAY:g} and shared noise of D = {NOISE:g}, with Theorem 2's law",
}


def printed(found: Found) -> Iterator[Picture]:
    for first, (case, setting) in zip((2, 6, 10, 14), _SETTINGS.items(), strict=True):
        pair = [found[each] for each in (case._replace(gain=0.0), case)]
        start = float(runs.model(case).control.start)  # type: ignore[union-attr]
        caption = f"Figures {first} and {first + 1}: the errors for {setting}. Dashed: control begins."
        yield Picture(f"figures-{first}-{first + 1}", caption, _traces(pair, start))
        caption = (
            f"Figures {first + 2} and {first + 3}: response against drive over the last {runs.WINDOW} units "
            f"of time, for {setting}. Synchrony is the diagonal."
        )
        yield Picture(f"figures-{first + 2}-{first + 3}", caption, _planes(pair))


def _traces(pair: list[xarray.Dataset], start: float) -> Figure:
    figure = Figure(figsize=(11, 7), layout="constrained")
    panels = figure.subplots(5, 2, sharex=True, sharey="col")
    shown = [run.sel(time=slice(0, _SHOWN)) for run in pair]
    errors = [runs.errors(run) for run in shown]
    for (neuron, variable), ax in np.ndenumerate(panels):
        for run, error, style in zip(shown, errors, _STYLES, strict=True):
            ax.plot(run.time, error[variable, :, neuron], lw=0.7, **style)
        ax.axvline(start, color="0.3", ls="--", lw=0.8)
        ax.set(xlim=(0, _SHOWN), ylabel=f"neuron {neuron + 1}")
    for column, name in zip(panels.T, _VARIABLES, strict=True):
        column[0].set_title(f"error in the {name}")
        column[-1].set_xlabel("t")
    figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False)
    return figure


def _planes(pair: list[xarray.Dataset]) -> Figure:
    figure = Figure(figsize=(11, 5.2), layout="constrained")
    panels = figure.subplots(2, 5, sharex="row", sharey="row")
    late = [run.sel(time=slice(run.time.values[-1] - runs.WINDOW, None)) for run in pair]
    for (variable, neuron), ax in np.ndenumerate(panels):
        name = "uv"[variable]
        for run, style, width in zip(late, _STYLES, (0.6, 1.5), strict=True):
            ax.plot(run[name][:, neuron], run[f"response_{name}"][:, neuron], lw=width, **style)
        ax.set(xlabel=f"drive's {_VARIABLES[variable]}")
        ax.set_title("" if variable else f"neuron {neuron + 1}")
        ax.set_ylabel("" if neuron else f"response's {_VARIABLES[variable]}")
    figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False)
    return figure


def delays(rms: Mapping[str, np.ndarray]) -> Picture:
    figure = Figure(figsize=(11, 3.9), layout="constrained")
    panels, floor = figure.subplots(1, len(rms), sharey=True), 1e-8
    for ax, (placing, values) in zip(panels, rms.items(), strict=True):
        image = ax.imshow(np.maximum(values, floor).T, origin="lower", norm=LogNorm(floor, 1))
        for axis in (ax.xaxis, ax.yaxis):
            axis.set_ticks(range(len(DELAYS)), [f"{delay:g}" for delay in DELAYS])
        ax.set(title=f"law in {placing}", xlabel="drive's delay τ₁", ylabel="response's delay τ₂")
        ax.label_outer()
    figure.colorbar(image, ax=panels, label="RMS error in the potential", extend="min")
    caption = "Not in the paper. The error of equation 24 under Theorem 2's law, for each pair of delays."
    return Picture("delays", caption, figure)

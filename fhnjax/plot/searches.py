"""Pictures of thresholds and estimates."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib import patheffects
from matplotlib.axes import Axes

from fhnjax.errors import InputError
from fhnjax.plot import scales, style
from fhnjax.plot.names import readable

if TYPE_CHECKING:
    from fhnjax.inverse.estimate.verdict import Estimate
    from fhnjax.inverse.threshold.result import Threshold, ThresholdCurve

_BLUE, _ORANGE, _GREEN = style.LINE_COLOURS[:3]
_MOST_TRACES = 8


def threshold(found: "Threshold | ThresholdCurve", *, ax: Axes | None = None) -> Axes:
    """Draw a search's evaluations, or a curve of thresholds. A phase diagram's `ax` gets the curve on top.

    Args:
        found: The result of `fhnjax.threshold`.
        ax: The axes to draw in. Default: those of a new figure.
    """
    ax = style.axes_or_new(ax)
    if hasattr(found, "thresholds"):
        return _curve(found, ax)  # type: ignore[arg-type]
    at, values, _, margins = np.transpose(found.probes)
    scales.set_up_axis(ax, "x", found.parameter, at)
    ax.set_xscale("log" if 0 < 20 * at[0] < at[-1] else "linear")
    ax.axhline(found.target, color="black", linewidth=0.8, label="target")
    bars = np.where(np.isinf(margins), np.nan, margins)
    ax.errorbar(at, values + found.target, bars, fmt="o", color=_BLUE, markersize=4, label="evaluations")
    for unbounded in at[np.isinf(margins)]:
        ax.axvline(unbounded, color=_BLUE)
    for crossing in found.crossings:
        ax.axvline(crossing.value, color=_ORANGE, label="crossing")
        ax.axvspan(*crossing.interval, color=_ORANGE, alpha=0.25, linewidth=0)
    for failed in at[np.isnan(values)]:
        ax.axvline(failed, color=style.FAILED, linestyle=":", label="no value")
    if found.guarantee is not None:
        ax.axvline(found.guarantee, color=_GREEN, linestyle="--", label="theorem")
    ax.set_ylabel(readable(found.criterion))
    verdicts = {"none": "no crossing", "several": "several crossings", "failed": "not converged"}
    verdicts["uncertain"] = "too uncertain to tell"
    style.set_title(ax, verdicts.get(found.status) or f"threshold {found.value:.6g}")
    style.legend_below(ax, ax.get_legend_handles_labels()[0], 4)
    return ax


def _curve(found: "ThresholdCurve", ax: Axes) -> Axes:
    names, labels = [found.along, found.thresholds[0].parameter], [ax.get_xlabel(), ax.get_ylabel()]
    is_overlay = any(labels)
    if is_overlay and sorted(labels) != sorted(map(readable, names)):
        raise InputError(
            f"These axes show {' and '.join(labels)}. Give axes of {' and '.join(names)}, or none."
        )
    order = -1 if labels[0] == readable(names[1]) else 1
    limits = {"xlim": ax.get_xlim(), "ylim": ax.get_ylim()}
    outline = [patheffects.withStroke(linewidth=3, foreground="black")] if is_overlay else []
    look = {"color": "white" if is_overlay else _BLUE, "path_effects": outline}
    rising = np.argsort(found.at)
    ax.plot(*(found.at[rising], found.value[rising])[::order], label="threshold", **look)  # type: ignore[arg-type]
    for at, each in zip(found.at, found.thresholds, strict=True):
        for crossing in each.crossings:
            ax.plot(*([at, at], crossing.interval)[::order], **look)  # type: ignore[arg-type]
            ax.plot(*(at, crossing.value)[::order], "o", markersize=3, **look)  # type: ignore[arg-type]
    bounds = np.array([each.guarantee for each in found.thresholds], float)
    if np.isfinite(bounds).any():
        ax.plot(*(found.at[rising], bounds[rising])[::order], "--", color=_ORANGE, label="theorem")
    if is_overlay:
        ax.set(**limits)
    else:
        ax.set(xlabel=readable(names[0]), ylabel=readable(names[1]))
        style.set_title(ax, f"{found.thresholds[0].criterion} = {found.thresholds[0].target:g}")
        style.legend_below(ax, ax.get_legend_handles_labels()[0])
    return ax


def estimate(found: "Estimate", *, ax: Axes | None = None) -> Axes:
    """Draw the fitted u over the recording. The first eight observed neurons are stacked.

    Args:
        found: The result of `fhnjax.estimate`.
        ax: The axes to draw in. Default: those of a new figure.
    """
    ax, traces = style.axes_or_new(ax), found.traces
    observed = traces.neuron.values[traces.u.notnull().any("time").values]
    spacing = 1.1 * float(traces.u.max() - traces.u.min())
    is_dense = traces.sizes["time"] > 500
    for row, neuron in enumerate(observed[:_MOST_TRACES]):
        shown = traces.sel(neuron=neuron) + row * spacing
        ax.plot(
            shown.time,
            shown.u,
            ".",
            color="black",
            markersize=1 if is_dense else 4,
            label="recording",
            rasterized=is_dense,
        )
        curve = found.curve.sel(neuron=neuron) + row * spacing
        ax.plot(curve.time, curve, color=_ORANGE, linewidth=1.2, label="fit")
        if found.posterior is not None:
            band = found.posterior.band.sel(neuron=neuron) + row * spacing
            style.band(
                ax,
                band.time.values,
                band.low.values,
                band.high.values,
                _ORANGE,
                0.25,
                "95% of new recordings",
            )
    ax.set(xlabel="time", ylabel="u" if len(observed) == 1 else "u, shifted up for each further neuron")
    style.set_title(
        ax, found.status, f"RMS misfit {found.rms:.3g}", f"{found.explained:.0%} of variance explained"
    )
    style.legend_below(ax, ax.get_legend_handles_labels()[0], 3)
    return ax

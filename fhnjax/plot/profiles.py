"""Measures that are arrays: profiles over neurons, spectra, bifurcation diagrams and matrices."""

import math
from typing import Any

import numpy as np
import xarray
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from fhnjax.errors import InputError
from fhnjax.io import stored
from fhnjax.plot import cuts, scales, style
from fhnjax.plot.names import readable

# A spectrum is shown over so many decades below its peak.
_DECADES = 7


def own_dimensions(result: xarray.Dataset, measure: str) -> list[str]:
    return [str(name) for name in result[measure].dims if name not in result["status"].dims]


def _named(result: xarray.Dataset, measure: str | None, count: int, kind: str, suffix: str = "") -> str:
    """The measure asked for, or else the first with `count` own dimensions whose last ends in `suffix`."""
    cuts.require_measures(result)
    for name in cuts.measure_names(result, measure):
        own = own_dimensions(result, name)
        if len(own) == count and own[-1].endswith(suffix) and name not in cuts.OVER_TIME:
            return name
    raise InputError(
        f"{measure or 'This result'} holds no {kind}. docs/plots.md lists the measures that give one."
    )


def _one_run(part: xarray.Dataset, measure: str) -> tuple[xarray.DataArray, list[str]]:
    """The mean over seeds, and phrases for the title.

    A profile over neurons takes the first seed instead, since each seed puts its pattern on other neurons.
    """
    part, own = cuts.directions(part)[0], own_dimensions(part, measure)
    if part.sizes.get("seed", 1) == 1 or own == ["neuron"]:
        part = part.isel(seed=0) if "seed" in part.dims else part
        return part[measure], _phrases(part)
    return part[measure].mean("seed"), [f"mean of {part.sizes['seed']:,} seeds", *_phrases(part)]


def _phrases(part: xarray.Dataset) -> list[str]:
    """The fixed values, and a count of the runs that are left out, which would otherwise not show."""
    status = part["status"].values
    absent = f"{np.count_nonzero(status):,} of {status.size:,} runs failed or unsolved"
    return [*cuts.fixed_phrases(part), *[absent] * bool(status.any())]


def _along(result: xarray.Dataset, x: str | None, at: cuts.At) -> tuple[xarray.Dataset, str | None]:
    """The result over one axis, or over none if none has several values."""
    if x is None and not cuts.open_axes(result, at):
        return cuts.one_point(result, at), None
    part, (x,) = cuts.cut(result, (x,), at)
    return part, x


def profile(
    result: xarray.Dataset,
    measure: str | None = None,
    *,
    x: str | None = None,
    at: cuts.At = None,
    scale: scales.Scale = "auto",
    ax: Axes | None = None,
) -> Axes:
    """Draw a measure over its own dimension, such as the neurons or the frequencies.

    Along an axis of many values it is drawn as colour, and otherwise as one line for each value. A profile
    over neurons shows the first seed, and any other measure the mean over seeds.

    Args:
        result: A sweep, or the result of `fhnjax.analyse`.
        measure: The measure to draw. Default: the first that has one dimension of its own.
        x, at: The axis, and where the others are cut, as in `phase_diagram`.
        scale: The scale of the values. "auto" is log for a spectrum.
        ax: Where to draw. Default: a new figure.
    """
    measure = _named(result, measure, 1, "profile or spectrum")
    (part, x), (own,) = _along(result, x, at), own_dimensions(result, measure)
    values, phrases = _one_run(part, measure)
    values = (
        values.isel({own: values.notnull().any(set(values.dims) - {own})})
        if values.notnull().any()
        else values
    )
    is_spectrum = own.endswith("frequency")
    shown = scales.measure_range(
        result, measure, values.values, scale if is_spectrum or scale != "auto" else "linear"
    )
    low = max(shown.low, shown.high / 10**_DECADES) if shown.log else shown.low

    ax, places = style.axes_or_new(ax), values[own].values
    if x is not None and values.sizes[x] > cuts.FEW_VALUES:
        scales.set_up_axis(ax, "x", x, values[x].values)
        scales.set_up_axis(ax, "y", own, places)
        edges = scales.cell_edges(ax, "x", values[x].values), scales.cell_edges(ax, "y", places)
        norm, cells = (LogNorm if shown.log else Normalize)(low, shown.high), values.transpose(own, x).values
        mesh = ax.pcolormesh(
            *edges, np.maximum(cells, low), norm=norm, cmap=style.COLOUR_MAP, rasterized=True
        )
        ax.set_facecolor(style.UNDEFINED)
        ax.figure.colorbar(mesh, ax=ax, label=readable(measure))
    else:
        scales.set_up_axis(ax, "x", own, places)
        look: dict[str, Any] = {"linestyle": "none", "marker": "."} if own == "neuron" else {"linewidth": 1.2}
        for k, line in enumerate([values] if x is None else values.transpose(x, ...)):
            label = x and style.plain(f"{x} = {line[x].item():.6g}")
            ax.plot(places, line, color=style.LINE_COLOURS[k], label=label, **look)
        ax.set(ylabel=readable(measure), yscale="log" if shown.log else "linear")
        margin = (shown.high - low) / 20
        ax.set_ylim((low / 2, 2 * shown.high) if shown.log else (low - margin, shown.high + margin))
        style.legend_below(ax, ax.get_legend_handles_labels()[0])
    style.set_title(ax, *phrases, "no values" * bool(values.isnull().all()))
    return ax


def bifurcation(
    result: xarray.Dataset,
    measure: str | None = None,
    *,
    x: str | None = None,
    at: cuts.At = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the interspike intervals that occur in any seed, as dots over an axis. A scan gets two colours.

    Args:
        result: A sweep with the measure `intervals`.
        measure: Its name, if the sweep has several such measures.
        x, at: The axis, and where the others are cut, as in `phase_diagram`.
        ax: Where to draw. Default: a new figure.
    """
    measure = _named(result, measure, 1, "histogram of intervals", "interval")
    (part, (x,)), (own,) = cuts.cut(result, (x,), at), own_dimensions(result, measure)
    ax, across, up = style.axes_or_new(ax), part[x].values, part[own].values
    scales.set_up_axis(ax, "x", x, across)
    for k, piece in enumerate(cuts.directions(part)):
        counts = piece[measure].sum(set(piece[measure].dims) - {x, own}).transpose(x, own).values
        columns, rows = np.nonzero(counts)
        # The last bin also holds all longer intervals.
        for chosen, marker, label in (
            (rows < len(up) - 1, ".", ""),
            (rows == len(up) - 1, "^", "this long or longer"),
        ):
            if chosen.any():
                look: dict[str, Any] = {
                    "markersize": 3 + 3 * (len(across) < 60),
                    "markeredgewidth": 0,
                    "rasterized": True,
                }
                label = ", ".join(filter(None, [cuts.direction_of(piece), label]))
                ax.plot(
                    across[columns[chosen]],
                    up[rows[chosen]],
                    marker,
                    color=style.LINE_COLOURS[k],
                    label=label,
                    **look,
                )
    ax.update_datalim([(across[0], 1), (across[-1], 1)], updatey=False)
    ax.autoscale_view()
    ax.set_ylabel(readable("interval"))
    style.set_title(ax, *_phrases(part), "no intervals" * (not ax.lines))
    style.legend_below(ax, ax.get_legend_handles_labels()[0])
    return ax


def matrix(result: xarray.Dataset, measure: str, at: cuts.At, ax: Axes) -> xarray.DataArray:
    """Draw a measure with two dimensions of its own at one point, and return the values drawn."""
    values, phrases = _one_run(cuts.one_point(result, at), measure)
    if values.notnull().any():
        values = values.isel(
            {
                d: values.notnull().any([other])
                for d, other in zip(values.dims, values.dims[::-1], strict=True)
            }
        )
    _image(ax, values, readable(measure))
    style.set_title(ax, *phrases)
    return values


def _image(ax: Axes, values: xarray.DataArray, label: str) -> None:
    # The colour range leaves out a diagonal of ones, which would make all other correlations look pale.
    apart = values.values[(np.eye(len(values), values.shape[1]) == 0) | ~np.isclose(values.values, 1)]
    size = float(np.abs(apart[np.isfinite(apart)]).max(initial=0)) or 1.0
    image = ax.imshow(
        values,
        cmap="RdBu_r",
        vmin=-size,
        vmax=size,
        aspect="equal" if len(set(values.shape)) == 1 else "auto",
    )
    for axis, name in zip((ax.yaxis, ax.xaxis), map(str, values.dims), strict=True):
        ticks = np.arange(0, values.sizes[name], math.ceil(values.sizes[name] / 10))
        named = values.coords.get(name.replace("neuron", "label")) if "neuron" in name else None
        if named is None:
            axis.set_ticks(ticks, [f"{x:g}" for x in values[name].values[ticks]])
        else:
            axis.set_ticks(ticks, map(style.plain, named.values[ticks]), rotation=90 * (axis is ax.xaxis))
        axis.set_label_text(readable(name))
    ax.set_facecolor(style.UNDEFINED)
    ax.figure.colorbar(image, ax=ax, label=label, shrink=0.8)


def connectivity(
    result: xarray.Dataset,
    measure: str | None = None,
    *,
    target: ArrayLike | None = None,
    at: cuts.At = None,
    figure: Figure | None = None,
) -> Figure:
    """Draw the functional connectivity at one point, averaged over seeds, beside its target.

    Args:
        result: A sweep with `functional_connectivity`, or the result of `fhnjax.analyse`.
        measure: Its name, if the result has several such measures.
        target: A matrix over the same neurons. Default: that of the sweep's `fc_correlation` or `fc_error`.
        at: Where to cut each axis. An axis left out is cut at its middle value.
        figure: An empty figure to draw in, which is resized. Default: a new one.
    """
    measure = _named(result, measure, 2, "matrix")
    wanted = stored.target_matrix(result, measure) if target is None else np.asarray(target, float)
    figure = style.sized(figure, 5.2 if wanted is None else 15, 4.4)
    axes = figure.subplots(1, 1 if wanted is None else 3, squeeze=False)[0]
    values = matrix(result, measure, at, axes[0])
    if wanted is None:
        return figure
    neurons = values[values.dims[0]].values
    if wanted.shape == (result.sizes[values.dims[0]],) * 2:
        wanted = wanted[np.ix_(neurons, neurons)]
    if wanted.shape != values.shape:
        raise InputError(f"The target has the shape {wanted.shape}. Give one of the shape {values.shape}.")
    _image(axes[1], values.copy(data=wanted), "target")
    size = max(ax.images[0].get_clim()[1] for ax in axes[:2])
    for ax in axes[:2]:
        ax.images[0].set_clim(-size, size)
    upper = np.triu_indices(len(wanted), 1)
    pairs = wanted[upper], values.values[upper]
    axes[2].plot(*pairs, ".", color=style.LINE_COLOURS[0], markersize=3, rasterized=True)
    axes[2].set(xlabel="target", ylabel=readable(measure))
    style.set_title(axes[1], "target")
    has_spread = len(pairs[0]) > 1 and all(np.ptp(x) > 0 for x in pairs)
    style.set_title(
        axes[2], "each pair of neurons", f"correlation {np.corrcoef(*pairs)[0, 1]:.2f}" if has_spread else ""
    )
    return figure

"""A lattice of neurons as an image, and a run as an animation."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray
from matplotlib.animation import FuncAnimation
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fhnjax.errors import InputError
from fhnjax.io import stored
from fhnjax.plot import cuts, fields, images, places, runs, style, windows
from fhnjax.plot.names import readable

FRAMES_PER_SECOND = 20
_MOST_FRAMES = 200


def shape_of(result: xarray.Dataset, given: Sequence[int] | None = None) -> tuple[int, ...] | None:
    """The rows and columns that are given, or else those of a network that is a flat lattice."""
    network = stored.tables(result).get("network", {}) if "experiment" in result.attrs else {}
    shape = given if given is not None else network.get("shape") if network.get("kind") == "lattice" else None
    fits = np.shape(shape) == (2,) and math.prod(shape) == result.sizes.get("neuron")  # type: ignore[arg-type]
    if given is not None and not fits:
        raise InputError(
            f"shape is {given!r}. Give rows and columns that hold {result.sizes.get('neuron')} neurons."
        )
    return tuple(map(int, shape)) if fits else None  # type: ignore[arg-type]


def lattice(
    result: xarray.Dataset,
    variable: str | None = None,
    *,
    at: cuts.At = None,
    shape: Sequence[int] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw one value for each neuron of a lattice, as an image.

    Args:
        result: A run, a sweep, or the result of `fhnjax.analyse`.
        variable: A run's variable, by default "u"; or a measure over neurons, by default the first.
        at: For a run, the "time", by default the last. For a sweep, where to cut each axis, and the "seed".
        shape: The numbers of rows and columns. Default: those of the network.
        ax: Where to draw. Default: a new figure.
    """
    if cuts.is_sweep(result) or "spike_times" in result:
        part = cuts.directions(cuts.one_point(result, at))[0]
        part = part.isel(seed=0) if "seed" in part.dims else part
        names = [x for x in cuts.measure_names(part, variable) if part[x].dims == ("neuron",)]
        if not names:
            raise InputError(
                f"{variable or 'This result'} has no value for each neuron. "
                "Use a measure over neurons, such as phase_velocity."
            )
        values, phrases, variable = part[names[0]].values, cuts.fixed_phrases(part), names[0]
    else:
        run, variable = runs.as_run(result), variable or "u"
        run = run.isel({"time": fields.last_kept(run)} | places.positions(run, at, ["time"]))
        values, phrases = places.mean_over_space(runs.named(run, variable)).values, places.phrases(run)
    if (shape := shape_of(result, shape)) is None:
        raise InputError("This network is no lattice with two axes. Give its rows and columns as shape.")
    ax = style.axes_or_new(ax)
    _image(ax, values.reshape(shape), variable, runs.finite_range(values))
    style.set_title(ax, *phrases)
    return ax


def _image(ax: Axes, values: np.ndarray, variable: str, limits: tuple[float, float]) -> Any:
    image = ax.imshow(values, cmap=style.COLOUR_MAP, origin="lower", clim=limits)
    ax.set(xlabel="column", ylabel="row", facecolor=style.UNDEFINED)
    ax.figure.colorbar(image, ax=ax, label=readable(variable))
    return image


def animation(
    result: xarray.Dataset,
    variable: str = "u",
    *,
    window: windows.Window = "auto",
    shape: Sequence[int] | None = None,
    figure: Figure | None = None,
) -> FuncAnimation:
    """Play a run: a lattice or a field as an image, and any other network as a dot for each neuron.

    The animation has at most 200 frames, evenly spread. With more than about 20 cycles in the `window` the
    frames skip spikes, and a wave may seem to stand still or to run backwards. Keep the animation with
    `.save("run.gif")`, or show it in a notebook with `IPython.display.HTML(x.to_jshtml())`.

    Args:
        result: A run. A spatial run shows its first neuron, and in three dimensions the middle plane.
        variable: "u", "v", or another of the neuron's variables.
        window: As in `raster`.
        shape: As in `lattice`.
        figure: An empty figure to draw in, which is resized. Default: a new one.
    """
    shape, run = shape_of(result, shape), windows.within(runs.as_run(result), window)
    run = run.isel(time=slice(None, None, math.ceil(run.sizes["time"] / _MOST_FRAMES)))
    if is_field := bool(places.axes_of(run)):
        run = places.select(
            run,
            {"neuron": run["neuron"].values[0]} | (dict(places.middle(run, "z")) if "z" in run.dims else {}),
        )
    frames = runs.named(run, variable).transpose("time", ...)
    values = frames.values
    limits = low, high = runs.extent(run, values.reshape(len(values), -1))

    figure = style.sized(figure, 5.5, 4.4)
    ax, names = figure.add_subplot(), list(map(str, frames.dims[1:]))
    show: Any
    if len(names) == 2:
        drawn = ax.pcolormesh(
            *(frames[x] for x in names), values[0].T, shading="gouraud", cmap=style.COLOUR_MAP, clim=limits
        )
        images.colour_bar(drawn, [ax], variable, values)  # type: ignore[arg-type]
        ax.set(xlabel=names[0], ylabel=names[1])
        show, values = drawn.set_array, values.swapaxes(1, 2)
    elif shape is not None and not is_field:
        values = values.reshape(-1, *shape)
        show = _image(ax, values[0], variable, limits).set_array
    else:
        lines = ax.plot(frames[names[0]], values[0], "-" if is_field else ".", color=style.LINE_COLOURS[0])
        show = lines[0].set_ydata
        ax.set(xlabel=names[0], ylabel=style.plain(variable), ylim=style.padded(low, high))

    def frame(k: int) -> Any:
        show(values[k])
        ax.set_title(f"t = {run['time'].values[k]:.6g}", fontsize="medium", loc="left")

    frame(0)
    # Fix the layout once. Working it out for every frame is slow, and makes the picture jitter.
    figure.draw_without_rendering()
    figure.set_layout_engine("none")
    return FuncAnimation(figure, frame, len(values), interval=1000 / FRAMES_PER_SECOND)

"""A spatial neuron's variable as colour, over time and one axis or over two axes."""

import numpy as np
import xarray
from matplotlib.axes import Axes
from matplotlib.image import AxesImage

from fhnjax.errors import InputError
from fhnjax.plot import cuts, images, places, runs, style

_PIXELS = 300
# A box whose aspect ratio is above this is stretched to fill the frame.
_MOST_ELONGATED = 4


def field(result: xarray.Dataset, variable: str = "u", *, at: cuts.At = None, ax: Axes | None = None) -> Axes:
    """Draw one spatial neuron: over time and x in one dimension, and otherwise over a plane at one time.

    The colours span the values of all neurons on the same cut, so that their pictures can be compared.

    Args:
        result: A run with a space.
        variable: "u", "v", or another of the neuron's variables.
        at: Where to cut, by "neuron", "time", "x", "y" and "z". The nearest sample and nodes are taken.
            By default: the first neuron and, while more than two dimensions remain, the last time that has
            values and then the middle of z. A single remaining dimension is drawn as a line.
        ax: Where to draw. Default: a new figure.
    """
    run = spatial_run(result)
    wanted = dict(cuts.as_mapping(at))
    neuron = places.select(run, {"neuron": wanted.pop("neuron", run["neuron"].values[0])})["neuron"].item()
    part = places.select(run, wanted)
    if len(free(part)) > 2 and "time" in part.dims:
        part = part.isel(time=last_kept(run))
    if len(free(part)) > 2:
        part = places.select(part, places.middle(part, "z"))
    limits = shared_extent(run, [part], variable)

    ax = style.axes_or_new(ax)
    if (image := draw(ax, part.sel(neuron=neuron), variable, limits, runs.failure(run))) is not None:
        images.colour_bar(image, [ax], variable, runs.named(part, variable).values)
    return ax


def spatial_run(result: xarray.Dataset) -> xarray.Dataset:
    """As `runs.as_run` for a spatial run, which may have been cut at a single time."""
    if not cuts.is_sweep(result) and not places.is_spatial(result):
        raise InputError("This run has no space, and so no field. Draw it with traces or space_time.")
    return runs.as_run(result, needs_time=False)


def free(part: xarray.Dataset) -> list[str]:
    return ["time"] * ("time" in part.dims) + places.axes_of(part)


def last_kept(run: xarray.Dataset) -> int:
    """The last sample, or the last before a failed run's values end."""
    lost = runs.first_lost(run)
    return run.sizes["time"] - 1 if lost is None else max(lost - 1, 0)


def shared_extent(run: xarray.Dataset, parts: list[xarray.Dataset], variable: str) -> tuple[float, float]:
    """One range of values for all `parts`. A failed run is judged over all times, to find its blow-up."""
    if runs.failure(run) and "time" in run.dims:
        values = runs.named(run, variable).transpose("time", ...).values
        return runs.extent(run, values.reshape(len(values), -1))
    return runs.extent(run, np.concatenate([runs.named(x, variable).values.ravel() for x in parts])[None])


def draw(
    ax: Axes, part: xarray.Dataset, variable: str, limits: tuple[float, float], note: str = ""
) -> AxesImage | None:
    """Draw one neuron over one or two dimensions. Return the image, or None if a line was drawn."""
    names, (low, high) = free(part), limits
    if not names or min(part.sizes[name] for name in names) < 2:
        raise InputError("This cut of the run leaves no stretch of time or space to draw. Fix less of it.")
    part = part.sortby(names)
    values = runs.named(part, variable).transpose(*names).values
    phrases = [f"neuron {runs.neuron_names(part)[0]}", *places.phrases(part)]
    if len(names) == 1:
        ax.plot(part[names[0]], runs.drawable(values, low, high), color=style.LINE_COLOURS[0])
        ax.set(xlabel=names[0], ylabel=style.plain(variable), ylim=style.padded(low, high))
        style.set_title(ax, *phrases, note)
        return None

    across, up = (part[name].values for name in names)
    values, span = np.clip(values, 2 * low - high, 2 * high - low), (across[0], across[-1])
    if names[0] == "time":
        values, span, averaged = images.columns(across, values)
        phrases.append(averaged)
    else:
        values = _evenly(across, values, 0)
    image = images.draw(ax, _evenly(up, values, 1).T, limits, (*span, up[0], up[-1]), sharp=False)
    ax.set(xlabel=names[0], ylabel=names[1], xlim=(across[0], across[-1]))
    if names[0] != "time" and 1 / _MOST_ELONGATED <= np.ptp(across) / np.ptp(up) <= _MOST_ELONGATED:
        ax.set_aspect("equal")
    style.set_title(ax, *phrases, note)
    return image


def _evenly(nodes: np.ndarray, values: np.ndarray, axis: int) -> np.ndarray:
    """Straight lines between the nodes, read at the middles of equal pixels."""
    edges = np.linspace(nodes[0], nodes[-1], max(_PIXELS, 2 * len(nodes)) + 1)
    middles = (edges[:-1] + edges[1:]) / 2
    return np.apply_along_axis(lambda line: np.interp(middles, nodes, line), axis, values)

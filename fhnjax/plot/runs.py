"""What the pictures of a run share: choosing its variables and neurons, and telling how it ended."""

from collections.abc import Sequence

import numpy as np
import xarray

from fhnjax.errors import InputError, unknown
from fhnjax.plot import cuts, places, style
from fhnjax.plot.seeds import failure_name

Neurons = Sequence[int | str] | int | str | None
# How many times its usual size a variable may reach before that counts as part of a blow-up.
_BLOW_UP = 20


def as_run(result: xarray.Dataset, *, needs_time: bool = True) -> xarray.Dataset:
    if cuts.is_sweep(result):
        raise InputError(
            "This result is a sweep, and holds no trajectories. Draw one with fhnjax.plot.point."
        )
    if not result.sizes.get("time", not needs_time):
        raise InputError("This part of the run has no stretch of time. Select one with a slice.")
    if "neuron" not in result.dims:
        result = result.expand_dims("neuron").assign(status=result["status"])
    # An early failure would otherwise leave a sliver of data beside a wide blank.
    lost = first_lost(result)
    return result if lost is None else result.isel(time=slice(lost + lost // 4 + 1))


def with_rows_of(result: xarray.Dataset, variable: str) -> tuple[xarray.Dataset, str]:
    """The run with the variable's own rows as its neurons, and what those are: "neuron" or "edge"."""
    dimensions = result[variable].dims if variable in result else ()
    if not (edges := next((str(x) for x in dimensions if str(x).endswith("_edge")), None)):
        return result, "neuron"
    names = (
        dict(zip(result["neuron"].values, neuron_names(result), strict=True))
        if "neuron" in result.dims
        else {}
    )
    ends = (result[edges.removesuffix("edge") + end].values for end in ("source", "target"))
    labels = [f"{names.get(j, j)} → {names.get(i, i)}" for j, i in zip(*ends, strict=True)]
    own = result[[variable, "status"]].drop_vars(["neuron", "label"], errors="ignore")
    return own.rename({edges: "neuron"}).assign_coords(label=("neuron", labels)), "edge"


def first_lost(run: xarray.Dataset) -> int | None:
    """The sample from which a failed run has no values at all."""
    if "time" not in run.dims or not run["status"].any():
        return None
    kept = np.flatnonzero(np.isfinite(samples(run, "u" if "u" in run else _variables(run)[0])).any(1))
    lost = int(kept[-1]) + 1 if kept.size else 0
    return lost if lost < run.sizes["time"] else None


def _variables(run: xarray.Dataset) -> list[str]:
    return [str(name) for name in run.data_vars if name != "status"]


def named(run: xarray.Dataset, variable: str) -> xarray.DataArray:
    if variable not in _variables(run):
        raise unknown("variable", variable, _variables(run))
    if "neuron" not in run[variable].dims and any(str(x).endswith("_edge") for x in run[variable].dims):
        raise InputError(
            f"{variable} lives on edges, not on neurons. Draw it with plot.traces or plot.space_time."
        )
    return run[variable]


def samples(run: xarray.Dataset, variable: str) -> np.ndarray:
    """The variable over (time, neuron). A field is reduced to its mean, which `place` notes in the title."""
    return places.mean_over_space(named(run, variable)).transpose("time", "neuron").values


def place(run: xarray.Dataset) -> list[str]:
    """Phrases for a title that say what `samples` shows of a spatial run."""
    over = places.remaining(run)
    return [over and f"mean over {over}", *places.phrases(run)]


def neuron_names(run: xarray.Dataset) -> list[str]:
    return [str(name) for name in np.atleast_1d(run["label" if "label" in run.coords else "neuron"])]


def chosen_neurons(run: xarray.Dataset, neurons: Neurons) -> list[int]:
    """The positions of the neurons given by number or label. Default: all of a few, or three of many."""
    numbers = run["neuron"].values.tolist()
    if neurons is None:
        count = len(numbers) if len(numbers) <= len(style.LINE_COLOURS) else 3
        # Not the first and the last, which on a ring are neighbours.
        return [k * len(numbers) // count for k in range(count)]
    labels = np.atleast_1d(run["label"]).tolist() if "label" in run.coords else []
    wanted = [neurons] if isinstance(neurons, str | int | np.integer) else list(neurons)
    for each in wanted or [None]:  # type: ignore[list-item]
        if each not in (labels if isinstance(each, str) else numbers):
            label = f", or a label such as {labels[0]!r}" if labels else ""
            span = f"{min(numbers)} to {max(numbers)}"
            raise InputError(f"This run has no neuron {each!r}. Give a number from {span}{label}.")
    return [labels.index(each) if isinstance(each, str) else numbers.index(each) for each in wanted]


def share(run: xarray.Dataset, chosen: Sequence[int], row: str = "neuron") -> str:
    total = run.sizes["neuron"]
    return f"{len(chosen):,} of {total:,} {row}s" if len(chosen) < total else ""


def failure(run: xarray.Dataset) -> str:
    """How the run failed, or "" if it did not."""
    name, lost = failure_name(run["status"].values), first_lost(run)
    when = "" if lost is None else f" by t = {run['time'].values[lost]:g}"
    return name and f"run failed{when}: {name}"


def extent(run: xarray.Dataset, values: np.ndarray) -> tuple[float, float]:
    """The lowest and highest value, without a failed run's last leap towards infinity."""
    finite = np.isfinite(values)
    if not finite.any():
        return -1.0, 1.0
    if failure(run):
        sizes = np.abs(np.where(finite, values, 0)).max(1)[finite.any(1)]
        usual = np.median(sizes[: (len(sizes) + 1) // 2])
        finite &= np.abs(values) <= _BLOW_UP * max(min(usual, _BLOW_UP * max(sizes[0], 1)), 1)
    return finite_range(values[finite])


def finite_range(values: np.ndarray) -> tuple[float, float]:
    """The lowest and highest finite value."""
    if not (finite := values[np.isfinite(values)]).size:
        return -1.0, 1.0
    low, high = float(finite.min()), float(finite.max())
    # Stretching a scale over rounding would show it as activity.
    return (low, high) if high - low > 1e-12 * max(abs(low), abs(high)) else (low - 0.5, high + 0.5)


def drawable(values: np.ndarray, low: float, high: float) -> np.ndarray:
    """`values`, clipped far outside the limits, since Matplotlib overflows on huge ones."""
    return np.clip(values, low - 1e3 * (high - low), high + 1e3 * (high - low))

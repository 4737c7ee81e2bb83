"""What the pictures of a run share: choosing its variables and neurons, and telling how it ended."""

from collections.abc import Sequence

import numpy as np
import xarray

from fhnjax.errors import InputError, unknown
from fhnjax.plot import cuts, style
from fhnjax.plot.seeds import failure_name

Neurons = Sequence[int | str] | int | str | None
# How many times its usual size a variable may reach before that counts as part of a blow-up.
_BLOW_UP = 20


def as_run(result: xarray.Dataset) -> xarray.Dataset:
    if cuts.is_sweep(result):
        raise InputError(
            "This result is a sweep, and holds no trajectories. Draw one with fhnjax.plot.point."
        )
    if not result.sizes.get("time"):
        raise InputError("This part of the run has no stretch of time. Select one with a slice.")
    if "neuron" in result.dims:
        return result
    return result.expand_dims("neuron").assign(status=result["status"])


def samples(run: xarray.Dataset, variable: str) -> np.ndarray:
    """Over (time, neuron)."""
    names = [str(name) for name in run.data_vars if name != "status"]
    if variable not in names:
        raise unknown("variable", variable, names)
    return run[variable].transpose("time", "neuron").values


def neuron_names(run: xarray.Dataset) -> list[str]:
    return [style.plain(name) for name in np.atleast_1d(run["label" if "label" in run.coords else "neuron"])]


def chosen_neurons(run: xarray.Dataset, neurons: Neurons) -> list[int]:
    """The positions of the neurons given by number or label. Default: all of a few, or three of many."""
    numbers = run["neuron"].values.tolist()
    if neurons is None:
        count = len(numbers) if len(numbers) <= len(style.LINE_COLOURS) else 3
        return np.linspace(0, len(numbers) - 1, count).round().astype(int).tolist()
    labels = np.atleast_1d(run["label"]).tolist() if "label" in run.coords else []
    wanted = [neurons] if isinstance(neurons, str | int | np.integer) else list(neurons)
    for each in wanted or [None]:  # type: ignore[list-item]
        if each not in (labels if isinstance(each, str) else numbers):
            label = f", or a label such as {labels[0]!r}" if labels else ""
            raise InputError(
                f"This run has no neuron {each!r}. Give a number from {min(numbers)} to {max(numbers)}{label}."
            )
    return [labels.index(each) if isinstance(each, str) else numbers.index(each) for each in wanted]


def share(run: xarray.Dataset, chosen: Sequence[int]) -> str:
    total = run.sizes["neuron"]
    return f"{len(chosen):,} of {total:,} neurons" if len(chosen) < total else ""


def failure(run: xarray.Dataset) -> str:
    """How the run failed, or "" if it did not."""
    name = failure_name(run["status"].values)
    return name and f"run failed: {name}"


def extent(run: xarray.Dataset, values: np.ndarray) -> tuple[float, float]:
    """The lowest and highest value, without a failed run's last leap towards infinity."""
    finite = np.isfinite(values)
    if not finite.any():
        return -1.0, 1.0
    if failure(run):
        sizes = np.abs(np.where(finite, values, 0)).max(1)[finite.any(1)]
        usual = np.median(sizes[: (len(sizes) + 1) // 2])
        finite &= np.abs(values) <= _BLOW_UP * max(min(usual, _BLOW_UP * max(sizes[0], 1)), 1)
    low, high = (
        float(values.min(where=finite, initial=np.inf)),
        float(values.max(where=finite, initial=-np.inf)),
    )
    # Stretching a scale over rounding would show it as activity.
    return (low, high) if high - low > 1e-12 * max(abs(low), abs(high)) else (low - 0.5, high + 0.5)


def drawable(values: np.ndarray, low: float, high: float) -> np.ndarray:
    """`values`, clipped far outside the limits, since Matplotlib overflows on huge ones."""
    return np.clip(values, low - 1e3 * (high - low), high + 1e3 * (high - low))

"""Functional connectivity: the correlation of each pair of neurons, and its match with a given matrix."""

from collections.abc import Callable
from dataclasses import KW_ONLY
from pathlib import Path
from typing import Any, NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from fhnjax import limits
from fhnjax.analysis import bold
from fhnjax.analysis.measure import NEURON, OTHER_NEURON, Dimensions, Measure, option, over_neurons
from fhnjax.errors import InputError, unknown
from fhnjax.labels import Labelled, neuron_order
from fhnjax.model.arrays import Field, Lanes, Value, safe_root
from fhnjax.model.model import Model
from fhnjax.model.networks.network import Network
from fhnjax.model.values import as_labelled_floats
from fhnjax.solve.config import Stepping
from fhnjax.solve.observer import Interval, Sample, Tally
from fhnjax.solve.planning.choice import sample_spacing
from fhnjax.solve.time import Time
from fhnjax.system.batch import Batch
from fhnjax.system.system import System

Pairs = Float[Array, "neuron neuron lane"]
_SIGNALS = ("u", "bold")


def _signal(given: Any) -> str:
    if not isinstance(given, str) or given not in _SIGNALS:
        raise unknown("signal", given, _SIGNALS)
    return given


def as_matrix(given: Any) -> np.ndarray:
    if isinstance(given, str | Path):
        raise InputError(
            f"A measure's matrix is {str(given)!r}. In Python, give fhnjax.load_network({str(given)!r})."
        )
    if not isinstance(given, Network):
        return as_labelled_floats(given, "A measure's matrix")
    matrix = np.zeros((given.n, given.n)).view(Labelled)
    matrix[given.targets, given.sources], matrix.labels = given.weights, given.labels
    return matrix


class _Moments(NamedTuple):
    samples: Float[Array, ""]
    mean: Field
    products: Pairs  # of the distances from the means


class AbstractConnectivity(Measure):
    """Pearson's correlation over the samples of u, or with `signal="bold"` of the BOLD signal.

    The BOLD signal is driven by `gain` · u. One unit of the model's time lasts `seconds_per_unit` seconds.
    """

    _: KW_ONLY
    signal: str = eqx.field(static=True, default="u", converter=_signal)
    seconds_per_unit: Value = option("seconds_per_unit", 1e-3, "positive")
    gain: Value = option("gain", 1.0)

    @property
    def undefined_where(self) -> str:  # type: ignore[override]
        flow = ", or gain · u is so far below 0 that the blood flow stops. Then lower gain"
        return "a neuron's signal is constant" + flow * (self.signal == "bold")

    @property
    def watches_steps(self) -> bool:
        return self.signal == "bold"

    def with_defaults(self, model: Model, time: Time) -> Measure:
        pairs = len(self.group_members(model)) ** 2 * model.size / model.network.n
        limits.require_memory(32 * pairs, f"One run's {self.name}", "Give it a smaller group.")
        if (
            self.signal == "bold"
            and (step := (time.dt or sample_spacing(time)) * self.seconds_per_unit) > bold.LONGEST_STEP
        ):
            raise InputError(
                f"With seconds_per_unit = {self.seconds_per_unit:g}, a step lasts up to {step:g} s, "
                "which is too long for the BOLD signal. "
                f"Give time.dt = {bold.LONGEST_STEP / self.seconds_per_unit:g} or less."
            )
        return self

    def window_warning(self, runs: Callable[[], Batch], time: Time) -> str | None:
        if self.signal != "bold" or time.discard * self.seconds_per_unit >= bold.SETTLING * (1 - 1e-9):
            return None
        return (
            f"The BOLD signal takes {bold.SETTLING:g} s to settle, and until then all neurons' signals rise "
            f"together, which {self.name} counts as correlation. Give time.discard = "
            f"{bold.SETTLING / self.seconds_per_unit:g} or more."
        )

    def begin(self, system: System) -> Tally:
        moments = _Moments(jnp.zeros(()), jnp.zeros(system.shape), jnp.zeros((system.n, *system.shape)))
        return Tally(bold.BalloonState.at_rest(system.shape) if self.signal == "bold" else None, moments)

    def at_step(
        self, tally: bold.BalloonState, system: System, stepping: Stepping, step: Interval
    ) -> bold.BalloonState:
        activity = self.gain * (step.before["u"] + step.after["u"]) / 2
        return tally.after((step.end - step.start) * self.seconds_per_unit, activity)

    def at_sample(self, tally: Tally, system: System, sample: Sample) -> Tally:
        # Welford's update. Plain sums would lose a small variance to rounding.
        values = tally.of_steps.signal if self.signal == "bold" else sample.state["u"]
        count, mean, products = tally.of_samples
        distance, count = values - mean, count + 1
        products += (distance * (count - 1) / count)[:, None] * distance
        return tally._replace(of_samples=_Moments(count, mean + distance / count, products))

    def correlations(self, tally: Tally, system: System) -> Pairs:
        count, mean, products = tally.of_samples
        squares = jnp.diagonal(products).T
        # A resting neuron's signal still varies by rounding.
        varies = squares > count * (16 * jnp.finfo(system.dtype).eps * mean) ** 2
        scale = jnp.where(varies, 1 / jnp.sqrt(jnp.where(varies, squares, 1)), jnp.nan)
        return products * scale[:, None] * scale


class FunctionalConnectivity(AbstractConnectivity):
    """The matrix of correlations, over `neuron` and `other_neuron`.

    Args:
        signal: "u", or "bold" for the BOLD signal of fMRI.
        seconds_per_unit: For the BOLD signal, the seconds in one unit of the model's time.
        gain: For the BOLD signal, the factor by which u drives the blood flow.
        group: The name of the group to look at. Default: all neurons.
        name: The measure's variable in a result.
    """

    _: KW_ONLY
    name: str = eqx.field(static=True, default="functional_connectivity")

    def result_dimensions(self, model: Model) -> Dimensions:
        return over_neurons(model, NEURON, OTHER_NEURON)

    def finish(self, tally: Tally, system: System, stepping: Stepping) -> Pairs:
        return self.correlations(tally, system)


class AbstractComparison(AbstractConnectivity):
    """A measure that compares the correlations above the diagonal with those in `matrix`.

    The matrix has a row and a column for each neuron of the network, or for each neuron of the group.
    """

    matrix: Any = eqx.field(converter=as_matrix)
    # The entries above the diagonal, among the neurons that are measured.
    _wanted: Any = eqx.field(default=None, init=False, repr=False)

    def __check_init__(self) -> None:
        shape = np.shape(self.matrix)
        if len(shape) != 2 or shape[0] != shape[1] or shape[0] < 2:
            raise InputError(f"The matrix of {self.name} has the shape {shape}. Give a square matrix.")

    def matched(self, model: Model) -> Measure:
        matrix, labels = self.matrix, model.network.labels
        if getattr(matrix, "labels", None) is not None and len(matrix) != model.network.n:
            labels = tuple(str(k) if labels is None else labels[k] for k in self.group_members(model))
        if getattr(matrix, "labels", None) is not None:
            order = neuron_order(
                matrix.labels, labels, f"The matrix of {self.name}", is_movable=matrix.is_movable
            )
            matrix = matrix[np.ix_(order, order)]
        return self.but(matrix=np.asarray(matrix))

    def target(self, model: Model) -> Float[np.ndarray, "member member"]:
        """The matrix among the neurons that are measured, in their order."""
        members, n, matrix = self.group_members(model), model.network.n, self.matrix
        if len(matrix) not in (n, len(members)):
            sizes = " or ".join(map(str, sorted({n, len(members)})))
            raise InputError(
                f"The matrix of {self.name} has {len(matrix)} rows. Give {sizes}, one for each neuron."
            )
        return matrix[np.ix_(members, members)] if len(matrix) == n else matrix

    def for_model(self, model: Model) -> Measure:
        if len(target := self.target(model)) < 2:
            raise InputError(f"{self.name} compares pairs of neurons, and its group has one. Give more.")
        if not np.isfinite(wanted := target[np.triu_indices(len(target), 1)]).all():
            raise InputError(
                f"The matrix of {self.name} has NaN or infinity above its diagonal. Give finite numbers."
            )
        if not np.allclose(target, target.T, atol=1e-6, equal_nan=True) and np.tril(target, -1).any():
            raise InputError(
                f"The matrix of {self.name} is not symmetric, as correlations are. Give a symmetric one, or "
                "one with zeros below the diagonal."
            )
        return self.holding(matrix=None, _wanted=wanted[:, None])

    def triangles(self, tally: Tally, system: System) -> tuple[Array, Array]:
        return self.correlations(tally, system)[np.triu_indices(system.n, 1)], jnp.asarray(self._wanted)


class FcCorrelation(AbstractComparison):
    """Pearson's correlation between the functional connectivity and `matrix`, above their diagonals.

    Args:
        matrix: The connectivity to compare with, over all neurons or over those of the group.
        signal: "u", or "bold" for the BOLD signal of fMRI.
        seconds_per_unit: For the BOLD signal, the seconds in one unit of the model's time.
        gain: For the BOLD signal, the factor by which u drives the blood flow.
        group: The name of the group to look at. Default: all neurons.
        name: The measure's variable in a result.
    """

    _: KW_ONLY
    name: str = eqx.field(static=True, default="fc_correlation")

    def for_model(self, model: Model) -> Measure:
        ready: Any = super().for_model(model)
        if not np.ptp(ready._wanted):
            raise InputError(
                f"The matrix of {self.name} has one value above its diagonal, the same in every entry, so a "
                "correlation with it is undefined. Use fc_error."
            )
        return ready

    def finish(self, tally: Tally, system: System, stepping: Stepping) -> Lanes:
        found, wanted = (x - x.mean(0) for x in self.triangles(tally, system))
        return (found * wanted).sum(0) / jnp.sqrt((found**2).sum(0) * (wanted**2).sum(0))


class FcError(AbstractComparison):
    """The RMS difference between the functional connectivity and `matrix`, above their diagonals.

    Args:
        matrix: The connectivity to compare with, over all neurons or over those of the group.
        signal: "u", or "bold" for the BOLD signal of fMRI.
        seconds_per_unit: For the BOLD signal, the seconds in one unit of the model's time.
        gain: For the BOLD signal, the factor by which u drives the blood flow.
        group: The name of the group to look at. Default: all neurons.
        name: The measure's variable in a result.
    """

    _: KW_ONLY
    name: str = eqx.field(static=True, default="fc_error")

    def finish(self, tally: Tally, system: System, stepping: Stepping) -> Lanes:
        found, wanted = self.triangles(tally, system)
        return safe_root(((found - wanted) ** 2).mean(0))

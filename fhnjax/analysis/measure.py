"""What all measures share."""

import abc
import dataclasses
import math
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from fhnjax.errors import InputError, unknown
from fhnjax.model.arrays import Lanes, safe_root
from fhnjax.model.model import Model
from fhnjax.model.part import CHECKED
from fhnjax.model.user_functions import instance_of
from fhnjax.model.values import Bound, Rule, brief, convert
from fhnjax.solve.config import Stepping
from fhnjax.solve.observer import (
    STRETCHES,
    AbstractObserver,
    Sample,
    Samples,
    Stretches,
    in_stretch,
    stretch_sizes,
)
from fhnjax.solve.planning.corners import scales_of
from fhnjax.solve.time import Time
from fhnjax.system.batch import Batch
from fhnjax.system.system import System

REDUCTIONS = ("mean", "rms", "max", "min", "last")
NEURON, OTHER_NEURON = "neuron", "other_neuron"

# The names of a result's own dimensions, in order, with their coordinates.
Dimensions = dict[str, np.ndarray]
Values = Float[Array, "*own lane"]


def reduction(given: Any) -> str:
    if not isinstance(given, str) or given not in REDUCTIONS:
        raise unknown("reduce", given, REDUCTIONS)
    return given


def group_name(given: Any) -> str | None:
    if given is not None and not isinstance(given, str):
        raise InputError(f"A measure's group is {brief(given)}. Give the name of one of the model's groups.")
    return given


class Measure(AbstractObserver, **CHECKED):
    """A number or an array for each run, accumulated while it is solved.

    `name` is its variable in a result. With `group`, it looks only at the neurons of that group.
    """

    name: eqx.AbstractVar[str]
    group: str | None = eqx.field(static=True, default=None, kw_only=True, converter=group_name)
    # If there are any, the result is an index into them. A run that diverges gets that of "diverged".
    categories: ClassVar[tuple[str, ...]] = ()
    # Why a run that did not fail may still give NaN, and the fix. A warning quotes it.
    undefined_where: ClassVar[str | None] = None
    # Whether the measure is shown all neurons even if it has a group, and selects the group by itself.
    sees_whole_network: ClassVar[bool] = False

    def matched(self, model: Model) -> "Measure":
        """This measure with its labelled options in the order of the model's neurons."""
        return self

    def with_defaults(self, model: Model, time: Time) -> "Measure":
        """This measure with the options filled in that all the runs of a sweep must share."""
        return self

    def result_dimensions(self, model: Model) -> Dimensions:
        """The result's own dimensions. Call `with_defaults` first.

        A dimension over neurons has all of the model's neurons, whatever the group.
        """
        return {}

    @property
    def has_defaults(self) -> bool:
        return type(self).with_defaults is not Measure.with_defaults

    def window_warning(self, runs: Callable[[], Batch], time: Time) -> str | None:
        """A warning if the time window makes the values misleading. Call `for_model` first."""
        return None

    def stretches(self, tally: Any, system: System, stepping: Stepping) -> Stretches | None:
        """The measure over each stretch alone, where that has a meaning. NaN for one without samples."""
        return None

    def resolution(self, window: float) -> float:
        """The largest difference that is insignificant between two values measured over `window`."""
        return 1e-3

    def comparable(self, values: np.ndarray) -> np.ndarray:
        """An array of results in the form in which two runs are compared. Its own dimensions come last."""
        return values

    def group_members(self, model: Model) -> np.ndarray:
        """The neurons that the measure looks at."""
        if self.group is None:
            return np.arange(model.network.n, dtype=np.int32)
        model.groups.require(self.group, self.name)
        return model.groups[self.group]

    def refuse_group(self, why: str) -> None:
        if self.group is not None:
            raise InputError(f"{self.name} takes no group, since {why}. Leave group out.")

    def but(self, **options: Any) -> Any:
        return dataclasses.replace(self, **options)

    def holding(self, **fields: Any) -> Any:
        """An unchecked copy, with what `for_model` has worked out stored in private fields."""
        return instance_of(type(self), vars(self) | fields)


def over_neurons(model: Model, *names: str) -> Dimensions:
    return dict.fromkeys(names or (NEURON,), np.arange(model.network.n))


class Reduced(NamedTuple):
    # For a number, one row for each stretch. For an array, one row in all.
    rows: Float[Array, "row *own lane"]
    prepared: Any


class AbstractReduction(Measure):
    """A number or an array for each sample, reduced over the samples."""

    reduce: ClassVar[str]  # one of REDUCTIONS

    @abc.abstractmethod
    def instant(self, system: System, sample: Sample) -> Values:
        """The value for one sample; its square if the reduction is "rms"."""

    def own_shape(self, system: System) -> tuple[int, ...]:
        return ()

    def prepare(self, system: System) -> Any:
        """Values that cost too much to compute at each sample. `instant` gets them as `Sample.prepared`."""

    def begin(self, system: System) -> Reduced:
        nothing, own = {"max": -jnp.inf, "min": jnp.inf}.get(self.reduce, 0.0), self.own_shape(system)
        rows = jnp.full((1 if own else STRETCHES, *own, system.shape[1]), nothing, float)
        return Reduced(rows, self.prepare(system))

    def at_sample(self, tally: Reduced, system: System, sample: Sample) -> Reduced:
        value = self.instant(system, sample._replace(prepared=tally.prepared))
        return tally._replace(rows=self._accumulated(tally.rows, sample, value))

    def at_samples(self, tally: Reduced, system: System, samples: Samples) -> Reduced:
        rows, each = tally.rows, jnp.arange(len(samples.wanted), dtype=jnp.int32)

        def value_at(k: Array) -> Values:
            return self.instant(system, samples.at(k)._replace(prepared=tally.prepared))

        values = jax.vmap(value_at)(each)
        for k, wanted in enumerate(samples.wanted):
            rows = jnp.where(wanted, self._accumulated(rows, samples.at(k), values[k]), rows)
        return tally._replace(rows=rows)

    def _accumulated(self, rows: Array, sample: Sample, value: Values) -> Array:
        value = jnp.asarray(value, rows.dtype)
        if self.reduce != "last":
            value = {"max": jnp.maximum, "min": jnp.minimum}.get(self.reduce, jnp.add)(rows, value)
        return jnp.broadcast_to(value, rows.shape) if len(rows) == 1 else in_stretch(sample, value, rows)

    def finish(self, tally: Reduced, system: System, stepping: Stepping) -> Values:
        if self.reduce == "last":
            return tally.rows[-1]
        if self.reduce in ("max", "min"):
            return getattr(tally.rows, self.reduce)(0)
        return self._averaged(tally.rows.sum(0), stretch_sizes(stepping).sum())

    def stretches(self, tally: Reduced, system: System, stepping: Stepping) -> Stretches | None:
        if len(tally.rows) == 1:
            return None
        sizes = stretch_sizes(stepping)
        values = self._averaged(tally.rows, sizes) if self.reduce in ("mean", "rms") else tally.rows
        return jnp.where(sizes > 0, values, jnp.nan)

    def _averaged(self, total: Array, count: Array) -> Array:
        return total / count if self.reduce == "mean" else safe_root(total / count)

    def over_space(self, result: Lanes, weights: Float[Array, " node"]) -> Lanes:
        if self.reduce == "rms":
            return safe_root(super().over_space(result**2, weights))
        if self.reduce in ("max", "min"):
            return getattr(result, self.reduce)(-1, keepdims=True)
        return super().over_space(result, weights)


def option(path: str, default: float | None, bound: Bound = None) -> Any:
    """A numeric option of a measure, checked when it is given."""
    rule = Rule("model", bound, optional=default is None)
    return eqx.field(default=default, converter=lambda value: convert(value, path, rule))


def cycles(model: Model, count: float) -> float:
    """A power of two near the duration of `count` cycles. A cycle lasts about four recovery time scales."""
    rate = float(scales_of(model).recovery_rate[0])
    return 2.0 ** round(math.log2(4 * count / rate)) if 0 < rate < math.inf else math.inf

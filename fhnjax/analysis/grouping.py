"""A measure made ready for one model, and shown only the neurons of its group."""

import warnings
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from fhnjax.analysis.measure import NEURON, OTHER_NEURON, Measure
from fhnjax.analysis.own import has_own_group
from fhnjax.errors import FhnjaxWarning
from fhnjax.model.model import Model
from fhnjax.solve.config import Stepping
from fhnjax.solve.observer import AbstractObserver, Interval, Sample, Samples
from fhnjax.solve.time import Time
from fhnjax.system.batch import Batch
from fhnjax.system.system import System


def observer_for_model(measure: AbstractObserver, model: Model) -> Any:
    """The observer that computes `measure` on this model. `with_defaults` must have been applied already."""
    if not isinstance(measure, Measure) or measure.group is None or has_own_group(measure):
        return measure.for_model(model)
    members = measure.group_members(model)
    if measure.sees_whole_network:
        return measure.for_model(model)
    names = list(measure.result_dimensions(model))
    axes = tuple(axis for axis, name in enumerate(names) if name in (NEURON, OTHER_NEURON))
    return _InGroup(measure=measure.for_model(model), neurons=members, axes=axes, name=measure.name)


def observer_of(measure: AbstractObserver, model: Model, time: Time) -> Any:
    """As `observer_for_model`, for a measure as the user gave it. Fills in defaults, checks and warns."""
    if isinstance(measure, Measure):
        measure = measure.with_defaults(model, time)
        measure.result_dimensions(model)  # which checks its options against the model
    observer = observer_for_model(measure, model)
    if isinstance(observer, Measure) and (note := observer.window_warning(lambda: Batch.of(model, 0), time)):
        warnings.warn(note, FhnjaxWarning, stacklevel=4)
    return observer


class AbstractWrapper(Measure):
    """A measure around another `measure`, which declares the same needs to the solver as that one."""

    measure: eqx.AbstractVar[Any]

    @property
    def watches_steps(self) -> bool:
        return self.measure.watches_steps

    @property
    def reads_past(self) -> bool:  # type: ignore[override]
        return self.measure.reads_past

    @property
    def reads_edges(self) -> bool:  # type: ignore[override]
        return self.measure.reads_edges

    @property
    def smooth_instead(self) -> str | None:  # type: ignore[override]
        return self.measure.smooth_instead

    def window_warning(self, runs: Callable[[], Batch], time: Time) -> str | None:
        return self.measure.window_warning(runs, time)


class _InGroup(AbstractWrapper):
    """Shows `measure` only the group's `neurons`. Along the `axes` over neurons, the others get NaN."""

    measure: Any
    neurons: Int[Any, " member"]
    axes: tuple[int, ...] = eqx.field(static=True)
    name: str = eqx.field(static=True)

    def _sample(self, system: System, sample: Sample) -> Sample:
        return sample._replace(state=system.rows_of(sample.state, self.neurons))

    def begin(self, system: System) -> Any:
        return self.measure.begin(system.within(self.neurons))

    def at_sample(self, tally: Any, system: System, sample: Sample) -> Any:
        return self.measure.at_sample(tally, system.within(self.neurons), self._sample(system, sample))

    def at_samples(self, tally: Any, system: System, samples: Samples) -> Any:
        own = samples._replace(at=lambda k: self._sample(system, samples.at(k)))
        return self.measure.at_samples(tally, system.within(self.neurons), own)

    def at_step(self, tally: Any, system: System, stepping: Stepping, step: Interval) -> Any:
        before, after = (system.rows_of(x, self.neurons) for x in (step.before, step.after))
        own = step._replace(before=before, after=after)
        return self.measure.at_step(tally, system.within(self.neurons), stepping, own)

    def finish(self, tally: Any, system: System, stepping: Stepping) -> Any:
        found = self.measure.finish(tally, system.within(self.neurons), stepping)
        for axis in self.axes:
            whole = jnp.full((*found.shape[:axis], system.n, *found.shape[axis + 1 :]), jnp.nan, found.dtype)
            found = whole.at[(slice(None),) * axis + (self.neurons,)].set(found, unique_indices=True)
        return found

    def stretches(self, tally: Any, system: System, stepping: Stepping) -> Any:
        return self.measure.stretches(tally, system.within(self.neurons), stepping)

    def over_space(self, result: Any, weights: Float[Array, " node"]) -> Any:
        return self.measure.over_space(result, weights)

"""Feedback on the distance from a target: linear, pinning and with an adaptive gain."""

from collections.abc import Sequence
from dataclasses import KW_ONLY

import equinox as eqx
import jax.numpy as jnp
import numpy as np
import scipy

from fhnjax.errors import InputError, unknown
from fhnjax.model.arrays import Field, State, Value
from fhnjax.model.control.base import AbstractControl, Moment
from fhnjax.model.interfaces import Read, RunningSystem, WholeModel
from fhnjax.model.part import number
from fhnjax.model.values import brief, whole

TARGETS = ("mean", "reference", "drive", "self", "level")
REFERENCE = "control_reference_"


class AbstractFeedback(AbstractControl):
    """Feedback on the error e_i = target_i(t - delay) - u_i. `toward` names the target.

    "mean" is the mean of u, and "drive" the neuron's twin in the drive network. "reference" is an
    uncoupled, noiseless neuron with the same stimuli, which starts as neuron 0 does. "self" is the
    neuron's own past (Pyragas 1992), and "level" the constant `level`. The default is "drive" in a model
    with a response, and otherwise "mean".
    """

    gain: Value = number()
    _: KW_ONLY
    start: Value = number(0.0, role="onset")
    toward: str | None = eqx.field(static=True, default=None)
    delay: Value = number(None, per="model", bound="non-negative", role="delay")
    level: Value = number(None)

    def check(self) -> None:
        if self.toward is not None and self.toward not in TARGETS:
            raise unknown("control.toward", self.toward, TARGETS)
        if (self.toward == "level") != (self.level is not None):
            raise InputError('control.level and control.toward = "level" go together. Give both, or neither.')
        if self.toward == "self" and self.delay is None:
            raise InputError(
                'control.toward is "self", which does nothing without a delay. Give control.delay.'
            )
        if self.toward == "level" and self.delay is not None:
            raise InputError("control.delay has no effect on a constant level. Remove it.")

    def check_model(self, model: WholeModel) -> None:
        if self.toward == "drive" and model.response is None:
            raise InputError('control.toward is "drive", but the model has no response. Add [response].')

    def _toward(self, has_response: bool) -> str:
        return self.toward or ("drive" if has_response else "mean")

    def links(self, n: int, *, has_response: bool) -> "scipy.sparse.sparray | None":
        return scipy.sparse.csr_array((n, n)) if self._toward(has_response) == "mean" else None

    def variables(self, neuron_variables: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(REFERENCE + name for name in neuron_variables if self.toward == "reference")

    def leaders(self, neuron_variables: tuple[str, ...]) -> dict[str, str]:
        return {name: REFERENCE + name for name in neuron_variables if self.toward == "reference"}

    def begin(self, system: RunningSystem) -> State:
        names = system.variables if self.toward == "reference" else ()
        return {REFERENCE + name: system.start[name][:1] for name in names}

    def rates(self, system: RunningSystem, now: Moment) -> State:
        if self.toward != "reference":
            return {}
        reference = {name: now.state[REFERENCE + name] for name in system.variables}
        return {
            REFERENCE + name: x for name, x in system.neuron_rates(now.t, reference, now.stimulus).items()
        }

    def reads(self, system: RunningSystem) -> dict[str, Read]:
        if self.toward == "level":
            return {}
        toward = self._toward(system.response is not None)
        prefix = {"drive": "", "reference": REFERENCE}.get(toward, system.controlled)
        return {"target": Read(prefix + "u", self.delay)}

    def error(self, system: RunningSystem, now: Moment) -> Field:
        target = self.level if self.toward == "level" else now.seen["target"]
        if self._toward(system.response is not None) == "mean":
            target = target.mean(0)
        return target - now.state[system.controlled + "u"]


class Linear(AbstractFeedback):
    """Feedback on every neuron: the input of neuron i gains `gain` · e_i, where e_i is its error.

    Args:
        gain: The factor on the signal. It may differ by neuron.
        start: The time before which the signal is 0.
        toward: The target in the error e_i = target - u_i: "drive", "mean", "reference", "self" or "level".
            Default: the drive if there is a response, else the mean.
        delay: How far back the target is read. Default 0.
        level: The target for `toward="level"`.
    """

    def signal(self, system: RunningSystem, now: Moment) -> Field:
        return self.gain * self.error(system, now)


class Pinning(AbstractFeedback):
    """gain · e_i on the listed `neurons` alone. The coupling has to carry the rest along.

    Args:
        gain: The factor on the signal. It may differ by neuron.
        start: The time before which the signal is 0.
        toward: The target in the error e_i = target - u_i: "drive", "mean", "reference", "self" or "level".
            Default: the drive if there is a response, else the mean.
        delay: How far back the target is read. Default 0.
        level: The target for `toward="level"`.
        neurons: The numbers of the neurons that are controlled.
    """

    _: KW_ONLY
    neurons: Sequence[int] = eqx.field(static=True, default=(0,))

    def check(self) -> None:
        super().check()
        if not isinstance(self.neurons, list | tuple | range | np.ndarray) or not len(self.neurons):
            raise InputError(f"control.neurons is {brief(self.neurons)}. List at least one neuron's number.")
        self._store("neurons", tuple(whole(i, "An entry of control.neurons", 0) for i in self.neurons))

    def check_model(self, model: WholeModel) -> None:
        super().check_model(model)
        if (last := max(self.neurons)) >= model.network.n:
            raise InputError(f"control.neurons holds {last}. Give numbers from 0 to {model.network.n - 1}.")

    def signal(self, system: RunningSystem, now: Moment) -> Field:
        pinned = np.isin(np.arange(system.n), self.neurons)[:, None]
        return jnp.where(pinned, self.gain * self.error(system, now), 0.0)


class Adaptive(AbstractFeedback):
    """Feedback k_i · e_i, where the gain k_i starts at `gain` and grows as k_i' = rate · e_i².

    A run's result holds k as the variable `control_gain`.

    Args:
        gain: Each neuron's gain k until `start`.
        start: The time before which the signal is 0.
        toward: The target in the error e_i = target - u_i: "drive", "mean", "reference", "self" or "level".
            Default: the drive if there is a response, else the mean.
        delay: How far back the target is read. Default 0.
        level: The target for `toward="level"`.
        rate: How quickly the gains grow.
    """

    gain: Value = number(0.0, role="initial")
    _: KW_ONLY
    rate: Value = number(1.0, bound="non-negative")

    def variables(self, neuron_variables: tuple[str, ...]) -> tuple[str, ...]:
        return (*super().variables(neuron_variables), "control_gain")

    def begin(self, system: RunningSystem) -> State:
        return super().begin(system) | {"control_gain": self.gain}

    def rates(self, system: RunningSystem, now: Moment) -> State:
        growth = self.switched(now.t, self.rate * self.error(system, now) ** 2)
        return super().rates(system, now) | {"control_gain": growth}

    def signal(self, system: RunningSystem, now: Moment) -> Field:
        return now.state["control_gain"] * self.error(system, now)

    def steepness(self, system: RunningSystem) -> Value:
        # e² / 2 + (k - k*)² / (2 rate) falls, where k* is a gain that suffices. So k stays below 2 k* plus
        # √rate times the first error. k* is a few units, and that error is at most a spike's height.
        return jnp.abs(self.gain) + 6 + 4 * system.landmarks.knee * jnp.sqrt(self.rate)

"""Laws that reach lag synchrony, u_{i+1}(t) = u_i(t - τ_i), under a forcing that is not shifted."""

import math
from dataclasses import KW_ONLY
from typing import Any, ClassVar

import jax.numpy as jnp
import scipy

from fhnjax.errors import InputError
from fhnjax.model.arrays import Field, Value
from fhnjax.model.control.base import AbstractControl, Moment
from fhnjax.model.control.lags import lags, previous, require_line
from fhnjax.model.interfaces import Read, RunningSystem, WholeModel
from fhnjax.model.neurons.own import CustomNeuron, EquationNeuron
from fhnjax.model.part import number


class LagChain(AbstractControl):
    """Makes each neuron's total input S_i(t) = S_{i-1}(t - τ_{i-1}) + gain · (u_{i-1}(t - τ_{i-1}) - u_i).

    The first neuron is left free. Equal neurons converge if `gain` exceeds the largest slope of their
    cubic. S leaves out noise, and is the constant current before t = 0.

    Args:
        gain: The factor on the signal. It may differ by neuron.
        start: The time before which the signal is 0.
    """

    reads_edges: ClassVar[bool] = True
    reads_input: ClassVar[bool] = True
    gain: Value = number()
    _: KW_ONLY
    start: Value = number(0.0, role="onset")

    def check_model(self, model: WholeModel) -> None:
        require_line(model, "The chain law")

    def links(self, n: int, *, has_response: bool) -> "scipy.sparse.sparray":
        return scipy.sparse.eye_array(n, k=-1)

    def reads(self, system: RunningSystem) -> dict[str, Read]:
        lag, before = lags(system)[0], previous(system.n)
        if lag is None:
            raise InputError('The chain law needs lags. Give coupling.delay, or use control.kind = "linear".')
        return {name: Read(name, lag[before], before) for name in ("u", "input")}

    def signal(self, system: RunningSystem, now: Moment) -> Field:
        wanted = now.seen["input"] + self.gain * (now.seen["u"] - now.state["u"])
        return (wanted - now.free_input).at[0].set(0.0)


class LagRing(AbstractControl):
    """Makes each neuron track a shifted copy of one sine wave, by feed-forward plus gain · (wave - u_i).

    Lags around a ring close only if the period divides their sum, so the period is the divisor nearest in
    frequency to `near_period`. The wave has the given `amplitude`, about the level at which v is steady
    at 0. It replaces the neurons' own dynamics.

    Args:
        gain: The factor on the signal. It may differ by neuron.
        start: The time before which the signal is 0.
        amplitude: The amplitude of the wave.
        near_period: The period that the wave should come close to.
    """

    reads_edges: ClassVar[bool] = True
    gain: Value = number()
    _: KW_ONLY
    start: Value = number(0.0, role="onset")
    amplitude: Value = number(0.5, per="model")
    near_period: Value = number(10.0, per="model", bound="positive")

    def check_model(self, model: WholeModel) -> None:
        require_line(model, "The ring law", closed=True)
        if isinstance(model.neuron, CustomNeuron | EquationNeuron):
            raise InputError("The ring law inverts a cubic neuron's equations. Use one of the five forms.")

    def reads(self, system: RunningSystem) -> dict[str, Read]:
        return {}

    def prepare(self, system: RunningSystem) -> tuple[Value, Field]:
        """The angular frequency, and how far each neuron runs behind the first."""
        lag = lags(system)[0]
        lag = jnp.zeros((system.n, 1)) if lag is None else lag
        total = lag.sum(0)
        divisor = total / jnp.maximum(jnp.round(total / self.near_period), 1)
        return 2 * math.pi / jnp.where(total > 0, divisor, self.near_period), jnp.cumsum(lag, 0) - lag

    def signal(self, system: RunningSystem, now: Moment) -> Field:
        neuron: Any = system.dynamics
        omega, behind = system.prepared
        sin, cos = (self.amplitude * wave(omega * (now.t - behind)) for wave in (jnp.sin, jnp.cos))
        level = (-neuron.gamma / neuron.alpha + jnp.zeros((1, 1))).mean(0)
        # The periodic solution of v' = alpha u - beta v + gamma for this u.
        v = neuron.alpha * (neuron.beta * sin - omega * cos) / (neuron.beta**2 + omega**2)
        wave = {"u": level + sin, "v": v}
        needed = neuron.current + (omega * cos - neuron.rates(wave, 0.0)["u"]) / neuron.gain
        return needed + self.gain * (wave["u"] - now.state["u"]) - now.free_input

    def steepness(self, system: RunningSystem) -> Value:
        return jnp.abs(self.gain) + system.prepared[0] / system.dynamics.input_gain(system.start)["u"]

"""What all controllers share."""

import abc
from typing import Any, ClassVar, NamedTuple

import equinox as eqx
import jax.numpy as jnp
import scipy
from jaxtyping import Array

from fhnjax.errors import InputError
from fhnjax.model.arrays import Field, Lanes, State, Value
from fhnjax.model.interfaces import Read, RunningSystem, WholeModel
from fhnjax.model.part import Part


class Moment(NamedTuple):
    """What a controller knows at one time."""

    t: Lanes
    state: State
    seen: dict[str, Field]  # the answers to its reads
    stimulus: dict[str, Value]  # by the variable that it joins
    free_input: Value  # the input of the controlled neurons, without control and noise


class AbstractControl(Part):
    """A signal that is added to the input from `start` on. With a response, only the response gets it."""

    section: ClassVar[str] = "control"
    # Whether it reads the neurons' past input, which unlike their state may jump.
    reads_input: ClassVar[bool] = False
    # Whether it goes through the edges one by one, and so needs their table.
    reads_edges: ClassVar[bool] = False
    gain: eqx.AbstractVar[Value]
    start: eqx.AbstractVar[Value]

    def links(self, n: int, *, has_response: bool) -> "scipy.sparse.sparray | None":
        """Roughly how much each neuron's signal follows each other neuron, as a matrix like W.

        None means that no signal depends on another neuron. Symmetric links may be left out.
        """
        return None

    def variables(self, neuron_variables: tuple[str, ...]) -> tuple[str, ...]:
        """The names of the controller's own state."""
        return ()

    def leaders(self, neuron_variables: tuple[str, ...]) -> dict[str, str]:
        """The controller's variable, if any, that equals each of the neuron's variables in synchrony."""
        return {}

    def begin(self, system: RunningSystem) -> State:
        """The controller's own state at t = 0."""
        return {}

    def rates(self, system: RunningSystem, now: Moment) -> State:
        """The time derivative of the controller's own state."""
        return {}

    def prepare(self, system: RunningSystem) -> Any:
        """What can be worked out before the run. It comes back as `system.prepared`."""
        return None

    @abc.abstractmethod
    def reads(self, system: RunningSystem) -> dict[str, Read]: ...

    @abc.abstractmethod
    def signal(self, system: RunningSystem, now: Moment) -> Field:
        """The control, as if it were switched on."""

    def steepness(self, system: RunningSystem) -> Value:
        """An estimate of how fast the signal changes with the state, for choosing a step."""
        return jnp.abs(self.gain)

    def switched(self, t: Lanes, value: Field) -> Array:
        return jnp.where(t >= self.start, value, 0.0)


def require_one_coupling(model: WholeModel, law: str) -> None:
    coupling = model.coupling
    is_plain = list(model.all_couplings()) == ["coupling"] and coupling.own_network() is None
    if not is_plain or any(coupling.placement()) or "u" not in coupling.driven_variables():
        raise InputError(
            f"{law} is written for one coupling, which joins the input along the whole network. Give just "
            "[network] and [coupling], or choose another control."
        )

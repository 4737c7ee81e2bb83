"""What every coupling declares to the solvers.

A coupling works in two halves. `recall` reads what it needs of the past, which a solver can do for many
steps at once. `drive` combines that with the present state.
"""

import abc
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple, cast

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Bool

from fhnjax.errors import InputError, unknown
from fhnjax.model.arrays import Field, Lanes, Series, State, Value
from fhnjax.model.interfaces import EdgeDelays, EdgeSums, Past, Slots, WholeModel
from fhnjax.model.networks import conversions
from fhnjax.model.networks.network import Network
from fhnjax.model.networks.placement import Placement
from fhnjax.model.part import Part, number, without_default_target
from fhnjax.model.values import brief

PLACING_KEYS = ("network", "within", "between", "source", "target", "on")


class Stiffness(NamedTuple):
    """Bounds on a coupling's slopes, from which a step is chosen."""

    # The slope of each neuron's drive with respect to the neurons' variables.
    drive: Value
    # The slope of an edge variable's rate with respect to the edge variables.
    edges: Value = 0.0
    # The gain of the loop from the neurons to an edge variable and back: the product of the two slopes.
    loop: Value = 0.0


def speed() -> Any:
    return number(None, per="model", bound="positive", role="delay")


class Coupling(Part):
    """`delay` is a number, an n × n matrix oriented like W, or a distribution drawn per edge.

    With `speed` in its place, each edge's delay is its length in the network divided by the speed.
    """

    section: ClassVar[str] = "coupling"
    # Whether it holds a value for every edge at once, which takes memory.
    is_edgewise: ClassVar[bool] = False
    # Whether it may sum over the sources first, and so gain from a network's structure.
    sums_sources: ClassVar[bool] = False
    strength: eqx.AbstractVar[Value]
    # For a coupling that has no such field.
    delay = cast(Value, None)
    self_delay = cast(Value, None)
    speed = cast(Value, None)

    def check(self) -> None:
        if self.delay is not None and self.speed is not None:
            raise InputError("coupling.delay and coupling.speed are both given. Keep one of them.")

    def check_network(self, network: Network) -> None:
        if self.speed is not None and network.lengths is None:
            raise InputError(
                "coupling.speed needs edge lengths. Give network.lengths, or use coupling.delay."
            )

    def own_network(self) -> Network | None:
        """None if its edges are those of the model's network."""
        return None

    def default_network(self) -> Network | None:
        """The network of a model that is given none."""
        return None

    def placement(self) -> Placement:
        return Placement()

    def read_variables(self, variables: tuple[str, ...]) -> tuple[str, ...]:
        """Which of the neuron's `variables` the coupling reads."""
        return ("u",)

    def driven_variables(self) -> tuple[str, ...]:
        """The variables to whose rates the coupling adds. "u" stands for the input."""
        return ("u",)

    def edge_variables(self) -> dict[str, Value]:
        """The variables that live on each edge, with their values at t = 0."""
        return {}

    def vanishes_in_synchrony(self) -> bool:
        """Whether the drive is 0 when all neurons are equal. False where that is not known.

        The coupling's values must be single numbers, without expressions or distributions.
        """
        return False

    def instant_edges(self, network: Network) -> Bool[np.ndarray, " edge"]:
        """The edges that have no delay, whatever values the coupling's numbers take."""
        if self.speed is None or self.edge_variables():
            return np.zeros(network.edges, bool)
        return np.asarray(network.lengths) == 0

    def edge_delays(self, wiring: Any, per_slot: Callable[[str], Slots | None]) -> EdgeDelays:
        """The delays of one table of edges. `per_slot` gives one of the coupling's numbers for each slot."""
        by_length = self.speed is not None and not wiring.instant
        return EdgeDelays(
            wiring.lengths / self.speed if by_length else per_slot("delay"), per_slot("self_delay")
        )

    def instant_edges_unchanged(self, wiring: Any) -> Any:
        """Whether traced numbers still fit the split of its edges into delayed and instant ones."""
        return jnp.all(wiring.lengths == 0) if wiring.instant and self.speed is not None else True

    def size(self) -> Value:
        return jnp.abs(self.strength)

    def table_strength(self, wiring: Any) -> Value:
        """The strength of one table of its edges."""
        return self.strength

    @abc.abstractmethod
    def recall(self, links: EdgeSums, past: Past) -> dict[str, Series]:
        """What `drive` needs of the past."""

    @abc.abstractmethod
    def drive(self, links: EdgeSums, t: Lanes, state: State, recalled: State) -> State:
        """What joins the rate of each driven variable. `state` has the edge variables too, by edge."""

    def edge_rates(self, links: EdgeSums, t: Lanes, state: State, recalled: State) -> State:
        """The time derivative of each edge variable, by edge."""
        return {}

    @abc.abstractmethod
    def stiffness(self, links: EdgeSums, state: State, middle: Field, knee: Field) -> Stiffness:
        """Bounds on the slopes for u within `middle` ± 2 `knee`, with the other variables as in `state`."""


def _placing(default: Any = None) -> Any:
    return eqx.field(static=True, default=default, kw_only=True)


class NetworkCoupling(Coupling):
    """A coupling along edges: the model's or its own network's, over all neurons or over some groups."""

    network: Any = eqx.field(default=None, kw_only=True)
    within: Sequence[str] | None = _placing()
    between: Sequence[str] | None = _placing()
    source: str | None = _placing()
    target: str | None = _placing()
    on: str = _placing("u")

    def _place(self, keys: Mapping[str, Any]) -> None:
        """Store the PLACING_KEYS, for a subclass that writes its own __init__."""
        for key in PLACING_KEYS:
            object.__setattr__(self, key, keys.get(key, "u" if key == "on" else None))

    def check(self) -> None:
        super().check()
        if self.network is not None:
            object.__setattr__(self, "network", conversions.as_network(self.network, may_be_rectangular=True))
        for key, fewest in {"within": 1, "between": 2}.items():
            if (given := getattr(self, key)) is not None:
                names = (given,) if isinstance(given, str) else given
                is_list = isinstance(names, list | tuple) and all(isinstance(x, str) for x in names)
                if not is_list or len(names) < fewest:
                    raise InputError(
                        f"coupling.{key} is {brief(given)}. List {fewest} or more groups by name."
                    )
                object.__setattr__(self, key, tuple(names))
        given = [key for key, value in self.placement()._asdict().items() if value is not None]
        if len(given) > 1 and given != ["source", "target"]:
            raise InputError(
                f"coupling.{given[0]} and coupling.{given[1]} are both given. Keep one, and put the other in "
                "a second coupling."
            )

    def check_model(self, model: WholeModel) -> None:
        variables = model.neuron.state_names
        if self.on not in variables:
            raise unknown("coupling.on", self.on, variables)
        for name in self.read_variables(variables):
            if name not in variables:
                raise unknown("variable that the coupling reads:", name, variables)

    def own_network(self) -> Network | None:
        return self.network

    def placement(self) -> Placement:
        return Placement(self.within, self.between, self.source, self.target)  # type: ignore[arg-type]

    def driven_variables(self) -> tuple[str, ...]:
        return (self.on,)

    def given_settings(self) -> dict[str, Any]:
        return without_default_target(super().given_settings())

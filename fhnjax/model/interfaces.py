"""What a part of a model may ask of the whole model, and of the numeric system that runs it.

The parts are written against these protocols, so that they import neither of the two.
"""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple, Protocol

from jaxtyping import Array, Float, Int

from fhnjax.errors import unknown
from fhnjax.model.arrays import Field, Lanes, Series, State, Value
from fhnjax.model.groups import Groups
from fhnjax.model.networks.network import Network
from fhnjax.model.networks.placement import Projection
from fhnjax.model.neurons.dynamics import AbstractDynamics, Landmarks

Slots = Float[Array, "#slot #row #lane"]


class Past(Protocol):
    """How a vector field asks for delayed states. The solver supplies the answer."""

    def read(
        self, name: str, neurons: Int[Array, " row"], delay: Float[Array, "#row #lane"] | None
    ) -> Series:
        """The variable `name` of each of `neurons` at t - delay, for each time t that is being solved."""


class Read(NamedTuple):
    """Neuron i asks for `variable` of neuron `neurons[i]`, `delay[i]` ago.

    Without `neurons` each neuron reads itself, and without `delay` it reads the present.
    """

    variable: str
    delay: Field | None = None
    neurons: Int[Any, " neuron"] | None = None


class EdgeDelays(NamedTuple):
    """How long ago an edge reads its source, and its target. None: now."""

    delay: Slots | None
    self_delay: Slots | None


class EdgeSums(Protocol):
    """Sums over one table of a coupling's edges. `system.links.Links` explains each."""

    wiring: Any
    variables: tuple[str, ...]
    delay: Slots | None
    self_delay: Slots | None
    degree: Field
    dtype: Any

    def absolute_degree(self) -> Field: ...
    def where_heard(self, values: Field) -> Field: ...
    def now(self, state: State) -> Past: ...
    def source_sum(
        self,
        past: Past,
        names: tuple[str, ...],
        function: Callable[[Mapping[str, Any]], Any],
        constants: Mapping[str, Value] | None = None,
    ) -> Series: ...
    def own_sum(self, past: Past, name: str) -> Series: ...
    def own_past(self, past: Past, name: str) -> Series: ...
    def each_source(self, past: Past, name: str) -> Series: ...
    def each_own(self, past: Past, name: str) -> Series: ...
    def at_sources(self, values: Value) -> Array: ...
    def at_targets(self, values: Value) -> Array: ...
    def by_slot(self, values: Array) -> Array: ...
    def by_edge(self, values: Value) -> Array: ...
    def weighted(self, values: Value, *, absolute: bool = False) -> Field: ...


class WholeModel(Protocol):
    """A `Model`, as a part sees it when checking that the two fit."""

    @property
    def network(self) -> Network: ...
    @property
    def groups(self) -> Groups: ...
    @property
    def neuron(self) -> Any: ...
    @property
    def coupling(self) -> Any: ...
    @property
    def stimulus(self) -> Any: ...
    @property
    def response(self) -> Any: ...
    @property
    def space(self) -> Any: ...
    @property
    def parameters(self) -> Any: ...
    @property
    def variables(self) -> tuple[str, ...]: ...
    def all_couplings(self) -> Mapping[str, Any]: ...
    def networks(self) -> Mapping[str, Network]: ...
    def projections(self) -> Mapping[str, Projection]: ...
    def edge_variables(self) -> Mapping[str, str]: ...
    def parts(self) -> Iterator[tuple[str, Any]]: ...


class RunningSystem(Protocol):
    """A `System`, as a controller sees it."""

    n: int
    variables: tuple[str, ...]
    dynamics: AbstractDynamics
    landmarks: Landmarks
    start: State
    stimuli: list[Any]
    coupling: Any
    response: Any
    # The prefix of the variables that the controller acts on.
    controlled: str
    reads: dict[str, Read]
    prepared: Any

    @property
    def links(self) -> Any: ...
    def bounded(self, what: str, value: Value, bound: str | None) -> Value: ...
    def per_neuron(self, value: Field, path: str) -> Field: ...
    def network_delays(self, purpose: str) -> tuple[Field | None, ...]: ...
    def neuron_rates(self, t: Lanes, state: State, drive: dict[str, Value]) -> State: ...


def require_variable_and_group(part: Any, model: WholeModel) -> None:
    """Refuse a stimulus or a noise whose variable `on`, or whose `group`, the model lacks."""
    if part.on not in model.neuron.state_names:
        raise unknown(f"{part.section}.on", part.on, model.neuron.state_names)
    if part.group is not None:
        model.groups.require(part.group, f"{part.section}.group")

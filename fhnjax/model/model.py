"""A whole model: neurons, their networks and everything that drives them."""

import dataclasses
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import equinox as eqx

from fhnjax.errors import InputError
from fhnjax.labels import Labelled, matched
from fhnjax.model import paths, places
from fhnjax.model.consistency import check_parts_fit
from fhnjax.model.control.base import AbstractControl
from fhnjax.model.control.custom import CustomControl
from fhnjax.model.couplings.base import Coupling
from fhnjax.model.couplings.edgewise import CustomCoupling
from fhnjax.model.couplings.forms import Diffusive
from fhnjax.model.groups import Groups, require_name
from fhnjax.model.initial import History, Initial
from fhnjax.model.networks import conversions, sizing
from fhnjax.model.networks.network import Network
from fhnjax.model.networks.placement import Projection, project
from fhnjax.model.neurons.forms import AbstractNeuron
from fhnjax.model.neurons.own import CustomNeuron
from fhnjax.model.noise import Noise
from fhnjax.model.parameters import Parameters
from fhnjax.model.part import Frozen, Part
from fhnjax.model.response import PREFIX, Response
from fhnjax.model.space.box import Space
from fhnjax.model.space.mesh import mesh_of
from fhnjax.model.stimuli import AbstractStimulus, CustomStimulus
from fhnjax.model.values import brief

# The class of each section's parts, an example, and what wraps a plain function there.
_KINDS: dict[str, tuple[Any, str, Any]] = {
    "neuron": (AbstractNeuron, "fhnjax.Classic()", CustomNeuron),
    "coupling": (Coupling, "fhnjax.Diffusive(0.1)", CustomCoupling),
    "stimulus": (AbstractStimulus, "fhnjax.Cosine(0.1, 0.13)", CustomStimulus),
    "noise": (Noise, "fhnjax.Noise(1e-4)", None),
    "initial": (Initial, "fhnjax.Initial(u=1)", None),
    "history": (History, "fhnjax.History(u=1)", None),
    "control": (AbstractControl, "fhnjax.control.Linear(1)", CustomControl),
    "response": (Response, "fhnjax.Response()", None),
    "space": (Space, "fhnjax.Space(2.0)", None),
}


class Model(Frozen):
    """What is simulated, as an immutable pytree whose leaves are its numbers.

    A plain function given as the neuron, a coupling, a stimulus or the control is wrapped in the matching
    `Custom...` class.

    Args:
        neuron: The equations of each neuron.
        network: A network, a matrix, a SciPy sparse matrix or a NetworkX graph. Without one, the groups or
            the couplings' own networks say how many neurons there are, or else there is one.
        coupling: How the neurons act on each other. Default: diffusive with strength 1, unless there are
            `couplings`.
        stimulus: An input that depends on time alone, or a list of them.
        noise: Gaussian noise.
        initial, history: The state at t = 0, and before it.
        control, response: A controller, and a second copy of the network for it to act on.
        space: Makes each neuron a field.
        groups: Named sets of neurons: a range, or a list of numbers or of labels, for each name.
        couplings, noises: Any number of further couplings and noises, by name.
        parameters: Named values for the model's expressions.

    >>> import fhnjax as fhn
    >>> model = fhn.Model(
    ...     fhn.Classic(current={"top": 0.5, "bottom": 0}),
    ...     groups={"top": range(10), "bottom": range(10, 20)},
    ...     couplings={
    ...         "inner": fhn.Diffusive("g", within=["top", "bottom"], network=fhn.networks.ring()),
    ...         "cross": fhn.Diffusive("g / 2", between=["top", "bottom"], network={"kind": "one-to-one"}),
    ...     },
    ...     parameters={"g": 0.1},
    ... )
    >>> model.edges_of("couplings.cross")
    Network(20 neurons, 20 edges)
    """

    neuron: AbstractNeuron
    network: Network
    # None in a model that has only named couplings.
    coupling: Any
    stimulus: tuple[AbstractStimulus, ...]
    noise: Noise | None
    initial: Initial
    history: History | None
    control: AbstractControl | None
    response: Response | None
    space: Space | None
    groups: Groups = eqx.field(static=True)
    couplings: dict[str, Coupling]
    noises: dict[str, Noise]
    parameters: Parameters

    def __init__(
        self,
        neuron: AbstractNeuron | Callable[..., Any],
        network: Any = None,
        coupling: Coupling | Callable[..., Any] | None = None,
        *,
        stimulus: AbstractStimulus | Callable[..., Any] | Sequence[Any] = (),
        noise: Noise | None = None,
        initial: Initial | None = None,
        history: History | None = None,
        control: AbstractControl | Callable[..., Any] | None = None,
        response: Response | None = None,
        space: Space | None = None,
        groups: Mapping[str, Any] | None = None,
        couplings: Mapping[str, Coupling | Callable[..., Any]] | None = None,
        noises: Mapping[str, Noise] | None = None,
        parameters: Mapping[str, Any] | Parameters | None = None,
    ) -> None:
        coupling = Diffusive() if coupling is None and not couplings else coupling
        optional = {"coupling": coupling, "noise": noise, "history": history}
        optional |= {"control": control, "response": response, "space": space}  # type: ignore[dict-item]
        parts: dict[str, Any] = {name: None if x is None else _part(name, x) for name, x in optional.items()}
        stimuli = stimulus if isinstance(stimulus, list | tuple) else [stimulus]
        parts |= {
            "neuron": _part("neuron", neuron),
            "stimulus": tuple(_part("stimulus", each) for each in stimuli),
            "initial": _part("initial", Initial() if initial is None else initial),
            "couplings": _named("coupling", couplings),
            "noises": _named("noise", noises),
            "parameters": Parameters.of(parameters),
        }
        placed = places.of_kind(parts, "coupling")
        own = {place: x for place, each in placed.items() if (x := each.own_network()) is not None}
        placements = {place: each.placement() for place, each in placed.items()}
        network = _given_network(network, parts["coupling"])
        self.network, own, self.groups = sizing.settled(
            network, own, placements, Groups(groups), parts["parameters"]
        )

        def completed(place: str, part: Part) -> Part:
            part = part.unchecked({"network": own[place]}) if place in own else part
            return _in_order(place, part, self.network)

        for name, part in places.map_parts(parts, completed).items():
            setattr(self, name, part)

    def __check_init__(self) -> None:
        check_parts_fit(self)

    @property
    def variables(self) -> tuple[str, ...]:
        """The names of everything that is solved for with one value per neuron."""
        names = self.neuron.state_names
        copy = () if self.response is None else tuple(PREFIX + name for name in names)
        return (*names, *copy, *(() if self.control is None else self.control.variables(names)))

    def edge_variables(self) -> dict[str, str]:
        """The name in a result of each variable that lives on edges, with the place of its coupling."""
        couplings = {place: x for place, x in self.all_couplings().items() if x.edge_variables()}
        return {
            prefix + places.edge_name(place, name): place
            for prefix in ("", PREFIX)[: 1 + (self.response is not None)]
            for place, coupling in couplings.items()
            for name in coupling.edge_variables()
            if self.projections()[place].topology.edges
        }

    @property
    def size(self) -> int:
        """How many values each variable has: one per neuron, and per node of a space."""
        return self.network.n * (1 if self.space is None else mesh_of(self.space, self.coupling).size)

    @property
    def state_size(self) -> int:
        """How many numbers are solved for."""
        return sum(self.variable_sizes().values()) * (self.size // self.network.n)

    def variable_sizes(self) -> dict[str, int]:
        """For everything that is solved for, the number of its neurons or edges."""
        edges = {name: self.projections()[x].topology.edges for name, x in self.edge_variables().items()}
        return dict.fromkeys(self.variables, self.network.n) | edges

    @property
    def edge_count(self) -> int:
        return sum(each.topology.edges for each in self.projections().values())

    @property
    def listed_edges(self) -> int:
        return sum(each.topology.listed_edges for each in self.projections().values())

    @property
    def is_noisy(self) -> bool:
        return self.noise is not None or bool(self.noises)

    @property
    def follows_seed(self) -> bool:
        """Whether each seed gets a graph of its own."""
        return any(network.follows_seed for network in self.networks().values())

    def all_couplings(self) -> dict[str, Coupling]:
        """All couplings by their places, "coupling" and "couplings.NAME", in a fixed order."""
        return places.of_kind(self.sections(), "coupling")

    def all_noises(self) -> dict[str, Noise]:
        return places.of_kind(self.sections(), "noise")

    def networks(self) -> dict[str, Network]:
        """The model's network and the couplings' own networks, by their paths."""
        own = {f"{place}.network": each.own_network() for place, each in self.all_couplings().items()}
        return {"network": self.network} | {path: each for path, each in own.items() if each is not None}

    def projections(self) -> dict[str, Projection]:
        return {
            place: project(place, each.own_network(), each.placement(), self.network, self.groups)
            for place, each in self.all_couplings().items()
        }

    def edges_of(self, coupling: str = "coupling") -> Network:
        """The edges of "coupling" or of "couplings.NAME", numbered as the model's neurons are.

        Where each seed has a graph of its own, ask `model.for_seed(seed)`.
        """
        return places.at_place(self.projections(), coupling, "coupling").as_network()

    def sections(self) -> dict[str, Any]:
        """The keyword arguments that build this model again."""
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    def parts(self) -> Iterator[tuple[str, Part]]:
        """Each part other than the network, with the path that leads to it."""
        return places.placed_parts(self.sections())

    def replace(self, changes: Mapping[str, Any]) -> "Model":
        """A checked copy with new values at dotted paths: `model.replace({"coupling.strength": 0.2})`.

        A path may also stand for a whole part, as in `{"network": graph, "couplings.inner": None}`. The
        values may be traced, so this works under `jax.grad` and `jax.vmap`. As in the constructor, a model
        without any coupling gets `Diffusive(1.0)`, so uncouple neurons with a strength of 0.
        """
        parts = self.sections()
        if whole := {path: part for path, part in changes.items() if paths.is_whole(parts, path)}:
            rest = {path: value for path, value in changes.items() if path not in whole}
            parts = paths.with_parts(parts, whole)
            if self.coupling is None and parts["coupling"] is None and not parts["couplings"]:
                raise InputError(
                    "That would remove the last coupling, and a model without one has Diffusive(1.0). To "
                    "uncouple the neurons, set the strength to 0."
                )
            return Model(**parts).replace(rest)
        return Model(**paths.assign(parts, changes))

    def for_seed(self, seed: int) -> "Model":
        """This model with the graphs that the run with this seed uses."""
        own = {path: x.with_recipe(run_seed=seed) for path, x in self.networks().items() if x.follows_seed}
        return self.replace(own | {"network": self.network.for_seed(seed)})

    def __repr__(self) -> str:
        shown = self.sections() | {"initial": self.initial if self.initial.named() else None}
        lines = []
        for name, part in shown.items():
            if isinstance(part, dict):
                lines += [f"  {name}.{key}={brief(each)},\n" for key, each in part.items()]
            elif part:
                lines.append(f"  {name}={brief(part)},\n")
        return f"Model(\n{''.join(lines)})"


def _part(name: str, given: Any) -> Any:
    wanted, example, custom = _KINDS[name]
    if isinstance(given, wanted):
        return given
    if custom is not None and callable(given) and not isinstance(given, type):
        return custom(given)
    raise InputError(f"The model's {name} is {brief(given)}. Give one such as {example}.")


def _named(kind: str, given: Any) -> dict[str, Any]:
    if not isinstance(given, Mapping | None):
        raise InputError(f'{kind}s is {brief(given)}. Give each a name: {{"first": {_KINDS[kind][1]}}}.')
    parts = {require_name(name, kind): _part(kind, each) for name, each in (given or {}).items()}
    return dict(sorted(parts.items()))


def _given_network(given: Any, coupling: Coupling | None) -> Network | None:
    if given is None or (isinstance(given, Network) and given.is_implied):
        return None if coupling is None else coupling.default_network()
    return conversions.as_network(given)


def _in_order(place: str, part: Part, network: Network) -> Part:
    """`part` with each labelled value in the order of the network's neurons."""
    if not any(isinstance(value, Labelled) for _, value, _ in part.numbers()):
        return part
    return part.map_numbers(lambda name, x, _: matched(x, network.n, network.labels, f"{place}.{name}"))


def require_model(given: Any) -> None:
    if not isinstance(given, Model):
        raise InputError(f"{brief(given)} is not a model. Give a fhnjax.Model, or an experiment's `model`.")

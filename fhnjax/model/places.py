"""Where each part and each number is in a model."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple, TypeVar

from fhnjax.errors import unknown
from fhnjax.model.initial import History
from fhnjax.model.noise import Noise
from fhnjax.model.part import Part
from fhnjax.model.values import Rule

T = TypeVar("T")
Sections = Mapping[str, Any]

# The parts that a path adds to a model without them.
ADDED: dict[str, type[Part]] = {"noise": Noise, "history": History}
OWN_NETWORK = "network."


class Place(NamedTuple):
    """Where a path leads. Two spellings of one path have equal places."""

    section: str
    position: int | str | None  # among the stimuli, or the named couplings or noises
    name: str
    inner: tuple[str, ...] = ()  # a group, an entry of a list of expressions, or a distribution's number
    entry: tuple[int, ...] = ()

    @property
    def owner(self) -> str:
        """The path of the part."""
        return self.section if self.position is None else f"{self.section}.{self.position}"

    @property
    def network(self) -> str | None:
        """The path of the network, for one of its options, its weights or its lengths."""
        if self.name.startswith(OWN_NETWORK):
            return f"{self.owner}.network"
        return "network" if self.section == "network" else None

    @property
    def key(self) -> str:
        return self.name.removeprefix(OWN_NETWORK)

    @property
    def is_weights(self) -> bool:
        return self.network is not None and self.key == "weights"

    def part(self, parts: Sections) -> Any:
        part = parts[self.section]
        return part if self.position is None else part[self.position]

    def leaf(self, parts: Sections) -> Any:
        value = self.part(parts).get(self.name)
        for key in self.inner:
            value = value.get(key)
        return value

    def rule(self, parts: Sections) -> Rule:
        """The rule of the whole value here. The default rule for a setting that is not a part's number."""
        if self.network is not None or self.section not in parts:
            return Rule()
        kind = ADDED.get(self.section) if (part := self.part(parts)) is None else type(part)
        rules = {} if part is None else {name: rule for name, _, rule in part.numbers()}
        return rules.get(self.name, getattr(kind, "named_rule", Rule()))

    def reaches(self, parts: Sections) -> list[tuple["Place", Any, Rule]]:
        """Each number that changes with this one: itself, and those whose expressions name it."""
        found = [] if self.section == "parameters" else [(self, None, self.rule(parts))]
        for place, part in _owners(parts):
            for name, value, rule in part.numbers():
                sees = self.section == "parameters" or (
                    rule.reads and (self.section == "neuron" or self[:2] == place[:2])
                )
                if sees and place.section != "parameters" and self.name in parts["parameters"].used_by(value):
                    found.append((place._replace(name=name), value, rule))
        return found


def positions_in(held: Any) -> list[Any]:
    """The positions of the parts in one section, which holds a tuple, a dict or a single part."""
    if isinstance(held, tuple):
        return list(range(len(held)))
    return sorted(held) if isinstance(held, dict) else [None]


def _owners(parts: Sections) -> Iterator[tuple[Place, Part]]:
    for section, held in parts.items():
        for place in (Place(section, position, "") for position in positions_in(held)):
            if isinstance(part := place.part(parts), Part) and section != "network":
                yield place, part


def placed_parts(parts: Sections) -> Iterator[tuple[str, Part]]:
    return (
        (place.owner, part) for place, part in _owners(parts) if place.section != "parameters" or part.named()
    )


def of_kind(parts: Sections, section: str) -> dict[str, Any]:
    """The part in `section` and the named ones beside it, by their places."""
    return dict(placed_parts({name: parts[name] for name in (section, f"{section}s")}))


def at_place(found: Mapping[str, T], place: str, what: str) -> T:
    if place not in found:
        raise unknown(what, place, found)
    return found[place]


def edge_name(place: str, name: str) -> str:
    """The name in a result of an edge variable or coordinate of the coupling at `place`."""
    return f"{place.removeprefix('couplings.')}_{name}"


def with_part(parts: Sections, section: str, position: Any, part: Any) -> dict[str, Any]:
    held = parts[section]
    if isinstance(held, tuple) and position is not None:
        part = (*held[:position], part, *held[position + 1 :])
    elif position is not None:
        part = {name: each for name, each in (held | {position: part}).items() if each is not None}
    return {**parts, section: part}


def map_parts(parts: Sections, change: Callable[[str, Any], Any]) -> dict[str, Any]:
    changed = dict(parts)
    for place, part in _owners(parts):
        changed = with_part(changed, place.section, place.position, change(place.owner, part))
    return changed

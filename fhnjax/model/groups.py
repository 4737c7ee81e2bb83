"""Named sets of neurons."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from jaxtyping import Int

from fhnjax import limits
from fhnjax.errors import InputError, unknown
from fhnjax.labels import require_plain, unlabelled
from fhnjax.model.values import OTHERS, brief, whole

Neurons = Int[np.ndarray, " member"]
# A span of numbers, or a list of numbers or of labels.
Members = range | tuple[int, ...] | tuple[str, ...]

# A table with one of these keys is not a value by group.
_TAKEN = (OTHERS, "uniform", "normal", "profile")


def require_name(name: Any, what: str) -> str:
    """The name of a group, a coupling or a noise, which becomes part of paths and of a result's names."""
    if not (isinstance(name, str) and re.fullmatch(r"[^\W\d_][\w-]*", name)) or name in _TAKEN:
        raise InputError(
            f"A {what} is called {brief(name)}. Start its name with a letter, go on with letters, digits, _ "
            f"and -, and avoid {', '.join(_TAKEN)}."
        )
    return name


class Groups(Mapping[str, Neurons]):
    """The neurons of each group, by their numbers and in the order given. Groups may overlap."""

    def __init__(self, given: Any = None, labels: Sequence[str] | None = None) -> None:
        """Groups that are given by label need the network's `labels` before they can be looked up."""
        if not isinstance(given, Mapping | None):
            raise InputError(f'groups is {brief(given)}. Map names to neurons: {{"left": [0, 1, 2]}}.')
        if isinstance(given, Groups):
            self.given: dict[str, Members] = given.given
        else:
            self.given = {require_name(k, "group"): _members(k, x) for k, x in (given or {}).items()}
        self.labels = labels if self.has_labels else None
        self._found: dict[str, Neurons] = {}
        self._hash = hash(frozenset(self.given.items()))

    @property
    def has_labels(self) -> bool:
        return any(isinstance(members[0], str) for members in self.given.values())

    @property
    def fewest_neurons(self) -> int:
        """The highest number in any group, plus one."""
        return 1 + max(
            (int(self[k].max()) for k, x in self.given.items() if isinstance(x[0], int)), default=-1
        )

    def require(self, name: Any, path: str) -> None:
        if not isinstance(name, str) or name not in self.given:
            raise InputError(
                f"{unknown(f'group in {path}:', name, self.given)} Define groups under [groups]."
            )

    def require_within(self, n: int) -> None:
        for name, members in self.items():
            if members.max() >= n:
                raise InputError(f"groups.{name} holds {members.max()}. Give numbers from 0 to {n - 1}.")

    def __getitem__(self, name: str) -> Neurons:
        if name not in self._found:
            members = self.given[name]
            if isinstance(members, range):
                found = np.arange(members.start, members.stop, members.step, dtype=np.int32)
            else:
                found = np.array(self._numbers(name) if isinstance(members[0], str) else members, np.int32)
            found.flags.writeable = False
            self._found[name] = found
        return self._found[name]

    def _numbers(self, name: str) -> list[int]:
        if self.labels is None:
            raise InputError(f"groups.{name} lists labels, but the network has none. List neurons' numbers.")
        places: dict[Any, list[int]] = {}
        for k, label in enumerate(self.labels):
            places.setdefault(label, []).append(k)
        for label in map(str, self.given[name]):
            if label not in places:
                raise unknown(f"label in groups.{name}:", label, self.labels)
            if len(places[label]) > 1:
                raise InputError(f"groups.{name} holds {label!r}, which several neurons have. List numbers.")
        return [places[label][0] for label in self.given[name]]

    def __iter__(self) -> Iterator[str]:
        return iter(self.given)

    def __len__(self) -> int:
        return len(self.given)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Groups) and (self.given, self.labels) == (other.given, other.labels)

    def __hash__(self) -> int:
        return self._hash

    def table(self) -> dict[str, Any]:
        """As in an experiment file."""
        return {
            name: {"from": x[0], "to": x[-1]} if isinstance(x, range) and x.step == 1 else list(x)
            for name, x in self.given.items()
        }

    def __repr__(self) -> str:
        return "{" + ", ".join(f"{name!r}: {brief(x)}" for name, x in self.given.items()) + "}"


def _members(name: str, given: Any) -> Members:
    path, last = f"groups.{name}", min(limits.NEURONS, limits.LARGEST_INDEX) - 1
    if isinstance(given, Mapping):
        for key in given.keys() - {"from", "to", "step"}:
            raise unknown(f"key in {path}", key, ("from", "to", "step"))
        first = whole(given.get("from"), f"{path}.from", 0, last)
        final = whole(given.get("to"), f"{path}.to", first, last)
        if (final - first) % (step := whole(given.get("step", 1), f"{path}.step", 1)):
            raise InputError(
                f"{path} goes from {first} in steps of {step}, and so misses {final}. Change `to` or `step`."
            )
        return range(first, final + 1, step)
    if isinstance(given, range) and given:
        whole(min(given[0], given[-1]), f"An entry of {path}", 0, last)
        whole(max(given[0], given[-1]), f"An entry of {path}", 0, last)
        return given
    require_plain(given := unlabelled(given), path)
    members = given.tolist() if hasattr(given, "tolist") else given
    if not isinstance(members, list | tuple) or not members:
        raise InputError(
            f"{path} is {brief(given)}. Give {{ from = 0, to = 9 }}, or a list of neurons' numbers or labels."
        )
    if not all(isinstance(x, str) for x in members):
        members = [whole(x, f"An entry of {path}", 0, last) for x in members]
    if len(set(members)) < len(members):
        twice = next(x for k, x in enumerate(members) if x in members[:k])
        raise InputError(f"{path} holds {twice!r} twice. List each neuron once.")
    return tuple(members)

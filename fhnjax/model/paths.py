"""Dotted paths to the numbers of a model, spelled as in an experiment file.

`neuron.a` is a whole value, `neuron.a.2` one entry of a list, `coupling.delay.0.1` one of a matrix,
`neuron.a.top` the value of a group, and `neuron.a.uniform.1` or `neuron.a.high` one end of a distribution.
`stimulus.1.amplitude` belongs to the second stimulus; with a single one the index may be left out.
`couplings.inner.strength` belongs to a named coupling, and `couplings.inner.network.reach` to its network.
"""

import dataclasses
import re
from collections.abc import Mapping
from typing import Any

import jax.numpy as jnp
import numpy as np

from fhnjax.errors import InputError, located, unknown
from fhnjax.labels import relabelled, require_plain
from fhnjax.model.distributions import DISTRIBUTIONS, AbstractDistribution
from fhnjax.model.networks.network import MOST_STORED_WEIGHTS, Network, from_edges
from fhnjax.model.part import Part
from fhnjax.model.places import (
    ADDED,
    OWN_NETWORK,
    Place,
    Sections,
    at_place,
    of_kind,
    positions_in,
    with_part,
)
from fhnjax.model.stimuli import Samples
from fhnjax.model.values import OTHERS, Composite, is_plain, is_traced


def is_whole(parts: Sections, path: Any) -> bool:
    """Whether `path` names a section, a named part, or a coupling's network."""
    section, *keys = str(path).split(".")
    if section not in parts or not keys:
        return section in parts
    keys = keys[1:] if isinstance(parts[section], dict) else keys
    return not keys or (section in ("coupling", "couplings") and keys == ["network"])


def with_parts(parts: Sections, whole: Mapping[str, Any]) -> dict[str, Any]:
    changed = dict(parts)
    for path in sorted(whole, key=lambda path: path.count(".")):
        section, *keys = path.split(".")
        position, part = keys.pop(0) if keys and section in ("couplings", "noises") else None, whole[path]
        if keys:
            part = at_place(of_kind(changed, "coupling"), path.removesuffix(".network"), "coupling")
            part = part.rebuilt({"network": whole[path]})
        changed = with_part(changed, section, position, part)
    return changed


def locate(parts: Sections, path: str) -> Place:
    """The place that `path` names among a model's parts."""
    section, *keys = re.sub(r"\[(\d+)\]", r".\1", str(path)).split(".")
    positions = positions_in(parts[section]) if section in parts else []
    if keys and keys[0] in map(str, positions) and positions != [None]:
        position = positions[list(map(str, positions)).index(keys.pop(0))]
    elif len(positions) == 1 and not isinstance(positions[0], str):
        position = positions[0]
    else:
        raise unknown("path", path, _all_paths(parts))
    names = _names(parts, section, position)
    length = 2 if ".".join(keys[:2]) in names else 1
    if ".".join(keys[:length]) not in names:
        raise unknown("path", path, _all_paths(parts))
    place, keys = Place(section, position, ".".join(keys[:length])), keys[length:]
    if not keys:
        return place
    if place.network is not None:
        return place._replace(entry=_network_entry(_network_at(parts, place), place.key, keys, path))
    part = place.part(parts)
    value = next((x for name, x, _ in part.numbers() if name == place.name), None) if part else None
    value = part.settings().get(place.name) if part and value is None else value
    return _inside(place, value, keys, path, parts)


def _inside(place: Place, value: Any, keys: list[str], path: str, parts: Sections) -> Place:
    if not keys:
        return place
    if isinstance(value, Composite) and keys[0] in value.values:
        return _inside(place._replace(inner=(keys[0],)), value.get(keys[0]), keys[1:], path, parts)
    if isinstance(value, Composite):
        raise unknown(f"end of the path {path!r}:", keys[0], value.values)
    # A group gets a value of its own, and the other neurons keep theirs.
    is_shared = value is not None and not (is_plain(value) and value.ndim) and not place.inner
    if keys == keys[:1] and keys[0] in parts["groups"] and is_shared and place.rule(parts).per == "neuron":
        if isinstance(value, AbstractDistribution) and keys[0] in value.settings():
            raise InputError(
                f"The path {path!r} may mean a group, or a number of the distribution. Rename the group."
            )
        return place._replace(inner=(keys[0],))
    if isinstance(value, AbstractDistribution):
        return place._replace(inner=(*place.inner, _distribution_number(value, keys, path)))
    return place._replace(entry=_entry(keys, getattr(value, "shape", ()), path))


def _network_at(parts: Sections, place: Place) -> Network:
    return parts["network"] if place.section == "network" else place.part(parts).own_network()


def _network_names(network: Network) -> list[str]:
    options = network.recipe.options if network.recipe else ()
    return [key for key, value in options if not isinstance(value, bool)] + ["weights", "lengths"]


def _names(parts: Sections, section: str, position: Any) -> list[str]:
    part = Place(section, position, "").part(parts)
    if section in ("initial", "history"):
        return list(parts["neuron"].state_names)
    if section == "network":
        return _network_names(part)
    if not isinstance(part, Part):
        return ["intensity", "correlation_time"] if section == "noise" else []
    names = [name for name, _, _ in part.numbers()] + ["cells", "degree"] * (section == "space")
    names += ["values"] * isinstance(part, Samples)
    if section.startswith("coupling") and (own := part.own_network()) is not None:  # type: ignore[attr-defined]
        names += [OWN_NETWORK + name for name in _network_names(own)]
    return list(dict.fromkeys([*names, *parts["neuron"].state_names])) if section == "response" else names


def _all_paths(parts: Sections) -> list[str]:
    places = (
        Place(section, position, "") for section, held in parts.items() for position in positions_in(held)
    )
    return [f"{place.owner}.{name}" for place in places for name in _names(parts, *place[:2])]


def _distribution_number(distribution: AbstractDistribution, keys: list[str], path: str) -> str:
    kind = next(kind for kind, cls in DISTRIBUTIONS.items() if isinstance(distribution, cls))
    names = list(distribution.settings())
    spellings = {name: name for name in names} | {f"{kind}.{i}": name for i, name in enumerate(names)}
    if ".".join(keys) not in spellings:
        raise unknown(f"end of the path {path!r}:", ".".join(keys), spellings)
    return spellings[".".join(keys)]


def _entry(keys: list[str], shape: tuple[int, ...], path: str) -> tuple[int, ...]:
    if not shape:
        raise InputError(
            f"The path {path!r} goes inside a value that is not a list. Give that value as a list."
        )
    if len(keys) != len(shape) or not all(
        k.isdecimal() and int(k) < n for k, n in zip(keys, shape, strict=True)
    ):
        raise InputError(f"The path {path!r} names no entry of an array of shape {shape}. Count from 0.")
    return tuple(map(int, keys))


def _network_entry(network: Network, name: str, keys: list[str], path: str) -> tuple[int, ...]:
    if name in ("weights", "lengths"):
        return _entry(keys, () if getattr(network, name) is None else (network.n, network.n), path)
    assert network.recipe is not None
    return _entry(keys, np.shape(dict(network.recipe.options)[name]), path)


def assign(parts: Sections, changes: Mapping[str, Any]) -> dict[str, Any]:
    """A model's parts, with a new value at each path.

    A part is checked once all its changes are in, so that two numbers that bound each other move together.
    """
    parts = dict(parts)
    grouped: dict[tuple[str, Any], list[tuple[Place, Any]]] = {}
    for path, value in changes.items():
        place = locate(parts, path)
        if place.network is None:
            grouped.setdefault((place.section, place.position), []).append((place, value))
            continue
        with located(place.owner):
            network: Any = _assign_network(_network_at(parts, place), place, value)
        part = network if place.section == "network" else place.part(parts).unchecked({"network": network})
        parts = with_part(parts, place.section, place.position, part)
    for (section, position), assignments in grouped.items():
        with located(assignments[0][0].owner):
            changed = _rebuilt(assignments[0][0].part(parts), section, assignments)
        parts = with_part(parts, section, position, changed)
    return parts


def _rebuilt(part: Part | None, section: str, assignments: list[tuple[Place, Any]]) -> Part:
    settings: dict[str, Any] = {}
    inner: dict[str, dict[tuple[str, ...], Any]] = {}
    for place, value in assignments:
        if place.inner:
            inner.setdefault(place.name, {})[place.inner] = value
        elif place.entry:
            assert part is not None
            settings[place.name] = _with_entry(
                settings.get(place.name, part.get(place.name)), place.entry, value
            )
        else:
            settings[place.name] = value
    for name, numbers in inner.items():
        assert part is not None
        settings[name] = _with_inner(settings.get(name, part.get(name)), numbers)
    if part is not None:
        return part.rebuilt(settings)
    if section == "noise" and "intensity" not in settings:
        raise InputError("noise.correlation_time is set on a model without noise. Give noise.intensity too.")
    return ADDED[section](**settings)


def _with_inner(value: Any, numbers: Mapping[tuple[str, ...], Any]) -> Any:
    own = value.settings() if isinstance(value, Composite | AbstractDistribution) else {}
    changes = {}
    for key in dict.fromkeys(keys[0] for keys in numbers):
        deeper = {keys[1:]: x for keys, x in numbers.items() if keys[0] == key}
        changes[key] = deeper[()] if () in deeper else _with_inner(own[key], deeper)
    of_groups = {key: changes.pop(key) for key in list(changes) if key not in own}
    value = value.rebuilt(changes) if changes else value
    return of_groups | {OTHERS: value} if of_groups else value


def _with_entry(array: Any, entry: Any, value: Any) -> Any:
    if is_traced((array, value)):
        return jnp.asarray(array).at[entry].set(value)
    require_plain(value, "The new value of an entry")
    changed = np.array(array, dtype=float)
    changed[entry] = value
    return relabelled(changed, array)


def _assign_network(network: Network, place: Place, value: Any) -> Network:
    name = place.key
    if name not in ("weights", "lengths"):
        if place.entry:
            value = _with_entry(dict(network.recipe.options)[name], place.entry, value)  # type: ignore[union-attr]
        return network.regenerated(**{name: value})
    if network.follows_seed:
        raise InputError(f"network.{name} needs a graph that is the same for every seed. Set network.seed.")
    if network.is_open:
        raise InputError(
            f"network.{name} needs one graph for all of the coupling's groups. Give it as a matrix."
        )
    if place.entry:
        if network.edge(*place.entry) is None:
            network = _with_empty_edge(network, *place.entry)
        value = _with_entry(getattr(network, name), network.edge(*place.entry), value)
    elif np.ndim(value) == 0:
        if name == "weights" and network.edges > MOST_STORED_WEIGHTS and not is_traced(value):
            value = np.broadcast_to(value, network.edges)
        else:
            value = value * np.ones(len(network.targets))
    return dataclasses.replace(network, **{name: value})


def _with_empty_edge(network: Network, target: int, source: int) -> Network:
    if network.lengths is not None:
        raise InputError(
            f"Neuron {source} does not act on neuron {target}, so that edge has no length. "
            "Give it a nonzero weight in the network first."
        )
    return from_edges(
        network.n,
        targets=np.append(network.targets, target),
        sources=np.append(network.sources, source),
        weights=np.append(network.weights, 0.0),
        labels=network.labels,
        normalize=network.normalize,
    )

"""Some of a model's numbers as one vector, for a search or an optimiser to move."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from fhnjax.batch.fingerprint import fingerprint
from fhnjax.batch.grid import changes_edges, is_waveform, require_distinct, require_effect
from fhnjax.errors import InputError, unknown
from fhnjax.model.model import Model
from fhnjax.model.networks.network import Topology
from fhnjax.model.networks.placement import Placement
from fhnjax.model.part import Part
from fhnjax.model.paths import locate
from fhnjax.model.places import Place
from fhnjax.model.values import Composite, Rule, brief, is_plain
from fhnjax.system.batch import Batch

Vector = Float[np.ndarray, " unknown"]
Columns = Float[Any, "unknown lane"]


class Unknown(NamedTuple):
    """The numbers at one path. Of a matrix these are its entries on the coupling's edges."""

    path: str
    place: Place
    rows: slice
    shape: tuple[int, ...]
    rule: Rule
    # For one number per edge, those edges.
    edges: Topology | None

    @property
    def sign(self) -> str | None:
        return self.rule.bound


class Unknowns:
    def __init__(self, model: Model, paths: Sequence[str]) -> None:
        places = {path: _place(model, path) for path in paths}
        require_distinct([(path, places[path]) for path in paths], "parameters")
        for path, place in places.items():
            model = _with_own_edges(model, place)
            require_effect(model, path, place, list(places.values()), "parameter")
            model = _with_place(model, path, place)
        if model.follows_seed and paths:
            raise InputError("Gradients need one graph for all seeds. Give network.seed.")
        self.model, self.each = model, list[Unknown]()
        guesses: list[np.ndarray] = [np.zeros(0)]
        for path, place in places.items():
            value, rule, edges = self._value(path, place)
            first = sum(map(len, guesses))
            guesses.append(
                value[edges.targets, edges.sources] if edges and value.ndim == 2 else value.ravel()
            )
            self.each.append(
                Unknown(path, place, slice(first, first + len(guesses[-1])), value.shape, rule, edges)
            )
        self.guess: Vector = np.concatenate(guesses)
        self.measured_by(())

    @property
    def may_move_delays(self) -> bool:
        return any(x.rule.is_timing or x.place.section == "parameters" for x in self.each)

    def measured_by(self, measures: Sequence[Any]) -> None:
        single = Batch.of(self.model, 0, reads_edges=any(each.reads_edges for each in measures))
        self._single = dataclasses.replace(single, fingerprint=fingerprint(self.model, measures))

    def _value(self, path: str, place: Place) -> tuple[np.ndarray, Rule, Topology | None]:
        parts = self.model.sections()
        if place.network is not None:
            network = self.model.networks()[place.network]
            network.topology.listed()  # or refused, if there are too many edges
            weights = np.asarray(network.weights[network.edge(*place.entry) if place.entry else ...])
            return weights, Rule(), None if place.entry else network.topology
        part = place.part(parts)
        numbers = {} if part is None else {name: (x, rule) for name, x, rule in part.numbers()}
        value, rule = numbers.get(place.name, (None, Rule()))
        if is_waveform(self.model, place):
            return np.asarray(part.values)[place.entry], Rule(), None
        for key in place.inner:
            rule = next(x[2] for x in value.numbers() if x[0] == key) if isinstance(value, Part) else rule
            value = value.get(key)
        if not is_plain(value):
            found = "not given" if value is None else brief(value)
            named = sorted(self.model.parameters.used_by(value) & {*self.model.parameters})
            instead = f' Or name a parameter in it, such as "parameters.{named[0]}".' if named else ""
            raise InputError(
                f"{path} is {found}. Give it a number, or a list of them, as the first guess.{instead}"
            )
        if place.section == "parameters":  # It keeps the sign of a number that is just its name.
            reached = (
                own for _, x, own in place.reaches(parts) if getattr(x, "text", "").strip() == place.name
            )
            rule = max([rule, *reached], key=lambda own: (own.bound == "positive", own.bound is not None))
        value, projections = np.asarray(value)[place.entry], self.model.projections()
        owner = place.owner if place.owner in projections else "coupling"  # A response has that one's edges.
        return value, rule, projections[owner].topology if value.ndim == 2 else None

    def batch(self, columns: Columns, seeds: np.ndarray) -> Batch:
        """One lane for each column, which may be traced."""
        values = {}
        for each in self.each:
            rows = columns[each.rows]
            if each.edges and len(each.shape) == 2:
                # Of each entry of the matrix, with a row of zeros for those off the edges.
                numbers = np.full(each.shape, len(rows), np.int32)
                numbers[each.edges.targets, each.edges.sources] = np.arange(len(rows))
                rows = (jnp if isinstance(rows, jax.Array) else np).pad(rows, ((0, 1), (0, 0)))[numbers]
            values[each.place] = rows.reshape(*each.shape, -1) if each.shape else rows[0]
        return self._single.varied(self.model, values, seeds)

    def by_path(self, vector: Vector, elsewhere: float = 0.0) -> dict[str, Any]:
        """Numbers, lists and matrices as a model takes them. A matrix is `elsewhere` off the edges."""
        found: dict[str, Any] = {}
        for each in self.each:
            found[each.path] = np.full(each.shape, elsewhere)
            if each.edges and len(each.shape) == 2:
                found[each.path][each.edges.targets, each.edges.sources] = vector[each.rows]
            else:
                found[each.path][...] = vector[each.rows].reshape(each.shape)
            found[each.path] = found[each.path] if each.shape else float(found[each.path])
        return found

    def names(self) -> list[str]:
        """The path of each single number."""
        names = []
        for each in self.each:
            ends = ["".join(f".{i}" for i in entry) for entry in np.ndindex(each.shape)]
            if each.edges:
                ends = [f".{i}.{j}" for i, j in zip(each.edges.targets, each.edges.sources, strict=True)]
            names += [each.path + end for end in ends]
        return names


def _with_own_edges(model: Model, place: Place) -> Model:
    """A generator that draws edges for each pair of groups leaves no weights to change, so list them."""
    edges = model.projections().get(place.owner)
    if not place.is_weights or edges is None or edges.path is not None or model.follows_seed:
        return model
    listed = {"network": edges.as_network()} | dict.fromkeys(Placement._fields)
    return model.replace({place.owner: place.part(model.sections()).rebuilt(listed)})


def separated(model: Model, path: str) -> Model:
    """With a value for each neuron or edge at `path`, where there was one for all."""
    place, n = _place(model, path), model.network.n
    if place.is_weights and not place.entry:
        return model
    (each,) = (unknowns := Unknowns(model, [path])).each
    value = unknowns.by_path(unknowns.guess)[path]
    if is_waveform(model, place) and not place.entry:
        group = place.part(model.sections()).group
        columns = n if group is None else len(model.groups[group])
        return model if value.ndim == 2 else model.replace({path: np.outer(value, np.ones(columns))})
    if place.entry or place.inner or each.rule.per == "model":
        raise InputError(f"{path} cannot differ by neuron or by edge. Remove it from fit.separate.")
    return (
        model
        if each.shape
        else model.replace({path: np.full((n, n) if each.rule.per == "edge" else n, value)})
    )


def _with_place(model: Model, path: str, place: Place) -> Model:
    """With the edge, or the group's own value, that the path names."""
    if place.network is not None:
        is_absent = place.entry and model.networks()[place.network].edge(*place.entry) is None
        return model.replace({path: 0.0}) if is_absent else model
    if place.inner and place.inner[0] in model.groups:
        shared = place._replace(inner=()).leaf(model.sections())
        if not isinstance(shared, Composite) and place.inner[0] not in getattr(shared, "settings", dict)():
            return model.replace({path: shared})
    return model


def bounds_of(given: Any, paths: Sequence[str], job: str) -> dict[str, tuple[float, float]]:
    """The user's bounds by path. Either end may be infinite."""
    if not isinstance(given, Mapping | None):
        raise InputError(
            f'{job}.bounds is {brief(given)}. Map paths to pairs: {{"coupling.strength": [0, 1]}}.'
        )
    found = {}
    for path, pair in (given or {}).items():
        if path not in paths:
            raise unknown(f"parameter in {job}.bounds", path, paths)
        is_pair = isinstance(pair, list | tuple | np.ndarray) and len(pair) == 2
        if not (is_pair and np.asarray(pair).dtype.kind in "iuf" and pair[0] < pair[1]):
            raise InputError(f"The bounds of {path} are {brief(pair)}. Give the lower, then the upper.")
        found[path] = float(pair[0]), float(pair[1])
    return found


def path_list(given: Any, job: str, key: str = "parameters") -> list[str]:
    paths = [given] if isinstance(given, str) else given
    if not isinstance(paths, list | tuple) or not paths or not all(isinstance(path, str) for path in paths):
        raise InputError(f'{job}.{key} is {brief(given)}. List paths, such as ["coupling.strength"].')
    return list(paths)


def _place(model: Model, path: str) -> Place:
    place = locate(model.sections(), path)
    is_structure = place.name in ("cells", "degree") and place.section == "space"
    if is_structure or changes_edges(model, place):
        raise InputError(f"{path} changes the model's structure, so it has no gradient. Sweep it.")
    if place.section == "space" and model.space is not None and model.space.cells is None:
        raise InputError(f"{path} would change the mesh as it moves. Give space.cells.")
    return place

"""The points of a sweep: every combination of the axes' values and the seeds."""

import dataclasses
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from jaxtyping import Float, Int

from fhnjax import limits
from fhnjax.batch.fingerprint import fingerprint, user_calls
from fhnjax.batch.scan import require_scannable
from fhnjax.errors import InputError, unknown
from fhnjax.labels import unlabelled
from fhnjax.model.model import Model
from fhnjax.model.paths import locate
from fhnjax.model.places import Place
from fhnjax.model.stimuli import Samples
from fhnjax.model.values import Rule, as_floats, brief, convert, whole
from fhnjax.solve.devices import Load
from fhnjax.solve.planning.corners import corner_models
from fhnjax.solve.time import SWEEPABLE, Time, overridden
from fhnjax.system.batch import Batch

# Points are numbered in C order over (*axes, seed), or in a scan over (*axes, direction, seed).
Points = Int[np.ndarray, " point"]
_FEWER_POINTS = "Use fewer points on an axis, or fewer seeds."


def axis_values(path: str, given: Any) -> Float[np.ndarray, " value"]:
    """An axis from a list, or from a mapping with `from`, `to`, `points` and perhaps `scale`."""
    name = f"the axis {path!r}"
    if isinstance(given, Mapping):
        values = spaced(name, given)
    else:
        if isinstance(given, range):
            limits.require_points(len(given), f"points on {name}", _FEWER_POINTS)
        values = as_floats(unlabelled(given), f"The axis {path!r}")
    if values.ndim != 1 or not values.size:
        raise InputError(
            f"The axis {path!r} is {brief(values)}. "
            "Give a list of at least one number, or from, to and points."
        )
    ordered = np.sort(values)
    if (repeated := ordered[1:][np.diff(ordered) == 0]).size:
        raise InputError(f"The axis {path!r} holds {repeated[0]:g} more than once. Give each value once.")
    return values


def spaced(name: str, given: Mapping[str, Any]) -> Float[np.ndarray, " value"]:
    keys = ("from", "to", "points", "scale")
    for key in given:
        if key not in keys:
            raise unknown(f"key in {name}", key, keys)
    if missing := [key for key in keys[:3] if key not in given]:
        raise InputError(f"In {name}, {missing[0]!r} is missing. Give from, to and points.")
    scale = given.get("scale", "linear")
    if scale not in ("linear", "log"):
        raise unknown(f"scale of {name}", scale, ("linear", "log"))
    rule = Rule("model", "positive" if scale == "log" else None)
    ends = [convert(given[key], f"In {name} on a {scale} scale, {key!r}", rule) for key in ("from", "to")]
    points = whole(given["points"], f"In {name}, 'points'", 1 if ends[0] == ends[1] else 2)
    limits.require_points(points, f"points on {name}", _FEWER_POINTS)
    return (np.geomspace if scale == "log" else np.linspace)(ends[0], ends[1], points)


@dataclasses.dataclass(eq=False)
class Variant:
    """The points of a grid that have the same edges and the same `Time`, and so can share a tile.

    Of a scan it holds the first point of each line.
    """

    grid: "Grid"
    model: Model
    time: Time
    points: Points

    def __post_init__(self) -> None:
        self._places = {d: _place(self.model, self.grid.paths[d]) for d in self.grid.lane_places}
        single = Batch.of(self.model, 0, reads_edges=self.grid.reads_edges)
        self._single = dataclasses.replace(single, fingerprint=self.grid.fingerprint)
        typical = self.batch(self.points[:2])
        self.slots, self.has_dense_sums = typical.slots, typical.has_dense_sums
        # What one run's step costs, in neurons.
        self.size = self.model.size + typical.edge_cost(self.model) / 4

    def batch(self, points: Points, shared: frozenset[int] = frozenset()) -> Batch:
        """The runs at `points`. Along the `shared` dimensions they all have the same value."""
        grid = self.grid
        indices = np.unravel_index(points, grid.shape)
        along = [
            values[i[:1] if d in shared else i]
            for d, (values, i) in enumerate(zip(grid.coordinates, indices, strict=True))
        ]
        values = {place: along[d] for d, place in self._places.items()}
        return self._single.varied(self.model, values, along[-1])


class Grid:
    def __init__(
        self,
        model: Model,
        time: Time,
        axes: Mapping[str, np.ndarray],
        seed: int,
        seeds: int,
        scan: str | None,
        measures: Sequence[Any],
    ) -> None:
        self.time, self.paths = time, list(axes)
        self.reads_edges = any(each.reads_edges for each in measures)
        self.scanned = None if scan is None else self.paths.index(scan)
        directions = {} if scan is None else {"direction": np.array(["up", "down"], dtype=object)}
        self.dimensions = (*axes, *directions, "seed")
        self.shape = (*map(len, [*axes.values(), *directions.values()]), seeds)
        limits.require_points(math.prod(self.shape), "points in the sweep", _FEWER_POINTS)
        self.coordinates = [*axes.values(), *directions.values(), seed + np.arange(seeds)]
        places = [_place(model, path) for path in axes]
        require_distinct(list(zip(axes, places, strict=True)), "axes")

        self.lane_places = {
            d: place
            for d, place in enumerate(places)
            if place.section not in ("time", "space") and not changes_edges(model, place)
        }
        self.model = model
        self._check_corners()
        # An axis may put a number in the place of an expression.
        plain = {self.paths[d]: self.coordinates[d][0] for d in self.lane_places}
        model = model.replace(plain) if any(place.section == "parameters" for place in places) else model
        for path, place in zip(axes, places, strict=True):
            require_effect(model, path, place, places, "axis")
        # How far each leg's point lies from the first of its line.
        self.legs = np.zeros(1, np.int64)
        if self.scanned is not None:
            d = self.scanned
            require_scannable(model, self.paths[d], places[d], d in self.lane_places)
            self.legs = self._legs(d)
        self.fingerprint = ""
        if user_calls(model, measures):
            self.fingerprint = fingerprint(next(self._variations())[0], measures)

    def _legs(self, d: int) -> Points:
        order = np.argsort(self.coordinates[d])
        up = (order - order[0]) * math.prod(self.shape[d + 1 :])
        return np.concatenate([up, up[::-1] + self.shape[-1]])

    def place_of(self, point: int) -> dict[str, Any]:
        along = zip(self.dimensions, self.coordinates, np.unravel_index(point, self.shape), strict=True)
        return {name: values.item(i) for name, values, i in along}

    def in_order(self) -> Int[np.ndarray, "..."]:
        """The points' numbers, arranged so that neighbours have neighbouring values."""
        numbers = np.arange(self.size).reshape(self.shape)
        for d in range(len(self.paths)):
            numbers = numbers.take(np.argsort(self.coordinates[d]), d)
        return numbers

    def _check_corners(self) -> None:
        """The rules of a part are linear inequalities, so the corners of its axes stand for all points."""
        by_part: dict[Any, dict[str, np.ndarray]] = {}
        for d, place in self.lane_places.items():
            by_part.setdefault(place[:2], {})[self.paths[d]] = self.coordinates[d]
        for axes in by_part.values():
            corner_models(self.model, axes)  # A model checks its numbers when it is made.

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def variant_count(self) -> int:
        seeds = self.shape[-1] if self.model.follows_seed else 1
        return seeds * math.prod(self.shape[d] for d in range(len(self.paths)) if d not in self.lane_places)

    @property
    def load(self) -> Load:
        """Roughly, and without planning. An axis that changes the network counts at its largest value."""
        fixed = [d for d in range(len(self.paths)) if d not in self.lane_places]
        largest = {self.paths[d]: self.coordinates[d].max().item() for d in fixed}
        of_model = {path: x for path, x in largest.items() if not path.startswith("time.")}
        model = self.model.replace(of_model) if of_model else self.model
        in_turn = self.variant_count * len(self.legs)
        dt = self.time.dt if largest == of_model else None
        steps = math.inf if dt is None else in_turn * self.time.end / dt * 2**self.time.halvings
        return Load.of(model, self.size / in_turn, steps)

    def variants(self) -> Iterator[Variant]:
        return (Variant(self, *each) for each in self._variations())

    def _variations(self) -> Iterator[tuple[Model, Time, Points]]:
        numbers = np.arange(self.size).reshape(self.shape)
        fixed = [d for d in range(len(self.paths)) if d not in self.lane_places]
        for indices in itertools.product(*(range(self.shape[d]) for d in fixed)):
            chosen = dict(zip(fixed, indices, strict=True))
            values = {self.paths[d]: self.coordinates[d][i].item() for d, i in chosen.items()}
            timing = {
                path.removeprefix("time."): values.pop(path)
                for path in list(values)
                if path.startswith("time.")
            }
            # Setting each lane's place once makes sure that it exists, as a plain number.
            values |= {self.paths[d]: self.coordinates[d][0] for d in self.lane_places}
            model, time = self.model.replace(values), Time.of(overridden(self.time.table(), timing))
            if self.scanned is not None:
                chosen |= {self.scanned: int(self.coordinates[self.scanned].argmin()), len(self.paths): 0}
            points = numbers[tuple(chosen.get(d, slice(None)) for d in range(len(self.shape)))]
            if not model.follows_seed:
                yield model, time, points.ravel()
                continue
            for i, seed in enumerate(self.coordinates[-1]):
                yield model.for_seed(int(seed)), time, points[..., i].ravel()


def _place(model: Model, path: str) -> Place:
    if path == "seed":
        raise InputError("The seed is not an axis. Give the number of seeds as sweep.seeds.")
    if path.startswith("time."):
        if path.removeprefix("time.") not in SWEEPABLE:
            raise unknown("path", path, (f"time.{name}" for name in SWEEPABLE))
        return Place("time", None, path.removeprefix("time."))
    return locate(model.sections(), path)


def changes_edges(model: Model, place: Place) -> bool:
    """Such a number cannot differ from lane to lane, as weights can, and has no gradient."""
    if place.section != "parameters":
        return place.network is not None and not place.is_weights
    recipes = filter(None, (network.recipe for network in model.networks().values()))
    options = (given for recipe in recipes for _, given in recipe.open_options)
    return any(place.name in model.parameters.used_by(given) for given in options)


def is_waveform(model: Model, place: Place) -> bool:
    return place.name == "values" and isinstance(place.part(model.sections()), Samples)


def require_effect(model: Model, path: str, place: Place, places: list[Place], role: str) -> None:
    """Refuse a path that changes nothing, since a flat diagram could be taken for a finding."""
    if role == "axis" and not place.entry and is_waveform(model, place):
        raise InputError(
            f"The axis {path!r} is a whole waveform. Sweep {place.owner}.amplitude, or one sample, such as "
            f"{path}.0."
        )
    couplings, projections = model.all_couplings(), model.projections()
    opening = f"The {role} {path!r} has no effect"
    if place.section == "parameters" and not (place.reaches(model.sections()) or changes_edges(model, place)):
        raise InputError(f"{opening}, since no expression names {place.name}. Use it in one.")
    may_get_edges = any(each.network is not None or changes_edges(model, each) for each in places)
    edges = projections.get(place.owner)
    if edges and not (edges.topology.edges or may_get_edges or edges.path is None):
        raise InputError(f"{opening}, since the model has no edges. Give a network.")
    if place.key not in ("weights", "lengths") or place.network is None:
        return
    users = [name for name, each in projections.items() if each.path == place.network]
    if not users:
        raise InputError(
            f"{opening}, since no coupling takes its edges from that network as it stands. Give the "
            "coupling's weights as a matrix, and name those."
        )
    speeds = {each.owner for each in places if each.name == "speed"}
    if place.key == "lengths" and not any(couplings[x].speed is not None or x in speeds for x in users):
        raise InputError(f"{opening} without a speed. Give {users[0]}.speed.")
    if (
        role == "axis"
        and place.is_weights
        and not place.entry
        and model.networks()[place.network].normalize != "none"
    ):
        raise InputError(f"{opening}, since {place.network}.normalize undoes it. Sweep {users[0]}.strength.")


def require_distinct(places: list[tuple[str, Place]], role: str) -> None:
    for (first, a), (second, b) in itertools.combinations(places, 2):
        inside = zip((*a.inner, *a.entry), (*b.inner, *b.entry), strict=False)
        if a[:3] == b[:3] and all(x == y for x, y in inside):
            raise InputError(f"The {role} {first!r} and {second!r} set the same number. Keep one of them.")

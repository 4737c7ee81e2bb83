"""Planning a sweep: each point is solved just as its single run would be, in a tile with its like."""

import collections
import dataclasses
import itertools
from typing import NamedTuple

import numpy as np
from jaxtyping import Int

from fhnjax.batch.grid import Grid, Points, Variant
from fhnjax.batch.tiles import Capacity, Tile, cut
from fhnjax.solve import plan
from fhnjax.solve.choice import Needs, Traits, choose, traits
from fhnjax.solve.survey import Survey, survey
from fhnjax.solve.time import Time

# Neurons and slots, times lanes, in one call of the survey.
_SURVEY_ELEMENTS = 2**19
# Neuron-steps that take about as long as one compilation.
_WORTH_COMPILING = 4e8


@dataclasses.dataclass
class Schedule:
    tiles: list[Tile]
    # The distinct solver settings, and which of them each point has.
    choices: list[Time]
    choice: Int[np.ndarray, " point"]
    notes: list[str]


class _Group(NamedTuple):
    """Points with the same solver settings, and the same lookahead: None without delays."""

    time: Time
    ahead: int | None
    members: Int[np.ndarray, " member"]  # positions among the variant's points


def schedule(grid: Grid, capacity: Capacity, needs: Needs) -> Schedule:
    """Everything that can be refused is refused here, before any tile is solved."""
    tiles: list[Tile] = []
    choices: dict[Time, int] = {}
    choice = np.zeros(grid.size, np.int32)
    notes: dict[str, None] = {}
    for variant in grid.variants():
        found = _survey(variant)
        groups = _groups(variant, found, needs, notes)
        for group in groups:
            choice[variant.points[group.members]] = choices.setdefault(group.time, len(choices))
        for scheme, alike in _by_scheme(variant, found, groups).items():
            lanes, shared, pieces = cut(variant, scheme, [variant.points[g.members] for g in alike], capacity)
            for index, positions in pieces:
                group = alike[index]._replace(members=alike[index].members[positions])
                clock = plan.clock_for(
                    group.time, _ring(group, found), found.coupled_rate[group.members].max()
                )
                tiles.append(Tile(variant, variant.points[group.members], lanes, shared, scheme, clock))
    return Schedule(tiles, list(choices), choice, list(notes))


def _ring(group: _Group, found: Survey) -> int:
    return (
        0 if group.ahead is None else plan.ring_length(group.time, found.longest_delay[group.members].max())
    )


def _by_scheme(variant: Variant, found: Survey, groups: list[_Group]) -> dict[plan.Scheme, list[_Group]]:
    """Groups that differ only in their step are given one scheme, and so one compilation."""
    halved = variant.model.noise is not None and any(group.time.halvings for group in groups)
    rings = [_ring(group, found) for group in groups]
    schemes = collections.defaultdict(list)
    for group, ring in zip(groups, rings, strict=True):
        similar = [r for g, r in zip(groups, rings, strict=True) if g.ahead == group.ahead and r <= 8 * ring]
        scheme = plan.scheme_for(group.time, variant.model, group.ahead, max(similar))
        schemes[dataclasses.replace(scheme, halved=halved)].append(group)
    return schemes


def _survey(variant: Variant) -> Survey:
    points = variant.points
    single = variant.batch(points[:1])
    lanes = 1 << max(0, min(10, (_SURVEY_ELEMENTS // (variant.model.points + single.slots)).bit_length() - 1))
    lanes = 1 if len(points) == 1 else lanes
    chunks: list[Points] = np.split(
        np.resize(points, -(-len(points) // lanes) * lanes), range(lanes, len(points), lanes)
    )
    parts = [survey(variant.batch(chunk)) for chunk in chunks]
    return Survey(*(np.concatenate(column)[: len(points)] for column in zip(*parts, strict=True)))


def _groups(variant: Variant, found: Survey, needs: Needs, notes: dict[str, None]) -> list[_Group]:
    model = variant.model
    distinct, kind = np.unique(traits(found), axis=0, return_inverse=True)
    kinds = collections.defaultdict(list)
    for index, row in enumerate(distinct):
        run = Traits(*row.tolist())
        time, new_notes = choose(variant.time, run, model, needs)
        notes |= dict.fromkeys(new_notes)
        kinds[time, bool(run.delayed)].append(index)

    groups = []
    for (time, delayed), indices in kinds.items():
        members = np.flatnonzero(np.isin(kind.ravel(), indices))
        if not delayed:
            groups.append(_Group(time, None, members))
            continue
        ahead = plan.lookahead(time, found.shortest_delay[members])
        # A few points are better off with their neighbours' smaller block than with code of their own.
        work = time.end / plan.step_of(time) * (model.network.n + model.network.edges / 4)
        sizes = np.unique(ahead[ahead > 0])[::-1]
        for size, smaller in itertools.pairwise(sizes):
            if np.sum(ahead == size) * work < _WORTH_COMPILING:
                ahead[ahead == size] = smaller
        groups += [_Group(time, int(size), members[ahead == size]) for size in np.unique(ahead)]
    return groups

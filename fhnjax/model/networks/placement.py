"""Where a coupling's edges lie among all of a model's neurons."""

import functools
import itertools
import zlib
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int

from fhnjax.errors import InputError
from fhnjax.model.groups import Groups, Neurons
from fhnjax.model.networks import generators
from fhnjax.model.networks.network import Network, Recipe, Topology, require_size

Edges = Int[np.ndarray, " edge"]


class Block(NamedTuple):
    """The sources that may act on some targets. If it is `mutual`, each edge also acts back."""

    name: str
    targets: Neurons
    sources: Neurons
    mutual: bool = False

    @property
    def is_inner(self) -> bool:
        return np.array_equal(self.targets, self.sources)


class Placement(NamedTuple):
    """A coupling's keys that name groups. With none of them it spans all neurons."""

    within: tuple[str, ...] | None = None
    between: tuple[str, ...] | None = None
    source: str | None = None
    target: str | None = None

    def blocks(self, groups: Groups, n: int) -> list[Block]:
        if self.within:
            return [Block(name, groups[name], groups[name]) for name in self.within]
        if self.between:
            pairs = itertools.pairwise(self.between)
            return [Block(f"{a} and {b}", groups[b], groups[a], mutual=True) for a, b in pairs]
        targets, sources = (np.arange(n) if x is None else groups[x] for x in (self.target, self.source))
        name = f"{self.source or 'all'} to {self.target or 'all'}" if any(self) else "the model"
        return [Block(name, targets, sources)]


class Projection(NamedTuple):
    """A coupling's edges, numbered as the model's neurons are. Edge e is edge `picks[e]` of `network`."""

    topology: Topology
    network: Network
    # The path at which `network` can be changed. None if the edges were drawn for each block.
    path: str | None
    # None means every edge of `network`, in its order.
    picks: Edges | None = None

    def weights(self, given: Float[Any, "edge *lane"]) -> Float[Any, "edge *lane"]:
        """The coupling's normalized weights, from `given`, which has one for each edge of `network`."""
        if self.picks is None:
            return self.network.normalized(given)
        if self.path == "network":  # The model's network is normalized as a whole, before edges are chosen.
            return self.network.normalized(given)[self.picks]
        return self.network.unchecked({"topology": self.topology}).normalized(given[self.picks])

    @property
    def lengths(self) -> Float[Any, " edge"] | None:
        lengths = self.network.lengths
        return lengths if lengths is None or self.picks is None else lengths[self.picks]

    def as_network(self) -> Network:
        if self.picks is None:
            return self.network
        return Network(self.topology, self.weights(self.network.weights), self.lengths)


def block_size(blocks: list[Block]) -> int | None:
    """The one number of neurons on each side of every block, if there is one."""
    sizes = {len(side) for block in blocks for side in (block.targets, block.sources)}
    return sizes.pop() if len(sizes) == 1 else None


def project(
    place: str, own: Network | None, placement: Placement, whole: Network, groups: Groups
) -> Projection:
    """The edges of the coupling at `place`: its `own` network's, or else a selection from the `whole`."""
    if own is None:
        if not any(placement):
            return Projection(whole.topology, whole, "network")
        topology, picks = _selected(whole.topology, placement, groups)
        return Projection(topology, whole, "network", picks)
    where = (f"{place}.network", placement, groups, whole.n, whole.labels)
    if is_drawn_by_block(own, placement, groups, whole.n):
        assert own.recipe is not None
        topology, picks, drawn = _drawn(own.recipe, own.normalize, *where)
        return Projection(topology, drawn, None, picks)
    if not any(placement) and (own.n, own.labels) == (whole.n, whole.labels):
        return Projection(own.topology, own, where[0])
    topology, picks = _placed(own.topology, *where)
    return Projection(topology, own, where[0], picks)


def is_drawn_by_block(own: Network, placement: Placement, groups: Groups, n: int) -> bool:
    """Whether a generator makes each block's edges anew, where otherwise one graph serves all."""
    if own.recipe is None or not (own.is_open or own.is_as_generated):
        return False
    blocks = placement.blocks(groups, n)
    is_bipartite = own.recipe.kind in generators.BIPARTITE and not all(block.is_inner for block in blocks)
    return is_bipartite or own.recipe.follows_seed or block_size(blocks) is None


@functools.lru_cache(8)
def _selected(whole: Topology, placement: Placement, groups: Groups) -> tuple[Topology, Edges]:
    chosen = np.zeros(len(whole.targets), bool)
    for block in placement.blocks(groups, whole.n):
        ways = [(block.targets, block.sources), (block.sources, block.targets)]
        for targets, sources in ways[: 1 + block.mutual]:
            chosen |= np.isin(whole.targets, targets) & np.isin(whole.sources, sources)
    picks = np.flatnonzero(chosen)
    return Topology(whole.n, whole.targets[picks], whole.sources[picks], whole.labels), picks


@functools.lru_cache(8)
def _placed(
    own: Topology, path: str, placement: Placement, groups: Groups, n: int, labels: tuple[str, ...] | None
) -> tuple[Topology, Edges]:
    blocks, edges = placement.blocks(groups, n), np.arange(len(own.targets))
    require_size(n, len(blocks) * len(edges))
    is_same = own.labels == labels and not any(placement)
    ends = _by_label if own.labels and labels and not is_same else _by_position
    return _joined([(block, *ends(own, block, path, labels), edges) for block in blocks], path, n, labels)


def _by_position(own: Topology, block: Block, path: str, labels: Any = None) -> tuple[Edges, Edges]:
    rows, columns = len(block.targets), len(block.sources)
    fits = own.targets.max(initial=0) < rows and own.sources.max(initial=0) < columns
    if own.n != max(rows, columns) or not fits:
        wanted = f"{rows} neurons" if rows == columns else f"{rows} targets, as rows, and {columns} sources"
        raise InputError(
            f"{path} has {own.n} neurons, which do not fit the {wanted} of {block.name}. Its indices count "
            "within the groups. Give it their size, or for a generator leave n out."
        )
    return block.targets[own.targets], block.sources[own.sources]


def _by_label(own: Topology, block: Block, path: str, labels: Any) -> tuple[Edges, Edges]:
    assert own.labels is not None
    place = {label: k for k, label in enumerate(labels)}
    if len(place) < len(labels):
        raise InputError(
            f"{path} is matched by label, but some neurons share a label. Give each neuron its own label."
        )
    numbers = np.array([place.get(label, -1) for label in own.labels])
    targets, sources = numbers[own.targets], numbers[own.sources]
    is_back = block.mutual & np.isin(targets, block.sources) & np.isin(sources, block.targets)
    is_forward = np.isin(targets, block.targets) & np.isin(sources, block.sources)
    for e in np.flatnonzero(~is_back & ~is_forward)[:1]:
        raise InputError(
            f"{path} has an edge from {own.labels[own.sources[e]]!r} to {own.labels[own.targets[e]]!r}, "
            f"which is not among the neurons of {block.name}. To select edges, give the network as [network]."
        )
    return targets, sources


@functools.lru_cache(8)
def _drawn(
    recipe: Recipe,
    normalize: str,
    path: str,
    placement: Placement,
    groups: Groups,
    n: int,
    labels: tuple[str, ...] | None,
) -> tuple[Topology, Edges, Network]:
    pieces, weights = [], [np.zeros(0)]
    for block in placement.blocks(groups, n):
        rows, columns = len(block.targets), len(block.sources)
        options = recipe.options_for(max(rows, columns))
        if recipe.follows_seed:  # Each block of each coupling gets a graph of its own.
            options["seed"] = (recipe.run_seed or 0) ^ zlib.crc32(f"{path} {block.name}".encode())
        if recipe.kind in generators.BIPARTITE and not block.is_inner:
            local = generators.bipartite(recipe.kind, rows, columns, options)
        elif rows == columns:
            local = recipe.build(**options)
        else:
            raise InputError(
                f"{path} is a {recipe.kind} network, which cannot join the {columns} and {rows} neurons of "
                f"{block.name}. Give groups of one size, or use {' or '.join(generators.BIPARTITE)}."
            )
        targets, sources = _by_position(local.topology, block, path)
        # Where the two sides overlap, only one-to-one makes self-loops.
        kept = np.flatnonzero((targets != sources) | (recipe.kind == "one-to-one"))
        pieces.append((block, targets[kept], sources[kept], sum(map(len, weights)) + kept))
        weights.append(local.weights)
    topology, picks = _joined(pieces, path, n, labels)
    return topology, np.arange(len(picks)), Network(topology, np.concatenate(weights)[picks], None, normalize)


def _joined(
    pieces: list[tuple[Block, Edges, Edges, Edges]], path: str, n: int, labels: tuple[str, ...] | None
) -> tuple[Topology, Edges]:
    """All blocks' edges as one sorted topology, with each edge's pick. Mutual blocks get both ways."""
    ways = [piece[1:] for piece in pieces]
    for block, targets, sources, picks in pieces:
        if block.mutual:  # A labelled network may list the way back itself.
            lone = ~np.isin(sources.astype(np.int64) * n + targets, targets.astype(np.int64) * n + sources)
            ways.append((sources[lone], targets[lone], picks[lone]))
    targets, sources, picks = map(np.concatenate, zip(*ways, strict=True))
    keys = targets.astype(np.int64) * n + sources
    order = np.argsort(keys, kind="stable")
    for e in order[np.flatnonzero(np.diff(keys[order]) == 0)[:1]]:
        raise InputError(
            f"{path} would join neuron {sources[e]} to neuron {targets[e]} twice, since its groups overlap "
            "or repeat. Give such groups a coupling each."
        )
    return Topology(n, targets[order], sources[order], labels), picks[order]

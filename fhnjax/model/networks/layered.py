"""Random hierarchies. `generators` registers them as the network kind "layered"."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from jaxtyping import Int

from fhnjax.errors import InputError
from fhnjax.model.networks.network import Network, begin_building, from_edges
from fhnjax.model.values import brief, fraction_of, whole


def layered(
    sizes: Sequence[int],
    *,
    components: Sequence[int] | None = None,
    probability: float = 0.2,
    arcs: int = 1,
    reach: int = 1,
    lowest_weight: float = 1.0,
    seed: int | None = None,
    normalize: str = "none",
) -> Network:
    """A random hierarchy: layers of undirected components, fed by arcs from above (Yang and Park 2023).

    Args:
        sizes: The number of neurons in each component, from the leaders down. Neurons are in this order.
        components: How many components each layer has, starting with 1 for the leaders. Default: one each.
        probability: A component is a random tree, to which each further link is added with this probability.
        arcs: How many arcs enter each component below the leaders. One comes from the layer just above.
        reach: How many layers up the other arcs may start.
        lowest_weight: Weights are uniform between this and 1, and never 0.
        seed: Fixes the graph. Default: each seed of a run draws its own.
        normalize: "none", "max" (divide by the largest weight) or "rows" (make each row of W sum to 1).
    """
    sizes = _counts(sizes, "network.sizes")
    components = [1] * len(sizes) if components is None else _counts(components, "network.components")
    if components[0] != 1 or sum(components) != len(sizes):
        raise InputError(
            f"network.components is {brief(components)}. Give counts that start with 1, for the leaders, "
            f"and add up to the {len(sizes)} entries of network.sizes."
        )
    probability = fraction_of(probability, "network.probability")
    lowest = fraction_of(lowest_weight, "network.lowest_weight")
    arcs, reach = whole(arcs, "network.arcs", 1), whole(reach, "network.reach", 1)
    seed = 0 if seed is None else whole(seed, "network.seed", 0)
    begin_building(sum(sizes), sum(size * (2 + size * probability) + arcs for size in sizes))

    starts = np.cumsum([0, *sizes])
    layer_starts = starts[np.cumsum([0, *components])]
    edges = []
    for index, layer in enumerate(np.repeat(np.arange(len(components)), components)):
        # NumPy keeps RandomState's streams fixed for good, and a result stores only the recipe. With a
        # stream for each part, an option changes only the part that it is about.
        links, feeds = (np.random.RandomState(np.random.MT19937([seed, index, part])) for part in (0, 1))
        later, earlier = starts[index] + _connected(sizes[index], probability, links)
        draws = links.random_sample(len(later))
        edges += [(later, earlier, draws), (earlier, later, draws)]
        if layer:
            above = layer_starts[[max(0, layer - reach), layer - 1, layer]]
            targets, sources = _arcs(arcs, sizes[index], *above, random=feeds)
            edges.append((starts[index] + targets, sources, feeds.random_sample(arcs)))
    targets, sources, draws = map(np.concatenate, zip(*edges, strict=True))
    weights = 1 - (1 - lowest) * draws
    return from_edges(sum(sizes), targets=targets, sources=sources, weights=weights, normalize=normalize)


def _counts(values: Any, path: str) -> list[int]:
    values = values.tolist() if isinstance(values, np.ndarray) else values
    if not isinstance(values, list | tuple) or not values:
        raise InputError(f"{path} is {brief(values)}. Give a list of whole numbers, such as [1, 3, 3].")
    return [whole(value, path, 1) for value in values]


def _connected(size: int, probability: float, random: np.random.RandomState) -> Int[np.ndarray, "2 link"]:
    """The later and the earlier end of each link."""
    later = np.arange(1, size, dtype=np.int64)
    # Link (i, j) with j < i has the number i (i - 1) / 2 + j.
    offsets = later * (later - 1) // 2
    tree = offsets + random.randint(0, later, dtype=np.int64) if size > 1 else later
    pairs = size * (size - 1) // 2
    numbers = np.union1d(tree, distinct(random.binomial(pairs, probability), pairs, random))
    rows = np.searchsorted(offsets, numbers, side="right") - 1
    return np.stack([later[rows], numbers - offsets[rows]])


def _arcs(
    count: int, size: int, highest: int, nearest: int, end: int, *, random: np.random.RandomState
) -> tuple[Int[np.ndarray, " arc"], Int[np.ndarray, " arc"]]:
    """The targets and the sources of `count` distinct arcs into a component of `size` neurons.

    Sources are drawn from range(highest, end). That of the first arc is from range(nearest, end), which is
    the layer just above.
    """
    possible = size * (end - highest)
    if count > possible:
        raise InputError(
            f"network.arcs is {count}, but a component of {size} with {end - highest} neurons within reach "
            f"above it has room for {possible}. Give fewer arcs, or larger sizes."
        )
    first = random.randint(size * (nearest - highest), possible, dtype=np.int64)
    others = distinct(count - 1, possible - 1, random)
    sources, targets = np.divmod(np.append(first, others + (others >= first)), size)
    return targets, highest + sources


def distinct(count: int, below: int, random: np.random.RandomState) -> Int[np.ndarray, " count"]:
    """A uniform sample without repeats, in memory that grows with `count` rather than with `below`."""
    if 4 * count >= below:
        return random.permutation(below)[:count]
    found = np.zeros(0, np.int64)
    while len(found) < count:
        found = np.union1d(found, random.randint(0, below, count - len(found), dtype=np.int64))
    return found

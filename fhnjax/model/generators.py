"""Networks from a few options, from matrices and from graphs."""

import dataclasses
import functools
import inspect
import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, ParamSpec

import numpy as np
from jaxtyping import Int

from fhnjax.errors import InputError
from fhnjax.model.network import Network, Recipe, from_edges, require_size, square_matrix, weights_digest
from fhnjax.model.part import Rule, brief, convert, flag, whole

if TYPE_CHECKING:
    import networkx


Options = ParamSpec("Options")
KINDS: dict[str, Callable[..., Network]] = {}


def generator(build: Callable[Options, Network]) -> Callable[Options, Network]:
    """Register `build` as a network `kind`, and have its networks remember their options."""
    kind = build.__name__.replace("_", "-")

    @functools.wraps(build)
    def remembering(*args: Options.args, **kwargs: Options.kwargs) -> Network:
        network = build(*args, **kwargs)
        call = inspect.signature(build).bind(*args, **kwargs)
        call.apply_defaults()
        options = tuple(
            (key, _hashable(value)) for key, value in call.arguments.items() if key != "normalize"
        )
        recipe = Recipe(kind, options, remembering, weights_digest(network.weights))
        return dataclasses.replace(network, recipe=recipe)

    KINDS[kind] = remembering
    return remembering


def _hashable(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    return tuple(map(_hashable, value)) if isinstance(value, list | tuple) else value


def from_matrix(
    weights: Any, *, lengths: Any = None, labels: Sequence[str] | None = None, normalize: str = "none"
) -> Network:
    """From an array or a SciPy sparse matrix: `weights[i, j]` is how strongly j acts on i."""
    matrix = square_matrix(weights, "network.weights")
    matrix.eliminate_zeros()
    entries = matrix.tocoo()
    network = from_edges(
        matrix.shape[0],
        targets=entries.row,
        sources=entries.col,
        weights=entries.data,
        labels=labels,
        normalize=normalize,
    )
    return network if lengths is None else network.with_lengths(lengths)


def from_networkx(graph: "networkx.Graph", *, normalize: str = "none") -> Network:
    """From a NetworkX graph, in its order of nodes. An arc a → b lets a act on b.

    The edge attributes `weight` (1 where absent) and `length` are read.
    """
    if graph.is_multigraph():
        raise InputError("The network is a multigraph. Merge its parallel edges into a Graph or DiGraph.")
    index = {node: i for i, node in enumerate(graph)}
    arcs = list(graph.to_directed(as_view=True).edges(data=True))
    missing = [(a, b) for a, b, data in arcs if "length" not in data]
    if 0 < len(missing) < len(arcs):
        raise InputError(f"The edge {missing[0]} has no 'length', but others do. Give every edge one.")
    return from_edges(
        len(index),
        targets=[index[b] for _, b, _ in arcs],
        sources=[index[a] for a, _, _ in arcs],
        weights=[data.get("weight", 1.0) for _, _, data in arcs],
        lengths=[data["length"] for _, _, data in arcs] if arcs and not missing else None,
        labels=None if list(index) == list(range(len(index))) else [str(node) for node in index],
        normalize=normalize,
    )


def _linked(n: int, sources: Any, targets: Any, directed: bool, normalize: str) -> Network:
    """Edges from `sources` to `targets`, and back unless directed. An edge named twice counts once."""
    sources, targets = (np.ravel(ends).astype(np.int64) for ends in np.broadcast_arrays(sources, targets))
    keys = targets * n + sources
    if not flag(directed, "network.directed"):
        keys = np.concatenate([keys, sources * n + targets])
    targets, sources = np.divmod(np.unique(keys), n)
    distinct = targets != sources
    return from_edges(n, targets=targets[distinct], sources=sources[distinct], normalize=normalize)


def _size(n: Any, degree: float = 2) -> int:
    n = whole(n, "network.n", 1)
    require_size(n, n * degree)
    return n


@generator
def pair(*, directed: bool = False, normalize: str = "none") -> Network:
    """Two neurons. If `directed`, neuron 0 acts on neuron 1 and hears nothing."""
    return _linked(2, 0, 1, directed, normalize)


@generator
def chain(n: int, *, directed: bool = False, normalize: str = "none") -> Network:
    """An open line. If `directed`, neuron i hears only i - 1."""
    n = _size(n)
    return _linked(n, np.arange(n - 1), np.arange(1, n), directed, normalize)


@generator
def ring(n: int, *, reach: int = 1, directed: bool = False, normalize: str = "none") -> Network:
    """Each neuron hears `reach` neighbours on either side; if `directed`, only i - 1, ..., i - reach."""
    reach = whole(reach, "network.reach", 1)
    n = _size(n, 2 * reach)
    whole(reach, "network.reach", 1, max(1, n - 1 if directed else n // 2))
    neurons = np.arange(n)[:, None]
    return _linked(n, (neurons - np.arange(1, reach + 1)) % n, neurons, directed, normalize)


@generator
def star(n: int, *, directed: bool = False, normalize: str = "none") -> Network:
    """Neuron 0 is the hub of the other n - 1. If `directed`, it acts on them and hears nothing."""
    n = _size(n)
    return _linked(n, 0, np.arange(1, n), directed, normalize)


@generator
def lattice(shape: Sequence[int], *, periodic: bool = False, normalize: str = "none") -> Network:
    """Nearest neighbours on a grid with any number of axes, numbered with the last axis fastest."""
    if not isinstance(shape, list | tuple | np.ndarray) or not len(shape):
        raise InputError(f"network.shape is {brief(shape)}. Give the size along each axis, such as [8, 8].")
    sizes = [whole(size, "network.shape", 1) for size in shape]
    n = _size(math.prod(sizes), 2 * len(sizes))
    cells = np.arange(n).reshape(sizes)
    first = 0 if flag(periodic, "network.periodic") else 1
    ends = [
        np.concatenate(
            [np.moveaxis(np.roll(cells, shift, a), a, 0)[first:].ravel() for a in range(len(sizes))]
        )
        for shift in (0, 1)
    ]
    return _linked(n, ends[0], ends[1], False, normalize)


@generator
def complete(n: int, *, normalize: str = "none") -> Network:
    """Every neuron hears every other."""
    n = _size(n, _size(n))
    return _linked(n, np.arange(n), np.arange(n)[:, None], True, normalize)


@generator
def random(
    n: int, *, probability: float, directed: bool = False, seed: int | None = None, normalize: str = "none"
) -> Network:
    """Each possible link is present with the given probability (Erdős and Rényi)."""
    probability = _fraction(probability)
    n = _size(n, _size(n) * probability)
    directed = flag(directed, "network.directed")
    return _drawn("fast_gnp_random_graph", n, probability, seed=seed, normalize=normalize, directed=directed)


@generator
def small_world(
    n: int, *, probability: float, reach: int = 2, seed: int | None = None, normalize: str = "none"
) -> Network:
    """A two-way ring whose links are each rewired with the given probability (Watts and Strogatz)."""
    reach = whole(reach, "network.reach", 1, max(1, (whole(n, "network.n", 3) - 1) // 2))
    n = _size(n, 2 * reach)
    return _drawn(
        "watts_strogatz_graph", n, 2 * reach, _fraction(probability), seed=seed, normalize=normalize
    )


@generator
def scale_free(n: int, *, links: int = 2, seed: int | None = None, normalize: str = "none") -> Network:
    """Each new neuron links to `links` earlier ones, preferring hubs (Barabási and Albert)."""
    links = whole(links, "network.links", 1, whole(n, "network.n", 2) - 1)
    return _drawn("barabasi_albert_graph", _size(n, 2 * links), links, seed=seed, normalize=normalize)


@generator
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
    """
    sizes = _counts(sizes, "network.sizes")
    components = [1] * len(sizes) if components is None else _counts(components, "network.components")
    if components[0] != 1 or sum(components) != len(sizes):
        raise InputError(
            f"network.components is {brief(components)}. Give counts that start with 1, for the leaders, "
            f"and add up to the {len(sizes)} entries of network.sizes."
        )
    probability, lowest = _fraction(probability), _fraction(lowest_weight, "network.lowest_weight")
    arcs, reach = whole(arcs, "network.arcs", 1), whole(reach, "network.reach", 1)
    seed = 0 if seed is None else whole(seed, "network.seed", 0)
    require_size(sum(sizes), sum(size * (2 + size * probability) + arcs for size in sizes))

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
    if not isinstance(_hashable(values), tuple) or not len(values):
        raise InputError(f"{path} is {brief(values)}. Give a list of whole numbers, such as [1, 3, 3].")
    return [whole(value, path, 1) for value in values]


def _connected(size: int, probability: float, random: np.random.RandomState) -> Int[np.ndarray, "2 link"]:
    """The later and the earlier end of each link."""
    later = np.arange(1, size, dtype=np.int64)
    # Link (i, j) with j < i has the number i (i - 1) / 2 + j.
    offsets = later * (later - 1) // 2
    tree = offsets + random.randint(0, later, dtype=np.int64) if size > 1 else later
    pairs = size * (size - 1) // 2
    numbers = np.union1d(tree, _distinct(random.binomial(pairs, probability), pairs, random))
    rows = np.searchsorted(offsets, numbers, side="right") - 1
    return np.stack([later[rows], numbers - offsets[rows]])


def _arcs(
    count: int, size: int, highest: int, nearest: int, end: int, *, random: np.random.RandomState
) -> tuple[Int[np.ndarray, " arc"], Int[np.ndarray, " arc"]]:
    """Targets below `size`, and sources from `highest` up to `end`, the first of them from `nearest` on."""
    possible = size * (end - highest)
    if count > possible:
        raise InputError(
            f"network.arcs is {count}, but a component of {size} with {end - highest} neurons within reach "
            f"above it has room for {possible}. Give fewer arcs, or larger sizes."
        )
    first = random.randint(size * (nearest - highest), possible, dtype=np.int64)
    others = _distinct(count - 1, possible - 1, random)
    sources, targets = np.divmod(np.append(first, others + (others >= first)), size)
    return targets, highest + sources


def _distinct(count: int, below: int, random: np.random.RandomState) -> Int[np.ndarray, " count"]:
    """A uniform sample without repeats, in memory that grows with `count` rather than with `below`."""
    if 4 * count >= below:
        return random.permutation(below)[:count]
    found = np.zeros(0, np.int64)
    while len(found) < count:
        found = np.union1d(found, random.randint(0, below, count - len(found), dtype=np.int64))
    return found


def _fraction(value: Any, path: str = "network.probability") -> float:
    fraction = float(convert(value, path, Rule("model", "non-negative")))
    if fraction > 1:
        raise InputError(f"{path} is {fraction:g}. Give a number from 0 to 1.")
    return fraction


def _drawn(name: str, n: int, *arguments: Any, seed: int | None, normalize: str, **options: Any) -> Network:
    import networkx  # a fifth of a second, which most runs need not pay

    seed = 0 if seed is None else whole(seed, "network.seed", 0)
    graph = getattr(networkx, name)(n, *arguments, seed=seed, **options)
    ends = np.array(graph.edges, dtype=np.int64).reshape(-1, 2)
    return _linked(n, ends[:, 0], ends[:, 1], graph.is_directed(), normalize)

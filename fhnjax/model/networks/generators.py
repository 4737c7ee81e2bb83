"""Networks from a few options."""

import functools
import inspect
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ParamSpec

import numpy as np

from fhnjax.errors import ArgumentError, InputError
from fhnjax.model.expressions.expression import Expression
from fhnjax.model.networks import layered as random_hierarchies
from fhnjax.model.networks.network import (
    Network,
    Recipe,
    begin_building,
    from_edges,
    from_stencil,
    require_size,
    weights_digest,
    without_edges,
)
from fhnjax.model.networks.stencil import Stencil
from fhnjax.model.values import Rule, brief, convert, flag, fraction_of, whole

Options = ParamSpec("Options")
KINDS: dict[str, Callable[..., Network]] = {}
# Between two groups these may join any source to any target, whatever the sizes of the groups.
BIPARTITE = ("complete", "random")
# The memory that an edge takes in a graph that NetworkX draws.
_DRAWN_EDGE_BYTES = 250


def generator(build: Callable[Options, Network]) -> Callable[Options, Network]:
    """Register `build` as a network `kind`, and have its networks remember their options."""
    kind = build.__name__.replace("_", "-")

    @functools.wraps(build)
    def remembering(*args: Options.args, **kwargs: Options.kwargs) -> Network:
        try:
            call = inspect.signature(build).bind(*args, **kwargs)
        except TypeError as error:
            valid = ", ".join(inspect.signature(build).parameters)
            raise ArgumentError(
                f"A {kind} network cannot be made: {error}. Its options are {valid}."
            ) from None
        call.apply_defaults()
        normalize = call.arguments.pop("normalize")
        flags = {key for key, x in call.signature.parameters.items() if isinstance(x.default, bool)}
        options = {key: x if key in flags else _option(key, x) for key, x in call.arguments.items()}
        waiting = {
            key: x for key, x in options.items() if isinstance(x, Expression) or (key, x) == ("n", None)
        }
        network = without_edges(0, normalize=normalize) if waiting else build(**options, normalize=normalize)  # type: ignore[call-arg]
        digest = weights_digest(network.weights)
        recipe = Recipe(kind, tuple(options.items()), remembering, digest, tuple(waiting.items()))
        return network.unchecked({"recipe": recipe})

    KINDS[kind] = remembering
    return remembering


def _option(key: str, value: Any) -> Any:
    if isinstance(value, str):
        value = Expression.of(value, f"network.{key}")
        return value if value.names else value.tree
    return _hashable(value)


def _hashable(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    return tuple(map(_hashable, value)) if isinstance(value, list | tuple) else value


def _linked(n: int, sources: Any, targets: Any, directed: bool, normalize: str) -> Network:
    """Edges from `sources` to `targets`, and back unless directed. An edge named twice counts once."""
    sources, targets = (np.ravel(ends).astype(np.int64) for ends in np.broadcast_arrays(sources, targets))
    keys = targets * n + sources
    if not flag(directed, "network.directed"):
        keys = np.concatenate([keys, sources * n + targets])
    keys.sort()  # np.unique hashes, which is several times slower.
    targets, sources = np.divmod(keys[np.diff(keys, prepend=-1) != 0], n)
    distinct = targets != sources
    return from_edges(n, targets=targets[distinct], sources=sources[distinct], normalize=normalize)


def _size(n: Any, degree: float = 2) -> int:
    n = whole(n, "network.n", 1)
    begin_building(n, n * degree)
    return n


@generator
def pair(*, directed: bool = False, normalize: str = "none") -> Network:
    """Two neurons. If `directed`, neuron 0 acts on neuron 1 and hears nothing.

    Args:
        directed: Whether the edges go one way only.
        normalize: "none", "max" (divide by the largest weight) or "rows" (make each row of W sum to 1).
    """
    return _linked(2, 0, 1, directed, normalize)


@generator
def chain(n: int | None = None, *, directed: bool = False, normalize: str = "none") -> Network:
    """An open line. If `directed`, neuron i hears only i - 1.

    Args:
        n: The number of neurons. A coupling's network may leave it to the size of the groups.
        directed: Whether the edges go one way only.
        normalize: "none", "max" (divide by the largest weight) or "rows" (make each row of W sum to 1).
    """
    n = _size(n)
    return _linked(n, np.arange(n - 1), np.arange(1, n), directed, normalize)


@generator
def ring(
    n: int | None = None,
    *,
    reach: int = 1,
    directed: bool = False,
    inhibitory: float | None = None,
    seed: int | None = None,
    normalize: str = "none",
) -> Network:
    """Each neuron hears `reach` neighbours on either side; if `directed`, only i - 1, ..., i - reach.

    With the probability `inhibitory`, each of these links brings a further one of weight -1, between two
    random neurons that are not yet linked (Lehnert et al. 2011).

    Args:
        n: The number of neurons. A coupling's network may leave it to the size of the groups.
        reach: The number of neighbours on each side.
        directed: Whether the edges go one way only.
        inhibitory: The probability that a link brings an inhibitory one. Default: none.
        seed: Fixes the graph. Default: each seed of a run draws its own.
        normalize: "none", "max" (divide by the largest weight) or "rows" (make each row of W sum to 1).

    >>> import fhnjax as fhn
    >>> fhn.networks.ring(4, normalize="rows").matrix().toarray()[0].tolist()
    [0.0, 0.5, 0.0, 0.5]
    """
    reach = whole(reach, "network.reach", 1)
    n = whole(n, "network.n", 1)
    whole(reach, "network.reach", 1, max(1, n - 1 if directed else n // 2))
    require_size(n, 0)
    offsets = np.arange(1, reach + 1) % n
    offsets = offsets if flag(directed, "network.directed") else np.union1d(offsets, -offsets % n)
    stencil = Stencil((n,), True, offsets[offsets != 0, None])
    if inhibitory is None:
        if seed is not None:
            raise InputError("network.seed has no effect on a ring without inhibitory links. Remove it.")
        return from_stencil(stencil, normalize)
    plain, random = from_stencil(stencil, "none"), _random_state(seed)
    ways = 1 if directed else 2
    begin_building(n, plain.edges)
    count = random.binomial(plain.edges // ways, fraction_of(inhibitory, "network.inhibitory"))
    # The pairs that are free, as a neuron and how far behind it the other one is.
    free = (n * (n - 1) - plain.edges) // ways
    if count > free:
        raise InputError(
            f"network.inhibitory asks for {count} further links, but only {free} pairs of neurons are "
            "free. Lower it, or the reach."
        )
    behind, first = np.divmod(random_hierarchies.distinct(count, free, random), n)
    ends = [(first, (first - reach - 1 - behind) % n), ((first - reach - 1 - behind) % n, first)][:ways]
    targets, sources = map(np.concatenate, zip((plain.targets, plain.sources), *ends, strict=True))
    weights = np.where(np.arange(len(targets)) < plain.edges, 1.0, -1.0)
    return from_edges(n, targets=targets, sources=sources, weights=weights, normalize=normalize)


@generator
def one_to_one(n: int | None = None, *, normalize: str = "none") -> Network:
    """For a coupling between groups: the k-th neuron of one group acts on the k-th of the other.

    Args:
        n: The number of neurons. A coupling's network may leave it to the size of the groups.
        normalize: "none", "max" (divide by the largest weight) or "rows" (make each row of W sum to 1).
    """
    n = _size(n, 1)
    return from_edges(n, targets=np.arange(n), sources=np.arange(n), normalize=normalize)


@generator
def star(n: int | None = None, *, directed: bool = False, normalize: str = "none") -> Network:
    """Neuron 0 is the hub of the other n - 1. If `directed`, it acts on them and hears nothing.

    Args:
        n: The number of neurons. A coupling's network may leave it to the size of the groups.
        directed: Whether the edges go one way only.
        normalize: "none", "max" (divide by the largest weight) or "rows" (make each row of W sum to 1).
    """
    n = _size(n)
    return _linked(n, 0, np.arange(1, n), directed, normalize)


@generator
def lattice(
    shape: Sequence[int], *, periodic: bool = False, radius: float | None = None, normalize: str = "none"
) -> Network:
    """A grid with any number of axes, numbered with the last axis fastest.

    Each neuron hears those within the straight-line distance `radius`. Default: 1, its nearest neighbours.

    Args:
        shape: The number of neurons along each axis.
        periodic: Whether opposite ends are joined, as on a torus.
        radius: The largest distance between two linked neurons.
        normalize: "none", "max" (divide by the largest weight) or "rows" (make each row of W sum to 1).
    """
    if not isinstance(shape, list | tuple | np.ndarray) or not len(shape):
        raise InputError(f"network.shape is {brief(shape)}. Give the size along each axis, such as [8, 8].")
    sizes, periodic = [whole(size, "network.shape", 1) for size in shape], flag(periodic, "network.periodic")
    radius = 1.0 if radius is None else float(convert(radius, "network.radius", Rule("model")))
    if radius < 1:
        raise InputError(f"network.radius is {radius:g}, which reaches no neighbour. Give 1 or more.")
    require_size(n := math.prod(sizes), 0)
    offsets = np.zeros((1, 0), int)
    for size in sizes:
        # Round a torus each neuron is met once, by the shorter way.
        along = np.arange(-((size - 1) // 2), size // 2 + 1) if periodic else np.arange(1 - size, size)
        along = along[abs(along) <= radius]
        require_size(n, len(offsets) * len(along))
        offsets = np.column_stack([np.repeat(offsets, len(along), 0), np.tile(along, len(offsets))])
        offsets = offsets[(offsets**2).sum(1) <= radius * radius * (1 + 1e-12)]
    return from_stencil(Stencil(tuple(sizes), periodic, offsets[offsets.any(1)]), normalize)


@generator
def complete(n: int | None = None, *, normalize: str = "none") -> Network:
    """Every neuron hears every other.

    Args:
        n: The number of neurons. A coupling's network may leave it to the size of the groups.
        normalize: "none", "max" (divide by the largest weight) or "rows" (make each row of W sum to 1).
    """
    require_size(n := whole(n, "network.n", 1), 0)
    return from_stencil(Stencil((n,), True, np.arange(1, n)[:, None]), normalize)


@generator
def random(
    n: int | None = None,
    *,
    probability: float,
    directed: bool = False,
    seed: int | None = None,
    normalize: str = "none",
) -> Network:
    """Each possible link is present with the given probability (Erdős and Rényi).

    Args:
        n: The number of neurons. A coupling's network may leave it to the size of the groups.
        probability: The probability of each link.
        directed: Whether the edges go one way only.
        seed: Fixes the graph. Default: each seed of a run draws its own.
        normalize: "none", "max" (divide by the largest weight) or "rows" (make each row of W sum to 1).
    """
    probability = fraction_of(probability, "network.probability")
    n = whole(n, "network.n", 1)
    begin_building(n, max(n, n * probability * n), _DRAWN_EDGE_BYTES)
    directed = flag(directed, "network.directed")
    return _drawn("fast_gnp_random_graph", n, probability, seed=seed, normalize=normalize, directed=directed)


@generator
def small_world(
    n: int | None = None,
    *,
    probability: float,
    reach: int = 2,
    seed: int | None = None,
    normalize: str = "none",
) -> Network:
    """A two-way ring whose links are each rewired with the given probability (Watts and Strogatz).

    Args:
        n: The number of neurons. A coupling's network may leave it to the size of the groups.
        probability: The probability that a link is rewired.
        reach: The number of neighbours on each side before the rewiring.
        seed: Fixes the graph. Default: each seed of a run draws its own.
        normalize: "none", "max" (divide by the largest weight) or "rows" (make each row of W sum to 1).
    """
    reach = whole(reach, "network.reach", 1, max(1, (whole(n, "network.n", 3) - 1) // 2))
    begin_building(n := int(n or 0), 2 * n * reach, _DRAWN_EDGE_BYTES)
    return _drawn(
        "watts_strogatz_graph",
        n,
        2 * reach,
        fraction_of(probability, "network.probability"),
        seed=seed,
        normalize=normalize,
    )


@generator
def scale_free(
    n: int | None = None, *, links: int = 2, seed: int | None = None, normalize: str = "none"
) -> Network:
    """Each new neuron links to `links` earlier ones, preferring hubs (Barabási and Albert).

    Args:
        n: The number of neurons. A coupling's network may leave it to the size of the groups.
        links: The number of links that each new neuron brings.
        seed: Fixes the graph. Default: each seed of a run draws its own.
        normalize: "none", "max" (divide by the largest weight) or "rows" (make each row of W sum to 1).
    """
    links = whole(links, "network.links", 1, whole(n, "network.n", 2) - 1)
    begin_building(n := int(n or 0), 2 * n * links, _DRAWN_EDGE_BYTES)
    return _drawn("barabasi_albert_graph", n, links, seed=seed, normalize=normalize)


layered = generator(random_hierarchies.layered)
layered.__module__ = __name__  # where pickle looks for a recipe's function


def bipartite(kind: str, rows: int, columns: int, options: Mapping[str, Any]) -> Network:
    """A graph of one of the BIPARTITE kinds, from `columns` sources to `rows` different neurons."""
    n, pairs = max(rows, columns), rows * columns
    if options["n"] != n:
        raise InputError(f"network.n is {options['n']}, but a group has {n} neurons. Leave n out.")
    probability = fraction_of(options.get("probability", 1), "network.probability")
    begin_building(n, pairs * probability)
    random = _random_state(options.get("seed"))
    count = random.binomial(pairs, probability)
    chosen = np.arange(pairs) if kind == "complete" else random_hierarchies.distinct(count, pairs, random)
    return from_edges(n, targets=chosen // columns, sources=chosen % columns)


def _random_state(seed: int | None) -> np.random.RandomState:
    """RandomState, whose streams NumPy never changes. A result stores only the recipe, not the edges."""
    return np.random.RandomState(np.random.MT19937(0 if seed is None else whole(seed, "network.seed", 0)))


def _drawn(name: str, n: int, *arguments: Any, seed: int | None, normalize: str, **options: Any) -> Network:
    import networkx  # a fifth of a second, which most runs need not pay

    seed = 0 if seed is None else whole(seed, "network.seed", 0)
    graph = getattr(networkx, name)(n, *arguments, seed=seed, **options)
    ends = np.array(graph.edges, dtype=np.int64).reshape(-1, 2)
    return _linked(n, ends[:, 0], ends[:, 1], graph.is_directed(), normalize)

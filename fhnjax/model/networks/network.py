"""A weighted, directed graph, held as a list of edges or as a stencil."""

import dataclasses
import hashlib
from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import equinox as eqx
import jax.numpy as jnp
import numpy as np
import scipy
from jaxtyping import Float, Int

from fhnjax import limits
from fhnjax.announcements import announce
from fhnjax.errors import InputError, unknown
from fhnjax.labels import axes_of, matched, require_unmasked, side_by_side
from fhnjax.model.arrays import Value
from fhnjax.model.expressions.expression import Expression
from fhnjax.model.expressions.tree import value_of
from fhnjax.model.networks.stencil import Stencil
from fhnjax.model.part import Part
from fhnjax.model.values import as_floats, as_labelled_floats, is_traced, require_bound, whole

NORMALIZATIONS = ("none", "max", "rows")
# The least memory that an edge takes while a network is built.
_EDGE_BYTES = 100
# A stencil with more edges stores one weight for all of them.
MOST_STORED_WEIGHTS = 2**22
_SPARSER = "Use a smaller or sparser network."
_NEEDS_LIST = (
    f"{_SPARSER} Or leave out what needs a list of the edges: delays or weights by edge, groups in a "
    "coupling, a coupling of your own, exponents, lag_error and regime."
)


@dataclasses.dataclass(frozen=True)
class Recipe:
    """How a generated network was made, so that a sweep can make it again with other options."""

    kind: str
    options: tuple[tuple[str, Any], ...]
    build: Callable[..., "Network"] = dataclasses.field(compare=False)
    # The digest of the weights that `build` gave, to tell whether they have been changed since.
    digest: bytes = dataclasses.field(compare=False)
    # The options that the model settles, as they were given: an expression, or None for a size left out.
    open_options: tuple[tuple[str, Expression | None], ...] = ()
    # The values of the parameters that those expressions name.
    parameters: tuple[tuple[str, float], ...] = ()
    # The run's seed, for a coupling's network that is drawn anew for each seed.
    run_seed: int | None = None

    @property
    def follows_seed(self) -> bool:
        options = dict(self.options)
        # A ring is random only with inhibitory links.
        return options.get("seed", 0) is None and options.get("inhibitory", 0) is not None

    def options_for(self, n: int | None) -> dict[str, Any]:
        """The options with a number for each, where the model has `n` neurons for this network."""
        options, values = dict(self.options), dict(self.parameters)
        for key, given in sorted(self.open_options, key=lambda option: option[0] != "n"):
            values["n"] = options["n"] if key != "n" and "n" in options else n or np.nan
            with np.errstate(all="ignore"):
                value = float(values["n"] if given is None else value_of(given.tree, values, np))
            # 0.35 * 300 is not quite 105.
            options[key] = round(value) if abs(value - np.round(value)) <= 1e-12 * abs(value) else value
        return options

    def table(self) -> dict[str, Any]:
        """The options as they were given."""
        return {key: x for key, x in (dict(self.options) | dict(self.open_options)).items() if x is not None}


def common_weight(weights: Float[Any, "edge *lane"]) -> float | None:
    """The weight that all edges have, if there is one. It may be stored once for all of them."""
    if not isinstance(weights, np.ndarray) or not weights.size:
        return None
    first = weights[(0,) * weights.ndim]
    stored = weights[:1] if weights.strides[0] == 0 else weights
    return float(first) if (stored == first).all() else None


def weights_digest(weights: Float[Any, " edge"]) -> bytes:
    weights = np.asarray(weights, np.float64)
    common = common_weight(weights)
    content = np.ascontiguousarray(weights if common is None else common)
    return hashlib.sha256(content.data).digest() + repr(weights.shape).encode()


class Topology:
    """Who acts on whom. It compares by content, so that equal networks share compiled code.

    One that is given as a `stencil` lists its edges only if they are asked for.
    """

    def __init__(
        self,
        n: int,
        targets: Int[np.ndarray, " edge"] | None,
        sources: Int[np.ndarray, " edge"] | None,
        labels: Sequence[str] | None = None,
        stencil: Stencil | None = None,
    ) -> None:
        self.n, self.stencil = n, stencil
        self.edges = len(targets) if stencil is None else stencil.edges  # type: ignore[arg-type]
        self._ends = None if stencil else _frozen(targets, sources)
        if labels is not None and not isinstance(labels, Sequence | np.ndarray):
            raise InputError(f"network.labels is {labels!r}. Give a list of names.")
        self.labels = None if labels is None else tuple(map(str, labels))
        if self.labels is not None and len(self.labels) != n:
            raise InputError(f"network.labels holds {len(self.labels)} names for {n} neurons. Give {n}.")
        self._outline = n, self.edges, self.labels
        content = (
            [stencil.offsets, np.array([*stencil.shape, stencil.periodic])] if stencil else self.listed()
        )
        self._digest = hashlib.sha256(b"".join(x.tobytes() for x in content)).digest(), stencil is None

    def listed(self) -> tuple[Int[np.ndarray, " edge"], ...]:
        if self._ends is None:
            assert self.stencil is not None
            begin_building(self.n, self.edges, fix=_NEEDS_LIST)
            self._ends = _frozen(*self.stencil.listed())
        return self._ends

    @property
    def targets(self) -> Int[np.ndarray, " edge"]:
        return self.listed()[0]

    @property
    def sources(self) -> Int[np.ndarray, " edge"]:
        return self.listed()[1]

    @property
    def listed_edges(self) -> int:
        """The number of edges that are held as a list, and so take memory."""
        return 0 if self._ends is None else self.edges

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Topology) or self._outline != other._outline:
            return False
        if self._digest == other._digest or not (self.stencil or other.stencil):
            return self._digest == other._digest
        is_listable = self.edges <= MOST_STORED_WEIGHTS or not (self.stencil and other.stencil)
        return is_listable and all(map(np.array_equal, self.listed(), other.listed()))

    def __hash__(self) -> int:
        return hash(self._outline)


def _frozen(*ends: Any) -> tuple[Int[np.ndarray, " edge"], ...]:
    copies = tuple(x.astype(np.int32) for x in ends)
    for each in copies:
        each.flags.writeable = False
    return copies


class Network(Part):
    """Edge e lets neuron `sources[e]` act on neuron `targets[e]`. Build one with `fhnjax.networks`.

    Edges are sorted by target, then by source. `weights` holds their weights before `normalize`.

    Attributes:
        topology: The edges without their weights. Read them as `sources`, `targets` and `labels`.
        weights: One for each edge.
        lengths: One for each edge, or None. With a coupling's `speed` they give the delays.
        recipe: The generator and its options, if a generator made the network.
        is_implied: Whether the model made it, without edges, since no network was given.
        oblong: The shape of the matrix that it came from, if that was not square.
        normalize: "none", "max" or "rows".
    """

    section: ClassVar[str] = "network"
    topology: Topology = eqx.field(static=True)
    weights: Value
    lengths: Value = None
    normalize: str = eqx.field(static=True, default="none")
    recipe: Recipe | None = eqx.field(static=True, default=None)
    # Whether it only stands for the neurons of a model that was given no network.
    is_implied: bool = eqx.field(static=True, default=False)
    # The shape of the matrix that it was given as, if that had to be filled up to a square.
    oblong: tuple[int, int] | None = eqx.field(static=True, default=None)

    def check(self) -> None:
        if self.normalize not in NORMALIZATIONS:
            raise unknown("network.normalize", self.normalize, NORMALIZATIONS)
        self._store("weights", self._per_edge(self.weights, "network.weights"))
        if self.lengths is not None:
            self._store("lengths", self._per_edge(self.lengths, "network.lengths"))
            if not is_traced(self.lengths):
                require_bound(self.lengths, "network.lengths", "non-negative")
        if self.normalize == "rows" and not (common_weight(self.weights) or 0) > 0:
            self.normalized(self.weights)

    def __getstate__(self) -> dict[str, Any]:
        """A weight that is stored once for all edges is copied and pickled once."""
        is_shared = isinstance(self.weights, np.ndarray) and self.weights.strides == (0,)
        return vars(self) | ({"weights": self.weights[:1].tolist()} if is_shared and self.edges else {})

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if isinstance(self.weights, list):
            vars(self)["weights"] = np.broadcast_to(self.weights[0], self.edges)

    def _per_edge(self, values: Any, path: str) -> Value:
        if isinstance(values, np.ndarray) and values.strides == (0,) and values.size > MOST_STORED_WEIGHTS:
            values = np.broadcast_to(as_floats(values[:1], path), values.shape)
        elif not is_traced(values):
            values = as_floats(values, path)
        if values.shape != (self.edges,):
            raise InputError(
                f"{path} has shape {values.shape}. Give one number for each of {self.edges} edges."
            )
        return values

    @property
    def n(self) -> int:
        return self.topology.n

    @property
    def edges(self) -> int:
        return self.topology.edges

    @property
    def targets(self) -> Int[np.ndarray, " edge"]:
        return self.topology.targets

    @property
    def sources(self) -> Int[np.ndarray, " edge"]:
        return self.topology.sources

    @property
    def labels(self) -> tuple[str, ...] | None:
        return self.topology.labels

    @property
    def follows_seed(self) -> bool:
        """Whether each seed gets a graph of its own."""
        return self.recipe is not None and self.recipe.follows_seed and self.recipe.run_seed is None

    @property
    def is_open(self) -> bool:
        """Whether it is only a recipe, which waits for a model to give it its size or its options."""
        return not self.n

    @property
    def is_as_generated(self) -> bool:
        """Whether its recipe gives this very network, with the same weights and no lengths."""
        if self.recipe is None or self.lengths is not None or is_traced(self.weights):
            return False
        return weights_digest(self.weights) == self.recipe.digest

    def _row_sums(self, values: Value) -> Value:
        shape = (self.n, *values.shape[1:])
        if is_traced(values):
            return jnp.zeros(shape, values.dtype).at[self.targets].add(values)
        columns = np.asarray(values).reshape(len(values), -1).T
        return np.stack([np.bincount(self.targets, x, self.n) for x in columns], -1).reshape(shape)

    def normalized(self, weights: Float[Any, "edge *lane"]) -> Float[Any, "edge *lane"]:
        """`weights`, one for each of this network's edges, as they are simulated."""
        if self.normalize == "none" or not self.edges:
            return weights
        targets = self.targets  # This refuses a network that is too large to have a weight for each edge.
        if self.normalize == "max":
            scale = abs(weights).max(0)
            return weights / (scale + (scale == 0))
        totals, sizes = self._row_sums(weights), self._row_sums(abs(weights))
        if (
            not is_traced(weights)
            and (cancelled := np.argwhere((totals <= 1e-12 * sizes) & (sizes > 0))).size
        ):
            raise InputError(
                f'network.normalize is "rows", but the weights onto neuron {cancelled[0, 0]} sum to zero '
                'or less, and dividing by that would change their signs. Use "max" or "none".'
            )
        return weights / (totals + (sizes == 0))[targets]

    def edge(self, target: int, source: int) -> int | None:
        """The number of the edge by which `source` acts on `target`."""
        found = np.flatnonzero((self.targets == target) & (self.sources == source))
        return int(found[0]) if found.size else None

    def matrix(self) -> "scipy.sparse.csr_array":
        """W as it is simulated: W[i, j] is the weight with which neuron j acts on neuron i."""
        ends = self.targets, self.sources
        entries = (np.array(self.normalized(self.weights)), ends)
        return scipy.sparse.csr_array(entries, shape=(self.n, self.n))

    def with_lengths(self, lengths: Any) -> "Network":
        """This network with the lengths in an n × n matrix, oriented like W, or matched by its labels."""
        if self.is_open:
            raise InputError("Lengths need a network of known size. Give n, and numbers for its options.")
        if self.follows_seed:
            raise InputError("Lengths need a graph that is the same for every seed. Set network.seed.")
        path = "network.lengths"
        if np.ma.is_masked(lengths) and lengths.shape == (self.n, self.n):
            require_unmasked(lengths, self, path)
            lengths = lengths.filled(0)
        lengths = as_labelled_floats(lengths, path) if axes_of(lengths) else lengths
        matrix = square_matrix(matched(lengths, self.n, self.labels, path), path)
        if matrix.shape[0] != self.n:
            raise InputError(f"network.lengths has shape {matrix.shape}. Give a {self.n} × {self.n} matrix.")
        values = matrix[self.targets, self.sources] if self.edges else np.zeros(0)
        return dataclasses.replace(self, lengths=values)

    def regenerated(self, **changes: Any) -> "Network":
        """This generated network with some of its generator's options changed."""
        assert self.recipe is not None
        if not (self.is_open or self.is_as_generated):
            raise InputError(
                f"A {self.recipe.kind} network with its own weights or lengths cannot be generated again "
                f"for another {', '.join(changes)}. Give the weights as a matrix."
            )
        recipe = self.recipe
        given = dict(recipe.options) | (dict(recipe.open_options) if self.is_open else {}) | changes
        network = recipe.build(**given, normalize=self.normalize)
        assert network.recipe is not None
        still_open = {key: x for key, x in recipe.open_options if key not in changes}
        still_open |= dict(network.recipe.open_options)
        return network.with_recipe(open_options=tuple(still_open.items()), parameters=recipe.parameters)

    def with_recipe(self, **changes: Any) -> "Network":
        assert self.recipe is not None
        return self.unchecked({"recipe": dataclasses.replace(self.recipe, **changes)})

    def settled(self, n: int | None) -> "Network":
        """With the size `n`, if it has none of its own, and with numbers for its expressions."""
        if self.recipe is None or not self.recipe.open_options:
            return self
        options = self.recipe.options_for(n)
        if not self.is_open and options == dict(self.recipe.options):
            return self
        return self.regenerated(**options).with_recipe(open_options=self.recipe.open_options)

    def for_seed(self, seed: int) -> "Network":
        """The graph that the run with this seed uses."""
        return self.regenerated(seed=seed) if self.follows_seed else self

    def __repr__(self) -> str:
        kind = f"{self.recipe.kind}, " if self.recipe else ""
        extras = ", with lengths" * (self.lengths is not None)
        extras += f", normalize={self.normalize!r}" * (self.normalize != "none")
        sizes = f"{self.n:,} neuron{'s' * (self.n != 1)}, {self.edges:,} edge{'s' * (self.edges != 1)}"
        if self.recipe is not None and self.is_open:
            return f"Network({kind}{self.recipe.table()}{extras})"
        return f"Network({kind}{sizes}{extras})"


def without_edges(n: int, labels: Sequence[str] | None = None, **settings: Any) -> Network:
    none = np.zeros(0, np.int32)
    return Network(Topology(n, none, none, labels), np.zeros(0), **settings)


def from_stencil(stencil: Stencil, normalize: str) -> Network:
    """The network with the stencil's edges, each of weight 1."""
    edges = stencil.edges
    weights = np.ones(edges) if edges <= MOST_STORED_WEIGHTS else np.broadcast_to(1.0, edges)
    return Network(Topology(stencil.n, None, None, stencil=stencil), weights, None, normalize)


def is_from_previous(targets: Any, sources: Any, n: int) -> Any:
    """Whether each edge runs from neuron i - 1 to i. A ring takes three neurons to close."""
    return (sources == targets - 1) | ((n > 2) & (targets == 0) & (sources == n - 1))


def is_from_next(targets: Any, sources: Any, n: int) -> Any:
    return is_from_previous(sources, targets, n)


def require_size(n: float, edges: float, edge_bytes: int = _EDGE_BYTES, fix: str = _SPARSER) -> None:
    limits.require("NEURONS", n, "The number of neurons", "Use a smaller network.")
    limits.require("EDGES", edges, "The number of edges", fix)
    limits.require_countable(max(n, edges), "The number of neurons or edges", fix)
    limits.require_memory(edge_bytes * edges, f"A network of {edges:,.0f} edges", fix)


def begin_building(n: int, edges: float, edge_bytes: int = _EDGE_BYTES, fix: str = _SPARSER) -> None:
    """Refuse a network that is too large to generate, and announce one that takes long."""
    require_size(n, edges, edge_bytes, fix)
    # The time goes with the memory that is filled.
    announce(edges * edge_bytes / 1e8, f"Building a network of {n:,} neurons and about {edges:,.0f} edges")


def square_matrix(matrix: Any, path: str) -> "scipy.sparse.csr_array":
    """A dense or sparse matrix as a checked sparse one."""
    if not scipy.sparse.issparse(matrix):
        matrix = as_floats(matrix, path)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.shape[0]:
        raise InputError(f"{path} has shape {matrix.shape}. Give a square matrix, with one row per neuron.")
    require_size(matrix.shape[0], 0)
    sparse = scipy.sparse.csr_array(matrix, copy=True)
    sparse.data = as_floats(
        sparse.data + 0 if sparse.dtype == bool else sparse.data, f"The stored entries of {path}"
    )
    sparse.sum_duplicates()
    return sparse


def from_edges(
    n: int,
    *,
    targets: Any,
    sources: Any,
    weights: Any = None,
    lengths: Any = None,
    labels: Sequence[str] | None = None,
    normalize: str = "none",
) -> Network:
    """A network of `n` neurons in which `sources[e]` acts on `targets[e]`, by default with weight 1.

    Args:
        n: The number of neurons.
        targets, sources: For each edge, the neuron that it leads to and the neuron that it comes from.
        weights: One for each edge.
        lengths: One for each edge. With a coupling's `speed` they give the delays.
        labels: A name for each neuron.
        normalize: "none", "max" (divide by the largest weight) or "rows" (make each row of W sum to 1).
    """
    n = whole(n, "network.n", 1)
    lists = {"targets": targets, "sources": sources, "weights": weights, "lengths": lengths}
    targets, sources, weights, lengths = side_by_side({f"network.{key}": x for key, x in lists.items()})
    targets, sources = _indices(targets, "network.targets", n), _indices(sources, "network.sources", n)
    require_size(n, len(targets))
    weights = np.ones(len(targets)) if weights is None else as_floats(weights, "network.weights")
    lengths = None if lengths is None else as_floats(lengths, "network.lengths")
    for name, values in {"sources": sources, "weights": weights, "lengths": lengths}.items():
        if values is not None and values.shape != targets.shape:
            raise InputError(f"network.{name} has shape {values.shape}. Give {len(targets)}, one per target.")
    keys = targets * n + sources
    order = np.argsort(keys, kind="stable")
    if (repeats := np.flatnonzero(np.diff(keys[order]) == 0)).size:
        edge = order[repeats[0]]
        raise InputError(f"The edge from {sources[edge]} to {targets[edge]} is listed twice. List it once.")
    topology = Topology(n, targets[order], sources[order], labels)
    return Network(topology, weights[order], None if lengths is None else lengths[order], normalize)


def _indices(values: Any, path: str, n: int) -> Int[np.ndarray, " edge"]:
    array = as_floats(values, path)
    if array.ndim != 1:
        raise InputError(f"{path} has shape {array.shape}. Give a list of neuron numbers.")
    if (bad := array[(array < 0) | (array >= n) | (array % 1 != 0)]).size:
        raise InputError(f"{path} holds {bad[0]:g}. Give whole numbers from 0 to {n - 1}.")
    return array.astype(np.int64)

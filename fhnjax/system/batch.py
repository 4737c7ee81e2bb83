"""Several runs of one model as a single pytree, ready to hand to a compiled function."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float, Int, UInt32

from fhnjax.model import places
from fhnjax.model.couplings.base import Coupling
from fhnjax.model.model import Model
from fhnjax.model.part import Frozen
from fhnjax.model.places import Place
from fhnjax.system.components import Components
from fhnjax.system.operators import Dense
from fhnjax.system.structure import Structure, structure_of
from fhnjax.system.wiring import Wiring, wire

# Each is a `Wiring`, or a `Structure` where nothing reads the edges one by one.
Tables = tuple[Any, ...]


class Bundles(NamedTuple):
    """How many neighbouring lanes share their `delays`, and so one read of the history; and their `seeds`."""

    delays: int = 1
    seeds: int = 1


class Batch(Frozen):
    """A model's parts with a lane axis on every number, its edges as tables, and the seed of each lane."""

    parts: dict[str, Any]
    # The tables of each coupling, by its place.
    wirings: dict[str, Tables]
    groups: dict[str, Int[Any, " member"]]
    seeds: UInt32[Any, "#lane"]
    n: int = eqx.field(static=True)
    # False for lanes whose delays are all zero, which then need no history.
    delayed: bool = eqx.field(static=True, default=True)
    # Of the user's functions. Code that was compiled for another one is not used again.
    fingerprint: str = eqx.field(static=True, default="")
    bundles: Bundles = eqx.field(static=True, default=Bundles())
    # For Lyapunov exponents alone.
    components: Components | None = None

    @staticmethod
    def of(model: Model, seed: Any, like: Model | None = None, *, reads_edges: bool = False) -> "Batch":
        """One run. If its numbers are traced, the model that it is `like` settles what depends on them.

        Unless an observer `reads_edges` one by one, a network with structure needs no table.
        """
        like, own = like or model, model.networks()
        parts = {name: part for name, part in model.sections().items() if name not in ("network", "groups")}
        # The tables take the place of the networks, so that another graph needs no other compiled code.
        parts = places.map_parts(
            parts,
            lambda place, x: (x.unchecked({"network": None}) if f"{place}.network" in own else x).for_batch(),
        )
        if model.space is not None and model.space.cells is None:
            cells = like.space.cell_counts()  # type: ignore[union-attr]
            parts["space"] = dataclasses.replace(model.space, cells=cells, resolution=None)
        parts = jax.tree.map(
            lambda x: (x if isinstance(x, jax.Array) else np.asarray(x, float))[..., None], parts
        )
        weights = {place: each.network.weights[:, None] for place, each in model.projections().items()}
        seeds = (jnp if isinstance(seed, jax.Array) else np).asarray(seed).astype(np.uint32)[None]
        return Batch(
            parts, _wired(model, like, weights, reads_edges), dict(model.groups), seeds, model.network.n
        )

    @property
    def lanes(self) -> int:
        return max(map(lanes_of, jax.tree.leaves(self)))

    @property
    def slots(self) -> int:
        return sum(
            x.sources.size for tables in self.wirings.values() for x in tables if isinstance(x, Wiring)
        )

    @property
    def has_dense_sums(self) -> bool:
        return any(
            isinstance(x, Dense) for x in jax.tree.leaves(self.wirings, lambda x: isinstance(x, Dense))
        )

    def edge_cost(self, model: Model) -> float:
        """The number of edges that a table sums in the time that these couplings take."""
        total, projections = 0.0, model.projections()
        for place, tables in self.wirings.items():
            found = [x if isinstance(x, Structure) else x.structure for x in tables]
            is_used = any(found) and not self.couplings[place].is_edgewise
            total += found[0].operator.cost if is_used else projections[place].topology.edges
        return total

    @property
    def couplings(self) -> dict[str, Coupling]:
        return places.of_kind(self.parts, "coupling")

    def lane_by_lane(self, function: Callable[..., Any], *carried: Any) -> Any:
        """`function` of each run alone, and its lane of what is `carried`. It returns lane axes too."""
        leaves, structure = jax.tree.flatten(self)
        axes = [-2 if lanes_of(leaf) > 1 else None for leaf in leaves]

        def one(carried: Any, *leaves: Any) -> Any:
            return jax.tree.map(
                lambda x: x[..., 0], function(jax.tree.unflatten(structure, leaves), *carried)
            )

        split = (leaf[..., None] if axis else leaf for leaf, axis in zip(leaves, axes, strict=True))
        return jax.vmap(one, in_axes=[-1, *axes], out_axes=-1)(carried, *split)

    def varied(
        self, model: Model, values: Mapping[Place, Float[Any, "*row #lane"]], seeds: np.ndarray
    ) -> "Batch":
        """This batch, which is that of `model`, with one value per lane at each of the places."""
        # This runs for every tile, and `eqx.tree_at` takes a millisecond.
        (leaves, treedef), wirings, weights = jax.tree.flatten(self.parts), self.wirings, dict[Any, Any]()
        positions = jax.tree.unflatten(treedef, range(len(leaves)))
        for place, lanes in values.items():
            if (path := place.network) is not None:
                network = model.networks()[path]
                network.topology.listed()  # or refused, if there are too many edges
                edge = network.edge(*place.entry) if place.entry else slice(None)
                weights[path] = _with_lanes(weights.get(path, network.weights[:, None]), edge, lanes)
            else:
                i = place.leaf(positions)
                leaves[i] = _with_lanes(leaves[i], place.entry, lanes) if place.entry else lanes
        if weights:
            changed = {
                place: weights[x.path] for place, x in model.projections().items() if x.path in weights
            }
            wirings = wirings | _wired(model, model, changed, reads_edges=True)
        parts = jax.tree.unflatten(treedef, leaves)
        return Batch(
            parts, wirings, self.groups, seeds.astype(np.uint32), self.n, fingerprint=self.fingerprint
        )


def _wired(model: Model, like: Model, weights: Mapping[str, Any], reads_edges: bool) -> dict[str, Tables]:
    """The tables of some couplings, from the weights of the network that each takes its edges from."""
    projections, planned, couplings = model.projections(), like.projections(), like.all_couplings()
    reads_edges |= model.control is not None and model.control.reads_edges
    found: dict[str, Tables] = {}
    for place, given in weights.items():
        edges, coupling, structure = projections[place], model.all_couplings()[place], None
        holders: Any = (coupling, *filter(None, [model.response]))
        delays = (x for each in holders for x in (each.delay, each.self_delay) if x is not None)
        if coupling.sums_sources and coupling.speed is None and not any(map(model.parameters.varies, delays)):
            structure = structure_of(edges, given)
        # Only a table tells which neurons hear an edge whose weight may be 0 just now.
        if (
            structure is not None
            and isinstance(given, np.ndarray)
            and not (reads_edges or coupling.is_edgewise)
        ):
            found[place] = (structure,)
        elif len(edges.topology.targets):
            instant = couplings[place].instant_edges(planned[place].as_network())
            found[place] = wire(
                edges, given, instant, structure, numbers_edges=bool(coupling.edge_variables())
            )
        else:
            found[place] = ()
    return found


def lanes_of(leaf: Any) -> int:
    """The number of lanes in a leaf of a `Batch`. Its only signed integers are indices, which have none."""
    return 1 if leaf.dtype == np.int32 else leaf.shape[-1]


def _with_lanes(array: Any, entry: Any, lanes: Float[Any, "*row #lane"]) -> Any:
    shape = np.broadcast_shapes(array.shape, lanes.shape[-1:])
    if isinstance(array, jax.Array) or isinstance(lanes, jax.Array):
        return jnp.broadcast_to(array, shape).at[entry].set(lanes)
    widened = np.array(np.broadcast_to(array, shape))
    widened[entry] = lanes
    return widened

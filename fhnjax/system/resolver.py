"""Turning a model's values into arrays: draws for each lane's seed, groups, and expressions."""

import functools
from collections.abc import Mapping
from typing import Any, TypeVar

import jax.numpy as jnp
from jaxtyping import Array, Bool, Int

from fhnjax.model.arrays import Field, Lanes, Value, over_rows
from fhnjax.model.distributions import AbstractDistribution
from fhnjax.model.expressions.expression import Expression, Formula
from fhnjax.model.expressions.tree import value_of
from fhnjax.model.interfaces import Slots
from fhnjax.model.parameters import without_side
from fhnjax.model.part import Part
from fhnjax.model.space.profile import Profile
from fhnjax.model.values import OTHERS, ByGroup, Listed, Rule
from fhnjax.system import draws
from fhnjax.system.batch import Batch
from fhnjax.system.geometry import PointGeometry
from fhnjax.system.wiring import Wiring

PartT = TypeVar("PartT", bound=Part)
# The `bound` of a value that only has to be finite. Its lowest is 0 if it is, and -1 if not.
FINITE = "finite"


class Resolver:
    def __init__(self, batch: Batch, geometry: PointGeometry) -> None:
        self.n, self.seeds, self.geometry = batch.n, jnp.asarray(batch.seeds), geometry
        self._parts, self._groups = batch.parts, batch.groups
        # The smallest of each value that has a sign to keep. A drawn or traced one is still unchecked.
        self.lowest: dict[tuple[str, str], Lanes] = {}
        self._known: dict[str, Value] = {}

    def bounded(self, what: str, value: Value, bound: str | None) -> Value:
        if bound is not None:
            judged = jnp.where(jnp.isfinite(value), 0.0, -1.0) if bound == FINITE else value
            least = self.geometry.per_run(jnp.min, over_rows(jnp.min, judged))
            self.lowest[what, bound] = jnp.minimum(self.lowest.get((what, bound), jnp.inf), least)
        return value

    def members(self, group: str) -> Bool[Array, "neuron 1"]:
        return jnp.zeros(self.n, bool).at[self._groups[group]].set(True)[:, None]

    def within(self, group: str | None, value: Field) -> Field:
        """`value` in a group, and 0 outside it."""
        return value if group is None else jnp.where(self.members(group), value, 0)

    def _draw(self, path: str, value: Any, rule: Rule, first: Int[Array, "..."], second: Any = 0) -> Value:
        words = draws.threefry(self.seeds, draws.stream(path), first[..., None], second)
        standard = draws.uniform(words[0]) if value.standard == "uniform" else draws.normal_pair(words)[0]
        return self.bounded(f"A value drawn for {path}", value.draw(standard), rule.bound)

    def _worked_out(self, path: str, value: Expression, rule: Rule, names: Mapping[str, Value]) -> Value:
        found, what = jnp.atleast_1d(value_of(value.tree, names)), f"{path} = {value!r}"
        return self.bounded(what, self.bounded(what, found, FINITE), rule.bound)

    def _named(self, name: str, holders: Mapping[str, Part]) -> Value | None:
        """The value of a name: that of the first of the `holders`, by their places, that has it."""
        for place, part in (*holders.items(), ("parameters", self._parts["parameters"])):
            for own, value, rule in part.numbers():
                is_visible = place in ("neuron", "parameters") or name in part.local_values()
                if own == name and is_visible and value is not None:
                    if (path := f"{place}.{name}") not in self._known:
                        self._known[path] = self.per_neuron(path, value, rule, float)
                    return self._known[path]
        if name in ("i", "j"):
            return jnp.arange(self.n, dtype=float)[:, None]
        return jnp.full(1, self.n, float) if name == "n" else self.geometry.coordinate(name)

    def named(self, name: str) -> Value:
        """One of the neuron's parameters or of the model's; or i, or n."""
        return self._named(name, {"neuron": self._parts["neuron"]})

    def _of_edges(self, name: str, holders: Mapping[str, Part]) -> Value | None:
        """One number goes by its own name, even one such as g_i."""
        found = self._named(name, holders)
        is_its_own = found is not None and (found.ndim == 1 or name == without_side(name))
        return found if is_its_own else self._named(without_side(name), holders)

    def per_neuron(self, path: str, value: Value, rule: Rule, dtype: Any) -> Value:
        def inner(key: str) -> Value:
            return self.per_neuron(f"{path}.{key}", value.get(key), rule, float)

        def of_group(key: str) -> Value:
            """All groups share one stream, so that a neuron's draw owes nothing to the groups."""
            return self.per_neuron(path, value.get(key), rule, float)

        if isinstance(value, AbstractDistribution):
            numbers = value.map_numbers(lambda key, x, own: self._number_of(f"{path}.{key}", x, own))
            return jnp.asarray(self._draw(path, numbers, rule, jnp.arange(self.n)), dtype)
        if isinstance(value, Expression):
            value = self._worked_out(path, value, rule, {name: self._named(name, {}) for name in value.names})
            return jnp.asarray(value, dtype)
        if isinstance(value, Listed):
            value = jnp.stack(jnp.broadcast_arrays(*(inner(str(k)) for k in range(self.n))))
            value = (
                value[jnp.arange(self.n), jnp.arange(self.n) % value.shape[1]] if value.ndim == 3 else value
            )
        elif isinstance(value, ByGroup):
            found = of_group(OTHERS) if OTHERS in value.values else jnp.zeros(1)
            for group in sorted(value.values.keys() - {OTHERS}):
                found = jnp.where(self.members(group), of_group(group), found)
            return jnp.asarray(found, dtype)
        elif isinstance(value, Profile):
            value = self.geometry.profile(value, path)
        return jnp.asarray(self.bounded(path, value, rule.bound), dtype)

    def _number_of(self, path: str, value: Value, rule: Rule) -> Value:
        """One of a distribution's own."""
        return self.per_neuron(path, value, rule, float) if isinstance(value, Expression) else value

    def per_slot(self, path: str, value: Value, rule: Rule, wiring: Wiring) -> Slots | None:
        """A value for each edge."""
        if value is None:
            return None
        if isinstance(value, AbstractDistribution):
            numbers = value.map_numbers(
                lambda key, x, own: (
                    self.per_slot(f"{path}.{key}", x, own, wiring) if isinstance(x, Expression) else x
                )
            )
            return self._draw(path, numbers, rule, wiring.targets, wiring.sources[..., None])
        if isinstance(value, Expression):
            names: dict[str, Any] = {name: self._of_edges(name, {}) for name in value.names}
            for name, x in names.items():
                names[name] = (
                    x if x.ndim == 1 else x[(wiring.sources if name[-1] == "j" else wiring.targets) % len(x)]
                )
            value = self._worked_out(path, value, rule, names)
            return value[None, None] if value.ndim == 1 else value
        value = jnp.asarray(value, float)
        return value[None, None] if value.ndim == 1 else value[wiring.targets, wiring.sources]

    def _formula(self, place: str, part: Part, value: Expression, rule: Rule, dtype: Any) -> Formula:
        """Its names that have no value here change during the run."""
        neuron = self._parts["neuron"]
        holders = {place: part} | ({"neuron": neuron} if rule.reads == "state" else {})
        changing = {"t", *part.local_variables(), *(neuron.state_names if rule.reads == "state" else ())}
        find = functools.partial(self._of_edges if rule.per == "edge" else self._named, holders=holders)
        found = {name: find(name) for name in sorted(value.names - changing)}
        return Formula(value.tree, {name: x.astype(dtype) for name, x in found.items() if x is not None})

    def part(self, place: str, part: PartT, dtype: Any) -> PartT:
        """`part` with arrays for all but its per-edge values. Times keep the widest float."""

        def resolve(name: str, value: Value, rule: Rule) -> Value:
            if rule.reads and isinstance(value, Expression):
                return self._formula(place, part, value, rule, dtype)
            if rule.per == "edge" and not rule.reads:
                return value
            return self.per_neuron(f"{place}.{name}", value, rule, float if rule.is_timing else dtype)

        return part.map_numbers(resolve)

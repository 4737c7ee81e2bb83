"""A coupling that is given as equations."""

from collections.abc import Mapping
from typing import Any, ClassVar

import equinox as eqx
import numpy as np

from fhnjax.errors import InputError, unknown
from fhnjax.model.arrays import Lanes, Series, State, Value
from fhnjax.model.couplings.base import PLACING_KEYS, speed
from fhnjax.model.couplings.edgewise import Edge, EdgewiseCoupling
from fhnjax.model.expressions.algebra import separated
from fhnjax.model.expressions.expression import Expression, Formula, changing_names, evaluated
from fhnjax.model.expressions.tree import Node, names_in, value_of
from fhnjax.model.interfaces import EdgeSums, Past
from fhnjax.model.parameters import without_side
from fhnjax.model.part import edge_delay, number, numbers_by_name, require_used, table_of

# With more sums over the sources than this, one pass over the edges is faster.
_MOST_SUMS = 3


class EquationCoupling(EdgewiseCoupling):
    """strength · Σ_j W[i, j] term, where `term` is an expression.

    In the expressions, `x_j` is the source's variable or parameter x at t - `delay`, `x_i` is the target's at
    t - `self_delay`, and `t` is the time.

    Args:
        term: The expression for one edge, such as "k * (u_j - u_i)".
        strength: The factor on the whole sum. It may differ by neuron.
        rates: For each variable that lives on the edges, the expression of its time derivative.
        initial: Those variables at t = 0, each a per-edge value. Default: 0.
        delay, self_delay, speed, network, within, between, source, target, on: See `Diffusive`.
        **parameters: Further per-neuron values for the expressions.

    >>> import fhnjax as fhn
    >>> plastic = fhn.EquationCoupling("k * (u_j - u_i)", rates={"k": "(u_j - u_i)^2 - k"}, initial={"k": 1})
    >>> fhn.run(fhn.Model(fhn.Classic(), fhn.networks.pair(), plastic), end=10).coupling_k.dims
    ('time', 'coupling_edge')
    """

    sums_sources: ClassVar[bool] = True
    term: Value = number(per="edge", reads="state")  # type: ignore[misc]
    strength: Value = number(1.0)
    rates: dict[str, Value] = numbers_by_name(per="edge", reads="state")
    initial: dict[str, Value] = numbers_by_name(per="edge", role="initial")
    delay: Value = edge_delay()
    self_delay: Value = edge_delay()
    speed: Value = speed()
    parameters: dict[str, Value] = eqx.field(default_factory=dict)

    def __init__(
        self,
        term: str,
        *,
        strength: Value = 1.0,
        rates: Mapping[str, str] | None = None,
        initial: Mapping[str, Value] | None = None,
        delay: Value = None,
        self_delay: Value = None,
        speed: Value = None,
        network: Any = None,
        within: Any = None,
        between: Any = None,
        source: str | None = None,
        target: str | None = None,
        on: str = "u",
        **parameters: Value,
    ) -> None:
        self.term, self.strength, self.parameters = term, strength, parameters
        self.rates, given = table_of(rates, "coupling.rates"), table_of(initial, "coupling.initial")
        for name in given.keys() - self.rates.keys():
            raise unknown("key in coupling.initial", name, self.rates)
        self.initial = {name: given.get(name, 0.0) for name in self.rates}
        self.delay, self.self_delay, self.speed = delay, self_delay, speed
        self._place(dict(zip(PLACING_KEYS, (network, within, between, source, target, on), strict=True)))

    def check(self) -> None:
        super().check()
        require_used(self)
        for name in self.rates:
            if name != without_side(name):
                raise InputError(
                    f"coupling.rates has {name!r}, which reads as a neuron's variable. Drop the _i or _j."
                )
        if self.self_delay is not None and not any(name.endswith("_i") for name in self._names()):
            raise InputError("coupling.self_delay has no effect, since no x_i is named. Remove it.")
        if (self.delay, self.speed) != (None, None) and not any(
            name.endswith("_j") for name in self._names()
        ):
            raise InputError("The coupling's delay has no effect, since no x_j is named. Remove it.")

    def _names(self) -> frozenset[str]:
        formulas = (self.term, *self.rates.values())
        return changing_names(*formulas).union(*(x.names for x in formulas if isinstance(x, Expression)))

    def local_values(self) -> dict[str, Any]:
        return self.parameters

    def local_variables(self) -> tuple[str, ...]:
        return tuple(self.rates)

    def read_variables(self, variables: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(name for name in variables if {f"{name}_i", f"{name}_j"} & self._names())

    def edge_variables(self) -> dict[str, Value]:
        return self.initial

    def vanishes_in_synchrony(self) -> bool:
        if not isinstance(self.term, Expression) or (self.delay or 0) != (self.self_delay or 0):
            return False
        random, names = np.random.default_rng(0), sorted(self.term.names)
        # A threshold or an onset may lie at any size, so the probes span many decades.
        sizes = np.repeat(10.0 ** np.arange(-3, 7), 256)

        def probe() -> np.ndarray:
            return random.uniform(-2, 2, len(sizes)) * random.permutation(sizes)

        shared = {name: probe() for name in map(without_side, names)}
        with np.errstate(all="ignore"):
            together = value_of(self.term.tree, {x: shared[without_side(x)] for x in names}, np)
            apart = value_of(self.term.tree, {x: probe() for x in names}, np)
        # A term that is 0 at every probe, even out of synchrony, has shown nothing.
        return bool(np.isfinite(together).any() and np.nan_to_num(apart).any()) and not (
            np.nan_to_num(together).any()
        )

    def _evaluated(self, value: Value, links: EdgeSums, edges: Edge) -> Any:
        if isinstance(value, Formula):
            at_edges = {
                name: links.at_sources(x) if name.endswith("j") else links.at_targets(x)
                for name, x in value.values.items()
            }
            value = Formula(value.tree, at_edges)
        sides = _sided(edges.source, "j") | _sided(edges.target, "i")
        return evaluated(value, {**edges.variables, **sides, "t": edges.t.astype(links.dtype)})

    def terms(self, links: EdgeSums, edges: Edge) -> Any:
        return self._evaluated(self.term, links, edges)

    def variable_rates(self, links: EdgeSums, edges: Edge) -> dict[str, Any]:
        return {name: self._evaluated(rate, links, edges) for name, rate in self.rates.items()}

    def _factors(self, links: EdgeSums) -> list[tuple[Node, Node]] | None:
        """The term as products of the source's part and the target's, if it has that form.

        The sources' parts can then be summed first, as in the built-in couplings.
        """
        has_own_past_by_edge = links.self_delay is not None and links.self_delay.shape[:2] != (1, 1)
        if self.rates or has_own_past_by_edge or not isinstance(self.term, Formula):
            return None
        local = self.term.changing | {name for name, x in self.term.values.items() if x.ndim == 2}
        of_source = {name for name in local if name.endswith("j")}
        pairs = separated(self.term.tree, of_source, local - of_source)
        return pairs if pairs and sum(source != 1.0 for source, _ in pairs) <= _MOST_SUMS else None

    def _is_recalled(self, links: EdgeSums, source: Node) -> bool:
        return links.delay is not None and not names_in(source).isdisjoint(self.term.changing)

    def _sum(self, links: EdgeSums, past: Past, source: Node) -> Series:
        names = names_in(source)
        variables = tuple(name for name in links.variables if f"{name}_j" in names & self.term.changing)
        constants = {name: x for name, x in self.term.values.items() if name in names}

        def function(heard: Mapping[str, Any]) -> Any:
            return value_of(source, {**heard, **_sided({name: heard[name] for name in variables}, "j")})

        return links.source_sum(past, variables, function, constants)

    def recall(self, links: EdgeSums, past: Past) -> dict[str, Series]:
        if (factors := self._factors(links)) is None:
            return super().recall(links, past)
        sums = {f"sum {k}": x for k, (x, _) in enumerate(factors) if self._is_recalled(links, x)}
        own = [x for x in links.variables if links.self_delay is not None and f"{x}_i" in self.term.changing]
        return {key: self._sum(links, past, x) for key, x in sums.items()} | {
            f"{name}_i": links.own_past(past, name) for name in own
        }

    def drive(self, links: EdgeSums, t: Lanes, state: State, recalled: State) -> State:
        if (factors := self._factors(links)) is None:
            return super().drive(links, t, state, recalled)
        now, total = {**_sided(state, "i"), **recalled, "t": t.astype(links.dtype)}, []
        for k, (source, own) in enumerate(factors):
            heard = links.degree if source == 1.0 else recalled.get(f"sum {k}")
            heard = self._sum(links, links.now(state), source)[:, 0] if heard is None else heard
            total.append(evaluated(Formula(own, self.term.values), now) * heard)
        return {self.on: self.strength * links.where_heard(sum(total[1:], total[0]))}


def _sided(values: Mapping[str, Any], side: str) -> dict[str, Any]:
    return {f"{name}_{side}": x for name, x in values.items()}

"""Measures of how alike the neurons are. A bar is the mean over neurons at one time."""

from dataclasses import KW_ONLY
from typing import Any, ClassVar

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float

from fhnjax.analysis.measure import AbstractReduction, Measure, option
from fhnjax.errors import InputError
from fhnjax.model.arrays import Field, Lanes, Value
from fhnjax.model.model import Model
from fhnjax.model.values import brief
from fhnjax.solve.config import Stepping
from fhnjax.solve.observer import Sample
from fhnjax.system.reductions import row_max, row_mean, row_sum
from fhnjax.system.system import System
from fhnjax.system.wiring import take_rows


def _deviation(x: Field) -> Field:
    """x - x̄. Taking one neuron off first makes it exactly 0 for equal neurons."""
    relative = x - x[0]
    return relative - row_mean(relative)


def _two_groups(given: Any) -> tuple[str, ...]:
    is_pair = isinstance(given, list | tuple) and len(given) == 2 and all(isinstance(x, str) for x in given)
    if not is_pair or given[0] == given[1]:
        raise InputError(
            f'group_error\'s between is {brief(given)}. Name two groups, as in ["top", "bottom"].'
        )
    return tuple(given)


class SyncError(AbstractReduction):
    r"""How far the neurons are from their mean $\bar u$. It is 0 in complete synchrony, and also at rest.

    $$\sqrt{\left\langle \frac{1}{n} \sum_i (u_i - \bar u)^2 \right\rangle}$$

    The brackets are the mean over the samples.

    Args:
        group: The name of the group to look at. Default: all neurons.
        name: The measure's variable in a result.
    """

    _: KW_ONLY
    name: str = eqx.field(static=True, default="sync_error")
    reduce: ClassVar[str] = "rms"

    def instant(self, system: System, sample: Sample) -> Lanes:
        return row_mean(_deviation(sample.state["u"]) ** 2)


class PrecisionU(AbstractReduction):
    """The largest |u_i - ū| over neurons and samples.

    Args:
        group: The name of the group to look at. Default: all neurons.
        name: The measure's variable in a result.
    """

    _: KW_ONLY
    name: str = eqx.field(static=True, default="precision_u")
    reduce: ClassVar[str] = "max"

    def instant(self, system: System, sample: Sample) -> Lanes:
        return row_max(jnp.abs(_deviation(sample.state["u"])))


class PrecisionV(AbstractReduction):
    """The largest |v_i - v̄| over neurons and samples.

    Args:
        group: The name of the group to look at. Default: all neurons.
        name: The measure's variable in a result.
    """

    _: KW_ONLY
    name: str = eqx.field(static=True, default="precision_v")
    reduce: ClassVar[str] = "max"

    def instant(self, system: System, sample: Sample) -> Lanes:
        return row_max(jnp.abs(_deviation(sample.state["v"])))


class GroupError(AbstractReduction):
    """The RMS difference in u between two groups, over their neurons and the samples.

    The k-th neuron of one group is compared with the k-th of the other, so the groups must be equally large.

    Args:
        between: The names of the two groups.
        group: Must be left out.
        name: The measure's variable in a result.
    """

    between: tuple[str, str] = eqx.field(static=True, converter=_two_groups)
    _: KW_ONLY
    name: str = eqx.field(static=True, default="group_error")
    _pairs: Any = eqx.field(default=None, init=False, repr=False)
    reduce: ClassVar[str] = "rms"

    def __check_init__(self) -> None:
        self.refuse_group("between names its groups")

    def for_model(self, model: Model) -> Measure:
        for name in self.between:
            model.groups.require(name, f"{self.name}'s between")
        first, second = (model.groups[name] for name in self.between)
        if len(first) != len(second):
            raise InputError(
                f"{self.name} compares the groups {' and '.join(self.between)} neuron by neuron, but they "
                f"have {len(first)} and {len(second)} neurons. Name two groups of one size."
            )
        return self.holding(_pairs=(first, second))

    def instant(self, system: System, sample: Sample) -> Lanes:
        first, second = (take_rows(sample.state["u"], each) for each in self._pairs)
        return row_mean((first - second) ** 2)


class LagError(AbstractReduction):
    """The root of the mean, over edges and samples, of (u_j(t - delay[i, j]) - u_i(t - self_delay[i, j]))².

    Every edge from j to another neuron i counts once, whatever its weight, for each coupling that has it.
    With a `group`, both of its ends must be in that group.

    Args:
        group: The name of the group to look at. Default: all neurons.
        name: The measure's variable in a result.
    """

    _: KW_ONLY
    name: str = eqx.field(static=True, default="lag_error")
    reads_edges: ClassVar[bool] = True
    reads_past: ClassVar[bool] = True
    sees_whole_network: ClassVar[bool] = True
    reduce: ClassVar[str] = "rms"

    def instant(self, system: System, sample: Sample) -> Lanes:
        if not system.links:
            raise InputError(
                "lag_error compares the two ends of each edge, and the network has none. Add edges."
            )
        is_delayed = any(x is not None for links in system.links for x in (links.delay, links.self_delay))
        if is_delayed and "u" not in system.remembered:
            raise InputError(
                "lag_error compares delayed values of u, and no delayed coupling reads u. Use sync_error."
            )
        members, total, count = system.members(self.group), jnp.zeros(()), jnp.zeros(())
        for links in system.links:
            gaps = (links.each_source(sample.past, "u") - links.each_own(sample.past, "u"))[:, 0]
            counts = links.between_neurons() & links.at_sources(members) & links.at_targets(members)
            total, count = total + row_sum(jnp.where(counts, gaps**2, 0.0)), count + counts.sum(0)
        return total / count


class SyncTime(Measure):
    """The time of the first sample from which on every |u_i - ū| stays below `tolerance`.

    The result is NaN if the neurons are not within the tolerance at the last sample.

    Args:
        tolerance: The distance from the mean within which a neuron counts as synchronized.
        group: The name of the group to look at. Default: all neurons.
        name: The measure's variable in a result.
    """

    _: KW_ONLY
    tolerance: Value = option("sync_time's tolerance", 1e-3, "positive")
    name: str = eqx.field(static=True, default="sync_time")
    smooth_instead: ClassVar[str] = "sync_error or transverse_lyapunov"

    def begin(self, system: System) -> Lanes:
        return jnp.full(system.shape[1], jnp.nan, float)

    def at_sample(self, tally: Lanes, system: System, sample: Sample) -> Lanes:
        close = row_max(jnp.abs(_deviation(sample.state["u"]))) < self.tolerance
        return jnp.where(close, jnp.fmin(tally, sample.t), jnp.nan)

    def finish(self, tally: Lanes, system: System, stepping: Stepping) -> Lanes:
        return tally - stepping.first_step * stepping.dt

    def over_space(self, result: Lanes, weights: Float[Array, " node"]) -> Lanes:
        return result.max(keepdims=True)

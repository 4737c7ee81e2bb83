"""Measures of how alike the neurons' phases are. r(t) is Kuramoto's order parameter at one time."""

from dataclasses import KW_ONLY
from typing import Any, ClassVar, NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from fhnjax.analysis.dynamical_phase import Table, angle_table, dynamical_phase, steps_for
from fhnjax.analysis.measure import AbstractReduction, Dimensions, Measure, option, over_neurons
from fhnjax.errors import InputError, unknown
from fhnjax.model.arrays import Field, Lanes, State, Value, safe_root
from fhnjax.model.model import Model
from fhnjax.model.one_coupling import all_edges
from fhnjax.model.values import whole
from fhnjax.solve.config import Stepping
from fhnjax.solve.observer import Sample, stretch_sizes
from fhnjax.solve.time import Time
from fhnjax.system.neighbourhoods import Neighbourhoods
from fhnjax.system.reductions import row_mean
from fhnjax.system.system import System

_PHASES = ("geometric", "dynamical")
_NO_CYCLE = (
    "an uncoupled neuron has no cycle round the centre, or is far stiffer than the model's own. Use "
    'phase = "geometric"'
)


def _phase(given: Any) -> str:
    if not isinstance(given, str) or given not in _PHASES:
        raise unknown("phase", given, _PHASES)
    return given


class AbstractPhaseMeasure(Measure):
    """A measure that is computed from each neuron's phase θ.

    The geometric phase is the angle of (u, v) about (`centre_u`, `centre_v`). By default that centre is the
    middle of the neuron's u-nullcline, which every full spike goes round. With `phase="dynamical"` the angle
    is rescaled so that it advances evenly along the cycle of the uncoupled neuron.
    """

    _: KW_ONLY
    centre_u: Value = option("centre_u", None)
    centre_v: Value = option("centre_v", None)
    phase: str = eqx.field(static=True, default="geometric", converter=_phase, metadata={"is_new": True})
    # How many steps the table of dynamical phases takes.
    _steps: int = eqx.field(static=True, default=0, init=False, repr=False)

    @property
    def undefined_where(self) -> str | None:  # type: ignore[override]
        return _NO_CYCLE if self.phase == "dynamical" else None

    @property
    def has_defaults(self) -> bool:
        return self.phase == "dynamical"

    def with_defaults(self, model: Model, time: Time) -> Measure:
        return self.holding(_steps=steps_for(model)) if self.has_defaults else self

    def for_model(self, model: Model) -> Any:
        if self.phase == "geometric":
            return self
        if any(rule.reads and "t" in getattr(x, "names", ()) for _, x, rule in model.neuron.numbers()):
            raise InputError(
                f"{self.name} needs the cycle of the uncoupled neuron, whose equations name t. Move the "
                'drive to a stimulus, or use phase = "geometric".'
            )
        return self.holding(_steps=max(self._steps, steps_for(model)))

    def _offsets(self, landmarks: Any, state: State) -> tuple[Field, Field]:
        x = state["u"] - (landmarks.u if self.centre_u is None else self.centre_u)
        y = state["v"] - (landmarks.v if self.centre_v is None else self.centre_v)
        # At the centre itself the angle is 0, as for atan2.
        return jnp.where((x == 0) & (y == 0), 1.0, x), y

    def phase_table(self, system: System) -> Table | None:
        if self.phase == "geometric":
            return None
        table = angle_table(system, lambda state: self._offsets(system.whole.landmarks, state), self._steps)
        return table if table.shape[1] == 1 else table[:, system.neurons]

    def phasors(self, system: System, state: State, table: Table | None) -> tuple[Field, Field]:
        """cos θ and sin θ."""
        x, y = self._offsets(system.landmarks, state)
        if table is not None:
            phase = dynamical_phase(table, x, y)
            return jnp.cos(phase), jnp.sin(phase)
        scale = 1 / jnp.sqrt(x * x + y * y)
        return x * scale, y * scale

    def order(self, system: System, state: State, table: Table | None) -> Lanes:
        """r(t)."""
        x, y = self.phasors(system, state, table)
        return safe_root(row_mean(x) ** 2 + row_mean(y) ** 2)


class OrderParameter(AbstractPhaseMeasure, AbstractReduction):
    r"""Kuramoto's order parameter, averaged over the samples. It is 1 where all phases $\theta_j$ agree.

    $$r(t) = \left| \frac{1}{n} \sum_j e^{i \theta_j(t)} \right|$$

    Args:
        centre_u, centre_v: The centre for the phase. Default: the middle of the neuron's u-nullcline.
        phase: "geometric" is the angle of (u, v) about the centre. "dynamical" rescales that angle to advance
            evenly along the uncoupled neuron's cycle.
        group: The name of the group to look at. Default: all neurons.
        name: The measure's variable in a result.

    >>> import fhnjax as fhn
    >>> model = fhn.Model(fhn.Classic(current=0.5), fhn.networks.ring(4), fhn.Diffusive(0.2))
    >>> measure = fhn.measures.OrderParameter(phase="dynamical")
    >>> round(fhn.sweep(model, measures=measure, end=300, discard=200).order_parameter.item(), 2)
    1.0
    """

    _: KW_ONLY
    name: str = eqx.field(static=True, default="order_parameter")
    reduce: ClassVar[str] = "mean"

    def prepare(self, system: System) -> Table | None:
        return self.phase_table(system)

    def instant(self, system: System, sample: Sample) -> Lanes:
        return self.order(system, sample.state, sample.prepared)


def edges_among(model: Model, members: np.ndarray) -> Int[np.ndarray, "2 edge"]:
    """The targets and the sources, numbered by their order among the `members`.

    An edge counts whatever its weight, which may differ between the runs of a sweep.
    """
    edges, place = all_edges(model), np.full(model.network.n, -1)
    place[members] = np.arange(len(members))
    ends = place[np.stack([edges.targets, edges.sources])]
    return ends[:, (ends >= 0).all(0)]


class LocalOrder(AbstractPhaseMeasure, AbstractReduction):
    """For each neuron, the order parameter of its neighbourhood, averaged over the samples.

    A neighbourhood holds the neuron itself and all neurons that act on it. With `reach`, it holds instead the
    neuron and `reach` neurons on either side, as on a ring in the order of their numbers, or of the `group`.

    Args:
        centre_u, centre_v: The centre for the phase. Default: the middle of the neuron's u-nullcline.
        phase: "geometric" is the angle of (u, v) about the centre. "dynamical" rescales that angle to advance
            evenly along the uncoupled neuron's cycle.
        reach: The number of neurons on either side. Default: the neighbourhoods follow the edges.
        group: The name of the group to look at. Default: all neurons.
        name: The measure's variable in a result.
    """

    _: KW_ONLY
    reach: int | None = eqx.field(
        static=True, default=None, converter=lambda x: x if x is None else whole(x, "local_order's reach", 1)
    )
    name: str = eqx.field(static=True, default="local_order")
    _neighbourhoods: Any = eqx.field(default=None, init=False, repr=False)
    reduce: ClassVar[str] = "mean"

    def result_dimensions(self, model: Model) -> Dimensions:
        return over_neurons(model)

    def for_model(self, model: Model) -> Measure:
        members = self.group_members(model)
        if self.reach is None:
            near = Neighbourhoods.of(len(members), *edges_among(model, members))
        else:
            near = Neighbourhoods.along_a_ring(len(members), self.reach)
        return super().for_model(model).holding(_neighbourhoods=near)

    def own_shape(self, system: System) -> tuple[int, ...]:
        return (system.n,)

    def prepare(self, system: System) -> Table | None:
        return self.phase_table(system)

    def instant(self, system: System, sample: Sample) -> Field:
        phasors = self.phasors(system, sample.state, sample.prepared)
        x, y = (self._neighbourhoods.mean(each, for_gpu=system.for_gpu) for each in phasors)
        return safe_root(x**2 + y**2)


class _Variance(NamedTuple):
    samples: Float[Array, ""]
    mean: Lanes
    squares: Lanes  # of the distances from the mean
    table: Table | None


class Metastability(AbstractPhaseMeasure):
    """The standard deviation of r(t) over the samples.

    Args:
        centre_u, centre_v: The centre for the phase. Default: the middle of the neuron's u-nullcline.
        phase: "geometric" is the angle of (u, v) about the centre. "dynamical" rescales that angle to advance
            evenly along the uncoupled neuron's cycle.
        group: The name of the group to look at. Default: all neurons.
        name: The measure's variable in a result.
    """

    _: KW_ONLY
    name: str = eqx.field(static=True, default="metastability")

    def begin(self, system: System) -> _Variance:
        zero = jnp.zeros(system.shape[1])
        return _Variance(jnp.zeros(()), zero, zero, self.phase_table(system))

    def at_sample(self, tally: _Variance, system: System, sample: Sample) -> _Variance:
        # Welford's update. A plain sum of squares would lose a small scatter to rounding.
        r, count = self.order(system, sample.state, tally.table), tally.samples + 1
        mean = tally.mean + (r - tally.mean) / count
        return _Variance(count, mean, tally.squares + (r - tally.mean) * (r - mean), tally.table)

    def finish(self, tally: _Variance, system: System, stepping: Stepping) -> Lanes:
        return safe_root(tally.squares / stretch_sizes(stepping).sum())


class _EpisodeCount(NamedTuple):
    episodes: Lanes
    since: Lanes  # when the present episode began, or infinity between episodes
    is_counted: Bool[Array, " lane"]
    table: Table | None


class Episodes(AbstractPhaseMeasure):
    """The number of episodes of synchrony per unit time.

    In an episode the order parameter r(t) stays above `level` for at least `duration`. The episode lasts
    from the first sample above the level to the last.

    Args:
        centre_u, centre_v: The centre for the phase. Default: the middle of the neuron's u-nullcline.
        phase: "geometric" is the angle of (u, v) about the centre. "dynamical" rescales that angle to advance
            evenly along the uncoupled neuron's cycle.
        level: The value that r must stay above.
        duration: The shortest episode that counts.
        group: The name of the group to look at. Default: all neurons.
        name: The measure's variable in a result.
    """

    _: KW_ONLY
    level: Value = option("the level of episodes", 0.8, "positive")
    duration: Value = option("the duration of episodes", 0.0, "non-negative")
    name: str = eqx.field(static=True, default="episodes")
    smooth_instead: ClassVar[str] = "order_parameter or metastability"

    def __check_init__(self) -> None:
        if self.level >= 1:
            raise InputError(
                f"The level of episodes is {self.level:g}, which r never passes. Give less than 1."
            )

    def begin(self, system: System) -> _EpisodeCount:
        zero = jnp.zeros(system.shape[1])
        return _EpisodeCount(zero, zero + jnp.inf, zero > 0, self.phase_table(system))

    def at_sample(self, tally: _EpisodeCount, system: System, sample: Sample) -> _EpisodeCount:
        r = self.order(system, sample.state, tally.table)
        since = jnp.where(r > self.level, jnp.minimum(tally.since, sample.t), jnp.inf)
        # The times of the samples are rounded.
        is_long = sample.t - since >= self.duration - 8 * jnp.finfo(since.dtype).eps * sample.t
        episodes = tally.episodes + (is_long & ~tally.is_counted) + 0 * r  # NaN if r is NaN
        return _EpisodeCount(episodes, since, is_long, tally.table)

    def finish(self, tally: _EpisodeCount, system: System, stepping: Stepping) -> Lanes:
        return tally.episodes / (stepping.end - stepping.discard)

    def resolution(self, window: float) -> float:
        return 1.001 / window

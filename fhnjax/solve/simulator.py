"""The pure function beneath the labelled calls, for a user's own jit, vmap and grad."""

import dataclasses
import functools
import warnings
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from fhnjax.errors import FhnjaxWarning, InputError
from fhnjax.model.arrays import copied
from fhnjax.model.model import Model, require_model
from fhnjax.model.values import Rule, brief, checked_seed, convert, is_traced
from fhnjax.solve import kernel
from fhnjax.solve.devices import default_device, is_gpu
from fhnjax.solve.observer import AbstractObserver, Trajectory
from fhnjax.solve.planning.choice import choose
from fhnjax.solve.planning.configuration import step_of
from fhnjax.solve.planning.plan import Plan, Requirements
from fhnjax.solve.planning.soundness import has_exact_gradient, refuse_gradient
from fhnjax.solve.planning.time_scales import delay_range
from fhnjax.solve.status import Status
from fhnjax.solve.time import Time
from fhnjax.system.batch import Batch
from fhnjax.system.influence import components_of
from fhnjax.system.system import System

# Up to so many steps, float32 tells a time to a hundredth of a step, and keeps a sum to a thousandth.
_FLOAT32_STEPS = 100_000


class Solution(NamedTuple):
    """`values` holds each measure or, without measures, each variable as in a run."""

    times: Float[Array, " time"]
    values: dict[str, Float[Array, "..."]]
    status: Int[Array, ""]

    def __repr__(self) -> str:
        values = ", ".join(f"{name!r}: {brief(x)}" for name, x in self.values.items())
        return f"Solution(times={brief(self.times)}, values={{{values}}}, status={brief(self.status)})"


def require_plannable(model: Model) -> None:
    require_model(model)
    if is_traced(model) or is_traced(jnp.zeros(())):
        raise InputError("A simulator is planned from real numbers. Make it outside jit, vmap and grad.")
    if model.follows_seed:
        raise InputError("A pure function cannot draw a new graph for each seed. Give the network a seed.")


class Simulator:
    """A pure function of a model and a seed. Make one with `fhnjax.simulator`.

    `time` is the table [time], with the solver and the step that were chosen.

    Args:
        model, time, measures, delays, reversible: Filled in by `fhnjax.simulator`.
    """

    def __init__(
        self,
        model: Model,
        time: Time,
        measures: Mapping[str, AbstractObserver] | None,
        delays: tuple[float, float] | None,
        reversible: bool,
    ) -> None:
        require_plannable(model)
        self._planned, self._parts = model, _parts_of(model)
        self._reads_edges = any(each.reads_edges for each in (measures or {}).values())
        batch = Batch.of(model, 0, reads_edges=self._reads_edges)
        requirements, self._delays = Requirements.of([batch]), (0.0, np.inf)
        needs = kernel.needs_of(list((measures or {}).values()))
        self._has_exponents = needs.tangents
        # For calls whose numbers are traced.
        self._components = components_of(batch, weights_move=True) if needs.tangents else None
        if requirements.run.delayed:
            step = step_of(choose(time, requirements.run, model, needs)[0])
            default = (requirements.shortest / 2, max(2 * requirements.longest, 8 * step))
            self._delays = _checked(default if delays is None else delays)
            requirements = Requirements(requirements.run, *self._delays)
        planned = Plan.of(
            model, time, requirements, needs, reversible=reversible, for_gpu=is_gpu(default_device())
        )
        planned.warn(set())
        self.time: dict[str, Any] = planned.time.table()
        self._config, self._stepping = planned.config, planned.stepping
        self._measures = measures
        self._solve = eqx.filter_jit(self._solved)

    def __repr__(self) -> str:
        return f"Simulator(measures={self._measures and list(self._measures)}, time={self.time})"

    def __call__(self, model: Model, seed: Any = 0) -> Solution:
        """`model` may differ from the planned one in any number, but not in its edges or its parts."""
        require_model(model)
        if differing := sorted(_parts_of(model) ^ self._parts):
            raise InputError(
                f"Only one of this model and the planned one has {differing[0]}. Make a new simulator."
            )
        if not is_traced(seed):
            seed = checked_seed(np.asarray(seed)[()])
        elif seed.shape or not jnp.issubdtype(seed.dtype, jnp.integer):
            raise InputError(f"seed is {seed}. Give one whole number.")
        if _edges(model) != _edges(self._planned):
            raise InputError("This simulator was planned for a network with other edges. Make a new one.")
        if jax.dtypes.canonicalize_dtype(float) == np.float32 and self._stepping.steps > _FLOAT32_STEPS:
            warnings.warn(
                f"JAX is in float32, which is too coarse for the times and sums of {self._stepping.steps:,} "
                f"steps or samples, so the results lose accuracy. Enable jax_enable_x64, or stay below "
                f"{_FLOAT32_STEPS:,}.",
                FhnjaxWarning,
                stacklevel=2,
            )
        batch = Batch.of(model, seed, self._planned, reads_edges=self._reads_edges)
        if self._has_exponents:
            components = (
                self._components if is_traced(model) else components_of(Batch.of(model, 0, reads_edges=True))
            )
            batch = dataclasses.replace(batch, components=components)
            if not has_exact_gradient(batch, self._config.solver):
                batch = _without_gradient(batch, functools.partial(refuse_gradient, self._config.solver))
        for name, measure in (self._measures or {}).items():
            if measure.smooth_instead is not None:
                batch = _without_gradient(batch, functools.partial(measure.require_gradient, name))
        # A seed has 32 bits, and one that is traced can be checked only in the run.
        is_seed = (seed >= 0) & (seed.astype(np.uint32) == seed) if is_traced(seed) else np.True_
        return self._solve(batch, is_seed)

    def _solved(self, batch: Batch, is_seed: Bool[Any, ""]) -> Solution:
        system = System(batch, float)
        samples = int(self._stepping.last_sample) + 1
        observers = [Trajectory(samples)] if self._measures is None else list(self._measures.values())
        results, status = kernel.solve(batch, copied(self._stepping), copied(observers), self._config)

        shortest, longest = delay_range(system)
        in_range = is_seed & (shortest >= self._delays[0]) & (longest <= self._delays[1])
        for (_, bound), lowest in system.lowest.items():
            in_range &= jnp.all(lowest > 0 if bound == "positive" else lowest >= 0)
        for links in system.links:
            in_range &= links.coupling.instant_edges_unchanged(links.wiring)
        status = jnp.where(in_range, status, Status.OUT_OF_RANGE.value)[0]
        values = results[0] if self._measures is None else dict(zip(self._measures, results, strict=True))
        # A product, unlike a choice, puts NaN in the gradient as well.
        spoilt = jnp.where(status == Status.FINE, 1.0, jnp.nan)
        if self._measures is None:
            values = {
                name: x.reshape(*x.shape[:2], *system.geometry.mesh_shape, 1) for name, x in values.items()
            }
        times = jnp.arange(samples) * self._stepping.save_every
        return Solution(times, jax.tree.map(lambda x: x[..., 0] * spoilt, values), status)


def _without_gradient(batch: Batch, refuse: Callable[[], None]) -> Batch:
    """`batch`, which calls `refuse` on being differentiated."""
    same = jax.custom_jvp(lambda x: x)
    same.defjvp(lambda primals, tangents: refuse())  # type: ignore[arg-type, return-value]
    return jax.tree.map(lambda x: same(x) if is_traced(x) else x, batch)


def _edges(model: Model) -> list[Any]:
    return [model.network.topology, *(each.topology for each in model.projections().values())]


def _parts_of(model: Model) -> set[str]:
    """The parts and the optional numbers that a model has. The plan rests on them."""
    found = set()
    for place, part in model.parts():
        found.add(f"{type(part).__name__} as its {place}")
        found |= {
            f"{place}.{name}" for name, value, rule in part.numbers() if rule.optional and value is not None
        }
    return found


def _checked(delays: Any) -> tuple[float, float]:
    bounds = convert(delays, "delays", Rule("neuron", "non-negative"))
    if bounds.shape != (2,) or bounds[0] > bounds[1]:
        raise InputError(f"delays is {delays!r}. Give (shortest, longest).")
    return float(bounds[0]), float(bounds[1])

"""The pure function beneath the labelled calls, for a user's own jit, vmap and grad."""

import dataclasses
import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from fhnjax.errors import FhnjaxWarning, InputError
from fhnjax.model.batch import Batch
from fhnjax.model.model import Model
from fhnjax.model.part import Rule, brief, convert, is_traced, whole
from fhnjax.model.system import System
from fhnjax.solve import kernel, plan
from fhnjax.solve.choice import Traits, choose, traits
from fhnjax.solve.observer import AbstractObserver, Trajectory
from fhnjax.solve.status import Status
from fhnjax.solve.survey import delay_range, survey
from fhnjax.solve.time import Time


class Solution(NamedTuple):
    """`values` holds one number per measure or, without measures, each variable as in a run."""

    times: Float[Array, " time"]
    values: dict[str, Float[Array, "..."]]
    status: Int[Array, ""]


class Simulator:
    """A pure function of a model and a seed. Make one with `fhnjax.simulator`.

    `time` holds the solver and the step that were chosen.
    """

    def __init__(
        self,
        model: Model,
        time: Time,
        measures: Mapping[str, AbstractObserver] | None,
        delays: tuple[float, float] | None,
        reversible: bool,
    ) -> None:
        _require_model(model)
        if is_traced(model) or is_traced(jnp.zeros(())):
            raise InputError("A simulator is planned from real numbers. Make it outside jit, vmap and grad.")
        if model.network.follows_seed:
            raise InputError(
                "A pure function cannot draw a new graph for each seed. Give the network a seed."
            )
        self._topology, self._outline = model.network.topology, _outline(model)
        self._planned = model
        batch = Batch.of(model, 0)
        found = survey(batch)
        # A delay of 0 still counts, since it may be varied or differentiated.
        self._delayed = bool(np.isfinite(found.shortest_delay[0]))
        run = Traits(*traits(found)[0])._replace(delayed=self._delayed)
        self.time, notes = choose(time, run, model)
        for note in notes:
            warnings.warn(note, FhnjaxWarning, stacklevel=3)

        ahead, ring, self._delays = None, 0, (0.0, np.inf)
        if self._delayed:
            shortest, longest = float(found.shortest_delay[0]), float(found.longest_delay[0])
            default = (shortest / 2, max(2 * longest, 8 * plan.step_of(self.time)))
            self._delays = _checked(default if delays is None else delays)
            ahead = int(plan.lookahead(self.time, np.asarray(self._delays[0])))
            ring = plan.ring_length(self.time, self._delays[1])
        self._clock = plan.clock_for(self.time, ring, run.coupled_rate)
        scheme = plan.scheme_for(self.time, model, ahead, ring, room_to_spare=False)
        steps = int(self._clock.last_sample * self._clock.stride)
        self._scheme = dataclasses.replace(scheme, reversible_steps=steps if reversible else None)
        self._measures = measures and {name: each.for_model(model) for name, each in measures.items()}
        self._solve = eqx.filter_jit(self._solved)

    def __call__(self, model: Model, seed: Any = 0) -> Solution:
        """`model` may differ from the planned one in any number, but not in its edges or its parts."""
        _require_model(model)
        if differing := sorted(_outline(model) ^ self._outline):
            raise InputError(
                f"Only one of this model and the planned one has {differing[0]}. Make a new simulator."
            )
        if not is_traced(seed):
            seed = whole(np.asarray(seed)[()], "seed", 0, 2**32 - 1)
        elif seed.shape or not jnp.issubdtype(seed.dtype, jnp.integer):
            raise InputError(f"seed is {seed}. Give one whole number.")
        if model.network.topology != self._topology:
            raise InputError("This simulator was planned for a network with other edges. Make a new one.")
        return self._solve(Batch.of(model, seed, self._planned))

    def _solved(self, batch: Batch) -> Solution:
        system = System(batch, float)
        samples = int(self._clock.last_sample) + 1
        observers = [Trajectory(samples)] if self._measures is None else list(self._measures.values())
        results, status = kernel.solve(batch, self._clock, observers, self._scheme)

        shortest, longest = delay_range(system)
        in_range = (shortest >= self._delays[0]) & (longest <= self._delays[1])
        for (_, bound), lowest in system.lowest.items():
            in_range &= jnp.all(lowest > 0 if bound == "positive" else lowest >= 0)
        for wiring in batch.wirings:
            if wiring.instant and system.coupling.speed is not None:
                in_range &= jnp.all(wiring.lengths == 0)
        status = jnp.where(in_range, status, Status.OUT_OF_RANGE.value)[0]
        values = results[0] if self._measures is None else dict(zip(self._measures, results, strict=True))
        # A product, unlike a choice, puts NaN in the gradient as well.
        spoilt = jnp.where(status == Status.FINE, 1.0, jnp.nan)
        if self._measures is None and system.domain is not None:
            values = {
                name: x.reshape(*x.shape[:2], *system.domain.mesh.shape, 1) for name, x in values.items()
            }
        times = jnp.arange(samples) * self._clock.save_every
        return Solution(times, jax.tree.map(lambda x: x[..., 0] * spoilt, values), status)


def _require_model(model: Any) -> None:
    if not isinstance(model, Model):
        raise InputError(
            f"{brief(model)} is not a model. Give a fhnjax.Model, such as an experiment's .model."
        )


def _outline(model: Model) -> set[str]:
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

"""Measures and their gradients at any list of values, where a sweep has a grid."""

import concurrent.futures
import dataclasses
import itertools
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float, Int

from fhnjax.analysis.grouping import fitted
from fhnjax.analysis.measure import Measure
from fhnjax.batch.executor import capacity_of
from fhnjax.batch.unknowns import Columns, Unknowns
from fhnjax.cores import available_cores
from fhnjax.errors import InputError
from fhnjax.solve import kernel
from fhnjax.solve.devices import Load, on, on_cpu, place
from fhnjax.solve.observer import AbstractObserver
from fhnjax.solve.planning.choice import Needs
from fhnjax.solve.planning.plan import Plan, Requirements
from fhnjax.solve.planning.soundness import has_exact_gradient, refuse_gradient
from fhnjax.solve.time import Time
from fhnjax.system.influence import components_of


class Measured(NamedTuple):
    """`gradient` is that of the first measure. Both it and `values` are NaN where a run failed."""

    values: Float[np.ndarray, "measure lane"]
    gradient: Float[np.ndarray, "unknown lane"]
    status: Int[np.ndarray, " lane"]


class Evaluator:
    """Calls share one plan, which grows if their values ask for more. `lanes` is a call's usual size."""

    def __init__(
        self,
        unknowns: Unknowns,
        time: Time,
        measures: Sequence[AbstractObserver],
        lanes: int,
        gradients: Literal["forward", "reverse"] | None,
        moving: int | None = None,
        *,
        slopes_only_guide: bool = False,
        device: str | None = None,
    ) -> None:
        """A forward gradient is taken in the first `moving` unknowns alone.

        If the `slopes_only_guide` a search that checks itself, they need not be exact.
        """
        self.moving, self._is_exact = moving or len(unknowns.guess), bool(gradients) and not slopes_only_guide
        self.unknowns, self.time, self.gradients = unknowns, time, gradients
        unknowns.measured_by(measures)
        self.needs = Needs(fixed_steps=True, tangents=kernel.needs_of(measures).tangents)
        self.measures = tuple(self._ready(each) for each in measures)
        self.placement = place(device, Load.of(unknowns.model, lanes), min(lanes, available_cores()))
        self.capacity = capacity_of(self.placement.devices, None, None)
        widest = max(1, self.capacity.elements // 4 // unknowns.model.size)
        tiles = max(-(-lanes // widest), 1 if lanes * unknowns.model.size < 64 else self.capacity.workers)
        self.width = -(-lanes // tiles)
        self._requirements: Requirements | None = None
        self._said: set[str] = set()

    def _ready(self, observer: AbstractObserver) -> AbstractObserver:
        model = self.unknowns.model
        if isinstance(observer, Measure):
            observer = observer.with_defaults(model, self.time)
            if names := list(observer.result_dimensions(model)):
                raise InputError(
                    f"{observer.name} has a value for each {' and '.join(names)}, and a threshold or a fit "
                    "needs one number. Give another measure, or differentiate this one with "
                    "fhnjax.simulator."
                )
        return fitted(observer, model)

    def __call__(self, columns: Columns, seeds: Int[np.ndarray, " lane"]) -> Measured:
        count = len(seeds)
        order = np.resize(np.arange(count), (-(-count // self.width), self.width))
        tiles = [(columns[:, lanes], seeds[lanes]) for lanes in order]
        with on_cpu():
            requirements = Requirements.of(self.unknowns.batch(*tile) for tile in tiles)
        self._requirements = (
            requirements if self._requirements is None else self._requirements.widened(requirements)
        )
        reversible = self.gradients == "reverse"
        self.plan = Plan.of(
            self.unknowns.model,
            self.time,
            self._requirements,
            self.needs,
            reversible=reversible,
            for_gpu=self.capacity.is_gpu,
        )
        self.plan.warn(self._said)
        with concurrent.futures.ThreadPoolExecutor(self.capacity.workers) as pool:
            solved = list(
                pool.map(
                    lambda tile, device: self._solve(tile[0], tile[1], device),
                    tiles,
                    itertools.cycle(self.placement.devices),
                )
            )
        values, gradient, status = (
            np.concatenate(part, -1)[..., :count] for part in zip(*solved, strict=True)
        )
        return Measured(np.where(status, np.nan, values), np.where(status, np.nan, gradient), status)

    def _solve(self, columns: Columns, seeds: np.ndarray, device: Any) -> tuple[np.ndarray, ...]:
        model, plan = self.unknowns.model, self.plan
        in_reverse = self.gradients == "reverse"
        solve = kernel.compiled(device.platform, self.width * model.size, in_reverse=in_reverse).solve

        components = None
        if self.needs.tangents:
            with on_cpu():
                plain = self.unknowns.batch(columns, seeds)
                components = components_of(plain, weights_move=self._is_exact)
            plain = dataclasses.replace(plain, components=components)
            if self._is_exact and not has_exact_gradient(plain, plan.config.solver):
                refuse_gradient(plan.config.solver)

        def first_measure(columns: Columns) -> tuple[Any, Any]:
            batch = dataclasses.replace(self.unknowns.batch(columns, seeds), components=components)
            values, status = solve(batch, plan.stepping, self.measures, config=plan.config)
            return values[0], (values, status)

        def along(direction: Columns) -> Any:
            return jax.jvp(first_measure, (columns,), (direction,), has_aux=True)[1:]

        # Lanes are independent, so one pass differentiates them all.
        with on(device):
            directions = np.eye(len(columns))[: self.moving, :, None] * np.ones(self.width)
            if self.gradients is None:
                gradient, found = np.full(columns.shape, np.nan), first_measure(columns)[1]
            elif self.gradients == "reverse":
                value, pull_back, found = jax.vjp(first_measure, columns, has_aux=True)
                (gradient,) = pull_back(jnp.ones_like(value))
            elif self.moving == 1:
                slope, found = along(directions[0])
                gradient = slope[None]
            else:
                gradient, found = jax.vmap(along, out_axes=(0, None))(directions)
            return np.array(found[0], float), np.asarray(gradient), np.asarray(found[1])

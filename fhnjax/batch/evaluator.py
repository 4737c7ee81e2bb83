"""Measures and their gradients at any list of values, where a sweep has a grid."""

import concurrent.futures
import dataclasses
import itertools
from collections.abc import Callable, Sequence
from typing import Any, Literal, NamedTuple, TypeVar

import jax
import numpy as np
from jaxtyping import Float, Int

from fhnjax.analysis.grouping import observer_of
from fhnjax.batch.executor import capacity_of
from fhnjax.batch.unknowns import Columns, Unknowns
from fhnjax.cores import available_cores
from fhnjax.solve import kernel
from fhnjax.solve.devices import Load, choose_devices, on, on_cpu
from fhnjax.solve.observer import AbstractObserver
from fhnjax.solve.planning.choice import Needs
from fhnjax.solve.planning.plan import Plan, Requirements
from fhnjax.solve.planning.soundness import has_exact_gradient, refuse_gradient
from fhnjax.solve.time import Time
from fhnjax.system.components import Components
from fhnjax.system.influence import components_of

T = TypeVar("T")
Seeds = Int[np.ndarray, " lane"]
TileValues = tuple[Columns, Seeds]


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

        With `slopes_only_guide`, gradients only guide a search that checks itself, and need not be exact.
        """
        self.moving, self._is_exact = moving or len(unknowns.guess), bool(gradients) and not slopes_only_guide
        self.unknowns, self.time, self.gradients = unknowns, time, gradients
        unknowns.measured_by(measures)
        self.needs = Needs(fixed_steps=True, tangents=kernel.needs_of(measures).tangents)
        self.measures = tuple(observer_of(each, unknowns.model, time) for each in measures)
        self.device_choice = choose_devices(
            device, Load.of(unknowns.model, lanes), min(lanes, available_cores())
        )
        self.capacity = capacity_of(self.device_choice.devices, None, None)
        widest = max(1, self.capacity.elements // 4 // unknowns.model.size)
        tiles = max(-(-lanes // widest), 1 if lanes * unknowns.model.size < 64 else self.capacity.workers)
        self.width = -(-lanes // tiles)
        self._requirements: Requirements | None = None
        # The warnings that were given.
        self.said: set[str] = set()

    def __call__(self, columns: Columns, seeds: Seeds) -> Measured:
        """For measures of one shape. `gradients` must be "forward" or None."""
        solved = self.each_tile(self._solve, self.tiles(columns, seeds))
        values, gradient, status = joined(solved, len(seeds))
        return Measured(
            np.where(status, np.nan, np.array(values, float)), np.where(status, np.nan, gradient), status
        )

    def values(self, columns: Columns, seeds: Seeds) -> list[Float[np.ndarray, "*own lane"]]:
        """Of each measure, whatever its shape."""
        values, _, status = joined(self.each_tile(self._solve, self.tiles(columns, seeds)), len(seeds))
        return [np.where(status, np.nan, x) for x in values]

    def tiles(self, columns: Columns, seeds: Seeds) -> list[TileValues]:
        """The lanes in tiles of one width, with `plan` made fit for them. The last tile repeats some."""
        order = np.resize(np.arange(len(seeds)), (-(-len(seeds) // self.width), self.width))
        tiles = [(columns[:, lanes], seeds[lanes]) for lanes in order]
        with on_cpu():
            requirements = Requirements.of(self.unknowns.batch(*tile) for tile in tiles)
        if self._requirements is not None:
            requirements = self._requirements.widened(requirements)
        if requirements != self._requirements:
            self.plan, self._requirements = self._planned(requirements), requirements
            self.plan.warn(self.said)
        return tiles

    def plan_afresh(self) -> None:
        """The values of earlier calls no longer shorten the step."""
        self._requirements = None

    def _planned(self, requirements: Requirements) -> Plan:
        model, reversible = self.unknowns.model, self.gradients == "reverse"
        return Plan.of(
            model, self.time, requirements, self.needs, reversible=reversible, for_gpu=self.capacity.is_gpu
        )

    def each_tile(self, function: Callable[..., T], tiles: Sequence[tuple[Any, ...]]) -> list[T]:
        """`function(*tile, device)`, on all cores or devices. A tile's position decides its device."""
        tasks = [(*tile, device) for tile, device in zip(tiles, itertools.cycle(self.device_choice.devices))]
        if len(tasks) == 1:
            return [function(*tasks[0])]
        with concurrent.futures.ThreadPoolExecutor(self.capacity.workers) as pool:
            return list(pool.map(lambda task: function(*task), tasks))

    def components(self, columns: Columns, seeds: Seeds) -> Components | None:
        """What a Lyapunov exponent needs to know of the network's layers."""
        if not self.needs.tangents:
            return None
        with on_cpu():
            plain = self.unknowns.batch(columns, seeds)
            components = components_of(plain, weights_move=self._is_exact)
        solver = self.plan.config.solver
        if self._is_exact and not has_exact_gradient(
            dataclasses.replace(plain, components=components), solver
        ):
            refuse_gradient(solver)
        return components

    def _solve(self, columns: Columns, seeds: Seeds, device: Any) -> Any:
        plan, components = self.plan, self.components(columns, seeds)
        solve = kernel.compiled(device.platform, self.width * self.unknowns.model.size).solve

        def first_measure(columns: Columns) -> tuple[Any, Any]:
            batch = dataclasses.replace(self.unknowns.batch(columns, seeds), components=components)
            values, status = solve(batch, plan.stepping, self.measures, config=plan.config)
            return values[0], (values, status)

        def along(direction: Columns) -> Any:
            return jax.jvp(first_measure, (columns,), (direction,), has_aux=True)[1:]

        # Lanes are independent, so one pass differentiates them all.
        with on(device):
            if self.gradients is None:
                gradient, found = np.full(columns.shape, np.nan), first_measure(columns)[1]
            else:
                directions = np.eye(self.moving, len(columns))[..., None] * np.ones(self.width)
                if self.moving == 1:
                    slope, found = along(directions[0])
                    gradient = slope[None]
                else:
                    gradient, found = jax.vmap(along, out_axes=(0, None))(directions)
            return jax.device_get((found[0], gradient, found[1]))


def joined(by_tile: Sequence[T], lanes: int) -> T:
    """The tiles' arrays side by side, without the lanes that only filled the last tile."""
    return jax.tree.map(lambda *parts: np.concatenate(parts, -1)[..., :lanes], *by_tile)

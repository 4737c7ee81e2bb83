"""Measures of any shape, with the gradient of whatever is later made of them."""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Float

from fhnjax.analysis.measure import Measure
from fhnjax.batch.evaluator import Evaluator, Seeds, joined
from fhnjax.batch.unknowns import Columns, Unknowns
from fhnjax.solve import kernel
from fhnjax.solve.config import SolverConfig
from fhnjax.solve.devices import on
from fhnjax.solve.planning.plan import Plan, Requirements
from fhnjax.solve.time import Time

# One array for each measure.
Results = list[Float[np.ndarray, "*own lane"]]

# Up to this many unknowns, forward mode is the faster to compile and to run.
_MOST_FORWARD = 3
# For each worker, the tiles that keep their checkpoints between the two passes. Others are solved again.
_KEPT_TILES = 2


class Linearized(NamedTuple):
    """`pull_back` turns a loss's slopes in the `values` into those in the unknowns. A failed run has NaN."""

    values: Results
    pull_back: Callable[[Results], Float[np.ndarray, "unknown lane"]]


class Linearizer(Evaluator):
    """The gradient forgets the state once in each `window` of time, if one is given."""

    def __init__(
        self,
        unknowns: Unknowns,
        time: Time,
        measures: Sequence[Measure],
        lanes: int,
        window: float | None,
        device: str | None,
    ) -> None:
        is_few = len(unknowns.guess) <= _MOST_FORWARD
        super().__init__(unknowns, time, measures, lanes, "forward" if is_few else "reverse", device=device)
        self.window = window
        self._compiled = functools.cache(self._compile)

    def _planned(self, requirements: Requirements) -> Plan:
        plan = super()._planned(requirements)
        if plan.config.adaptive:
            return plan
        dt, stepping = float(plan.stepping.dt), plan.stepping
        listed = [x.sample_times() for x in self.unknowns.model.stimulus]
        steps = np.concatenate([[], *(x for x in listed if x is not None)]) / dt
        are_whole = np.allclose(steps, np.round(steps), rtol=4 * np.finfo(float).eps, atol=0)
        window = 0 if self.window is None else max(1, round(self.window / dt))
        silent = max(0, int(stepping.first_sample * stepping.stride) - window // 2) if window else 0
        changes = {"samples_on_steps": bool(are_whole), "window_steps": window, "silent_steps": silent}
        return plan._replace(config=dataclasses.replace(plan.config, **changes))  # type: ignore[arg-type]

    def linearized(self, columns: Columns, seeds: Seeds) -> Linearized:
        tiles = self.tiles(columns, seeds)
        forward, backward = self._compiled(self.plan.config)
        keeps = len(tiles) <= _KEPT_TILES * self.capacity.workers or self.gradients == "forward"

        def solved(columns: Columns, seeds: Seeds, device: Any) -> Any:
            fixed = seeds, self.unknowns.single, self.components(columns, seeds), self.plan.stepping
            with on(device):
                return jax.block_until_ready(forward(columns, *fixed, self.measures))

        def first_pass(*tile: Any) -> Any:
            values, kept, status = solved(*tile)
            return jax.device_get((values, status)), kept if keeps else None

        def second_pass(tile: Any, kept: Any, slopes: Results, device: Any) -> np.ndarray:
            kept = solved(tile[0], tile[1], device)[1] if kept is None else kept
            with on(device):
                return np.asarray(backward(kept, slopes))

        found, kept = zip(*self.each_tile(first_pass, tiles), strict=True)
        values, status = joined(found, len(seeds))

        def pull_back(slopes: Results) -> np.ndarray:
            lanes = np.resize(np.arange(len(seeds)), (len(tiles), self.width))
            by_tile = [
                [x[..., own].astype(like.dtype) for x, like in zip(slopes, values, strict=True)]
                for own in lanes
            ]
            gradients = self.each_tile(second_pass, list(zip(tiles, kept, by_tile, strict=True)))
            return np.where(status, np.nan, joined(gradients, len(seeds)))

        return Linearized([np.where(status, np.nan, x) for x in values], pull_back)

    def _compile(self, config: SolverConfig) -> tuple[Callable[..., Any], Callable[..., Any]]:
        """The first gives the values, what the second needs besides the slopes, and the status."""
        options = kernel.compiler_options(
            self.placement.devices[0].platform, self.width * self.unknowns.model.size
        )
        jit = functools.partial(jax.jit, compiler_options=options or None)

        def forward(
            columns: Columns, seeds: Any, single: Any, components: Any, stepping: Any, measures: Any
        ) -> Any:
            def solve(columns: Columns) -> Any:
                batch = dataclasses.replace(
                    self.unknowns.batch(columns, seeds, single), components=components
                )
                return tuple(kernel.solve(batch, stepping, measures, config))

            if self.gradients == "reverse":
                return jax.vjp(solve, columns, has_aux=True)
            # Lanes are independent, so one pass differentiates them all.
            along = functools.partial(jax.jvp, solve, (columns,), has_aux=True)
            directions = np.eye(len(columns))[..., None] * np.ones(self.width)
            return jax.vmap(lambda x: along((x,)), out_axes=(None, 0, None))(directions)

        if self.gradients == "reverse":
            return jit(forward), jit(lambda pull_back, slopes: pull_back(slopes)[0])
        return jit(forward), _contracted


def _contracted(jacobians: Results, slopes: Results) -> np.ndarray:
    """An entry that the loss ignores may be NaN."""
    products = (np.where(b == 0, 0, np.asarray(a) * b) for a, b in zip(jacobians, slopes, strict=True))
    return np.sum([x.reshape(len(x), -1, x.shape[-1]).sum(1) for x in products], 0)

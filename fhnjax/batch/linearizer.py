"""Measures of any shape, with the gradient of whatever is later made of them."""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Float

from fhnjax.analysis.measure import Measure
from fhnjax.batch.evaluator import Evaluator, Seeds, TileValues, joined
from fhnjax.batch.unknowns import Columns, Unknowns
from fhnjax.model.values import is_traced
from fhnjax.solve import compiler, kernel
from fhnjax.solve.config import SolverConfig
from fhnjax.solve.devices import Load, on
from fhnjax.solve.planning.plan import Plan, Requirements
from fhnjax.solve.time import Time
from fhnjax.system.batch import Batch
from fhnjax.system.recognition import is_worth_a_matrix

# One array for each measure.
Results = list[Float[np.ndarray, "*own lane"]]

# Forward mode costs one run for each unknown, and reverse mode about the first number of runs. Reverse mode
# also pays more for every step, however small the model: as much as for the second number of neurons.
_REVERSE_RUNS, _REVERSE_NEURONS = 3, 2500
# For each worker, the tiles that keep their checkpoints between the two passes. Others are solved again.
_KEPT_TILES = 2


class Linearized(NamedTuple):
    """`pull_back` turns a loss's slopes in the `values` into those in the unknowns. A failed run has NaN."""

    values: Results
    pull_back: Callable[[Results], Float[np.ndarray, "set unknown"]]


class Linearizer(Evaluator):
    """There are `sets` values of the unknowns, and each set is solved for a number of `seeds`.

    The gradient forgets the state once in each `window` of time, if one is given.
    """

    def __init__(
        self,
        unknowns: Unknowns,
        time: Time,
        measures: Sequence[Measure],
        sets: int,
        seeds: int,
        window: float | None,
        device: str | None,
    ) -> None:
        super().__init__(unknowns, time, measures, sets * seeds, "forward", device=device)
        model, self.seeds = unknowns.model, seeds
        if any(x.place.is_weights for x in unknowns.each) and is_worth_a_matrix(
            model.network.n, model.edge_count
        ):
            self.width = max(k for k in range(1, self.width + 1) if seeds % k == 0)
        if len(unknowns.guess) > _REVERSE_RUNS + _REVERSE_NEURONS / Load.of(model, self.width).neurons:
            self.gradients = "reverse"
        self.window = window
        quickly = None if self.capacity.is_gpu else compiler.quickest_options()
        self._prepared = jax.jit(self._differentiated, compiler_options=quickly)
        self._pulled_back = jax.jit(_pulled_back, compiler_options=quickly)

    def _planned(self, requirements: Requirements) -> Plan:
        plan = super()._planned(requirements)
        if plan.config.adaptive:
            return plan
        dt, stepping = float(plan.stepping.dt), plan.stepping
        listed = [x.sample_times() for x in self.unknowns.model.stimulus]
        samples = np.concatenate([[], *(x for x in listed if x is not None)])
        # The code that splits a step takes most of the time to compile, so it is left out where it can be.
        is_fixed = requirements.shortest == requirements.longest and not self.unknowns.may_move_delays
        splits = plan.config.splits_at_delays and not (is_fixed and _are_whole(requirements.longest / dt))
        window = 0 if self.window is None else max(1, round(self.window / dt))
        silent = max(0, int(stepping.first_sample * stepping.stride) - window // 2) if window else 0
        config = dataclasses.replace(
            plan.config,
            samples_on_steps=_are_whole(samples / dt),
            splits_at_delays=splits,
            window_steps=window,
            silent_steps=silent,
        )
        return plan._replace(config=config)

    def linearized(self, columns: Columns, seeds: Seeds) -> Linearized:
        tiles = self.tiles(columns, seeds)
        if self.seeds % self.width == 0:  # Then one matrix of weights serves a whole tile.
            tiles = [(columns[:, :1], seeds) for columns, seeds in tiles]
        keeps = len(tiles) <= _KEPT_TILES * self.capacity.workers or self.gradients == "forward"

        def first_pass(*tile: Any) -> Any:
            found, pull_back = self._solved(*tile)
            return found, pull_back if keeps else None

        def second_pass(tile: TileValues, pull_back: Any, slopes: Results, device: Any) -> np.ndarray:
            with on(device):
                gradient = np.asarray((pull_back or self._solved(*tile, device)[1])(slopes))
            return np.pad(gradient, ((0, 0), (0, self.width - gradient.shape[1])))

        found, kept = zip(*self.each_tile(first_pass, tiles), strict=True)
        values, status = joined(found, len(seeds))

        def pull_back(slopes: Results) -> np.ndarray:
            lanes = np.resize(np.arange(len(seeds)), (len(tiles), self.width))
            slopes = [x.astype(like.dtype) for x, like in zip(slopes, values, strict=True)]
            tasks = list(zip(tiles, kept, ([x[..., own] for x in slopes] for own in lanes), strict=True))
            by_lane = np.where(status, np.nan, joined(self.each_tile(second_pass, tasks), len(seeds)))
            return by_lane.reshape(len(by_lane), -1, self.seeds).sum(2).T

        return Linearized([np.where(status, np.nan, x) for x in values], pull_back)

    def _moving_part(self, columns: Columns) -> Batch:
        """The arrays of a batch that follow from the unknowns. The others are noted while this is traced."""
        batch = self.unknowns.batch(columns, np.zeros(self.width))
        moving, self._fixed_part = eqx.partition(batch, is_traced)
        return moving

    def _differentiated(self, columns: Columns) -> tuple[Batch, Any]:
        """The moving part, with its pull-back or with its slope in each unknown."""
        if self.gradients == "reverse":
            return jax.vjp(self._moving_part, columns)
        # Lanes are independent, so one pass differentiates them all.
        directions = np.eye(len(columns))[..., None] * np.ones(columns.shape[1])
        return jax.vmap(lambda x: jax.jvp(self._moving_part, (columns,), (x,)), out_axes=(None, 0))(
            directions
        )

    def _solved(self, columns: Columns, seeds: Seeds, device: Any) -> tuple[Any, Callable[[Results], Any]]:
        """The values and the status of one tile, and its pull-back."""
        options = kernel.compiler_options(device.platform, self.width * self.unknowns.model.size)
        forward, reverse, pulled_back = _compiled(
            **options, **({} if self.capacity.is_gpu else compiler.gradient_options())
        )
        own = {"seeds": seeds.astype(np.uint32), "components": self.components(columns, seeds)}
        with on(device):
            moving, slopes = self._prepared(columns)
            fixed = self._fixed_part, own, self.plan.stepping, self.measures
            if self.gradients == "forward":
                values, jacobians, status = jax.device_get(forward(moving, slopes, fixed, self.plan.config))
                return (values, status), functools.partial(_contracted, jacobians)
            values, pull_back, status = reverse(moving, fixed, self.plan.config)
            return jax.device_get((values, status)), lambda x: self._pulled_back(
                slopes, pulled_back(pull_back, x)
            )


def _are_whole(steps: Any) -> bool:
    return bool(np.allclose(steps, np.round(steps), rtol=4 * np.finfo(float).eps, atol=0))


def _solve(moving: Batch, fixed: Any, config: SolverConfig) -> tuple[Any, Any]:
    rest, own, stepping, measures = fixed
    batch = dataclasses.replace(eqx.combine(moving, rest), **own)
    return tuple(kernel.solve(batch, stepping, measures, config))  # type: ignore[return-value]


def _forward(moving: Batch, slopes: Batch, fixed: Any, config: SolverConfig) -> Any:
    solve = functools.partial(_solve, fixed=fixed, config=config)
    return jax.vmap(lambda x: jax.jvp(solve, (moving,), (x,), has_aux=True), out_axes=(None, 0, None))(slopes)


def _reverse(moving: Batch, fixed: Any, config: SolverConfig) -> Any:
    return jax.vjp(functools.partial(_solve, fixed=fixed, config=config), moving, has_aux=True)


def _pulled_back(pull_back: Any, slopes: Any) -> Any:
    return pull_back(slopes)[0]


@functools.cache
def _compiled(**options: Any) -> tuple[Any, Any, Any]:
    """Nothing in these is one fit's own, so the next fit of a like model does not compile them again."""
    jit = functools.partial(jax.jit, compiler_options=options or None)
    return jit(_forward, static_argnums=3), jit(_reverse, static_argnums=2), jit(_pulled_back)


def _contracted(jacobians: Results, slopes: Results) -> np.ndarray:
    """An entry that the loss ignores may be NaN."""
    products = (np.where(b == 0, 0, a * b) for a, b in zip(jacobians, slopes, strict=True))
    return np.sum([x.reshape(len(x), -1, x.shape[-1]).sum(1) for x in products], 0)

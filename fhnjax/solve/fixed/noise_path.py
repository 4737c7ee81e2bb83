"""The noise increments of each step, as a pure function of the seed, the neuron and the step."""

import math
from typing import Any, NamedTuple

import diffrax
import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int

from fhnjax.model.arrays import Field, State, safe_root
from fhnjax.solve.config import SolverConfig, Stepping
from fhnjax.solve.loops import chosen, unrolled
from fhnjax.system import draws
from fhnjax.system.barrier import barrier
from fhnjax.system.system import System

Draws = Float[Array, "step #neuron #lane"]


class Increments(NamedTuple):
    """The integral of unit noise over a step, and its space-time Lévy area where the solver takes it."""

    wiener: Any
    area: Any


# By the place of each noise. Only coloured ones have a memory.
AllIncrements = dict[str, Increments]
Memory = dict[str, Field]


class NoisePaths:
    def __init__(self, system: System, config: SolverConfig, stepping: Stepping) -> None:
        self._paths = {place: _NoisePath(place, system, config, stepping) for place in system.noises}

    def begin(self) -> Memory:
        return {place: x for place, path in self._paths.items() if (x := path.begin()) is not None}

    def increments(self, steps: Int[Array, " step"], memory: Memory) -> tuple[AllIncrements, Memory]:
        """The increments of consecutive steps, and the memory after them."""
        found = {place: path.increments(steps, memory.get(place)) for place, path in self._paths.items()}
        return {place: x[0] for place, x in found.items()}, {place: found[place][1] for place in memory}


class _NoisePath:
    """Its draws come from streams named after its place, so no other noise can change them."""

    def __init__(self, place: str, system: System, config: SolverConfig, stepping: Stepping) -> None:
        self.place, self.dtype, self.stepping, self.config = place, system.dtype, stepping, config
        self._root = jnp.sqrt(stepping.dt)
        self.width = min(system.bundles.seeds, len(system.seeds))
        self.seeds = system.seeds[:: self.width]
        self.rows, self.correlation_time = system.noises[place].rows, system.noises[place].correlation_time
        self.with_area = config.method.noise == "levy"

    def begin(self) -> Field | None:
        """The memory of coloured noise, τ η, from its stationary distribution."""
        if self.correlation_time is None:
            return None
        normals = self._normals(draws.stream(f"{self.place} start"), jnp.zeros(1, jnp.int32))[0]
        return safe_root(self.correlation_time / 2) * self._for_each_lane(normals)

    def increments(self, steps: Int[Array, " step"], memory: Field | None) -> tuple[Increments, Any]:
        dt = self.stepping.dt
        increment, area = jax.tree.map(self._for_each_lane, self._standard(steps))
        increment = self._root * increment
        if memory is not None:
            memory, increment = self._coloured(memory, increment, area, steps < self.stepping.steps)
        area = (jnp.sqrt(dt / 12) * area).astype(self.dtype) if self.with_area else None
        return barrier(Increments(increment.astype(self.dtype), area)), memory

    def _for_each_lane(self, drawn: Float[Array, "... #bundle"]) -> Float[Array, "... #lane"]:
        # The barrier keeps a bundle's draws from being made again for each of its lanes.
        return drawn if self.width == 1 else jnp.repeat(barrier(drawn), self.width, -1)

    def _normals(self, stream: Any, steps: Int[Array, " step"]) -> Draws:
        """Neurons 2k and 2k + 1 take the two normals of one draw."""
        pairs = jnp.arange((self.rows + 1) // 2, dtype=jnp.int32)
        even, odd = draws.normal_pair(
            draws.threefry(self.seeds, stream, steps[:, None, None], pairs[:, None])
        )
        return jnp.stack([even, odd], axis=2).reshape(len(steps), -1, len(self.seeds))[:, : self.rows]

    def _standard(self, steps: Int[Array, " step"]) -> tuple[Draws, Any]:
        """Each step's Wiener increment and, if it is used, its Lévy area, both scaled to variance 1.

        A halved step starts from the draws of the step that contains it, and descends by halves along
        the Brownian bridge, conditioned on both.
        """
        levels = self.stepping.halvings

        def drawn(steps: Int[Array, " step"]) -> tuple[Draws, Draws]:
            return self._normals(draws.stream(self.place), steps), self._normals(
                draws.stream(f"{self.place} area"), steps
            )

        def halve(level: Array, pair: tuple[Draws, Draws]) -> tuple[Draws, Draws]:
            whole, area = pair
            parent, stream = (
                steps >> (levels - level),
                draws.stream(f"{self.place} bridge") + 2 * level.astype(jnp.uint32),
            )
            first, second = self._normals(stream, parent), self._normals(stream + 1, parent)
            side = (1 - 2 * ((steps >> (levels - level - 1)) & 1))[:, None, None]
            return (
                (whole + side * (math.sqrt(3) * area + first) / 2) / math.sqrt(2),
                ((area - math.sqrt(3) * first) / 2 + side * second) / math.sqrt(2),
            )

        def needed(pair: tuple[Draws, Draws]) -> tuple[Draws, Any]:
            return pair if self.with_area or self.correlation_time is not None else (pair[0], None)

        if not self.config.halvings:
            return needed(drawn(steps))
        if self.config.for_gpu:
            pair = drawn(steps >> levels)
            for level in map(jnp.int32, range(self.config.halvings)):
                pair = chosen(level < levels, halve(level, pair), pair)
            return needed(pair)
        return lax.cond(
            levels == 0,
            lambda: needed(drawn(steps)),
            lambda: needed(lax.fori_loop(jnp.int32(0), levels, halve, drawn(steps >> levels))),
        )

    def _coloured(self, memory: Field, increment: Draws, area: Draws, taken: Array) -> tuple[Field, Draws]:
        """The exact integral of the Ornstein-Uhlenbeck process over each step.

        Being exact, it holds for a correlation time far below the step, and turns into white noise at 0.
        Steps past the end are not `taken`, and leave the memory as it is for the next leg.
        """
        dt = self.stepping.dt
        x = dt / jnp.maximum(self.correlation_time, 1e-18 * dt)
        fading = -jnp.expm1(-x)
        # What a step adds to the memory: a part that follows the increment, and an independent rest.
        following = fading / x
        small = x < 0.02  # where the exact form cancels
        exact = -jnp.expm1(-2 * x) / (2 * x) - following**2
        rest = jnp.sqrt(dt * jnp.where(small, x**2 / 12 * (1 - x + 17 / 30 * x**2 - 7 / 30 * x**3), exact))

        def step(memory: Field, drawn: tuple[Field, Field, Array]) -> tuple[Field, Field]:
            change = following * drawn[0] - rest * drawn[1] - fading * memory
            return jnp.where(drawn[2], memory + change, memory), drawn[0] - change

        return unrolled(step, memory, (increment, area, taken), len(taken) if self.config.for_gpu else 1)


class AdditiveNoise(diffrax.AbstractTerm):
    """One step's noise, summed for each variable, for diffrax's stochastic Runge-Kutta solvers."""

    increments: Increments

    def vf(self, t: Any, y: State, args: Any) -> State:
        return jax.tree.map(jnp.ones_like, y)

    def contr(self, t0: Any, t1: Any, **options: Any) -> Any:
        return diffrax.SpaceTimeLevyArea(dt=t1 - t0, W=self.increments.wiener, H=self.increments.area)

    def prod(self, vf: State, control: State) -> State:
        return jax.tree.map(jnp.multiply, vf, control)

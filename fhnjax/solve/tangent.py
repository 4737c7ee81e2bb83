"""Lyapunov exponents, from tangents that autodiff carries through the fixed-step driver.

A tangent covers everything that one block of steps hands to the next, the delay history included, and is
renormalized as by Benettin et al. 1980. Its growth is averaged under a smooth window, which on a periodic
orbit converges far faster than the plain mean (Das et al. 2017). `system.components` explains what a network
with one-way links needs besides.
"""

import abc
import dataclasses
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from fhnjax import limits
from fhnjax.errors import InputError
from fhnjax.model.arrays import Lanes, State, over_rows, safe_root
from fhnjax.solve import loops
from fhnjax.solve.checkpoint import Buffers, Ending
from fhnjax.solve.config import SolverConfig, Stepping
from fhnjax.solve.fixed.driver import Carry, FixedDriver
from fhnjax.solve.observer import AbstractObserver
from fhnjax.solve.sync_manifold import Synchrony
from fhnjax.system import draws
from fhnjax.system.system import Recalled, System

# Steps between two renormalizations. It is the same for every tile, so that results are too.
_SPACING = 16
# The present can pass through 0 while the history does not. The size is therefore averaged
# over this many renormalizations.
_AVERAGED = 16
SEGMENTS = 8
# A trend among the segments counts from this many standard errors on. Chance gives that once in 140 runs.
_TREND = 4

PerTangent = Float[Array, "tangent lane"]
Sizes = Float[Array, "size lane"]


class Exponents(NamedTuple):
    """NaN where they are transverse to a synchronous solution that does not exist."""

    value: PerTangent
    stderr: PerTangent  # with the bias in it
    bias: PerTangent  # how far the growth that is still dying down may have moved the value


class AbstractTangentObserver(AbstractObserver):
    """Needs the first `count` exponents, which take a pass of their own."""

    # Not annotated, since they are no fields of a measure.
    transverse = False
    count = 1
    reads_edges = True  # to find the network's components

    def begin(self, system: System) -> None:
        return None

    @abc.abstractmethod
    def finish(self, tally: Exponents, system: System, stepping: Stepping) -> Any: ...


class _Tangent(NamedTuple):
    """Every array has a first axis over the tangents."""

    state: State
    buffers: Buffers
    recalled: Recalled | None


class _Loop(NamedTuple):
    carry: Carry
    tangent: _Tangent
    # The logarithms of the latest sizes: of each tangent, and then of the first tangent in other norms.
    levels: Float[Array, "latest size lane"]
    distance: Lanes  # the furthest that the run has strayed from synchrony in one block
    growth: Float[Array, "window size lane"]
    duration: Float[Array, " window"]


class TangentDriver:
    def __init__(
        self,
        system: System,
        config: SolverConfig,
        stepping: Stepping,
        observers: Sequence[AbstractTangentObserver],
    ) -> None:
        """The observers need the same tangents. For transverse ones, `system` gets a synchronous start."""
        self.observers, transverse, count = observers, observers[0].transverse, observers[0].count
        self.system, self.stepping, self.count = system, stepping, count
        self.synchrony = Synchrony(system) if transverse else None
        self.perturbed = tuple(system.start)
        if self.synchrony is not None:
            system.start, self.perturbed = self.synchrony.onto(system.start), self.synchrony.perturbed
        self.config = dataclasses.replace(config, block=min(config.block, _SPACING))
        self.driver = FixedDriver(system.split(), self.config, stepping, [])
        is_relative = self.synchrony is not None and not self.synchrony.leaders
        most = sum(len(system.start[name]) - is_relative for name in self.perturbed)
        if count > most * math.prod(system.geometry.mesh_shape) and not system.delays:
            raise InputError(f"count is {count}, but there are {most} exponents. Ask for fewer.")
        held = sum(x.size for x in system.start.values()) + math.prod(system.shape) * config.capacity
        limits.require_memory(8 * count * held, f"Following {count:,} tangents", "Ask for fewer exponents.")

    def begin(self, start: None = None, spare_buffers: None = None) -> _Loop:
        # Outside the tangent's own derivative, a split system would cut the gradient in its place.
        whole = FixedDriver(self.system, self.config, self.stepping, [])
        carry = whole.with_history(self._onto(whole.ring.begin()))
        tangent, reached, shift = self._normalized(self._first_tangent(carry))
        level = reached - shift
        distance = jnp.zeros(self.system.shape[1], self.system.dtype)
        if self.synchrony is not None:
            distance = self.synchrony.imbalance(self.stepping.end).astype(distance.dtype)
        sums = jnp.zeros((1 + SEGMENTS, *level.shape)), jnp.zeros(1 + SEGMENTS)
        return _Loop(
            carry, tangent, jnp.stack([level] * (_AVERAGED if self.count == 1 else 1)), distance, *sums
        )

    def advance(self, loop: _Loop, span: loops.Span) -> _Loop:
        return loops.over_steps(self.config, span, _SPACING, self._to_next_renormalization, loop)

    def finish(self, loop: _Loop) -> Ending:
        rates = loop.growth / loop.duration[:, None, None]
        value, segments = rates[0, : self.count], rates[1:, : self.count]
        bias = jnp.maximum(_trend(segments, self.stepping), _shortfall(rates[0], self.count))
        if self.system.components is not None:
            bias = jnp.maximum(bias, self.system.components.least_bias)
        bias = lax.stop_gradient(bias)
        stderr = safe_root(segments.var(0, ddof=1) / SEGMENTS + bias**2)
        distance = self.system.geometry.per_run(jnp.max, loop.distance)
        exists = jnp.where(distance < jnp.finfo(self.system.dtype).eps ** 0.5, 1.0, jnp.nan)
        exponents, progress = Exponents(value * exists, stderr * exists, bias * exists), loop.carry.progress
        results = [each.finish(exponents, self.system, self.stepping) for each in self.observers]
        return Ending(results, progress.state, progress.converged)

    def _onto(self, values: Any) -> Any:
        return values if self.synchrony is None else self.synchrony.onto(values)

    def _across(self, values: Any) -> Any:
        return values if self.synchrony is None else self.synchrony.across(values)

    def _each(self, function: Any, tangents: Any, *, shares: bool = False) -> Any:
        """`function` of each tangent. If it `shares`, its first result is the same for all of them."""
        if self.count > 1:
            return jax.vmap(function, out_axes=(None, 0) if shares else 0)(tangents)
        # A batch of one would turn slices into gathers.
        result = function(jax.tree.map(lambda x: x[0], tangents))
        stacked = jax.tree.map(lambda x: x[None], result[1] if shares else result)
        return (result[0], stacked) if shares else stacked

    def _first_tangent(self, carry: Carry) -> _Tangent:
        """Random, and the same in every lane. One tangent needs no past to be in general position."""

        def drawn(name: str, like: Array, *, wanted: bool) -> Array:
            shape = (self.count, *like.shape)
            if not (wanted and name in self.perturbed):
                return jnp.zeros(shape, like.dtype)
            distinct = (*shape[:-1], math.prod(self.system.geometry.mesh_shape))
            numbers = jnp.arange(math.prod(distinct)).reshape(distinct)
            words = draws.threefry(0, draws.stream(f"tangent {name}"), numbers, like.ndim)
            return jnp.broadcast_to(draws.uniform(words[0]) - 0.5, shape).astype(like.dtype)

        state = {name: drawn(name, x, wanted=True) for name, x in carry.progress.state.items()}
        buffers = {
            name: tuple(drawn(name, x, wanted=self.count > 1) for x in terms)
            for name, terms in carry.buffers.items()
        }
        recalled = jax.tree.map(lambda x: jnp.zeros((self.count, *x.shape), x.dtype), carry.recalled)
        # Nothing ever overwrites the ring's spare room, so a perturbation there would never fade.
        buffers = self._in_use(buffers)
        buffers = self._each(self._across, buffers) if self.count > 1 and buffers else buffers
        return _Tangent(self._each(self._across, state), buffers, recalled)

    def _in_use(self, buffers: Buffers) -> Buffers:
        in_use = jnp.arange(self.driver.ring.slots)[:, None] < self.stepping.ring
        return jax.tree.map(lambda x: x * in_use, buffers)

    def _block(self, index: Array, loop: _Loop) -> _Loop:
        carry, driver, start = loop.carry, self.driver, index * self.config.block

        def solved(at: _Tangent) -> tuple[Any, Carry]:
            progress = carry.progress._replace(state=at.state)
            after = driver.solve_block(
                index, carry._replace(progress=progress, buffers=at.buffers, recalled=at.recalled)
            )
            return (after.progress.state, after.fresh, after.recalled), after

        def pushed(tangent: _Tangent) -> tuple[Carry, _Tangent]:
            at = _Tangent(carry.progress.state, carry.buffers, carry.recalled)
            _, (state, fresh, recalled), after = jax.jvp(solved, (at,), (tangent,), has_aux=True)
            buffers = driver.ring.write(tangent.buffers, start, self._across(fresh))
            return after, _Tangent(self._across(state), buffers, recalled)

        after, tangent = self._each(pushed, loop.tangent, shares=True)
        state, distance = after.progress.state, loop.distance
        if self.synchrony is not None:
            distance = jnp.maximum(distance, self.synchrony.distance(lax.stop_gradient(state)))
        # Left alone, rounding would carry the run away from a synchrony that is unstable.
        buffers = driver.ring.write(carry.buffers, start, self._onto(after.fresh))
        after = after._replace(progress=after.progress._replace(state=self._onto(state)), buffers=buffers)
        return loop._replace(carry=driver.without_fresh(after), tangent=tangent, distance=distance)

    def _to_next_renormalization(self, index: Array, loop: _Loop) -> _Loop:
        blocks, stepping = _SPACING // self.config.block, self.stepping
        loop = lax.fori_loop(0, blocks, lambda j, now: self._block(index * blocks + jnp.int32(j), now), loop)
        tangent, reached, shift = self._normalized(loop.tangent)
        levels = jnp.concatenate([reached[None], loop.levels[:-1]])
        change = (jax.nn.logsumexp(2 * levels, 0) - jax.nn.logsumexp(2 * loop.levels, 0)) / 2

        span = _SPACING * stepping.dt
        place = ((index + 0.5) * span - stepping.discard) / (stepping.end - stepping.discard)
        places = jnp.append(place, SEGMENTS * place - jnp.arange(SEGMENTS))
        inside = (places > 0) & (places < 1) & ((index + 1) * _SPACING <= stepping.steps)
        weights = jnp.where(inside, jnp.sin(math.pi * places) ** 4, 0.0)
        growth = loop.growth + weights[:, None, None] * change
        return _Loop(
            loop.carry, tangent, levels - shift, loop.distance, growth, loop.duration + weights * span
        )

    def _normalized(self, tangent: _Tangent) -> tuple[_Tangent, Sizes, Sizes]:
        """The tangents of a safe size, and the logarithms of their former sizes, and of their divisors."""
        rescaled, level, shift = (self._orthonormal if self.count > 1 else self._rescaled)(tangent)
        if self.system.components is None:
            return rescaled, level, shift
        others = lax.stop_gradient(self._other_sizes(tangent, level[0])).astype(level.dtype)
        shifts = jnp.broadcast_to(shift[0], others.shape)
        return rescaled, jnp.concatenate([level, others]), jnp.concatenate([shift, shifts])

    def _other_sizes(self, tangent: _Tangent, level: Lanes) -> Sizes:
        """The first tangent's size in the balanced norm, or at each neuron."""
        components = self.system.components
        assert components is not None
        on_edges = self.system.edge_targets()
        squares: Any = sum(x[0] ** 2 for name, x in tangent.state.items() if name not in on_edges)
        for name, targets in on_edges.items():
            squares = squares + self.system.sum_by(targets, tangent.state[name][0] ** 2, self.system.n)
        squares = self.system.geometry.per_run(jnp.sum, squares)
        if not components.by_neuron:
            return jnp.log((components.weights * squares).sum(0, keepdims=True)) / 2
        # A sole leader is what the others are compared with, so it has no perturbation of its own.
        is_origin = (components.leading > 0) & (components.leading.sum(0) == 1)
        is_origin &= self.synchrony is not None and not self.synchrony.leaders
        return jnp.where(is_origin, level, jnp.log(squares) / 2)

    def _rescaled(self, tangent: _Tangent) -> tuple[_Tangent, PerTangent, PerTangent]:
        # The present alone grows at the same rate as the whole, and is far cheaper to look at.
        squares: Any = sum(over_rows(jnp.sum, x**2) for x in tangent.state.values())
        level = jnp.log(self.system.geometry.per_run(jnp.sum, squares))[None] / 2
        is_far = jnp.any(jnp.abs(level) > math.log(jnp.finfo(level.dtype).max) / 16)
        shift = lax.stop_gradient(jnp.where(is_far, level, 0.0))

        def rescaled(tangent: _Tangent) -> _Tangent:
            factor, ring = jnp.exp(-shift[0]), self.driver.ring
            state, recalled = jax.tree.map(lambda x: x * factor, (tangent.state, tangent.recalled))
            return _Tangent(
                state, jax.tree.map(lambda x: x * ring.per_row(factor), tangent.buffers), recalled
            )

        # A pass over the whole history is dearer than a wait.
        if self.config.for_gpu and not tangent.buffers:
            return rescaled(tangent), level, shift
        return loops.when(self.config, is_far, rescaled, tangent), level, shift

    def _orthonormal(self, tangent: _Tangent) -> tuple[_Tangent, PerTangent, PerTangent]:
        """For one lane."""
        # On a CPU the ring's first block is stored twice, and must count once.
        leaves = jax.tree.leaves((tangent.state, self._in_use(tangent.buffers)))
        flat = jnp.concatenate([x.reshape(self.count, -1) for x in leaves], axis=1)
        triangle = jnp.linalg.qr(flat.T, mode="r")

        def mixed(x: Array) -> Array:
            rows = x.reshape(self.count, -1)
            return jax.scipy.linalg.solve_triangular(triangle, rows, trans="T").reshape(x.shape)

        level = jnp.log(jnp.abs(jnp.diag(triangle)))[:, None]
        return jax.tree.map(mixed, tangent), level, level


def _trend(segments: Float[Array, "segment tangent lane"], stepping: Stepping) -> PerTangent:
    """The share of the rate that falls as 1 / t, as that of a power of t does; 0 if chance explains it."""
    middles = stepping.discard + (jnp.arange(SEGMENTS) + 0.5) * (stepping.end - stepping.discard) / SEGMENTS
    x, y = (1 / middles - jnp.mean(1 / middles))[:, None, None], segments - segments.mean(0)
    slope = (x * y).sum(0) / jnp.sum(x**2)
    variance = ((y - slope * x) ** 2).sum(0) / ((SEGMENTS - 2) * jnp.sum(x**2))
    return jnp.where(slope**2 > _TREND**2 * variance, jnp.abs(slope) * jnp.mean(1 / middles), 0.0)


def _shortfall(rates: Sizes, count: int) -> Lanes:
    """How far the first tangent's rate is from that in its other norms. Infinite if a size underflowed."""
    gaps = jnp.abs(rates[count:] - rates[0])
    return jnp.where(jnp.isnan(gaps), jnp.inf, gaps).max(0, initial=0.0)

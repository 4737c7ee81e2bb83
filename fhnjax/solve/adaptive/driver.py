"""The adaptive driver. Each lane has its own time and step size, and all lanes meet at every sample.

A step is accepted or rejected lane by lane, under a mask. Steps end on the samples and on the breaks, so
nothing is interpolated.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import diffrax
import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Int

from fhnjax.model.arrays import Lanes, State
from fhnjax.solve import loops
from fhnjax.solve.adaptive import control
from fhnjax.solve.checkpoint import Checkpoint, Ending
from fhnjax.solve.config import ADAPTIVE_ROUND, SolverConfig, Stepping
from fhnjax.solve.loops import Index, Span
from fhnjax.solve.observer import AbstractObserver, Interval, Watch
from fhnjax.system.barrier import barrier
from fhnjax.system.past import Present
from fhnjax.system.system import System

Flags = Bool[Array, "#lane"]


class Carry(NamedTuple):
    """The runs at a sample. A lane that has `failed` stays as it was then."""

    state: State
    tallies: list[Any]
    size: Lanes  # of the next step, before it is shortened to land
    failed: Flags

    def checkpoint(self, stepping: Stepping, step: int) -> Checkpoint:
        return Checkpoint(self.state, {}, {}, next_step=self.size)


class _Between(NamedTuple):
    """The runs on their way to the next sample."""

    carry: Carry
    t: Lanes
    passed: Lanes  # the breaks up to this time have been landed on
    attempts: Int[Array, "#lane"]  # since the last sample or break
    is_moving: Flags


class AdaptiveDriver:
    """Its steps, as `Span` and `Stepping` count them, are the samples."""

    def __init__(
        self, system: System, config: SolverConfig, stepping: Stepping, observers: Sequence[AbstractObserver]
    ) -> None:
        self.system, self.config, self.stepping = system, config, stepping
        self.watch = Watch(observers, system, config, stepping)
        self.rtol, self.atol = stepping.rtol.astype(system.dtype), stepping.atol.astype(system.dtype)
        self.has_breaks = system.next_break(jnp.zeros(())) is not None

    def begin(self, start: Checkpoint | None = None, spare_buffers: None = None) -> Carry:
        """The system's start must be the checkpoint's state."""
        state, lanes = self.system.start, self.system.shape[1:]
        size = control.FIRST_STEP * self.stepping.save_every if start is None else start.next_step
        size = jnp.broadcast_to(size, lanes).astype(self.stepping.dt.dtype)
        return Carry(state, self.watch.begin(Present(state)), size, jnp.zeros(lanes, bool))

    def advance(self, carry: Carry, span: Span) -> Carry:
        if self.config.for_gpu and self.config.reversible_steps is None:
            return self._in_rounds(carry, span)
        return loops.over_steps(self.config, span, 1, self._to_next_sample, carry)

    def finish(self, carry: Carry) -> Ending:
        return Ending(self.watch.finish(carry.tallies), carry.state, ~carry.failed)

    def _to_next_sample(self, index: Index, carry: Carry) -> Carry:
        number = self.stepping.first_step + index + 1
        between = loops.until(
            self.config,
            lambda now: ~now.is_moving.any(),
            lambda now: self._attempt(now, number),
            self._leaving(carry, number, self.stepping.last_sample),
        )
        return self._arrived(between, carry.tallies, number, True)

    def _in_rounds(self, carry: Carry, span: Span) -> Carry:
        """The same tries and samples in counted loops: a masked sample follows each try."""
        number, last = self.stepping.first_step + span.first + 1, self.stepping.first_step + span.stop

        def turn(_: Any, now: tuple[Index, _Between, list[Any]]) -> tuple[Index, _Between, list[Any]]:
            number, between, tallies = now
            between = self._attempt(between, number)
            is_due = ~between.is_moving.any() & (number <= last)
            carry = self._arrived(between, tallies, number, is_due)
            between = loops.chosen(is_due, self._leaving(carry, number + 1, last), between)
            return number + is_due, between, carry.tallies

        _, between, tallies = lax.while_loop(
            lambda now: now[0] <= last,
            lambda now: lax.fori_loop(0, ADAPTIVE_ROUND, turn, now),
            (number, self._leaving(carry, number, last), carry.tallies),
        )
        return between.carry._replace(tallies=tallies)

    def _leaving(self, carry: Carry, number: Index, last: Index) -> _Between:
        """The runs as they set out for sample `number`. They go no further than the `last`."""
        t = jnp.broadcast_to((number - 1) * self.stepping.save_every, carry.size.shape)
        # A trajectory stays out of the inner loop, which a reverse pass or vmap would copy it in.
        carry = carry._replace(tallies=self.watch.of_steps(carry.tallies))
        attempts = jnp.zeros(t.shape if self.has_breaks else 1, jnp.int32)
        return _Between(carry, t, t - _margin(t), attempts, ~carry.failed & (number <= last))

    def _arrived(self, between: _Between, tallies: list[Any], number: Index, is_due: Any) -> Carry:
        carry = between.carry
        state = jax.tree.map(lambda x: jnp.where(carry.failed, jnp.nan, x), carry.state)
        tallies = self.watch.with_steps(tallies, carry.tallies)
        return carry._replace(tallies=self.watch.at_sample(tallies, is_due, number, state, Present(state)))

    def _attempt(self, now: _Between, number: Index) -> _Between:
        end = number * self.stepping.save_every
        (before, tallies, size, failed), t, passed, attempts, is_moving = now
        stop, at_break, inside = end, jnp.array(False), None
        if (upcoming := self.system.next_break(passed)) is not None:
            upcoming = jnp.minimum(upcoming, 2 * end)
            # A break on a sample comes after it, as a step of no length that carries the break's gradient.
            at_break = upcoming < end - _margin(end)
            stop = jnp.where(at_break, upcoming, end)
            inside = passed - _margin(passed) / 2, upcoming - _margin(upcoming) / 2
        # Equal steps up to the stop avoid a sliver.
        count = lax.stop_gradient(jnp.maximum(jnp.ceil((stop - t) / size), 1))
        length = barrier(jnp.where(is_moving, (stop - t) / count, 0.0))

        after, error, order = self._step(t, length, before, inside)
        ratio = control.error_ratio(*lax.stop_gradient((before, after, error)), self.rtol, self.atol)
        is_kept = is_moving & (ratio < 1)
        size = jnp.where(is_moving, control.next_size(size, lax.stop_gradient(length), ratio, order), size)
        after = jax.tree.map(lambda new, old: jnp.where(is_kept, new, old), after, before)
        landed = is_kept & (count == 1)
        reached = jnp.where(landed, stop, jnp.where(is_kept, t + length, t))
        tallies = self.watch.at_step(tallies, Interval(t, reached, before, after))

        attempts += 1
        if self.has_breaks:
            passed = jnp.where(landed & at_break, lax.stop_gradient(stop + _margin(stop)), passed)
            attempts = jnp.where(landed, 0, attempts)
        is_moving &= ~landed | at_break
        is_stuck = is_moving & ((attempts > self.stepping.most_attempts) | ~(size > _margin(reached)))
        carry = Carry(after, tallies, size, failed | is_stuck)
        return _Between(carry, reached, passed, attempts, is_moving & ~is_stuck)

    def _step(
        self, t: Lanes, length: Lanes, state: State, inside: tuple[Lanes, Lanes] | None
    ) -> tuple[State, State, Any]:
        """The state after the step, its error, and the order of that error.

        The step is solved in its own time, s from 0 to 1, so that each lane can have its own length.
        """
        system, dtype = self.system, self.system.dtype

        def change(s: Any, y: State, args: None) -> State:
            time = t + s * length
            if inside is not None:  # No stage may see across a break, and one of kvaerno5 lies past the end.
                time += lax.stop_gradient(jnp.clip(time, *inside) - time)
            rates = system.rates(time, y, system.recall(Present(y)))
            return {name: length.astype(dtype) * rate for name, rate in rates.items()}

        solver: Any = self.config.method.for_adaptive_steps(
            self.rtol,
            self.atol * lax.stop_gradient(abs(length[0]) + _margin(t[0] + self.stepping.dt)).astype(dtype),
            self.config.reversible_steps is not None,
            system.has_local_recovery,
        )
        terms: Any = diffrax.ODETerm(change)
        ends: Any = (jnp.zeros((), dtype), jnp.ones((), dtype)) if self.config.method.implicit else (0.0, 1.0)
        solver_state = solver.init(terms, *ends, state, None)
        after, error, _, _, result = solver.step(terms, *ends, state, None, solver_state, False)
        if self.config.method.implicit:
            error = jax.tree.map(lambda x: jnp.where(result == diffrax.RESULTS.successful, x, jnp.inf), error)
        return after, error, solver.error_order(terms)


def _margin(t: Any) -> Any:
    """How far rounding may move a time near `t`."""
    return 16 * jnp.finfo(t.dtype).eps * t

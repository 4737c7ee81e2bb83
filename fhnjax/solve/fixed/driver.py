"""The fixed-step driver.

It works in blocks of steps. Whatever is known ahead, the noise and the delayed values, is fetched for a
whole block at once, which leaves a small loop over the steps.

A CPU stops that loop at each sample. A GPU must not ask when a sample is due, so it takes all the steps
first, and then picks the samples from the states that it has passed. Each kernel costs a GPU a launch, so
short blocks share one draw of noise and one round of samples.
"""

import functools
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from fhnjax.model.arrays import State, over_rows
from fhnjax.model.interfaces import Past
from fhnjax.solve import loops
from fhnjax.solve.checkpoint import Buffers, Checkpoint, Ending
from fhnjax.solve.config import RING_UNIT, SolverConfig, Stepping
from fhnjax.solve.fixed.block import Block, Inputs, Progress, Stepped, at
from fhnjax.solve.fixed.history import Lookup, MixedLookup, Ring, ShortLookup
from fhnjax.solve.fixed.noise_path import AllIncrements, Memory, NoisePaths
from fhnjax.solve.fixed.step import Recall, Stepper
from fhnjax.solve.loops import Index, Span
from fhnjax.solve.observer import AbstractObserver, Interval, Watch
from fhnjax.system.barrier import barrier
from fhnjax.system.past import Present, Undelayed
from fhnjax.system.system import Recalled, System
from fhnjax.system.wiring import take_rows

# More would spare a few launches, and take much longer to compile.
_UNROLLED_BLOCKS = 4


class Carry(NamedTuple):
    """Everything that one block hands to the next."""

    progress: Progress
    buffers: Buffers
    noise_memory: Memory
    recalled: Recalled | None  # at the block's start, where that is the last block's end
    fresh: Buffers  # the last block's steps, which a CPU keeps as room for the next block's
    factored: Any  # what `Stepper.factored` gave, which is too dear to work out for every chunk

    def detached(self) -> "Carry":
        """With no gradient through the state and its past. The tallies keep theirs."""
        state, buffers, recalled = lax.stop_gradient((self.progress.state, self.buffers, self.recalled))
        return self._replace(progress=self.progress._replace(state=state), buffers=buffers, recalled=recalled)

    def checkpoint(self, stepping: Stepping, step: int) -> Checkpoint:
        """For a carry at `step`, counted from the start of its leg."""
        slots = (step + np.arange(stepping.ring, dtype=np.int32)) % max(stepping.ring, 1)
        history = jax.tree.map(lambda x: x[:, slots], self.buffers)
        return Checkpoint(self.progress.state, history, self.noise_memory, jax.tree.leaves(self.recalled))


def _lanes_that_read_together(system: System) -> int:
    def varies(times: Iterable[Array | None]) -> bool:
        return any(x is not None and x.shape[-1] > 1 for x in times)

    # A step is split at a jump in the input. That and a controller's delays may follow from any number,
    # so the bundles say nothing of them.
    if varies([system.next_break(jnp.zeros(())), *(read.delay for read in system.reads.values())]):
        return 1
    return system.bundles.delays if varies(system.delays) else system.shape[1]


class FixedDriver:
    def __init__(
        self, system: System, config: SolverConfig, stepping: Stepping, observers: Sequence[AbstractObserver]
    ) -> None:
        self.system, self.config, self.stepping = system, config, stepping
        self.first = stepping.first_step
        self.stepper = Stepper(system, config, stepping)
        self.watch = Watch(observers, system, config, stepping)
        self.noise = NoisePaths(system, config, stepping)
        self.has_breaks = self.stepper.next_break(jnp.int32(0), 0.0) is not None
        self.ring = Ring(system, config, stepping, width=_lanes_that_read_together(system))

        if config.has_undelayed:
            self.is_undelayed = (
                functools.reduce(jnp.maximum, (over_rows(jnp.max, x) for x in system.delays)) == 0
            )

        # The fractions of a step for which delayed values are read a block ahead.
        self.nodes: set[float] = set()
        if system.delays and not config.short and config.method.unrolled is not None:
            self.nodes = {*config.method.unrolled.nodes, *([1.0] if self.ring.terms == 4 else [])}
        # A step's end is the next one's start, so one read serves both, unless the past jumps.
        self.shares_ends = 1.0 in self.nodes and not system.past_may_jump

    def past(self, buffers: Buffers, start: Index, offset: Any, state: State) -> Past:
        """The past at `offset` steps into the block that begins with step `start`."""
        if not self.system.delays:
            return Present(state)
        kind = ShortLookup if self.config.short else MixedLookup if self.config.has_undelayed else Lookup
        return kind(self.ring, buffers, self.ring.head(start), offset, now=state)

    def begin(self, start: Checkpoint | None = None, spare_buffers: Buffers | None = None) -> Carry:
        """The system's start must be the checkpoint's state."""
        if start is None:
            return self.with_history(self.ring.begin(spare_buffers))
        return self._carry(self.ring.holding(start.history), start.noise_memory, start.recalled)

    def with_history(self, buffers: Buffers) -> Carry:
        return self._carry(buffers, self.noise.begin(), None)

    def _carry(self, buffers: Buffers, noise_memory: Memory, recalled: Sequence[Array] | None) -> Carry:
        system = self.system
        past = self.past(buffers, self.first, 0.0, system.start)
        progress = Progress(system.start, self.watch.begin(past), jnp.array(True))
        afresh = at(system.recall(past), 0) if self.shares_ends else None
        known = afresh if recalled is None else jax.tree.unflatten(jax.tree.structure(afresh), recalled)
        empty = jnp.zeros((system.n, self.config.block, system.shape[1]), system.dtype)
        fresh = {} if self.config.for_gpu else jax.tree.map(lambda _: empty, buffers)
        return Carry(progress, buffers, noise_memory, known, fresh, self.stepper.factored())

    def advance(self, carry: Carry, span: Span) -> Carry:
        # The past of a sample is read before its block is written, which may overwrite that past.
        if self.config.for_gpu and not (self.system.delays and self.watch.reads_past):
            return loops.over_steps(self.config, span, RING_UNIT, self._next_blocks, carry, Carry.detached)
        return loops.over_steps(self.config, span, self.config.block, self._next_block, carry, Carry.detached)

    def finish(self, carry: Carry) -> Ending:
        state, tallies, converged = carry.progress
        return Ending(self.watch.finish(tallies), state, converged)

    def _next_block(self, index: Index, carry: Carry) -> Carry:
        start = self.first + index * self.config.block
        return self._written(start, carry, lambda carry: (self.solve_block(index, carry), None))[0]

    def _next_blocks(self, index: Index, carry: Carry) -> Carry:
        """The blocks of RING_UNIT steps, and then their samples."""
        start, size = self.first + index * RING_UNIT, self.config.block
        steps = start + jnp.arange(RING_UNIT, dtype=jnp.int32)
        increments, memory = self.noise.increments(steps, carry.noise_memory)

        def block(carry: Carry, given: tuple[Array, AllIncrements]) -> tuple[Carry, Any]:
            steps, increments = given
            return self._written(steps[0], carry, functools.partial(self._stepped, steps[0], increments))

        by_block = jax.tree.map(lambda x: x.reshape(-1, size, *x.shape[1:]), (steps, increments))
        turns = 1 if self.has_breaks else min(_UNROLLED_BLOCKS, self.config.unrolled_steps // size)
        carry, passed = loops.unrolled(block, carry, by_block, turns)
        passed = jax.tree.map(lambda x: x.reshape(RING_UNIT, *x.shape[2:]), passed)
        return self._sampled(carry._replace(noise_memory=memory), start, passed, None)

    def _written(
        self, start: Index, carry: Carry, solve: Callable[[Carry], tuple[Carry, Any]]
    ) -> tuple[Carry, Any]:
        """What `solve` gives for a block, with the block's steps in the history."""
        after, more = solve(carry._replace(buffers=self.ring.cleared(carry.buffers, start)))
        after = after._replace(buffers=self.ring.filled(after.buffers, start, after.fresh))
        return self.without_fresh(after), more

    def without_fresh(self, carry: Carry) -> Carry:
        return carry._replace(fresh={}) if self.config.for_gpu else carry

    def solve_block(self, index: Index, carry: Carry) -> Carry:
        """Block number `index` with its samples. Its steps are not yet written to the history."""
        start = self.first + index * self.config.block
        steps = start + jnp.arange(self.config.block, dtype=jnp.int32)
        increments, memory = self.noise.increments(steps, carry.noise_memory)
        carry, passed = self._stepped(start, increments, carry._replace(noise_memory=memory))
        return carry if passed is None else self._sampled(carry, start, passed, carry.buffers)

    def _sampled(self, carry: Carry, start: Index, passed: Progress, buffers: Buffers | None) -> Carry:
        """Take the samples among the steps from `start` on. `buffers` hold the history up to there."""
        stride, steps = self.stepping.stride, len(passed.converged)
        first = lax.div(start, stride) + 1
        ahead = first * stride - start

        places = ahead + jnp.arange(min(self.config.samples, steps), dtype=jnp.int32) * jnp.minimum(
            stride, steps
        )
        done = jnp.minimum(places, steps)
        # Each has a barrier of its own, so that what no observer reads is never picked.
        picked = jax.tree.map(lambda x: lax.optimization_barrier(take_rows(x, done - 1)), passed)

        def seen(k: Any) -> tuple[State, list[Any], Any]:
            state, tallies, _ = at(picked, k, 0)
            is_known = buffers is not None or not self.system.delays
            return state, tallies, self.past(buffers or {}, start, done[k], state) if is_known else None

        tallies = self.watch.at_samples(carry.progress.tallies, places <= steps, first, seen)
        return carry._replace(progress=carry.progress._replace(tallies=tallies))

    def _stepped(
        self, start: Index, increments: AllIncrements, carry: Carry
    ) -> tuple[Carry, Progress | None]:
        """The carry after a block. On a GPU the samples are left out, and `Stepped.passed` comes with it."""
        size, stepper = self.config.block, self.stepper
        ahead = self._read_ahead(carry.buffers, start)
        past = functools.partial(self.past, carry.buffers, start)

        def take_step(
            in_pieces: bool, j: Index, known: Inputs, progress: Progress
        ) -> tuple[Progress, Buffers]:
            def recall(fraction: Any, state: State) -> Recalled:
                return at(self.system.recall(past(j + fraction, state)), 0)

            def recall_node(node: Any, state: State) -> Recalled:
                if not ahead:
                    return recall(stepper.inside(start + j, node), state)
                if not self.config.has_undelayed:
                    return known.recalled[node]
                present = at(self.system.recall(Undelayed(state)), 0)
                return loops.chosen(self.is_undelayed, present, known.recalled[node])

            step, before = start + j, progress.state
            if in_pieces:
                after, converged = stepper.in_pieces(step, before, recall, known.increments)
            else:
                after, converged = stepper.whole(step, before, recall_node, known.increments, carry.factored)
            tallies = self.watch.at_step(
                progress.tallies,
                Interval(step * self.stepping.dt, (step + 1) * self.stepping.dt, before, after),
            )
            terms = {
                name: self._terms(name, step, before, after, recall_node, recall) for name in carry.buffers
            }
            return Progress(after, tallies, progress.converged & converged), terms

        block = Block(
            self.watch, self.config, start, past, loops.kept(Inputs(increments, ahead)), carry.recalled
        )

        def steps(in_pieces: bool) -> Callable[[Stepped], Stepped]:
            return functools.partial(
                block.solve, functools.partial(take_step, in_pieces), is_whole=not in_pieces
            )

        tallies = carry.progress.tallies
        moving = self.watch.of_steps(tallies) if self.config.for_gpu else tallies
        loop = Stepped(carry.progress._replace(tallies=moving), carry.fresh)
        if not self.has_breaks:
            progress, fresh, passed = steps(False)(loop)
        else:
            # A break on either end of the block counts, for the sake of its gradient.
            margin = stepper.margin(start + size)
            broken = jnp.any(stepper.next_break(start, -margin * (start > 0)) <= size + margin)  # type: ignore[operator]
            progress, fresh, passed = loops.branch(self.config, broken, steps(True), steps(False), loop)
        if self.config.for_gpu:
            progress = progress._replace(tallies=self.watch.with_steps(tallies, progress.tallies))
        last = at(ahead[1.0], size - 1) if self.shares_ends else None
        return carry._replace(progress=progress, recalled=last, fresh=fresh), passed

    def _read_ahead(self, buffers: Buffers, start: Index) -> dict[float, Recalled]:
        ahead = {}
        for node in sorted(self.nodes - ({0.0} if self.shares_ends else set())):
            offset = node if self.shares_ends else self.stepper.inside(start, node)
            ahead[node] = self.system.recall(
                Lookup(self.ring, buffers, self.ring.head(start), offset, self.config.block)
            )
        return barrier(ahead)

    def _terms(
        self, name: str, step: Index, before: State, after: State, recall_node: Recall, recall: Recall
    ) -> tuple[Array, ...]:
        """What the history keeps of one variable over one step."""
        stepper = self.stepper

        @functools.cache
        def slopes() -> list[State]:
            ends = ((0.0, before), (1.0, after))
            return [stepper.change(step, stepper.inside(step, s), y, recall_node(s, y)) for s, y in ends]

        def total_input(fraction: Array, state: State) -> Array:
            return self.system.total_input(
                (step + fraction) * self.stepping.dt, state, recall(fraction, state)
            )

        if name != "input":
            return self.ring.describe(
                before[name], after[name], lambda: (slopes()[0][name], slopes()[1][name])
            )
        fractions = [stepper.inside(step, s) for s in (0.0, 1.0)]
        (first, rise), (last, fall) = (
            jax.jvp(total_input, (s, y), (jnp.ones_like(s), slope))
            for s, y, slope in zip(fractions, (before, after), slopes(), strict=True)
        )
        return self.ring.describe(first, last, lambda: (rise, fall))

"""The fixed-step driver.

It works in blocks of steps. Whatever is known ahead, the noise and the delayed values, is fetched for a
whole block at once, which leaves a small loop over the steps.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Int

from fhnjax.model.arrays import State
from fhnjax.model.past import Past, Present
from fhnjax.model.system import Recalled, System
from fhnjax.solve import loops
from fhnjax.solve.checkpoint import Checkpoint
from fhnjax.solve.history import Buffers, Lookup, Ring, ShortLookup
from fhnjax.solve.noise_path import NoisePath
from fhnjax.solve.observer import AbstractObserver, Interval, Watch
from fhnjax.solve.plan import Clock, Scheme
from fhnjax.solve.step import Recall, Stepper

Index = Int[Array, ""]


class Progress(NamedTuple):
    """What changes with every step."""

    state: State
    tallies: list[Any]
    converged: Bool[Array, ""]
    fresh: Buffers  # this block's steps, on their way into the history


class Carry(NamedTuple):
    """Everything that one block hands to the next."""

    progress: Progress
    buffers: Buffers
    noise_memory: Any
    recalled: Recalled | None  # at the block's start, where that is the last block's end


def solve_fixed(
    system: System,
    scheme: Scheme,
    clock: Clock,
    observers: Sequence[AbstractObserver],
    start: Checkpoint | None = None,
) -> tuple[list[Any], State, Bool[Array, ""], Checkpoint | None]:
    """The observers' results, the last state, whether every step converged, and a leg's checkpoint."""
    driver, checkpoint = FixedDriver(system, scheme, clock, observers), None
    carry = driver.begin() if start is None else driver.resume(start)
    if scheme.in_legs:
        carry, checkpoint = driver.leg(carry)
    else:
        carry = loops.over_steps(scheme, driver.steps, scheme.block, driver.advance, carry)
    progress = carry.progress
    return driver.watch.finish(progress.tallies), progress.state, progress.converged, checkpoint


class FixedDriver:
    def __init__(
        self, system: System, scheme: Scheme, clock: Clock, observers: Sequence[AbstractObserver]
    ) -> None:
        self.system, self.scheme, self.clock = system, scheme, clock
        self.first, self.steps = clock.first_step if scheme.in_legs else jnp.int32(0), clock.steps
        self.stepper = Stepper(system, scheme, clock)
        self.watch = Watch(observers, system, clock)
        self.noise = None if system.noise is None else NoisePath(system, scheme, clock)
        first_break = self.stepper.next_break(jnp.int32(0), 0.0)
        self.has_breaks = first_break is not None
        times = [*system.delays, *([first_break] if first_break is not None else [])]
        self.ring = Ring(system, scheme, clock, separate_lanes=any(x.shape[-1] > 1 for x in times))

        # The fractions of a step for which delayed values are read a block ahead.
        self.nodes: set[float] = set()
        if system.delays and not scheme.short and scheme.method.unrolled is not None:
            self.nodes = {*scheme.method.unrolled.nodes, *([1.0] if self.ring.terms == 4 else [])}
        # A step's end is the next one's start, so one read serves both, unless the past jumps.
        self.shares_ends = 1.0 in self.nodes and not system.past_may_jump

    def past(self, buffers: Buffers, start: Index, offset: Any, state: State) -> Past:
        """The past at `offset` steps into the block that begins with step `start`."""
        if not self.system.delays:
            return Present(state)
        kind = ShortLookup if self.scheme.short else Lookup
        return kind(self.ring, buffers, self.ring.head(start), offset, now=state)

    def begin(self, adjusted: Callable[[Buffers], Buffers] = lambda same: same) -> Carry:
        memory = self.noise and self.noise.begin()
        return self._carry(adjusted(self.ring.begin()), memory, None)

    def resume(self, start: Checkpoint) -> Carry:
        """The system's start must be the checkpoint's state."""
        return self._carry(self.ring.turned(start.history, self.first), start.noise_memory, start.recalled)

    def _carry(self, buffers: Buffers, noise_memory: Any, recalled: Sequence[Array] | None) -> Carry:
        system = self.system
        past = self.past(buffers, self.first, 0.0, system.start)
        empty = jnp.zeros((system.n, self.scheme.block, system.shape[1]), system.dtype)
        progress = Progress(
            system.start, self.watch.begin(past), jnp.array(True), jax.tree.map(lambda _: empty, buffers)
        )
        afresh = _at(system.recall(past), 0) if self.shares_ends else None
        known = afresh if recalled is None else jax.tree.unflatten(jax.tree.structure(afresh), recalled)
        return Carry(progress, buffers, noise_memory, known)

    def checkpoint(self, carry: Carry, step: Index) -> Checkpoint:
        history = self.ring.turned(carry.buffers, step)
        return Checkpoint(carry.progress.state, history, carry.noise_memory, jax.tree.leaves(carry.recalled))

    def leg(self, carry: Carry) -> tuple[Carry, Checkpoint]:
        """Solve up to the pause, and then on to the end. A loop over the two compiles the steps once."""
        pause = self.clock.pause_step
        stops = -((self.first - jnp.stack([self.first, pause, self.steps])) // self.scheme.block)

        def part(number: Index, loop: tuple[Carry, Checkpoint]) -> tuple[Carry, Checkpoint]:
            before = loop[0]
            return lax.fori_loop(stops[number], stops[number + 1], self.advance, before), self.checkpoint(
                before, pause
            )

        return lax.fori_loop(0, 2, part, (carry, self.checkpoint(carry, pause)))

    def advance(self, index: Index, carry: Carry) -> Carry:
        carry, start = self.solve_block(index, carry), self.first + index * self.scheme.block
        return carry._replace(buffers=self.ring.write(carry.buffers, start, carry.progress.fresh))

    def solve_block(self, index: Index, carry: Carry) -> Carry:
        """Block number `index`, whose steps are not yet written to the history."""
        size, stepper = self.scheme.block, self.stepper
        start = self.first + index * size
        kicks, memory = None, None
        if self.noise is not None:
            kicks, memory = self.noise.kicks(start + jnp.arange(size, dtype=jnp.int32), carry.noise_memory)
        ahead = self._read_ahead(carry.buffers, start)
        past = functools.partial(self.past, carry.buffers, start)

        def take_step(in_pieces: bool, j: Index, progress: Progress) -> Progress:
            def recall(fraction: Any, state: State) -> Recalled:
                return _at(self.system.recall(past(j + fraction, state)), 0)

            def recall_node(node: Any, state: State) -> Recalled:
                if not ahead:
                    return recall(stepper.inside(start + j, node), state)
                if node == 0 and self.shares_ends:
                    earlier = _at(ahead[1.0], jnp.maximum(j - 1, 0))
                    return jax.tree.map(lambda a, b: jnp.where(j == 0, a, b), carry.recalled, earlier)
                return _at(ahead[node], j)

            kick = _at(kicks, j, axis=0)
            if in_pieces:
                after, converged = stepper.in_pieces(start + j, progress.state, recall, kick)
            else:
                after, converged = stepper.whole(start + j, progress.state, recall_node, kick)
            return self._record(progress, start, j, after, converged, recall_node, recall)

        def steps(in_pieces: bool) -> Callable[[Progress], Progress]:
            return functools.partial(self._steps, functools.partial(take_step, in_pieces), start, past)

        if not self.has_breaks:
            progress = steps(False)(carry.progress)
        else:
            # A break on either end of the block counts, for the sake of its gradient.
            margin = stepper.margin(start + size)
            broken = jnp.any(stepper.next_break(start, -margin * (start > 0)) <= size + margin)  # type: ignore[operator]
            progress = loops.branch(self.scheme, broken, steps(True), steps(False), carry.progress)
        return Carry(progress, carry.buffers, memory, _at(ahead[1.0], size - 1) if self.shares_ends else None)

    def _read_ahead(self, buffers: Buffers, start: Index) -> dict[float, Recalled]:
        ahead = {}
        for node in sorted(self.nodes - ({0.0} if self.shares_ends else set())):
            offset = node if self.shares_ends else self.stepper.inside(start, node)
            ahead[node] = self.system.recall(
                Lookup(self.ring, buffers, self.ring.head(start), offset, self.scheme.block)
            )
        return lax.optimization_barrier(ahead)

    def _record(
        self,
        progress: Progress,
        start: Index,
        j: Index,
        after: State,
        converged: Array,
        recall_node: Recall,
        recall: Recall,
    ) -> Progress:
        """Show step `j` of the block to the observers and the history."""
        before, step, stepper = progress.state, start + j, self.stepper

        @functools.cache
        def slopes() -> list[State]:
            ends = ((0.0, before), (1.0, after))
            return [stepper.change(step, stepper.inside(step, s), y, recall_node(s, y)) for s, y in ends]

        def total_input(fraction: Array, state: State) -> Array:
            return self.system.total_input((step + fraction) * self.clock.dt, state, recall(fraction, state))

        def input_terms() -> tuple[Array, ...]:
            fractions = [stepper.inside(step, s) for s in (0.0, 1.0)]
            (first, rise), (last, fall) = (
                jax.jvp(total_input, (s, y), (jnp.ones_like(s), slope))
                for s, y, slope in zip(fractions, (before, after), slopes(), strict=True)
            )
            return self.ring.describe(first, last, lambda: (rise, fall))

        def terms(name: str) -> tuple[Array, ...]:
            if name == "input":
                return input_terms()
            return self.ring.describe(
                before[name], after[name], lambda: (slopes()[0][name], slopes()[1][name])
            )

        fresh = jax.tree.map(
            lambda block, x: lax.dynamic_update_index_in_dim(block, x, j, 1, allow_negative_indices=False),
            progress.fresh,
            {name: terms(name) for name in progress.fresh},
        )
        interval = Interval(step * self.clock.dt, (step + 1) * self.clock.dt, before, after)
        return Progress(
            after, self.watch.at_step(progress.tallies, interval), progress.converged & converged, fresh
        )

    def _steps(
        self,
        take_step: Callable[[Index, Progress], Progress],
        start: Index,
        past: Callable[[Any, State], Past],
        progress: Progress,
    ) -> Progress:
        """A block's steps, and the samples that fall among them."""
        size, clock = self.scheme.block, self.clock

        def sampled(done: Index, progress: Progress) -> Progress:
            number, due = lax.div(start + done, clock.stride), lax.rem(start + done, clock.stride) == 0
            state = progress.state
            tallies = self.watch.at_sample(progress.tallies, due, number, state, past(done, state))
            return progress._replace(tallies=tallies)

        if self.scheme.reversible_steps is not None or size == 1:
            steps = jnp.arange(size, dtype=jnp.int32)
            return lax.scan(lambda now, j: (sampled(j + 1, take_step(j, now)), None), progress, steps)[0]

        # Running from sample to sample keeps the test for one out of the innermost loop.
        last = jnp.minimum(size, self.steps - start)

        def to_next_sample(loop: tuple[Index, Progress]) -> tuple[Index, Progress]:
            done, progress = loop
            number = jnp.maximum(lax.div(start + done, clock.stride) + 1, clock.first_sample)
            stop = jnp.minimum(last, number * clock.stride - start)
            return stop, sampled(stop, lax.fori_loop(done, stop, take_step, progress))

        return lax.while_loop(lambda loop: loop[0] < last, to_next_sample, (jnp.int32(0), progress))[1]


def _at(arrays: Any, index: Any, axis: int = 1) -> Any:
    """One time out of each array."""
    return jax.tree.map(
        lambda x: lax.dynamic_index_in_dim(x, index, axis, keepdims=False, allow_negative_indices=False),
        arrays,
    )

"""The loop over one block of fixed steps, and the samples that fall among them."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float

from fhnjax.model.arrays import Series, State
from fhnjax.model.interfaces import Past
from fhnjax.solve.checkpoint import Buffers
from fhnjax.solve.config import SolverConfig
from fhnjax.solve.fixed.noise_path import AllIncrements
from fhnjax.solve.loops import Index, chosen, unrolled
from fhnjax.solve.observer import Watch
from fhnjax.system.barrier import barrier
from fhnjax.system.system import Recalled

# With fewer lanes, one step's values lie scattered over memory. Stretches of so many rows are then turned
# to have time before the row; the whole array at once would not stay in the cache.
_FEW_LANES, _ROWS = 4, 1024


class Progress(NamedTuple):
    """What changes with every step."""

    state: State
    tallies: list[Any]
    converged: Bool[Array, ""]


class Inputs(NamedTuple):
    """What is known ahead, of one step or of a block. `recalled` is by fraction of the step."""

    increments: AllIncrements
    recalled: dict[float, Recalled]


class Stepped(NamedTuple):
    """What a block gives."""

    progress: Progress
    # The steps' terms for the history. Those that come in are only room to write in.
    terms: Buffers
    # On a GPU, the progress after each step, for the samples that are yet to be taken.
    passed: Progress | None = None


Loop = tuple[Progress, Buffers]
TakeStep = Callable[[Index, Inputs, Progress], Loop]


class Block:
    def __init__(
        self,
        watch: Watch,
        config: SolverConfig,
        start: Index,
        past: Callable[[Any, State], Past],
        inputs: Inputs,
        first: Recalled | None,
    ) -> None:
        """With `first`, the values at the block's start, a step's start is read from the last one's end."""
        self.watch, self.start, self.past, self.inputs, self.first = watch, start, past, inputs, first
        self.size, self.stepping, self.for_gpu = config.block, watch.stepping, config.for_gpu
        self.is_reversible, self.unrolled_steps = config.reversible_steps is not None, config.unrolled_steps
        self.is_narrow = watch.system.shape[1] < _FEW_LANES

    def solve(self, take_step: TakeStep, loop: Stepped, *, is_whole: bool) -> Stepped:
        if self.for_gpu or self.is_reversible or self.size == 1:
            return self._counted(
                take_step, loop.progress, min(self.size, self.unrolled_steps) if is_whole else 1
            )
        return Stepped(*self._by_sample(take_step, (loop.progress, loop.terms)))

    def _sampled(self, done: Index, progress: Progress) -> Progress:
        step, stride, state = self.start + done, self.stepping.stride, progress.state
        due, number = lax.rem(step, stride) == 0, lax.div(step, stride)
        return progress._replace(
            tallies=self.watch.at_sample(progress.tallies, due, number, state, self.past(done, state))
        )

    def _counted(self, take_step: TakeStep, progress: Progress, unroll: int) -> Stepped:
        """As a scan's own inputs and outputs, a step's values cost the reverse pass only their own share."""
        turned: Any = _restacked if unroll > 1 else lambda x, _: _time_first(x)
        recalled = turned(self.inputs.recalled, 1)
        if self.first is not None:
            recalled[0.0] = jax.tree.map(
                lambda a, b: jnp.concatenate([a[None], b[:-1]]), self.first, recalled[1.0]
            )

        def step(progress: Progress, given: tuple[Index, Inputs]) -> tuple[Progress, Any]:
            after, terms = take_step(*given, progress)
            if not self.for_gpu:
                return self._sampled(given[0] + 1, after), (terms, None)
            after = chosen(self.start + given[0] < self.stepping.steps, after, progress)
            return after, (terms, after)

        given = jnp.arange(self.size, dtype=jnp.int32), Inputs(self.inputs.increments, recalled)
        # Working a step's stages out again costs less than storing them.
        each = jax.checkpoint(step, prevent_cse=False) if self.is_reversible and self.size > 1 else step
        progress, (terms, passed) = unrolled(each, progress, given, unroll)
        return Stepped(progress, turned(terms, 0), passed)

    def _by_sample(self, take_step: TakeStep, loop: Loop) -> Loop:
        """Running from sample to sample keeps the test for one out of the innermost loop."""
        stepping, start, ahead = self.stepping, self.start, self.inputs.recalled
        last, axis = jnp.minimum(self.size, stepping.steps - start), 0 if self.is_narrow else 1
        turned = barrier(jax.tree.map(_turned, ahead)) if self.is_narrow else ahead

        def known(node: float, j: Index) -> Recalled:
            return jax.tree.map(
                lambda x, like: x.reshape(-1, like.shape[-1])[: len(like)], at(turned[node], j), ahead[node]
            )

        def step(j: Index, loop: Loop) -> Loop:
            recalled = {node: known(node, j) for node in ahead}
            if self.first is not None:
                earlier = known(1.0, jnp.maximum(j - 1, 0))
                recalled[0.0] = jax.tree.map(lambda a, b: jnp.where(j == 0, a, b), self.first, earlier)
            progress, terms = take_step(j, Inputs(at(self.inputs.increments, j, 0), recalled), loop[0])
            store = functools.partial(
                lax.dynamic_update_index_in_dim, index=j, axis=axis, allow_negative_indices=False
            )
            return progress, jax.tree.map(store, loop[1], terms)

        def to_next_sample(now: tuple[Index, Loop]) -> tuple[Index, Loop]:
            done, loop = now
            number = jnp.maximum(lax.div(start + done, stepping.stride) + 1, stepping.first_sample)
            stop = jnp.minimum(last, number * stepping.stride - start)
            progress, terms = lax.fori_loop(done, stop, step, loop)
            return stop, (self._sampled(stop, progress), terms)

        if self.is_narrow:
            loop = loop[0], jax.tree.map(jnp.zeros_like, _time_first(loop[1]))
        progress, terms = lax.while_loop(lambda now: now[0] < last, to_next_sample, (jnp.int32(0), loop))[1]
        return progress, _time_first(terms) if self.is_narrow else terms


def _time_first(arrays: Any) -> Any:
    """From (row, time, lane), or back to it."""
    return jax.tree.map(lambda x: x.swapaxes(0, 1), arrays)


def _restacked(arrays: Any, time_axis: int) -> Any:
    """As `_time_first`, by slices, which cancel against those of an unrolled loop."""
    return jax.tree.map(lambda x: jnp.stack(jnp.unstack(x, axis=time_axis), 1 - time_axis), arrays)


def _turned(series: Series) -> Float[Array, "stretch time row lane"]:
    stretches = -(-len(series) // _ROWS)
    padded = jnp.pad(series, ((0, -len(series) % stretches), (0, 0), (0, 0)))
    return padded.reshape(stretches, -1, *series.shape[1:]).swapaxes(1, 2)


def at(arrays: Any, index: Any, axis: int = 1) -> Any:
    """One time out of each array."""
    return jax.tree.map(
        lambda x: lax.dynamic_index_in_dim(x, index, axis, keepdims=False, allow_negative_indices=False),
        arrays,
    )

"""The recent past of a fixed-step run, in a ring buffer with one slot per step.

Time runs along the middle axis, so that the next steps' delayed values for one edge are one contiguous
slice. On a CPU the ring's first block is stored again after its last, so that no slice wraps around. A GPU
works out each value's own place at no cost, and is spared the second write.
"""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int

from fhnjax.limits import LARGEST_INDEX
from fhnjax.model.arrays import Field, Lanes, Series, State
from fhnjax.solve.checkpoint import Buffers
from fhnjax.solve.config import RING_UNIT, SolverConfig, Stepping, terms_per_step
from fhnjax.system.barrier import barrier
from fhnjax.system.system import System
from fhnjax.system.wiring import take_rows

_SLICES = lax.GatherDimensionNumbers(offset_dims=(1, 2), collapsed_slice_dims=(), start_index_map=(0,))
_PLACES = lax.GatherDimensionNumbers(offset_dims=(1, 2), collapsed_slice_dims=(0,), start_index_map=(0, 1))
_WINDOW = lax.ScatterDimensionNumbers((0, 1, 2), inserted_window_dims=(), scatter_dims_to_operand_dims=(1,))
T = TypeVar("T", bound=Any)
Places = Int[Array, " place"]


class Ring:
    def __init__(self, system: System, config: SolverConfig, stepping: Stepping, *, width: int) -> None:
        """Each bundle of `width` lanes may read at its own time, and has rows of its own."""
        self.system, self.stepping, self.block = system, stepping, config.block
        # XLA gives a division a kernel of its own, at every read.
        self.steps_per_time = 1 / stepping.dt
        self.slots = config.capacity + config.block
        self.terms = terms_per_step(config, system.past_may_jump)
        self.differentiable, self.wraps = config.differentiable, config.for_gpu
        self.reversible = config.reversible_steps is not None
        self.width, self.bundle_count = width, system.shape[1] // width

    def describe(self, before: Any, after: Any, slopes: Callable[[], tuple[Any, Any]]) -> tuple[Any, ...]:
        """One step's terms. `slopes` gives the change per step at both ends."""
        rise = after - before
        if self.terms < 4:
            return (after,) if self.terms == 1 else (before, rise)
        first, last = slopes()
        return before, first, 3 * rise - 2 * first - last, first + last - 2 * rise

    def begin(self, spare_buffers: Buffers | None = None) -> Buffers:
        """In `spare_buffers`, the buffers of an earlier run, only the slots in use are filled."""
        if spare_buffers is None:
            return self._before_start(jnp.arange(self.slots))

        def fill(k: Array, buffers: Buffers) -> Buffers:
            return _with_block(
                buffers, self._before_start(k * RING_UNIT + jnp.arange(RING_UNIT)), k * RING_UNIT
            )

        return lax.fori_loop(jnp.int32(0), self.stepping.ring // RING_UNIT, fill, spare_buffers)

    def _before_start(self, slots: Int[Array, " slot"]) -> Buffers:
        system, dt = self.system, self.stepping.dt
        steps = jnp.minimum(slots - self.stepping.ring, -1)

        def fill(name: str) -> tuple[Array, ...]:
            def value(step: Array) -> Field:
                given = system.before_start(name, step * dt)
                return jnp.broadcast_to(system.start[name] if given is None else given, system.shape)

            def along(steps: Array) -> tuple[Series, Series]:
                return jax.vmap(lambda s: jax.jvp(value, (s,), (jnp.ones_like(s),)), out_axes=1)(steps)

            (before, first), (after, last) = along(steps + 0.0), along(steps + 1.0)
            return tuple(map(self._stored, self.describe(before, after, lambda: (first, last))))

        return {name: fill(name) for name in system.remembered}

    def _stored(self, series: Series) -> Array:
        if self.wraps and series.shape[1] <= self.block:
            # A transposition would make XLA turn the whole ring to match it, and back again for each chunk.
            return jnp.stack([series[:, j].reshape(-1, self.width) for j in range(series.shape[1])], 1)
        if self.bundle_count == 1:
            return series
        bundled = series.reshape(*series.shape[:2], self.bundle_count, self.width)
        return bundled.swapaxes(1, 2).reshape(-1, series.shape[1], self.width)

    def unbundled(self, values: Float[Array, "row time lane"]) -> Series:
        """From the layout of `slices`. Where the ring `wraps`, they are in the order of the lanes already."""
        if self.bundle_count == 1 or self.wraps:
            return values
        if self.width > 1:
            # Fused with the change of layout, the gather would fetch one lane at a time.
            values = barrier(values)
        count = values.shape[1]
        turned = values.reshape(-1, self.bundle_count, count, self.width).swapaxes(1, 2)
        return turned.reshape(-1, count, self.system.shape[1])

    def per_slice(self, values: Float[Array, "#row #bundle"], rows: int) -> Array:
        """Shaped to go with the `slices` of so many rows."""
        if self.bundle_count == 1:
            return values[:, None]
        if self.wraps:
            by_bundle = jnp.broadcast_to(values, (len(values), self.bundle_count))
            return jnp.repeat(by_bundle, self.width, 1)[:, None]
        return jnp.broadcast_to(values, (rows, self.bundle_count)).reshape(-1, 1, 1)

    def per_row(self, values: Lanes) -> Array:
        """One value per lane, shaped to go with a buffer."""
        if self.bundle_count == 1:
            return values
        return jnp.tile(values, self.system.n).reshape(-1, 1, self.width)

    def head(self, step: Int[Array, ""]) -> Int[Array, ""]:
        return lax.rem(step - self.stepping.first_step, self.stepping.ring)

    def holding(self, history: Buffers) -> Buffers:
        """The ring of a leg that begins with a checkpoint's history."""
        slots = lax.rem(jnp.arange(self.slots, dtype=jnp.int32), self.stepping.ring)
        return jax.tree.map(lambda x: x.at[:, slots].get(mode="promise_in_bounds"), history)

    def _places(self, step: Int[Array, ""]) -> Places:
        """Where a block is stored."""
        head = self.head(step)
        return head[None] if self.wraps else jnp.stack([head, jnp.where(head == 0, self.stepping.ring, head)])

    def cleared(self, buffers: Buffers, step: Int[Array, ""]) -> Buffers:
        """The buffers, ready to be `filled` once the block that begins with `step` is solved.

        In reverse, a write reads the slots' cotangent and then clears it, and XLA copies the whole ring to
        keep the two in order. So the slots are cleared before the block, for which the ring has spare room.
        """
        if not self.reversible:
            return buffers
        return jax.tree.map(lambda x: _cleared(x, self._places(step), self.block), buffers)

    def filled(self, buffers: Buffers, step: Int[Array, ""], block: Buffers) -> Buffers:
        if not self.reversible:
            return self.write(buffers, step, block)
        return jax.tree.map(lambda x, new: _filled(x, self._stored(new), self._places(step)), buffers, block)

    def write(self, buffers: Buffers, step: Int[Array, ""], block: Buffers) -> Buffers:
        """Store the block of steps that began with `step`."""
        if not buffers:
            return buffers
        head, block = self.head(step), jax.tree.map(self._stored, block)
        if self.reversible or self.wraps or self.block == 1:
            return _with_blocks(buffers, block, self._places(step))
        return lax.fori_loop(
            0,
            1 + (head == 0),
            lambda k, x: _with_block(x, block, head + jnp.int32(k) * self.stepping.ring),
            buffers,
        )

    def ends(
        self, buffer: Array, neurons: Int[Array, " row"], slots: Int[Array, "#row #bundle"], count: int
    ) -> tuple[Array, Array]:
        """The `slices` at `slots`, and those one slot later."""
        if (self.width > 1 or self.wraps) and not self.reversible:
            return self.slices(buffer, neurons, slots, count), self.slices(buffer, neurons, slots + 1, count)
        # A lone lane is vectorised along time only in a kernel of its own. In reverse each read is a scatter.
        both = barrier(self.slices(buffer, neurons, slots, count + 1))
        return both[:, :-1], both[:, 1:]

    def slices(
        self, buffer: Array, neurons: Int[Array, " row"], slots: Int[Array, "#row #bundle"], count: int
    ) -> Array:
        """`count` slots on from each of `slots`, in the layout that `per_slice` and `unbundled` expect."""
        rows = neurons[:, None]
        if self.bundle_count > 1:
            rows = rows * self.bundle_count + jnp.arange(self.bundle_count, dtype=jnp.int32)
        if self.wraps:
            slots = slots[:, None] + jnp.arange(count, dtype=jnp.int32)[:, None]
            slots = jnp.where(slots < self.stepping.ring, slots, slots - self.stepping.ring)
            if self.reversible or len(buffer) * self.slots > LARGEST_INDEX:
                return take_rows(buffer, (rows[:, None], slots)).reshape(len(rows), count, -1)
            flat = buffer.reshape(-1, self.width)
            return take_rows(flat, rows[:, None] * self.slots + slots).reshape(len(rows), count, -1)
        # With no reshaping in between, XLA adds the reverse pass's share into the buffer in place. And two
        # indices reach into a buffer that is too large for one.
        if self.reversible or len(buffer) * self.slots > LARGEST_INDEX:
            places = jnp.stack(jnp.broadcast_arrays(rows, slots), -1).reshape(-1, 2)
            return lax.gather(buffer, places, _PLACES, (1, count, buffer.shape[-1]), mode="promise_in_bounds")
        starts = rows * self.slots + slots
        flat = buffer.reshape(-1, buffer.shape[-1])
        return lax.gather(
            flat, starts.reshape(-1, 1), _SLICES, (count, flat.shape[1]), mode="promise_in_bounds"
        )


def _with_block(buffers: T, block: T, slot: Int[Array, ""]) -> T:
    def store(buffer: Array, x: Array) -> Array:
        return lax.dynamic_update_slice_in_dim(buffer, x, slot, 1, allow_negative_indices=False)

    return jax.tree.map(store, buffers, block)


def _with_blocks(buffers: T, block: T, places: Places) -> T:
    return functools.reduce(lambda x, slot: _with_block(x, block, slot), places, buffers)


@functools.partial(jax.custom_jvp, nondiff_argnums=(2,))
def _cleared(buffer: Array, places: Places, block: int) -> Array:
    """`buffer`, whose tangent is 0 in the blocks at `places`."""
    return buffer


@_cleared.defjvp
def _cleared_jvp(block: int, primals: Any, tangents: Any) -> tuple[Array, Array]:
    (buffer, places), change = primals, tangents[0]
    zeros = jnp.zeros_like(buffer[:, :block])
    return _cleared(*primals, block), _with_blocks(change, zeros, places)


@jax.custom_jvp
def _filled(buffer: Array, block: Array, places: Places) -> Array:
    """A buffer that was `_cleared` at the `places`, with `block` there."""
    return _with_blocks(buffer, block, places)


@_filled.defjvp
def _filled_jvp(primals: Any, tangents: Any) -> tuple[Array, Array]:
    (change, block), places = tangents[:2], primals[2]
    for k, place in enumerate(places):
        share = block * (place != places[0]) if k else block
        change = lax.scatter_add(
            change, place[None], share, _WINDOW, unique_indices=True, mode="promise_in_bounds"
        )
    return _filled(*primals), change


@jax.custom_jvp
def _moved_by(x: Array, slope: Array) -> Array:
    """0, with the given slope in x. Unless x is differentiated, the compiler drops `slope` unused."""
    return jnp.zeros_like(slope)


_moved_by.defjvps(lambda change, _, x, slope: (change * slope).astype(slope.dtype), None)


@dataclasses.dataclass
class Lookup:
    """The past as seen from `count` times one step apart. The first is `offset` steps after `head`.

    `now` is the state at that time, where it is known.
    """

    ring: Ring
    buffers: Buffers
    head: Int[Array, ""]
    offset: Any
    count: int = 1
    now: State | None = None

    def read(
        self, name: str, neurons: Int[Array, " row"], delay: Float[Array, "#row #lane"] | None
    ) -> Series:
        if delay is None:
            assert self.now is not None
            return take_rows(self.now[name], neurons)[:, None]
        lag = delay * self.ring.steps_per_time
        values = self._read(name, neurons, lag)
        if self.ring.terms > 1 or not self.ring.differentiable:
            return values
        return values + _moved_by(lag[:, None], self._kink(name, neurons, lag))

    def _kink(self, name: str, neurons: Int[Array, " row"], lag: Float[Array, "#row #lane"]) -> Series:
        """Straight lines meet at each step. For a lag on one, what makes the slope the mean of the two."""
        lag = lax.stop_gradient(lag)
        nudge = 64 * jnp.finfo(lag.dtype).eps * (self.ring.block + lag)

        def slope(lag: Array) -> Series:
            return jax.jvp(lambda lag: self._read(name, neurons, lag), (lag,), (jnp.ones_like(lag),))[1]

        return lax.stop_gradient((slope(lag + nudge) + slope(jnp.maximum(lag - nudge, 0))) / 2 - slope(lag))

    def _read(self, name: str, neurons: Int[Array, " row"], lag: Float[Array, "#row #lane"]) -> Series:
        ring = self.ring
        position = (self.offset - lag)[:, :: ring.width]
        step = jnp.clip(jnp.floor(position).astype(jnp.int32), 1 - ring.stepping.ring, -self.count)
        fraction = (position - step).astype(ring.system.dtype)
        slot = self.head + step - (ring.terms == 1)
        slot = jnp.where(slot < 0, slot + ring.stepping.ring, slot)

        fraction = ring.per_slice(fraction, len(neurons))
        if ring.terms == 1:
            before, after = ring.ends(self.buffers[name][0], neurons, slot, self.count)
            values = before + fraction * (after - before)
        else:
            *lower, values = (ring.slices(buffer, neurons, slot, self.count) for buffer in self.buffers[name])
            for coefficient in reversed(lower):
                values = values * fraction + coefficient
        return ring.unbundled(values)


@dataclasses.dataclass
class MixedLookup(Lookup):
    """A `Lookup` at one time, for lanes of which some have a delay of 0."""

    def read(
        self, name: str, neurons: Int[Array, " row"], delay: Float[Array, "#row #lane"] | None
    ) -> Series:
        present = super().read(name, neurons, None)
        return (
            present
            if delay is None
            else jnp.where(delay[:, None] == 0, present, super().read(name, neurons, delay))
        )


@dataclasses.dataclass
class ShortLookup(Lookup):
    """A `Lookup` at one time, for delays that may be shorter than the step.

    Such a delay reaches past what is stored. The value is P(t - τ) + (1 - τ / dt) (now - P(t)), where P
    extends the last stored step and `now` is the solver's current stage. That is the undelayed method at
    τ = 0 and plain interpolation at τ = dt, and keeps the order in between.
    """

    def __post_init__(self) -> None:
        assert self.now is not None
        everyone, no_lag = jnp.arange(self.ring.system.n, dtype=jnp.int32), jnp.zeros((1, 1))
        self.departure = {
            name: self.now[name] - Lookup._read(self, name, everyone, no_lag)[:, 0] for name in self.buffers
        }

    def _read(self, name: str, neurons: Int[Array, " row"], lag: Float[Array, "#row #lane"]) -> Series:
        share = jnp.where(lag < 1, 1 - lag, 0.0).astype(self.ring.system.dtype)
        return super()._read(name, neurons, lag) + (share * take_rows(self.departure[name], neurons))[:, None]

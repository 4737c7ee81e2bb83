"""Measures of a run that is already solved. The observers are shown its samples as if they were steps."""

import functools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Float

from fhnjax.analysis.series import AbstractSeries
from fhnjax.model.arrays import State
from fhnjax.solve.config import SolverConfig, Stepping
from fhnjax.solve.devices import on_cpu
from fhnjax.solve.observer import AbstractObserver, Interval, Watch
from fhnjax.system.batch import Batch
from fhnjax.system.past import Present
from fhnjax.system.system import System

# By variable, over (time, row, node). They may be read lazily, and are asked for a slice of time at a time.
StoredStates = Mapping[str, Any]
_CHUNK_VALUES = 2**22


def replayed(
    batch: Batch, stepping: Stepping, dtype: str, observers: Sequence[AbstractObserver], samples: StoredStates
) -> tuple[list[Any], list[Any]]:
    """Each observer's result; and for each that is an `AbstractSeries`, its values over (time, ...)."""
    config, stepping = SolverConfig("euler", dtype, adaptive=True), stepping._replace(stride=np.int32(1))
    given, series = (batch, stepping, tuple(observers), config), []
    with on_cpu():
        for first, states in _chunks(samples, int(stepping.last_sample) + 1):
            if not first:
                tallies, followed = _begun(*given, jax.tree.map(lambda x: x[0], states))
                series.append(jax.tree.map(lambda x: np.asarray(x)[None], followed))
            tallies, followed = _advanced(*given, tallies, first, states)
            series.append(jax.device_get(followed))
        return jax.device_get(_finished(*given, tallies)), jax.tree.map(lambda *x: np.concatenate(x), *series)


def _chunks(
    samples: StoredStates, count: int
) -> Iterator[tuple[np.int32, dict[str, Float[np.ndarray, "time row node"]]]]:
    """Each begins with the last one's last sample."""
    size = max(1, _CHUNK_VALUES // sum(x.size // len(x) for x in samples.values()))
    for first in range(0, count - 1, size):
        read = {name: np.asarray(x[first : min(first + size + 1, count)]) for name, x in samples.items()}
        yield np.int32(first), {name: x.reshape(*x.shape[:2], -1) for name, x in read.items()}


def _watch(batch: Batch, stepping: Stepping, observers: Any, config: SolverConfig) -> Watch:
    return Watch(observers, System(batch, config.dtype), config, stepping)


def _followed(watch: Watch, tallies: list[Any], state: State) -> list[Any]:
    pairs = zip(watch.observers, tallies, strict=True)
    return [each.now(x, watch.system, state) for each, x in pairs if isinstance(each, AbstractSeries)]


@functools.partial(jax.jit, static_argnums=3)
def _begun(batch: Batch, stepping: Stepping, observers: Any, config: SolverConfig, start: State) -> Any:
    watch = _watch(batch, stepping, observers, config)
    watch.system.start = start
    tallies = watch.begin(Present(start))
    return tallies, _followed(watch, tallies, start)


@functools.partial(jax.jit, static_argnums=3)
def _advanced(
    batch: Batch,
    stepping: Stepping,
    observers: Any,
    config: SolverConfig,
    tallies: Any,
    first: Any,
    states: State,
) -> Any:
    watch, spacing = _watch(batch, stepping, observers, config), stepping.save_every

    def step(tallies: list[Any], given: Any) -> Any:
        number, before, after = given
        tallies = watch.at_step(tallies, Interval((number - 1) * spacing, number * spacing, before, after))
        tallies = watch.at_sample(tallies, True, number, after, Present(after))
        return tallies, _followed(watch, tallies, after)

    before, after = ({name: x[part] for name, x in states.items()} for part in (slice(-1), slice(1, None)))
    return lax.scan(step, tallies, (first + 1 + jnp.arange(len(after["u"]), dtype=jnp.int32), before, after))


@functools.partial(jax.jit, static_argnums=3)
def _finished(batch: Batch, stepping: Stepping, observers: Any, config: SolverConfig, tallies: Any) -> Any:
    return _watch(batch, stepping, observers, config).finish(tallies)

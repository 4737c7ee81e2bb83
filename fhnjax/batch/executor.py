"""Solving tiles on this machine's cores and devices."""

import concurrent.futures
import itertools
import os
import queue
from collections.abc import Generator, Iterable, Sequence
from typing import Any

import jax
import numpy as np

from fhnjax.batch.tiles import Capacity, Tile
from fhnjax.model.part import whole
from fhnjax.solve import kernel
from fhnjax.solve.observer import AbstractObserver

# A CPU tile's state stays in the second-level cache. A GPU needs enough lanes to fill it.
_CPU_ELEMENTS, _GPU_ELEMENTS = 2**12, 2**20
_CPU_MEMORY = 2**27


def local_capacity(workers: int | None, lanes: int | None) -> Capacity:
    devices = jax.local_devices()
    lanes = None if lanes is None else whole(lanes, "tile_size", 1)
    if devices[0].platform == "cpu":
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        default, elements, memory = max(cores, len(devices)), _CPU_ELEMENTS, _CPU_MEMORY
    else:
        available = (devices[0].memory_stats() or {}).get("bytes_limit", 2**32)
        default, elements, memory = len(devices), _GPU_ELEMENTS, available // 4
    return Capacity(default if workers is None else whole(workers, "workers", 1), elements, memory, lanes)


def solve_tile(
    tile: Tile, observers: Sequence[AbstractObserver], device: Any
) -> tuple[list[Any], np.ndarray]:
    """The observers' results and the status, for the tile's points alone."""
    # Both settings hold for the calling thread only.
    with jax.enable_x64(True), jax.default_device(device):
        solve = kernel.compiled(device.platform, tile.lanes * tile.variant.model.points)
        fitted = tuple(observer.for_model(tile.variant.model) for observer in observers)
        results = solve(tile.batch(), tile.clock, fitted, scheme=tile.scheme)
        return jax.tree.map(lambda x: np.asarray(x)[..., : len(tile.points)], results)


def solve_tiles(
    tiles: Iterable[Tile], observers: Sequence[AbstractObserver], workers: int
) -> Generator[tuple[Tile, list[Any], np.ndarray], None, None]:
    """Each tile with its results, as it finishes.

    XLA runs a small loop on one core, and releases the interpreter meanwhile, so threads scale.
    """
    free: queue.SimpleQueue = queue.SimpleQueue()
    for device in itertools.islice(itertools.cycle(jax.local_devices()), workers):
        free.put(device)

    def work(tile: Tile) -> tuple[Tile, list[Any], np.ndarray]:
        device = free.get()
        try:
            return tile, *solve_tile(tile, observers, device)
        finally:
            free.put(device)

    waiting = iter(tiles)
    pool = concurrent.futures.ThreadPoolExecutor(workers)
    try:
        running = {pool.submit(work, tile) for tile in itertools.islice(waiting, 2 * workers)}
        while running:
            done, running = concurrent.futures.wait(running, return_when=concurrent.futures.FIRST_COMPLETED)
            running |= {pool.submit(work, tile) for tile in itertools.islice(waiting, len(done))}
            yield from (future.result() for future in done)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)

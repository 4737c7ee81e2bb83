"""The peak memory of a large sweep. It runs in a process of its own, so that the peak is its own."""

import resource
import sys
import time
from pathlib import Path

import numpy as np

import fhnjax as fhn

DEMO = Path(__file__).parents[1] / "sweeps" / "demo.toml"
TARGET_BYTES = 1e9


def report() -> str:
    axes = {"coupling.strength": np.linspace(0, 0.3, 250), "coupling.delay": np.linspace(0, 60, 100)}
    began = time.perf_counter()
    grid = fhn.sweep(fhn.load_experiment(DEMO), axes, end=200, discard=100, progress=False)
    seconds = time.perf_counter() - began
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return (
        f"Memory. The demo's noisy delayed ring, {grid.status.size:,} points of 4,000 steps\n"
        f"  {seconds:.0f} s, peak {peak / 1e9:.2f} GB against a target of {TARGET_BYTES / 1e9:g} GB: "
        + ("met" if peak < TARGET_BYTES else "MISSED")
    )

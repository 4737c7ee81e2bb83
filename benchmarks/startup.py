"""What a user waits for at the command line, on all cores, and whether a long session grows."""

import importlib.util
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping
from pathlib import Path

from benchmarks.options import Options, at_most, verdict
from benchmarks.worker import Worker

_SMALL_SWEEP = """
[neuron]
form = "classic"
current = 0.5

[network]
kind = "ring"
n = 10

[time]
end = 200
discard = 100
dt = 0.05

[sweep.axes]
"coupling.strength" = { from = 0, to = 0.3, points = 8 }
"coupling.delay" = [2, 5, 10, 20]
"""


def startup(options: Options) -> Iterator[str]:
    yield "Start-up, with nothing pinned"
    with tempfile.TemporaryDirectory() as name:
        folder, cache = Path(name), Path(name, "cache")
        # The cache behaves as it does for a user who has set nothing but its place.
        environment = {k: v for k, v in os.environ.items() if not (k.startswith("JAX_") and "CACHE" in k)}
        environment["JAX_COMPILATION_CACHE_DIR"] = str(cache)
        helps = [_seconds(["-m", "fhnjax", "--help"], environment) for _ in range(options.rounds)]
        yield f"  fhnjax --help: {at_most(statistics.median(helps), 0.3, ' s')}"

        (folder / "small.toml").write_text(_SMALL_SWEEP)
        command = ["-m", "fhnjax", "sweep", str(folder / "small.toml"), "--out"]
        # The libraries come with their bytecode, as an installed fhnjax does.
        _seconds(
            ["-m", "compileall", "-q", str(Path(importlib.util.find_spec("fhnjax").origin).parent)],
            environment,
        )
        times = []
        for k in range(min(options.rounds, 3)):
            shutil.rmtree(cache, ignore_errors=True)
            imports = _seconds(["-c", "import diffrax, xarray, zarr, matplotlib.pyplot"], environment)
            first = _seconds([*command, str(folder / f"first{k}.zarr")], environment)
            stored = set(cache.rglob("*-cache"))
            times.append((imports, first, _seconds([*command, str(folder / f"repeat{k}.zarr")], environment)))
            added = set(cache.rglob("*-cache")) - stored
        imports, first, repeat = map(statistics.median, zip(*times, strict=True))
        yield f"  importing diffrax, xarray, Zarr and pyplot, and nothing else: {imports:.2f} s"
        yield f"  a first sweep, stored and drawn, {first:.2f} s: {at_most(first / imports, 1.8)}"
        yield f"  its repeat, {repeat:.2f} s: {at_most(repeat / imports, 1.2)}"
        yield (
            f"  the first stored {len(stored)} compiled programs and the repeat {len(added)}, which must be "
            f"none: {verdict(bool(stored) and not added)}"
        )

    count = options.size(50, 10)
    with Worker() as worker:
        held = worker.load("cases:many_sweeps", count).answer / 1e6
    yield (
        f"  memory after sweeps 1, 5 and {count} of one process: {held[0]:.0f}, {held[4]:.0f} and "
        f"{held[-1]:.0f} MB. The last over the fifth: {at_most(held[-1] / held[4], 1.05)}"
    )


def _seconds(arguments: list[str], environment: Mapping[str, str]) -> float:
    began = time.perf_counter()
    done = subprocess.run([sys.executable, *arguments], env=environment, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"python {' '.join(arguments)} failed:\n{done.stderr}")
    return time.perf_counter() - began

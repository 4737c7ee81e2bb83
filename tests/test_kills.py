"""The command itself, stopped by signals at random moments."""

import contextlib
import json
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
import xarray

pytestmark = [pytest.mark.slow, pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")]
EXPERIMENT = """
neuron = { form = "classic", current = 0.5 }
network = { kind = "ring", n = 10 }
noise = { intensity = 1e-4 }
time = { end = 600, discard = 300, dt = 0.05, save_every = 0.5 }
[sweep]
seeds = 2
axes."coupling.strength" = { from = 0, to = 0.3, points = 32 }
axes."coupling.delay" = { from = 1, to = 40, points = 160 }
"""


def start(folder, out):
    (folder / "x.toml").write_text(EXPERIMENT)
    command = [sys.executable, "-m", "fhnjax", "sweep", "x.toml", "--out", out]
    # A shell's background job ignores SIGINT, and hands that down unless a handler is set.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        return subprocess.Popen(command, cwd=folder, stderr=(folder / f"{out}.log").open("w"))
    finally:
        signal.signal(signal.SIGINT, before)


def wait_for_writing(process, store):
    """A sweep makes its store anew with its first tile."""
    began, deadline = time.time(), time.monotonic() + 300
    while process.poll() is None:
        for path in (store / ".zattrs", store.with_name(f".{store.name}.new")):
            with contextlib.suppress(FileNotFoundError):
                if path.stat().st_mtime > began:
                    return
        assert time.monotonic() < deadline
        time.sleep(0.005)


def content(store):
    return {str(x.relative_to(store)): x.read_bytes() for x in store.rglob("*") if x.is_file()}


def test_twenty_kills_leave_the_bytes_of_an_undisturbed_sweep(tmp_path):
    calm, store, random = tmp_path / "calm.zarr", tmp_path / "x.zarr", np.random.default_rng(0)
    process = start(tmp_path, calm.name)
    wait_for_writing(process, calm)
    began = time.monotonic()
    assert process.wait(900) == 0
    solving, expected, solved = time.monotonic() - began, xarray.open_zarr(calm, chunks=None), []

    for kill in range(21):
        process = start(tmp_path, store.name)
        wait_for_writing(process, store)
        # One in four lands while the store is being replaced.
        time.sleep(random.uniform(0, 0.1 if kill % 4 == 3 else solving / 16))
        process.send_signal(signal.SIGINT if kill == 10 else signal.SIGKILL)
        assert process.wait(60) == (130 if kill == 10 else -signal.SIGKILL)
        if store.exists():
            found = xarray.open_zarr(store, chunks=None)
            done = found.status.values == 0
            np.testing.assert_array_equal(found.sync_error.values[done], expected.sync_error.values[done])
            solved.append(done.mean())
    assert 0 < solved[2] < solved[-1], solved

    assert start(tmp_path, store.name).wait(900) == 0
    assert json.loads((store / ".zattrs").read_text())["complete"]
    assert content(store) == content(calm)
    assert not list(tmp_path.glob(".*"))

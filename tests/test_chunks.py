"""Time is solved in chunks: the results do not show them, and long work can be stopped and taken up again."""

import io
import sys
import threading
import time

import numpy as np
import pytest
import xarray

import fhnjax as fhn
from fhnjax import limits, progress
from fhnjax.batch import single, work
from fhnjax.io.store import run_store, unfinished, zarr_group
from tests.support import count_compilations, sweep

slow = pytest.mark.slow
NEURON, RING = fhn.Classic(current=0.5, a=fhn.Uniform(0.6, 0.8)), fhn.networks.ring(4)
NOISY = fhn.Model(
    NEURON, RING, fhn.Diffusive(0.2, delay=fhn.Uniform(1, 9)), noise=fhn.Noise(1e-3, correlation_time=2.0)
)
PULSED = fhn.Model(
    NEURON, RING, fhn.Diffusive(0.2), stimulus=fhn.Pulse(0.5, start=1, duration=2.03, period=5)
)
TIME = {"end": 61, "dt": 0.05, "save_every": 0.25}
AXES = {"coupling.strength": [0.05, 0.1, 0.2, 0.3]}
SWEEPS = {
    "noise and delays": (NOISY, {**TIME, "measures": ["sync_error", "rate"]}),
    "adaptive": (PULSED, {"end": 20, "measures": ["sync_error", "rate"]}),
    "implicit": (PULSED, {"end": 20, "solver": "rodas5p", "rtol": 1e-6}),
    "exponent": (NOISY, {**TIME, "measures": ["lyapunov", "amplitude"]}),
    "scan": (NOISY, {**TIME, "end": 5.25, "scan": "coupling.strength"}),
    "space": (fhn.Model(NEURON, coupling=fhn.Boundary(0.5), space=fhn.Space(2.0)), {"end": 5, "dt": 0.05}),
}


def cases(names):
    return [pytest.param(x, marks=[slow] * bool(i)) for i, x in enumerate(names)]


class Chunks:
    """Makes chunks as short as they can be, counts them, and fails once `allowed` have been solved."""

    def __init__(self, monkeypatch):
        self.count, self.allowed, advance = 0, np.inf, work.Leg.advance

        def counted(leg, most=np.inf):
            if self.count >= self.allowed:
                raise KeyboardInterrupt
            self.count += 1
            return advance(leg, 1)

        monkeypatch.setattr(work.Leg, "advance", counted)
        monkeypatch.setattr(work, "SAVE_SECONDS", 0.0)

    def during(self, job, allowed=np.inf):
        self.count, self.allowed = 0, allowed
        return job(), self.count

    def interrupt(self, job, allowed):
        with pytest.raises(KeyboardInterrupt):
            self.during(job, allowed)


@pytest.mark.parametrize("name", cases(SWEEPS))
def test_a_sweep_does_not_depend_on_its_chunks_and_resumes_within_a_tile(name, monkeypatch, tmp_path):
    model, options = SWEEPS[name]
    options = options | {"workers": 1, "tile_size": 4}
    whole, chunks, out = sweep(model, AXES, **options), Chunks(monkeypatch), tmp_path / "x.zarr"
    chopped, count = chunks.during(lambda: sweep(model, AXES, **options))
    xarray.testing.assert_equal(chopped, whole)

    chunks.interrupt(lambda: sweep(model, AXES, out=out, **options), 5)
    assert len(unfinished.tile_keys(out)) == 1
    resumed, rest = chunks.during(lambda: sweep(model, AXES, out=out, **options))
    xarray.testing.assert_equal(resumed, whole)
    assert rest == count - 5 and not unfinished.tile_keys(out)


def test_a_damaged_or_foreign_snapshot_is_not_used(monkeypatch, tmp_path):
    model, options = SWEEPS["noise and delays"]
    options, chunks = options | {"workers": 1, "tile_size": 4}, Chunks(monkeypatch)
    whole, count = chunks.during(lambda: sweep(model, AXES, **options))
    for out in (tmp_path / "damaged.zarr", tmp_path / "foreign.zarr"):
        chunks.interrupt(lambda out=out: sweep(model, AXES, out=out, **options), 5)
        file = unfinished.tile_file(out, *unfinished.tile_keys(out))
        if out.stem == "damaged":
            content = bytearray(file.read_bytes())
            content[len(content) // 2] ^= 1
            file.write_bytes(content)
        else:
            monkeypatch.setattr("fhnjax.batch.tiles.loaded_digest", lambda: "another release")
        found, rest = chunks.during(lambda out=out: sweep(model, AXES, out=out, **options))
        xarray.testing.assert_equal(found, whole)
        assert rest == count


@slow
def test_a_cluster_passes_a_long_tile_from_task_to_task(monkeypatch):
    distributed = pytest.importorskip("distributed")
    model, options = SWEEPS["scan"]
    whole = sweep(model, AXES, **options, tile_size=4)
    monkeypatch.setattr(work, "SAVE_SECONDS", 0.0)
    with distributed.Client(
        processes=False, n_workers=1, threads_per_worker=1, dashboard_address=None
    ) as client:
        xarray.testing.assert_equal(sweep(model, AXES, **options, tile_size=4, scheduler=client), whole)


RUNS = {"noise and delays": (NOISY, TIME), "adaptive": (PULSED, {"end": 10, "save_every": 0.5})}


@pytest.mark.parametrize("name", cases(RUNS))
@pytest.mark.slow
def test_an_interrupted_run_opens_and_resumes(name, monkeypatch, tmp_path):
    (model, options), out = RUNS[name], tmp_path / "x.zarr"
    whole, chunks = fhn.run(model, **options), Chunks(monkeypatch)
    chopped, count = chunks.during(lambda: fhn.run(model, **options))
    xarray.testing.assert_equal(chopped, whole)

    chunks.interrupt(lambda: fhn.run(model, out=out, **options), 5)
    with pytest.warns(fhn.FhnjaxWarning, match="has reached only t = "):
        part = fhn.open_result(out)
    assert part.status == fhn.Status.MISSING and 1 < part.sizes["time"] < whole.sizes["time"]
    xarray.testing.assert_equal(part.u, whole.u[: part.sizes["time"]])
    with pytest.raises(fhn.InputError, match=r"an unfinished run.*seed is 0 there"):
        fhn.run(model, out=out, seed=1, **options)

    chunks.interrupt(lambda: fhn.run(model, out=out, **options), 3)
    resumed, rest = chunks.during(lambda: fhn.run(model, out=out, **options))
    assert rest == count - 8
    for found in (resumed, fhn.open_result(out), xarray.open_zarr(out, chunks=None)):
        xarray.testing.assert_equal(found, whole)
    longer = options | {"end": 70}
    xarray.testing.assert_equal(fhn.run(model, continue_from=out, **longer), fhn.run(model, **longer))


def test_an_unfinished_run_that_is_damaged_or_has_another_end_is_replaced_only_if_asked(
    monkeypatch, tmp_path
):
    out, whole, chunks = tmp_path / "x.zarr", fhn.run(NOISY, **TIME), Chunks(monkeypatch)
    chunks.interrupt(lambda: fhn.run(NOISY, out=out, **TIME), 5)
    chunks.allowed = np.inf
    monkeypatch.setattr(work, "SAVE_SECONDS", 1e9)
    with pytest.raises(fhn.InputError, match=r"--overwrite.*61 there and 70 here"):
        fhn.run(NOISY, out=out, **TIME | {"end": 70})
    (out / "u" / "0.0").unlink()
    with pytest.raises(fhn.InputError, match="is damaged"):
        fhn.open_result(out)
    with pytest.raises(fhn.InputError, match=r"--overwrite.*samples are damaged"):
        fhn.run(NOISY, out=out, **TIME)
    xarray.testing.assert_equal(fhn.run(NOISY, out=out, overwrite=True, **TIME), whole)


def test_a_short_run_that_is_interrupted_leaves_the_store_as_it_was(monkeypatch, tmp_path):
    before, chunks = fhn.run(NOISY, out=tmp_path / "x.zarr", **TIME), Chunks(monkeypatch)
    monkeypatch.setattr(work, "SAVE_SECONDS", 1e9)
    chunks.interrupt(lambda: fhn.run(NOISY, out=tmp_path / "x.zarr", seed=1, overwrite=True, **TIME), 5)
    xarray.testing.assert_equal(fhn.open_result(tmp_path / "x.zarr"), before)


def test_a_run_past_the_memory_is_streamed_and_read_lazily(monkeypatch, tmp_path):
    whole, out = fhn.run(NOISY, **TIME), tmp_path / "x.zarr"
    monkeypatch.setattr(limits, "TRAJECTORY_BYTES", 1000)
    monkeypatch.setattr(zarr_group, "LOADED_BYTES", 1000)
    monkeypatch.setattr(run_store, "_CHUNK_BYTES", 1000)
    monkeypatch.setattr(run_store, "_GATHERED_BYTES", 3000)
    with pytest.raises(fhn.InputError, match="Or give out="):
        fhn.run(NOISY, **TIME)
    fhn.run(NOISY, out=out, **TIME | {"end": 30})
    found = fhn.run(NOISY, continue_from=out, out=out, **TIME)
    assert not found.u.variable._in_memory
    xarray.testing.assert_equal(found.u[100:200], whole.u[100:200])
    monkeypatch.chdir(tmp_path)
    relative = fhn.open_result("x.zarr")
    monkeypatch.chdir(out)
    assert relative.u[7, 0] == whole.u[7, 0]
    fhn.run(NOISY, out=out, seed=1, overwrite=True, **TIME)
    with pytest.raises(fhn.InputError, match="has been replaced"):
        found.v.load()


@slow
def test_samples_wrap_round_the_solvers_buffer(monkeypatch):
    whole = fhn.run(NOISY, **TIME)
    monkeypatch.setattr(single, "_CHUNK_SAMPLES", 7)
    np.testing.assert_allclose(fhn.run(NOISY, **TIME).u, whole.u, rtol=1e-12)


def test_a_full_disk_is_seen_before_solving(monkeypatch, tmp_path):
    usage = run_store.shutil.disk_usage(tmp_path)._replace(free=1000)
    monkeypatch.setattr(run_store.shutil, "disk_usage", lambda _: usage)
    with pytest.raises(fhn.InputError, match="GB free"):
        fhn.run(NOISY, out=tmp_path / "x.zarr", **TIME)


@pytest.mark.parametrize("name", cases(RUNS))
def test_a_new_end_compiles_nothing(name):
    model, options = RUNS[name]
    fhn.run(model, **options)
    with count_compilations() as compiled:
        fhn.run(model, **options | {"end": 3000})
    assert compiled.count == 0


def test_an_interrupted_sweep_stops_its_workers(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(progress.SweepBar, "advanced", interrupt)
    model, options = SWEEPS["noise and delays"]
    before = set(threading.enumerate())
    with pytest.raises(KeyboardInterrupt):
        sweep(model, AXES, **options | {"end": 5e7, "workers": 1, "tile_size": 4})
    for thread in set(threading.enumerate()) - before:
        thread.join(60)
        assert not thread.is_alive()


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize("stream", [Terminal, io.StringIO])
def test_the_bar_is_for_terminals_and_its_estimate_leaves_out_compilation(stream, monkeypatch):
    clock = [0.0]
    monkeypatch.setattr(progress, "monotonic", lambda: clock[0])
    monkeypatch.setattr(sys, "stderr", shown := stream())
    with progress.progress_bar(True, "points", 100) as bar:
        clock[0] = 7
        bar.note_event("/jax/core/compile/backend_compile_duration", 7.0)
        bar.update(10)
        assert bool(shown.getvalue()) == (stream is Terminal)
        clock[0] = 12
        time.sleep(0.11)  # tqdm draws ten times a second at most
        bar.update(10)
    assert "20 of 100 points in 00:12, 2/s, 00:40 left" in shown.getvalue()
    assert ("\r" in shown.getvalue()) == (stream is Terminal)

"""Stores that are interrupted, damaged, extended, or met by another experiment."""

import errno
import json
import shutil

import numpy as np
import pytest
import xarray

import fhnjax as fhn
from fhnjax.batch import executor
from fhnjax.io.store import point_arrays
from fhnjax.io.store.destination import claimed
from fhnjax.io.store.sweep_store import SweepStore
from tests.support import sweep

slow = pytest.mark.slow
pytestmark = pytest.mark.filterwarnings("ignore:.*damaged, and are solved again")
MODEL = fhn.Model(fhn.Classic(current=0.5), fhn.networks.ring(3), noise=fhn.Noise(1e-3))
AXES = {"coupling.strength": np.linspace(0, 0.3, 12)}
OPTIONS = {
    "seeds": 2,
    "end": 30,
    "dt": 0.05,
    "tile_size": 4,
    "workers": 1,
    "measures": ["sync_error", "rate"],
}


class Tiles:
    """Counts the tiles that are solved, and fails once `allowed` have been."""

    def __init__(self, monkeypatch):
        self.count, self.allowed, perform = 0, np.inf, executor.perform

        def counted(*arguments):
            if self.count >= self.allowed:
                raise KeyboardInterrupt
            self.count += 1
            return perform(*arguments)

        monkeypatch.setattr(executor, "perform", counted)

    def during(self, job):
        self.count = 0
        job()
        return self.count


@pytest.fixture
def tiles(monkeypatch):
    monkeypatch.setattr(point_arrays, "_CHUNK_POINTS", 8)
    return Tiles(monkeypatch)


@pytest.fixture
def out(tmp_path):
    return tmp_path / "x.zarr"


def go(out, model=MODEL, axes=AXES, **options):
    return sweep(model, axes, out=out, **OPTIONS | options)


def interrupt(tiles, out, after, **options):
    tiles.count, tiles.allowed = 0, after
    with pytest.raises(KeyboardInterrupt):
        go(out, **options)
    tiles.allowed = np.inf


def assert_as_undisturbed(out, **options):
    xarray.testing.assert_identical(xarray.open_zarr(out, chunks=None), go(None, **options))
    assert [x.name for x in out.parent.iterdir()] == [out.name]


def test_an_interrupted_sweep_shows_what_is_missing_and_resumes(tiles, out):
    interrupt(tiles, out, 4)
    plain = xarray.open_zarr(out, chunks=None)
    missing = plain.status == fhn.Status.MISSING
    left = int(missing.sum())
    assert left in (8, 12) and not plain.attrs["complete"]
    assert (plain.sync_error.isnull() == missing).all()
    with pytest.warns(fhn.FhnjaxWarning, match=f"{left} of 24 points are not solved yet"):
        xarray.testing.assert_identical(fhn.open_result(out), plain)

    # The same command may say --overwrite, and the machine may be another.
    assert tiles.during(lambda: go(out, overwrite=True, workers=3, tile_size=None)) == left / 4
    assert_as_undisturbed(out)
    assert tiles.during(lambda: go(out)) == 0
    assert tiles.during(lambda: go(out, overwrite=True)) == 6


def flip(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 16
    path.write_bytes(content)


@pytest.mark.parametrize("name", ["sync_error/1.0", "status/1.0", "resume/checksum/1.0"])
@pytest.mark.parametrize(
    "damage",
    [flip, lambda x: x.write_bytes(x.read_bytes()[:7]), lambda x: x.unlink()],
    ids=["flipped", "cut short", "lost"],
)
def test_a_damaged_chunk_is_never_trusted(tiles, out, name, damage):
    # A status that cannot be read counts as 0, which is right only if the checksum says so.
    interrupt(tiles, out, 1) if name.startswith("status") else go(out)
    damage(out / name)
    with pytest.warns(fhn.FhnjaxWarning, match="damaged|not solved"):
        opened = fhn.open_result(out)
    assert (opened.status[4:8] == fhn.Status.MISSING).all() and opened.rate[4:8].isnull().all()
    assert tiles.during(lambda: go(out)) >= 2
    assert_as_undisturbed(out)


@pytest.mark.parametrize("name", [".zmetadata", "coupling.strength/0", "rate/.zarray"])
def test_damaged_metadata_is_mended(out, name):
    go(out)
    (out / name).write_bytes(b"{")
    go(out)
    assert_as_undisturbed(out)


def test_a_sound_chunk_in_the_wrong_place_is_caught(tiles, out):
    go(out)
    shutil.copy(out / "sync_error/0.0", out / "sync_error/2.0")
    with pytest.warns(fhn.FhnjaxWarning, match="8 points .* are damaged"):
        assert tiles.during(lambda: go(out)) == 2
    assert_as_undisturbed(out)


def test_a_full_disk_stops_the_sweep_and_loses_only_what_was_unwritten(tiles, out, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(OSError, match=r"No space left.*same command resumes"):
        patch.setattr(point_arrays.Writer, "write", full)
        go(out)
    assert tiles.during(lambda: go(out)) == 5
    assert_as_undisturbed(out)


def test_a_replacement_that_was_cut_short_is_finished(tiles, out):
    go(out)
    shutil.copytree(out, out.with_name(".x.zarr.new"))
    out.rename(out.with_name(".x.zarr.old"))
    assert tiles.during(lambda: go(out)) == 0
    assert_as_undisturbed(out)


def test_added_seeds_reuse_what_is_there(tiles, out):
    go(out)
    interrupt(tiles, out, 1, seeds=3)
    assert tiles.during(lambda: sweep(fhn.load_experiment(out), out=out)) == 2
    xarray.testing.assert_equal(fhn.open_result(out), go(None, seeds=3))


def test_what_a_user_added_to_a_store_is_not_lost(out):
    go(out)
    (out / "notes.txt").write_text("mine")
    (out / ".zattrs").write_text(json.dumps(json.loads((out / ".zattrs").read_text()) | {"lab": "B"}))
    go(out, seeds=3)
    assert (out / "notes.txt").read_text() == "mine" and fhn.open_result(out).attrs["lab"] == "B"
    shutil.copytree(out / "rate", out / "my_rate")
    with pytest.raises(fhn.InputError, match="the array my_rate"):
        go(out, seeds=4)


def test_a_different_experiment_is_refused_by_name(out):
    before = go(out)
    for changes, message in [
        ({"model": MODEL.replace({"neuron.a": 0.71})}, "neuron.a is 0.7 there and 0.71 here"),
        ({"axes": {"coupling.strength": np.linspace(0, 0.3, 13)}}, "coupling.strength is a list of 12 there"),
        ({"axes": {"neuron.a": [1]}}, "the axes are"),
        ({"dt": 0.025}, "time.dt is 0.05 there and 0.025 here"),
        ({"seed": 1}, "seed is 0 there and 1 here"),
        ({"seeds": 1}, "sweep.seeds is 2 there and 1 here"),
        ({"measures": "rate"}, r"\['sync_error', 'rate'\] there and \['rate'\] here"),
        ({"refine": True}, "sweep.refine"),
    ]:
        with pytest.raises(fhn.InputError, match=message):
            go(out, **changes)
    xarray.testing.assert_identical(fhn.open_result(out), before)


@slow
def test_a_changed_input_file_is_refused(out, tmp_path):
    file, weights = tmp_path / "x.toml", tmp_path / "w.csv"
    file.write_text('[neuron]\nform = "classic"\n[network]\nfile = "w.csv"\n[time]\nend = 1\ndt = 0.1')
    weights.write_text("0,1\n1,0\n")
    sweep(fhn.load_experiment(file), out=out)
    weights.write_text("0,2\n1,0\n")
    with pytest.raises(fhn.InputError, match=r"the file w\.csv has changed"):
        sweep(fhn.load_experiment(file), out=out)


@slow
def test_a_function_is_known_by_what_it_computes(tiles, out):
    def model(height):
        def push(t):
            return height * t

        return fhn.Model(fhn.Classic(), stimulus=[fhn.CustomStimulus(push)])

    options = {"axes": {"neuron.a": [0.6, 0.7]}, "end": 1}
    go(out, model(0.1), **options)
    assert tiles.during(lambda: go(out, model(0.1), **options)) == 0
    with pytest.raises(fhn.InputError, match="computes something else"):
        go(out, model(0.1 + 1e-15), **options)


@slow
def test_a_global_that_a_function_reads_may_change(out):
    factor = 1.0

    def scaled(t, u, v):
        return factor + 0 * u[0]

    def pull(source, own):
        return factor * (source - own)

    assert go(out, measures=scaled, end=1).scaled.min() == 1
    # The first graph has no edges, and the coupling counts all the same.
    model = fhn.Model(
        fhn.Classic(), fhn.networks.random(3, probability=0.5, seed=0), fhn.CustomCoupling(pull)
    )
    other = {"model": model, "axes": {"network.probability": [0, 1]}, "end": 1}
    before = go(out.with_name("y.zarr"), **other).sync_error
    factor = 2.0
    assert go(None, measures=scaled, end=1).scaled.min() == 2
    assert (go(None, **other).sync_error[1] < before[1]).all()
    for call in (
        lambda: go(out, measures=scaled, end=1, seeds=3),
        lambda: go(out.with_name("y.zarr"), **other),
    ):
        with pytest.raises(fhn.InputError, match="computes something else"):
            call()


def test_a_second_writer_is_refused(out):
    with claimed(out):
        for write in (lambda: go(out, overwrite=True), lambda: fhn.run(MODEL, end=1, out=out)):
            with pytest.raises(fhn.InputError, match=r"being written by another writer, process \d+"):
                write()
    assert not list(out.parent.iterdir())


def test_a_sweep_that_has_lost_its_claim_writes_no_more(out, monkeypatch):
    found, written = SweepStore.found, []

    def content():
        return {file: file.read_bytes() for file in out.rglob("*") if file.is_file()}

    def succeeded(*arguments):
        found(*arguments)
        if not written:
            written.append(content())
            out.with_name(".x.zarr.lock").unlink()

    with monkeypatch.context() as patch, pytest.raises(OSError, match=r"Another writer took .* resumes"):
        patch.setattr(SweepStore, "found", succeeded)
        go(out)
    assert content() == written[0]
    go(out)
    assert_as_undisturbed(out)


def test_zarr_replaces_a_chunk_and_never_writes_into_it(out):
    """A kill in the middle of a write would otherwise lose the points that the chunk held."""
    result, chunk = go(out), out / "status" / "0.0"
    out.with_name("link").hardlink_to(chunk)
    before = chunk.read_bytes()
    point_arrays.Writer(out, out / "resume", {"status": result.status.values + 1}).write((0, 0))
    assert out.with_name("link").read_bytes() == before != chunk.read_bytes()


def test_points_from_other_versions_are_kept_and_said_to_be(tiles, out):
    interrupt(tiles, out, 2)
    attributes = json.loads((out / ".zattrs").read_text())
    attributes["versions"] = json.dumps(json.loads(attributes["versions"]) | {"jax": "0.0.1"})
    (out / ".zattrs").write_text(json.dumps(attributes))
    with pytest.warns(fhn.FhnjaxWarning, match="solved with jax 0.0.1"):
        assert "0.0.1" in go(out).attrs["also_made_with"]


@slow
@pytest.mark.parametrize(
    "options",
    [
        {"refine": {"coarse_points": 3}, "axes": {"coupling.strength": np.linspace(0, 1, 40)}},
        {"scan": "neuron.a", "axes": AXES | {"neuron.a": [0.6, 0.7]}},
        {"axes": {"coupling.strength": np.geomspace(0.01, 20, 12)}, "dt": None},
    ],
    ids=["refined", "scanned", "several steps"],
)
def test_every_kind_of_sweep_resumes_with_its_check(tiles, out, options):
    options = options | {"check": True}
    whole = tiles.during(lambda: go(None, **options))
    interrupt(tiles, out, 4, **options)
    assert tiles.during(lambda: go(out, **options)) <= whole - 3
    assert_as_undisturbed(out, **options)
    assert tiles.during(lambda: go(out, **options)) == 0

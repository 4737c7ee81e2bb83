"""Sweeps on Dask workers: real processes on loopback, each in an empty folder of its own."""

import contextlib
import json
import os
import shutil
import signal
import socket
import subprocess
import sys

import jax
import numpy as np
import pytest
import xarray

import fhnjax as fhn
from fhnjax.batch.cluster import ClusterExecutor
from fhnjax.cli.main import main
from fhnjax.io.store.sweep_store import SweepStore
from tests.support import ROOT, sweep

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.slow
MODEL = fhn.Model(fhn.Classic(current=0.5), fhn.networks.ring(5), noise=fhn.Noise(1e-3))
AXES = {"coupling.strength": np.linspace(0, 0.3, 8), "coupling.delay": np.linspace(1, 20, 30)}
OPTIONS = {"seeds": 2, "end": 200, "dt": 0.05, "tile_size": 8, "check": True}


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    # A default client would hide a call that relies on one.
    with (
        distributed.LocalCluster(**options) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        for worker in client.nthreads():
            client.run(os.chdir, str(tmp_path_factory.mktemp("worker")), workers=[worker])
        yield client


def test_a_worker_is_killed_and_the_result_is_the_local_one(client, tmp_path, monkeypatch):
    wait, in_flight, killed = ClusterExecutor._wait, [], []

    def watched(self, futures):
        in_flight.append(len(futures))
        if len(in_flight) == 15:
            killed.append(next(iter(client.run(os.getpid).values())))
            os.kill(killed[0], signal.SIGKILL)
        return wait(self, futures)

    monkeypatch.setattr(ClusterExecutor, "_wait", watched)
    sweep(MODEL, AXES, scheduler=client, out=tmp_path / "x.zarr", **OPTIONS)
    assert killed and max(in_flight) == 4 and client.status == "running"
    xarray.testing.assert_identical(
        fhn.open_result(tmp_path / "x.zarr"), sweep(MODEL, AXES, workers=2, **OPTIONS)
    )


def test_a_users_function_is_traced_once_per_worker_and_its_errors_come_back(client):
    def spread(t, u, v):
        os.environ["TRACED"] = os.environ.get("TRACED", "") + "x"
        return u.max() - u.min()

    options = OPTIONS | {"end": 5, "check": False}
    found = sweep(MODEL, AXES, measures=spread, scheduler=client.scheduler.address, **options)
    assert max(map(len, client.run(lambda: os.environ.get("TRACED", "")).values())) < 5
    xarray.testing.assert_equal(found, sweep(MODEL, AXES, measures=spread, **options))
    here = os.getpid()

    def failing(t, u, v):
        if os.getpid() != here:
            raise fhn.InputError("Raised on a worker.")
        return u.max()

    with pytest.raises(fhn.InputError, match="Raised on a worker"):
        sweep(MODEL, AXES, measures=failing, scheduler=client, **options)


def test_the_command_sends_its_network_file_along(client, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "w.csv").write_text("0,1\n2,0\n")
    text = (
        '[neuron]\nform = "classic"\n[network]\nfile = "w.csv"\n[time]\nend = 9\n[sweep]\nscan = "neuron.a"\n'
    )
    (tmp_path / "x.toml").write_text(text + 'axes."neuron.a" = [0.6, 0.7]')
    with pytest.raises(SystemExit, match="0"):
        main(["sweep", "x.toml", "--scheduler", client.scheduler.address])
    xarray.testing.assert_equal(fhn.open_result("x.zarr"), sweep(fhn.load_experiment("x.toml")))


def test_refusals(client):
    with (
        socket.socket() as silent,
        distributed.client.dask.config.set({"distributed.comm.timeouts.connect": "1s"}),
    ):
        silent.bind(("127.0.0.1", 0))
        for options, message in [
            ({"scheduler": f"tcp://127.0.0.1:{silent.getsockname()[1]}"}, "No Dask scheduler answers"),
            ({"scheduler": 3}, "Give an address"),
            ({"scheduler": client, "workers": 2}, "Leave workers out"),
            ({"scheduler": client, "device": "cpu:9"}, "the last that JAX finds"),
        ]:
            with pytest.raises(fhn.InputError, match=message):
                sweep(MODEL, end=1, **options)


@contextlib.contextmanager
def further_worker(client, folder):
    """A worker in which what `folder` holds shadows the installed packages. Gives its address."""
    before = set(client.nthreads())
    command = [sys.executable, "-m", "dask", "worker", client.scheduler.address, "--host", "127.0.0.1"]
    command += ["--no-nanny", "--no-dashboard", "--nthreads", "1"]
    environment = os.environ | {"PYTHONPATH": f"{folder}{os.pathsep}{ROOT}"}
    with subprocess.Popen(command, cwd=folder, env=environment, stderr=subprocess.DEVNULL) as process:
        try:
            client.wait_for_workers(len(before) + 1, timeout=120)
            (address,) = set(client.nthreads()) - before
            yield address
            client.retire_workers([address])
        finally:
            process.kill()


def edited(folder):
    shutil.copytree(ROOT / "fhnjax", folder / "fhnjax", ignore=shutil.ignore_patterns("__pycache__"))
    # It would end the worker, were any work unpickled there.
    (folder / "fhnjax/batch/work.py").write_text("import os\nos._exit(1)\n")


def older(folder):
    (folder / "fhnjax/batch").mkdir(parents=True)
    (folder / "fhnjax/__init__.py").touch()


def missing(folder):
    (folder / "fhnjax.py").write_text("raise ModuleNotFoundError(\"No module named 'fhnjax'\")")


@pytest.mark.parametrize(
    ("install", "reason"),
    [(edited, "digest"), (older, "No module named 'fhnjax.batch"), (missing, "No module named 'fhnjax'")],
    ids=["edited", "older", "missing"],
)
def test_a_worker_with_another_fhnjax_is_refused_by_name(client, tmp_path, install, reason):
    install(tmp_path)
    with (
        further_worker(client, tmp_path) as address,
        pytest.raises(fhn.InputError, match=f"1 of 3 workers, such as {address}: .*{reason}"),
    ):
        sweep(MODEL, AXES, scheduler=client, out=tmp_path / "x.zarr", **OPTIONS)
    assert not (tmp_path / "x.zarr").exists()


@contextlib.contextmanager
def joining_after_the_first_tile(client, folder, monkeypatch):
    """Gives a list, which gains the store's attributes after each tile."""
    found, attributes = SweepStore.found, []
    with contextlib.ExitStack() as stack, monkeypatch.context() as patch:

        def watched(self, tile, points):
            found(self, tile, points)
            if not attributes:
                stack.enter_context(further_worker(client, folder))
            attributes.append(json.loads((self.place.path / ".zattrs").read_text()))

        patch.setattr(SweepStore, "found", watched)
        yield attributes


def test_so_is_one_that_joins_later_and_the_sweep_resumes_without_it(client, tmp_path, monkeypatch):
    edited(tmp_path)
    out = tmp_path / "x.zarr"
    with (
        joining_after_the_first_tile(client, tmp_path, monkeypatch) as attributes,
        pytest.raises(fhn.InputError, match=r"different on 1 of 3 workers.*digest"),
    ):
        sweep(MODEL, AXES, scheduler=client, out=out, **OPTIONS)
    assert not attributes[-1]["complete"]
    resumed = sweep(MODEL, AXES, scheduler=client, out=out, **OPTIONS)
    xarray.testing.assert_identical(resumed, sweep(MODEL, AXES, workers=2, **OPTIONS))


def pretend_another_jax(folder):
    (folder / "jax-9.9.dist-info").mkdir()
    (folder / "jax-9.9.dist-info/METADATA").write_text("Metadata-Version: 2.1\nName: jax\nVersion: 9.9\n")


def test_a_result_names_the_workers_jax_and_not_the_clients(tmp_path):
    pretend_another_jax(tmp_path)
    options = OPTIONS | {"end": 5, "out": tmp_path / "x.zarr"}
    with (
        distributed.LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
        further_worker(client, tmp_path),
    ):
        for out in (None, options["out"]):
            attributes = sweep(MODEL, scheduler=client, **options | {"out": out}).attrs
            assert json.loads(attributes["versions"])["jax"] == "9.9" and "also_made_with" not in attributes
    with pytest.warns(fhn.FhnjaxWarning, match="were solved with jax 9.9"):
        attributes = sweep(MODEL, **options | {"seeds": 3}).attrs
    assert json.loads(attributes["versions"])["jax"] == jax.__version__
    assert [each["jax"] for each in json.loads(attributes["also_made_with"])] == ["9.9"]


def test_a_second_jax_is_recorded_as_soon_as_it_has_solved_a_tile(client, tmp_path, monkeypatch):
    pretend_another_jax(tmp_path)
    with (
        joining_after_the_first_tile(client, tmp_path, monkeypatch) as attributes,
        pytest.warns(fhn.FhnjaxWarning, match="some solve with jax 9.9"),
    ):
        # Waiting for every tile keeps the others from finishing the sweep while the new worker compiles.
        wait = ClusterExecutor._wait
        monkeypatch.setattr(
            ClusterExecutor, "_wait", lambda self, futures: set().union(*(wait(self, [x]) for x in futures))
        )
        result = sweep(MODEL, AXES, scheduler=client, out=tmp_path / "x.zarr", **OPTIONS)
    assert "also_made_with" not in attributes[0] and not attributes[-1]["complete"]
    for each in (attributes[-1], result.attrs):
        assert json.loads(each["versions"])["jax"] == jax.__version__
        assert [other["jax"] for other in json.loads(each["also_made_with"])] == ["9.9"]


def test_a_module_that_the_workers_lack_is_named(client, tmp_path, monkeypatch):
    (tmp_path / "my_measures.py").write_text("def top(t, u, v):\n    return u.max()\n")
    monkeypatch.syspath_prepend(tmp_path)
    from my_measures import top

    with pytest.raises(fhn.InputError, match=r"cannot import .* No module named 'my_measures'"):
        sweep(MODEL, measures=top, end=1, scheduler=client)


def test_layers_equations_and_a_users_classes_reach_the_workers(client):
    class Cubed(fhn.AbstractCoupling):
        factor: float = 0.0

        def term(self, edge):
            return self.factor * (edge.source["u"] - edge.target["u"]) ** 3

    class Last(fhn.measures.AbstractMeasure):
        variable: str = "u"

        def start(self, state):
            return 0.0

        def update(self, tally, t, state):
            return state[self.variable].mean()

        def result(self, tally):
            return tally

    model = fhn.load_experiment(ROOT / "tests" / "layered_experiment.toml").model
    model = model.replace({"couplings.own": Cubed(0.01, factor=2, network=fhn.networks.ring())})
    given = {
        "axes": {"parameters.g": [0, 0.1, 0.2]},
        "measures": ["sync_error", Last("plastic_k")],
        "end": 10,
        "dt": 0.05,
    }
    xarray.testing.assert_allclose(sweep(model, scheduler=client, **given), sweep(model, **given), rtol=1e-11)

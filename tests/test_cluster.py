"""Sweeps on Dask workers: real processes on loopback, each in an empty folder of its own."""

import os
import signal
import socket

import numpy as np
import pytest
import xarray

import fhnjax as fhn
from fhnjax.batch.cluster import ClusterExecutor
from fhnjax.cli.main import main
from tests.support import sweep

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
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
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
    with pytest.raises(fhn.InputError, match="Return one number"):
        sweep(MODEL, AXES, measures=lambda t, u, v: u, scheduler=client, **options)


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

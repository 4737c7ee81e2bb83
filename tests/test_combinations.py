"""Layers, expressions, edge variables and several noises, with everything else that fhnjax does."""

import csv
import json
import shutil

import jax
import jax.numpy as jnp
import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray
from scipy.integrate import solve_ivp

import fhnjax as fhn
from fhnjax import networks as nets
from fhnjax.cli.main import main
from tests.support import ROOT, classic, final_u, shared, sweep

SLOW = pytest.mark.slow
FILE = ROOT / "tests" / "layered_experiment.toml"
NEURON = fhn.Classic(current=0.5)
# u' = u + input, beside a v that decays by itself. An exponent is 1 - strength × an eigenvalue.
GROWING = fhn.Cubic(c3=0, c1=1, sigma=0, alpha=0, beta=5)
EXPONENT = {"end": 120, "discard": 30, "dt": 0.05}


def command(*words):
    with pytest.raises(SystemExit) as ending:
        main(list(map(str, words)))
    assert ending.value.code == 0


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    path = tmp_path_factory.mktemp("layers") / "run.zarr"
    fhn.run(fhn.load_experiment(FILE), out=path)
    return path


def test_a_store_rebuilds_its_experiment_and_goes_on(store, tmp_path):
    experiment = fhn.load_experiment(store)
    assert repr(experiment.model) == repr(fhn.load_experiment(FILE).model)
    assert json.loads(fhn.open_result(store).attrs["experiment"])["neuron"]["k"] == "g / 2"
    grown = shutil.copytree(store, tmp_path / "x.zarr")
    fhn.run(experiment, end=20, continue_from=grown, out=grown)
    assert fhn.open_result(grown).equals(fhn.run(fhn.load_experiment(FILE), end=20))
    with pytest.raises(fhn.InputError, match=r"parameters.g is 0.1 there and 0.3 here"):
        fhn.run(
            experiment.model.replace({"parameters.g": 0.3}),
            **experiment.time | {"end": 20},
            continue_from=store,
        )


def test_edge_variables_are_exported_and_drawn(store, tmp_path):
    run = fhn.open_result(store)
    fhn.export(store, tmp_path / "x.csv")
    fhn.export(store, tmp_path / "x.nc")
    neurons, edges = (
        [*csv.DictReader((tmp_path / name).read_text().splitlines())]
        for name in ("x.csv", "x_plastic_edge.csv")
    )
    assert len(neurons) == 21 * 8 and neurons[0]["group_top"] == "true"
    assert [(x["plastic_source"], x["plastic_target"]) for x in edges[:3]] == [
        ("1", "0"),
        ("0", "4"),
        ("3", "4"),
    ]
    assert [float(x["plastic_k"]) for x in edges] == run.plastic_k.values.ravel().tolist()
    assert xarray.load_dataset(tmp_path / "x.nc").equals(run)
    lines = fhn.plot.traces(run, "plastic_k").lines
    assert lines[2].get_label() == "edge 3 → 4" and (lines[2].get_ydata() == run.plastic_k[:, 2]).all()
    assert fhn.plot.space_time(run, "plastic_k").get_ylabel() == "edge"
    command("plot", store, "--out", tmp_path / "x.png")
    plt.close("all")


@SLOW
def test_a_sweep_takes_more_seeds_and_its_points_run_again(tmp_path):
    experiment, out = fhn.load_experiment(FILE), tmp_path / "x.zarr"
    sweep(experiment, out=out)
    grown = sweep(fhn.load_experiment(out), seeds=3, out=out)
    np.testing.assert_allclose(grown.sync_error, sweep(experiment, seeds=3).sync_error, rtol=1e-11)
    at = {"parameters.g": 0.2, "couplings.across.delay": 2}
    u = fhn.run(experiment.model.replace(at), seed=2, **experiment.time).u
    assert grown.sync_error.sel(at | {"seed": 2}).item() == pytest.approx(
        np.sqrt(u.var("neuron").mean()).item()
    )
    assert fhn.plot.point(grown, at).axes
    plt.close("all")


@SLOW
@pytest.mark.filterwarnings("ignore::fhnjax.FhnjaxWarning")
def test_every_measure_the_step_check_scans_refinement_and_float32():
    experiment = fhn.load_experiment(FILE)
    names = [
        "sync_error",
        "order_parameter",
        "lag_error",
        "precision_v",
        "rate",
        "amplitude",
        "regime",
        "lyapunov",
    ]
    grid = sweep(experiment, measures=names, end=200, discard=50, check=True)
    assert np.isfinite(grid[names].to_array()).all() and "step_check" in grid.attrs
    short = sweep(experiment)
    np.testing.assert_allclose(sweep(experiment, dtype="float32").sync_error, short.sync_error, rtol=1e-3)
    np.testing.assert_allclose(sweep(experiment, refine=True).sync_error, short.sync_error, rtol=1e-10)
    scan = sweep(experiment, scan="parameters.g").sync_error.sel({"direction": "up", "parameters.g": 0})
    np.testing.assert_allclose(scan, short.sync_error[0], rtol=1e-10)
    with pytest.raises(fhn.InputError, match=r"phase of stimulus\.0\.value jump"):
        sweep(experiment, {"stimulus.omega": [1, 2]}, scan="stimulus.omega")
    with pytest.raises(fhn.InputError, match="cannot change while a run goes on"):
        sweep(experiment, {"parameters.theta": [1, 2]}, scan="parameters.theta")


def adaptive(decay=0.3, **keys):
    rates = {"k": f"-{decay} * (k - 1) + (u_j - u_i)^2"}
    return fhn.EquationCoupling("k * (u_j - u_i)", rates=rates, **{"initial": {"k": 1}} | keys)


@SLOW
@pytest.mark.parametrize("network", [nets.ring(4), nets.chain(20, directed=True)], ids=["ring", "chain"])
def test_exponents_count_the_modes_of_the_edges(network):
    model = fhn.Model(GROWING, network, adaptive(), initial=fhn.Initial(u=0, v=0))
    slowest = 2 if network.n == 4 else 1
    axes = {"coupling.strength": [1.1 / slowest, 1.6 / slowest]}
    found = sweep(model, axes, measures="transverse_lyapunov", **EXPONENT).transverse_lyapunov
    np.testing.assert_allclose(found[:, 0], [-0.1, -0.3], atol=1e-3)
    with pytest.warns(fhn.FhnjaxWarning, match="equal variables on a coupling's edges"):
        unequal = model.replace({"coupling.initial.k": fhn.Uniform(0, 1)})
        assert sweep(unequal, measures="transverse_lyapunov", **EXPONENT).transverse_lyapunov.isnull().all()


@SLOW
def test_the_threshold_of_a_multiplex_is_where_its_eigenvalues_say():
    couplings = {
        "inner": fhn.Diffusive(1.0, within=["a", "b"], network=nets.ring()),
        "across": fhn.Diffusive("g / 2", between=["a", "b"], network=nets.one_to_one()),
    }
    parts = {
        "groups": {"a": range(4), "b": range(4, 8)},
        "parameters": {"g": 2},
        "initial": fhn.Initial(u=0, v=0),
    }
    found = fhn.threshold(
        fhn.Model(GROWING, couplings=couplings, **parts),
        "parameters.g",
        bracket=(0.3, 1.9),
        progress=False,
        **EXPONENT,
    )
    assert found.converged and found.value == pytest.approx(1, abs=1e-3)


@SLOW
def test_theory_sees_one_named_coupling_as_the_plain_one():
    plain = fhn.Model(fhn.FastSlow(b=0.3), nets.ring(5), fhn.Diffusive(0.2))
    text = fhn.EquationNeuron({"u": "(u - u^3/3 - v + input) / eps", "v": "u + 0.5 - 0.3 * v"}, eps="g / 20")
    named = fhn.Model(
        text, couplings={"gap": fhn.Diffusive("g / n", network=nets.ring(5))}, parameters={"g": 1}
    )
    assert fhn.theory.hierarchy_guarantee(named).strength == pytest.approx(
        fhn.theory.hierarchy_guarantee(plain).strength
    )
    as_text = named.replace(
        {"couplings.gap": fhn.EquationCoupling("u_j - u_i", strength="g / n", network=nets.ring(5))}
    )
    first, second = (
        fhn.stability.master_stability(x, [0.1, 0.3], end=40, dt=0.01).exponent for x in (plain, as_text)
    )
    np.testing.assert_allclose(second, first, atol=1e-8)


@SLOW
def test_a_fit_moves_a_parameter_and_a_couplings_own_weights():
    couplings = {
        "a": fhn.Diffusive("g", network=nets.chain(3)),
        "b": adaptive(strength=0.01, network=np.eye(3, k=2)),
    }
    model = fhn.Model(fhn.Classic(current=[0.4, 0.5, 0.7]), couplings=couplings, parameters={"g": 0.05})
    time = {"end": 80, "discard": 40, "dt": 0.1}
    found = fhn.fit(
        model, ["parameters.g", "couplings.b.network.weights"], target=0.1, progress=False, **time
    )
    assert found.converged and found.parameters["couplings.b.network.weights"].shape == (1,)
    assert sweep(found.model, measures="sync_error", **time).sync_error.item() == pytest.approx(0.1, rel=2e-3)


@SLOW
def test_an_estimate_recovers_a_group_value_and_a_number_in_an_expression():
    def rates(t, y):
        u, v, k = y[:2], y[2:4], y[4]
        fast, slow = classic(u, v, np.array([0, 0.2 * k * (u[0] - u[1])]), np.array([0.5, 0.3]))
        return [*fast, *slow, -0.15 * (k - 1) + (u[0] - u[1]) ** 2]

    times = np.arange(1, 200) * 0.25
    u = solve_ivp(rates, (0, 50), [1, -1, 0, 0, 1], "DOP853", times, rtol=1e-11, atol=1e-12).y[:2].T
    model = fhn.Model(
        NEURON,
        nets.pair(directed=True),
        couplings={"link": adaptive("decay", strength=0.2)},
        groups={"second": [1]},
        parameters={"decay": 0.3},
        initial=fhn.Initial(u=[1, -1], v=0),
    )
    found = fhn.estimate(
        model, {"time": times, "u": u}, ["parameters.decay", "neuron.current.second"], progress=False
    )
    assert list(found.parameters.values()) == pytest.approx([0.15, 0.3], rel=1e-4)


@SLOW
@pytest.mark.parametrize("solver", ["rodas5p", "kvaerno5", "tsit5"])
def test_edge_variables_with_a_response_a_control_and_any_solver(solver):
    model = fhn.Model(
        NEURON, nets.ring(3), adaptive(strength=0.1), response=fhn.Response(), control=fhn.control.Linear(2)
    )
    run, plain = (
        fhn.run(model, end=20, solver=solver),
        fhn.run(model.replace({"response": None, "control": None}), end=20),
    )
    np.testing.assert_allclose(run.coupling_k, plain.coupling_k, atol=1e-5)
    assert (
        abs(run.response_coupling_k - run.coupling_k)[-1].max()
        < 0.02
        < abs(run.response_coupling_k - run.coupling_k).max()
    )


@SLOW
def test_uniform_fields_with_edge_variables_are_points():
    model = fhn.Model(NEURON, nets.pair(), adaptive(strength=0.1), initial=fhn.Initial(u=[1, -1]))
    points, fields = (
        fhn.run(x, end=5, dt=0.01) for x in (model, model.replace({"space": fhn.Space(1.0, dimensions=1)}))
    )
    assert fields.coupling_k.dims == ("time", "coupling_edge", "x")
    assert abs(fields.coupling_k - points.coupling_k).max() < 1e-6


class Excursion(fhn.measures.AbstractMeasure):
    variable: str = "u"
    first: int = 2

    def start(self, state):
        return jnp.zeros(self.first), 0

    def update(self, tally, t, state):
        return tally[0] + state[self.variable][: self.first] ** 2, tally[1] + 1

    def result(self, tally):
        return tally[0].max() / tally[1]


@pytest.mark.slow
def test_a_users_measure_class_in_a_sweep_a_store_and_a_gradient(tmp_path):
    model, time = fhn.Model(NEURON, nets.ring(3), fhn.Diffusive(0.1)), {"end": 10, "discard": 2, "dt": 0.1}
    axes = {"coupling.strength": [0.0999, 0.1, 0.1001]}
    found = sweep(
        model, axes, measures=[Excursion("v"), final_u()], out=tmp_path / "x", **time
    ).excursion.values[:, 0]
    assert found[1] == pytest.approx((fhn.run(model, **time).v[20:, :2] ** 2).mean("time").max().item())
    with pytest.raises(fhn.InputError, match="variable is 'v' there and 'u' here"):
        sweep(model, axes, measures=[Excursion("u"), final_u()], out=tmp_path / "x", **time)
    with jax.enable_x64(True):
        simulate = fhn.simulator(model, measures=Excursion("v"), gradients="forward", **time)
        slope = jax.jacfwd(lambda g: simulate(model.replace({"coupling.strength": g})).values["excursion"])(
            0.1
        )
    assert slope == pytest.approx((found[2] - found[0]) / 2e-4, rel=1e-4)


WORM = """
[neuron]
form = "classic"
current = 0.5
[couplings.gap]
network = {{ file = "{0}", where = {{ Type = "electrical" }}, normalize = "rows" }}
[couplings.chemical]
kind = "synaptic"
network = {{ file = "{0}", where = {{ Type = "chemical" }}, normalize = "rows" }}
[time]
end = 40
save_every = 1
[initial]
u = "2 * sin(i)"
[sweep.axes]
"couplings.gap.strength" = [0, 0.3]
"couplings.chemical.strength" = [0, 0.1]
"""


@SLOW
@pytest.mark.filterwarnings("ignore::fhnjax.FhnjaxWarning")
def test_the_worm_with_both_kinds_of_synapse(tmp_path):
    path = shared("data/openworm/herm_full_edgelist.csv")
    (tmp_path / "worm.toml").write_text(WORM.format(path))
    command("sweep", tmp_path / "worm.toml", "--out", tmp_path / "worm.zarr")
    labels = fhn.load_experiment(tmp_path / "worm.zarr").model.network.labels
    n, weights = len(labels), {kind: np.zeros((len(labels),) * 2) for kind in ("electrical", "chemical")}
    for row in csv.reader(path.read_text().splitlines()[1:]):
        source, target, weight, kind = map(str.strip, row)
        weights[kind][labels.index(target), labels.index(source)] += float(weight)
    gap, chemical = (x / np.maximum(x.sum(1, keepdims=True), 1) for x in weights.values())

    def rates(t, y):
        u, v = y.reshape(2, n)
        drive = 0.3 * (gap @ u - gap.sum(1) * u) + 0.1 * (2 - u) * (chemical @ (1 / (1 + np.exp(-10 * u))))
        return np.concatenate(classic(u, v, drive))

    start = np.concatenate([2 * np.sin(np.arange(n)), np.zeros(n)])
    u = solve_ivp(rates, (0, 40), start, "DOP853", np.arange(41), rtol=1e-10, atol=1e-12).y[:n]
    error = fhn.open_result(tmp_path / "worm.zarr").sync_error[1, 1, 0].item()
    assert error == pytest.approx(np.sqrt(u.var(0).mean()), rel=1e-6) and (tmp_path / "worm.png").exists()

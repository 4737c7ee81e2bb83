"""Profiles, spectra and matrices, against NumPy and SciPy on a trajectory, and against closed forms."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy
import xarray

import fhnjax as fhn
from fhnjax import measures as m
from tests.support import scipy_solution, sweep
from tests.test_gpu_loops import gpu_loops

slow = pytest.mark.slow
N, DT, DISCARD, END = 8, 0.05, 40, 400
TIME = {"end": END, "discard": DISCARD, "dt": DT, "save_every": DT, "solver": "heun"}
LEFT, RIGHT = [5, 0, 2], [1, 7, 3]
A = np.linspace(0.6, 0.8, N)
MODEL = fhn.Model(
    fhn.Classic(a=A, current="drive"),
    fhn.networks.ring(N),
    fhn.Diffusive(0.02),
    stimulus=[fhn.Sine(0.1, 0.03)],
    noise=fhn.Noise(2e-3),
    groups={"left": LEFT, "right": RIGHT},
    parameters={"drive": 0.5},
)
TARGET = np.cos(np.subtract.outer(np.arange(N), np.arange(N)))


def tangle(t, u, v):
    return jnp.outer(u, v[:2])


MEASURES = [
    m.PhaseVelocity(),
    m.PhaseVelocity(group="left", name="left_velocity"),
    m.LocalOrder(),
    m.LocalOrder(reach=2, name="wide_order"),
    m.Snapshot(variable="v"),
    m.GroupError(["left", "right"]),
    m.Metastability(),
    m.Episodes(level=0.6, duration=4.0),
    m.FourierResponse(),
    m.FourierResponse(frequency="drive / 10", group="right", name="right_response"),
    m.Spectrum(segment=80, highest=0.5),
    m.Spectrum(segment=1, signal="mean", name="fine"),
    m.CorrelationTime(longest=30, lags=100),
    m.RotationNumber(),
    m.Intervals(shortest=30, longest=45, bins=6),
    m.FunctionalConnectivity(),
    m.FunctionalConnectivity(group="left", name="left_fc"),
    m.FcCorrelation(TARGET),
    m.FcError(TARGET, group="left"),
    m.EquationMeasure("std(u) + sum(a * v) * t / n + drive", reduce="max"),
    m.EquationMeasure("u - mean(u) + i", reduce="rms", group="right", name="apart"),
    m.CustomMeasure(tangle, dims=["neuron", "pair"], group="left"),
    m.SyncError(group="left"),
    m.Rate(group="right"),
    m.OrderParameter(group="right"),
]


@functools.cache
def run():
    return fhn.run(MODEL, **TIME)


@functools.cache
def swept():
    return sweep(MODEL, {"coupling.strength": [0.02, 0.2]}, measures=MEASURES, **TIME).isel(seed=0)


def spike_times(t, u):
    found, is_armed = [], u[0] < 0.5
    for k in range(1, len(t)):
        if is_armed and u[k] >= 0.5:
            found.append(t[k - 1] + (t[k] - t[k - 1]) * (0.5 - u[k - 1]) / (u[k] - u[k - 1]))
        is_armed = (is_armed and u[k] < 0.5) or u[k] < -0.5
    return np.array(found)


def spread(values, members, axes=1):
    whole = np.full((N,) * axes + values.shape[axes:], np.nan)
    whole[np.ix_(*[members] * axes)] = values
    return whole


@functools.cache
def by_numpy():
    trains = [x[x >= DISCARD] for x in (spike_times(run().time.values, u) for u in run().u.values.T)]
    window = run().sel(time=slice(DISCARD, None))
    t, u, v = window.time.values, window.u.values, window.v.values
    z = np.exp(1j * np.arctan2(v - 0.5, u))
    r, velocity = abs(z.mean(1)), np.array([2 * np.pi * (len(x) - 1) / np.ptp(x) for x in trains])
    ends = np.flatnonzero(np.diff(np.r_[False, r > 0.6, False])).reshape(-1, 2)
    thinned, fc, upper = u[::6] - u[::6].mean(0), np.corrcoef(u.T), np.triu_indices(N, 1)
    lagged = np.array([(thinned[k:] * thinned[: len(thinned) - k]).mean(0) for k in range(101)])
    intervals = np.concatenate(list(map(np.diff, trains)))
    left, three = np.ix_(LEFT, LEFT), np.triu_indices(3, 1)

    def welch(x, length):
        return scipy.signal.welch(x, 1 / DT, nperseg=length, noverlap=0, axis=0)[1]

    def local(reach):
        return abs(sum(np.roll(z, k, 1) for k in range(-reach, reach + 1))).mean(0) / (2 * reach + 1)

    return {
        "phase_velocity": velocity,
        "left_velocity": spread(velocity[LEFT], LEFT),
        "local_order": local(1),
        "wide_order": local(2),
        "snapshot": v[-1],
        "group_error": np.sqrt(((u[:, LEFT] - u[:, RIGHT]) ** 2).mean()),
        "metastability": r.std(),
        "episodes": np.sum(np.diff(ends)[:, 0] - 1 >= round(4 / DT)) / (END - DISCARD),
        "fourier_response": abs(2 * np.mean(u.mean(1) * np.exp(2j * np.pi * 0.03 * t))),
        "right_response": abs(2 * np.mean(u[:, RIGHT].mean(1) * np.exp(2j * np.pi * 0.05 * t))),
        "spectrum": welch(u, 1600).mean(1)[:41],
        "fine": welch(u.mean(1), 20),
        "correlation_time": np.trapezoid((lagged / lagged[0]) ** 2, dx=6 * DT, axis=0).mean(),
        "rotation_number": np.mean(list(map(len, trains))) / (END - DISCARD) / 0.03,
        "intervals": np.histogram(np.clip(intervals, 30, 45), 6, (30, 45))[0],
        "functional_connectivity": fc,
        "left_fc": spread(fc[left], LEFT, 2),
        "fc_correlation": np.corrcoef(fc[upper], TARGET[upper])[0, 1],
        "fc_error": np.sqrt(np.mean((fc - TARGET)[left][three] ** 2)),
        "equations": (u.std(1) + (A * v).sum(1) * t / N + 0.5).max(),
        "apart": spread(np.sqrt(((u[:, RIGHT] - u[:, RIGHT].mean(1)[:, None] + RIGHT) ** 2).mean(0)), RIGHT),
        "tangle": spread((u[:, LEFT, None] * v[:, None, LEFT[:2]]).mean(0), LEFT),
        "sync_error": np.sqrt(u[:, LEFT].var(1).mean()),
        "rate": np.mean([len(trains[k]) for k in RIGHT]) / (END - DISCARD),
        "order_parameter": abs(z[:, RIGHT].mean(1)).mean(),
    }


def assert_as_numpy(found, name):
    wanted = by_numpy()[name]
    assert np.nanmax(np.abs(wanted)) > 0
    np.testing.assert_allclose(found[name], wanted, rtol=1e-8, atol=1e-13, err_msg=name)


@pytest.mark.parametrize("name", [each.name for each in MEASURES])
def test_a_sweep_measures_what_numpy_finds_in_the_trajectory(name):
    assert_as_numpy(swept().isel({"coupling.strength": 0}), name)


def test_a_measures_dimensions_follow_the_seed_and_are_shared_where_they_agree():
    grid = swept()
    assert grid.functional_connectivity.dims == ("coupling.strength", "neuron", "other_neuron")
    assert grid.tangle.dims[1:] == ("neuron", "pair") and grid.fine.dims[1:] == ("fine_frequency",)
    np.testing.assert_allclose(grid.frequency, np.arange(41) / 80)
    np.testing.assert_allclose(grid.interval, 31.25 + 2.5 * np.arange(6))
    assert np.flatnonzero(grid.group_left).tolist() == sorted(LEFT)


@slow
def test_a_stored_run_gives_the_same_measures_with_r_and_the_spike_times(tmp_path, monkeypatch):
    monkeypatch.setattr("fhnjax.batch.replay._CHUNK_VALUES", 2 * N * 3000)
    fhn.run(MODEL, out=tmp_path / "run.zarr", **TIME)
    found = fhn.analyse(
        tmp_path / "run.zarr", [m.Metastability(name="first"), *MEASURES, "lag_error", "regime"]
    )
    for each in MEASURES:
        assert_as_numpy(found, each.name)
    u, v = run().u.values, run().v.values
    np.testing.assert_allclose(found.r, abs(np.exp(1j * np.arctan2(v - 0.5, u)).mean(1)), atol=1e-12)
    for k in range(N):
        np.testing.assert_allclose(
            found.spike_times[k].dropna("spike"), spike_times(run().time.values, u[:, k])
        )
    window = u[round(DISCARD / DT) :]
    assert found.lag_error == pytest.approx(np.sqrt(((window - np.roll(window, 1, 1)) ** 2).mean()))
    assert found.regime == sweep(MODEL, measures="regime", **TIME).regime.item()
    assert fhn.analyse(run(), "snapshot", discard=300).attrs["discard"] == 300


def test_a_part_of_a_run_is_refused_and_coarse_samples_are_warned_of():
    for part in (run().isel(time=slice(100, None)), run().isel(neuron=[0, 1]), swept()):
        with pytest.raises(fhn.InputError, match=r"whole run|no single run"):
            fhn.analyse(part)
    with pytest.warns(fhn.FhnjaxWarning, match="spikes may have been missed"):
        fhn.analyse(fhn.run(MODEL, **TIME | {"save_every": 5}), "rate")


@slow
def test_a_gpus_loops_give_the_same_measures():
    with gpu_loops():
        found = sweep(MODEL, measures=MEASURES, **TIME | {"end": 200, "save_every": 0.25}).squeeze()
    wanted = sweep(MODEL, measures=MEASURES, **TIME | {"end": 200, "save_every": 0.25}).squeeze()
    xarray.testing.assert_allclose(found, wanted, rtol=1e-8, atol=1e-12)


@slow
@pytest.mark.parametrize("mode", ["reverse", "forward"])
def test_smooth_measures_have_the_gradient_of_finite_differences(mode):
    smooth = [x for x in MEASURES if x.smooth_instead is None] + [
        m.OrderParameter(phase="dynamical", name="even"),
        m.FcError(TARGET, signal="bold", seconds_per_unit=0.1, gain=0.05, name="bold"),
    ]
    time = TIME | {"end": 140, "save_every": 0.25}
    with jax.enable_x64(True):
        simulate = fhn.simulator(MODEL, measures=smooth, gradients=mode, **time)

        def totals(x):
            values = simulate(MODEL.replace({"coupling.strength": x, "neuron.b": 0.78 + x})).values
            return jnp.stack([jnp.nansum(values[each.name]) for each in smooth])

        differences = np.array(totals(0.02 + 1e-7) - totals(0.02 - 1e-7)) / 2e-7
        # The step of the dynamical phase's table moves with b. Differences see that, and gradients do not.
        allowed = np.array([1e-3 if each.name == "even" else 1e-6 for each in smooth])
        if mode == "forward":
            np.testing.assert_array_less(abs(jax.jacfwd(totals)(0.02) / differences - 1), allowed)
        else:  # In one pass, with each measure's error in units of what it is allowed.
            weighted = jax.grad(lambda x: jnp.sum(totals(x) / differences / allowed))(0.02)
            assert weighted == pytest.approx(np.sum(1 / allowed), rel=0, abs=1)


@slow
def test_a_linear_noisy_network_has_its_closed_forms():
    weights, intensity = np.array([[0, 1.0, 0], [0, 0, 0.5], [0.3, 0, 0]]), 0.01
    neuron = fhn.Cubic(c3=0, c1=-1, alpha=1, beta=0.5)
    model = fhn.Model(
        neuron, fhn.networks.from_matrix(weights), fhn.Diffusive(2.0), noise=fhn.Noise(intensity)
    )
    measures = ["functional_connectivity", m.Spectrum(segment=64, highest=1), m.CorrelationTime(longest=8)]
    grid = sweep(model, measures=measures, seeds=64, end=4000, discard=20, dt=0.02, save_every=0.1).mean(
        "seed"
    )

    eye = np.eye(3)
    drift = np.block([[-eye + 2 * (weights - np.diag(weights.sum(1))), -eye], [eye, -0.5 * eye]])
    noise = np.diag([2 * intensity] * 3 + [0] * 3)
    covariance = scipy.linalg.solve_continuous_lyapunov(drift, -noise)
    scale = np.sqrt(np.diag(covariance)[:3])
    np.testing.assert_allclose(
        grid.functional_connectivity, covariance[:3, :3] / np.outer(scale, scale), atol=0.006
    )
    responses = np.linalg.inv(2j * np.pi * grid.frequency.values[:, None, None] * np.eye(6) - drift)
    density = 2 * np.einsum("fij,jk,fik->fi", responses, noise, responses.conj()).real[:, :3].mean(1)
    # Taking off each segment's mean lowers the first two frequencies.
    np.testing.assert_allclose(grid.spectrum[2:], density[2:], rtol=0.06)
    lags = np.arange(81) * 0.1
    correlations = np.array([np.diag(scipy.linalg.expm(drift * x) @ covariance)[:3] for x in lags]) / scale**2
    assert grid.correlation_time == pytest.approx(
        np.trapezoid(correlations**2, lags, axis=0).mean(), rel=0.02
    )


@pytest.mark.slow
def test_the_dynamical_phase_advances_evenly_for_each_point_of_a_sweep():
    """Uncoupled neurons then keep their phase differences, so r is constant and follows from their delays."""

    def rates(t, y):
        return (y[0] - y[0] ** 3 / 3 - y[1]) / 0.05, y[0] + 0.5

    period = 2.66585
    start = scipy_solution(rates, [2.0, 0.0], [20, 20 + period / 4])
    model = fhn.Model(
        fhn.FastSlow(),
        fhn.networks.pair(),
        fhn.Diffusive(0),
        initial=fhn.Initial(u=start[:, 0], v=start[:, 1]),
    )
    measures = [
        m.OrderParameter(phase="dynamical"),
        m.Metastability(phase="dynamical"),
        m.Metastability(name="plain"),
    ]
    with pytest.warns(fhn.FhnjaxWarning, match="no value at 1 of 3 points.*no cycle"):
        grid = sweep(model, {"neuron.a": [0.5, 0.8, 1.2]}, measures=measures, end=40, discard=15).squeeze()
    assert grid.order_parameter[0] == pytest.approx(np.cos(np.pi / 4), abs=1e-3)
    assert (grid.metastability[:2] < 1e-3).all() and (grid.plain[:2] > 0.1).all()
    assert grid.order_parameter[2].isnull()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: m.SyncError(group="lefty"), "lefty.*left"),
        (lambda: m.Lyapunov(group="left"), "takes no group"),
        (lambda: m.GroupError("left"), "Name two groups"),
        (lambda: m.GroupError(["left", "all"]), "group in group_error's between"),
        (lambda: "fc_error", "needs the option matrix"),
        (lambda: m.FcError(np.eye(5)), "has 5 rows. Give 8"),
        (lambda: m.FcError(np.arange(64).reshape(8, 8)), "not symmetric"),
        (lambda: m.FcCorrelation(np.eye(8)), "one value above its diagonal"),
        (lambda: m.FcError("fc.csv"), "load_network"),
        (lambda: m.FunctionalConnectivity(signal="bold", seconds_per_unit=1), "time.dt = 0.01 or less"),
        (lambda: m.Spectrum(highest=11), "nothing above 10"),
        (lambda: m.Spectrum(segment=1000), "fit into the window"),
        (lambda: m.CorrelationTime(longest=300), "half the window"),
        (lambda: m.RotationNumber(stimulus=1), r"one of \[0\]"),
        (lambda: m.Snapshot(variable="w"), "variable of snapshot"),
        (lambda: m.EquationMeasure("mean(w)"), "unknown name 'w'"),
        (lambda: m.OrderParameter(phase="dynamic"), "dynamical"),
        (lambda: m.CustomMeasure(tangle, dims=["pair", "neuron"]), "does not fit its dims"),
        (lambda: m.Snapshot(name="neuron"), "names a dimension"),
    ],
)
def test_a_measure_that_cannot_be_taken_is_refused_before_solving(make, message):
    with pytest.raises(fhn.InputError, match=message):
        sweep(MODEL, measures=make(), **TIME)


def test_no_measure_depends_on_the_order_of_an_axis():
    model = fhn.Model(fhn.Classic(current=0.5), fhn.networks.pair(), fhn.Diffusive(0.001))
    axes = {"neuron.eps": [0.08, 0.01], "network.weights.0.1": [0, 1]}
    options = {"measures": ["correlation_time", "intervals", "local_order"], "end": 1500, "dt": 0.1}
    one, other = (sweep(model, {k: x[::way] for k, x in axes.items()}, **options) for way in (1, -1))
    for name in options["measures"]:
        np.testing.assert_allclose(one[name], other[name][::-1, ::-1], rtol=1e-9)
    assert one.intervals[1, 0, 0].idxmax() == pytest.approx(226.6, abs=6)


def test_a_window_that_misleads_is_warned_of():
    model = fhn.Model(fhn.Classic(), fhn.networks.pair(), stimulus=fhn.Cosine(0.005, 0.01))
    bold = m.FunctionalConnectivity(signal="bold", gain=0.01)
    measures = ["fourier_response", m.FourierResponse(subtract_mean=True, name="alone"), bold]
    time = {"end": 1200, "discard": 200, "dt": 0.1, "check": False, "progress": False}
    with pytest.warns(fhn.FhnjaxWarning) as caught:
        grid = fhn.sweep(model, {"stimulus.frequency": [0.01, 0.0105, 0.011]}, measures=measures, **time)
    assert ["leaks" in str(caught[0].message), "discard = 30000" in str(caught[1].message)] == [True, True]
    assert len(caught) == 2
    # The response of the linearised neuron at rest.
    s = 2j * np.pi * grid["stimulus.frequency"].values
    wanted = 0.005 / abs(s + 1.19941**2 - 1 + 0.08 / (s + 0.064))
    np.testing.assert_allclose(grid.alone[:, 0], wanted, rtol=0.02)


@pytest.mark.slow
def test_a_group_that_nothing_reaches_is_not_locked_by_the_coupling_of_another():
    inner = fhn.Diffusive(0.2, within=["a"], network=fhn.networks.ring())
    model = fhn.Model(
        fhn.Classic(current=0.5), groups={"a": range(3), "c": range(3, 6)}, couplings={"x": inner}
    )
    grid = sweep(model, measures=m.Regime(group="c"), end=800, discard=400, dt=0.1)
    assert fhn.measures.is_regime(grid, "incoherent").all()


def test_an_analysis_is_exported_as_one_table_for_each_shape(tmp_path):
    run = fhn.run(fhn.Model(fhn.Classic(current=0.5), fhn.networks.pair()), end=100, dt=0.1)
    fhn.export(fhn.analyse(run, "sync_error"), tmp_path / "a.csv")
    assert sorted(x.name for x in tmp_path.iterdir()) == ["a.csv", "a_neuron_spike.csv", "a_time.csv"]


@pytest.mark.slow
def test_the_dynamical_phase_also_follows_a_clockwise_cycle():
    """Two uncoupled neurons a quarter of a period apart have r = cos(π / 4) at all times."""

    def rates(t, y):
        return 3 * (y[0] - y[0] ** 3 / 3 + y[1]), -(y[0] - 0.2 + 0.2 * y[1]) / 3

    times = np.linspace(40, 70, 30001)
    cycle = scipy_solution(rates, [-1.0, 1.0], times)
    first, second = np.flatnonzero((cycle[:-1, 0] < 0) & (cycle[1:, 0] >= 0))[:2]
    u, v = cycle[[first, first + (second - first) // 4]].T
    neuron = fhn.Ramsay(a=0.2, b=0.2, c=3)
    model = fhn.Model(neuron, fhn.networks.pair(), fhn.Diffusive(0), initial=fhn.Initial(u=u, v=v))
    measures = [m.OrderParameter(phase="dynamical"), m.Metastability(phase="dynamical")]
    found = sweep(model, measures=measures, end=30, dt=0.01)
    assert found.order_parameter.item() == pytest.approx(np.cos(np.pi / 4), abs=2e-3)
    assert found.metastability.item() < 2e-3


def test_a_sum_over_a_single_edge_counts_that_edge_once():
    coupling = fhn.EquationCoupling("k * (u_j - u_i)", rates={"k": "0"}, initial={"k": 3})
    model = fhn.Model(fhn.Classic(), [[0, 1], [0, 0]], coupling)
    measures = [m.EquationMeasure("sum(coupling_k)", name="edges"), m.EquationMeasure("sum(3)", name="all")]
    found = sweep(model, measures=measures, end=1, dt=0.1)
    assert (found.edges.item(), found["all"].item()) == pytest.approx((3, 6))


def test_a_finished_store_warns_of_its_window_again(tmp_path):
    model = fhn.Model(fhn.Classic(), stimulus=fhn.Sine(0.1, 0.03))
    for _ in range(2):
        with pytest.warns(fhn.FhnjaxWarning, match="leaks"):
            sweep(model, measures="fourier_response", end=50, dt=0.1, out=tmp_path / "x.zarr")


def test_connectivity_within_one_neuron_is_refused():
    model = MODEL.replace({"groups": {"one": [0]}})
    with pytest.raises(fhn.InputError, match="compares pairs"):
        sweep(model, measures=m.FcCorrelation(TARGET, group="one"), **TIME)


def test_a_field_of_a_subclass_may_not_hide_a_method():
    class Coarse(m.AbstractMeasure):
        resolution: float = 0.1
        start = update = result = lambda *_: 0.0

    class Sized(fhn.AbstractCoupling):
        size: float = 1.0

        def term(self, edge):
            return edge.source["u"]

    for kind, name in ((Coarse, "resolution"), (Sized, "size")):
        with pytest.raises(fhn.InputError, match=f"the field '{name}'"):
            kind()

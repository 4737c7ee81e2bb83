"""Each measure, accumulated during a run, against NumPy on the stored trajectory of the same run."""

import functools

import jax.numpy as jnp
import numpy as np
import pytest

import fhnjax as fhn
from fhnjax.measures import CustomMeasure, IsiCv, OrderParameter, Rate, SyncTime
from tests.support import sweep

W = np.array([[0.0, 1.0, 0.3], [0.0, 0.4, 0.5], [2.0, 0.0, 0.0]])
CURRENT = np.array([0.5, 0.7, 1.0])
PLAIN = fhn.Model(fhn.Classic(current=CURRENT), W, fhn.Diffusive(0.01), initial=fhn.Initial(u=[1.5, -1, 0]))
DELAY = np.array([[0, 1.0, 2.5], [0, 4.0, 3.0], [1.5, 0, 0]])
DT, STRIDE, END, DISCARD = 0.05, 10, 300, 60.2
CASES = {
    "fixed": (PLAIN, {"dt": DT}),
    "noisy and delayed": (
        PLAIN.replace({"coupling.delay": DELAY, "coupling.self_delay": 1.0, "noise.intensity": 0.02}),
        {"dt": DT},
    ),
    "adaptive": (PLAIN, {"rtol": 1e-11}),
}


def probe(t, u, v):
    return u[0] * v[2] + t / 100


REDUCTIONS = {
    "mean": np.mean,
    "rms": lambda x: np.sqrt(np.mean(x**2)),
    "max": np.max,
    "min": np.min,
    "last": lambda x: x[-1],
}
MEASURES = [
    *("sync_error", "order_parameter", "lag_error", "precision_u", "precision_v"),
    *("rate", "isi_cv", "amplitude", "lyapunov_energy"),
    OrderParameter(centre_u=0.3, centre_v=-0.1, name="off_centre"),
    Rate(threshold=0.0, reset=0.0, name="crossings"),
    *(CustomMeasure(probe, reduce=name, name=name) for name in REDUCTIONS),
]


class Run:
    """`u` and `v` are the measured samples. `steps` is the whole trajectory, every DT."""

    def __init__(self, name):
        self.model, time = CASES[name]
        self.adaptive = "rtol" in time
        options = {"end": END, "seed": 3, **time}
        self.found = sweep(self.model, measures=MEASURES, discard=DISCARD, save_every=STRIDE * DT, **options)
        self.steps = fhn.run(self.model, save_every=DT, **options)
        samples = self.steps.isel(time=slice(None, None, STRIDE)).sel(time=slice(DISCARD, None))
        self.t, self.u, self.v = samples.time.values, samples.u.values, samples.v.values

    def check(self, name, expected, tolerance=1e-8):
        assert self.found[name].item() == pytest.approx(expected, rel=tolerance)


@pytest.fixture(scope="module", params=CASES)
def run(request):
    return Run(request.param)


def deviation(x):
    return x - x.mean(1, keepdims=True)


def spike_trains(result, threshold, reset, discard):
    trains, t = [], result.time.values
    for u in result.u.values.T:
        armed, times = u[0] < threshold, []
        for k in range(1, len(u)):
            if armed and u[k] >= threshold:
                armed = False
                times.append(np.interp(threshold, u[k - 1 : k + 1], t[k - 1 : k + 1]))
            armed |= u[k] < reset
        trains.append([time for time in times if time >= discard])
    return trains


def test_sync_error(run):
    run.check("sync_error", np.sqrt(np.mean(deviation(run.u) ** 2)))


def test_precision(run):
    run.check("precision_u", np.abs(deviation(run.u)).max())
    run.check("precision_v", np.abs(deviation(run.v)).max())


def test_lyapunov_energy(run):
    # Neurons 0 to 2 hear one another, so they are one layer. The classic form weighs v by 1 / eps.
    energy = deviation(run.u) ** 2 + deviation(run.v) ** 2 / PLAIN.neuron.eps
    run.check("lyapunov_energy", energy.sum(1).mean() / 2)


def test_amplitude(run):
    run.check("amplitude", np.ptp(run.u, axis=0).mean())


@pytest.mark.parametrize(("name", "centre"), [("order_parameter", 1j * CURRENT), ("off_centre", 0.3 - 0.1j)])
def test_order_parameter(run, name, centre):
    phases = np.angle(run.u + 1j * run.v - centre)
    run.check(name, np.abs(np.exp(1j * phases).mean(1)).mean())


def test_lag_error(run):
    delayed = run.model.coupling.delay is not None

    def earlier(neuron, delay):
        return np.interp(run.t - delay * delayed, run.steps.time, run.steps.u[:, neuron])

    gaps = [earlier(j, DELAY[i, j]) - earlier(i, 1.0) for i, j in np.argwhere(W) if i != j]
    run.check("lag_error", np.sqrt(np.mean(np.square(gaps))))


@pytest.mark.parametrize(("name", "levels"), [("rate", (0.5, -0.5)), ("crossings", (0, 0))])
def test_rate(run, name, levels):
    count = sum(map(len, spike_trains(run.steps, *levels, DISCARD)))
    assert count > 15
    run.check(name, count / 3 / (END - DISCARD))


def test_hysteresis_counts_a_noisy_crossing_once(run):
    assert (run.found.crossings > run.found.rate) == (run.model.noise is not None)


def test_isi_cv(run):
    intervals = np.concatenate([np.diff(train) for train in spike_trains(run.steps, 0.5, -0.5, DISCARD)])
    # Adaptive steps are not those of the stored trajectory, and a spike is timed by a line between two.
    run.check("isi_cv", intervals.std() / intervals.mean(), 1e-3 if run.adaptive else 1e-8)


@pytest.mark.parametrize("reduce", REDUCTIONS)
def test_a_custom_measure(run, reduce):
    run.check(reduce, REDUCTIONS[reduce](probe(run.t, run.u.T, run.v.T)))


TWINS = fhn.Model(fhn.Classic(current=0.5), W, fhn.Diffusive(0.1), initial=fhn.Initial(u=[1.5, -1, 0]))
TWINS_TIME = {"end": END, "dt": DT, "save_every": 0.5}


def spread(t, u, v):
    return jnp.std(u)


@functools.cache
def twins(discard=0):
    axes = {"coupling.strength": [0, 0.1], "neuron.current": [0, 0.5]}
    measures = [SyncTime(tolerance=0.01), "rate", IsiCv(), spread]
    return sweep(TWINS, axes, measures=measures, discard=discard, **TWINS_TIME).isel(seed=0)


def test_sync_time_follows_the_last_excursion_and_not_the_first_meeting():
    result = fhn.run(TWINS, **TWINS_TIME)
    apart = np.abs(deviation(result.u.values)).max(1) >= 0.01
    last = np.flatnonzero(apart)[-1]
    assert not apart[:last].all()
    assert twins().sync_time[1, 1] == result.time[last + 1]


def test_sync_time_is_nan_without_synchrony_and_never_before_discard():
    assert np.isnan(twins().sync_time[0, 1])
    assert twins().status[0, 1] == 0
    assert twins(discard=280).sync_time[1, 1] == 280


def test_a_silent_network_has_rate_zero_and_no_isi_cv():
    silent = twins(discard=100).sel({"neuron.current": 0})
    assert (silent.rate == 0).all()
    assert silent.isi_cv.isnull().all()


def test_a_periodic_neuron_has_no_variation_in_its_intervals():
    assert twins(discard=100).isi_cv[0, 1] < 1e-5


def test_a_plain_function_sees_one_point_of_the_sweep_at_a_time():
    for index, strength in enumerate([0, 0.1]):
        u = fhn.run(TWINS.replace({"coupling.strength": strength}), **TWINS_TIME).u.values
        assert twins().spread[index, 1].item() == pytest.approx(u.std(1).mean(), rel=1e-9)


@pytest.mark.parametrize(
    "neuron",
    [
        fhn.Nagumo(r=10, b=1, c=0.2, current=1.2),
        pytest.param(fhn.Ramsay(), marks=pytest.mark.slow),
        pytest.param(fhn.FastSlow(), marks=pytest.mark.slow),
    ],
    ids=lambda neuron: type(neuron).__name__,
)
def test_default_spike_levels_suit_the_other_forms(neuron):
    model, time = fhn.Model(neuron), {"end": 100, "discard": 30, "dt": 0.01, "save_every": 0.01}
    result = fhn.run(model, **time)
    late = result.u.sel(time=slice(30, None))
    middle = (late.max() + late.min()).item() / 2
    cycles = len(spike_trains(result, middle, middle, 30)[0])
    assert cycles > 5
    # The two levels are crossed at different moments, so either end of the window can part them.
    assert abs(sweep(model, measures="rate", **time).rate.item() * 70 - cycles) < 1.001

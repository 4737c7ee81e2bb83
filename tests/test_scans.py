"""Up and down scans, against one run whose parameter steps in time."""

import numpy as np
import pytest

import fhnjax as fhn
from tests.support import classic, final_u, method_of_steps, scipy_solution, sweep

slow = pytest.mark.slow
CURRENTS = [0.5, 0.1, 0.3]


def in_scan_order(result, name, path):
    ordered = result[name].sortby(path).transpose("direction", path, ...)
    return np.concatenate([ordered.sel(direction="up"), ordered.sel(direction="down")[::-1]])


@pytest.mark.slow
def test_a_scan_is_one_noisy_delayed_run_with_a_staircase_of_current():
    def model(*steps):
        noise, forcing = fhn.Noise(1e-3, correlation_time=1.0), fhn.Cosine(0.1, 0.13)
        coupling = fhn.Diffusive(0.2, delay=7.93)
        return fhn.Model(
            fhn.Classic(current=0.1), fhn.networks.ring(3), coupling, noise=noise, stimulus=[forcing, *steps]
        )

    # A leg is shorter than the delay, and is no whole number of blocks.
    time = {"dt": 0.05, "save_every": 0.25, "seed": 2}
    axes = {"neuron.current": CURRENTS, "coupling.strength": [0.1, 0.2]}
    scanned = sweep(model(), axes, scan="neuron.current", measures=final_u(), end=5.25, **time)
    assert scanned.u0.dims == (*axes, "direction", "seed")
    rises = {1: 0.2, 2: 0.2, 4: -0.2, 5: -0.2}
    whole = fhn.run(model(*(fhn.Step(x, start=5.25 * k) for k, x in rises.items())), end=31.5, **time)
    found = in_scan_order(scanned, "u0", "neuron.current")[:, 1, 0]
    np.testing.assert_allclose(found, whole.u[21::21, 0], atol=1e-10)


@slow
def test_a_scan_of_the_delay_reads_the_history_of_earlier_legs():
    delays, start = [1.0, 2.5, 4.0], [1.0, -1.0, 0.0, 0.0]
    model = fhn.Model(
        fhn.Classic(current=0.5), fhn.networks.pair(), fhn.Diffusive(0.3), initial=fhn.Initial(u=start[:2])
    )
    scanned = sweep(
        model, {"coupling.delay": delays}, scan="coupling.delay", measures=final_u(), end=3, dt=0.02
    )

    def rates(t, y, past):
        heard = past(t - (delays + delays[::-1])[int(t // 3)])[1::-1]
        return np.concatenate(classic(y[:2], y[2:], 0.3 * (heard - y[:2])))

    exact = method_of_steps(rates, start, [0.5], 18)
    expected = [exact(t)[0] for t in range(3, 19, 3)]
    np.testing.assert_allclose(in_scan_order(scanned, "u0", "coupling.delay")[:, 0], expected, atol=1e-6)


@slow
def test_adaptive_lanes_and_times_counted_from_each_leg():
    model = fhn.Model(fhn.Classic(), fhn.networks.pair(), initial=fhn.Initial(u=1.0))
    axes = {"neuron.current": CURRENTS, "coupling.strength": [0.1, 0.2]}
    scanned = sweep(model, axes, scan="neuron.current", measures=[final_u(), "sync_time"], end=10, discard=2)
    stairs = sorted(CURRENTS) + sorted(CURRENTS)[::-1]
    times = np.arange(10.0, 61, 10)
    expected = scipy_solution(lambda t, y: classic(*y, 0, stairs[int(t // 10)]), [1, 0], times)[:, 0]
    np.testing.assert_allclose(in_scan_order(scanned, "u0", "neuron.current")[:, 1, 0], expected, atol=1e-6)
    np.testing.assert_allclose(scanned.sync_time, 2)


@slow
def test_hysteresis_below_the_subcritical_hopf_point():
    """Rest is stable up to a current of 0.33128, and the spiking cycle exists from about 0.3242."""
    model = fhn.Model(fhn.Classic(), initial=fhn.Initial(u=-0.98, v=-0.35))
    axes = {"neuron.current": [0.320, 0.326, 0.329, 0.345]}
    time = {"end": 3000, "discard": 2500, "dt": 0.05}
    rate = fhn.sweep(model, axes, scan="neuron.current", measures="rate", progress=False, **time).rate
    assert (rate.sel(direction="up") > 0).values.ravel().tolist() == [False, False, False, True]
    assert (rate.sel(direction="down") > 0).values.ravel().tolist() == [False, True, True, True]


@slow
def test_a_wave_keeps_its_phase_when_its_frequency_changes():
    model = fhn.Model(fhn.Classic(), stimulus=[fhn.Cosine(0.3, 0.1, phase=1.0)], initial=fhn.Initial(u=1.0))
    path, stairs = "stimulus.frequency", np.array([0.11, 0.17, 0.3, 0.3, 0.17, 0.11])
    scanned = sweep(model, {path: stairs[:3]}, scan=path, measures=final_u(), end=7, dt=0.01)
    times = np.arange(7.0, 43, 7)

    def rates(t, y):
        return classic(*y, 0.3 * np.cos(1 + 2 * np.pi * stairs @ np.clip(t - times + 7, 0, 7)), 0)

    expected = scipy_solution(rates, [1, 0], times)[:, 0]
    np.testing.assert_allclose(in_scan_order(scanned, "u0", path)[:, 0], expected, atol=1e-7)


def test_an_adaptive_gain_is_an_initial_value():
    model = fhn.Model(fhn.Classic(), response=fhn.Response(), control=fhn.control.Adaptive())
    for path in ("control.gain", "response.u", "control.start"):
        with pytest.raises(fhn.InputError, match="cannot change while a run goes on"):
            sweep(model, {path: [0, 1]}, scan=path, end=1)


@slow
def test_spatial_neurons_carry_their_fields():
    model = fhn.Model(
        fhn.Classic(current=0.5), fhn.networks.pair(), fhn.Boundary(0.5), space=fhn.Space(size=2.0)
    )
    time = {"dt": 0.05, "save_every": 1}
    axes = {"neuron.current": [0.5], "coupling.strength": [0.1, 0.5]}
    scanned = sweep(model, axes, scan="neuron.current", measures="sync_error", end=4, **time)
    later = sweep(model, axes, measures="sync_error", end=8, discard=4, **time)
    np.testing.assert_allclose(scanned.sync_error.sel(direction="down"), later.sync_error, rtol=1e-10)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scan": "neuron.curent"}, "Did you mean 'neuron.current'"),
        ({"scan": "initial.u"}, "cannot change while a run goes on"),
        ({"scan": "neuron.current", "refine": True}, "Keep one"),
        ({"scan": "neuron.current", "measures": "lyapunov"}, "without a scan"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(fhn.InputError, match=message):
        sweep(fhn.Model(fhn.Classic()), {"neuron.current": [0, 1], "initial.u": [0, 1]}, end=10, **options)

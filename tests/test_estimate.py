"""Estimation, on data from SciPy and on public recordings."""

import numpy as np
import pytest

import fhnjax as fhn
from tests.support import ROOT, classic, method_of_steps, scipy_solution, shared

SLOW = pytest.mark.slow
ABC = ["neuron.a", "neuron.b", "neuron.c"]
ALL = [*ABC, "initial.u", "initial.v"]
GUESSES = np.random.default_rng(1).uniform([0, 0, 0.5], [1, 1, 8], (20, 3))
READOUT = ["recording.offset", "recording.scale", "recording.time_unit"]


def estimate(*arguments, **options):
    return fhn.estimate(*arguments, progress=False, **options)


def ramsay(times):
    def rates(t, y):
        return [3 * (y[0] - y[0] ** 3 / 3 + y[1]), -(y[0] - 0.2 + 0.2 * y[1]) / 3]

    return scipy_solution(rates, [-1, 1], times)


def values(found, paths=ABC):
    return np.array([found.parameters[path] for path in paths])


def errors(found, paths=ABC):
    return np.array([found.stderr[path] for path in paths])


def vignette(guess):
    columns = {"time": "time", "u": "V", "v": "R"}
    return estimate(
        fhn.Model(fhn.Ramsay(**dict(zip("abc", guess, strict=True)))),
        shared("data/magi/FN_vignette41.csv"),
        ALL,
        columns=columns,
        starts=1,
    )


def test_the_least_squares_estimate_of_the_vignette():
    found = vignette(GUESSES[0])
    assert found.converged and not found.notes
    np.testing.assert_allclose(values(found), [0.19976, 0.18526, 3.02391], atol=2e-5)
    np.testing.assert_allclose(errors(found), [0.018, 0.078, 0.031], atol=6e-4)
    assert found.residual_squares == pytest.approx(3.0516, abs=1e-4)


@SLOW
def test_most_single_starts_find_the_vignettes_estimate():
    hits = [np.allclose(values(vignette(guess)), [0.19976, 0.18526, 3.02391], atol=1e-3) for guess in GUESSES]
    assert sum(hits) >= 18


@SLOW
def test_most_single_starts_find_ten_cycles_from_u_alone():
    times = np.linspace(0, 90, 361)
    data = {"time": times, "u": ramsay(times)[:, 0] + np.random.default_rng(0).normal(0, 0.2, len(times))}
    best = estimate(fhn.Model(fhn.Ramsay(), initial=fhn.Initial(u=-1, v=1)), data, ALL, starts=1)
    assert (abs(values(best) - [0.2, 0.2, 3]) < 3 * errors(best)).all()
    found = [
        values(estimate(fhn.Model(fhn.Ramsay(**dict(zip("abc", guess, strict=True)))), data, ALL, starts=1))
        for guess in GUESSES
    ]
    assert sum(np.allclose(each, values(best), atol=1e-3) for each in found) >= 18


@SLOW
def test_intervals_cover_the_truth():
    times, random, covered = np.linspace(0, 20, 81), np.random.default_rng(0), 0
    truth = ramsay(times)
    for _ in range(100):
        u, v = (truth + random.normal(0, 0.2, truth.shape)).T
        found = estimate(
            fhn.Model(fhn.Ramsay(a=0.4, b=0.4, c=2)), {"time": times, "u": u, "v": v}, ALL, starts=1
        )
        covered += abs(values(found) - [0.2, 0.2, 3]) < 1.96 * errors(found)
    assert ((covered >= 88) & (covered <= 99)).all(), covered


@SLOW
def test_uneven_samples_with_a_gap_in_unknown_units():
    random = np.random.default_rng(0)
    times = np.sort(random.uniform(0, 60, 900))
    u = -40 + 22 * (ramsay(times)[:, 0] + random.normal(0, 0.05, len(times)))
    u[(times > 22) & (times < 35)] = np.nan
    data = {"time": 500 + times / 0.3, "u": u}
    found = estimate(fhn.Model(fhn.Ramsay(a=0.4, b=0.5, c=2)), data, ALL + READOUT, origin=500)
    assert found.converged
    assert (
        abs(values(found, ABC + READOUT) - [0.2, 0.2, 3, -40, 22, 0.3]) < 3.5 * errors(found, ABC + READOUT)
    ).all()


@SLOW
def test_the_weights_and_the_delay_of_five_neurons():
    random, currents = np.random.default_rng(0), np.linspace(0.4, 1.1, 5)
    ring = fhn.networks.ring(5).matrix().toarray()
    weights, start = ring * random.uniform(0.02, 0.12, (5, 5)), random.uniform(-2, 2, 5)

    def rates(t, y, past):
        coupling = weights @ past(t - 3.3)[:5] - weights.sum(1) * y[:5]
        return np.concatenate(classic(y[:5], y[5:], coupling, currents))

    solved, times = method_of_steps(rates, [*start, *np.zeros(5)], [3.3], 150), np.arange(0, 150, 0.5)
    u = np.array([solved(t)[:5] for t in times]) + random.normal(0, 0.05, (len(times), 5))
    model = fhn.Model(
        fhn.Classic(current=currents), 0.05 * ring, fhn.Diffusive(delay=2), initial=fhn.Initial(v=0)
    )
    found = estimate(
        model, {"time": times, "u": u}, ["network.weights", "coupling.delay", "initial.u"], starts=1
    )
    assert found.converged
    assert (
        abs(found.parameters["network.weights"] - weights[ring > 0]) < 3.5 * found.stderr["network.weights"]
    ).all()
    np.testing.assert_allclose(found.model.network.matrix().toarray(), weights, atol=0.01)
    assert found.parameters["coupling.delay"] == pytest.approx(3.3, abs=0.1)


@SLOW
def test_parameters_that_u_cannot_tell_apart_are_named():
    """A shift of v turns a change in the current into one in a."""
    times = np.linspace(0, 20, 81)
    data = {"time": times, "u": ramsay(times)[:, 0] + np.random.default_rng(0).normal(0, 0.1, len(times))}
    with pytest.warns(fhn.FhnjaxWarning, match="cannot tell neuron.a, initial.v, neuron.current apart"):
        found = estimate(fhn.Model(fhn.Ramsay()), data, [*ALL, "neuron.current"], starts=1)
    assert np.isinf(errors(found)).tolist() == [True, False, False]


@SLOW
def test_a_long_chaotic_recording_gets_no_error_bars():
    model = fhn.Model(
        fhn.Nagumo(), stimulus=fhn.Cosine(0.1 / (2 * np.pi * 0.129), 0.129), initial=fhn.Initial(u=0.1, v=0)
    )
    truth = fhn.run(model, end=1000, save_every=0.5)
    data = {"time": truth.time, "u": truth.u + np.random.default_rng(0).normal(0, 0.01, truth.u.shape)}
    guess, paths = model.replace({"neuron.r": 9, "neuron.b": 1.2}), ["neuron.r", "neuron.b"]
    with pytest.warns(fhn.FhnjaxWarning, match="Chaos takes over"):
        found = estimate(guess, data, paths, starts=1)
    assert found.status == "chaotic" and np.isinf(errors(found, paths)).all()
    short = estimate(guess, data, paths, starts=1, window=(0, 60))
    assert (abs(values(short, paths) - [10, 1]) < 3 * errors(short, paths)).all()


@SLOW
def test_a_real_spike_is_called_a_partial_fit():
    experiment = fhn.load_experiment(ROOT / "sweeps" / "estimate.toml")
    with pytest.warns(fhn.FhnjaxWarning) as caught:
        found = estimate(experiment, shared("data/efel/zero_ISI_log_slope_skip95824004.abf.csv"))
    print(found)
    assert not found.converged
    assert any("correlation" in str(each.message) for each in caught)
    assert 0.9 < found.explained < 0.995


SAMPLES = {"time": [0, 1, 2, 3, 4, 5, 6], "u": [0, 1, 0, -1, 0, 1, 0]}


@pytest.mark.parametrize(
    ("data", "paths", "options", "message"),
    [
        (SAMPLES, ABC, {}, "initial.u would be random"),
        (SAMPLES | {"time": [0, 1, 2, 2, 4, 5, 6]}, ALL, {}, "from 2 to 2"),
        (SAMPLES | {"u": [1] * 7}, ALL, {}, "flat"),
        (SAMPLES | {"u": np.ones((7, 2))}, ALL, {}, "shape"),
        (SAMPLES, ALL, {"origin": 1}, "before the model"),
        (SAMPLES, [*ALL, "recording.gain"], {}, "recording.scale"),
        (SAMPLES, [*ALL, *READOUT[:2]], {}, "7 observations for 7 unknowns"),
        ("absent.csv", ALL, {}, "estimate.columns"),
    ],
)
def test_bad_input_is_refused(data, paths, options, message):
    with pytest.raises(fhn.InputError, match=message):
        estimate(fhn.Model(fhn.Ramsay()), data, paths, **options)

"""The threshold search: on plain functions, and on models with known answers."""

import numpy as np
import pytest

import fhnjax as fhn
from fhnjax.inverse.threshold.crossings import Probe, Search, first_probes, search_all
from tests.support import sweep
from tests.test_stability import LINEAR, ROTATING

SLOW = pytest.mark.slow


def searched(function, slope, margin=0.0):
    search = Search(np.linspace(0, 1, 5), 1e-6)
    search_all([search], lambda _, places: [Probe(x, function(x), slope(x), margin) for x in places])
    return search


@pytest.mark.parametrize(
    ("function", "slope", "roots", "most"),
    [
        (lambda x: np.exp(5 * x) - 9, lambda x: 5 * np.exp(5 * x), [np.log(9) / 5], 9),
        (lambda x: np.exp(5 * x) - 9, lambda x: 1e30, [np.log(9) / 5], 20),
        (lambda x: (x - 0.3) * (x - 0.4), lambda x: 2 * x - 0.7, [0.3, 0.4], 12),
        (lambda x: 1.0 if x < 0.321 else -1e-3, lambda x: 0.0, [0.321], 45),
        (lambda x: x * (0.1 - x), lambda x: 0.1 - 2 * x, [0.1], 10),
        (lambda x: x + 1, lambda x: 1.0, [], 5),
    ],
)
def test_crossings_are_found_with_good_slopes_or_bad(function, slope, roots, most):
    search = searched(function, slope)
    assert [each.value for each in search.crossings()] == pytest.approx(roots, abs=1e-6)
    assert all(each.settled and np.ptp(each.bracket) <= 1e-6 for each in search.crossings())
    assert len(search.probes) <= most


def test_what_the_margins_hide_is_a_doubt_and_a_jump_is_no_point():
    assert searched(lambda x: 0.1 - x, lambda x: -1.0, margin=0.2).doubts() == [0, 0.25]
    assert searched(lambda x: -x, lambda x: -1.0, margin=1e-9).doubts() == []
    (jump,) = searched(lambda x: np.sign(x - 0.321), lambda x: 0.0).crossings()
    assert jump.interval == jump.bracket


def test_intervals_from_noisy_values_cover_the_root():
    random = np.random.default_rng(0)
    intervals = [
        searched(lambda x: np.tanh(3 * (x - 0.4)) + 0.01 * random.normal(), lambda x: np.nan, 0.02)
        .crossings()[0]
        .interval
        for _ in range(100)
    ]
    assert sum(low <= 0.4 <= high for low, high in intervals) >= 92
    assert np.median(np.ptp(intervals, axis=1)) < 0.02


def threshold(*arguments, **options):
    return fhn.threshold(*arguments, progress=False, **options)


@pytest.mark.slow
def test_the_master_stability_zero_takes_at_most_ten_evaluations():
    found = threshold(ROTATING, "coupling.strength", bracket=(0.01, 1.0))
    assert 2 * found.value == pytest.approx(0.2038262, abs=1e-6)
    assert found.bracket[0] < found.value < found.bracket[1] < found.bracket[0] + 1e-4
    assert found.evaluations <= 10 < found.bisections
    assert repr(found).startswith("Converged")


@SLOW
def test_a_bracket_from_no_coupling_finds_the_crossing_and_a_short_run_admits_doubt():
    assert threshold(ROTATING, "coupling.strength", bracket=(0, 1)).value == pytest.approx(
        0.1019131, abs=1e-6
    )
    assert threshold(ROTATING, "coupling.strength", bracket=(0.01, 1), end=40).status == "uncertain"


@SLOW
def test_the_pair_has_no_threshold_and_a_theorems_bound():
    found = threshold(fhn.papers.phan_nguyen_2022.two_way(), "coupling.strength", bracket=(0.01, 3))
    assert (found.status, found.value, found.guarantee) == ("none", None, 1.5)


@SLOW
def test_a_whole_boundary_follows_its_closed_form():
    """The difference obeys x' = -x / 2 - g x(t - τ), which turns unstable at a known delay."""
    model, strengths = fhn.Model(LINEAR, fhn.networks.pair(), fhn.Additive()), np.array([0.7, 1, 1.5])
    model = model.replace({"initial.u": 0})
    curve = threshold(
        model, "coupling.delay", bracket=(0.5, 6), along={"coupling.strength": strengths}, end=2000
    )
    np.testing.assert_allclose(
        curve.value, np.arccos(-0.5 / strengths) / np.sqrt(strengths**2 - 0.25), atol=1e-3
    )


@SLOW
def test_with_noise_the_interval_holds_the_closed_form():
    """The variance of each neuron about the pair's mean is D / (2 (1/2 + 2g))."""
    model = fhn.Model(LINEAR, fhn.networks.pair(), noise=fhn.Noise(0.01))
    options = {"criterion": "sync_error", "target": 0.05, "end": 1000, "discard": 10, "dt": 0.02}
    low, high = threshold(model, "coupling.strength", bracket=(0, 3), seeds=16, **options).interval
    assert low < 0.75 < high < low + 0.1


@SLOW
def test_chaos_gives_an_interval_near_the_published_gain():
    forcing = fhn.Cosine(0.1 / (2 * np.pi * 0.129), 0.129)
    model = fhn.Model(fhn.Nagumo(), stimulus=forcing, response=fhn.Response(), control=fhn.control.Linear(1))
    found = threshold(model, "control.gain", bracket=(0, 1), end=10_000, discard=500)
    assert 0.1 < found.interval[0] < found.interval[1] < 0.18
    assert np.ptp(found.interval) > 1e-3


@SLOW
def test_a_measure_without_a_gradient_is_searched_all_the_same():
    model, time = fhn.Model(fhn.Classic()), {"end": 500, "discard": 200, "dt": 0.05}
    found = threshold(model, "neuron.current", criterion="rate", target=0.01, bracket=(0, 2), **time)
    assert (found.status, found.value) == ("several", None)
    for crossing in found.crossings:
        rates = sweep(model, {"neuron.current": crossing.bracket}, measures="rate", **time).rate[:, 0].values
        assert (rates > 0.01).tolist() == [not crossing.rising, crossing.rising]


@SLOW
def test_unequal_neurons_have_no_transverse_threshold():
    with pytest.raises(fhn.InputError, match="no synchronous solution exists"):
        threshold(ROTATING.replace({"neuron.a": [0.5, 0.6]}), "coupling.strength", bracket=(0.1, 1), end=20)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bracket": None}, "threshold.bracket is missing"),
        ({"criterion": "regime", "target": 1}, "have no order"),
        ({"bracket": (1, 0)}, "lowest value"),
        ({"criterion": "sync_error"}, "threshold.target is missing"),
        ({"criterion": "sync_error", "target": 0.1}, "time.end is missing"),
        ({"parameter": "coupling.delay", "bracket": (-1, 1)}, "non-negative"),
        ({"parameter": "network.weights"}, "several numbers"),
        ({"along": {"coupling.strength": [0, 1]}}, "same number"),
    ],
)
def test_bad_settings_are_refused(options, message):
    with pytest.raises(fhn.InputError, match=message):
        threshold(ROTATING, **{"parameter": "coupling.strength", "bracket": (0, 1)} | options)


def test_an_uncertain_crossing_lies_where_the_values_pass_the_target():
    places = first_probes(0.01, 0.5, 5).tolist()
    search = Search(places, 1e-4)
    search.tell([Probe(x, 0.066 / x**0.5 - 0.2, -0.033 / x**1.5, 0.03 / x**0.5) for x in places])
    (crossing,) = search.crossings()
    assert crossing.value == pytest.approx(0.33**2, rel=0.05)
    assert crossing.interval[0] < crossing.value < crossing.interval[1]


def test_a_time_to_synchrony_is_not_read_past_the_end_of_the_run():
    model = fhn.Model(LINEAR, fhn.networks.pair())
    options = {"criterion": "sync_time", "bracket": (0, 2), "end": 10, "dt": 0.02, "progress": False}
    with pytest.raises(fhn.InputError, match="cannot show a sync_time that long"):
        fhn.threshold(model, "coupling.strength", target=15, **options)
    with pytest.warns(fhn.FhnjaxWarning, match="some seeds do not synchronize"):
        fhn.threshold(model, "coupling.strength", target=9.9, seeds=32, **options)

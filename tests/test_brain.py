"""The BOLD signal and study 23, against neurolib and the data that it ships. Needs the extra `bench`."""

import numpy as np
import pytest

import fhnjax as fhn
from benchmarks.sides import our_fits
from benchmarks.sides.brain import Brain
from fhnjax import measures as m
from tests.support import sweep

pytestmark = pytest.mark.slow
# neurolib's neuron, in milliseconds. Its noise is a process with the time 5 and the strength sigma = 0.01.
NEURON = fhn.Cubic(c3=-3, c2=4, c1=-1.5, alpha=1 / 20, beta=0.5 / 20, current=0.72)
NOISES = {name: fhn.Noise(0.01**2 * 5**2 / 2, correlation_time=5, on=name) for name in "uv"}


def test_the_bold_signal_is_neurolibs():
    theirs = pytest.importorskip("neurolib.models.bold.timeIntegration")
    model = fhn.Model(
        NEURON, fhn.networks.ring(3), fhn.Diffusive(0.05), stimulus=[fhn.Sine(0.2, 1e-4)], noises=NOISES
    )
    time, measure = (
        {"end": 30_000, "discard": 10_000, "dt": 0.25},
        m.FunctionalConnectivity(signal="bold", gain=2),
    )
    run = fhn.run(model, save_every=0.25, **time)
    ones, activity = np.ones(3), np.ascontiguousarray(2 * run.u.values[1:].T)
    wanted = theirs.simulateBOLD(activity, 0.25e-3, ones, X=0 * ones, F=ones, Q=ones, V=ones)[0].T
    np.testing.assert_allclose(fhn.analyse(run, measure).bold[1:], wanted, atol=5e-4 * np.ptp(wanted))
    found = sweep(model, measures=measure, save_every=100, **time).functional_connectivity[0]
    np.testing.assert_allclose(1 - found, 1 - np.corrcoef(wanted[39_999::400].T), rtol=0.02, atol=1e-12)


def test_the_connectome_correlates_with_fmri_as_in_neurolibs_example():
    data = pytest.importorskip("neurolib.utils.loadData").Dataset("hcp")
    network = fhn.networks.from_matrix(data.Cmat * (1 - np.eye(80)), lengths=data.Dmat)
    start = fhn.Initial(u=fhn.Uniform(0, 0.05), v=fhn.Uniform(0, 0.05))
    model = fhn.Model(NEURON, network, fhn.Diffusive(1.0, speed=20.0), noises=NOISES, initial=start)
    measures = [m.FcCorrelation(x, name=f"subject_{k}") for k, x in enumerate(data.FCs)]
    grid = sweep(model, measures=measures, seeds=4, end=10_000, discard=5000, dt=0.1, save_every=0.5)
    by_subject = grid[[x.name for x in measures]].to_dataarray("subject")
    print(by_subject.mean("seed").values, by_subject.mean("subject").values)
    assert by_subject.mean() == pytest.approx(0.48, abs=0.04)


def test_fitted_weights_beat_the_best_uniform_strength_on_other_subjects():
    pytest.importorskip("neurolib")
    problem = Brain(20.0, end=400, discard=100, window=100, seeds=2, iterations=30, learning_rate=0.3)
    fitted = our_fits.fit_brain(problem)()
    assert our_fits.held_out(problem, fitted, [1.0], 2500)() > 0.1 + max(
        our_fits.held_out(problem, None, [2.0, 4.0, 8.0], 2500)()
    )

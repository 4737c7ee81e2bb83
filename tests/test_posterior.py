"""Posteriors, against emcee on SciPy's solution, ArviZ's diagnostics, and closed forms."""

import json
import warnings

import numpy as np
import pytest
import scipy.integrate
import scipy.stats

import fhnjax as fhn
from fhnjax.inverse.estimate.posterior import diagnostics
from tests.support import command, shared
from tests.test_estimate import ALL, estimate
from tests.test_stability import LINEAR

SLOW = pytest.mark.slow
pytestmark = pytest.mark.filterwarnings("ignore:.*ArviZ:FutureWarning")
TIMES = np.linspace(0, 4, 12)
VIGNETTE = """
neuron = {{ form = "ramsay", a = 0.7, b = 0.6, c = 1 }}
[estimate]
data = "{}"
columns = {{ time = "time", u = "V", v = "R" }}
parameters = ["neuron.a", "neuron.b", "neuron.c", "initial.u", "initial.v"]
posterior = true
"""


def decay(seed, noise=0.1):
    return {"time": TIMES, "u": np.exp(-TIMES / 2) + np.random.default_rng(seed).normal(0, noise, len(TIMES))}


@pytest.mark.slow
def test_the_diagnostics_are_those_of_arviz():
    arviz = pytest.importorskip("arviz")
    draws = np.random.default_rng(0).normal(size=(4, 500, 2))
    draws[..., 1] = (draws[:, :, 1] + np.roll(draws[:, :, 1], 1, 1)) * [[1], [1], [1], [2]]
    rhat, ess = diagnostics(draws)
    for k in range(2):
        assert rhat[k] == pytest.approx(arviz.rhat(draws[..., k]), rel=1e-6)
        assert ess[k] == pytest.approx(
            min(arviz.ess(draws[..., k], method=x) for x in ("bulk", "tail")), rel=0.15
        )


@SLOW
@pytest.mark.parametrize("bounded", [False, True])
def test_a_linear_parameter_has_students_posterior(bounded):
    """A bound cuts the distribution off, here close to its middle."""
    data, shape = decay(0), np.exp(-TIMES / 2)
    best = data["u"] @ shape / (shape @ shape)
    spread = np.sqrt(((data["u"] - best * shape) ** 2).sum() / (len(TIMES) - 1) / (shape @ shape))
    law, low = scipy.stats.t(len(TIMES) - 1, best, spread), best + spread / 2 if bounded else -np.inf
    model, bounds = fhn.Model(LINEAR, initial=fhn.Initial(u=2)), {"initial.u": (low, np.inf)}
    with pytest.warns(fhn.FhnjaxWarning, match="on a bound") if bounded else np.errstate():
        found = estimate(
            model, data, "initial.u", posterior=True, draws=3000, bounds=bounds, starts=1
        ).posterior
    ends = [getattr(found, name)["initial.u"] for name in ("low", "median", "high")]
    assert (law.cdf(ends) - law.cdf(low)) / law.sf(low) == pytest.approx([0.025, 0.5, 0.975], abs=0.015)
    assert found.converged
    assert (
        (found.band.low[:, 0] < np.exp(-found.band.time / 2))
        & (found.band.high[:, 0] > np.exp(-found.band.time / 2))
    ).all()


@SLOW
def test_the_vignettes_posterior_is_that_of_emcee_on_scipys_solution(tmp_path, monkeypatch):
    emcee, arviz = map(pytest.importorskip, ("emcee", "arviz"))
    path = shared("data/magi/FN_vignette41.csv")
    (tmp_path / "x.toml").write_text(VIGNETTE.format(path))
    monkeypatch.chdir(tmp_path)
    found = json.loads(command("estimate", "x.toml", "--json").stdout)
    rows = found["parameters"] | found["posterior"]["noise"]
    times, *observed = np.loadtxt(path, delimiter=",", skiprows=1).T

    def log_density(walkers):
        a, b, c, u, v, noise = walkers.T

        def rates(t, y):
            u, v = y.reshape(2, -1)
            return np.concatenate([c * (u - u**3 / 3 + v), -(u - a + b * v) / c])

        solved = scipy.integrate.solve_ivp(rates, (0, 20), np.append(u, v), "DOP853", times, rtol=1e-6).y
        squares = ((solved.reshape(2, len(a), -1) - np.array(observed)[:, None]) ** 2).sum((0, 2))
        return np.where(
            noise > 0, -squares / (2 * noise**2) - (2 * len(times) + 1) * np.log(abs(noise)), -np.inf
        )

    np.random.seed(0)
    sampler = emcee.EnsembleSampler(400, 6, log_density, vectorize=True, moves=emcee.moves.DEMove())
    sampler.run_mcmc(np.random.normal([0.2, 0.2, 3, -1, 1, 0.2], 0.02, (400, 6)), 400)
    for name, draws in zip(
        [*ALL, "recording.noise"], sampler.get_chain(discard=150, flat=True).T, strict=True
    ):
        ends = [rows[name][key] for key in ("low", "median", "high")]
        assert ends == pytest.approx(np.quantile(draws, [0.025, 0.5, 0.975]), abs=0.25 * draws.std())
        assert rows[name]["rhat"] < 1.01
    assert found["converged"] and (tmp_path / "x-estimate.png").exists()
    summary = arviz.summary(arviz.from_netcdf(tmp_path / "x-posterior.nc"))
    assert summary.loc["neuron.c", "mean"] == pytest.approx(rows["neuron.c"]["median"], abs=0.01)
    assert "exists" in command("estimate", "x.toml", status=2).stderr


@SLOW
def test_the_intervals_cover_the_truth_at_their_stated_rate():
    """Where the truth is drawn from the prior, the rate is exact, whatever the model.

    The neurons are not coupled, so each is a trial of its own.
    """
    prior, n = {"neuron.a": (0.1, 0.5), "neuron.c": (1.5, 3.5)}, 40
    times, random = np.linspace(0, 6, 15), np.random.default_rng(0)
    a, c = truth = np.array([random.uniform(*ends, n) for ends in prior.values()])

    def rates(t, y):
        u, v = y.reshape(2, n)
        return np.concatenate([c * (u - u**3 / 3 + v), -(u - a + 0.2 * v) / c])

    u = scipy.integrate.solve_ivp(rates, (0, 6), np.repeat([-1, 1], n), t_eval=times, rtol=1e-9).y[:n].T
    data = {"time": times, "u": u + random.normal(0, 0.15, u.shape)}
    neuron = fhn.Ramsay(a=np.full(n, 0.3), b=0.2, c=np.full(n, 2.5))
    model = fhn.Model(neuron, np.zeros((n, n)), initial=fhn.Initial(u=-1, v=1))
    options = {"chains": 2, "draws": 400, "warmup": 150, "starts": 1}
    with warnings.catch_warnings(action="ignore", category=fhn.FhnjaxWarning):  # Some end on a bound.
        found = estimate(model, data, list(prior), bounds=prior, posterior=True, **options).posterior
    draws = found.samples["posterior"].to_dataset().to_dataarray().values[:-1]
    ranks = (draws < truth.reshape(-1, 1, 1)).mean((1, 2))
    assert max(x.max() for path, x in found.rhat.items() if path in prior) < 1.1  # Short chains, which agree.
    for share in (0.95, 0.5):
        covered = (abs(np.array(ranks) - 0.5) < share / 2).sum()
        assert scipy.stats.binomtest(covered, np.size(ranks), share).pvalue > 0.01


@SLOW
def test_chains_in_different_modes_are_reported():
    model = fhn.Model(LINEAR, parameters={"p": 1.5}, initial=fhn.Initial(u="p^2"))
    options = {"bounds": {"parameters.p": (-2, 2)}, "starts": 8, "draws": 200, "posterior": True}
    with pytest.warns(fhn.FhnjaxWarning, match="The chains disagree about parameters.p"):
        found = estimate(model, decay(1, 0.02), "parameters.p", **options)
    assert found.status == "converged" and not found.converged
    assert "did not converge" in repr(found)


@SLOW
def test_a_parameter_that_nothing_limits_gets_no_posterior():
    model = fhn.Model(LINEAR, initial=fhn.Initial(u=2, v=1))
    with pytest.warns(fhn.FhnjaxWarning) as caught:
        found = estimate(model, decay(0), ["initial.u", "initial.v"], posterior=True, starts=1)
    assert "nor bounds limit initial.v" in str(caught[-1].message)
    assert found.posterior is None and not found.converged


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"draws": 100}, "Give posterior = true"),
        ({"posterior": True, "chains": 1}, "estimate.chains"),
        ({"posterior": True, "bounds": {"recording.noise": (-1, 1)}}, "from 0 up"),
    ],
)
def test_bad_settings_are_refused(options, message):
    with pytest.raises(fhn.InputError, match=message):
        estimate(fhn.Model(LINEAR), decay(0), "initial.u", **options)

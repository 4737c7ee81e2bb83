"""fhnjax's side of the fits, through its public calls."""

import math

import numpy as np

import fhnjax as fhn
from benchmarks.problem import Job
from benchmarks.sides import brain
from benchmarks.sides.control_problem import CURRENT, STRENGTH, Control


def cheapest_input(problem: Control) -> fhn.Fit:
    u, v = problem.start
    model = fhn.Model(
        fhn.Classic(current=CURRENT),
        problem.weights,
        fhn.Diffusive(STRENGTH),
        stimulus=fhn.Samples(problem.times, np.zeros((problem.knots, problem.n))),
        initial=fhn.Initial(u=u, v=v),
    )
    return fhn.fit(
        model,
        "stimulus.0.values",
        target=0,
        energy=problem.energy,
        bounds={"stimulus.0.values": (-problem.largest, problem.largest)},
        starts=1,
        end=problem.end,
        discard=problem.discard,
        save_every=problem.save_every,
        progress=False,
    )


def control(problem: Control) -> Job:
    return lambda: np.array(cheapest_input(problem).loss)


def brain_model(weights: np.ndarray, lengths: np.ndarray, speed: float) -> fhn.Model:
    neuron = fhn.Cubic(
        c3=brain.C3, c2=brain.C2, c1=brain.C1, alpha=brain.ALPHA, beta=brain.BETA, current=brain.CURRENT
    )
    intensity = (brain.SIGMA * brain.MEMORY) ** 2 / 2
    return fhn.Model(
        neuron,
        fhn.networks.from_matrix(weights, lengths=lengths),
        fhn.Diffusive(1.0, speed=speed),
        noises={name: fhn.Noise(intensity, correlation_time=brain.MEMORY, on=name) for name in "uv"},
        initial=fhn.Initial(u=fhn.Uniform(0, 0.05), v=fhn.Uniform(0, 0.05)),
    )


def fitted_brain(problem: brain.Brain) -> fhn.Fit:
    weights, lengths, subjects = problem.data()
    return fhn.fit(
        brain_model(weights, lengths, problem.speed),
        "network.weights",
        measure=fhn.measures.FcCorrelation(subjects[: brain.FITTED_SUBJECTS].mean(0)),
        target=1,
        symmetric=True,
        starts=1,
        progress=False,
        **{key: getattr(problem, key) for key in ("iterations", "learning_rate", "seeds", "window")},
        **{key: getattr(problem, key) for key in ("end", "discard", "dt", "save_every")},
    )


def fit_brain(problem: brain.Brain) -> Job:
    """The answer is the matrix of fitted weights."""
    return lambda: fitted_brain(problem).model.network.matrix().toarray()


def held_out(problem: brain.Brain, weights: np.ndarray | None, strengths: list[float], end: float) -> Job:
    """For each strength, the mean correlation with the subjects that no fit has seen, over long runs."""
    given, lengths, subjects = problem.data()
    model = brain_model(given if weights is None else weights, lengths, problem.speed)

    def scores() -> np.ndarray:
        # A stronger coupling needs a shorter step.
        halvings = max(0, math.ceil(math.log2(max(strengths) / 2)))
        time = {"end": end, "discard": problem.discard, "dt": problem.dt, "save_every": problem.save_every}
        grid = fhn.sweep(
            model,
            {"coupling.strength": strengths},
            measures="functional_connectivity",
            seeds=2,
            seed=1000,
            halvings=halvings,
            check=False,
            progress=False,
            **time,
        )
        others = subjects[brain.FITTED_SUBJECTS :]
        matrices = grid.functional_connectivity.mean("seed").values
        return np.array([np.mean([brain.correlation(x, own) for own in others]) for x in matrices])

    return scores

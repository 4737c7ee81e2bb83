"""Optimal control beside CasADi, and a whole-brain fit beside tvboptim."""

import dataclasses
from collections.abc import Iterator

import numpy as np

from benchmarks.agreement import require
from benchmarks.options import Options, at_least, skipped
from benchmarks.sides.brain import Brain
from benchmarks.sides.control_problem import Control
from benchmarks.worker import Worker

_STRENGTHS = [1.0, 2.0, 3.0, 4.0, 6.0, 8.0]


def control(options: Options) -> Iterator[str]:
    yield "control. The cheapest inputs that synchronize a ring, from the first guess 0"
    has_peer = not (options.alone or skipped("casadi"))
    yield from filter(None, [None if options.alone else skipped("casadi")])
    for n in options.size((2, 80), (2,)):
        losses = []
        for name, maker in [("fhnjax", "our_fits"), *[("CasADi", "with_casadi")] * has_peer]:
            with Worker(options.cores) as worker:
                job = worker.load(f"{maker}:control", Control(n))
                losses.append(float(job.answer))
                times = f"first call {job.first:.1f} s, warm {job.again():.2f} s"
                yield f"  {n:2} neurons, {name}: loss {losses[-1]:.7g}, {times}"
        if has_peer:
            yield "    " + require(abs(losses[0] / losses[1] - 1), 0.01, "the losses differ by the share")


def brain(options: Options) -> Iterator[str]:
    """Both sides take the same number of iterations. Each result is judged by the same long runs."""
    yield "brain. The weights of a delayed connectome, fitted to the fMRI of four subjects and tried on three"
    if missing := skipped("neurolib"):
        yield missing
        return
    problem = Brain(20.0, end=500, discard=100, window=100, seeds=4, iterations=40, learning_rate=0.3)
    problem = options.size(problem, dataclasses.replace(problem, end=200, seeds=2, iterations=4))
    has_peer = not (options.alone or skipped("tvboptim"))
    yield from filter(None, [None if options.alone else skipped("tvboptim")])
    with Worker() as judge:

        def scores(weights: np.ndarray | None, strengths: list[float]) -> np.ndarray:
            return judge.load(
                "our_fits:held_out", problem, weights, strengths, options.size(5000, 200)
            ).answer

        uniform, times = scores(None, _STRENGTHS), []
        best = np.nanargmax(uniform)
        yield f"  the best uniform strength, {_STRENGTHS[best]:g}: correlation {uniform[best]:.3f}"
        for name, maker in [("fhnjax", "our_fits"), *[("tvboptim", "tvboptim_fit")] * has_peer]:
            with Worker(options.cores) as worker:
                job = worker.load(f"{maker}:fit_brain", problem)
            times.append(job.first)
            yield f"  {name}: correlation {scores(job.answer, [1.0])[0]:.3f} in {job.first:.0f} s"
    if has_peer:
        yield f"  against tvboptim, with compilation: {at_least(times[1] / times[0], 3)}"

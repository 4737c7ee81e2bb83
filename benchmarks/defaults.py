"""What it costs to give no solver and no step: beside heyoka (G), and beside fhnjax's own best settings."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from benchmarks.agreement import gap, require
from benchmarks.options import Disagreement, Options, at_least, at_most, skipped
from benchmarks.problem import Problem, ring
from benchmarks.worker import Worker, in_turns

_G_ERROR = 1e-7
# A setting is of like accuracy if its error is at most so many times that of the defaults.
_LIKE = 3


def g(options: Options) -> Iterator[str]:
    problem = ring(10, options.size(256, 8), options.size(400, 20))
    yield f"G. Ring of 10 to t = {problem.end:g}, {len(problem.strengths)} strengths, no solver or step given"
    if missing := "  the peer is left out" if options.alone else skipped("heyoka"):
        yield missing
        return
    with Worker(options.cores) as ours, Worker(options.cores) as peer:
        for spacing in (0.1, 0.5):
            sampled = problem.but(save_every=spacing)
            jobs = ours.load("ours:chosen", sampled), peer.load("with_heyoka:sweep", sampled, 1e-8)
            truth = peer.load("with_heyoka:sweep", sampled, 1e-15).answer
            yield f"  samples {spacing:g} apart" + ", which is the default" * (spacing == 0.1)
            times = in_turns(jobs, options.rounds)
            for name, job, warm in zip(("fhnjax", "heyoka"), jobs, times, strict=True):
                error = require(gap(job.answer, truth), _G_ERROR, "the error is")
                each = 1e3 * warm / len(truth)
                yield f"    {name} {each:.3f} ms per point, first call {job.first:.1f} s, {error}"
            yield f"    against heyoka: {at_least(times[1] / times[0], 1.5)}"


class _Case(NamedTuple):
    """`picks` are the settings that a user might try, and `finest` gives the reference."""

    words: str
    problem: Problem
    picks: Sequence[dict[str, Any]]
    finest: dict[str, Any]


def _steps(solver: str, *steps: float) -> list[dict[str, Any]]:
    return [{"solver": solver, "dt": dt} for dt in steps]


def _cases(options: Options) -> Iterator[_Case]:
    points, end = options.size((128, 100), (4, 4))
    plain, fine = ring(10, points, end), {"rtol": 1e-12}
    usual = _steps("tsit5", 0.25, 0.125, 0.1, 0.05) + _steps("rk4", 0.05, 0.025)
    yield _Case("the ring of A", plain, usual, fine)
    relaxing = plain.but(
        form="FastSlow", parameters={"eps": 0.05, "a": 0.5, "b": 0}, end=end / 5, discard=end / 8
    )
    relaxing = relaxing.but(end=round(relaxing.end) + 1, discard=round(relaxing.discard))
    yield _Case(
        "fast-slow neurons", relaxing, _steps("tsit5", 0.5 / 32, 0.5 / 64, 0.5 / 128, 0.5 / 256), fine
    )
    weights = np.random.default_rng(0).lognormal(size=(90, 90)) * (1 - np.eye(90))
    dense = ring(90, points // 4, end).but(weights=weights / weights.sum(1, keepdims=True))
    yield _Case("the dense network of J", dense, usual, fine)
    delayed = ring(10, points, end, delayed=True).but(intensity=0)
    picks = _steps("rk4", 0.25, 0.125, 0.0625) + _steps("tsit5", 0.25, 0.125, 0.0625)
    yield _Case("the delayed ring", delayed, picks, {"dt": 0.005})
    strong = delayed.but(strengths=np.linspace(1, 5, points))
    yield _Case("the same, strongly coupled", strong, _steps("rk4", 0.1, 0.05, 0.025, 0.0125), {"dt": 0.002})


def defaults(options: Options) -> Iterator[str]:
    yield f"The defaults, over the fastest solver and step whose error is within {_LIKE}× of theirs"
    for case in _cases(options):
        with Worker(options.cores) as worker:
            truth = worker.load("ours:chosen", case.problem, **case.finest).answer
            default, *picked = (worker.load("ours:chosen", case.problem, **x) for x in ({}, *case.picks))
            error = abs(default.answer - truth).max()
            if not error < 1e-5:
                raise Disagreement(f"the defaults are off by {error:.1e} on {case.words}")
            alike = [i for i, job in enumerate(picked) if abs(job.answer - truth).max() <= _LIKE * error]
            own, *times = in_turns([default, *(picked[i] for i in alike)], min(options.rounds, 3))
        if not alike:
            yield f"  {case.words}, error {error:.1e}: none of the settings is as accurate"
            continue
        best = case.picks[alike[int(np.argmin(times))]]
        words = f"{case.words}, error {error:.1e}, over {best['solver']} at {best['dt']:.3g}"
        yield f"  {words}: {at_most(own / min(times), 3)}"
    yield from _noisy(options)


def _noisy(options: Options) -> Iterator[str]:
    """The statistics of a noisy run cannot show an error below their scatter."""
    end, seeds = options.size((100, 8), (20, 2))
    with Worker(options.cores) as worker:
        jobs = [worker.load("cases:coherence", end, seeds, dt) for dt in (None, 0.1 / 48, 0.1 / 256)]
        own, picked = in_turns(jobs[:2], min(options.rounds, 3))
    found = ", ".join(f"{job.answer.mean():.4f}" for job in jobs)
    yield f"  coherence resonance, over heun at 0.00208: {at_most(own / picked, 3)}"
    yield f"    isi_cv with the defaults, at that step and at 0.00039: {found}"
    yield f"    the seeds scatter by {jobs[2].answer.std():.4f}"

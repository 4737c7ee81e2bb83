"""Timing fhnjax beside its peers on one problem, each in its own process, after checking that they agree."""

import contextlib
import dataclasses
import functools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from benchmarks.agreement import ROUNDING, Check, Solve, gap, require
from benchmarks.options import Disagreement, Options, at_least, skipped
from benchmarks.problem import Problem
from benchmarks.worker import Worker, in_turns


@dataclasses.dataclass
class Side:
    """One contestant. A slow one solves every `stride`-th strength, and its time is scaled up.

    A peer without `checks` must give fhnjax's numbers on the timed problem itself. One without a `target`
    is a limit to approach. `differs` says what it cannot do in fhnjax's way.
    """

    name: str
    package: str
    maker: str
    settings: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    environment: Mapping[str, str] = dataclasses.field(default_factory=dict)
    target: float | None = None
    stride: int = 1
    checks: Sequence[Check] = ()
    differs: str = ""

    def share(self, problem: Problem) -> Problem:
        return problem.but(strengths=problem.strengths[:: self.stride])

    def solver(self, worker: Worker) -> Solve:
        return functools.cache(lambda problem: worker.load(self.maker, problem, **self.settings).answer)


def race(problem: Problem, ours: Side, peers: Sequence[Side], unit: str, options: Options) -> Iterator[str]:
    peers = [] if options.alone else peers
    yield from filter(None, (skipped(peer.package) for peer in peers))
    sides = [ours, *(peer for peer in peers if not skipped(peer.package))]
    with contextlib.ExitStack() as stack:
        workers = [stack.enter_context(Worker(options.cores, side.environment)) for side in sides]
        # The timed problem comes first, so that the checks add to neither its first call nor its peak.
        jobs = [
            worker.load(side.maker, side.share(problem), **side.settings)
            for side, worker in zip(sides, workers, strict=True)
        ]
        peaks = [worker.peak() for worker in workers]
        for side, job in zip(sides, jobs, strict=True):
            if not np.isfinite(job.answer).all():
                raise Disagreement(f"{side.name} gave values that are not finite")
        solve = ours.solver(workers[0])
        for peer, worker, job in zip(sides[1:], workers[1:], jobs[1:], strict=True):
            yield f"  {peer.name}" + (f" {peer.differs}" if peer.differs else "")
            if not peer.checks:
                found = gap(jobs[0].answer[:: peer.stride], job.answer)
                yield "    " + require(found, ROUNDING, "the timed problem: the answers differ by")
            yield from (f"    {check(solve, peer.solver(worker))}" for check in peer.checks)
        times = in_turns(jobs, options.rounds)

    count = {"neuron-step": problem.n, "edge-step": np.count_nonzero(problem.weights)}[unit]
    costs = []
    for side, job, warm, peak in zip(sides, jobs, times, peaks, strict=True):
        points = len(side.share(problem).strengths) * problem.seeds
        costs.append(1e9 * warm / (points * problem.steps * count))
        yield (
            f"  {side.name:18}{costs[-1]:8.2f} ns per {unit}. {points:,} points: "
            f"warm {warm:.2f} s, first call {job.first:.1f} s, {peak}"
        )
    for peer, cost in zip(sides[1:], costs[1:], strict=True):
        if peer.target is None:
            yield f"  fhnjax takes {costs[0] / cost:.2f}× the time of the {peer.name}"
        else:
            yield f"  against {peer.name}: {at_least(cost / costs[0], peer.target)}"

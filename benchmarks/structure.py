"""Workloads H to K: networks with structure, beside plain JAX."""

from collections.abc import Iterator

import numpy as np

from benchmarks.agreement import ROUNDING, gap, require
from benchmarks.options import Options, at_least
from benchmarks.problem import Matrix, Problem, ring
from benchmarks.race import Side, race
from benchmarks.worker import Worker, in_turns

_OURS = Side("fhnjax", "fhnjax", "ours:sweep")


def h(options: Options) -> Iterator[str]:
    n = options.size(1000, 100)
    gaps = abs(np.arange(n) - np.arange(n)[:, None])
    yield f"H. Ring of {n:,} with a reach of 0.35 n, and rotational coupling"
    problem = _rotational((gaps > 0) & (np.minimum(gaps, n - gaps) <= 0.35 * n), options.size(100, 10))
    yield from race(problem, _OURS, [_plain("W @ u", 5)], "neuron-step", options)


def i(options: Options) -> Iterator[str]:
    n = options.size(1000, 100)
    yield f"I. Complete graph of {n:,}, with rotational coupling"
    problem = _rotational(1 - np.eye(n), options.size(200, 10))
    yield from race(problem, _OURS, [_plain("a mean field", 1, mean_field=True)], "neuron-step", options)


def j(options: Options) -> Iterator[str]:
    yield "J. 90 neurons with random weights between all, and no delays"
    weights = np.random.default_rng(0).lognormal(size=(90, 90)) * (1 - np.eye(90))
    problem = ring(90, options.size(128, 8), options.size(200, 10))
    problem = problem.but(weights=weights / weights.sum(1, keepdims=True))
    yield from race(problem, _OURS, [_plain("W @ u", 1)], "neuron-step", options)


def k(options: Options) -> Iterator[str]:
    side, end = options.size((256, 100), (32, 5))
    yield f"K. Torus of {side} × {side} with nearest neighbours, one run"
    with Worker(options.cores) as ours, Worker(options.cores) as peer:
        jobs = ours.load("cases:lattice", side, end), peer.load("plain_jax:lattice", side, end)
        yield "  " + require(
            gap(jobs[0].answer, jobs[1].answer), ROUNDING, "the timed problem: they differ by"
        )
        times = in_turns(jobs, options.rounds)
    for name, job, warm in zip(("fhnjax", "a stencil in JAX"), jobs, times, strict=True):
        cost = 1e9 * warm / (side**2 * end / 0.05)
        yield f"  {name:18}{cost:8.2f} ns per neuron-step, first call {job.first:.1f} s"
    yield f"  against a stencil in JAX: {at_least(times[1] / times[0], 1)}"


def huge(options: Options) -> Iterator[str]:
    yield "Networks whose edges are never listed: one run, with rotational coupling"
    end, cases = options.size(
        (50, [([100_000], None), ([100, 100], 33)]), (2, [([1000], None), ([30, 30], 9)])
    )
    for shape, radius in cases:
        with Worker(options.cores) as worker:
            job = worker.load("cases:wide", shape, radius, end)
            cost = 1e9 * in_turns([job], options.rounds)[0] / (np.prod(shape) * end / 0.05)
            words = f"complete graph of {shape[0]:,}" if radius is None else f"torus {shape}, radius {radius}"
            yield f"  {words}: {cost:.1f} ns per neuron-step, first call {job.first:.1f} s, {worker.peak()}"


def _rotational(links: Matrix, end: float) -> Problem:
    return ring(len(links), 16, end).but(weights=links / links.sum(1, keepdims=True), angle=np.pi / 2 - 0.1)


def _plain(name: str, target: float, **settings: bool) -> Side:
    return Side(f"{name} in JAX", "jax", "plain_jax:sweep", settings, target=target)

"""Workloads A to F, L and M: the cost of a fixed step, beside the peers."""

from collections.abc import Iterator, Sequence

import numpy as np

from benchmarks.agreement import ROUNDING, Check, exactly, gap, in_the_limit, require, statistically
from benchmarks.options import Options, at_least, at_most, skipped
from benchmarks.problem import Problem, ring
from benchmarks.race import Side, race
from benchmarks.worker import Worker, at_once, available_cores, in_turns

# This makes the CPU compiler treat a whole loop as one kernel, which speeds up the peers written in JAX.
# fhnjax runs as a user would find it, without flags.
_WHOLE_LOOPS = {"XLA_FLAGS": "--xla_backend_extra_options=xla_cpu_small_while_loop_byte_threshold=1000000000"}
_MIDPOINT = "reads the past once a step, at its middle, so its Heun steps differ at second order"
_ROUNDS = "takes Euler steps and rounds delays, so it is checked on delays that lie on the grid"

_OURS = Side("fhnjax", "fhnjax", "ours:sweep")


def a(options: Options) -> Iterator[str]:
    problem = ring(10, options.size(4096, 64), options.size(200, 20))
    yield f"A. Ring of 10 without delays: {_sizes(problem)}"
    settings, stride = {"piece": options.size(256, 16)}, 4 if options.pin else 1
    diffrax = Side("vmap(diffeqsolve)", "diffrax", "with_diffrax:sweep", settings, _WHOLE_LOOPS, 8, stride)
    yield from race(problem, _OURS, [diffrax, _numba()], "neuron-step", options)


def b(options: Options) -> Iterator[str]:
    problem = _small_ring(options)
    yield f"B. Ring of 10 with delays of 3 to 35 and noise: {_sizes(problem)}"
    short, seeds = problem.but(end=80, discard=40), options.size(128, 32)
    euler = short.but(solver="euler", strengths=problem.strengths[::8])
    noisy = statistically(short.but(discard=10), seeds)
    checks = [exactly(euler), in_the_limit(ring(10, 16, 80, delayed=True)), noisy]
    settings = {"piece": 32}
    tvboptim = _tvboptim("sweep", settings, 8, 2 if options.pin else 1, checks)
    checks = [exactly(_on_grid(euler)), statistically(_on_grid(euler).but(discard=10), seeds)]
    differs = f"{_ROUNDS}; it also draws its noise anew for every point"
    neurolib = Side("neurolib", "neurolib", "with_neurolib:sweep", {}, {}, 8, 4, checks, differs)
    yield from race(
        problem, _OURS, [tvboptim, neurolib, _numba(exactly(short), noisy)], "neuron-step", options
    )


def c(options: Options) -> Iterator[str]:
    problem = _large_ring(options, options.size(32, 4), options.size(100, 40))
    yield f"C. Ring of {problem.n:,} with delays of 3 to 35 and noise: {_sizes(problem)}"
    short = problem.but(end=40, discard=20, strengths=problem.strengths[-2:])
    checks = [exactly(short.but(solver="euler")), in_the_limit(short), statistically(short, 16)]
    settings = {"piece": 4}
    tvboptim = _tvboptim("sweep", settings, 10, 2 if options.pin else 1, checks)
    yield from race(problem, _OURS, [tvboptim], "neuron-step", options)


def d(options: Options) -> Iterator[str]:
    if missing := skipped("neurolib"):
        yield from ("D. The connectome comes with neurolib", missing)
        return
    problem = _connectome(options)
    yield f"D. Dense connectome of {problem.n} nodes with delays: {_sizes(problem)}"
    checks = [exactly(_on_grid(problem).but(strengths=problem.strengths[3::4]))]
    neurolib = Side("neurolib", "neurolib", "with_neurolib:sweep", {}, {}, 10, 2, checks, _ROUNDS)
    settings = {"piece": 32}
    tvboptim = _tvboptim("sweep", settings, 6, 1, ())
    yield from race(problem, _OURS, [neurolib, tvboptim], "edge-step", options)


def e(options: Options) -> Iterator[str]:
    problem = _large_ring(options, options.size(8, 2), 40)
    yield f"E. Reverse gradient of C in each of its {problem.n:,} neurons' strengths: {_sizes(problem)}"
    # The peer's reverse pass goes through its whole history at every step, so short steps need a small ring.
    euler = problem.but(solver="euler", strengths=problem.strengths[-1:])
    checks = [exactly(euler), in_the_limit(ring(10, 2, 40, delayed=True))]
    settings = {"piece": 1}
    tvboptim = _tvboptim("gradient", settings, 3, 8 if options.pin else 1, checks)
    ours = Side("fhnjax", "fhnjax", "ours:gradient", {"piece": 8})
    yield from race(problem, ours, [tvboptim], "neuron-step", options)
    with Worker(options.cores) as worker:
        jobs = [worker.load("ours:gradient", problem, 8), worker.load("ours:sweep", problem)]
        reverse, forward = in_turns(jobs, options.rounds)
    yield f"  over a sweep of the same points: {at_most(reverse / forward, 8)}"


def f(options: Options) -> Iterator[str]:
    problem = _small_ring(options).but(seeds=options.size(64, 2))
    yield f"F. Two cores against one, on the ring of B and always on the CPU: {_sizes(problem)}"
    if len(available_cores()) < 2:
        yield "  skipped, since it needs two cores and a system that pins processes to them"
        return
    cpu = {"JAX_PLATFORMS": "cpu"}
    with Worker(1, cpu) as one, Worker(2, cpu) as two, Worker(1, cpu, first_core=1) as other:
        jobs = [worker.load("ours:sweep", problem) for worker in (one, two)]
        yield "  " + require(gap(jobs[1].answer, jobs[0].answer), ROUNDING, "the answers differ by")
        separate = at_once([jobs[0], other.load("ours:sweep", problem)])
        *times, together = in_turns([*jobs, separate], options.rounds)
        for name, worker, job, warm in zip(("one core", "two cores"), (one, two), jobs, times, strict=True):
            yield f"  {name:10} warm {warm:.2f} s, first call {job.first:.1f} s, {worker.peak()}"
    gain, separately = times[0] / times[1], 2 * times[0] / together
    yield f"  two cores gain {gain:.2f}×, and two separate processes {separately:.2f}×"
    yield f"  {at_least(100 * gain / separately, 95, '%')}"


def own_delays(options: Options) -> Iterator[str]:
    shared = _small_ring(options)
    points = len(shared.strengths) * shared.seeds
    own = shared.but(strengths=shared.strengths[-1:], delays=None, lags=np.linspace(3, 35, points), seeds=1)
    yield f"L. The ring of B, in which each of {points:,} points has a delay of its own"
    with Worker(options.cores) as worker:
        times = in_turns([worker.load("ours:sweep", x) for x in (own, shared)], options.rounds)
    yield f"  over B: {at_most(times[0] / times[1], 2)}"


def m(options: Options) -> Iterator[str]:
    problem = ring(10, options.size(4096, 64), options.size(200, 20))
    yield "M. A with measures that look at every step, over A with sync_error"
    with Worker(options.cores) as worker:
        jobs = [worker.load("ours:sweep", problem, measures=x) for x in ("sync_error", "rate", "regime")]
        plain, rate, regime = in_turns(jobs, options.rounds)
    yield f"  rate: {at_most(rate / plain, 1.5)}"
    yield f"  regime: {at_most(regime / plain, 2)}"


def _small_ring(options: Options) -> Problem:
    return ring(10, options.size(256, 16), options.size(200, 40), delayed=True).but(seeds=options.size(4, 2))


def _large_ring(options: Options, points: int, end: float) -> Problem:
    return ring(options.size(1000, 200), points, end, delayed=True)


def _connectome(options: Options) -> Problem:
    from neurolib.utils.loadData import Dataset

    data, n, end = Dataset("hcp"), options.size(80, 20), options.size(200, 40)
    others = 1 - np.eye(n)
    neuron = {"c3": -3.0, "c2": 4.0, "c1": -1.5, "alpha": 1 / 20, "beta": 0.5 / 20, "current": 1.0}
    start = np.random.default_rng(0).uniform(0, 1, n), np.zeros(n)
    strengths = np.linspace(0, 0.6, options.size(32, 8))
    problem = Problem("Cubic", neuron, data.Cmat[:n, :n] * others, *start, strengths, end, end / 2, 1.0)
    return problem.but(dt=0.1, solver="euler", delays=data.Dmat[:n, :n] * others / 20)


def _on_grid(problem: Problem) -> Problem:
    assert problem.delays is not None
    return problem.but(delays=np.round(problem.delays / problem.dt) * problem.dt)


def _tvboptim(job: str, settings: dict, target: float, stride: int, checks: Sequence[Check]) -> Side:
    differs = _MIDPOINT if checks else ""
    return Side(
        "tvboptim",
        "tvboptim",
        f"with_tvboptim:{job}",
        settings,
        _WHOLE_LOOPS,
        target,
        stride,
        checks,
        differs,
    )


def _numba(*checks: Check) -> Side:
    return Side("Numba loop", "numba", "with_numba:sweep", checks=checks)


def _sizes(problem: Problem) -> str:
    points = f"{len(problem.strengths):,} strengths" + f" × {problem.seeds} seeds" * (problem.seeds > 1)
    return f"{points}, {problem.steps:,} {problem.solver.title()} steps"

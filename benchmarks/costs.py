"""What fhnjax's own options cost and gain, and how it scales. No peer takes part."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks.options import Options, at_most, verdict
from benchmarks.problem import ring
from benchmarks.worker import Worker, in_turns, peak_bytes


def float32(options: Options) -> Iterator[str]:
    yield "float32 against float64, and the differences in sync_error"
    points, end = options.size((2048, 200), (16, 20))
    for name, problem in {"A": ring(10, points, end), "B": ring(10, points // 2, end, delayed=True)}.items():
        with Worker(options.cores) as worker:
            jobs = [worker.load("ours:sweep", problem, dtype=kind) for kind in ("float64", "float32")]
            wide, narrow = in_turns(jobs, options.rounds)
        gaps = np.abs(jobs[1].answer - jobs[0].answer)
        yield (
            f"  the ring of {name}, to t = {end}: {wide / narrow:.2f}× as fast, "
            f"median difference {np.median(gaps):.1e}, largest {gaps.max():.1e}"
        )


def check(options: Options) -> Iterator[str]:
    grid = _grid(*options.size((48, 97, 1000), (8, 4, 20)))
    with Worker(options.cores) as worker:
        jobs = [worker.load("cases:demo", **grid, check=asked) for asked in (False, True)]
        without, checked = in_turns(jobs, min(options.rounds, 3))
    yield f"The step check, on {jobs[0].answer.size:,} points of the demo's ring"
    yield f"  warm {checked:.2f} s for {without:.2f} s"
    yield f"  first calls {jobs[1].first:.1f} s and {jobs[0].first:.1f} s"
    yield f"  it adds {at_most(100 * (checked / without - 1), 10, '%')}"


def scaling(options: Options) -> Iterator[str]:
    base = options.size(
        {"n": 100, "links": 4, "strengths": 64, "end": 100}, {"n": 50, "links": 2, "strengths": 2, "end": 10}
    )
    yield "Scaling, from {strengths} points of {n} neurons with {links} delayed edges, to t = {end}".format(
        **base
    )
    cases = {"points": "strengths", "duration": "end", "edges": "links"}
    times = []
    for name, changes in {"1×": {}, **{f"10× the {k}": {v: 10 * base[v]} for k, v in cases.items()}}.items():
        with Worker(options.cores) as worker:
            job = worker.load("cases:sparse", **base | changes)
            times += in_turns([job], min(options.rounds, 3))
            yield f"  {name:17} warm {times[-1]:5.2f} s ({times[-1] / times[0]:4.1f}×), {worker.peak()}"


def refinement(options: Options) -> Iterator[str]:
    size = options.size(257, 33)
    grid = {"strengths": size, "delays": np.linspace(0, 60, size)} | options.size(
        {}, {"end": 200, "discard": 100}
    )
    yield f"Refinement of the demo at {size} × {size} with one seed, on all cores, compilation included"
    with Worker() as worker:
        whole = worker.load("cases:diagram", **grid, measures=["sync_error", "rate", "regime"])
    full = whole.answer
    yield f"  the full grid, with sync_error, rate and regime: {whole.first:.0f} s"

    def close(name: str, found: dict[str, np.ndarray]) -> np.ndarray:
        return np.abs(found[name] - full[name]) <= 0.05 * np.ptp(full[name])

    ways: dict[str, tuple[list[str], Any, Any]] = {
        "sync_error and rate, to 5% of their ranges": (
            ["sync_error", "rate"],
            True,
            lambda x: close("sync_error", x) & close("rate", x),
        ),
        "regime": (["regime"], True, lambda x: x["regime"] == full["regime"]),
        "the side of sync_error = 0.3": (
            ["sync_error"],
            {"contours": {"sync_error": 0.3}},
            lambda x: (x["sync_error"] > 0.3) == (full["sync_error"] > 0.3),
        ),
    }
    for words, (measures, refine, agrees) in ways.items():
        with Worker() as worker:
            job = worker.load("cases:diagram", **grid, measures=measures, refine=refine)
        simulated, agreeing = job.answer["simulated"].mean(), agrees(job.answer).mean()
        yield (
            f"  {words}: {agreeing:.2%} agree, {simulated:.1%} are simulated, in {job.first:.0f} s. "
            f"For 99% from a fifth: {verdict(agreeing >= 0.99 and simulated <= 0.2)}"
        )


def memory(options: Options) -> Iterator[str]:
    with Worker() as worker:
        job = worker.load("cases:demo", **_grid(*options.size((250, 100, 200), (8, 4, 20))), seeds=4)
        peak = worker.call(peak_bytes)
    yield f"Memory, for {job.answer.size:,} points of the demo's ring on all cores"
    yield f"  {job.first:.0f} s, with a peak of {at_most(peak / 1e9, 1, ' GB')}"


def _grid(strengths: int, delays: int, end: float) -> dict[str, Any]:
    return {"strengths": strengths, "delays": np.linspace(0, 60, delays), "end": end, "discard": end / 2}

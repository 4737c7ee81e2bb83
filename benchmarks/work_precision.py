"""Error against time per point, over solvers and their settings, and the ratio at a target error."""

import dataclasses
import itertools
import math
import statistics
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.options import Disagreement, Options, at_least, at_most, skipped
from benchmarks.problem import Problem
from benchmarks.worker import Worker

TARGET_ERROR = 1e-5
# A setting is timed again only until it has had this long.
SECONDS_EACH = 2.0


class Curve(NamedTuple):
    """One solver. `varied` is the name of its step or tolerance, with `values` from loose to tight."""

    name: str
    maker: str
    settings: Mapping[str, Any]
    varied: str
    values: Sequence[float | None]


class Point(NamedTuple):
    error: float
    seconds: float


@dataclasses.dataclass
class Study:
    """fhnjax solves the whole grid. The peer and the reference solve `points`, where the errors are taken."""

    name: str
    title: str
    problem: Problem
    points: list[tuple[int, int]]
    ours: Sequence[Curve]
    peer: Sequence[Curve]
    package: str
    target: float
    reference: Curve
    relative: bool = False

    def report(self, options: Options) -> Iterator[str]:
        yield self.title
        yield (
            f"  The error is the largest in sync_error{', relative,' * self.relative} at {len(self.points)} "
            f"points, against {self.reference.name}. The peer is timed on those."
        )
        with Worker(options.cores) as worker:
            _, maker, settings, varied, (value,) = self.reference
            truth = worker.load(maker, self.problem, self.points, **settings, **{varied: value}).answer
        ours: dict[str, list[Point]] = {}
        peer: dict[str, list[Point]] = {}
        yield from self._trace(self.ours, ours, truth, options)
        if not options.alone:
            missing = skipped(self.package)
            yield from [missing] if missing else self._trace(self.peer, peer, truth, options)
        yield f"  drawn in {self._draw(ours, peer, options.out)}"
        yield from self._verdict(ours, peer)

    def _trace(
        self, curves: Sequence[Curve], into: dict[str, list[Point]], truth: np.ndarray, options: Options
    ) -> Iterator[str]:
        whole = curves is self.ours
        with Worker(options.cores) as worker:
            for curve in curves:
                for value in curve.values:
                    settings = {**curve.settings} | ({} if value is None else {curve.varied: value})
                    job = worker.load(
                        curve.maker, self.problem, *([] if whole else [self.points]), **settings
                    )
                    found = job.answer[tuple(np.transpose(self.points))] if whole else job.answer
                    error = np.max(np.abs(found - truth) / (truth if self.relative else 1))
                    times = [job.again()]
                    while len(times) < options.rounds and sum(times) < SECONDS_EACH:
                        times.append(job.again())
                    point = Point(float(error), statistics.median(times) / job.answer.size)
                    into.setdefault(curve.name, []).append(point)
                    label = curve.name + ("" if value is None else f", {curve.varied} {value:g}")
                    yield (
                        f"  {label:34} error {error:7.1e} {1e3 * point.seconds:9.3f} ms per point, "
                        f"first call {job.first:.1f} s"
                    )
                    if error <= min(TARGET_ERROR, self._default_error(into)) and len(into[curve.name]) >= 3:
                        break
            yield f"  {'fhnjax' if whole else self.package}: {worker.peak()}"

    def _default_error(self, found: dict[str, list[Point]]) -> float:
        """fhnjax's curves go on until they are about as accurate as its defaults."""
        return 3 * found[self.ours[0].name][0].error if self.ours[0].name in found else math.inf

    def _verdict(self, ours: dict[str, list[Point]], peer: dict[str, list[Point]]) -> Iterator[str]:
        best = []
        for name, curves in (("fhnjax", ours), (self.package, peer)):
            if curves:
                seconds, curve = min(
                    (time_to(TARGET_ERROR, points), label) for label, points in curves.items()
                )
                if math.isinf(seconds):
                    raise Disagreement(f"no setting of {name} comes within {TARGET_ERROR:g} of the reference")
                best.append(seconds)
                yield f"  the fastest to {TARGET_ERROR:g}: {curve}, {1e3 * seconds:.3f} ms per point"
        (default,) = ours[self.ours[0].name]
        picked = min(time_to(3 * default.error, points) for points in ours.values())
        yield f"  the defaults, over the fastest of like accuracy: {at_most(default.seconds / picked, 3)}"
        if peer:
            yield f"  against {self.package}: {at_least(best[1] / best[0], self.target)}"
            yield f"  with the defaults: {best[1] / default.seconds:.3g}×, at an error of {default.error:.1e}"

    def _draw(self, ours: dict[str, list[Point]], peer: dict[str, list[Point]], folder: Path) -> Path:
        from matplotlib.figure import Figure

        figure = Figure((7.5, 4.8), layout="constrained")
        axes = figure.add_subplot(xscale="log", yscale="log", title=self.title.partition(":")[0])
        for name, points in (ours | peer).items():
            style = "k*" if name == self.ours[0].name else "o-" if name in ours else "s--"
            axes.plot(*zip(*points, strict=True), style, label=name, markersize=12 if style == "k*" else 5)
        axes.axvline(TARGET_ERROR, color="grey", linewidth=0.8)
        axes.set(
            xlabel=f"Largest {'relative ' * self.relative}error in sync_error", ylabel="Seconds per point"
        )
        figure.legend(loc="outside right center")
        folder.mkdir(parents=True, exist_ok=True)
        figure.savefig(path := folder / f"{self.name}.png", dpi=130)
        return path


def time_to(error: float, curve: Sequence[Point]) -> float:
    """The least time in which a curve reaches `error`, along straight lines on logarithmic axes."""
    times = [point.seconds for point in curve if point.error <= error]
    for loose, tight in itertools.pairwise(curve):
        if 0 < tight.error <= error < loose.error < math.inf:
            part = math.log(loose.error / error) / math.log(loose.error / tight.error)
            times.append(loose.seconds * (tight.seconds / loose.seconds) ** part)
    return min(times, default=math.inf)

"""Timing two ways of doing one job, in one process, after checking that they agree."""

import dataclasses
import statistics
import time
from collections.abc import Callable

import numpy as np

Job = Callable[[], np.ndarray]
ROUNDS = 5


@dataclasses.dataclass
class Race:
    """`work` is the number of `unit`s in one call. The answers must agree within `tolerance`."""

    title: str
    peer_name: str
    ours: Job
    peer: Job
    work: float
    unit: str
    target: float
    tolerance: float

    def report(self) -> str:
        (our_first, our_answer), (peer_first, peer_answer) = _timed(self.ours), _timed(self.peer)
        gap = np.max(np.abs(our_answer - peer_answer))
        if not gap <= self.tolerance:
            raise SystemExit(f"{self.title}: the answers differ by {gap:.3g}, so the times mean nothing.")
        # Taking turns spreads a slow spell of the machine over both sides.
        rounds = [(_timed(self.ours)[0], _timed(self.peer)[0]) for _ in range(ROUNDS)]
        ours, peer = (statistics.median(times) for times in zip(*rounds, strict=True))
        ratio = peer / ours
        return "\n".join(
            [
                self.title,
                f"  the answers agree to {gap:.1e}",
                self._line("fhnjax", our_first, ours),
                self._line(self.peer_name, peer_first, peer),
                f"  {ratio:.1f}× against a target of {self.target:g}×: "
                + ("met" if ratio >= self.target else "MISSED"),
            ]
        )

    def _line(self, name: str, first: float, warm: float) -> str:
        each = f"{1e9 * warm / self.work:6.2f} ns per {self.unit}"
        return f"  {name:18} first call {first:5.1f} s, warm {warm:6.2f} s, {each}"


def _timed(job: Job) -> tuple[float, np.ndarray]:
    began = time.perf_counter()
    answer = np.asarray(job())
    return time.perf_counter() - began, answer

"""Finding where a function of one number crosses zero, from values that may be uncertain."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicHermiteSpline

_MOST_EVALUATIONS = 60
# A slope this many times steeper than the chord comes from chaos or a jump, and is not trusted.
_STEEPEST = 30


class Probe(NamedTuple):
    """One evaluation. Its sign counts only if it is further from 0 than `margin`. NaN: a run failed."""

    at: float
    value: float
    slope: float
    margin: float

    @property
    def sign(self) -> int:
        return int(np.sign(self.value)) if abs(self.value) > self.margin else 0


class Crossing(NamedTuple):
    """A zero between two probes.

    `bracket` holds the nearest probes whose signs are certain, and `interval` the range in which their
    margins allow the zero to lie. `settled` says that the search closed in on the zero, with no failed run.
    """

    value: float
    bracket: tuple[float, float]
    interval: tuple[float, float]
    rising: bool
    settled: bool


def first_probes(low: float, high: float, count: int) -> np.ndarray:
    return (np.geomspace if 0 < 20 * low < high else np.linspace)(low, high, count)


def _is_smooth(a: Probe, b: Probe) -> bool:
    size = max(abs(a.value), abs(b.value)) / abs(b.at - a.at)
    return all(abs(end.slope) < _STEEPEST * size for end in (a, b))


class Search:
    """Proposes where to evaluate next, so that many searches can share each batch of runs."""

    def __init__(self, first: Sequence[float], tolerance: float) -> None:
        self.tolerance, self.probes, self.waiting = tolerance, list[Probe](), list(first)
        self._budget, self._slow = len(first) + _MOST_EVALUATIONS, set[float]()

    def tell(self, probes: Sequence[Probe]) -> None:
        """Record the probes at the places in `waiting`, and put the next places to evaluate there."""
        for probe, (a, b) in itertools.product(probes, self._neighbours()):
            if a.at < probe.at < b.at and not abs(probe.value) < min(abs(a.value), abs(b.value)) / 2:
                kept = b.at - probe.at if probe.sign == a.sign else probe.at - a.at
                if kept > 0.51 * (b.at - a.at):
                    self._slow.add(probe.at)
        self.probes = sorted([*self.probes, *probes])
        wanted = [self._next(a, b) if a.sign != b.sign else self._dip(a, b) for a, b in self._neighbours()]
        # An end that lies on the target, as zero coupling often does, may hide a crossing just beside it.
        wanted += [self._dip(a, b) for a, b in self._open_ends()]
        self.waiting = [x for x in wanted if x is not None] if len(self.probes) < self._budget else []

    def _neighbours(self) -> list[tuple[Probe, Probe]]:
        return list(itertools.pairwise(probe for probe in self.probes if probe.sign))

    def _open_ends(self) -> list[tuple[Probe, Probe]]:
        """Each end of the bracket that lies squarely on the target, with its neighbour."""

        def is_neutral(end: Probe, inner: Probe) -> bool:
            return (
                not end.sign
                and bool(inner.sign)
                and end.margin < abs(inner.value) / 10
                and _is_smooth(end, inner)
            )

        first, last = self.probes[:2], self.probes[-2:]
        return [(first[0], first[1])] * is_neutral(*first) + [(last[0], last[1])] * is_neutral(*last[::-1])

    def doubts(self) -> list[float]:
        """Where a crossing may hide: the probes without a sign that no crossing accounts for."""
        ends, spans = (
            {probe.at for pair in self._open_ends() for probe in pair},
            [c.bracket for c in self.crossings()],
        )
        unsigned = [probe.at for probe in self.probes if not probe.sign and probe.at not in ends]
        return [x for x in unsigned if not any(low < x < high for low, high in spans)]

    def _between(self, a: Probe, b: Probe) -> list[Probe]:
        return [probe for probe in self.probes if a.at < probe.at < b.at]

    def _dip(self, a: Probe, b: Probe) -> float | None:
        """A place between probes of one sign at which their slopes suggest the other sign, or None."""
        if not _is_smooth(a, b) or self._between(a, b) or b.at - a.at < 10 * self.tolerance:
            return None
        cubic = CubicHermiteSpline([a.at, b.at], [a.value, b.value], [a.slope, b.slope])
        turns = cubic.derivative().roots(extrapolate=False)
        return next(
            (float(x) for x in turns if (a.sign or b.sign) * cubic(x) < -max(a.margin, b.margin)), None
        )

    def _root(self, a: Probe, b: Probe) -> float:
        """Newton's step from both ends at once: the zero of the cubic with their values and slopes."""
        chord = (b.value - a.value) / (b.at - a.at)
        slopes = [end.slope if abs(end.slope) < _STEEPEST * abs(chord) else chord for end in (a, b)]
        roots = CubicHermiteSpline([a.at, b.at], [a.value, b.value], slopes).roots(extrapolate=False)
        return float(roots[0]) if len(roots) == 1 else a.at - a.value / chord

    def _best_root(self, a: Probe, b: Probe) -> float:
        """The zero between `a` and `b`, using probes of uncertain sign too. Of several, the middle one."""
        known = [probe for probe in (a, *self._between(a, b), b) if not math.isnan(probe.value)]
        passes = [pair for pair in itertools.pairwise(known) if (pair[0].value > 0) != (pair[1].value > 0)]
        return self._root(*passes[len(passes) // 2])

    def _next(self, a: Probe, b: Probe) -> float | None:
        """The next place to evaluate between probes of opposite sign, or None if none would help."""
        between = self._between(a, b)
        if any(math.isnan(probe.value) for probe in between) or b.at - a.at <= self.tolerance:
            return None
        if not between and {a.at, b.at} & self._slow:
            self._slow -= {a.at, b.at}
            return (a.at + b.at) / 2
        unsure = [probe.at for probe in between] or [self._root(a, b)]
        margin = max([probe.margin for probe in between] or [min(a.margin, b.margin)])
        blur = margin * (b.at - a.at) / abs(b.value - a.value)
        # Landing just past the root, on the side of the further end, closes the bracket.
        reach = max(self.tolerance / 4, 1.5 * blur, (unsure[-1] - unsure[0]) / 2)
        gap, x = max((unsure[0] - a.at, unsure[0] - reach), (b.at - unsure[-1], unsure[-1] + reach))
        return x if gap > 2 * reach else None

    def crossings(self) -> list[Crossing]:
        found = []
        for a, b in self._neighbours():
            if a.sign == b.sign:
                continue
            between, root = self._between(a, b), self._best_root(a, b)
            ends = [
                a.at + (b.at - a.at) / (1 - (b.value + side * b.margin) / (a.value + side * a.margin))
                for side in (-1, 1)
            ]
            ends += [root, *(probe.at for probe in between)]
            chord = (b.value - a.value) / (b.at - a.at)
            if b.at - a.at <= self.tolerance and not all(0.5 < end.slope / chord < 2 for end in (a, b)):
                ends += [a.at, b.at]  # A jump may lie anywhere between them.
            settled = self._next(a, b) is None and not any(math.isnan(probe.value) for probe in between)
            found.append(Crossing(root, (a.at, b.at), (min(ends), max(ends)), b.sign > 0, settled))
        return found


def search_all(
    searches: Sequence[Search], evaluate: Callable[[np.ndarray, np.ndarray], Sequence[Probe]]
) -> None:
    """Run all `searches` to their end, with their probes in shared batches.

    `evaluate` gets two arrays with an entry for each probe: the index of its search, and its place.
    """
    while wanted := [(k, x) for k, search in enumerate(searches) for x in search.waiting]:
        owners, places = map(np.array, zip(*wanted, strict=True))
        probes = evaluate(owners, places)
        for k in np.unique(owners):
            searches[k].tell([probes[i] for i in np.flatnonzero(owners == k).tolist()])

"""Ways of showing that a peer solves the same problem as fhnjax. Each returns a line, or raises."""

from collections.abc import Callable

import numpy as np

from benchmarks.options import Disagreement
from benchmarks.problem import Problem

Solve = Callable[[Problem], np.ndarray]
Check = Callable[[Solve, Solve], str]

ROUNDING = 1e-8
STANDARD_ERRORS = 4


def gap(found: np.ndarray, expected: np.ndarray) -> float:
    """The largest difference, as a share of the largest value."""
    if found.shape != expected.shape:
        raise Disagreement(f"the answers have shapes {found.shape} and {expected.shape}")
    return float(np.max(np.abs(found - expected)) / np.max(np.abs(expected)))


def require(found: float, bound: float, words: str) -> str:
    line = f"{words} {found:.2g} (bound {bound:g})"
    if not found <= bound:
        raise Disagreement(line)
    return line


def exactly(problem: Problem) -> Check:
    """Without noise, the same method must give the same numbers."""
    quiet = problem.but(intensity=0.0, seeds=1)

    def check(ours: Solve, peer: Solve) -> str:
        words = f"{quiet.solver} without noise: the answers differ by"
        return require(gap(ours(quiet), peer(quiet)), ROUNDING, words)

    return check


def in_the_limit(problem: Problem) -> Check:
    """Two variants of Heun's method must come within dt² of what the peer finds with a far shorter step."""
    quiet = problem.but(intensity=0.0, seeds=1)

    def check(ours: Solve, peer: Solve) -> str:
        fine = peer(quiet.but(dt=quiet.dt / 8))
        our_error, peer_error = gap(ours(quiet), fine), gap(peer(quiet), fine)
        words = (
            f"{quiet.solver} without noise, against the peer at dt / 8: fhnjax's error is "
            f"{our_error / peer_error:.2f}× the peer's, and the larger is"
        )
        return require(np.maximum(our_error, peer_error), quiet.dt**2, words)

    return check


def statistically(problem: Problem, seeds: int) -> Check:
    """The network is put at rest, where sync_error is due to noise alone and proportional to its size."""
    resting = problem.but(parameters=problem.parameters | {"current": 0.0}, seeds=seeds)
    cubic = resting.cubic
    roots = np.roots([cubic.c3, cubic.c2, cubic.c1 - cubic.alpha / cubic.beta, -cubic.gamma / cubic.beta])
    u = np.full(problem.n, roots[np.argmin(np.abs(roots.imag))].real)
    resting = resting.but(
        u=u, v=(cubic.alpha * u + cubic.gamma) / cubic.beta, strengths=problem.strengths[-1:]
    )

    def check(ours: Solve, peer: Solve) -> str:
        first, second = ours(resting).ravel(), peer(resting).ravel()
        error = np.sqrt((first.var(ddof=1) + second.var(ddof=1)) / seeds)
        words = (
            f"{resting.solver} with noise, at rest, {seeds} seeds: means of {first.mean():.4g} and "
            f"{second.mean():.4g}, apart in standard errors of {error / first.mean():.1%} by"
        )
        return require(abs(first.mean() - second.mean()) / error, STANDARD_ERRORS, words)

    return check

"""JiTCDDE, compiled once, with the strength and the delay set at run time."""

import contextlib
import functools
import tempfile
import warnings

import numpy as np
import symengine
from jitcdde import jitcdde, t, y

from benchmarks.problem import Cubic, Job, Problem, sync_error


def sweep(problem: Problem, points: list[tuple[int, int]], rtol: float) -> Job:
    """sync_error at `points`, which index the strengths and the lags."""
    assert problem.lags is not None
    lags = problem.lags
    equations = _compiled(problem.cubic, tuple(map(tuple, problem.weights)))
    # Its steps are longer than the samples' spacing, which it handles by interpolating.
    warnings.filterwarnings("ignore", "The target time is smaller")

    def one(strength: float, lag: float) -> float:
        equations.purge_past()
        equations.delays, equations.max_delay = [lag], lag
        equations.constant_past(np.concatenate([problem.u, problem.v]))
        equations.set_integration_parameters(rtol=rtol, atol=rtol, first_step=0.05)
        equations.set_parameters(strength, lag)
        equations.adjust_diff(1e-7)
        # One kink at a time, since with `propagations=2` it steps on to three delays, past the first sample.
        for _ in range(min(2, int(problem.discard // lag))):
            equations.step_on_discontinuities()
        return sync_error(np.array([equations.integrate(time)[: problem.n] for time in problem.times]).T)

    return lambda: np.array([one(problem.strengths[i], lags[j]) for i, j in points])


@functools.cache
def _compiled(cubic: Cubic, weights: tuple[tuple[float, ...], ...]) -> jitcdde:
    n, (strength, lag) = len(weights), symengine.symbols("strength lag")

    def potential(i: int) -> symengine.Expr:
        drive = strength * sum(float(w) * (y(j, t - lag) - y(i)) for j, w in enumerate(weights[i]) if w)
        return y(i) * (cubic.c1 + cubic.c3 * y(i) ** 2) - y(n + i) + cubic.current + drive

    recoveries = [cubic.alpha * y(i) - cubic.beta * y(n + i) + cubic.gamma for i in range(n)]
    equations = jitcdde(
        [*map(potential, range(n)), *recoveries],
        control_pars=[strength, lag],
        delays=[lag],
        automatic_anchor_helpers=True,
        verbose=False,
    )
    # It builds with setuptools, which would read the pyproject.toml of the current folder.
    with tempfile.TemporaryDirectory() as empty, contextlib.chdir(empty):
        equations.compile_C(simplify=False)
    return equations

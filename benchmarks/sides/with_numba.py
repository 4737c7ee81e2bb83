"""The limit: Heun's method for one ring of classic neurons, vectorised by hand over the strengths."""

import numba
import numpy as np

from benchmarks.problem import Job, Problem

# Strengths stepped side by side. As a constant it lets LLVM unroll the inner loops.
LANES = 64
_compiled = numba.njit(fastmath=True, error_model="numpy")


def sweep(problem: Problem) -> Job:
    """The strengths of one seed share their noise."""
    cubic, sampled = problem.cubic, problem.sampled
    neuron = (cubic.current, cubic.alpha, cubic.beta, cubic.gamma)
    clock = (problem.steps, sampled.start, sampled.step)
    points = len(problem.strengths)
    tiles = np.resize(problem.strengths, (-(-points // LANES), LANES))

    def one(seed: int) -> np.ndarray:
        shared = (problem.u, problem.v, neuron, problem.dt, clock)
        if problem.delays is None:
            return np.concatenate([_instant(tile, *shared) for tile in tiles])
        own = np.arange(problem.n)[:, None]
        lags = problem.delays[own, (own + np.array([-1, 1])) % problem.n] / problem.dt
        kicks = np.random.default_rng(seed).standard_normal((problem.steps, problem.n))
        kicks *= np.sqrt(2 * problem.intensity * problem.dt)
        return np.concatenate([_delayed(tile, *shared, lags, kicks) for tile in tiles])

    def job() -> np.ndarray:
        totals = np.column_stack([one(seed)[:points] for seed in range(problem.seeds)])
        return np.sqrt(totals / len(problem.times))

    return job


@_compiled
def _rates(u: float, v: float, drive: float, neuron: tuple) -> tuple[float, float]:
    current, alpha, beta, gamma = neuron
    return u - u * u * u * (1 / 3) - v + current + drive, alpha * u - beta * v + gamma


@numba.njit(inline="always")
def _spread(values: np.ndarray) -> np.ndarray:
    wide = np.empty((len(values), LANES))
    for i in range(len(values)):
        wide[i] = values[i]
    return wide


@_compiled
def _add_variance(u: np.ndarray, total: np.ndarray) -> None:
    n = len(u)
    mean = np.zeros(LANES)
    for i in range(n):
        for k in range(LANES):
            mean[k] += u[i, k] * (1 / n)
    for i in range(n):
        for k in range(LANES):
            total[k] += (u[i, k] - mean[k]) ** 2 * (1 / n)


@_compiled
def _instant(
    g: np.ndarray, u0: np.ndarray, v0: np.ndarray, neuron: tuple, dt: float, clock: tuple
) -> np.ndarray:
    n, (steps, first, every) = len(u0), clock
    u, v = _spread(u0), _spread(v0)
    p, q, total = np.empty((n, LANES)), np.empty((n, LANES)), np.zeros(LANES)
    for step in range(steps):
        for i in range(n):
            for k in range(LANES):
                drive = g[k] * (u[i - 1, k] + u[i + 1 - n, k] - 2 * u[i, k])
                du, dv = _rates(u[i, k], v[i, k], drive, neuron)
                p[i, k], q[i, k] = u[i, k] + dt * du, v[i, k] + dt * dv
        for i in range(n):
            for k in range(LANES):
                drive = g[k] * (p[i - 1, k] + p[i + 1 - n, k] - 2 * p[i, k])
                du, dv = _rates(p[i, k], q[i, k], drive, neuron)
                u[i, k], v[i, k] = 0.5 * (u[i, k] + p[i, k] + dt * du), 0.5 * (v[i, k] + q[i, k] + dt * dv)
        if step >= first and (step - first) % every == 0:
            _add_variance(u, total)
    return total


@_compiled
def _delayed(
    g: np.ndarray,
    u0: np.ndarray,
    v0: np.ndarray,
    neuron: tuple,
    dt: float,
    clock: tuple,
    lags: np.ndarray,
    kicks: np.ndarray,
) -> np.ndarray:
    """`lags` holds the delays from the left and the right in steps, each above 1."""
    n, (steps, first, every) = len(u0), clock
    u, v = _spread(u0), _spread(v0)
    heard = _spread(np.roll(u0, 1) + np.roll(u0, -1))
    whole, depth, total = lags.astype(np.int64), int(lags.max()) + 2, np.zeros(LANES)
    past, after = np.empty((n, depth, LANES)), np.empty(LANES)
    for i in range(n):
        past[i] = u0[i]
    for step in range(steps):
        # Negative rows wrap round, which makes the history circular.
        row = (step + 1) % depth
        for i in range(n):
            left, right, a, b = i - 1, i + 1 - n, row - whole[i, 0], row - whole[i, 1]
            part_a, part_b, kick = lags[i, 0] - whole[i, 0], lags[i, 1] - whole[i, 1], kicks[step, i]
            # As one loop these three touch too many arrays for LLVM to vectorise it.
            for k in range(LANES):
                newer = (1 - part_a) * past[left, a, k] + (1 - part_b) * past[right, b, k]
                after[k] = newer + part_a * past[left, a - 1, k] + part_b * past[right, b - 1, k]
            for k in range(LANES):
                du, dv = _rates(u[i, k], v[i, k], g[k] * (heard[i, k] - 2 * u[i, k]), neuron)
                p, q = u[i, k] + dt * du + kick, v[i, k] + dt * dv
                du, dv = _rates(p, q, g[k] * (after[k] - 2 * p), neuron)
                u[i, k], v[i, k] = 0.5 * (u[i, k] + p + dt * du + kick), 0.5 * (v[i, k] + q + dt * dv)
            for k in range(LANES):
                heard[i, k], past[i, row, k] = after[k], u[i, k]
        if step >= first and (step - first) % every == 0:
            _add_variance(u, total)
    return total

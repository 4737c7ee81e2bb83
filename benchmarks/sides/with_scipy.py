"""SciPy's `solve_ivp`, as a peer and, at tight tolerances, as the reference. Nothing here uses fhnjax."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.integrate import solve_ivp

from benchmarks.problem import Job, Problem, Vector, sync_error

Points = list[tuple[int, int]]


def network(problem: Problem, points: Points, method: str, rtol: float) -> Job:
    laplacian = problem.weights - np.diag(problem.weights.sum(1))

    def one(strength: float) -> float:
        return sync_error(_solve(problem, strength * laplacian, problem.u, problem.v, method, rtol))

    return lambda: np.array([one(problem.strengths[i]) for i, _ in points])


def square(problem: Problem, points: Points, side: int, method: str, rtol: float) -> Job:
    """The method of lines, on unit cells of degree 4 as in fhnjax. Finite differences would need far more."""
    x, mass, second = _elements(side)
    ends = np.zeros(len(x))
    ends[[0, -1]] = 1 / mass[0]
    diffusion = sparse.kron(sparse.eye_array(2), sparse.kronsum(second, second))
    contact = sparse.kron(np.array([[-1, 1], [1, -1]]), sparse.diags_array(np.add.outer(ends, ends).ravel()))
    bump = np.sin(np.pi * x / side) ** 2
    u, v = np.kron(problem.u, np.kron(bump, bump)), np.repeat(problem.v, len(x) ** 2)

    def one(strength: float) -> float:
        linear = sparse.csr_array(diffusion + strength * contact)
        linear.eliminate_zeros()
        fields = _solve(problem, linear, u, v, method, rtol).reshape(2, len(x) ** 2, -1)
        return math.sqrt(np.average(fields.var(0).mean(1), weights=np.kron(mass, mass)))

    return lambda: np.array([one(problem.strengths[i]) for i, _ in points])


def method_of_steps(problem: Problem, points: Points, rtol: float) -> Job:
    """One delay at a time, each reading the dense output of the one before."""
    assert problem.lags is not None
    lags, n, cubic, degrees = problem.lags, problem.n, problem.cubic, problem.weights.sum(1)

    def one(strength: float, lag: float) -> float:
        def rates(t: float, state: Vector, past: Callable[[float], Vector]) -> Vector:
            drive = strength * (problem.weights @ past(t - lag)[:n] - degrees * state[:n])
            return _rates(cubic, state[:n], state[n:], drive)

        state = np.concatenate([problem.u, problem.v])
        past, samples, times = (lambda t: problem.u), [], problem.times
        for k in range(math.ceil(problem.end / lag)):
            span = k * lag, min((k + 1) * lag, problem.end)
            found = solve_ivp(
                rates, span, state, "DOP853", dense_output=True, args=(past,), rtol=rtol, atol=rtol
            )
            state, past = found.y[:, -1], found.sol
            samples += [past(t)[:n] for t in times[(times > span[0]) & (times <= span[1])]]
        return sync_error(np.array(samples).T)

    return lambda: np.array([one(problem.strengths[i], lags[j]) for i, j in points])


def _rates(cubic: Any, u: Vector, v: Vector, drive: Vector) -> Vector:
    potential = (u * (cubic.c1 + cubic.c3 * u * u) - v + cubic.current + drive) / cubic.eps
    return np.concatenate([potential, cubic.alpha * u - cubic.beta * v + cubic.gamma])


def _solve(problem: Problem, linear: Any, u: Vector, v: Vector, method: str, rtol: float) -> np.ndarray:
    """u over (unknown, time), where `linear @ u` joins the input. The Jacobian is as sparse as `linear`."""
    n, cubic = len(u), problem.cubic
    one = sparse.eye_array(n)
    blocks = [
        [sparse.csr_array(linear) / cubic.eps, -one / cubic.eps],
        [cubic.alpha * one, -cubic.beta * one],
    ]
    constant = sparse.block_array(blocks, format="csc")
    constant, diagonal = (
        (constant, sparse.diags_array) if sparse.issparse(linear) else (constant.toarray(), np.diag)
    )

    def rates(t: float, state: Vector) -> Vector:
        return _rates(cubic, state[:n], state[n:], linear @ state[:n])

    def jacobian(t: float, state: Vector) -> Any:
        slopes = (cubic.c1 + 3 * cubic.c3 * state[:n] ** 2) / cubic.eps
        return constant + diagonal(np.concatenate([slopes, np.zeros(n)]))

    options = {"jac": jacobian} if method in ("Radau", "BDF", "LSODA") else {}
    start = np.concatenate([u, v])
    found = solve_ivp(rates, (0, problem.end), start, method, problem.times, rtol=rtol, atol=rtol, **options)
    return found.y[:n] if found.success else np.full((n, 1), np.nan)


def _elements(cells: int) -> tuple[Vector, Vector, Any]:
    """The nodes, quadrature weights and d²/dx² of a row of unit cells with five Gauss-Lobatto points each."""
    nodes = (1 + np.array([-1, -math.sqrt(3 / 7), 0, math.sqrt(3 / 7), 1])) / 2
    weights = np.array([9, 49, 64, 49, 9]) / 180
    powers = np.vander(nodes, increasing=True)
    slopes = powers @ np.diag(np.arange(1, 5), 1) @ np.linalg.inv(powers)
    x, mass, stiffness = np.zeros(4 * cells + 1), np.zeros(4 * cells + 1), np.zeros((4 * cells + 1,) * 2)
    for cell in range(cells):
        own = slice(4 * cell, 4 * cell + 5)
        x[own] = cell + nodes
        mass[own] += weights
        stiffness[own, own] += slopes.T @ (weights[:, None] * slopes)
    return x, mass, sparse.csr_array(-stiffness / mass[:, None])

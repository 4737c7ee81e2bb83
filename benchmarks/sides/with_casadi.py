"""Direct collocation in CasADi, solved by IPOPT with exact Hessians.

Each interval between two samples is one element, with three Radau points.
"""

import casadi
import numpy as np

from benchmarks.problem import Job
from benchmarks.sides.control_problem import CURRENT, EPS, STRENGTH, A, B, Control

_POINTS = 3


def control(problem: Control) -> Job:
    """The answer is the loss. Building the solver counts toward the first call."""
    n, step = problem.n, problem.save_every
    laplacian = casadi.sparsify(casadi.DM(problem.weights - np.diag(problem.weights.sum(1))))
    nodes = casadi.collocation_points(_POINTS, "radau")
    slopes = casadi.collocation_coeff(nodes)[0]
    inputs, state = casadi.SX.sym("s", n, problem.knots), casadi.DM(np.concatenate(problem.start))
    unknowns, defects, spreads = [casadi.vec(inputs)], [], []
    for k in range(round(problem.end / step)):
        stages = casadi.SX.sym(f"x{k}", 2 * n, _POINTS)
        changes = casadi.horzcat(state, stages) @ slopes
        for j, node in enumerate(nodes):
            u, v = stages[:n, j], stages[n:, j]
            shares = [np.interp((k + node) * step, problem.times, row) for row in np.eye(problem.knots)]
            drive = CURRENT + STRENGTH * laplacian @ u + inputs @ casadi.sparsify(casadi.DM(shares))
            rates = casadi.vertcat(u - u**3 / 3 - v + drive, EPS * (u + A - B * v))
            defects.append(changes[:, j] - step * rates)
        unknowns.append(casadi.vec(stages))
        state = stages[:, -1]
        if (k + 1) * step >= problem.discard:
            # As an unknown of its own, the mean keeps the Hessian sparse.
            unknowns.append(mean := casadi.SX.sym(f"m{k}"))
            spreads.append(casadi.sumsqr(state[:n] - mean) / n)
    before, after = inputs[:, :-1], inputs[:, 1:]
    energy = np.diff(problem.times)[0] / 3 * casadi.sum(before**2 + before * after + after**2)
    loss, x = sum(spreads) / len(spreads) + problem.energy * energy, casadi.vertcat(*unknowns)
    options = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes", "tol": 1e-6}}
    solver = casadi.nlpsol("control", "ipopt", {"x": x, "f": loss, "g": casadi.vertcat(*defects)}, options)
    limit = np.where(np.arange(x.numel()) < inputs.numel(), problem.largest, np.inf)
    first = _free_run(problem, nodes)

    def solve() -> np.ndarray:
        found = solver(x0=first, lbx=-limit, ubx=limit, lbg=0, ubg=0)
        return np.array(float(found["f"]) if solver.stats()["success"] else np.nan)

    return solve


def _free_run(problem: Control, nodes: list[float]) -> np.ndarray:
    """The unknowns without any input, which is fhnjax's first guess too."""
    from scipy.integrate import solve_ivp

    n, step, laplacian = problem.n, problem.save_every, problem.weights - np.diag(problem.weights.sum(1))

    def rates(t: float, y: np.ndarray) -> np.ndarray:
        u, v = y[:n], y[n:]
        return np.concatenate([u - u**3 / 3 - v + CURRENT + STRENGTH * laplacian @ u, EPS * (u + A - B * v)])

    run = solve_ivp(rates, (0, problem.end), np.concatenate(problem.start), dense_output=True, rtol=1e-6).sol
    parts = [np.zeros(n * problem.knots)]
    for k in range(round(problem.end / step)):
        parts.append(run((k + np.array(nodes)) * step).T.ravel())
        parts += [run((k + 1) * step)[:n].mean(keepdims=True)] * ((k + 1) * step >= problem.discard)
    return np.concatenate(parts)

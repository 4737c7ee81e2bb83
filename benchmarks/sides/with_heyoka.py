"""heyoka's Taylor integrator in batch mode, for a network without delays or noise."""

import heyoka
import numpy as np

from benchmarks.problem import Job, Problem


def sweep(problem: Problem, tolerance: float) -> Job:
    """One integrator takes as many strengths at a time as a vector register holds."""
    neuron, n, width = problem.cubic, problem.n, heyoka.recommended_simd_size()
    u, v = (heyoka.make_vars(*(f"{name}{i}" for i in range(n))) for name in "uv")
    equations = []
    for i, row in enumerate(problem.weights):
        heard = heyoka.sum([row[j] * u[j] for j in np.flatnonzero(row)]) - row.sum() * u[i]
        fast = (neuron.c3 * u[i] * u[i] + neuron.c1) * u[i] - v[i] + neuron.current
        equations.append((u[i], fast + heyoka.par[0] * heard))
    equations += [(v[i], neuron.alpha * u[i] - neuron.beta * v[i] + neuron.gamma) for i in range(n)]
    start, times = (np.repeat(x[:, None], width, 1) for x in (np.append(problem.u, problem.v), problem.times))
    solver = heyoka.taylor_adaptive_batch(equations, start, tol=tolerance, fast_math=True)

    def errors(strengths: np.ndarray) -> np.ndarray:
        solver.set_time(0.0)
        solver.state[:], solver.pars[0] = start, np.resize(strengths, width)
        solver.propagate_until(float(problem.discard))
        return np.sqrt(solver.propagate_grid(times)[-1][:, :n].var(1).mean(0))[: len(strengths)]

    pieces = np.split(problem.strengths, range(width, len(problem.strengths), width))
    return lambda: np.concatenate([errors(some) for some in pieces])[:, None]

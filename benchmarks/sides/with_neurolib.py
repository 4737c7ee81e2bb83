"""neurolib's FHN model, through its integrator alone, which spares it the labelling of its output.

It takes Euler steps whatever the problem asks for, and rounds delays to the step.
"""

import numpy as np
from neurolib.models.fhn import FHNModel
from neurolib.models.fhn.timeIntegration import timeIntegration

from benchmarks.problem import Job, Problem, sync_error

# neurolib adds equal noise to both variables. With time counted in this unit, and v scaled by it, the
# equations are the same and the noise in v is a thousandth of that in u.
UNIT = 1000.0


def sweep(problem: Problem) -> Job:
    cubic, dt = problem.cubic, problem.dt / UNIT
    params = FHNModel(Cmat=problem.weights, Dmat=problem.delays).params
    params.update(dt=dt, duration=problem.end / UNIT, signalV=UNIT)
    params.update(alpha=-UNIT * cubic.c3, beta=UNIT * cubic.c2, gamma=UNIT * cubic.c1)
    params.update(x_ext=np.full(problem.n, UNIT * cubic.current), tau=1 / (UNIT**2 * cubic.alpha))
    params.update(delta=-cubic.gamma / cubic.alpha, epsilon=cubic.beta / (UNIT * cubic.alpha))
    params.update(xs_init=problem.u[:, None], ys_init=UNIT * problem.v[:, None])
    # Its Ornstein-Uhlenbeck noise is white when it forgets within one step.
    params.update(tau_ou=dt, sigma_ou=np.sqrt(2 * problem.intensity * UNIT) / dt)

    def one(strength: float, seed: int) -> float:
        params.update(K_gl=UNIT * strength, seed=seed, x_ou=np.zeros(problem.n), y_ou=np.zeros(problem.n))
        times, u, *_ = timeIntegration(params)
        return sync_error(u[:, -len(times) :][:, problem.sampled])

    return lambda: np.array([[one(g, seed) for seed in range(problem.seeds)] for g in problem.strengths])

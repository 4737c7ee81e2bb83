"""The whole-brain fit in tvboptim, with Optax's Adam and new noise at every iteration.

A dense graph with a rolled history gives its fastest gradient here. The unknowns, their first steps and the
averaging of the last ones are those of fhnjax's fit.
"""

from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
import optax
from tvboptim.experimental.network_dynamics import Bunch, Network, prepare
from tvboptim.experimental.network_dynamics.coupling import DelayedLinearCoupling
from tvboptim.experimental.network_dynamics.dynamics.base import AbstractDynamics
from tvboptim.experimental.network_dynamics.graph import DenseDelayGraph
from tvboptim.experimental.network_dynamics.noise import AdditiveNoise
from tvboptim.experimental.network_dynamics.solvers import Heun

from benchmarks.problem import Job
from benchmarks.sides import brain


class _Neuron(AbstractDynamics):
    """x and y are the coloured noises. The coupling's local term is folded in, as in `with_tvboptim`."""

    STATE_NAMES = ("u", "v", "x", "y")
    INITIAL_STATE = (0.025, 0.025, 0.0, 0.0)
    DEFAULT_PARAMS = Bunch(degree=0.0)
    COUPLING_INPUTS: ClassVar = {"heard": 1}
    VARIABLES_OF_INTEREST = ("u",)

    def dynamics(self, t: Any, state: Any, params: Any, coupling: Any, external: Any) -> jax.Array:
        u, v, x, y = state
        cubic = ((brain.C3 * u + brain.C2) * u + brain.C1 - params.degree) * u
        rates = cubic - v + brain.CURRENT + x + coupling.heard[0], brain.ALPHA * u - brain.BETA * v + y
        return jnp.stack([*rates, -x / brain.MEMORY, -y / brain.MEMORY])


def fit_brain(problem: brain.Brain) -> Job:
    """The answer is the matrix of fitted weights."""
    jax.config.update("jax_enable_x64", True)
    weights, lengths, subjects = problem.data()
    upper = np.triu_indices(len(weights), 1)
    wanted = subjects[: brain.FITTED_SUBJECTS].mean(0)[upper]
    coupling = DelayedLinearCoupling(
        incoming_states="u", G=1.0, buffer_strategy="roll", history_interpolation="linear"
    )
    graph = DenseDelayGraph(jnp.array(weights), jnp.array(lengths / problem.speed))
    network = Network(
        _Neuron(), {"heard": coupling}, graph, AdditiveNoise(apply_to=["x", "y"], sigma=brain.SIGMA)
    )
    solver = Heun(block_size=50, grad_horizon=round(problem.window / problem.dt))
    solve, config = prepare(network, solver, t0=0.0, t1=problem.end, dt=problem.dt)
    first, stride = round(problem.discard / problem.dt) - 1, round(problem.save_every / problem.dt)

    def matrix(x: Any) -> jax.Array:
        half = jnp.zeros_like(weights).at[upper].set(x)
        return half + half.T

    def correlation(x: jax.Array, seed: jax.Array) -> jax.Array:
        own = jax.tree.map(lambda leaf: leaf, config)
        own.graph.weights, own.dynamics.degree, own.noise.key = (
            matrix(x),
            matrix(x).sum(1),
            jax.random.key(seed),
        )
        return jnp.corrcoef(jnp.corrcoef(solve(own).ys[first::stride, 0].T)[upper], wanted)[0, 1]

    slopes = jax.jit(jax.grad(lambda x, seeds: (1 - jax.vmap(correlation, (None, 0))(x, seeds).mean()) ** 2))
    adam = optax.scale_by_adam(b1=0.7, b2=0.95)

    def fitted() -> np.ndarray:
        passed, state = [weights[upper]], adam.init(weights[upper])
        for seeds in np.arange(problem.iterations * problem.seeds).reshape(-1, problem.seeds):
            step, state = adam.update(slopes(x := passed[-1], seeds), state)
            passed.append(np.maximum(x - problem.learning_rate * x.mean() * step, 0))
        return np.asarray(matrix(np.mean(passed[-4:], 0)))

    return fitted

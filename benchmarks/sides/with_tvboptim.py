"""tvboptim's native solvers, with a circular history and linear interpolation.

Its sparse graph is used throughout, being the faster even for the dense connectome.

The coupling's local term, -strength Σ W u_i, is folded into the neuron. The equations stay the same, and
tvboptim then needs one look-up a step and keeps the second order of Heun's method, which its
`DelayedDifferenceCoupling` would lose.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from tvboptim.experimental.network_dynamics import Network, prepare
from tvboptim.experimental.network_dynamics.coupling import DelayedLinearCoupling
from tvboptim.experimental.network_dynamics.dynamics.tvb import Generic2dOscillator
from tvboptim.experimental.network_dynamics.graph import SparseDelayGraph
from tvboptim.experimental.network_dynamics.noise import AdditiveNoise
from tvboptim.experimental.network_dynamics.solvers import Euler, Heun

from benchmarks.problem import Job, Problem

Tally = tuple[jax.Array, jax.Array]


def sweep(problem: Problem, piece: int) -> Job:
    """`piece` strengths go into one call and share their noise."""
    solve = jax.jit(jax.vmap(_error(problem), (0, None)))
    pieces = _pieces(problem.strengths, piece)
    return lambda: np.column_stack(
        [np.concatenate([solve(some, seed) for some in pieces]) for seed in range(problem.seeds)]
    )


def gradient(problem: Problem, piece: int) -> Job:
    """The gradient of sync_error in each neuron's own strength, over (strength, neuron)."""
    slopes = jax.jit(jax.vmap(jax.grad(_error(problem)), (0, None)))
    pieces = _pieces(np.outer(problem.strengths, np.ones(problem.n)), piece)
    return lambda: np.concatenate([slopes(some, 0) for some in pieces])


def _pieces(values: np.ndarray, piece: int) -> list[np.ndarray]:
    size = piece if jax.default_backend() == "cpu" else len(values)
    return np.split(values, range(size, len(values), size))


def _error(problem: Problem) -> Callable[..., jax.Array]:
    jax.config.update("jax_enable_x64", True)
    cubic, sampled = problem.cubic, problem.sampled
    potential = {"f": -cubic.c3, "e": cubic.c2, "g": cubic.c1, "alpha": -1.0, "I": cubic.current}
    recovery = {"a": cubic.gamma, "b": cubic.alpha, "beta": cubic.beta}
    noise = AdditiveNoise(apply_to="V", sigma=np.sqrt(2 * problem.intensity)) if problem.intensity else None
    coupling = DelayedLinearCoupling(
        incoming_states="V", buffer_strategy="circular", history_interpolation="linear"
    )
    network = Network(
        Generic2dOscillator(d=1.0, **potential, **recovery, VARIABLES_OF_INTEREST=("V",)),
        {"delayed": coupling},
        SparseDelayGraph(jnp.array(problem.weights), jnp.array(problem.delays)),
        noise,
    )

    def tally(so_far: Tally, states: jax.Array) -> Tally:
        total, done = so_far
        spreads = states[sampled.step - 1 :: sampled.step, 0].var(1)
        steps = done + sampled.step * jnp.arange(1, len(spreads) + 1)
        return total + jnp.where(steps > sampled.start, spreads, 0).sum(), done + len(states)

    reduce = (lambda *shape: (jnp.zeros(()), jnp.zeros((), int)), tally, lambda so_far: so_far[0])
    solver = {"euler": Euler, "heun": Heun}[problem.solver](block_size=10 * sampled.step)
    solve, config = prepare(network, solver, t0=0.0, t1=problem.end, dt=problem.dt, reduce=reduce)
    config.initial_state.dynamics = jnp.array([problem.u, problem.v])
    past = config.initial_state.coupling.delayed
    past.history = jnp.broadcast_to(problem.u, past.history.shape)

    def error(strength: jax.Array, seed: jax.Array) -> jax.Array:
        own = jax.tree.map(lambda leaf: leaf, config)
        own.coupling.delayed.G = strength
        own.dynamics.g = cubic.c1 - strength * problem.weights.sum(1)
        if noise is not None:
            own.noise.key = jax.random.key(seed)
        return jnp.sqrt(solve(own) / len(problem.times))

    return error

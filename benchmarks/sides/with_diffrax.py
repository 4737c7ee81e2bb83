"""`jax.vmap` of `diffrax.diffeqsolve`, for a ring of classic neurons without delays."""

import diffrax
import jax
import jax.numpy as jnp
import numpy as np

from benchmarks.problem import Job, Problem

Pair = tuple[jax.Array, jax.Array]


def sweep(problem: Problem, piece: int) -> Job:
    """`piece` points go into one call. Cache-sized pieces serve a CPU better than one large vmap."""
    jax.config.update("jax_enable_x64", True)
    neuron = problem.cubic
    every = problem.sampled.step

    def rates(t: jax.Array, state: Pair, strength: jax.Array) -> Pair:
        u, v = state
        coupling = strength * (jnp.roll(u, 1) + jnp.roll(u, -1) - 2 * u)
        recovery = neuron.alpha * u - neuron.beta * v + neuron.gamma
        return u + neuron.c3 * u**3 - v + neuron.current + coupling, recovery

    @jax.jit
    @jax.vmap
    def solve(strength: jax.Array) -> jax.Array:
        solution = diffrax.diffeqsolve(
            diffrax.ODETerm(rates),
            diffrax.Heun(scan_kind="lax"),
            0.0,
            problem.end,
            problem.dt,
            (jnp.asarray(problem.u), jnp.asarray(problem.v)),
            strength,
            # Saving by count of steps is faster than by times, which interpolates.
            saveat=diffrax.SaveAt(steps=every, fn=lambda t, state, args: state[0].var()),
            adjoint=diffrax.ForwardMode(),
            max_steps=problem.steps,
            throw=False,
        )
        return jnp.sqrt(solution.ys[-len(problem.times) :].mean())

    size = piece if jax.default_backend() == "cpu" else len(problem.strengths)
    pieces = np.split(problem.strengths, range(size, len(problem.strengths), size))
    return lambda: np.concatenate([solve(some) for some in pieces])[:, None]

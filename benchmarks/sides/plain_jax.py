"""Heun's method in a few lines of JAX, for a network without delays or noise."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from benchmarks.problem import Job, Problem

Pair = tuple[jax.Array, jax.Array]


def sweep(problem: Problem, mean_field: bool = False) -> Job:
    """All strengths lie along the last axis. The rows of the weights must sum to 1."""
    jax.config.update("jax_enable_x64", True)
    neuron, n, dt, every = problem.cubic, problem.n, problem.dt, problem.sampled.step
    cos, sin = np.cos(problem.angle), np.sin(problem.angle)

    @jax.jit
    def solve(weights: jax.Array, strengths: jax.Array) -> jax.Array:
        def gap(x: jax.Array) -> jax.Array:
            return strengths * ((x.mean(0) - x) * n / (n - 1) if mean_field else weights @ x - x)

        def rates(u: jax.Array, v: jax.Array) -> Pair:
            fast = (neuron.c3 * u * u + neuron.c1) * u - v + neuron.current
            slow = neuron.alpha * u - neuron.beta * v + neuron.gamma
            if not problem.angle:
                return (fast + gap(u)) / neuron.eps, slow
            du, dv = gap(u), gap(v)
            return (fast + cos * du + sin * dv) / neuron.eps, slow + cos * dv - sin * du

        u, v = (x[:, None] + 0 * strengths for x in (problem.u, problem.v))
        variances = _heun(rates, (u, v), dt, every, problem.steps // every, lambda u: u.var(0))
        return jnp.sqrt(variances[-len(problem.times) :].mean(0))

    weights = jnp.asarray(problem.weights)
    return lambda: np.asarray(solve(weights, problem.strengths))[:, None]


def lattice(side: int, end: float) -> Job:
    """One run of classic neurons on a torus, with a strength of 0.1, a step of 0.05 and samples 0.5 apart."""
    jax.config.update("jax_enable_x64", True)

    def rates(u: jax.Array, v: jax.Array) -> Pair:
        heard = sum(jnp.roll(u, shift, axis) for shift in (1, -1) for axis in (0, 1))
        return u - u**3 / 3 - v + 0.5 + 0.1 * (heard - 4 * u), 0.08 * (u + 0.7 - 0.8 * v)

    @jax.jit
    def solve(u: jax.Array) -> jax.Array:
        variances = _heun(rates, (u, 0 * u), 0.05, 10, round(end / 0.5), jnp.var)
        return jnp.sqrt(variances[len(variances) // 2 - 1 :].mean())

    start = np.random.default_rng(0).uniform(-2, 2, (side, side))
    return lambda: np.asarray(solve(start)).reshape(1, 1)


def _heun(rates: Callable[..., Pair], state: Pair, dt: float, every: int, count: int, look: Any) -> jax.Array:
    """`look` at u after `every` steps, `count` times."""

    def step(_: int, state: Pair) -> Pair:
        (u, v), (a, b) = state, rates(*state)
        c, d = rates(u + dt * a, v + dt * b)
        return u + dt / 2 * (a + c), v + dt / 2 * (b + d)

    def sample(state: Pair, _: None) -> tuple[Pair, jax.Array]:
        state = jax.lax.fori_loop(0, every, step, state)
        return state, look(state[0])

    return jax.lax.scan(sample, state, length=count)[1]

"""Workload A: a ring of 10 without delays, Heun's method, thousands of coupling strengths."""

import diffrax
import jax
import jax.numpy as jnp
import numpy as np

import fhnjax as fhn
from benchmarks.race import Race

N, POINTS, END, DISCARD, DT, SAVE_EVERY = 10, 4096, 200, 100, 0.05, 0.5
STRENGTHS = np.linspace(0, 0.5, POINTS)
START = np.random.default_rng(0).uniform(-2, 2, N)
# Cache-sized pieces serve the peer better than one large vmap.
PEER_PIECE = 256


def ours() -> np.ndarray:
    model = fhn.Model(fhn.Classic(current=0.5), fhn.networks.ring(N), initial=fhn.Initial(u=START, v=0))
    time = {"end": END, "discard": DISCARD, "dt": DT, "save_every": SAVE_EVERY, "solver": "heun"}
    grid = fhn.sweep(model, {"coupling.strength": STRENGTHS}, measures="sync_error", progress=False, **time)
    return grid.sync_error.values[:, 0]


@jax.jit
@jax.vmap
def _diffeqsolve(strength: jax.Array) -> jax.Array:
    def rates(t: jax.Array, state: tuple[jax.Array, jax.Array], args: None) -> tuple[jax.Array, jax.Array]:
        u, v = state
        coupling = strength * (jnp.roll(u, 1) + jnp.roll(u, -1) - 2 * u)
        return u - u**3 / 3 - v + 0.5 + coupling, 0.08 * (u + 0.7 - 0.8 * v)

    times = np.arange(DISCARD, END + SAVE_EVERY / 2, SAVE_EVERY)
    solution = diffrax.diffeqsolve(
        diffrax.ODETerm(rates),
        diffrax.Heun(scan_kind="lax"),
        0.0,
        END,
        DT,
        (jnp.asarray(START), jnp.zeros(N)),
        saveat=diffrax.SaveAt(ts=times, fn=lambda t, state, args: state[0].var()),
        adjoint=diffrax.ForwardMode(),
        max_steps=None,
        throw=False,
    )
    return jnp.sqrt(solution.ys.mean())


def peer() -> np.ndarray:
    with jax.enable_x64(True):
        return np.concatenate([_diffeqsolve(piece) for piece in STRENGTHS.reshape(-1, PEER_PIECE)])


def race() -> Race:
    title = f"A. Ring of {N}, {POINTS:,} strengths, {END / DT:,.0f} Heun steps, sync_error"
    return Race(title, "vmap(diffeqsolve)", ours, peer, N * POINTS * END / DT, "neuron-step", 8, 1e-8)

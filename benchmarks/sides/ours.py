"""fhnjax, through its public calls. A sweep's time is that of the whole call, planning and measures too."""

import functools
import warnings
from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import xarray

import fhnjax as fhn
from benchmarks.problem import Job, Problem

# Naming it here does the lazy imports now, outside the first call's time.
_sweep = fhn.sweep


def quiet_sweep(model: Any, axes: Mapping[str, Any], **settings: Any) -> xarray.Dataset:
    """No peer checks its step, so that is off unless asked for. The reports look for NaN themselves."""
    with warnings.catch_warnings(action="ignore", category=fhn.FhnjaxWarning):
        return _sweep(model, axes, progress=False, **{"check": False} | settings)


def errors(model: Any, axes: Mapping[str, Any], measures: str = "sync_error", **settings: Any) -> Job:
    """One measure over the first axis and all the others."""

    def job() -> np.ndarray:
        values = quiet_sweep(model, axes, measures=measures, **settings)[measures].values
        return values.reshape(len(values), -1)

    return job


def sweep(problem: Problem, **settings: Any) -> Job:
    return chosen(problem, dt=problem.dt, solver=problem.solver, **settings)


def chosen(problem: Problem, **settings: Any) -> Job:
    """A sweep with fhnjax's own choice of whatever `settings` leaves open."""
    axes = {"coupling.strength": problem.strengths}
    if problem.lags is not None:
        axes["coupling.delay"] = problem.lags
    return errors(_model(problem), axes, seeds=problem.seeds, **_span(problem), **settings)


def square(problem: Problem, side: int, **settings: Any) -> Job:
    """A pair of squares that touch all round. `problem.u` is the height of a bump in each."""
    model = fhn.Model(
        getattr(fhn, problem.form)(**problem.parameters),
        coupling=fhn.Boundary(1.0),
        space=fhn.Space(side, dimensions=2, cells=side, degree=4),
        initial=fhn.Initial(u=_bumps(tuple(problem.u), side), v=problem.v),
    )
    return errors(model, {"coupling.strength": problem.strengths}, **_span(problem), **settings)


def gradient(problem: Problem, piece: int = 1) -> Job:
    """The gradient of sync_error in each neuron's own strength, over (strength, neuron)."""
    jax.config.update("jax_enable_x64", True)
    assert problem.delays is not None
    strengths = np.outer(problem.strengths, np.ones(problem.n))
    model = _model(problem).replace({"coupling.strength": strengths[-1]})
    delays = problem.delays[problem.weights != 0]
    time = _span(problem) | {"dt": problem.dt, "solver": problem.solver}
    simulate = fhn.simulator(model, measures="sync_error", delays=(delays.min(), delays.max()), **time)

    def error(strength: jax.Array) -> jax.Array:
        return simulate(model.replace({"coupling.strength": strength})).values["sync_error"]

    slopes = jax.jit(jax.grad(error) if piece == 1 else jax.vmap(jax.grad(error)))
    pieces = strengths if piece == 1 else np.split(strengths, range(piece, len(strengths), piece))
    return lambda: np.vstack([slopes(some) for some in pieces])


@functools.cache
def _bumps(heights: tuple[float, ...], side: int) -> fhn.Profile:
    """Kept, since a new function would be compiled anew."""
    return fhn.Profile(
        lambda x, y: jnp.array(heights) * (jnp.sin(jnp.pi * x / side) * jnp.sin(jnp.pi * y / side)) ** 2
    )


def _model(problem: Problem) -> fhn.Model:
    kind: Any = functools.partial(fhn.Rotational, angle=problem.angle) if problem.angle else fhn.Diffusive
    return fhn.Model(
        getattr(fhn, problem.form)(**problem.parameters),
        fhn.networks.from_matrix(problem.weights, lengths=problem.delays),
        kind(speed=None if problem.delays is None else 1.0),
        noise=fhn.Noise(problem.intensity) if problem.intensity else None,
        initial=fhn.Initial(u=problem.u, v=problem.v),
    )


def _span(problem: Problem) -> dict[str, Any]:
    return {"end": problem.end, "discard": problem.discard, "save_every": problem.save_every}

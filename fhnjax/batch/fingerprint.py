"""Telling whether a user's functions still compute what they did, which their names cannot."""

import hashlib

import jax

from fhnjax.analysis.catalogue import CustomMeasure
from fhnjax.batch.experiment import Experiment
from fhnjax.solve import kernel, plan
from fhnjax.solve.time import Time

_solve = jax.jit(kernel.solve, static_argnames="scheme")


def fingerprint(experiment: Experiment) -> str:
    """A digest of the code traced for the first point, with every constant that the functions use."""
    solver = "euler" if experiment.model.space is None else "kencarp4"
    scheme = plan.Scheme(solver, "float64", adaptive=False, block=1, short=True, capacity=16)
    measures = [each for each in experiment.measures if isinstance(each, CustomMeasure)]
    with jax.enable_x64(True):
        variant = next(experiment.grid().variants())
        clock = plan.clock_for(Time(end=1, dt=1, save_every=1), 16, 1)
        observers = measures or [CustomMeasure(_nothing)]
        code = _solve.lower(variant.batch(variant.points[:1]), clock, observers, scheme).as_text()
    return hashlib.sha256(code.encode()).hexdigest()


def _nothing(t: jax.Array, *state: jax.Array) -> jax.Array:
    return t

"""The leading Lyapunov exponents of one run."""

import json
from typing import Any, Unpack

import equinox as eqx
import jax
import numpy as np
import xarray

from fhnjax.analysis.lyapunov import NO_SYNCHRONY
from fhnjax.batch.evaluator import Evaluator
from fhnjax.batch.unknowns import Unknowns
from fhnjax.errors import InputError
from fhnjax.inverse.job import Job
from fhnjax.model.model import Model
from fhnjax.model.values import flag, whole
from fhnjax.solve.config import Stepping
from fhnjax.solve.planning.exponent_time import time_for_exponents
from fhnjax.solve.status import EXPLANATIONS, Status
from fhnjax.solve.tangent import AbstractTangentObserver, Exponents
from fhnjax.solve.time import TimeOptions, require_time_keys
from fhnjax.system.system import System


class _Spectrum(AbstractTangentObserver):
    transverse: bool = eqx.field(static=True, default=False)
    count: int = eqx.field(static=True, default=1)

    def finish(self, tally: Exponents, system: System, stepping: Stepping) -> Any:
        return jax.numpy.stack([tally.value, tally.stderr])


def lyapunov_spectrum(
    model: Model,
    count: int = 1,
    *,
    transverse: bool = False,
    seed: int | None = None,
    **time: Unpack[TimeOptions],
) -> xarray.Dataset:
    """The `count` largest Lyapunov exponents, as `exponent` and its `stderr` over `rank`.

    Args:
        model: Any model or experiment. With noise the exponents are those of one realization.
        count: At most one per neuron and variable, unless the model has delays or a space.
        transverse: Whether to take only those transverse to synchrony, as transverse_lyapunov does.
        seed: Decides every random draw. Default 0.
        **time: The keys of the [time] table. By default, about a hundred cycles after a transient.
    """
    require_time_keys(time, lyapunov_spectrum)
    job = Job.of(model, "lyapunov_spectrum", seed, time)
    model = job.model.for_seed(job.seed)
    observer = _Spectrum(flag(transverse, "transverse"), whole(count, "count", 1))
    runs = Evaluator(Unknowns(model, []), time_for_exponents(job.time, model), [observer], 1, None)
    found = runs(np.zeros((0, 1)), np.array([job.seed]))
    if found.status[0]:
        raise InputError(f"The run {EXPLANATIONS[Status(found.status[0])]}.")
    value, stderr = found.values[0, ..., 0]
    if np.isnan(value).any():
        reason = (
            NO_SYNCHRONY
            if transverse and np.isnan(value[0])
            else "the smallest of them are minus infinity. Ask for fewer"
        )
        raise InputError(f"These exponents cannot be found, since {reason}.")
    order = np.argsort(-value)
    return xarray.Dataset(
        {"exponent": ("rank", value[order]), "stderr": ("rank", stderr[order])},
        {"rank": np.arange(len(value))},
        {"time": json.dumps(runs.plan.time.table())},
    )

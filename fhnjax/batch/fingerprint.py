"""Telling whether a user's functions still compute what they did.

Neither their names nor their identity can: a function may read a global that has changed since, and JAX
would then go on using the code that it traced the first time.
"""

import hashlib
import warnings
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from fhnjax.analysis.catalogue import CustomMeasure
from fhnjax.errors import FhnjaxWarning
from fhnjax.model.arrays import State
from fhnjax.model.batch import Batch
from fhnjax.model.coupling import CustomCoupling
from fhnjax.model.model import Model
from fhnjax.model.space.profile import Profile
from fhnjax.model.system import System
from fhnjax.model.user_functions import per_element
from fhnjax.solve.observer import Sample
from fhnjax.solve.synchrony import Swaying


def has_functions(model: Model, measures: Sequence[Any]) -> bool:
    settings = (value for _, part in model.parts() for value in part.settings().values())
    return any(isinstance(each, CustomMeasure) for each in measures) or any(
        callable(x.function if isinstance(x, Profile) else x) for x in settings
    )


def fingerprint(model: Model, measures: Sequence[Any] = ()) -> str:
    """A digest of the functions' traced code, with every constant in it. Empty if there are none."""
    own = [each for each in measures if isinstance(each, CustomMeasure)]
    if not has_functions(model, own):
        return ""

    # Being new at each call, this function is traced afresh.
    def everything(batch: Batch, t: Any, shift: Any) -> list[Any]:
        system = System(batch, float)
        state: State = {name: x + shift for name, x in system.start.items()}
        past, coupling = Swaying(state), system.coupling
        recalled = jax.tree.map(lambda x: x[:, 0], system.recall(past))
        found = [system.rates(t, state, recalled), *(system.before_start(name, t) for name in state)]
        if isinstance(coupling, CustomCoupling):  # even if this graph has no edges
            found.append(per_element(coupling.function, state["u"], t + state["u"], **coupling.parameters))
        return found + [
            each.instant(system, Sample(jnp.int32(0), jnp.int32(0), t, state, past)) for each in own
        ]

    with jax.enable_x64(True):
        code = jax.jit(everything).lower(Batch.of(model, 0), np.float64(0), np.float64(0)).as_text()
    if "f32>" in code:
        warnings.warn(
            "One of your functions computes with float32 numbers, which hold 7 digits. JAX rounds an array "
            "that it made, or first met, without jax_enable_x64. Make the function's arrays anew with NumPy.",
            FhnjaxWarning,
            stacklevel=2,
        )
    return hashlib.sha256(code.encode()).hexdigest()

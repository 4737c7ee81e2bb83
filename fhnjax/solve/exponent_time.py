"""How long to run for a Lyapunov exponent, where the user does not say."""

import math
from collections.abc import Mapping
from typing import Any

import jax

from fhnjax.model.batch import Batch
from fhnjax.model.model import Model
from fhnjax.solve.plan import Demand
from fhnjax.solve.time import Time


def time_for_exponents(options: Mapping[str, Any], *models: Model) -> Time:
    """Without an `end`, about a hundred cycles, of which the first quarter is discarded."""
    if "end" in options:
        return Time.of({"discard": Time.of(options).end / 4} | dict(options))
    with jax.enable_x64(True):
        demand = Demand.of(Batch.of(model, 0) for model in models)
    span = 400 / demand.run.recovery_rate + 100 * demand.longest
    unit = 10.0 ** math.floor(math.log10(span))
    return Time.of(
        {"discard": unit * round(span / unit) / 4}
        | dict(options)
        | {"end": options.get("discard", 0) + unit * round(span / unit)}
    )

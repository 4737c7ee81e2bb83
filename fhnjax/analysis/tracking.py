"""Measures of a controlled model: how well the response follows the drive, and what that costs."""

from dataclasses import KW_ONLY
from typing import ClassVar

import equinox as eqx
import jax.numpy as jnp

from fhnjax.analysis.measure import AbstractReduction
from fhnjax.errors import InputError, unknown
from fhnjax.model.arrays import Lanes
from fhnjax.model.response import PREFIX
from fhnjax.solve.observer import Sample
from fhnjax.system.reductions import row_max, row_mean, row_sum
from fhnjax.system.system import System


def _require_response(system: System, measure: str) -> None:
    if system.response is None:
        raise InputError(
            f"{measure} compares a drive with a response, and the model has none. Add [response]."
        )


class ControlEffort(AbstractReduction):
    """The root of the mean, over neurons and samples, of the squared control signal.

    Args:
        group: The name of the group to look at. Default: all neurons.
        name: The measure's variable in a result.
    """

    _: KW_ONLY
    name: str = eqx.field(static=True, default="control_effort")
    sees_whole_network: ClassVar[bool] = True
    reads_past: ClassVar[bool] = True
    reduce: ClassVar[str] = "rms"

    def instant(self, system: System, sample: Sample) -> Lanes:
        if system.control is None:
            raise InputError("control_effort measures a controller, and the model has none. Add [control].")
        signal = system.control_signal(sample.t, sample.state, sample.past)
        members = system.members(self.group)
        return row_sum(jnp.where(members, signal**2, 0)) / members.sum()


class ResponseError(AbstractReduction):
    """The root of the mean, over neurons and samples, of (drive_i - response_i)² in `variable`.

    Args:
        variable: The name of the variable that is compared.
        group: The name of the group to look at. Default: all neurons.
        name: The measure's variable in a result.
    """

    _: KW_ONLY
    variable: str = eqx.field(static=True, default="u")
    name: str = eqx.field(static=True, default="response_error")
    reduce: ClassVar[str] = "rms"

    def instant(self, system: System, sample: Sample) -> Lanes:
        _require_response(system, self.name)
        if self.variable not in system.variables:
            raise unknown(f"variable of {self.name}", self.variable, system.variables)
        return row_mean((sample.state[self.variable] - sample.state[PREFIX + self.variable]) ** 2)


class ResponsePrecision(AbstractReduction):
    """The largest |u_i - response_u_i| over neurons and samples.

    Args:
        group: The name of the group to look at. Default: all neurons.
        name: The measure's variable in a result.
    """

    _: KW_ONLY
    name: str = eqx.field(static=True, default="response_precision")
    reduce: ClassVar[str] = "max"

    def instant(self, system: System, sample: Sample) -> Lanes:
        _require_response(system, self.name)
        return row_max(jnp.abs(sample.state["u"] - sample.state[PREFIX + "u"]))


class ResponseLagError(AbstractReduction):
    """As `ResponseError` in u, with each network read as far back as its own delay.

    Args:
        group: The name of the group to look at. Default: all neurons.
        name: The measure's variable in a result.
    """

    _: KW_ONLY
    name: str = eqx.field(static=True, default="response_lag_error")
    reads_past: ClassVar[bool] = True
    reduce: ClassVar[str] = "rms"

    def instant(self, system: System, sample: Sample) -> Lanes:
        _require_response(system, self.name)
        drive, response = (
            sample.past.read(prefix + "u", system.neurons, delay)[:, 0]
            for prefix, delay in zip(("", PREFIX), system.network_delays(self.name), strict=True)
        )
        return row_mean((drive - response) ** 2)

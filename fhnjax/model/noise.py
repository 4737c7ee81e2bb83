"""Gaussian noise."""

from dataclasses import KW_ONLY
from typing import ClassVar

import equinox as eqx

from fhnjax.errors import InputError, unknown
from fhnjax.model.arrays import Value
from fhnjax.model.expressions.expression import Expression
from fhnjax.model.interfaces import WholeModel, require_variable_and_group
from fhnjax.model.part import Part, number
from fhnjax.model.values import flag

CALCULI = ("ito", "stratonovich")


class Noise(Part):
    """White noise ξ with ⟨ξ(t) ξ(t')⟩ = 2 D δ(t - t'), where D is `intensity`.

    Args:
        intensity: D, a per-neuron value.
        correlation_time: τ, for the stationary process τ η' = -η + ξ in place of ξ. Then
            ⟨η(t) η(t')⟩ = (D / τ) exp(-|t - t'| / τ).
        on: The variable whose rate the noise joins. The default, "u", joins the input.
        common: Whether all neurons get the same noise. By default each has its own.
        group: The group of neurons that gets the noise. Default: all.
        factor: What multiplies the noise: an expression of t and the neuron's variables, such as "u".
        calculus: "ito" or "stratonovich". White noise needs it if the factor reads the state.
    """

    section: ClassVar[str] = "noise"
    intensity: Value = number(bound="non-negative")
    _: KW_ONLY
    correlation_time: Value = number(None, per="model", bound="non-negative")
    on: str = eqx.field(static=True, default="u")
    common: bool = eqx.field(static=True, default=False)
    group: str | None = eqx.field(static=True, default=None)
    factor: Value = number(None, reads="state")
    calculus: str | None = eqx.field(static=True, default=None)

    def check(self) -> None:
        self._store("common", flag(self.common, "noise.common"))
        if self.calculus is not None and self.calculus not in CALCULI:
            raise unknown("noise.calculus", self.calculus, CALCULI)
        if self.calculus == "ito" and self.correlation_time is not None:
            raise InputError(
                'noise.calculus is "ito", but noise with a correlation_time is an ordinary input, whose '
                "white limit is Stratonovich's. Remove one of the two."
            )

    def check_model(self, model: WholeModel) -> None:
        require_variable_and_group(self, model)
        is_white = self.correlation_time is None
        if is_white and self.calculus is None and self.factor_reads(*model.neuron.state_names):
            raise InputError(
                f"noise.factor is {self.factor!r}, which reads the state, so the result depends on the "
                'calculus. Give calculus = "ito" or "stratonovich", as in the model\'s source.'
            )

    def factor_reads(self, *names: str) -> bool:
        return isinstance(self.factor, Expression) and not self.factor.names.isdisjoint(names)

"""Additive Gaussian noise."""

from dataclasses import KW_ONLY
from typing import ClassVar

import equinox as eqx

from fhnjax.model.arrays import Value
from fhnjax.model.part import Part, number
from fhnjax.model.values import flag


class Noise(Part):
    """White noise ξ with ⟨ξ(t) ξ(t')⟩ = 2 D δ(t - t'), where D is `intensity`.

    With a `correlation_time` τ it is the stationary process τ η' = -η + ξ instead, for which
    ⟨η(t) η(t')⟩ = (D / τ) exp(-|t - t'| / τ). It joins the input, or with `on="v"` is added to v'.
    Each neuron has its own, unless it is `common` to all.
    """

    section: ClassVar[str] = "noise"
    intensity: Value = number(bound="non-negative")
    _: KW_ONLY
    correlation_time: Value = number(None, per="model", bound="non-negative")
    on: str = eqx.field(static=True, default="u")
    common: bool = eqx.field(static=True, default=False)

    def check(self) -> None:
        self._store("common", flag(self.common, "noise.common"))

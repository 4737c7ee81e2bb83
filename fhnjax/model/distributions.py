"""Values that are drawn once per neuron or per edge, anew for each seed."""

import abc
from typing import ClassVar, Literal

from jaxtyping import Array, Float

from fhnjax.errors import InputError
from fhnjax.model.arrays import Value
from fhnjax.model.part import Part, number
from fhnjax.model.values import is_plain, is_traced


class AbstractDistribution(Part):
    section: ClassVar[str] = "distribution"
    standard: ClassVar[Literal["uniform", "normal"]]

    @abc.abstractmethod
    def draw(self, standard: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
        """Transform draws of the `standard` kind, differentiably in the distribution's own numbers."""


class Uniform(AbstractDistribution):
    """Uniform between `low` and `high`.

    Args:
        low, high: The two ends.
    """

    standard: ClassVar[Literal["uniform"]] = "uniform"
    low: Value = number(per="model")
    high: Value = number(per="model")

    def check(self) -> None:
        if is_plain(self.low) and is_plain(self.high) and not is_traced(self) and self.low > self.high:
            raise InputError(f"A uniform distribution runs from {self.low} down to {self.high}. Swap them.")

    def draw(self, standard: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
        return (1 - standard) * self.low + standard * self.high


class Normal(AbstractDistribution):
    """Gaussian with the given `mean` and standard deviation `std`.

    Args:
        mean: The middle of the distribution.
        std: The standard deviation.
    """

    standard: ClassVar[Literal["normal"]] = "normal"
    mean: Value = number(per="model")
    std: Value = number(per="model", bound="non-negative")

    def draw(self, standard: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
        return standard * self.std + self.mean


DISTRIBUTIONS: dict[str, type[AbstractDistribution]] = {"uniform": Uniform, "normal": Normal}

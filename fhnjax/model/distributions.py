"""Values that are drawn once per neuron or per edge, anew for each seed."""

import abc
from typing import ClassVar

from jaxtyping import Array, Float

from fhnjax.errors import InputError
from fhnjax.model import draws
from fhnjax.model.arrays import Value
from fhnjax.model.part import Part, number
from fhnjax.model.values import is_traced


class AbstractDistribution(Part):
    section: ClassVar[str] = "distribution"

    @abc.abstractmethod
    def draw(self, words: draws.Words) -> Float[Array, "..."]:
        """Turn random bits into values, differentiably in the distribution's own numbers."""


class Uniform(AbstractDistribution):
    """Uniform between `low` and `high`."""

    low: Value = number(per="model")
    high: Value = number(per="model")

    def check(self) -> None:
        if not is_traced(self) and self.low > self.high:
            raise InputError(f"A uniform distribution runs from {self.low} down to {self.high}. Swap them.")

    def draw(self, words: draws.Words) -> Float[Array, "..."]:
        fraction = draws.uniform(words[0])
        return (1 - fraction) * self.low + fraction * self.high


class Normal(AbstractDistribution):
    """Gaussian with the given `mean` and standard deviation `std`."""

    mean: Value = number(per="model")
    std: Value = number(per="model", bound="non-negative")

    def draw(self, words: draws.Words) -> Float[Array, "..."]:
        return draws.normal_pair(words)[0] * self.std + self.mean


DISTRIBUTIONS: dict[str, type[AbstractDistribution]] = {"uniform": Uniform, "normal": Normal}

"""Lyapunov exponents as measures."""

from dataclasses import KW_ONLY
from typing import ClassVar

import equinox as eqx

from fhnjax.analysis.measure import Measure
from fhnjax.model.arrays import Lanes
from fhnjax.model.values import flag
from fhnjax.solve.config import Stepping
from fhnjax.solve.tangent import AbstractTangentObserver, Exponents
from fhnjax.system.system import System

NO_SYNCHRONY = (
    "no synchronous solution exists. Synchrony needs equal neurons with equal stimuli, noise that is common "
    "or absent, and equal variables on a coupling's edges. Unless the coupling vanishes in synchrony, each "
    "neuron also needs the same total of weights at each delay"
)


class AbstractExponent(Measure, AbstractTangentObserver):
    """A Lyapunov exponent or, with `stderr`, its standard error, which also covers its likely bias."""

    stderr: eqx.AbstractVar[bool]

    def __check_init__(self) -> None:
        self.refuse_group("an exponent belongs to the whole network")

    def finish(self, tally: Exponents, system: System, stepping: Stepping) -> Lanes:
        return (tally.stderr if self.stderr else tally.value)[0]


class Bias(AbstractTangentObserver):
    """The likely bias of the largest exponent."""

    transverse: bool = eqx.field(static=True, default=False)

    def finish(self, tally: Exponents, system: System, stepping: Stepping) -> Lanes:
        return tally.bias[0]


class Lyapunov(AbstractExponent):
    """The largest Lyapunov exponent of the run, per unit time. Above 0 the run is chaotic.

    Args:
        stderr: Whether to give the exponent's standard error in place of the exponent.
        group: Must be left out.
        name: The measure's variable in a result.
    """

    _: KW_ONLY
    stderr: bool = eqx.field(static=True, default=False, converter=lambda x: flag(x, "lyapunov's stderr"))
    name: str = eqx.field(static=True, default="")

    def __post_init__(self) -> None:
        self.name = self.name or "lyapunov" + "_stderr" * bool(self.stderr)


class TransverseLyapunov(AbstractExponent):
    """The largest Lyapunov exponent transverse to synchrony. Below 0, synchrony is locally stable.

    It is taken along the synchronous run in which all neurons start as neuron 0 does. The result is NaN if
    no synchronous solution exists.

    Args:
        stderr: Whether to give the exponent's standard error in place of the exponent.
        group: Must be left out.
        name: The measure's variable in a result.
    """

    transverse = True
    undefined_where: ClassVar[str] = NO_SYNCHRONY
    _: KW_ONLY
    stderr: bool = eqx.field(static=True, default=False, converter=lambda x: flag(x, "the exponent's stderr"))
    name: str = eqx.field(static=True, default="")

    def __post_init__(self) -> None:
        self.name = self.name or "transverse_lyapunov" + "_stderr" * bool(self.stderr)

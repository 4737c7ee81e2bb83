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
    "no synchronous solution exists. That takes equal neurons with equal stimuli, noise that is common or "
    "absent, equal variables on a coupling's edges, and the same total of weights at each delay, unless "
    "the coupling vanishes in synchrony"
)


class AbstractExponent(Measure, AbstractTangentObserver):
    """With `stderr`, the exponent's standard error in its place, which also covers its likely bias."""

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
    """The largest Lyapunov exponent of the run, per unit time. Above 0 it is chaotic.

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
    """The largest exponent across synchrony, along the synchronous run that starts as neuron 0 does.

    Below 0 synchrony is locally stable. NaN if no synchronous solution exists.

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

"""The five built-in neurons."""

import abc
from dataclasses import KW_ONLY
from typing import ClassVar

from fhnjax.model.arrays import Value
from fhnjax.model.neurons.dynamics import AbstractDynamics, CubicDynamics
from fhnjax.model.part import Part, number


class AbstractNeuron(Part):
    """In every form, input = current + stimuli + coupling + control + noise."""

    section: ClassVar[str] = "neuron"

    @property
    def state_names(self) -> tuple[str, ...]:
        return ("u", "v")

    def takes_input(self) -> bool:
        return True

    @abc.abstractmethod
    def dynamics(self) -> AbstractDynamics:
        """The equations, with their coefficients worked out."""


class Classic(AbstractNeuron):
    r"""FitzHugh's (1961) neuron, with the potential $u$ and the recovery variable $v$.

    $$u' = u - u^3/3 - v + I, \qquad v' = \varepsilon\, (u + a - b v)$$

    The input $I$ is `current` plus the stimuli, the couplings and the noise.
    Any argument may differ by neuron.
    With the defaults it fires for currents from 0.33 to 1.42.

    Args:
        eps: How much slower v is than u. It must be positive.
        a: Raising it makes the neuron harder to excite.
        b: How strongly v damps itself.
        current: A constant part of the input.

    >>> import fhnjax as fhn
    >>> run = fhn.run(fhn.Model(fhn.Classic(current=0.5)), end=100)
    >>> round(float(run.u.max()))
    2
    """

    _: KW_ONLY
    eps: Value = number(0.08, bound="positive")
    a: Value = number(0.7)
    b: Value = number(0.8)
    current: Value = number(0.0)

    def dynamics(self) -> CubicDynamics:
        eps = self.eps
        return CubicDynamics(self.current, alpha=eps, beta=eps * self.b, gamma=eps * self.a)


class FastSlow(AbstractNeuron):
    r"""The form that studies of chimeras and of coherence resonance use. Time is that of the slow variable.

    $$\varepsilon\, u' = u - u^3/3 - v + I, \qquad v' = u + a - b v$$

    The input $I$ is `current` plus the stimuli, the couplings and the noise.
    Any argument may differ by neuron.

    Args:
        eps: How much faster u is than v. It must be positive.
        a: With b = 0 the neuron fires for |a| < 1, and is excitable for |a| > 1.
        b: How strongly v damps itself.
        current: A constant part of the input.
    """

    _: KW_ONLY
    eps: Value = number(0.05, bound="positive")
    a: Value = number(0.5)
    b: Value = number(0.0)
    current: Value = number(0.0)

    def dynamics(self) -> CubicDynamics:
        return CubicDynamics(self.current, gain=1 / self.eps, beta=self.b, gamma=self.a)


class Nagumo(AbstractNeuron):
    r"""The form whose resting state is at 0.

    $$u' = u\, (u - 1)(1 - r u) - v + I, \qquad v' = b u - c v$$

    The input $I$ is `current` plus the stimuli, the couplings and the noise.
    Any argument may differ by neuron.

    Args:
        r: The threshold of u is 1 / r.
        b: How strongly u drives v.
        c: The rate at which v decays.
        current: A constant part of the input.
    """

    _: KW_ONLY
    r: Value = number(10.0)
    b: Value = number(1.0)
    c: Value = number(0.0)
    current: Value = number(0.0)

    def dynamics(self) -> CubicDynamics:
        return CubicDynamics(self.current, c3=-self.r, c2=1 + self.r, c1=-1.0, alpha=self.b, beta=self.c)


class Ramsay(AbstractNeuron):
    r"""The form that studies of parameter estimation use (Ramsay et al. 2007).

    $$u' = c\, (u - u^3/3 + v + I), \qquad v' = -(u - a + b v) / c$$

    The input $I$ is `current` plus the stimuli, the couplings and the noise.
    Any argument may differ by neuron.

    Args:
        a: The value of u at which v stands still if b = 0.
        b: How strongly v damps itself.
        c: The ratio of the time scales is its square. It must be positive.
        current: A constant part of the input.
    """

    _: KW_ONLY
    a: Value = number(0.2)
    b: Value = number(0.2)
    c: Value = number(3.0, bound="positive")
    current: Value = number(0.0)

    def dynamics(self) -> CubicDynamics:
        c = self.c
        return CubicDynamics(
            self.current, gain=c, sigma=-1.0, alpha=-1 / c, beta=self.b / c, gamma=self.a / c
        )


class Cubic(AbstractNeuron):
    r"""The general form, of which the other four are cases.

    $$\varepsilon\, u' = c_3 u^3 + c_2 u^2 + c_1 u - \sigma v + I, \qquad v' = \alpha u - \beta v + \gamma$$

    The input $I$ is `current` plus the stimuli, the couplings and the noise.
    Any argument may differ by neuron.

    Args:
        eps: The time constant of u. It must be positive.
        c3, c2, c1: The coefficients of the cubic.
        sigma: How strongly v holds u back.
        alpha: How strongly u drives v.
        beta: The rate at which v decays.
        gamma: A constant drive of v.
        current: A constant part of the input.
    """

    _: KW_ONLY
    eps: Value = number(1.0, bound="positive")
    c3: Value = number(-1 / 3)
    c2: Value = number(0.0)
    c1: Value = number(1.0)
    sigma: Value = number(1.0)
    alpha: Value = number(1.0)
    beta: Value = number(0.0)
    gamma: Value = number(0.0)
    current: Value = number(0.0)

    def dynamics(self) -> CubicDynamics:
        coefficients = self.settings()
        return CubicDynamics(gain=1 / coefficients.pop("eps"), **coefficients)

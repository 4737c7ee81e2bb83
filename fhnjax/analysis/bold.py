"""The BOLD signal of fMRI, by the Balloon-Windkessel model with the values of Friston et al. (2003)."""

import math
from typing import NamedTuple

import jax.numpy as jnp

from fhnjax.model.arrays import Field, Value

# Per second: the decay of the dilating signal, and the feedback from the flow. The transit time is in
# seconds.
_DECAY, _FEEDBACK, _TRANSIT = 0.65, 0.41, 0.98
# Grubb's exponent, the share of oxygen that is extracted at rest, and the share of the volume that is blood.
_STIFFNESS, _EXTRACTION, _RESTING_VOLUME = 0.32, 0.34, 0.02
# Euler's method is good to a percent with steps up to this many seconds.
LONGEST_STEP = 0.01
# The seconds in which the response to the start of a run falls to 1e-4 of its size.
SETTLING = 30.0


class BalloonState(NamedTuple):
    """The model's state. Flow, volume and deoxyhaemoglobin are relative to their values at rest."""

    dilation: Field
    flow: Field
    volume: Field
    deoxyhaemoglobin: Field

    @staticmethod
    def at_rest(shape: tuple[int, ...]) -> "BalloonState":
        return BalloonState(jnp.zeros(shape), *[jnp.ones(shape)] * 3)

    def after(self, seconds: Value, activity: Field) -> "BalloonState":
        """One step of Euler's method. A flow that is not positive has no meaning, and gives NaN."""
        dilation, flow, volume, deoxyhaemoglobin = self
        emptying = jnp.exp(jnp.log(volume) * (1 / _STIFFNESS - 1))
        extraction = 1 - jnp.exp(math.log(1 - _EXTRACTION) / jnp.where(flow > 0, flow, jnp.nan))
        return BalloonState(
            dilation + seconds * (activity - _DECAY * dilation - _FEEDBACK * (flow - 1)),
            flow + seconds * dilation,
            volume + seconds / _TRANSIT * (flow - emptying * volume),
            deoxyhaemoglobin
            + seconds / _TRANSIT * (flow * extraction / _EXTRACTION - emptying * deoxyhaemoglobin),
        )

    @property
    def signal(self) -> Field:
        content, volume = self.deoxyhaemoglobin, self.volume
        terms = (
            7 * _EXTRACTION * (1 - content)
            + 2 * (1 - content / volume)
            + (2 * _EXTRACTION - 0.2) * (1 - volume)
        )
        return _RESTING_VOLUME * terms

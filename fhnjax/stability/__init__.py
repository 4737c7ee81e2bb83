"""Stability: Lyapunov spectra, the master stability function, and the single neuron's states and cycles."""

from fhnjax.stability.cycle import Cycle, limit_cycle
from fhnjax.stability.master import master_stability, stable_ranges
from fhnjax.stability.rest_states import FixedPoint, HopfPoint, fixed_points, hopf_points
from fhnjax.stability.spectrum import lyapunov_spectrum

__all__ = [
    "Cycle",
    "FixedPoint",
    "HopfPoint",
    "fixed_points",
    "hopf_points",
    "limit_cycle",
    "lyapunov_spectrum",
    "master_stability",
    "stable_ranges",
]

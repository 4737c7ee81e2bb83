"""Ibrahim et al. (2021): forced neurons on a ring, each meant to repeat the one before it after a lag.

The paper's x and y are u and v. Its numbers are those of Table 1. The seed of a run draws the strengths
from [0, 0.1], the lags from [3, 35] and the initial state from [0, 0.5]. The paper gives no past before
t = 0, so the past is constant and equal to the initial state.
"""

import math
from typing import Any

import numpy as np

import fhnjax as fhn

__all__ = ["SIZES", "START", "chain", "one_way", "two_way"]

SIZES = (5, 10, 50, 100, 250, 500, 1000)
START = 130.0  # when the paper switches its control on

_THEOREM_1, _THEOREM_2 = (fhn.control.Ibrahim2021(theorem, start=START) for theorem in (1, 2))
# The gain must exceed the cubic's largest slope, which is (r + 1)² / (3 r) - 1.
_CHAIN_LAW = fhn.control.LagChain(4, start=START)


def one_way(n: int = 5, *, noise: float = 0, common: bool = True, control: Any = _THEOREM_1) -> fhn.Model:
    """Equations 1 and 2, in which neuron i gets input from i + 1, under the law of Theorem 1.

    Args:
        n: The number of neurons, at least 3.
        noise: The intensity D, which the paper does not give.
        common: Whether all neurons get the same noise. The paper's noise term has no neuron index.
        control: Another controller, such as another reading of the law, or None.
    """
    forward = _ring(n, directed=True)
    backward = fhn.networks.from_edges(
        n, targets=forward.sources, sources=forward.targets, weights=np.ones(forward.edges)
    )
    return _model(backward, None, noise, common, control)


def two_way(n: int = 5, *, noise: float = 0, common: bool = True, control: Any = _THEOREM_2) -> fhn.Model:
    """Equations 6 and 7, with input from both neighbours, under the law of Theorem 2.

    The control `fhnjax.control.LagRing(4, start=START)` reaches lag synchrony.

    Args:
        n, noise, common, control: As for `one_way`.
    """
    return _model(_ring(n, directed=False), fhn.Uniform(0, 0.1), noise, common, control)


def chain(n: int = 5, *, noise: float = 0, common: bool = True, control: Any = _CHAIN_LAW) -> fhn.Model:
    """Not in the paper: the two-way ring cut open, under the chain law, which reaches lag synchrony.

    Args:
        n, noise, common, control: As for `one_way`.
    """
    return _model(fhn.networks.chain(n), fhn.Uniform(0, 0.1), noise, common, control)


def _ring(n: int, directed: bool) -> fhn.Network:
    network = fhn.networks.ring(n, directed=directed)
    if network.n < 3:
        raise fhn.InputError(f"n is {n}. Give at least 3, so that the previous neuron is not also the next.")
    return network


def _model(network: fhn.Network, next_strength: Any, noise: float, common: bool, control: Any) -> fhn.Model:
    frequency = 0.131
    return fhn.Model(
        fhn.Nagumo(r=10, b=1, c=0.003),
        network,
        fhn.Lag(fhn.Uniform(0, 0.1), delay=fhn.Uniform(3, 35), next_strength=next_strength),
        stimulus=[fhn.Cosine(0.1 / (math.tau * frequency), frequency), fhn.Sine(0.01, 0.2 / math.tau)],
        noise=fhn.Noise(noise, common=common) if noise else None,
        initial=fhn.Initial(u=fhn.Uniform(0, 0.5), v=fhn.Uniform(0, 0.5)),
        control=control,
    )

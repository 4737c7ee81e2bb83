"""Phan and Nguyen (2022): two equal neurons, coupled both ways or one way.

eps u_i' = 3 u_i - u_i³ - v_i + g (u_j - u_i) and v_i' = a u_i - b v_i + c, with the numbers of section IV.
The paper gives no initial state, so u and v are drawn from [-2, 2].
"""

import fhnjax as fhn

__all__ = ["one_way", "two_way"]


def two_way(strength: float = 1.4) -> fhn.Model:
    """System 2, in which each neuron gets input from the other.

    Args:
        strength: The paper's g_syn.
    """
    return _model([[0, 1], [1, 0]], strength)


def one_way(strength: float = 2.5) -> fhn.Model:
    """System 3, in which neuron 0 gets input from neuron 1, which gets none.

    Args:
        strength: The paper's g_syn.
    """
    return _model([[0, 1], [0, 0]], strength)


def _model(weights: list[list[int]], strength: float) -> fhn.Model:
    return fhn.Model(
        fhn.Cubic(eps=0.1, c3=-1, c1=3, alpha=1, beta=0.001, gamma=0),
        weights,
        fhn.Diffusive(strength),
        initial=fhn.Initial(u=fhn.Uniform(-2, 2), v=fhn.Uniform(-2, 2)),
    )

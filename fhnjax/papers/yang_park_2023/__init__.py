"""Yang and Park (2023): unequal neurons in a hierarchy of layers.

eps u_i' = u_i - f(u_i) - v_i + c Σ_j W[i, j] (u_j - u_i) and v_i' = u_i - b v_i + a_i.
"""

import dataclasses
from collections.abc import Callable
from typing import Any

import fhnjax as fhn

__all__ = ["model", "network"]


def network(seed: int | None = None) -> fhn.Network:
    """A random graph of the shape of section 6, whose own graph is not published.

    As there, 53 neurons form layers of 1, 4, 2 and 3 components, and weights lie between 0.0125 and 1.
    Without a `seed`, each seed of a run or a sweep draws a graph of its own.

    Args:
        seed: Fixes the graph.
    """
    sizes = [5, 7, 6, 5, 4, 7, 6, 5, 4, 4]
    return fhn.networks.layered(
        sizes, components=[1, 4, 2, 3], probability=0.2, arcs=2, reach=3, lowest_weight=0.0125, seed=seed
    )


def model(strength: float = 4000.0, *, graph: Any = None, f: Callable[[Any], Any] | None = None) -> fhn.Model:
    """The system of section 6.

    Args:
        strength: The paper's c.
        graph: Any network. Default: `network()`.
        f: A pure JAX function of one number, in place of u³/3.
    """
    numbers: dict[str, Any] = {"eps": 0.01, "a": fhn.Uniform(0.5, 0.7), "b": 0.5}
    return fhn.Model(
        fhn.FastSlow(**numbers) if f is None else fhn.CustomNeuron(_Rates(f), **numbers),
        network() if graph is None else graph,
        fhn.Diffusive(strength),
        initial=fhn.Initial(u=fhn.Uniform(-20, 20), v=fhn.Uniform(-10, 10)),
    )


@dataclasses.dataclass(frozen=True)
class _Rates:
    """The neuron's equations. Unlike a closure, this compares by `f`, so models with one `f` compile once."""

    f: Callable[[Any], Any]

    def __call__(self, u: Any, v: Any, drive: Any, *, eps: Any, a: Any, b: Any) -> tuple[Any, Any]:
        return (u - self.f(u) - v + drive) / eps, u - b * v + a

"""The pair's two symmetric periodic orbits, and how fast a departure from each grows or dies.

With u₀ = u₁ the coupling vanishes, and with u₀ = -u₁ it adds -2 g u. Either way the orbit is that of a
single neuron, and a small departure obeys a linear equation whose Floquet exponent is computed here.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float
from scipy.interpolate import CubicSpline

import fhnjax as fhn
from fhnjax.papers.phan_nguyen_2022 import two_way

_ACCURATE: dict[str, Any] = {"solver": "tsit5", "rtol": 1e-12, "atol": 1e-14}
# u and v of the orbit, then of two independent departures from it. Those can grow by 1e24 in one period,
# so they are kept at a constant size, and `growth` is the logarithm of the factor taken out.
_VARIABLES = ("u", "v", "du1", "dv1", "du2", "dv2", "growth")


class Cycle(NamedTuple):
    """`u` is the potential at which v rises through 0."""

    period: float
    u: float


def cycle(damping: float = 0.0) -> Cycle:
    """The limit cycle of a neuron whose input is -damping × u."""
    model = two_way()
    alone = fhn.Model(model.neuron, initial=fhn.Initial(u=1, v=0))
    alone = alone.replace({"neuron.c1": model.neuron.get("c1") - damping})
    run = fhn.run(alone, end=40, save_every=0.001, **_ACCURATE).sel(time=slice(20, None)).isel(neuron=0)
    u, v = (CubicSpline(run.time.values, run[name].values) for name in "uv")
    zeros = v.roots(extrapolate=False)
    rising = zeros[v(zeros, 1) > 0]
    if len(rising) < 2 or abs(u(rising[-1]) / u(rising[-2]) - 1) > 1e-8:
        raise fhn.InputError(f"With damping {damping:g} no cycle has settled by t = 40. Lower the damping.")
    return Cycle(float(rising[-1] - rising[-2]), float(u(rising[-1])))


def transverse_exponents(kappas: Sequence[float]) -> Float[np.ndarray, " kappa"]:
    """The growth rate of u₀ - u₁ near synchrony, where κ is 2 g for two-way coupling and g for one-way."""
    return _exponents(0.0, kappas)


def antiphase_exponent(strength: float) -> float:
    """The growth rate of u₀ + u₁ near the two-way pair's orbit with u₀ = -u₁."""
    return float(_exponents(2 * strength, [0.0])[0])


def _exponents(damping: float, kappas: Sequence[float]) -> Float[np.ndarray, " kappa"]:
    orbit, numbers = cycle(damping), two_way().neuron.settings()
    neuron = fhn.CustomNeuron(
        _linearized,
        variables=_VARIABLES,
        damping=damping,
        kappa=list(kappas),
        **{name: numbers[name] for name in ("eps", "c1", "c3", "alpha", "beta")},
    )
    # Each κ gets an uncoupled neuron of its own.
    apart = np.zeros((len(kappas), len(kappas)))
    model = fhn.Model(neuron, apart, initial=fhn.Initial(u=orbit.u, v=0, du1=1, dv2=1))
    last = fhn.run(model, end=orbit.period, save_every=orbit.period, **_ACCURATE).isel(time=-1)
    monodromy = np.stack([last[name].values for name in _VARIABLES[2:6]], -1).reshape(-1, 2, 2)
    return (last["growth"].values + np.log(abs(np.linalg.eigvals(monodromy)).max(1))) / orbit.period


def _linearized(
    u: Any, v: Any, du1: Any, dv1: Any, du2: Any, dv2: Any, growth: Any, drive: Any, **p: Any
) -> Any:
    def rates(gain: Any, x: Any, y: Any) -> tuple[Any, Any]:
        return (gain * x - y) / p["eps"], p["alpha"] * x - p["beta"] * y

    slope = p["c1"] + 3 * p["c3"] * u**2 - p["kappa"]
    orbit = rates(p["c1"] + p["c3"] * u**2 - p["damping"], u, v)
    pairs = list(zip((du1, dv1, du2, dv2), (*rates(slope, du1, dv1), *rates(slope, du2, dv2)), strict=True))
    stretch = sum(x * rate for x, rate in pairs) / sum(x**2 for x, _ in pairs)
    return *orbit, *(rate - stretch * x for x, rate in pairs), stretch

"""The runs behind the report."""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
import xarray

import fhnjax as fhn
from fhnjax.papers.phan_nguyen_2022 import one_way, two_way

STRENGTH = "coupling.strength"
TOLERANCE = 1e-3
STARTS = 64
LONG, SHORT = 1000, 100
FAR = 200
_STEPS: dict[str, Any] = {"dt": 0.004, "solver": "rk4", "save_every": 0.1}


@dataclasses.dataclass(frozen=True)
class Direction:
    """One of the two systems. `panels` are the strengths in its figure, of which the last synchronizes."""

    name: str
    load: Callable[..., fhn.Model]
    panels: tuple[float, ...]
    figure: int
    attractor_theorem: int
    synchrony_theorem: int

    @functools.cached_property
    def guarantee(self) -> fhn.theory.PairGuarantee:
        return fhn.theory.pair_guarantee(self.load())


DIRECTIONS = (
    Direction("two-way", two_way, (0.0001, 0.01, 0.5, 1.4), 1, 1, 3),
    Direction("one-way", one_way, (0.5, 1.0, 1.4, 2.5), 2, 2, 4),
)
STRENGTHS = (0.0001, 0.001, 0.003, 0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.5, 0.7, 1.0, 1.4, 2.0, 2.5, 4.0)


def _swept(model: fhn.Model, strengths: Sequence[float], measures: Any, **time: Any) -> xarray.Dataset:
    grid = fhn.sweep(
        model, {STRENGTH: strengths}, measures=measures, seeds=STARTS, progress=False, check=False, **time
    )
    if grid.status.any():
        raise RuntimeError("A run failed, and so is no evidence for or against a claim.")
    return grid


def _gap(t: Any, u: Any, v: Any) -> Any:
    return jnp.maximum(abs(u[0] - u[1]), abs(v[0] - v[1]))


def _last_apart(t: Any, u: Any, v: Any) -> Any:
    return jnp.where(_gap(t, u, v) >= TOLERANCE, t, 0.0)


def times_to_synchrony(direction: Direction) -> xarray.DataArray:
    """The last time at which u or v differs by the tolerance. Infinite if that is in the last tenth."""
    measure = fhn.measures.CustomMeasure(_last_apart, reduce="max", name="time")
    times = _swept(direction.load(), STRENGTHS, measure, end=LONG, **_STEPS)["time"]
    return times.where(times < 0.9 * LONG, np.inf)


@dataclasses.dataclass(frozen=True)
class _Lyapunov:
    """W(t) exp(rate t), either at t = 0 alone or only after it."""

    u_weight: float
    rate: float
    at_start: bool

    def __call__(self, t: Any, u: Any, v: Any) -> Any:
        w = (self.u_weight * (u[0] - u[1]) ** 2 + (v[0] - v[1]) ** 2) / 2
        return jnp.where((t == 0) == self.at_start, w * jnp.exp(self.rate * t), 0.0)


def above_guarantee(direction: Direction) -> dict[str, Any]:
    """Measure the theorem's inequality at three strengths above the one that the theorem asks for."""
    strengths = [direction.guarantee.strength * factor for factor in (1.001, 1.1, 2)]
    rate = max(fhn.theory.pair_guarantee(direction.load(g)).decay_rate or 0.0 for g in strengths)
    neuron = direction.load().neuron
    weight = float(neuron.get("alpha") * neuron.get("eps"))
    measures = [
        fhn.measures.CustomMeasure(_Lyapunov(weight, rate, True), reduce="max", name="start"),
        fhn.measures.CustomMeasure(_Lyapunov(weight, rate, False), reduce="max", name="later"),
        fhn.measures.CustomMeasure(_gap, reduce="last", name="gap"),
    ]
    grid = _swept(direction.load(), strengths, measures, end=300, **_STEPS)
    return {
        "M": direction.guarantee.slope,
        "strengths": strengths,
        "decay_rate": rate,
        "largest_ratio": (grid.later / grid.start).max(),
        "largest_final_gap": grid.gap.max(),
    }


def _size_u(t: Any, u: Any, v: Any) -> Any:
    return abs(u).max()


def _size_v(t: Any, u: Any, v: Any) -> Any:
    return abs(v).max()


def from_far_away(direction: Direction) -> dict[str, Any]:
    """The late sizes of u and v in runs that start outside the attractor's bounds, and those bounds."""
    model = direction.load().replace({"initial.u": fhn.Uniform(-10, 10), "initial.v": fhn.Uniform(-FAR, FAR)})
    measures = [
        fhn.measures.CustomMeasure(size, reduce="max", name=name)
        for name, size in (("u", _size_u), ("v", _size_v))
    ]
    grid = _swept(model, direction.panels, measures, end=150, discard=120, **_STEPS | {"dt": 0.0005})
    bounds = [fhn.theory.pair_guarantee(direction.load(g)) for g in direction.panels]
    return {
        "strengths": direction.panels,
        "largest_u": grid.u.max("seed"),
        "largest_v": grid.v.max("seed"),
        "bound_u": [each.bound_u for each in bounds],
        "bound_v": [each.bound_v for each in bounds],
    }


def portrait(direction: Direction, strength: float) -> xarray.Dataset:
    """One run, from a start on opposite branches of the cubic."""
    model = direction.load(strength).replace({"initial.u": [1.0, -1.5], "initial.v": [0.5, 1.0]})
    return fhn.run(model, end=SHORT, **_STEPS | {"save_every": _STEPS["dt"]})


def mirrored_gap(strength: float) -> float:
    """The largest |u₀ - u₁| over the last tenth of a two-way run that starts with u₀ = -u₁ and v₀ = -v₁."""
    model = two_way(strength).replace({"initial.u": [1.0, -1.0], "initial.v": [0.5, -0.5]})
    u = fhn.run(model, end=LONG, **_STEPS).u.sel(time=slice(0.9 * LONG, None)).values
    return float(abs(u[:, 0] - u[:, 1]).max())

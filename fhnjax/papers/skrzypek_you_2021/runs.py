"""The runs behind the report. Most share one mesh and one number of samples, and so their compiled code."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray

import fhnjax as fhn
from fhnjax.papers.skrzypek_you_2021 import Neuron, chain, pair, square

STRENGTH, SIZE = "coupling.strength", "space.size"
NEURONS: tuple[Neuron, ...] = ("oscillatory", "bistable")
STRENGTHS = (0.0, 0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0, 100.0)
SIZES = tuple(2 ** (k / 2) for k in range(9))
END, LATE, TOLERANCE = 400, 360, 1e-6
LARGE, STRONG = 40.0, (1.0, 1e2, 1e4, 1e6)
# The size of the disturbance of a steady state, and the two windows in which its growth is fitted.
NUDGE, WINDOWS = 1e-3, ((200, 300), (300, 400))
_SAMPLES = 800


def _meshed(model: fhn.Model, cells: int) -> fhn.Model:
    assert model.space is not None
    space = fhn.Space(
        model.space.size,
        diffusion=model.space.diffusion,
        dimensions=model.space.dimensions,
        cells=cells,
        degree=8,
    )
    return model.replace({"space": space})


def _checked(result: xarray.Dataset) -> xarray.Dataset:
    if result.status.any():
        raise RuntimeError("A run failed, and so is no evidence for or against a claim.")
    return result


def _run(model: fhn.Model, end: float = END, dt: float = 0.25) -> xarray.Dataset:
    return _checked(fhn.run(_meshed(model, 16), end=end, dt=dt, save_every=end / _SAMPLES))


def integral(values: xarray.DataArray) -> xarray.DataArray:
    return (values * values.volume).sum("x")


def diagram(neuron: Neuron) -> xarray.Dataset:
    grid = fhn.sweep(
        _meshed(pair(neuron=neuron), 8),
        {SIZE: SIZES, STRENGTH: STRENGTHS},
        measures=["asynchronous_degree", "boundary_signal"],
        progress=False,
        check=False,
        end=END,
        discard=LATE,
        dt=0.2,
        save_every=0.4,
    )
    return _checked(grid)


def guarantees(neuron: Neuron, sizes: Sequence[float] = SIZES) -> list[fhn.theory.BoundaryGuarantee]:
    return [fhn.theory.boundary_guarantee(pair(size=size, neuron=neuron)) for size in sizes]


def pair_run(
    strength: float, size: float, neuron: Neuron = "oscillatory", end: float = END
) -> xarray.Dataset:
    return _run(pair(strength, size, neuron=neuron), end)


def square_run() -> xarray.Dataset:
    return _checked(fhn.run(square(), end=9, dt=0.05, save_every=0.1))


def squared_distance(run: xarray.Dataset) -> xarray.DataArray:
    """‖U‖² + ‖W‖² of a pair."""
    return integral((run.u.diff("neuron") ** 2 + run.v.diff("neuron") ** 2).squeeze("neuron"))


def growth_rate(values: xarray.DataArray, window: tuple[float, float]) -> float:
    part = values.sel(time=slice(*window))
    return float(np.polyfit(part.time, np.log(part), 1)[0])


def from_outside(neuron: Neuron) -> dict[str, Any]:
    """The norms that Theorems 3.2 and 4.1 bound, for a pair whose squared norm starts at about 2 Q."""
    model = pair(neuron=neuron)
    bound = fhn.theory.boundary_guarantee(model).absorbing_bound
    v = np.sqrt(bound / 2)
    run = _run(model.replace({"initial.v": [v, -v]}), end=200, dt=0.0125 if v > 100 else 0.0625)
    squares, fourths = (integral(run.u**power + run.v**2).sum("neuron") for power in (2, 4))
    late = slice(150, None)
    return {
        "Q": bound,
        "start": squares[0],
        "squares": squares.sel(time=late).max(),
        "L": _fourth_power_bound(model),
        "fourths": fourths.sel(time=late).max(),
    }


def _fourth_power_bound(model: fhn.Model) -> float:
    """Equation 4.11. u² - u⁴/3 ≤ -u⁴/6 + 3/2 gives the classic neuron's λ and φ."""
    assert model.space is not None
    eps, a, b, current = (float(model.neuron.get(name)) for name in ("eps", "a", "b", "current"))
    lam, phi, volume = 1 / 6, 3 / 2, float(model.space.size)
    third = 14 / (eps * b * lam)
    rest = (
        24 * current**2 / lam + 4 * third * eps * a**2 / b + lam / 2 * (1 + 2 * third * eps / (b * lam)) ** 2
    )
    delta = 2 * min(lam, 1 / (third * lam))
    return model.network.n / (delta * min(1, 2 * third)) * (24 / lam * (1 + phi**2 * volume) + rest * volume)


@dataclasses.dataclass(frozen=True)
class Front:
    """A folded cable of bistable neurons, at rest with one half in each state."""

    model: fhn.Model
    run: xarray.Dataset
    disturbance: xarray.DataArray  # the L² distance from `run` of one that starts a little off it

    @classmethod
    def settled(cls, n: int, size: float, strength: float) -> "Front":
        """Solve from an antisymmetric start. The symmetry lasts, so even an unstable front settles."""
        model = chain(strength, size, n=n)
        ends = np.sign(np.arange(n)[:, None] + [0.25, 0.75] - n / 2)
        ends[::2] = ends[::2, ::-1]
        rest = float(model.neuron.get("a") / model.neuron.get("b"))
        run, nudged = (
            _run(model.replace({"initial.u": fhn.Profile(ends + nudge), "initial.v": rest}))
            for nudge in (0.0, NUDGE * np.eye(n)[:, :1])
        )
        gaps = (run.u - nudged.u) ** 2 + (run.v - nudged.v) ** 2
        return cls(model, run, integral(gaps).sum("neuron") ** 0.5)

    @property
    def on_boundary(self) -> np.ndarray:
        """u at rest, over (neuron, face)."""
        return self.run.u.isel(time=-1, x=[0, -1]).values

    def numbers(self) -> dict[str, Any]:
        assert self.model.space is not None
        strength, u = float(self.model.coupling.strength), self.on_boundary
        state = self.run[["u", "v"]].to_dataarray().sel(time=slice(LATE, None))
        gaps = state - state.rename(neuron="other")
        boundary_sum = ((u[:, None] - u) ** 2).sum() / 2
        return {
            "neurons": len(u),
            "size": float(self.model.space.size),
            "strength": strength,
            "drift": abs(state - state.isel(time=-1)).max(),
            "boundary_sum": boundary_sum,
            "signal": strength * boundary_sum,
            "R": fhn.theory.boundary_guarantee(self.model).signal_threshold,
            "degree": (integral(gaps**2).sum("variable") ** 0.5).max("time").sum(),
            "eigenvalues": [growth_rate(self.disturbance, window) for window in WINDOWS],
        }

    def sides_of_identity(self) -> dict[str, float]:
        """The first and the last member of equation 5.12."""
        assert isinstance(self.model.coupling, fhn.Boundary)
        u, pieces = self.on_boundary, self.model.coupling.pieces
        jumps = u - np.column_stack([u[list(piece.partners), face] for face, piece in enumerate(pieces)])
        gaps = u[:, None] - u
        return {"left": ((jumps[:, None] - jumps) * gaps).sum(), "right": (gaps**2).sum()}

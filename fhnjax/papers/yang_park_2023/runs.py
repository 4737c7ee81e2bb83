"""The runs behind the report."""

import dataclasses
from typing import Any

import numpy as np
import xarray

import fhnjax as fhn
from fhnjax.papers.yang_park_2023 import graphs, model, network

STRENGTH = 4000.0
# By END the transient has decayed below the energy's ripple, which is 1e-5 of the energy.
EARLY, END, FURTHER, SETTLED = 0.002, 40, 8, 3
SMALL_STRENGTH = 1000.0
# Runs with equally many samples share compiled code.
_SAMPLES = 1000
_STIFF: dict[str, Any] = {"solver": "rodas5p", "rtol": 1e-5, "atol": 1e-7}


@dataclasses.dataclass(frozen=True)
class Solved:
    """`layers` is the result of `layer_energy` for `run`."""

    run: xarray.Dataset
    layers: xarray.Dataset

    def spread(self, name: str) -> xarray.DataArray:
        """The largest distance of a neuron from the mean over all of them, as in Definition 2.1."""
        return spread(self.run[name])

    def precision(self, name: str) -> float:
        return self.spread(name).sel(time=slice(SETTLED, None)).max().item()


@dataclasses.dataclass(frozen=True)
class Runs:
    """`early` is the start of `main` in finer samples. `further` continues it, at each of some strengths."""

    model: fhn.Model
    guarantee: fhn.theory.HierarchyGuarantee
    main: Solved
    early: Solved
    further: dict[float, Solved]
    equal: Solved

    @property
    def a(self) -> np.ndarray:
        return np.asarray(self.model.neuron.get("a"))

    @property
    def b(self) -> float:
        return float(self.model.neuron.get("b"))


def spread(x: xarray.DataArray) -> xarray.DataArray:
    return abs(x - x.mean("neuron")).max("neuron")


def section_6() -> Runs:
    graph = network(seed=0)
    # Drawn here, since the criteria need the values of a.
    a, u, v = np.random.RandomState(0).uniform([0.5, -20, -10], [0.7, 20, 10], (graph.n, 3)).T
    system = model(STRENGTH, graph=graph).replace({"neuron.a": a, "initial.u": u, "initial.v": v})
    guarantee = fhn.theory.hierarchy_guarantee(system, margin=graphs.DELTA)
    main = _solved(system, END)
    last = main.run.isel(time=-1)
    settled = system.replace({"initial.u": last.u.values, "initial.v": last.v.values})
    further = {
        float(strength): _solved(settled.replace({"coupling.strength": strength}), FURTHER)
        for strength in np.geomspace(1.01 * guarantee.strength, STRENGTH, 3)
    }
    equal = _solved(system.replace({"neuron.a": np.full(graph.n, a.mean())}), 30)
    return Runs(system, guarantee, main, _solved(system, EARLY), further, equal)


def _solved(system: fhn.Model, end: float) -> Solved:
    run = fhn.run(system, end=end, save_every=end / _SAMPLES, **_STIFF)
    return Solved(run, fhn.theory.layer_energy(run))  # which refuses a failed run


def small(link: float = 1.0, arc: float = 1.0) -> tuple[fhn.Model, xarray.Dataset]:
    """Leaders 0 and 1, joined by `link`. Neuron 0 drives neuron 2, and 1 drives 3 with the weight `arc`."""
    graph = fhn.networks.from_edges(
        4, targets=[0, 1, 2, 3], sources=[1, 0, 0, 1], weights=[link, link, 1, arc]
    )
    system = model(SMALL_STRENGTH, graph=graph).replace(
        {"neuron.a": [0.55, 0.6, 0.57, 0.56], "initial.u": [2, -2, 0, 1], "initial.v": [0.5, -0.5, 0, 0.2]}
    )
    return system, fhn.run(system, end=20, dt=1e-5, solver="rk4", save_every=0.005)


def boundary_bound(system: fhn.Model, run: xarray.Dataset) -> dict[str, float]:
    """Theorem 4.2 for neuron 2 of `small` without the leaders' link, with the constants of its proof."""
    eps, b = (float(system.neuron.get(name)) for name in ("eps", "b"))
    sigma = float(np.ptp(np.asarray(system.neuron.get("a"))[:3]))
    u, v = (run[name].values[:, :3] for name in "uv")
    u_hat, v_hat = (x - x[:, :2].mean(1, keepdims=True) for x in (u, v))
    energy = (eps * u_hat[:, 2] ** 2 + v_hat[:, 2] ** 2) / 2
    sigma_b = max(abs(u_hat[:, :2]).max(), abs(v_hat[:, :2]).max())
    steepest = (u[:, :2] ** 2).max()  # K^B, since f' = u²
    # One neuron, with one arc of weight 1 from two leaders, so λ = 1. This δ leaves room for η = 1/2.
    leaders, eta, delta = 2, 0.5, SMALL_STRENGTH - 2
    printed = sigma**2 / (4 * b * (1 - eta)) + leaders * steepest * sigma_b**2 / (4 * delta)
    dropped = SMALL_STRENGTH * (leaders + leaders**2 / 2) * sigma_b**2
    return {
        "first_energy": energy[0],
        "largest_energy": energy.max(),
        "delta": delta,
        "printed_level": printed / (2 * b * eta),
        "restored_level": (printed + dropped) / (2 * b * eta),
    }


def rhythm(solved: Solved) -> dict[str, float]:
    """The period of the mean potential, and how well the total energy repeats with it."""
    times, u = solved.run.time.values, solved.run.u.mean("neuron").values
    energy = solved.layers.energy.sum("layer").values
    i = np.flatnonzero((u[:-1] < 0) & (u[1:] >= 0))
    crossings = times[i] - u[i] * (times[i + 1] - times[i]) / (u[i + 1] - u[i])
    if len(crossings) < 2:
        return {"period": np.inf, "swing": np.ptp(energy) / energy.mean(), "mismatch": np.inf}
    period = np.diff(crossings).mean()
    later = times >= period
    mismatch = energy[later] - np.interp(times[later] - period, times, energy)
    return {
        "period": period,
        "swing": np.ptp(energy) / energy.mean(),
        "mismatch": np.sqrt(np.mean(mismatch**2)) / energy.std(),
    }

"""Time to a given accuracy: delays against JiTCDDE, and a stiff network and a PDE against SciPy.

In each list of fhnjax's curves the first is what the defaults give.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from benchmarks.options import Options
from benchmarks.problem import Problem, ring
from benchmarks.work_precision import Curve, Study

_TOLERANCES = (1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8, 1e-9)


def delays(options: Options) -> Iterator[str]:
    size, sampled = options.size((32, 8), (4, 2))
    problem = ring(10, size, options.size(200, 80)).but(lags=np.linspace(1.3, 34.7, size))
    # Spread over both axes. Of 32 × 32 points these lie in different rows and columns.
    points = [
        (size - 1 - k * size // sampled, (3 * k % sampled) * (size - 1) // (sampled - 1))
        for k in range(sampled)
    ]
    steps = {
        "rk4": (0.5, 0.25, 0.125, 0.0625),
        "tsit5": (0.5, 0.25, 0.125, 0.0625),
        "bosh3": (0.125, 0.05, 0.025),
        "heun": (0.05, 0.02),
    }
    ours = [_ours(name, "dt", values) for name, values in options.size(steps, {"rk4": (0.0625,)}).items()]
    yield from Study(
        "delays",
        f"A delayed ring of 10: {size} strengths × {size} delays, to t = {problem.end:g}",
        problem,
        points,
        [_default("ours:chosen"), *ours],
        [Curve("JiTCDDE", "with_jitcdde:sweep", {}, "rtol", _TOLERANCES[2:])],
        "jitcdde",
        10,
        Curve("the method of steps with DOP853 at 1e-11", "with_scipy:method_of_steps", {}, "rtol", [1e-11]),
    ).report(options)


def stiff(options: Options) -> Iterator[str]:
    import fhnjax as fhn

    shape = {"sizes": [5, 7, 6, 5, 4, 7, 6, 5, 4, 4], "components": [1, 4, 2, 3], "arcs": 2, "reach": 3}
    shape = options.size(shape, shape | {"sizes": [3, 4], "components": [1, 1], "reach": 1})
    weights = fhn.networks.layered(**shape, lowest_weight=0.0125, seed=0).matrix().toarray()
    random, n = np.random.default_rng(0), len(weights)
    neuron = {"eps": 0.01, "a": random.uniform(0.5, 0.7, n), "b": 0.5}
    strengths = np.geomspace(62.5, 4000, options.size(4, 2))
    start = random.uniform(-2, 2, n), np.zeros(n)
    problem = Problem("FastSlow", neuron, weights, *start, strengths, options.size(4, 2), 1, 0.02)
    solvers = options.size({"rodas5p": _TOLERANCES, "kvaerno5": _TOLERANCES}, {"rodas5p": (1e-3, 1e-6)})
    yield from Study(
        "stiff",
        f"The stiff hierarchy of {n} neurons: {len(strengths)} strengths up to 4,000, to t = {problem.end:g}",
        problem,
        [(i, 0) for i in range(len(strengths))],
        [_default("ours:chosen"), *(_ours(name, "rtol", values) for name, values in solvers.items())],
        [Curve("SciPy Radau", "with_scipy:network", {"method": "Radau"}, "rtol", _TOLERANCES)],
        "scipy",
        3,
        Curve("LSODA at 1e-12", "with_scipy:network", {"method": "LSODA"}, "rtol", [1e-12]),
        relative=True,
    ).report(options)


def pde(options: Options) -> Iterator[str]:
    side, size, end = options.size((6, 16, 20), (4, 2, 4))
    neuron = {"eps": 0.08, "a": 0.7, "b": 0.8, "current": 0.5}
    start = np.array([1.5, -1.5]), np.array([0.0, 0.5])
    problem = Problem(
        "Classic", neuron, 1 - np.eye(2), *start, np.geomspace(0.1, 10, size), end, end / 2, 0.5
    )
    box = {"side": side}
    peer = [
        Curve(f"SciPy {method}", "with_scipy:square", box | {"method": method}, "rtol", _TOLERANCES)
        for method in options.size(("BDF", "Radau", "RK23"), ("BDF",))
    ]
    steps = Curve("fhnjax kencarp4", "ours:square", box, "dt", (0.5, 0.25, 0.125, 0.0625))
    yield from Study(
        "pde",
        f"Two touching squares of {4 * side + 1}² nodes: {size} strengths, to t = {end:g}, one mesh for all",
        problem,
        [(i, 0) for i in options.size((0, 8, 15), (0, 1))],
        [_default("ours:square", **box), steps],
        peer,
        "scipy",
        3,
        Curve("DOP853 at 1e-11", "with_scipy:square", box | {"method": "DOP853"}, "rtol", [1e-11]),
    ).report(options)


def _default(maker: str, **settings: Any) -> Curve:
    return Curve("fhnjax defaults", maker, settings, "", [None])


def _ours(solver: str, varied: str, values: Sequence[float]) -> Curve:
    return Curve(f"fhnjax {solver}", "ours:chosen", {"solver": solver}, varied, values)

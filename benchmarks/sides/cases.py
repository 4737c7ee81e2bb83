"""Sweeps of fhnjax alone that are built from its own generators and files."""

import gc
from pathlib import Path
from typing import Any

import numpy as np

import fhnjax as fhn
from benchmarks.problem import Job
from benchmarks.sides.ours import errors, quiet_sweep
from benchmarks.worker import resident_bytes

DEMO = Path(__file__).parents[2] / "sweeps" / "demo.toml"
_TIME = {"dt": 0.05, "solver": "heun", "save_every": 0.5}
# Settling would lengthen some runs, and hide the cost that is being measured.
_PLAIN: dict[str, Any] = {"seeds": 1, "settle": False}


def demo(strengths: int, delays: Any, **settings: Any) -> Job:
    """sync_error of the demo's noisy delayed ring."""
    return errors(fhn.load_experiment(DEMO), _axes(strengths, delays), **_PLAIN | settings)


def diagram(strengths: int, delays: Any, measures: list[str], **settings: Any) -> Job:
    """The demo's measures with one seed, and which points were simulated."""

    def job() -> dict[str, np.ndarray]:
        experiment = fhn.load_experiment(DEMO)
        grid = quiet_sweep(experiment, _axes(strengths, delays), measures=measures, **_PLAIN | settings)
        return {name: grid[name].values for name in (*measures, "simulated") if name in grid.variables}

    return job


def many_sweeps(count: int) -> Job:
    """The memory held after each of `count` sweeps with the defaults, no two over the same values."""

    def after(k: int) -> int:
        axes = {
            "coupling.strength": np.linspace(0, 0.3 + k / 1000, 16),
            "coupling.delay": [5, 10 + k / 100, 20],
        }
        quiet_sweep(fhn.load_experiment(DEMO), axes, seed=k, end=40, discard=20, check=True)
        gc.collect()
        return resident_bytes()

    return lambda: np.array([after(k) for k in range(count)])


def drawn_delays(strengths: int, seeds: int, per_seed: bool, end: float) -> Job:
    """A noisy ring of 10 with a delay per edge: the same for all seeds, or drawn by each."""
    delay = fhn.Uniform(3, 35) if per_seed else np.random.default_rng(0).uniform(3, 35, (10, 10))
    coupling = fhn.Diffusive(delay=delay)
    model = fhn.Model(fhn.Classic(current=0.5), fhn.networks.ring(10), coupling, noise=fhn.Noise(1e-4))
    axes = {"coupling.strength": np.linspace(0.01, 0.3, strengths)}
    return errors(model, axes, seeds=seeds, end=end, discard=end / 2, **_TIME)


def sparse(n: int, links: int, strengths: int, end: float, hub: bool = False) -> Job:
    """About n × `links` random edges with delays of 1 to 10. With `hub`, n - 1 of them end at neuron 0."""
    random = np.random.default_rng(0)
    targets = np.repeat(np.arange(n), links)
    # Each of a neuron's edges comes from its own stretch of the others, so that none is repeated.
    stretch = (n - 1) // links
    sources = (
        targets + 1 + np.tile(np.arange(links), n) * stretch + random.integers(stretch, size=n * links)
    ) % n
    if hub:
        others = np.arange(1, n)
        targets[others * links], sources[others * links] = 0, others
        targets, sources = targets[links:], sources[links:]
    lengths = random.uniform(1, 10, len(targets))
    network = fhn.networks.from_edges(n, targets=targets, sources=sources, lengths=lengths, normalize="rows")
    model = fhn.Model(fhn.Classic(current=0.5), network, fhn.Diffusive(speed=1.0))
    axes = {"coupling.strength": np.linspace(0.1, 0.3, strengths)}
    return errors(model, axes, end=end, discard=end / 2, **_TIME)


def written(part: str, as_text: bool, strengths: int, end: float) -> Job:
    """A delayed ring of 50, with one part built in or the same part as equations."""
    keys = {"strength": 0.1, "delay": 3.0}
    forms: dict[str, tuple[str, Any, Any]] = {
        "neuron": (
            "neuron",
            fhn.Classic(current=0.5),
            fhn.EquationNeuron(
                {"u": "u - u^3/3 - v + input", "v": "0.08 * (u + 0.7 - 0.8 * v)"}, current=0.5
            ),
        ),
        "diffusive coupling": ("coupling", fhn.Diffusive(**keys), fhn.EquationCoupling("u_j - u_i", **keys)),
        "synaptic coupling": (
            "coupling",
            fhn.Synaptic(**keys),
            fhn.EquationCoupling("(2 - u_i) * sigmoid(10 * u_j)", **keys),
        ),
        "stimulus": ("stimulus", fhn.Cosine(0.1, 0.13), fhn.EquationStimulus("0.1 * cos(2 * pi * 0.13 * t)")),
    }
    section, *choices = forms[part]
    model = fhn.Model(fhn.Classic(current=0.5), fhn.networks.ring(50, reach=2), fhn.Diffusive(**keys))
    axes = {"coupling.strength": np.linspace(0, 0.1, strengths)}
    return errors(model.replace({section: choices[as_text]}), axes, end=end, discard=end / 2, **_TIME)


def _axes(strengths: int, delays: Any) -> dict[str, Any]:
    return {"coupling.strength": np.linspace(0, 0.3, strengths), "coupling.delay": delays}


def coherence(end: float, seeds: int, dt: float | None) -> Job:
    """isi_cv on a ring of 100 excitable neurons that noise makes fire."""
    neuron, noise = fhn.FastSlow(eps=0.01, a=1.05), fhn.Noise(1e-3, on="v")
    model = fhn.Model(neuron, fhn.networks.ring(100), fhn.Diffusive(0.1), noise=noise)
    time = {"end": end, "discard": end / 10, "dt": dt, "save_every": 0.1}
    return lambda: quiet_sweep(model, {}, measures="isi_cv", seeds=seeds, **time).isi_cv.values


def lattice(side: int, end: float) -> Job:
    """One run on a torus. Its start is that of `plain_jax.lattice`."""
    start = fhn.Initial(u=np.random.default_rng(0).uniform(-2, 2, side * side), v=0.0)
    model = fhn.Model(
        fhn.Classic(current=0.5), fhn.networks.lattice([side, side], periodic=True), initial=start
    )
    return errors(model, {"coupling.strength": [0.1]}, end=end, discard=end / 2, **_TIME)


def wide(shape: list[int], radius: float | None, end: float) -> Job:
    """One run on a torus with this radius, or without one on a complete graph."""
    nets, coupling = fhn.networks, fhn.Rotational(angle=np.pi / 2 - 0.1)
    network = (
        nets.complete(*shape, normalize="rows")
        if radius is None
        else nets.lattice(shape, periodic=True, radius=radius, normalize="rows")
    )
    model = fhn.Model(fhn.Classic(current=0.5), network, coupling)
    return errors(model, {"coupling.strength": [0.1]}, end=end, discard=end / 2, **_TIME)

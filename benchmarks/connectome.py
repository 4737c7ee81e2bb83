"""Workload D: neurolib's dense 80-node connectome with delays, Euler steps, 32 coupling strengths."""

import numpy as np
from neurolib.models.fhn import FHNModel
from neurolib.utils.loadData import Dataset

import fhnjax as fhn
from benchmarks.race import Race

END, DISCARD, DT, SAVE_EVERY, SPEED = 1000, 500, 0.1, 1.0, 20.0
STRENGTHS = np.linspace(0, 0.6, 32)


def race() -> Race:
    data = Dataset("hcp")
    weights = data.Cmat * (1 - np.eye(len(data.Cmat)))
    # neurolib rounds delays to the step. Lengths on that grid give both sides the same equations,
    # and fhnjax interpolates all the same.
    lengths = np.round(data.Dmat / SPEED / DT) * DT * SPEED
    start = np.random.default_rng(0).uniform(0, 1, len(weights))

    def ours() -> np.ndarray:
        neuron = fhn.Cubic(c3=-3, c2=4, c1=-1.5, alpha=1 / 20, beta=0.5 / 20, current=1.0)
        network = fhn.networks.from_matrix(weights, lengths=lengths)
        model = fhn.Model(neuron, network, fhn.Diffusive(speed=SPEED), initial=fhn.Initial(u=start, v=0))
        time = {"end": END, "discard": DISCARD, "dt": DT, "save_every": SAVE_EVERY, "solver": "euler"}
        axes = {"coupling.strength": STRENGTHS}
        return fhn.sweep(model, axes, measures="sync_error", progress=False, **time).sync_error.values[:, 0]

    model = FHNModel(Cmat=weights, Dmat=lengths)

    def one(strength: float) -> float:
        model.params.update(K_gl=strength, signalV=SPEED, dt=DT, duration=END)
        model.params.update(xs_init=start[:, None], ys_init=np.zeros((len(start), 1)))
        model.run()
        # Column k holds the state after step k + 1.
        samples = model.x[:, round(DISCARD / DT) - 1 :: round(SAVE_EVERY / DT)]
        return np.sqrt(samples.var(0).mean())

    def peer() -> np.ndarray:
        return np.array([one(strength) for strength in STRENGTHS])

    edges = np.count_nonzero(weights)
    title = f"D. Connectome of {len(weights)} nodes, {len(STRENGTHS)} strengths, {END / DT:,.0f} Euler steps"
    return Race(title, "neurolib", ours, peer, edges * len(STRENGTHS) * END / DT, "edge-step", 2, 1e-8)

"""The Lyapunov energy of each layer along a finished run, beside its bound."""

import jax
import jax.numpy as jnp
import numpy as np
import xarray

from fhnjax.analysis.energy import Boundaries, neuron_energies
from fhnjax.analysis.theorems.hierarchy import acting_weights
from fhnjax.analysis.theorems.hierarchy_guarantee import energy_bounds
from fhnjax.analysis.theorems.hypotheses import OutsideTheorem, equations
from fhnjax.errors import InputError
from fhnjax.model.model import Model
from fhnjax.model.networks.layers import find_layers
from fhnjax.model.one_coupling import all_edges
from fhnjax.solve.devices import on_cpu
from fhnjax.system.batch import Batch
from fhnjax.system.system import System


def run_energy(run: xarray.Dataset, model: Model, seed: int, least_slope: float | None) -> xarray.Dataset:
    network = all_edges(model.for_seed(seed))
    _require_whole(run, network.n)
    times = run["time"].values
    states = {name: run[name].transpose("neuron", "time").values for name in model.neuron.state_names}
    edges = acting_weights(network).tocoo()
    layers = find_layers(network.n, edges.row, edges.col)

    # Samples take the place of lanes.
    with on_cpu():
        state = {name: jnp.asarray(x, float) for name, x in states.items()}
        boundaries = Boundaries.of(layers, layers.feeds.nnz)
        u_hat, v_hat = (np.asarray(_hats(boundaries, state[name])) for name in "uv")
        dynamics = System(Batch.of(model, seed), jnp.float64).dynamics
        energies = np.asarray(neuron_energies(dynamics, state, jnp.asarray(u_hat), jnp.asarray(v_hat)))

    energy = _reduced(np.add, energies, layers.component)
    try:
        bound, obstacles = energy_bounds(
            equations(model, seed, least_slope), layers, times, states["u"].T, energy.T
        )
    except OutsideTheorem as error:
        bound, obstacles = np.full_like(energy.T, np.inf), [str(error)]
    layer = layers.layer[layers.component]
    columns = {
        "energy": _reduced(np.add, energy, layers.layer),
        "bound": _reduced(np.add, bound.T, layers.layer),
        "squares_u": _reduced(np.add, u_hat**2, layer),
        "squares_v": _reduced(np.add, v_hat**2, layer),
        "precision_u": _reduced(np.maximum, abs(u_hat), layer),
        "precision_v": _reduced(np.maximum, abs(v_hat), layer),
    }
    return xarray.Dataset(
        {name: (("time", "layer"), values.T) for name, values in columns.items()},
        {"time": times, "layer": np.arange(layers.layer[-1] + 1)},
        {"obstacles": " ".join(obstacles)},
    )


_hats = jax.jit(jax.vmap(Boundaries.hat, (None, 1), 1))


def _reduced(how: np.ufunc, rows: np.ndarray, groups: np.ndarray) -> np.ndarray:
    order = np.argsort(groups, kind="stable")
    return how.reduceat(rows[order], np.unique(groups[order], return_index=True)[1])


def _require_whole(run: xarray.Dataset, n: int) -> None:
    if set(run["u"].dims) != {"time", "neuron"} or not np.array_equal(run["neuron"], np.arange(n)):
        raise InputError(
            f"This run has the sizes {dict(run['u'].sizes)}. Give u and v over time and all {n} neurons, "
            "in their order."
        )
    if not run.sizes["time"] or np.any(np.diff(run["time"]) <= 0):
        raise InputError("This run's times are empty or out of order. Select a stretch of it with a slice.")
    if not np.isfinite(run["u"]).all():
        raise InputError("This run failed, and lacks some values of u. Select the times before the failure.")

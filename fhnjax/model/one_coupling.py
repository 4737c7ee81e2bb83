"""A model reduced to one network, for the theory that covers only one coupling."""

import numpy as np

from fhnjax.errors import InputError
from fhnjax.model.couplings.base import PLACING_KEYS
from fhnjax.model.model import Model
from fhnjax.model.networks.network import Network, from_edges


def with_one_coupling(model: Model, seed: int, theory: str, error: type[InputError] = InputError) -> Model:
    """The same equations for this seed, with the coupling as `coupling` and its edges as the network."""
    model, couplings = model.for_seed(seed), model.all_couplings()
    if len(couplings) > 1:
        raise error(f"The model has {' and '.join(couplings)}. {theory} covers one coupling.")
    ((place, coupling),) = couplings.items()
    if coupling.edge_variables():
        raise error(
            f"{place} has variables on its edges, which {theory[0].lower()}{theory[1:]} does not cover."
        )
    if coupling.own_network() is not None or any(coupling.placement()):
        coupling = coupling.unchecked({key: None for key in PLACING_KEYS if key != "on"})
    return model.replace({"network": model.edges_of(place), "coupling": coupling, "couplings": {}})


def all_edges(model: Model) -> Network:
    """The edges of all couplings as one network. With several couplings, absolute weights are summed."""
    networks, n = [each.as_network() for each in model.projections().values()], model.network.n
    if len(networks) == 1:
        return networks[0]
    keys = np.concatenate([x.targets.astype(np.int64) * n + x.sources for x in networks])
    keys, pair = np.unique(keys, return_inverse=True)
    weights = np.bincount(pair, np.concatenate([abs(x.normalized(x.weights)) for x in networks]), len(keys))
    return from_edges(n, targets=keys // n, sources=keys % n, weights=weights, labels=model.network.labels)

"""What theorems promise for a model, without running it. docs/theory.md gives the formulas."""

import xarray

from fhnjax.analysis.theorems.boundary import BoundaryGuarantee, boundary_guarantee
from fhnjax.analysis.theorems.control_matrix import ControlMatrix, control_matrix
from fhnjax.analysis.theorems.hierarchy import Component, Hierarchy, hierarchy
from fhnjax.analysis.theorems.hierarchy_guarantee import HierarchyGuarantee, hierarchy_guarantee
from fhnjax.analysis.theorems.pair import PairGuarantee, pair_guarantee
from fhnjax.analysis.theorems.run_energy import run_energy as _run_energy
from fhnjax.errors import InputError
from fhnjax.io import stored
from fhnjax.model.model import Model

__all__ = [
    "BoundaryGuarantee",
    "Component",
    "ControlMatrix",
    "Hierarchy",
    "HierarchyGuarantee",
    "PairGuarantee",
    "boundary_guarantee",
    "control_matrix",
    "hierarchy",
    "hierarchy_guarantee",
    "layer_energy",
    "pair_guarantee",
]


def layer_energy(
    run: xarray.Dataset, *, model: Model | None = None, least_slope: float | None = None
) -> xarray.Dataset:
    """The Lyapunov energy of each layer along a run, beside its bound (Yang and Park 2023).

    Returns over (time, layer): `energy` and `bound`; `squares_u` and `squares_v`, which are Σ û² and Σ v̂²;
    and `precision_u` and `precision_v`, the largest |û| and |v̂|. Where no bound holds it is infinite, and
    the attribute `obstacles` says why.

    In layer 0 the bound is equation 3.6, from the first sample on. Further down it also takes what the
    layers above inject from the samples, which must resolve that.

    Args:
        run: A result of `fhnjax.run`, or a stretch of one in time.
        model: The model that made it. Only one with Python functions needs to be given.
        least_slope: As for `hierarchy_guarantee`.

    >>> import fhnjax as fhn
    >>> model = fhn.Model(fhn.FastSlow(a=[0.5, 0.6, 0.7], b=0.5), [[0, 1, 0], [1, 0, 0], [0, 2, 0]])
    >>> found = fhn.theory.layer_energy(fhn.run(model, end=10, dt=0.01))
    >>> (found.energy <= found.bound).all("time").values.tolist()
    [True, True]
    """
    if not isinstance(run, xarray.Dataset) or run.attrs.get("kind") != "run":
        raise InputError(
            'layer_energy needs a result of fhnjax.run. In a sweep, ask for the measure "lyapunov_energy".'
        )
    return _run_energy(run, stored.model_of(run, model), stored.tables(run)["seed"], least_slope)

"""The first eigenvalue of a connected, undirected graph, free or held at zero through its incoming arcs."""

import numpy as np
import scipy.linalg
import scipy.sparse
from jaxtyping import Float
from scipy.sparse import linalg

Vector = Float[np.ndarray, " neuron"]

_LARGEST_DENSE = 400
_LANCZOS_RESTARTS = 60
# Below this fraction of the largest eigenvalue, rounding mixes the first eigenvectors.
_RESOLUTION = 1e-13


def first_eigenvalue(weights: scipy.sparse.csr_array, inflow: Vector) -> float | None:
    """The smallest eigenvalue of Laplacian + diag(inflow); without inflow, the smallest above 0.

    None if it is too small for float64 to resolve.
    """
    n, free = len(inflow), not inflow.any()
    diagonal = weights.sum(1) + inflow
    top = 2 * diagonal.max()
    block = (scipy.sparse.diags_array(diagonal) - weights) / top
    if n <= _LARGEST_DENSE:
        # The added term lifts the constant vector's 0 above every other eigenvalue.
        vector = scipy.linalg.eigh(block.toarray() + 2 * free / n, subset_by_index=(0, 0))[1][:, 0]
    else:
        vector = _sparse_vector(block, free)
    vector = vector - free * vector.mean()
    # As a sum of positive terms, the Rayleigh quotient keeps the digits of a small eigenvalue.
    links = weights.tocoo()
    squares = links.data @ (vector[links.row] - vector[links.col]) ** 2 / 2 + inflow @ vector**2
    value = float(squares / (vector @ vector))
    return value if value > _RESOLUTION * top else None


def _sparse_vector(block: scipy.sparse.csr_array, free: bool) -> Vector:
    """Lanczos suits well-connected graphs, whose factors would fill in. Factoring suits long, thin ones."""
    n = block.shape[0]
    start = np.random.default_rng(0).uniform(0.5, 1.5, n)

    def centred(x: Vector) -> Vector:
        return x - x.mean() if free else x

    try:
        flipped = linalg.LinearOperator((n, n), lambda x: centred(2 * x - block @ x), dtype=float)
        return linalg.eigsh(flipped, 1, which="LA", v0=start, ncv=40, maxiter=_LANCZOS_RESTARTS)[1][:, 0]
    except linalg.ArpackNoConvergence:
        pass
    # The shift makes a free block invertible, and moves no eigenvector.
    shifted = scipy.sparse.csc_array(block + _RESOLUTION * scipy.sparse.eye_array(n))
    factors = linalg.splu(shifted, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    inverse = linalg.LinearOperator((n, n), lambda x: centred(factors.solve(centred(x))), dtype=float)
    return linalg.eigsh(inverse, 1, which="LA", v0=start, tol=1e-10)[1][:, 0]

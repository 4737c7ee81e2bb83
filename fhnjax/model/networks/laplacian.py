"""The eigenvalues of a network's Laplacian, diag(row sums of W) - W, and how far they can be trusted."""

from typing import NamedTuple

import numpy as np
import scipy
from jaxtyping import Complex, Float

from fhnjax import limits
from fhnjax.errors import InputError
from fhnjax.model.networks.layers import find_layers
from fhnjax.model.networks.network import Network

Eigenvalues = Complex[np.ndarray, " mode"]

_BALANCING_ITERATIONS = 2000
# The share of its size by which rounding may move an eigenvalue: the precision of a stable range.
_PRECISION = 1e-4


class Spectrum(NamedTuple):
    values: Eigenvalues
    # The eigenvalues that rounding moves too far, such as those with a long Jordan block.
    unsure: Eigenvalues = np.zeros(0)


def laplacian_of(weights: "scipy.sparse.sparray") -> "scipy.sparse.csr_array":
    return scipy.sparse.csr_array(scipy.sparse.diags_array(weights.sum(1)) - weights)


def is_symmetric(matrix: "scipy.sparse.sparray") -> bool:
    return not (matrix != matrix.T).nnz


def balancing(matrix: "scipy.sparse.sparray") -> Float[np.ndarray, " neuron"]:
    """The x for which |matrix[i, j]| exp(x_j - x_i) has equal row and column sums (Osborne 1960)."""
    entries, n = matrix.tocoo(), matrix.shape[0]
    between = (entries.row != entries.col) & (entries.data != 0)
    rows, columns, sizes = entries.row[between], entries.col[between], abs(entries.data[between])

    def total(x: np.ndarray) -> tuple[float, np.ndarray]:
        """The logarithm of the sum of all entries, which the balanced matrix minimizes, and its gradient."""
        logarithms = np.log(sizes) + x[columns] - x[rows]
        value = scipy.special.logsumexp(logarithms)
        shares = len(sizes) * np.exp(logarithms - value)
        return len(sizes) * value, np.bincount(columns, shares, n) - np.bincount(rows, shares, n)

    if np.allclose(np.bincount(columns, sizes, n), np.bincount(rows, sizes, n), rtol=1e-9, atol=0):
        return np.zeros(n)
    options = {"maxiter": _BALANCING_ITERATIONS, "ftol": 1e-12}
    return scipy.optimize.minimize(total, np.zeros(n), jac=True, method="L-BFGS-B", options=options).x


def spectrum_of(block: "scipy.sparse.csr_array") -> Spectrum:
    """The eigenvalues of the Laplacian's block for one strongly connected component."""
    if is_symmetric(block):
        return Spectrum(np.linalg.eigvalsh(block.toarray()))
    entries, scales = block.tocoo(), balancing(block)
    entries.data = entries.data * np.exp(scales[entries.col] - scales[entries.row])
    matrix = entries.toarray()
    size = abs(matrix).max()
    rounding = 1e-15 * size * np.random.default_rng(0).normal(size=matrix.shape)
    values, others = np.linalg.eigvals(matrix), np.linalg.eigvals(matrix + rounding)
    moved = scipy.spatial.KDTree(np.c_[values.real, values.imag]).query(np.c_[others.real, others.imag])[0]
    return Spectrum(values, others[moved > _PRECISION * abs(others) + 1e-10 * size])


def transverse_eigenvalues(network: Network) -> Eigenvalues:
    """The Laplacian's distinct eigenvalues other than the 0 along synchrony, and one of each conjugate pair.

    They are found for each strongly connected component. In the whole matrix, rounding would scatter an
    eigenvalue that m layers share by its m-th root.
    """
    if network.n < 2:
        raise InputError(
            "Stable ranges need two or more neurons, and the model has one neuron. Give a network."
        )
    weights = network.matrix()
    laplacian, components = laplacian_of(weights), find_layers(network.n, *weights.nonzero()).members()
    what = "The size of the Laplacian's largest block as a full matrix"
    limits.require("EDGES", max(map(len, components)) ** 2, what, "Use a smaller network.")
    diagonal, blocks = laplacian.diagonal(), []
    for own in components:
        values, unsure = spectrum_of(laplacian[own][:, own]) if len(own) > 1 else Spectrum(diagonal[own])
        if len(unsure):
            raise InputError(
                f"The Laplacian's eigenvalues near {unsure[0].real:.3g} cannot be told precisely, since they "
                "are repeated and rounding scatters them. If you know them, give them to master_stability."
            )
        blocks.append(values)
    # The first component hears no other, so its rows sum to 0.
    blocks[0] = np.delete(blocks[0], np.abs(blocks[0]).argmin())
    values = np.concatenate(blocks)
    values = values.real + 1j * abs(values.imag)
    return values[np.unique(np.round(values / (abs(values).max() or 1), 9), return_index=True)[1]]

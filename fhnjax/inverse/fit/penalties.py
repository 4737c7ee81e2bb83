"""A fit's penalties: on the energy of a stimulus, and on the number of edges or neurons in use."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
from jaxtyping import Bool, Float

from fhnjax.batch.grid import is_waveform
from fhnjax.batch.unknowns import Unknown, Unknowns, Vector
from fhnjax.errors import InputError
from fhnjax.model.values import Rule, convert, is_plain

Flags = Bool[np.ndarray, " unknown"]

# A value below the share _OFF of its reference size counts as switched off. The penalty's kink at 0 is
# rounded off over the share _ROUNDED of the unknown's typical size.
_OFF, _ROUNDED = 0.02, 1e-3


class Waveform(NamedTuple):
    """A fitted stimulus. A column's energy is `gains` times the sum of (`nodes` @ column)²."""

    rows: slice
    nodes: scipy.sparse.csr_array
    gains: Float[np.ndarray, " column"]

    @staticmethod
    def of(unknowns: Unknowns, each: Unknown, end: float) -> "Waveform":
        model = unknowns.model
        stimulus, n = each.place.part(model.sections()), model.network.n
        if not is_plain(stimulus.amplitude) or any(
            x.place[:3] == (*each.place[:2], "amplitude") for x in unknowns.each
        ):
            raise InputError(
                f"{each.path} is fitted, which settles the stimulus's size. Give "
                f"{each.place.owner}.amplitude as plain numbers, and do not fit it."
            )
        members = np.arange(n) if stimulus.group is None else model.groups[stimulus.group]
        gains = np.broadcast_to(stimulus.amplitude, n)[members] ** 2
        # Two Gauss nodes in each piece within the run integrate the square of a straight line exactly.
        times, ends = stimulus.times, np.clip(stimulus.times, 0, end)
        lengths, nodes = np.diff(ends), []
        for node in 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3):
            share = (ends[:-1] + node * lengths - times[:-1]) / np.diff(times)
            diagonals = np.sqrt(lengths / 2) * [1 - share, share]
            nodes.append(
                scipy.sparse.diags_array(diagonals, offsets=[0, 1], shape=(len(lengths), len(times)))
            )
        return Waveform(
            each.rows, scipy.sparse.vstack(nodes, "csr"), gains if len(each.shape) == 2 else gains.sum()[None]
        )

    def energies(self, x: Vector) -> tuple[Float[np.ndarray, " column"], Float[np.ndarray, "time column"]]:
        """The energy of each column, and its gradient."""
        at_nodes = self.nodes @ x[self.rows].reshape(-1, len(self.gains))
        return self.gains * (at_nodes**2).sum(0), 2 * self.gains * (self.nodes.T @ at_nodes)


class Penalties:
    """The energy and sparsity terms of the loss. `sizes` holds the typical size of each unknown."""

    def __init__(self, unknowns: Unknowns, sizes: Vector, end: float, energy: Any, sparsity: Any) -> None:
        given = {"fit.energy": energy, "fit.sparsity": sparsity}
        self.energy, self.sparsity = (
            float(convert(x, path, Rule("model", "non-negative"))) for path, x in given.items()
        )
        whole = [x for x in unknowns.each if is_waveform(unknowns.model, x.place) and not x.place.entry]
        self.waveforms = [Waveform.of(unknowns, each, end) for each in whole]
        self._sizes, self._references = sizes, np.where(unknowns.guess == 0, sizes, abs(unknowns.guess))
        # Each unknown's weight in the L1 penalty.
        self._prices = np.zeros(len(sizes))
        for each in unknowns.each:
            if each.shape and not each.rule.is_timing and not is_waveform(unknowns.model, each.place):
                self._prices[each.rows] = 1 / (abs(unknowns.guess[each.rows]).sum() or 1.0)
        if self.energy and not self.waveforms:
            raise InputError(
                'fit.energy is the price of a fitted waveform. Give a stimulus of the kind "samples", and '
                'add a path such as "stimulus.0.values" to fit.parameters.'
            )
        if self.sparsity and not (self.waveforms or self._prices.any()):
            raise InputError(
                'fit.sparsity thins out weights, a list or waveforms. Fit "network.weights", a per-neuron '
                "value, or a stimulus's values."
            )

    def total_energy(self, x: Vector) -> float:
        return float(sum(each.energies(x)[0].sum() for each in self.waveforms))

    def __call__(self, x: Vector, *, with_sparsity: bool) -> tuple[float, Vector]:
        """The penalty and its gradient. The sparsity term is included only if `with_sparsity`."""
        sparsity, rounding = self.sparsity * with_sparsity, _ROUNDED * self._sizes
        smooth = np.hypot(x, rounding)
        total, gradient = sparsity * self._prices @ (smooth - rounding), sparsity * self._prices * x / smooth
        for each in self.waveforms:
            energies, slopes = each.energies(x)
            least = each.energies(rounding)[0] + 1e-300
            roots = np.sqrt(energies + least)
            total += self.energy * energies.sum() + sparsity * (roots - np.sqrt(least)).sum()
            gradient[each.rows] += (slopes * (self.energy + sparsity / (2 * roots))).ravel()
        return float(total), gradient

    def switched_off(self, x: Vector) -> Flags:
        """The unknowns that the penalty for sparsity has brought close to 0."""
        off = (self._prices > 0) & (abs(x) < _OFF * self._references)
        roots = [np.sqrt(each.energies(x)[0]) for each in self.waveforms]
        for each, own in zip(self.waveforms, roots, strict=True):
            least = np.maximum(max(map(max, roots)), np.sqrt(each.energies(self._sizes)[0]) / 2)
            off[each.rows] = np.tile(own < _OFF * least, each.nodes.shape[1])
        return off

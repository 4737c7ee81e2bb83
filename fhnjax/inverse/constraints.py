"""The constraints on a fit's unknowns: bounds, symmetry and a total weight."""

from typing import Any

import numpy as np
import scipy.optimize
from jaxtyping import Bool

from fhnjax.batch.unknowns import Unknowns, Vector
from fhnjax.errors import InputError
from fhnjax.model.values import Rule, convert

# A negative value would change the kind of coupling, so only the user's own bounds can allow one.
_KEEP_THEIR_SIGN = ("strength", "next_strength", "weights", "gain")


def box(
    unknowns: Unknowns, bounds: dict[str, tuple[float, float]], *, keep_signs: bool
) -> tuple[Vector, Vector]:
    """The lowest and highest value of each unknown."""
    low, high = np.full((2, len(unknowns.guess)), [[-np.inf], [np.inf]])
    for each in unknowns.each:
        guess = unknowns.guess[each.rows]
        if each.sign or (keep_signs and each.place.key in _KEEP_THEIR_SIGN and guess.min() >= 0):
            low[each.rows] = 1e-6 * guess if each.sign == "positive" else 0
        if each.path not in bounds:
            continue
        lowest, highest = bounds[each.path]
        if each.sign and (lowest < 0 or (lowest == 0 and each.sign == "positive")):
            raise InputError(f"The lower bound of {each.path} is {lowest:g}. Give a {each.sign} one.")
        if (outside := guess[(guess < lowest) | (guess > highest)]).size:
            raise InputError(
                f"The first guess for {each.path} is {outside[0]:g}, outside its bounds of {lowest:g} to "
                f"{highest:g}. Change the guess, or the bounds."
            )
        low[each.rows], high[each.rows] = lowest, highest
    return low, high


class Constraints:
    def __init__(
        self, unknowns: Unknowns, bounds: dict[str, tuple[float, float]], symmetric: bool, total: Any
    ) -> None:
        self.low, self.high = box(unknowns, bounds, keep_signs=True)
        self.mirror = _mirror(unknowns) if symmetric else np.arange(len(self.low))
        self.total = None if total is None else float(convert(total, "fit.total", Rule("model", "positive")))
        self.summed = np.zeros(len(self.low), bool)
        if self.total is None:
            return
        for each in unknowns.each:
            self.summed[each.rows] = each.place.is_weights and bool(each.shape)
        if not self.summed.any():
            raise InputError('fit.total is the sum of the weights. Add "network.weights" to fit.parameters.')
        least, most = self.low[self.summed].sum(), self.high[self.summed].sum()
        if not least < self.total < most:
            raise InputError(
                f"fit.total is {self.total:g}, but the bounds allow only {least:g} to {most:g}. "
                "Change the total, or the bounds."
            )

    def start(self, x: Vector) -> Vector:
        """`x` with its weights scaled to the total."""
        if self.total is not None and x[self.summed].sum() > 0:
            x = np.where(self.summed, x * self.total / x[self.summed].sum(), x)
        return self.nearest(x)

    def nearest(self, x: Vector) -> Vector:
        """The projection of `x` onto the constraints."""
        x = (x + x[self.mirror]) / 2
        if self.total is None:
            return np.clip(x, self.low, self.high)

        def shifted(shift: float) -> Vector:
            return np.clip(x + shift * self.summed, self.low, self.high)

        ends = np.concatenate([x, self.low, self.high])
        reach = self.total + 2 * np.abs(ends[np.isfinite(ends)]).sum()
        return shifted(
            scipy.optimize.brentq(
                lambda s: shifted(s)[self.summed].sum() - self.total, -reach, reach, xtol=1e-300, maxiter=2000
            )
        )

    def independent(self) -> Bool[np.ndarray, " unknown"]:
        """A mask of all unknowns but the second of each pair that symmetry ties."""
        return np.arange(len(self.mirror)) <= self.mirror

    def spread(self, x: Vector) -> Vector:
        """`x` with each `independent` unknown copied to its symmetric partner."""
        return np.where(self.independent(), x, x[self.mirror])

    def gathered(self, gradient: Vector) -> Vector:
        """The gradient with respect to the `independent` unknowns: each also gets its partner's slope."""
        return gradient + np.where(np.arange(len(gradient)) < self.mirror, gradient[self.mirror], 0)

    def in_pairs(self, chosen: Bool[np.ndarray, " unknown"]) -> Bool[np.ndarray, " unknown"]:
        return chosen & chosen[self.mirror]

    def allowed(self, x: Vector, direction: Vector, frozen: Bool[np.ndarray, " unknown"]) -> Vector:
        """The part of `direction` that a small step from `x` can follow."""
        direction, free = (direction + direction[self.mirror]) / 2, ~frozen
        while True:
            shared = free & self.summed
            step = free * (direction - (direction[shared].mean() if shared.any() else 0) * self.summed)
            blocked = ((x <= self.low) & (step < 0)) | ((x >= self.high) & (step > 0))
            if not blocked.any():
                return step
            free &= ~blocked


def _mirror(unknowns: Unknowns) -> np.ndarray:
    """For each unknown on an edge, the index of the unknown on the reverse edge. Others map to themselves."""
    mirror, per_edge = np.arange(len(unknowns.guess)), [each for each in unknowns.each if each.edges]
    if not per_edge:
        raise InputError(
            'fit.symmetric ties each edge to the one back. Fit "network.weights", or a delay matrix.'
        )
    for each in per_edge:
        assert each.edges is not None
        numbers = {ends: e for e, ends in enumerate(zip(each.edges.targets, each.edges.sources, strict=True))}
        for i, j in numbers:
            if (j, i) not in numbers:
                raise InputError(
                    f"fit.symmetric needs an edge back from neuron {i} to neuron {j}. "
                    "Give that edge a weight."
                )
        mirror[each.rows] = [each.rows.start + numbers[j, i] for i, j in numbers]
    return mirror

"""The cheapest input that brings a ring of classic neurons together, as both sides state it."""

import dataclasses

import numpy as np

EPS, A, B, CURRENT, STRENGTH = 0.08, 0.7, 0.8, 0.5, 0.05


@dataclasses.dataclass(frozen=True)
class Control:
    """It minimises ⟨(u_i - ū)²⟩ from `discard` to `end`, plus `energy` times ∫ Σ_i s_i² dt.

    Each input s_i is a straight line between `knots` times, and stays within ±`largest`.
    """

    n: int
    end: float = 20.0
    discard: float = 10.0
    knots: int = 21
    save_every: float = 0.5
    largest: float = 0.2

    @property
    def energy(self) -> float:
        return 0.2 / self.n

    @property
    def times(self) -> np.ndarray:
        return np.linspace(0, self.end, self.knots)

    @property
    def weights(self) -> np.ndarray:
        ahead = np.roll(np.eye(self.n), 1, 1)
        return np.minimum(ahead + ahead.T, 1)

    @property
    def start(self) -> tuple[np.ndarray, np.ndarray]:
        """The neurons are at different stages of one spike."""
        places = np.cos(2 * np.pi * np.arange(self.n) / self.n)
        return 1.75 - 0.05 * places, 0.4 + 0.15 * places

"""A whole-brain fit: neurolib's connectome and fMRI, with the neuron of its example 0.3."""

import dataclasses

import numpy as np

# u' = C3 u³ + C2 u² + C1 u - v + CURRENT + noise, and v' = ALPHA u - BETA v + noise, in milliseconds.
C3, C2, C1, CURRENT, ALPHA, BETA = -3.0, 4.0, -1.5, 0.72, 1 / 20, 0.5 / 20
# Each noise is an Ornstein-Uhlenbeck process x' = -x / MEMORY + SIGMA ξ.
MEMORY, SIGMA = 5.0, 0.01
FITTED_SUBJECTS = 4


@dataclasses.dataclass(frozen=True)
class Brain:
    """The speed of the signals, and the settings that both sides fit with."""

    speed: float
    end: float
    discard: float
    window: float
    seeds: int
    iterations: int
    learning_rate: float
    dt: float = 0.1
    save_every: float = 2.0

    def data(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The weights, the lengths, and each subject's functional connectivity."""
        from neurolib.utils.loadData import Dataset

        data = Dataset("hcp")
        return data.Cmat * (1 - np.eye(len(data.Cmat))), data.Dmat, np.array(data.FCs)


def correlation(one: np.ndarray, other: np.ndarray) -> float:
    upper = np.triu_indices(len(one), 1)
    return float(np.corrcoef(one[upper], other[upper])[0, 1])

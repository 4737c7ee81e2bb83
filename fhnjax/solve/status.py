"""How a run ended."""

import enum
from typing import Any

import numpy as np


class Status(enum.IntEnum):
    """Anything but FINE comes with NaN in every measure. The numbers are part of the result format."""

    FINE = 0
    DIVERGED = 1
    SOLVER_FAILED = 2
    OUT_OF_RANGE = 3
    MISSING = 4


EXPLANATIONS = {
    Status.DIVERGED: "diverged: the equations blow up there, or time.dt is too large for them",
    Status.SOLVER_FAILED: "could not be solved: try a smaller time.dt, looser tolerances or another solver",
    Status.OUT_OF_RANGE: "had a value outside the range that the run was planned for",
}

NO_CATEGORY = -1


def blank(name: str, dtype: np.dtype) -> Any:
    """What a result's array holds at a missing point."""
    return Status.MISSING if name == "status" else {"f": np.nan, "b": False}.get(dtype.kind, NO_CATEGORY)

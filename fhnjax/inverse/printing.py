"""How fitted and estimated values are printed."""

from typing import Any

import numpy as np

_MOST_SHOWN = 32


def rounded(value: Any, digits: int = 6) -> str:
    """A number or an array to so many digits. Of a long array only the ends are shown."""
    return np.array2string(
        np.asarray(value), threshold=_MOST_SHOWN, edgeitems=3, formatter={"all": lambda x: f"{x:.{digits}g}"}
    )

"""What a sweep says of its points besides their values: which drift, hang on the step, or were filled in."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray

from fhnjax.errors import unknown

Marks = Sequence[str] | str
DOUBTS = ("drifting", "step_check")
# By coordinate: the value that is marked, and the rest of its `Note`.
_NOTES = {
    "simulated": (True, "simulated", "s", "black", 0.4, 0.0),
    "drifting": (True, "still changing at the end", "o", "white", 0.35, 1.8),
    "step_check": (2, "differs at half the step", "D", "black", 0.6, 4.0),
}


class Note(NamedTuple):
    name: str
    where: np.ndarray
    label: str
    marker: str
    face: str
    size: float  # in cells
    least: float  # in points


def of(part: xarray.Dataset, axes: Sequence[str], marks: Marks) -> list[Note]:
    """Those of `marks` that hold somewhere, in any seed."""
    wanted = [marks] if isinstance(marks, str) else list(marks)
    for name in wanted:
        if name not in _NOTES:
            raise unknown("mark", name, _NOTES)
    found = []
    for name, (value, *look) in _NOTES.items():
        if name in wanted and name in part.coords:
            marked = (part[name] == value).broadcast_like(part["status"]).transpose(*axes, ...).values
            found.append(Note(name, marked.any(tuple(range(len(axes), marked.ndim))), *look))  # type: ignore[arg-type]
    return [note for note in found if note.where.any()]


def refinement(part: xarray.Dataset) -> str:
    if "simulated" not in part.coords:
        return ""
    return f"refined: {int(part['simulated'].sum()):,} of {part['simulated'].size:,} runs simulated"

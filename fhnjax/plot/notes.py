"""Marks for a sweep's points: which still drift, which depend on the step, and which were simulated."""

import json
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray

from fhnjax.errors import unknown

Marks = Sequence[str] | str
DOUBTS = ("drifting", "step_check")
# The look of each mark, as in `Note`.
_NOTES = {
    "simulated": ("simulated", "s", "black", 0.4, 0.0),
    "drifting": ("still changing at the end", "o", "white", 0.35, 1.8),
    "step_check": ("differs at half the step", "D", "black", 0.6, 4.0),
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
    """The `marks` that apply to at least one point, in any seed."""
    wanted = [marks] if isinstance(marks, str) else list(marks)
    for name in wanted:
        if name not in _NOTES:
            raise unknown("mark", name, _NOTES)
    if marks == DOUBTS and not json.loads(part.attrs.get("step_check", "{}")).get("depends_on_step"):
        wanted.remove("step_check")  # A few points near a boundary change at any step.
    found = []
    for name, look in _NOTES.items():
        if name in wanted and (name in part.coords or name in part.attrs):
            where = _changed(part) if name == "step_check" else part[name].astype(bool)
            marked = where.broadcast_like(part["status"]).transpose(*axes, ...).values
            found.append(Note(name, marked.any(tuple(range(len(axes), marked.ndim))), *look))  # type: ignore[arg-type]
    return [note for note in found if note.where.any()]


def _changed(part: xarray.Dataset) -> xarray.DataArray:
    found = xarray.zeros_like(part["status"], bool).load()
    for point in json.loads(part.attrs["step_check"])["changed_at"]:
        along = {name: part[name].values == value for name, value in point.items() if name in part.coords}
        if all(matches.any() for matches in along.values()):
            found.values[tuple(along[str(name)].argmax() for name in found.dims)] = True
    return found


def refinement(part: xarray.Dataset) -> str:
    if "simulated" not in part.coords:
        return ""
    return f"refined: {int(part['simulated'].sum()):,} of {part['simulated'].size:,} runs simulated"

"""Arrays that say which entry is which, as those of pandas and xarray do.

A labelled array is matched by its labels or refused. It is never read by position, unless its labels are
just the positions 0, 1, 2, ... Both libraries are told by their attributes, so neither is imported.
"""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from jaxtyping import Int

from fhnjax.errors import InputError

BY_POSITION = "To go by position, remove the labels, in Python with .to_numpy()."
# What the two ends of an edge are called, in lower case and without spaces or punctuation.
_END = r"(?:node|neuron|cell|region|root|body)?(?:id|name|index|idx)?"
SOURCE = rf"(?:source|src|from|pre|presynaptic|origin|sender|sending){_END}|(?:node|neuron)1"
TARGET = (
    rf"(?:target|tgt|dst|dest|destination|to|post|postsynaptic|receiver|receiving){_END}|(?:node|neuron)2"
)


class Labelled(np.ndarray):
    """Values per neuron, or per pair of neurons, that keep their labels until they meet a network."""

    # Anything computed from the array has none.
    labels: Sequence[Any] | None = None
    # False for a matrix with labels along one side only, whose other side cannot be put in order.
    is_movable = True
    # For a matrix, the entries that were masked. They hold 0, and no edge may lie there.
    hidden: np.ndarray | None = None

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return np.asarray(array)[()]

    def __repr__(self) -> str:
        return repr(np.asarray(self))


def axes_of(value: Any) -> list[tuple[Any, Sequence[Any]]]:
    """The name and the labels of each axis. Empty for a plain array."""
    if hasattr(value, "iloc"):
        return [(axis.name, axis.tolist()) for axis in value.axes]
    if not (hasattr(value, "dims") and hasattr(value, "coords")):
        return []
    # A run holds its neurons' names in the coordinate `label`.
    named = value.coords.get("label")
    return [
        (d, (named if named is not None and named.dims == (d,) else value[d]).values.tolist())
        for d in value.dims
    ]


def natural_order(label: str) -> tuple[list[str | int], str]:
    """A sort key that puts n2 before n10."""
    parts = re.split(r"(\d{1,100})", label)
    return [int(part) if k % 2 else part for k, part in enumerate(parts)], label


def _texts(labels: Sequence[Any]) -> list[str]:
    return list(map(str, labels))


def are_positions(labels: Sequence[Any]) -> bool:
    return _texts(labels) == _texts(range(len(labels)))


def _order(own: Sequence[Any], wanted: Sequence[Any]) -> Int[np.ndarray, " entry"] | None:
    """Where each of `wanted` is among `own`. None unless they are the same labels."""
    own, wanted = _texts(own), _texts(wanted)
    if own == wanted:
        return np.arange(len(own))
    place = {label: k for k, label in enumerate(own)}
    return np.array([place[x] for x in wanted]) if sorted(place) == sorted(own) == sorted(wanted) else None


def with_labels(array: np.ndarray, given: Any, path: str) -> np.ndarray:
    """`array`, the numbers of `given`, as `Labelled` if that is.

    A matrix gets its columns in the order of its rows, and targets as rows if its axes are named so.
    """
    axes, is_movable = axes_of(given), True
    if not axes or array.shape not in (array.shape[:1], array.shape[:1] * 2):
        return array
    names = [re.sub(r"[\W_]|s$", "", str(name).lower()) for name, _ in axes]
    if array.ndim == 2 and re.fullmatch(SOURCE, names[0]) and re.fullmatch(TARGET, names[1]):
        array, axes = array.T, axes[::-1]
    rows, columns = axes[0][1], axes[-1][1]
    if array.ndim == 2 and (order := _order(columns, rows)) is not None:
        array = array[:, order]
    elif array.ndim == 2 and (are_positions(rows) or are_positions(columns)):
        rows, is_movable = columns if are_positions(rows) else rows, False
    elif array.ndim == 2:
        odd = next((label for label in _texts(rows) if label not in set(_texts(columns))), rows[0])
        raise InputError(
            f"{path} has the row {odd!r}, and no single column of that name. Give its rows and columns the "
            f"same labels. {BY_POSITION}"
        )
    labelled = array.view(Labelled)
    labelled.labels, labelled.is_movable = rows, is_movable
    return labelled


def with_mask(matrix: np.ndarray, mask: np.ndarray) -> Labelled:
    marked = matrix.view(Labelled)
    marked.labels, marked.hidden = range(len(matrix)), np.array(mask)
    return marked


def require_unmasked(value: Any, edges: Any, path: str) -> None:
    """A value per edge may be masked only where there is no edge."""
    hidden = value.mask if np.ma.is_masked(value) else getattr(value, "hidden", None)
    for e in () if hidden is None else np.flatnonzero(hidden[edges.targets, edges.sources])[:1]:
        raise InputError(
            f"{path} is masked at the edge from {edges.sources[e]} to {edges.targets[e]}. Give it a value "
            "there, as with .filled(0), or remove the edge."
        )


def relabelled(array: np.ndarray, like: Any) -> np.ndarray:
    """`array` with the labels of `like`, if that has any."""
    if not isinstance(like, Labelled):
        return array
    labelled = array.view(Labelled)
    vars(labelled).update(vars(like))
    return labelled


def neuron_order(
    own: Sequence[Any], labels: Sequence[str] | None, path: str, *, is_movable: bool = True
) -> Int[np.ndarray, " neuron"]:
    """Where each neuron of a network with these `labels` is among an array's `own`."""
    order = _order(own, labels or range(len(own)))
    if order is not None and not (is_movable or (np.diff(order) > 0).all()):
        raise InputError(
            f"{path} has labels along one side only, in another order than the network's. Label both its "
            f"rows and its columns. {BY_POSITION}"
        )
    if order is not None or are_positions(own):
        return np.arange(len(own)) if order is None else order
    known = set(_texts(labels or range(len(own))))
    odd = next((label for label in _texts(own) if label not in known), None)
    problem = "repeats a label" if odd is None else f"has the label {odd!r}"
    against = "which the network's labels do not match" if labels else "but the network has no labels"
    raise InputError(f"{path} {problem}, {against}. Label both alike. {BY_POSITION}")


def matched(value: Any, n: int, labels: Sequence[str] | None, path: str) -> Any:
    """`value` in the order of a network's neurons. It keeps its labels, for the sake of another network."""
    if not isinstance(value, Labelled) or value.labels is None or len(value) != n:
        return value
    order = neuron_order(value.labels, labels, path, is_movable=value.is_movable)
    if (np.diff(order) > 0).all():
        return value
    moved = np.asarray(value)[np.ix_(*[order] * value.ndim)].view(Labelled)
    moved.labels = [value.labels[k] for k in order]
    return moved


def unlabelled(value: Any) -> Any:
    """For numbers that mean the same in any order, or whose order is checked."""
    return value.to_numpy() if axes_of(value) else value


def side_by_side(lists: Mapping[str, Any]) -> list[Any]:
    """Lists that go together entry by entry, by their paths, once it is sure that their labels agree."""
    labelled = [(path, _texts(axes[0][1])) for path, x in lists.items() if (axes := axes_of(x))]
    named = [each for each in labelled if not are_positions(each[1])]
    for path, own in labelled if named else ():
        first, wanted = named[0]
        is_plain = are_positions(own) and set(own) != set(wanted)
        if own != wanted and len(own) == len(wanted) and not is_plain:
            raise InputError(
                f"{first} and {path} have different labels, or the same in another order. Align the two. "
                f"{BY_POSITION}"
            )
    return list(map(unlabelled, lists.values()))


def require_plain(value: Any, path: str) -> None:
    """Refuse labels and masks that would be lost in making `value` an array."""
    if isinstance(value, list | tuple):
        if set(map(type, value)) - {int, float, str, bool}:
            for each in value:
                require_plain(each, path)
    elif np.ma.is_masked(value):
        raise InputError(
            f"{path} has masked entries, which have no meaning there. Give them values, as with .filled(0)."
        )
    elif labelled := [labels for _, labels in axes_of(value) if not are_positions(labels)]:
        raise InputError(
            f"{path} has labels, such as {labelled[0][0]!r}, which cannot be matched there. {BY_POSITION}"
        )

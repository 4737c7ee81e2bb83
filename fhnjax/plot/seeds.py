"""A measure reduced over seeds, together with where values are missing and why."""

import dataclasses
import warnings
from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple

import numpy as np
import xarray

from fhnjax.errors import unknown
from fhnjax.solve.status import Status

Reduce = Literal["mean", "median", "min", "max"]
_REDUCTIONS: dict[str, Callable[..., np.ndarray]] = {
    "mean": np.nanmean,
    "median": np.nanmedian,
    "min": np.nanmin,
    "max": np.nanmax,
}


class Gap(NamedTuple):
    """The points at which seeds have no value for one reason."""

    where: np.ndarray
    label: str
    failed: bool  # or else the run was fine and the measure undefined
    whole: bool  # or else only some seeds are affected


@dataclasses.dataclass
class Reduced:
    values: np.ndarray
    lowest: np.ndarray
    highest: np.ndarray
    seeds: int
    phrase: str
    gaps: list[Gap]


def over_seeds(part: xarray.Dataset, measure: str, axes: Sequence[str], reduce: Reduce) -> Reduced:
    """Reduce over the seeds that have a value. If `axes` holds "seed", each seed stands alone."""
    if reduce not in _REDUCTIONS:
        raise unknown("reduce", reduce, _REDUCTIONS)
    shape = (*(part.sizes[name] for name in axes), -1)
    values, status = (
        x.transpose(*axes, ...).values.reshape(shape) for x in xarray.broadcast(part[measure], part["status"])
    )
    failed = status != Status.FINE
    undefined = ~failed & ~np.isfinite(values)
    values = np.where(failed | undefined, np.nan, values.astype(float))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # for points where no seed has a value
        reduced, lowest, highest = (_REDUCTIONS[name](values, axis=-1) for name in (reduce, "min", "max"))

    seeds, empty = values.shape[-1], np.isnan(reduced)
    all_failed, how = failed.all(-1), failure_name(status)
    gaps = [
        Gap(all_failed, how + " in every seed" * (seeds > 1), failed=True, whole=True),
        Gap(empty & ~all_failed, "undefined", failed=False, whole=True),
        Gap(failed.any(-1) & ~all_failed, f"{how} in some seeds (left out)", failed=True, whole=False),
        Gap(undefined.any(-1) & ~empty, "undefined in some seeds (left out)", failed=False, whole=False),
    ]
    phrase = f"{reduce} of {seeds:,} seeds" if seeds > 1 else ""
    if seeds == 1 and "seed" in part.dims and "seed" not in axes:
        phrase = f"seed = {part['seed'].item()}"
    return Reduced(reduced, lowest, highest, seeds, phrase, [gap for gap in gaps if gap.where.any()])


def failure_name(status: np.ndarray) -> str:
    names = {kind.value: kind.name.lower().replace("_", " ") for kind in Status}
    return " or ".join(dict.fromkeys(names.get(code, "failed") for code in np.unique(status) if code != 0))

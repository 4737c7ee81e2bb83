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
    kind: Literal["failed", "undefined", "missing"]  # "undefined": the run was fine, but has no value
    whole: bool  # whether no seed has a value, rather than only some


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
    values, status = per_seed(part, measure, axes)
    known = (status == Status.FINE) & np.isfinite(values)
    values = np.where(known, values.astype(float), np.nan)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # for points where no seed has a value
        reduced, lowest, highest = (_REDUCTIONS[name](values, axis=-1) for name in (reduce, "min", "max"))
    phrase = seed_phrase(part, axes, reduce)
    return Reduced(reduced, lowest, highest, values.shape[-1], phrase, gaps_of(known, status))


def per_seed(part: xarray.Dataset, measure: str, axes: Sequence[str]) -> list[np.ndarray]:
    """The measure and the status over (*axes, seed)."""
    shape = (*(part.sizes[name] for name in axes), -1)
    both = xarray.broadcast(part[measure], part["status"])
    return [x.transpose(*axes, ...).values.reshape(shape) for x in both]


def seed_phrase(part: xarray.Dataset, axes: Sequence[str], reduction: str) -> str:
    if "seed" not in part.dims or "seed" in axes:
        return ""
    seeds = part.sizes["seed"]
    return f"{reduction} of {seeds:,} seeds" if seeds > 1 else f"seed = {part['seed'].item()}"


def gaps_of(known: np.ndarray, status: np.ndarray) -> list[Gap]:
    missing = status == Status.MISSING
    failed = ~known & ~missing & (status != Status.FINE)
    undefined, empty = ~known & (status == Status.FINE), ~known.any(-1)
    all_failed, all_missing, how = failed.all(-1), missing.all(-1), failure_name(status[failed])
    gaps = [
        Gap(all_failed, how + " in every seed" * (known.shape[-1] > 1), "failed", whole=True),
        Gap(empty & undefined.any(-1), "undefined", "undefined", whole=True),
        Gap(all_missing, "not solved yet", "missing", whole=True),
        Gap(failed.any(-1) & ~all_failed, f"{how} in some seeds (left out)", "failed", whole=False),
        Gap(undefined.any(-1) & ~empty, "undefined in some seeds (left out)", "undefined", whole=False),
        Gap(missing.any(-1) & ~all_missing, "some seeds not solved yet", "missing", whole=False),
    ]
    return [gap for gap in gaps if gap.where.any()]


def failure_name(status: np.ndarray) -> str:
    names = {kind.value: kind.name.lower().replace("_", " ") for kind in Status}
    return " or ".join(dict.fromkeys(names.get(code, "failed") for code in np.unique(status) if code != 0))

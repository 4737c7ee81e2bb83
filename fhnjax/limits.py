"""Sizes past which input is refused before anything is allocated. Assign to one to raise it."""

from fhnjax.errors import InputError

__all__ = [
    "AXIS_NODES",
    "EDGES",
    "FILE_BYTES",
    "GRID_POINTS",
    "HISTORY_BYTES",
    "NEURONS",
    "STEPS",
    "TRAJECTORY_BYTES",
    "UNPACKED_BYTES",
]

FILE_BYTES = 2 * 2**30
UNPACKED_BYTES = 4 * 2**30
NEURONS = 10_000_000
EDGES = 100_000_000
GRID_POINTS = 100_000_000
HISTORY_BYTES = 8 * 2**30
TRAJECTORY_BYTES = 8 * 2**30
STEPS = 2_000_000_000
AXIS_NODES = 4097


def require(name: str, amount: float, what: str, fix: str) -> None:
    """Refuse `amount` if it is past the limit called `name`."""
    limit = globals()[name]
    if amount > limit:
        raise InputError(
            f"{what} is {amount:,.0f}, past the limit of {limit:,} (fhnjax.limits.{name}). {fix}"
        )

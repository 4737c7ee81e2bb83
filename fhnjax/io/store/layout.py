"""What all stores have in common."""

from collections.abc import Mapping
from typing import Any, NamedTuple

FORMAT_VERSION = 2
# The subgroup that holds what is needed to resume a sweep or continue a run.
RESUME = "resume"


class Resume(NamedTuple):
    """The content of the subgroup `RESUME`."""

    notes: dict[str, Any]
    arrays: Mapping[str, Any]

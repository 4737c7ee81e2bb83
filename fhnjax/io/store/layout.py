"""What all stores have in common."""

from collections.abc import Mapping
from typing import Any, NamedTuple

FORMAT_VERSION = 2
# The subgroup that holds what it takes to go on.
RESUME = "resume"


class Resume(NamedTuple):
    """The content of that subgroup."""

    notes: dict[str, Any]
    arrays: Mapping[str, Any]

"""Work that is too large for its device, cut into parts of fewer lanes."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

from fhnjax.solve.kernel import Solved
from fhnjax.system.batch import Batch, Bundles, lanes_of


def halved(width: int, bundles: Bundles) -> int:
    """About half as many lanes, in whole bundles or else in an equal share of one."""
    bundle = max(bundles)
    return bundle * math.ceil(width / (2 * bundle)) if width > bundle else width // 2


def part_of(batch: Batch, first: int, width: int) -> Batch:
    """So many lanes from the `first` on. Past the last lane that one is repeated, so all parts are alike."""
    if width == batch.lanes:
        return batch
    lanes = np.minimum(first + np.arange(width), batch.lanes - 1)
    taken: Any = jax.tree.map(lambda x: x[..., lanes] if lanes_of(x) > 1 else x, batch)
    return dataclasses.replace(taken, bundles=Bundles(*(min(x, width) for x in batch.bundles)))


def joined(parts: Sequence[Solved], lanes: int) -> Solved:
    if len(parts) == 1:
        return parts[0]
    return jax.tree.map(lambda *each: np.concatenate(each, -1)[..., :lanes], *parts)

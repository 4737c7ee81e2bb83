"""A tile: the points that are solved side by side."""

import dataclasses
import hashlib
from collections.abc import Sequence

import jax
import numpy as np
from jaxtyping import Int

from fhnjax.batch import scan
from fhnjax.batch.grid import Grid, Points, Variant
from fhnjax.batch.source_digest import loaded_digest
from fhnjax.batch.tiling import Layout
from fhnjax.batch.work import Work
from fhnjax.solve.config import FIXED_ROUND, RING_UNIT, SolverConfig, Stepping
from fhnjax.solve.kernel import needs_of
from fhnjax.solve.observer import AbstractObserver
from fhnjax.solve.planning.configuration import ring_length, stepping_for
from fhnjax.solve.time import Time
from fhnjax.system.batch import Batch
from fhnjax.system.influence import components_of

# Nanoseconds per neuron and step.
_ADAPTIVE_EFFORT, _DIFFRAX_EFFORT, _SPATIAL_EFFORT = 20.0, 60.0, 100.0


def tile_cost(variant: Variant, layout: Layout, config: SolverConfig, time: Time, rate: float) -> float:
    """A rough estimate, in units of about a nanosecond on one core."""
    model, method = variant.model, config.method
    steps = float(stepping_for(time, 0, rate).steps)
    effort = _SPATIAL_EFFORT if method.spatial else _DIFFRAX_EFFORT
    if method.implicit:
        effort *= 10 + model.size
    elif config.adaptive:
        steps, effort = max(steps, time.end * rate), _ADAPTIVE_EFFORT
    elif method.unrolled is not None:
        effort = 2.0 * len(method.unrolled.nodes)
    return len(variant.grid.legs) * steps * effort * layout.step_cost(variant, config)


def spare_steps(grid: Grid, for_gpu: bool) -> int:
    """The steps past the end of a leg, for which a scan's history needs room."""
    return 0 if grid.scanned is None else FIXED_ROUND if for_gpu else RING_UNIT


@dataclasses.dataclass(eq=False)
class Tile:
    variant: Variant
    # In a scan, the first point of each line.
    points: Points
    # Where each point sits. A lane in between repeats the point before it.
    lanes: Int[np.ndarray, " point"]
    layout: Layout
    config: SolverConfig
    time: Time
    # Among its points. 0 without delays.
    longest_delay: float
    rate: float

    @property
    def every_point(self) -> Int[np.ndarray, "leg point"]:
        return self.variant.grid.legs[:, None] + self.points

    @property
    def ring(self) -> int:
        spare = spare_steps(self.variant.grid, self.config.for_gpu)
        return ring_length(self.time, self.longest_delay, spare) if self.config.capacity else 0

    @property
    def stepping(self) -> Stepping:
        return stepping_for(self.time, self.ring, self.rate)

    @property
    def cost(self) -> float:
        return tile_cost(self.variant, self.layout, self.config, self.time, self.rate)

    @property
    def key(self) -> str:
        """Equal for the tiles of one experiment that can take up each other's snapshots."""
        code = loaded_digest(), jax.__version__, self.config, self.time, self.ring
        layout = self.layout.lanes, sorted(self.layout.shared), self.layout.bundles, self.layout.is_small
        places = self.variant.grid.shape, self.points.tolist(), self.lanes.tolist()
        return hashlib.sha256(repr((code, layout, places)).encode()).hexdigest()[:24]

    def work(self, observers: Sequence[AbstractObserver]) -> Work:
        layout = self.layout
        filling = np.searchsorted(self.lanes, np.arange(layout.lanes), side="right") - 1

        def batch(points: Points) -> Batch:
            whole = self.variant.batch(points[filling], layout.shared)
            components = components_of(whole) if needs_of(observers).tangents else None
            return dataclasses.replace(
                whole, components=components, delayed=bool(self.config.capacity), bundles=layout.bundles
            )

        elements = layout.lanes * self.variant.model.size
        legs, grid = list(map(batch, self.every_point)), self.variant.grid
        if grid.scanned is not None:
            legs = scan.with_continuous_phase(
                legs, self.variant.model, grid.lane_places[grid.scanned], float(self.stepping.end)
            )
        stepping = self.stepping
        seconds = 1e-9 * self.cost / (len(legs) * float(stepping.steps))
        config = self.config.covering(stepping, is_noisy=self.variant.model.is_noisy)
        return Work(
            legs, stepping, tuple(observers), config, elements, layout.is_small, seconds, layout.memory
        )

"""One plan for runs whose numbers change from call to call, as under a search or an optimiser."""

import dataclasses
import warnings
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from fhnjax.errors import FhnjaxWarning
from fhnjax.model.batch import Batch
from fhnjax.model.model import Model
from fhnjax.solve.choice import Needs, Traits, choose, traits
from fhnjax.solve.scheme import Clock, Scheme, clock_for, lookahead, ring_length, scheme_for
from fhnjax.solve.survey import survey
from fhnjax.solve.time import Time


class Demand(NamedTuple):
    """The fastest rates and the range of delays among some runs. Without delays that is (infinity, 0)."""

    run: Traits
    shortest: float
    longest: float

    @staticmethod
    def of(batches: Iterable[Batch]) -> "Demand":
        found = [survey(batch) for batch in batches]
        shortest = float(min(each.shortest_delay.min() for each in found))
        run = Traits(*np.concatenate([traits(each) for each in found]).max(0).tolist())
        # A delay of 0 still counts, since it may be varied or differentiated.
        run = run._replace(delayed=bool(np.isfinite(shortest)))
        return Demand(run, shortest, float(max(each.longest_delay.max() for each in found)))

    def widened(self, other: "Demand") -> "Demand":
        """Enough for both. Delays that have to reach further get room to go on."""
        return Demand(
            Traits(*map(max, self.run, other.run)),
            self.shortest if self.shortest <= other.shortest else other.shortest / 2,
            self.longest if self.longest >= other.longest else 1.5 * other.longest,
        )


class Plan(NamedTuple):
    time: Time
    scheme: Scheme
    clock: Clock
    notes: list[str]

    @staticmethod
    def of(model: Model, time: Time, demand: Demand, needs: Needs, *, reversible: bool) -> "Plan":
        time, notes = choose(time, demand.run, model, needs._replace(reverse_gradients=reversible))
        ahead, ring = None, 0
        if demand.run.delayed:
            ahead = int(lookahead(time, np.asarray(demand.shortest)))
            ring = ring_length(time, demand.longest)
        clock = clock_for(time, ring, demand.run.coupled_rate)
        scheme = scheme_for(time, model, ahead, ring, room_to_spare=not reversible)
        steps = int(clock.steps) if reversible else None
        return Plan(
            time, dataclasses.replace(scheme, reversible_steps=steps, differentiable=True), clock, notes
        )

    def warn(self, said: set[str]) -> None:
        """Warn of each note that is not yet among those `said`."""
        for note in self.notes:
            if note not in said:
                said.add(note)
                warnings.warn(note, FhnjaxWarning, stacklevel=4)

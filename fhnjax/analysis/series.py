"""Time series that are computed from a stored run: r(t), the spike times and the BOLD signal."""

import abc
from typing import Any

import jax.numpy as jnp

from fhnjax.analysis.activity import AbstractTrainMeasure, Train
from fhnjax.analysis.bold import BalloonState
from fhnjax.analysis.connectivity import AbstractConnectivity
from fhnjax.analysis.dynamical_phase import Table
from fhnjax.analysis.order import AbstractPhaseMeasure
from fhnjax.model.arrays import Field, Lanes, State
from fhnjax.solve.config import Stepping
from fhnjax.solve.observer import AbstractObserver, Interval, Tally
from fhnjax.system.system import System


class AbstractSeries(AbstractObserver):
    """An observer with a value at every sample in place of a result. A `measure` gives its options."""

    @abc.abstractmethod
    def now(self, tally: Any, system: System, state: State) -> Any: ...

    def finish(self, tally: Any, system: System, stepping: Stepping) -> None:
        return None

    def over_space(self, result: Any, weights: Any) -> None:
        return None


class OrderSeries(AbstractSeries):
    measure: AbstractPhaseMeasure
    neurons: Any

    def begin(self, system: System) -> Table | None:
        return self.measure.phase_table(system.within(self.neurons))

    def now(self, tally: Table | None, system: System, state: State) -> Lanes:
        return self.measure.order(system.within(self.neurons), system.rows_of(state, self.neurons), tally)


class SpikeSeries(AbstractSeries):
    """The time of each neuron's spike since the last sample, or NaN. Those before `discard` count too."""

    measure: AbstractTrainMeasure

    def begin(self, system: System) -> Tally:
        return Tally((self.measure.no_spikes(system), jnp.full(system.shape, jnp.nan)), None)

    def at_step(self, tally: tuple[Train, Field], system: System, stepping: Stepping, step: Interval) -> Any:
        train = self.measure.train_after(tally[0], system, stepping._replace(discard=0.0), step)[0]
        return train, jnp.where(train.spikes > tally[0].spikes, train.latest, jnp.nan)

    def now(self, tally: Tally, system: System, state: State) -> Field:
        return tally.of_steps[1]


class BoldSeries(AbstractSeries):
    measure: AbstractConnectivity

    def begin(self, system: System) -> Tally:
        return Tally(BalloonState.at_rest(system.shape), None)

    def at_step(
        self, tally: BalloonState, system: System, stepping: Stepping, step: Interval
    ) -> BalloonState:
        return self.measure.at_step(tally, system, stepping, step)

    def now(self, tally: Tally, system: System, state: State) -> Field:
        return tally.of_steps.signal

"""The regime of a run: one of a few named kinds of collective behaviour. docs/regimes.md has the criteria."""

import functools
import math
from dataclasses import KW_ONLY
from typing import ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from fhnjax.analysis import regime_phases
from fhnjax.analysis.activity import AbstractSpikeMeasure, Flags, spike_count
from fhnjax.analysis.forcing import is_periodic
from fhnjax.analysis.measure import Measure, option
from fhnjax.analysis.regime_patterns import Snapshots, Verdict, has_solitary
from fhnjax.analysis.regime_phases import Phases
from fhnjax.analysis.regime_tally import SNAPSHOTS, Record, Spikes, Sums
from fhnjax.errors import InputError
from fhnjax.model.arrays import Field, Lanes, Value, over_rows, safe_root
from fhnjax.model.model import Model
from fhnjax.model.values import whole
from fhnjax.solve.config import Stepping
from fhnjax.solve.observer import STRETCHES, Interval, Sample, Stretches, Tally, stretch_sizes
from fhnjax.system.links import at_neurons
from fhnjax.system.system import System

# Pairs of a criterion and a regime's name. The first criterion that holds decides. A name of None means that
# the run is too short to tell.
Verdicts = list[tuple[Verdict, str | None]]

_MOST_GROUPS = 16
# A chimera's coherent part roams, so a long window is judged by its last cycles alone.
_CHIMERA_CYCLES = 50
# The share of snapshots with a coherent and an incoherent domain from which a run is a chimera, and from
# which it is "unclear".
_CHIMERA, _HALF_CHIMERA = 0.6, 0.35
# The share of neighbours that fire together from which a run has waves, and from which it is no longer
# incoherent. From a coherence of _FLAT on, the phases are too alike to show a wave.
_WAVE, _HALF_WAVE, _FLAT = 0.85, 0.65, 0.9
# The least coherence of partial synchrony, and the largest of an incoherent network.
_PARTIAL, _NO_RHYTHM = 0.55, 0.4
# Intermittent synchrony: r is above _HIGH a tenth of the time, and below _LOW another tenth.
_HIGH, _LOW = 0.6, 0.3
# Synchrony with phase slips: r is above _IN_STEP for the share _MOSTLY of the time, and falls below _SLIP at
# least once.
_IN_STEP, _MOSTLY, _SLIP = 0.95, 0.6, 0.5
# The fewest peaks of u per spike in mixed-mode oscillations.
_MIXED = 5
# A cycle takes 3 to 6 times the recovery variable's time scale, so silence for this many is not a pause.
_LONG_SILENCE = 10
# u counts as standing still if it moves by less than this many gaps per long silence.
_STILL = 0.01
# A small oscillation has a standard deviation of at least _SMALL gaps. From the window's first half to its
# second it keeps the share _SUSTAINED of that size. One that keeps less than _DYING is dying out.
_SMALL, _SUSTAINED, _DYING = 0.01, 0.9, 0.6
# The kurtosis of a sine is 1.5, and that of noise 3.
_REGULAR = 2.0


class Regime(AbstractSpikeMeasure):
    """The index in `categories` of the first regime whose criterion holds; NaN if the run cannot tell.

    Phases come from spikes, which are found at the solver's steps, and are in cycles. The gap is
    `threshold` - `reset`, which is 1 for the classic neuron.

    Args:
        tolerance: The largest sync_error of a synchronized network, in gaps.
        lag: The largest phase difference of neurons that fire together.
        wander: The largest standard deviation of a phase difference that is locked, and the largest curvature
            of the phases within a coherent domain.
        groups: The most groups that count as clusters. Default: √n, and at most 16.
        share: The least share of the neurons that a chimera's coherent part holds.
        domain: The fewest neurons in either part of a chimera.
        spikes: The fewest spikes per firing neuron that are needed to name a regime.
        sway: The largest standard deviation over time of a silent neuron's u, in gaps.
        threshold, reset: A spike is u rising through `threshold`, once it has been below `reset`. Default:
            ±0.5 for the classic neuron, and in proportion for others.
        group: The name of the group to look at. Default: all neurons.
        name: The measure's variable in a result.
    """

    _: KW_ONLY
    tolerance: Value = option("regime's tolerance", 0.4, "positive")
    lag: Value = option("regime's lag", 0.1, "positive")
    wander: Value = option("regime's wander", 0.02, "positive")
    groups: int | None = eqx.field(static=True, default=None)
    share: Value = option("regime's share", 0.15, "positive")
    domain: int = eqx.field(static=True, default=6)
    spikes: Value = option("regime's spikes", 4.0, "positive")
    sway: Value = option("regime's sway", 0.5, "positive")
    name: str = eqx.field(static=True, default="regime")
    undefined_where: ClassVar[str] = "too few spikes follow time.discard to tell. Raise time.end"
    smooth_instead: ClassVar[str] = "sync_error or order_parameter"
    reads_edges: ClassVar[bool] = True
    categories: ClassVar[tuple[str, ...]] = (
        "rest",
        "synchronized",
        "phase_locked",
        "clusters",
        "chimera",
        "incoherent",
        "diverged",
        "solitary",
        "small_oscillations",
        "mixed_mode",
        "waves",
        "intermittent",
        "partial",
        "unclear",
    )

    def __check_init__(self) -> None:
        whole(self.domain, "regime's domain", 1)
        if self.groups is not None:
            whole(self.groups, "regime's groups", 1)
        if self.lag >= 0.5:
            raise InputError(
                f"regime's lag is {self.lag:g}, but no two phases are over half a cycle apart. Give less "
                "than 0.5."
            )
        if self.share >= 1:
            raise InputError(
                f"regime's share is {self.share:g}, but a chimera's coherent part cannot hold all neurons. "
                "Give less than 1."
            )
        if self.spikes < 2:
            raise InputError(f"regime's spikes is {self.spikes:g}, too few for a period. Give 2 or more.")
        if self.threshold is not None and self.threshold == self.reset:
            raise InputError(f"regime's threshold and reset are both {self.reset:g}. Give a lower reset.")

    def for_model(self, model: Model) -> Measure:
        if len(self.group_members(model)) == 1 and any(map(is_periodic, model.stimulus)):
            raise InputError(
                f"{self.name} compares neurons with each other, and cannot tell whether one neuron follows "
                "its stimulus. Measure rotation_number: it is a ratio of whole numbers where the neuron is "
                "entrained."
            )
        return self

    def begin(self, system: System) -> Tally:
        if system.geometry.mesh_shape:
            raise InputError(
                f"{self.name} needs one phase per neuron, which a spatial neuron does not have. "
                "Measure sync_error and amplitude instead."
            )
        if system.response is not None:
            raise InputError(
                f"{self.name} describes one network, and this model has a drive and a response. Measure "
                "response_error, or leave out the response and its control to get the drive's regime."
            )
        zero = jnp.zeros(system.shape)
        spikes = jax.lax.complex(zero - ~self._armed_at_start(system), zero)
        return Tally(spikes, Record.empty(system.shape, is_noisy=bool(system.noises)))

    def at_step(self, tally: Spikes, system: System, stepping: Stepping, step: Interval) -> Spikes:
        # A step is a small part of a cycle, so the spike's time needs no interpolation.
        (threshold, reset), u = self._levels(system), step.after["u"]
        count, latest = tally.real, tally.imag
        spiked = (count >= 0) & (u >= threshold)
        count = jnp.where(spiked | ((count < 0) & (u < reset)), -1 - count - spiked, count)
        return jax.lax.complex(count, jnp.where(spiked, step.end, latest))

    def at_sample(self, tally: Tally, system: System, sample: Sample) -> Tally:
        return tally._replace(of_samples=tally.of_samples.after(sample, tally.of_steps, self._gap(system)))

    def finish(self, tally: Tally, system: System, stepping: Stepping) -> Lanes:
        record = tally.of_samples
        spikes = spike_count(record.snapshots[-1].real) - record.earlier
        total, firing = spikes.sum(0), (spikes > 0).sum(0)
        has_few_samples = (stretch_sizes(stepping) == 0).any()
        has_small_peaks = spike_count(record.peaks.real).sum(0) >= _MIXED * jnp.maximum(total, system.n)
        verdicts = [
            *((holds & (total == 0), name) for holds, name in self._silent_regimes(record, system, stepping)),
            ((total == 0) | has_few_samples, None),
            (has_small_peaks & ~_is_noisy(system), "mixed_mode"),
            (total < self.spikes * firing, None),
            *self._spiking_regimes(record, spikes, system, stepping),
        ]
        found = jnp.full(system.shape[1], self.categories.index("unclear"), float)
        for holds, name in reversed(verdicts):
            found = jnp.where(holds, jnp.nan if name is None else self.categories.index(name), found)
        return found

    def stretches(self, tally: Tally, system: System, stepping: Stepping) -> Stretches:
        """The sync error over each stretch, in gaps. While it has a trend, the regime may still change."""
        squares = tally.of_samples.sums.apart.mean(1) / stretch_sizes(stepping)
        return jnp.sqrt(squares) / self._gap(system).mean(0)

    def resolution(self, window: float) -> float:
        return min(float(self.tolerance) / 10, 0.5)

    def _gap(self, system: System) -> Field:
        threshold, reset = self._levels(system)
        return jnp.broadcast_to(threshold - reset, system.shape)

    def _silent_regimes(self, record: Record, system: System, stepping: Stepping) -> Verdicts:
        """The regimes without spikes. None holds if the silence may be a pause, or u swings widely."""
        sums, sizes, window = record.sums, stretch_sizes(stepping), _window(stepping)

        def sway_in(part: slice) -> Field:
            mean, square = (x[part].sum(0) / sizes[part].sum() for x in (sums.u, sums.squares))
            return safe_root(square - mean**2) / self._gap(system)

        sway, early, late = map(sway_in, (slice(None), slice(STRETCHES // 2), slice(STRETCHES // 2, None)))
        pace = system.dynamics.pace(system.whole.start)
        length = window * at_neurons(pace.recovery, system.neurons) / _LONG_SILENCE
        # The size of a user's neuron's spikes is an estimate, and they may stay below the default levels.
        guessed = self.threshold is None and not system.dynamics.is_cubic
        quiet = (
            (sway <= self.sway / (5 if guessed else 1)) & ((length >= 1) | (sway <= _STILL * length))
        ).all(0)
        for delay in system.delays:
            quiet &= over_rows(jnp.max, delay) < window  # or a spike may be on its way
        moves, early, late = late.mean(0) >= _SMALL, early.mean(0), late.mean(0)
        swings = (
            moves
            & (late >= _DYING * early)
            & (~_is_noisy(system) | (_kurtosis(sums, sizes.sum()) < _REGULAR))
        )
        return [
            (quiet & ~swings, "rest"),
            (quiet & (late >= _SUSTAINED * early), "small_oscillations"),
            (quiet, "unclear"),
        ]

    def _spiking_regimes(self, record: Record, spikes: Field, system: System, stepping: Stepping) -> Verdicts:
        firing, sums, n = spikes > 0, record.sums, system.n
        phases, period = _phases(sums, firing)
        distances = jnp.sqrt(sums.apart.sum(0) / stretch_sizes(stepping).sum()) / self._gap(system).mean(0)
        together = regime_phases.lag(phases) <= self.lag
        in_step = firing.all(0) & together & (jnp.sqrt((distances**2).mean(0)) <= self.tolerance)
        # Neurons that fire together spike for spike are locked, even if they jitter.
        locked = regime_phases.wander(phases) <= jnp.maximum(self.wander, together * self.lag)
        groups = min(math.isqrt(n), _MOST_GROUPS) if self.groups is None else int(self.groups)
        is_free = ~_can_lock(system, stepping)

        seen = Snapshots.of(
            record.times, record.snapshots.imag, spike_count(record.snapshots.real) > 0, period
        )
        order, coherence = seen.order(), seen.coherence()
        slips = (seen.share(order > _IN_STEP) >= _MOSTLY) & (seen.share(order < _SLIP) > 0)
        never = jnp.zeros(system.shape[1], bool)
        both, local, solitary, alternates = 0.0 * coherence, 0.0 * coherence, never, never
        if n >= 2 * self.domain:
            later = jnp.arange(SNAPSHOTS)[::-1, None] / SNAPSHOTS
            recent = (later < 0.25) | (later * spikes.max(0) < _CHIMERA_CYCLES)
            both = seen.share(seen.has_both_domains(self.wander, self.share, int(self.domain)), recent)
            solitary = has_solitary(distances, int(self.domain), locked) & (coherence >= _PARTIAL)
            local = seen.local_order(self.lag)
            alternates = (seen.share(order > _HIGH) >= 0.1) & (seen.share(order < _LOW) >= 0.1)
        return [
            (is_free & in_step, "synchronized"),
            (is_free, "incoherent"),
            (solitary, "solitary"),
            (both >= _CHIMERA, "chimera"),
            (in_step, "synchronized"),
            # Neurons that fire together may miss a spike now and then.
            (firing.all(0) & together & (coherence >= _IN_STEP), "phase_locked"),
            (regime_phases.in_groups(phases, min(groups, n - 1), self.lag), "clusters"),
            (firing.all(0) & locked, "phase_locked"),
            (both >= _HALF_CHIMERA, "unclear"),
            ((local >= _WAVE) & (coherence < _FLAT), "waves"),
            (alternates | slips, "intermittent"),
            (coherence >= _PARTIAL, "partial"),
            ((coherence <= _NO_RHYTHM) & (local < _HALF_WAVE), "incoherent"),
        ]


def _window(stepping: Stepping) -> Float[Array, ""]:
    return (stepping.last_sample - stepping.first_sample) * stepping.save_every


def _phases(sums: Sums, firing: Flags) -> tuple[Phases, Lanes]:
    """Each neuron's mean phase in each stretch, and the network's mean period."""
    counts, times, samples = (x.swapaxes(0, 1) for x in sums[:3])
    counts, times = (x / jnp.maximum(samples, 1) for x in (counts, times))
    phases, period = regime_phases.from_spikes(counts, times, samples > 0)
    # Silent neurons keep step with each other and with no other: they lose a cycle in each stretch.
    behind = phases.min((0, 1)) - jnp.arange(STRETCHES)[:, None]
    return jnp.where(firing[:, None], phases, behind), period


def _is_noisy(system: System) -> Verdict:
    strengths = (over_rows(jnp.any, each.is_on) for each in system.noises.values())
    return functools.reduce(jnp.logical_or, strengths, jnp.zeros(1, bool))


def _kurtosis(sums: Sums, samples: Array) -> Lanes:
    """The kurtosis of u over time, pooled over the neurons with their variances as weights."""
    if sums.cubes is None or sums.fourths is None:
        return jnp.zeros(1)
    mean, squares, cubes, fourths = (
        x.sum(0) / samples for x in (sums.u, sums.squares, sums.cubes, sums.fourths)
    )
    central = fourths - 4 * mean * cubes + 6 * mean**2 * squares - 3 * mean**4
    return central.sum(0) / ((squares - mean**2) ** 2).sum(0)


def _can_lock(system: System, stepping: Stepping) -> Verdict:
    """Whether anything acts on the phases. Equal neurons left to themselves keep any differences."""
    acts = jnp.full(system.shape[1], system.control is not None or system.is_driven)
    seen = jnp.zeros((system.whole.n, 1), bool).at[system.neurons].set(True)
    for links in system.links:
        acts |= (links.between_neurons() & links.at_targets(seen)).any(0) & over_rows(
            jnp.any, links.coupling.size() != 0
        )
    # Multiples of the golden ratio fall in step with no period.
    times = stepping.discard + _window(stepping) * (jnp.arange(256) * (math.sqrt(5) - 1) / 2 % 1)
    for stimulus in system.stimuli:
        first, reach = stimulus.at(times[:1]), seen & system.whole.members(stimulus.group)
        differs = jax.lax.map(
            lambda t, at=stimulus.at, first=first, reach=reach: over_rows(
                jnp.any, (at(t[None]) != first) & reach
            ),
            times,
        )
        acts |= differs.any(0)
    return acts

"""A batch with its values worked out: the one vector field that every solver and gradient uses."""

import copy
import dataclasses
import functools
from collections.abc import Iterator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from fhnjax.errors import InputError
from fhnjax.model import places
from fhnjax.model.arrays import Field, Lanes, Series, State, Value, over_rows
from fhnjax.model.control.base import Moment
from fhnjax.model.couplings.base import Coupling
from fhnjax.model.distributions import Uniform
from fhnjax.model.expressions.algebra import switching_times
from fhnjax.model.expressions.expression import Formula, evaluated
from fhnjax.model.interfaces import EdgeDelays, Past, Read, Slots
from fhnjax.model.noise import Noise
from fhnjax.model.part import Part
from fhnjax.model.response import PREFIX
from fhnjax.model.stimuli import first_after
from fhnjax.model.user_functions import per_lane
from fhnjax.model.values import Rule
from fhnjax.system.barrier import barrier
from fhnjax.system.batch import Batch
from fhnjax.system.domain import geometry_of
from fhnjax.system.links import Links, at_neurons
from fhnjax.system.noises import NoiseSource
from fhnjax.system.past import Prefixed, Present
from fhnjax.system.resolver import Resolver
from fhnjax.system.segments import Segments
from fhnjax.system.wiring import Wiring, prepared, take_rows


class Recalled(NamedTuple):
    """Everything that the rates need of the past."""

    coupling: dict[str, list[dict[str, Any]]]  # for each copy of the network, and each table of its edges
    control: dict[str, Any]


class System:
    """Built inside a traced function, once, before the time loop.

    The state has `dtype`. Times and delays keep the widest float there is, since float32 cannot tell
    steps apart late in a long run. A copy of the network is known by the prefix of its variables.
    """

    def __init__(self, batch: Batch, dtype: Any, *, for_gpu: bool = False, in_reverse: bool = False) -> None:
        """`for_gpu` sums in few kernels, and in a fixed order. `in_reverse` suits a reverse gradient."""
        self.for_gpu = for_gpu
        parts = batch.parts
        self.n, self.seeds, self.dtype = batch.n, jnp.asarray(batch.seeds), dtype
        self._delayed, self.bundles = batch.delayed, batch.bundles
        self.geometry = geometry_of(batch, dtype, for_gpu=for_gpu)
        self.shape = self.geometry.shape
        # Both differ in the view `within` a group.
        self.whole, self.neurons = self, jnp.arange(self.n, dtype=jnp.int32)
        self._resolver = resolver = Resolver(batch, self.geometry)
        self.bounded, self.lowest = resolver.bounded, resolver.lowest

        def resolved(place: str, part: Any, dtype: Any = dtype) -> Any:
            return None if part is None else resolver.part(place, part, dtype)

        self.neuron = resolved("neuron", parts["neuron"])
        self.variables, self.dynamics = self.neuron.state_names, self.neuron.dynamics()
        self.landmarks = self.dynamics.landmarks()
        self.couplings = {place: resolved(place, each) for place, each in batch.couplings.items()}
        self.coupling: Any = self.couplings.get("coupling")
        self.stimuli = [resolved(f"stimulus.{i}", each, float) for i, each in enumerate(parts["stimulus"])]
        self.stimuli = [
            x if x.group is None else x.placed(batch.groups[x.group], self.n) for x in self.stimuli
        ]
        self.history, self.response, self.control = (
            resolved(name, parts[name]) for name in ("history", "response", "control")
        )

        self.controlled = "" if self.response is None else PREFIX
        tables = [
            (place, prepared(w, dtype, for_gpu=for_gpu, at_once=in_reverse))
            for place, each in sorted(batch.wirings.items())
            for w in each
        ]
        self.copies = {prefix: [self._links(prefix, *x) for x in tables] for prefix in ("", self.controlled)}
        self.components = jax.tree.map(jnp.asarray, batch.components)
        self.start = self._start(parts["initial"])
        noises = {place: resolved(place, x, float) for place, x in places.of_kind(parts, "noise").items()}
        self.noises = {place: self._noise_source(noise) for place, noise in noises.items()}
        holders = (self.neuron, *self.couplings.values(), *self.stimuli, *noises.values())
        numbers = (value for part in holders for _, value, _ in part.numbers())
        # The equations that name the time.
        self.timed = [value for value in numbers if isinstance(value, Formula) and "t" in value.changing]
        # Whether any of them is the neuron's.
        self.is_driven = any(x is value for x in self.timed for _, value, _ in self.neuron.numbers())
        self.reads: dict[str, Read] = {}
        if self.control is not None:
            own = self.control.begin(self)
            self.start |= {name: jnp.broadcast_to(x, self.shape).astype(dtype) for name, x in own.items()}
            self.prepared = self.control.prepare(self)
            self.reads = {key: self._checked(read) for key, read in self.control.reads(self).items()}

    @property
    def links(self) -> list[Links]:
        """Every table of edges, of every coupling."""
        return self.copies[""]

    def _per_slot(self, place: str, part: Part, wiring: Wiring, name: str) -> Slots | None:
        for own, value, rule in part.numbers():
            if own == name:
                return self._resolver.per_slot(f"{place}.{name}", value, rule, wiring)
        return None

    def _links(self, prefix: str, place: str, wiring: Wiring) -> Links:
        coupling: Coupling = self.couplings[place]
        delays = EdgeDelays(None, None)
        if self._delayed:
            delays = coupling.edge_delays(wiring, functools.partial(self._per_slot, place, coupling, wiring))
        if self._delayed and prefix and coupling is self.coupling:
            own = (self._per_slot("response", self.response, wiring, name) for name in delays._fields)
            delays = EdgeDelays(*(usual if x is None else x for x, usual in zip(own, delays, strict=True)))
        return Links(place, coupling, wiring, self.variables, *delays)

    def _noise_source(self, noise: Noise) -> NoiseSource:
        gains: Any = (
            self.dynamics.input_gain(self._copy(self.start, "")) if noise.on == "u" else {noise.on: 1.0}
        )
        gains = {name: jnp.asarray(gain, self.dtype) for name, gain in gains.items()}
        reach = None if noise.group is None else self._resolver.members(noise.group)
        is_shared = self.response is None or self.response.shares_noise
        return NoiseSource(noise, reach, gains, self.n, tuple(self.copies), is_shared=is_shared)

    def split(self) -> "System":
        """The same equations, in which a tangent stays within its component of the network."""
        if self.components is None or (numbers := self.components.numbers) is None:
            return self

        def gated(links: Links) -> Links:
            is_inner = numbers[links.wiring.sources] == numbers[links.wiring.targets]
            return dataclasses.replace(links, passes_tangent=is_inner.astype(self.dtype))

        split = copy.copy(self)
        split.copies = {prefix: list(map(gated, tables)) for prefix, tables in self.copies.items()}
        return split

    def within(self, neurons: Int[Array, " member"]) -> "System":
        """What a measure sees of a group: `n`, `shape`, `start`, `landmarks` and `named` are the members'."""
        view = copy.copy(self)
        view.n, view.shape, view.neurons = len(neurons), (len(neurons), self.shape[1]), jnp.asarray(neurons)
        view.start = self.rows_of(self.start, neurons)
        view.landmarks = jax.tree.map(lambda x: at_neurons(x, neurons), self.landmarks)
        return view

    def rows_of(self, state: State, neurons: Int[Array, " member"]) -> State:
        """Variables on edges stay whole."""
        on_edges = {
            key
            for prefix, tables in self.copies.items()
            for x in tables
            for key in self._edge_names(x, prefix).values()
        }
        return {name: x if name in on_edges else take_rows(x, neurons) for name, x in state.items()}

    def named(self, name: str) -> Value:
        value = self._resolver.named(name)
        return value if self.whole is self else at_neurons(value, self.neurons)

    def members(self, group: str | None) -> Bool[Array, "neuron 1"]:
        return jnp.ones((self.n, 1), bool) if group is None else self._resolver.members(group)

    def _start(self, initial: Part) -> State:
        start = {}
        for prefix, tables in self.copies.items():
            for name in self.variables:
                path = f"{'response' if prefix else 'initial'}.{name}"
                value = self.response.named().get(name) if prefix else None
                if value is None and name in initial.named():
                    value = self._resolver.per_neuron(path, initial.get(name), Rule(), self.dtype)
                if value is None:
                    value = self.before_start(name, jnp.zeros(()))
                if value is None and name == "u":
                    spread = self._resolver.per_neuron(path, Uniform(-2, 2), Rule(), float)
                    value = self.landmarks.u + self.landmarks.knee * spread
                value = jnp.asarray(0.0 if value is None else value, self.dtype)
                start[prefix + name] = jnp.broadcast_to(value, self.shape)
            for links in tables:
                for name, key in self._edge_names(links, prefix).items():
                    slots: Any = self._per_slot(links.place, links.coupling, links.wiring, f"initial.{name}")
                    start[key] = self._widened(links.by_edge(links.flat(slots)))
        return start

    def _widened(self, values: Array) -> Array:
        return jnp.broadcast_to(values, (len(values), self.shape[1]))

    def _edge_names(self, links: Links, prefix: str) -> dict[str, str]:
        """The name in the state of each variable on these edges."""
        return {
            name: prefix + places.edge_name(links.place, name) for name in links.coupling.edge_variables()
        }

    def edge_targets(self) -> dict[str, Int[Array, " edge"]]:
        """For each variable that lives on edges, the neuron that each of its edges leads to."""
        return {
            key: links.wiring.targets.ravel()[links.wiring.slot_of_edge]
            for prefix, tables in self.copies.items()
            for links in tables
            for key in self._edge_names(links, prefix).values()
        }

    def sum_by(self, owners: Int[Array, " row"], rows: Float[Array, "row ..."], count: int) -> Array:
        """The sum of the rows of each of `count` owners."""
        return (
            Segments.of(owners, count).sum(rows) if self.for_gpu else jax.ops.segment_sum(rows, owners, count)
        )

    def _checked(self, read: Read) -> Read:
        neurons = jnp.arange(self.n, dtype=jnp.int32) if read.neurons is None else jnp.asarray(read.neurons)
        if read.delay is None or not self._delayed:
            return Read(read.variable, None, neurons)
        delay = self.bounded("A delay of the control", jnp.atleast_2d(read.delay), "non-negative")
        return Read(read.variable, delay, neurons)

    def before_start(self, name: str, t: Array) -> Field | None:
        """The history of a variable at t ≤ 0, where that is not its initial value."""
        if name == "input":
            return self.dynamics.current
        given = self.history.settings().get(name) if self.history else None
        if isinstance(given, Formula):
            return jnp.asarray(evaluated(given, {"t": t}), self.dtype)
        return self.per_neuron(per_lane(given, t), f"history.{name}") if callable(given) else given

    def per_neuron(self, value: Field, path: str) -> Field:
        if value.shape[:-1] not in ((), (1,), (self.n,)):
            raise InputError(
                f"{path} returned shape {value.shape[:-1]}. "
                f"Return one number, or one for each of {self.n} neurons."
            )
        return value.astype(self.dtype)

    def network_delays(self, purpose: str) -> tuple[Field | None, ...]:
        """The one delay of the drive's edges, and that of the response's."""
        found = []
        for tables in self.copies.values():
            delayed = [(links, links.delay) for links in tables if links.delay is not None]
            is_several = len({links.place for links, _ in delayed}) > 1
            if is_several or any(
                x.shape[:2] != (1, 1) or links.coupling.speed is not None for links, x in delayed
            ):
                raise InputError(
                    f"{purpose} needs one delay for each network. Give each as one plain number."
                )
            found.append(delayed[0][1][0] if delayed else None)
        return tuple(found)

    def _delayed_links(self) -> Iterator[tuple[str, Links, list[Array]]]:
        for prefix, tables in self.copies.items():
            for links in tables:
                if delays := [x for x in (links.delay, links.self_delay) if x is not None]:
                    yield prefix, links, delays

    @property
    def delays(self) -> list[Array]:
        found = [delay for *_, delays in self._delayed_links() for delay in delays]
        return found + [read.delay for read in self.reads.values() if read.delay is not None]

    @property
    def remembered(self) -> tuple[str, ...]:
        """The variables whose past is read."""
        names = [
            prefix + name
            for prefix, links, _ in self._delayed_links()
            for name in links.coupling.read_variables(self.variables)
        ]
        names += [read.variable for read in self.reads.values() if read.delay is not None]
        return tuple(dict.fromkeys(names))

    @property
    def past_may_jump(self) -> bool:
        return self.history is not None or "input" in self.remembered

    @property
    def has_local_recovery(self) -> bool:
        """Whether the state is just u and v, and each v hears and moves only its own neuron's u."""
        ends = (
            {*links.coupling.read_variables(self.variables), *links.coupling.driven_variables()}
            for links in self.links
        )
        is_plain = self.dynamics.is_cubic and self.control is None and self.start.keys() == {"u", "v"}
        return is_plain and all(each <= {"u"} for each in ends)

    def recall(self, past: Past) -> Recalled:
        coupling = {
            prefix: [links.coupling.recall(links, Prefixed(past, prefix)) for links in tables]
            for prefix, tables in self.copies.items()
        }
        return Recalled(coupling, self._answers(past, delayed=True))

    def _answers(self, past: Past, *, delayed: bool) -> dict[str, Series]:
        reads = {key: read for key, read in self.reads.items() if (read.delay is not None) == delayed}
        return {key: past.read(x.variable, jnp.asarray(x.neurons), x.delay) for key, x in reads.items()}

    def _stimulus(self, t: Lanes) -> dict[str, Value]:
        """What the stimuli add to each rate. That for u joins the input."""
        totals: dict[str, Value] = {}
        for each in self.stimuli:
            value = self._resolver.within(each.group, self.per_neuron(each.at(t), "stimulus.function"))
            totals[each.on] = totals.get(each.on, 0) + value
        # The barrier keeps a cosine from being worked out again for every neuron.
        return {"u": 0.0} | barrier(totals)

    def heard(self, links: Links, state: State, prefix: str = "") -> State:
        """What a coupling reads of the state: one copy's neurons, and its own edges, by their plain names."""
        return self._copy(state, prefix) | {
            name: state[key] for name, key in self._edge_names(links, prefix).items()
        }

    def _drives(
        self, t: Lanes, state: State, recalled: Recalled
    ) -> tuple[dict[str, State], Moment | None, Value]:
        """What drives each copy of the network, what the controller knows, and its signal."""
        t = jnp.atleast_1d(t)
        stimulus, drives = self._stimulus(t), {}
        for prefix, tables in self.copies.items():
            total = dict(stimulus)
            for links, past in zip(tables, recalled.coupling[prefix], strict=True):
                drive = links.coupling.drive(links, t, self.heard(links, state, prefix), past)
                total |= {name: total.get(name, 0.0) + x for name, x in drive.items()}
            drives[prefix] = total
        if self.control is None:
            return drives, None, 0.0
        present = {key: x[:, 0] for key, x in self._answers(Present(state), delayed=False).items()}
        free_input = self.dynamics.current + drives[self.controlled]["u"]
        now = Moment(t, state, recalled.control | present, stimulus, free_input)
        signal = self.control.switched(t, self.control.signal(self, now)).astype(self.dtype)
        drives[self.controlled]["u"] = drives[self.controlled]["u"] + signal
        return drives, now, signal

    def _copy(self, state: State, prefix: str) -> State:
        return {name: state[prefix + name] for name in self.variables}

    def neuron_rates(self, t: Lanes, state: State, drive: dict[str, Value]) -> State:
        """Of neurons whose rates `drive` joins."""
        rates = self.dynamics.rates(state, drive["u"], t)
        return {name: x + drive[name] if name in drive and name != "u" else x for name, x in rates.items()}

    def rates(self, t: Lanes, state: State, recalled: Recalled) -> State:
        """The time derivative of the state, without noise and diffusion. `recalled` is for time t."""
        t = jnp.atleast_1d(t)
        drives, now, _ = self._drives(t, state, recalled)
        rates = {} if now is None else self.control.rates(self, now)
        for prefix, drive in drives.items():
            own = self.neuron_rates(t, self._copy(state, prefix), drive)
            rates |= {prefix + name: x for name, x in own.items()}
            for links, past in zip(self.copies[prefix], recalled.coupling[prefix], strict=True):
                own = links.coupling.edge_rates(links, t, self.heard(links, state, prefix), past)
                rates |= {
                    key: self._widened(own[name]) for name, key in self._edge_names(links, prefix).items()
                }
        return rates

    def total_input(self, t: Lanes, state: State, recalled: Recalled) -> Field:
        """The input without noise."""
        return jnp.broadcast_to(
            self.dynamics.current + self._drives(t, state, recalled)[0][""]["u"], self.shape
        )

    def control_signal(self, t: Lanes, state: State, past: Past) -> Field:
        recalled = jax.tree.map(lambda x: x[:, 0], self.recall(past))
        return jnp.broadcast_to(self._drives(t, state, recalled)[2], self.shape)

    def _switching_times(self) -> Iterator[Value]:
        if self.control is not None:
            yield self.control.start
        for formula in self.timed:
            switches = switching_times(formula.tree, formula.changing)
            yield from (jnp.atleast_1d(evaluated(Formula(x, formula.values), {})) for x in switches)

    def onsets(self) -> list[Value]:
        """The times at which something sets in, so that the run before says nothing of the run after."""
        starts = (each.settings().get("start") for each in self.stimuli)
        return [*(x for x in starts if x is not None), *self._switching_times()]

    def next_break(self, t: Lanes, *, skips_samples: bool = False) -> Lanes | None:
        """The first time after `t` at which an input jumps or kinks; None if none ever does."""
        t = jnp.atleast_1d(t)
        stimuli = [x for x in self.stimuli if not (skips_samples and x.sample_times() is not None)]
        times = [time for each in stimuli if (time := each.next_break(t)) is not None]
        times += [first_after(t, time) for time in self._switching_times()]
        return functools.reduce(jnp.minimum, (over_rows(jnp.min, x) for x in times)) if times else None

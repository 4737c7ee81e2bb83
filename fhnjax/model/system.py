"""A batch with its random values drawn: the one vector field that every solver and gradient uses."""

import functools
from typing import Any

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Int

from fhnjax.errors import InputError
from fhnjax.model import draws
from fhnjax.model.arrays import Field, Lanes, Series, State, Value, over_rows, safe_root
from fhnjax.model.batch import Batch
from fhnjax.model.distributions import AbstractDistribution, Uniform
from fhnjax.model.links import Links
from fhnjax.model.part import Bound, Part, PartT, Rule
from fhnjax.model.past import Past
from fhnjax.model.user_functions import per_lane
from fhnjax.model.wiring import Slots, Wiring, in_dtype

Recalled = list[dict[str, Any]]


class System:
    """Built inside a traced function, once, before the time loop.

    The state has `dtype`. Times and delays keep the widest float there is, since float32 cannot tell
    steps apart late in a long run.
    """

    def __init__(self, batch: Batch, dtype: Any) -> None:
        parts = batch.parts
        self.n, self.seeds, self.dtype = batch.n, jnp.asarray(batch.seeds), dtype
        self.shape = (batch.n, batch.lanes)
        # The smallest of each value that has a sign to keep. A drawn or traced one is still unchecked.
        self.lowest: dict[tuple[str, str], Lanes] = {}

        self.variables = parts["neuron"].state_names
        self.dynamics = self._drawn("neuron", parts["neuron"], dtype).dynamics()
        self.landmarks = self.dynamics.landmarks()
        self.coupling = self._drawn("coupling", parts["coupling"], dtype)
        self.links = [self._links(parts["coupling"], wiring) for wiring in in_dtype(batch.wirings, dtype)]
        self.stimuli = [self._drawn(f"stimulus.{i}", each, float) for i, each in enumerate(parts["stimulus"])]
        self.noise = parts["noise"] and self._drawn("noise", parts["noise"], float)
        self.history = parts["history"] and self._drawn("history", parts["history"], dtype)
        self.start = self._start(self._drawn("initial", parts["initial"], dtype))

    def _draw(self, path: str, value: Value, rule: Rule, first: Int[Array, "..."], second: Any = 0) -> Value:
        words = draws.threefry(self.seeds, draws.stream(path), first[..., None], second)
        return self.bounded(f"A value drawn for {path}", value.draw(words), rule.bound)

    def bounded(self, what: str, value: Value, bound: Bound) -> Value:
        if bound is not None:
            lowest = self.lowest.get((what, bound), jnp.inf)
            self.lowest[what, bound] = jnp.minimum(lowest, over_rows(jnp.min, value))
        return value

    def _drawn(self, place: str, part: PartT, dtype: Any) -> PartT:
        def resolve(name: str, value: Value, rule: Rule) -> Value:
            if rule.per == "edge":
                return value
            if isinstance(value, AbstractDistribution):
                value = self._draw(f"{place}.{name}", value, rule, jnp.arange(self.n))
            else:
                self.bounded(f"{place}.{name}", value, rule.bound)
            return jnp.asarray(value, dtype)

        return part.map_numbers(resolve)

    def _links(self, coupling: Part, wiring: Wiring) -> Links:
        def per_slot(name: str) -> Slots | None:
            value = getattr(coupling, name, None)
            if value is None:
                return None
            if isinstance(value, AbstractDistribution):
                rule = Rule("edge", "non-negative")
                return self._draw(f"coupling.{name}", value, rule, wiring.targets, wiring.sources[..., None])
            value = jnp.asarray(value, float)
            return value[None, None] if value.ndim == 1 else value[wiring.targets, wiring.sources]

        speed = coupling.get("speed")
        delay = per_slot("delay") if speed is None else None if wiring.instant else wiring.lengths / speed
        return Links(wiring, delay, per_slot("self_delay"))

    def _start(self, initial: Part) -> State:
        start = {}
        for name in self.variables:
            value = initial.named().get(name)
            if value is None:
                value = self.before_start(name, jnp.zeros(()))
            if value is None and name == "u":
                spread = self._draw("initial.u", Uniform(-2, 2), Rule(), jnp.arange(self.n))
                value = self.landmarks.u + self.landmarks.knee * spread
            start[name] = jnp.broadcast_to(
                jnp.asarray(0.0 if value is None else value, self.dtype), self.shape
            )
        return start

    def before_start(self, name: str, t: Array) -> Field | None:
        """The history that the user gave for a variable, at t ≤ 0."""
        given = self.history.settings().get(name) if self.history else None
        return self._per_neuron(per_lane(given, t), f"history.{name}") if callable(given) else given

    def _per_neuron(self, value: Field, path: str) -> Field:
        if value.shape[:-1] not in ((), (1,), (self.n,)):
            raise InputError(
                f"{path} returned shape {value.shape[:-1]}. "
                f"Return one number, or one for each of {self.n} neurons."
            )
        return value.astype(self.dtype)

    @property
    def delays(self) -> list[Slots]:
        return [x for links in self.links for x in (links.delay, links.self_delay) if x is not None]

    @property
    def remembered(self) -> tuple[str, ...]:
        """The variables whose past is read."""
        return self.coupling.variables if self.delays else ()

    def recall(self, past: Past) -> list[dict[str, Series]]:
        """Everything that the rates need of the past."""
        return [self.coupling.recall(links, past) for links in self.links]

    def rates(self, t: Lanes, state: State, recalled: Recalled) -> State:
        """The time derivative of the state, without noise. `recalled` is `recall`'s answer for time t."""
        drives = [
            self.coupling.drive(links, state, past) for links, past in zip(self.links, recalled, strict=True)
        ]
        if self.stimuli:
            total = sum(
                self._per_neuron(each.at(jnp.atleast_1d(t)), "stimulus.function") for each in self.stimuli
            )
            # The barrier keeps a cosine from being worked out again for every neuron.
            drives.append({"u": lax.optimization_barrier(total)})
        rates = self.dynamics.rates(state, sum(drive["u"] for drive in drives))
        for drive in drives:
            rates |= {name: rates[name] + drive[name] for name in drive if name != "u"}
        return rates

    def noise_gain(self) -> State:
        """The factor on a unit Wiener increment in each variable that noise reaches."""
        scale = safe_root(2 * self.noise.intensity).astype(self.dtype)
        if self.noise.on != "u":
            return {self.noise.on: scale}
        return {name: scale * gain for name, gain in self.dynamics.input_gain(self.start).items()}

    def next_break(self, t: Lanes) -> Lanes | None:
        """The first time after `t` at which an input jumps or kinks; None if none ever does."""
        times = [time for each in self.stimuli if (time := each.next_break(jnp.atleast_1d(t))) is not None]
        return functools.reduce(jnp.minimum, (over_rows(jnp.min, x) for x in times)) if times else None

"""The built-in couplings. Each is made of sums over the sources, and over the neuron's own past."""

import abc
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Bool

from fhnjax.errors import InputError
from fhnjax.model.arrays import Field, Lanes, Series, State, Value
from fhnjax.model.couplings.base import NetworkCoupling, Stiffness, speed
from fhnjax.model.interfaces import EdgeDelays, EdgeSums, Past, Slots
from fhnjax.model.networks.network import Network, is_from_next, is_from_previous
from fhnjax.model.part import edge_delay, number


class SummedCoupling(NetworkCoupling):
    sums_sources: ClassVar[bool] = True

    def recall(self, links: EdgeSums, past: Past) -> dict[str, Series]:
        recalled = {}
        for name in self.read_variables(()):
            if links.delay is not None:
                recalled[f"source {name}"] = self._source(links, past, name)
            if links.self_delay is not None:
                recalled[f"own {name}"] = links.own_sum(past, name)
        return recalled

    def _source(self, links: EdgeSums, past: Past, name: str) -> Series:
        return links.source_sum(past, (name,), lambda heard: heard[name])

    def _heard(self, links: EdgeSums, state: State, recalled: State, name: str) -> Field:
        if links.delay is None:
            return self._source(links, links.now(state), name)[:, 0]
        return recalled[f"source {name}"]

    def _difference(self, links: EdgeSums, state: State, recalled: State, name: str) -> Field:
        own = links.degree * state[name] if links.self_delay is None else recalled[f"own {name}"]
        return self._heard(links, state, recalled, name) - own

    def stiffness(self, links: EdgeSums, state: State, middle: Field, knee: Field) -> Stiffness:
        return Stiffness(self.size() * self.steepness() * links.absolute_degree())

    @abc.abstractmethod
    def steepness(self) -> Value:
        """A bound on how fast the drive changes with the state, per unit of strength and weight."""


class Diffusive(SummedCoupling):
    r"""Gap junctions, which pull each neuron's potential toward that of its neighbours.

    The input of neuron $i$ gains

    $$\text{strength} \sum_j W_{ij}\,
    \left(u_j(t - \text{delay}_{ij}) - u_i(t - \text{self\_delay}_{ij})\right)$$

    Args:
        strength: The factor on the whole sum. It may differ by neuron.
        network: The coupling's own edges, counted within its groups. Default: the model's network.
        within: Groups inside each of which the coupling acts.
        between: Groups, each of which is joined both ways to the next in the list.
        source, target: The group that acts and the group that is acted on. Default: all neurons.
        on: The variable to whose rate the sum is added. "u" means the input. It does not change which
            variable the coupling reads.
        delay: How long a signal takes: a number, a matrix or a distribution. Default: no delay.
        self_delay: How far back the neuron's own state is read. Default: the present.
        speed: In place of `delay`: each edge's delay is its length over this speed.

    >>> import fhnjax as fhn
    >>> model = fhn.Model(fhn.Classic(current=0.5), fhn.networks.pair(), fhn.Diffusive(0.2))
    >>> fhn.sweep(model, end=300, discard=250).sync_error.item() < 1e-3
    True
    """

    strength: Value = number(1.0)
    _: KW_ONLY
    delay: Value = edge_delay()
    self_delay: Value = edge_delay()
    speed: Value = speed()

    def vanishes_in_synchrony(self) -> bool:
        return (self.delay or 0) == (self.self_delay or 0)

    def drive(self, links: EdgeSums, t: Lanes, state: State, recalled: State) -> State:
        return {self.on: self.strength * self._difference(links, state, recalled, "u")}

    def steepness(self) -> Value:
        return 2.0


class Additive(SummedCoupling):
    r"""Each neuron receives its neighbours' potentials, whatever its own is.

    The input of neuron $i$ gains

    $$\text{strength} \sum_j W_{ij}\, u_j(t - \text{delay}_{ij})$$

    Args:
        strength: The factor on the whole sum. It may differ by neuron.
        delay: How long a signal takes: a number, a matrix or a distribution. Default: no delay.
        speed: In place of `delay`: each edge's delay is its length over this speed.
        network, within, between, source, target, on: The coupling's edges, and the variable that it drives.
            See `Diffusive`.
    """

    strength: Value = number(1.0)
    _: KW_ONLY
    delay: Value = edge_delay()
    speed: Value = speed()

    def drive(self, links: EdgeSums, t: Lanes, state: State, recalled: State) -> State:
        return {self.on: self.strength * self._heard(links, state, recalled, "u")}

    def steepness(self) -> Value:
        # Positive feedback also pushes u out along the cubic, to where its slope is three times the feedback.
        return 3.0


class Rotational(SummedCoupling):
    r"""Diffusive coupling that mixes u and v, as chimeras need (Omelchenko et al. 2013).

    With the differences $\Delta u = u_j - u_i$ and $\Delta v = v_j - v_i$, the input and $v'$ gain

    $$\text{strength} \sum_j W_{ij} \begin{pmatrix} \cos\varphi & \sin\varphi \\ -\sin\varphi & \cos\varphi
    \end{pmatrix} \begin{pmatrix} \Delta u \\ \Delta v \end{pmatrix}$$

    Args:
        strength: The factor on the whole sum. It may differ by neuron.
        angle: φ, in radians. Chimeras need an angle a little below π / 2.
        delay: How long a signal takes: a number, a matrix or a distribution. Default: no delay.
        self_delay: How far back the neuron's own state is read. Default: the present.
        speed: In place of `delay`: each edge's delay is its length over this speed.
        network, within, between, source, target, on: The coupling's edges, and the variable that it drives.
            See `Diffusive`.
    """

    strength: Value = number(1.0)
    _: KW_ONLY
    angle: Value = number(0.0, per="model")
    delay: Value = edge_delay()
    self_delay: Value = edge_delay()
    speed: Value = speed()

    def check(self) -> None:
        super().check()
        if self.on != "u":
            raise InputError(
                f"coupling.on is {self.on!r}, but a rotational coupling joins both u and v. Remove it."
            )

    def read_variables(self, variables: tuple[str, ...]) -> tuple[str, ...]:
        return ("u", "v")

    def driven_variables(self) -> tuple[str, ...]:
        return ("u", "v")

    def vanishes_in_synchrony(self) -> bool:
        return (self.delay or 0) == (self.self_delay or 0)

    def drive(self, links: EdgeSums, t: Lanes, state: State, recalled: State) -> State:
        du, dv = (self._difference(links, state, recalled, name) for name in ("u", "v"))
        cos, sin = self.strength * jnp.cos(self.angle), self.strength * jnp.sin(self.angle)
        return {"u": cos * du + sin * dv, "v": cos * dv - sin * du}

    def steepness(self) -> Value:
        return 2.0


class Synaptic(SummedCoupling):
    r"""Chemical synapses, which open while the source's potential is high.

    The input of neuron $i$ gains

    $$\text{strength}\, (\text{reversal} - u_i) \sum_j
    \frac{W_{ij}}{1 + \exp(-\text{slope}\, (u_j(t - \text{delay}_{ij}) - \text{threshold}))}$$

    Args:
        strength: The factor on the whole sum. It may differ by neuron.
        reversal: A value above the range of u excites, and one below it inhibits.
        threshold: The source's potential at which the synapse is half open.
        slope: How sharply the synapse opens.
        delay: How long a signal takes: a number, a matrix or a distribution. Default: no delay.
        speed: In place of `delay`: each edge's delay is its length over this speed.
        network, within, between, source, target, on: The coupling's edges, and the variable that it drives.
            See `Diffusive`.
    """

    strength: Value = number(1.0)
    _: KW_ONLY
    reversal: Value = number(2.0)
    threshold: Value = number(0.0, per="model")
    slope: Value = number(10.0, per="model", bound="positive")
    delay: Value = edge_delay()
    speed: Value = speed()

    def _source(self, links: EdgeSums, past: Past, name: str) -> Series:
        def release(heard: Mapping[str, Series]) -> Series:
            return jax.nn.sigmoid(self.slope * (heard[name] - self.threshold))

        return links.source_sum(past, (name,), release)

    def drive(self, links: EdgeSums, t: Lanes, state: State, recalled: State) -> State:
        heard = self._heard(links, state, recalled, "u")
        return {self.on: self.strength * (self.reversal - state["u"]) * heard}

    def steepness(self) -> Value:
        return 1 + self.slope / 4 * (jnp.abs(self.reversal - self.threshold) + 1)


class Lag(SummedCoupling):
    """On a chain or ring, pulls each neuron toward lagging τ = `delay` behind the one before it.

    Neuron i gets strength · W[i, i-1] (u_{i-1}(t - τ_{i-1}) - u_i) from the previous neuron, and
    next_strength · W[i, i+1] (u_{i+1} - u_i(t - τ_i)) from the next (Ibrahim et al. 2021). All three are
    per-neuron values, and `next_strength` defaults to `strength`.

    Args:
        strength: The factor on the term from the previous neuron.
        delay: Each neuron's lag τ.
        next_strength: The factor on the term from the next neuron.
        network, within, between, source, target, on: The coupling's edges, and the variable that it drives.
            See `Diffusive`.
    """

    sums_sources: ClassVar[bool] = False
    strength: Value = number(1.0)
    _: KW_ONLY
    delay: Value = number(None, bound="non-negative", role="delay")
    next_strength: Value = number(None)

    def check_network(self, network: Network) -> None:
        ends = (network.targets, network.sources, network.n)
        if (others := np.flatnonzero(~is_from_previous(*ends) & ~is_from_next(*ends))).size:
            raise InputError(
                f"The lag coupling joins neighbours, but neuron {network.sources[others[0]]} acts on neuron "
                f"{network.targets[others[0]]}. Give a chain or a ring."
            )

    def instant_edges(self, network: Network) -> Bool[np.ndarray, " edge"]:
        return is_from_next(network.targets, network.sources, network.n)

    def edge_delays(self, wiring: Any, per_slot: Callable[[str], Slots | None]) -> EdgeDelays:
        if self.delay is None:
            return EdgeDelays(None, None)
        first = wiring.targets if wiring.instant else wiring.sources
        lag = self.delay[None, None] if self.delay.ndim == 1 else self.delay[first]
        return EdgeDelays(None, lag) if wiring.instant else EdgeDelays(lag, None)

    def table_strength(self, wiring: Any) -> Value:
        return self.next_strength if wiring.instant and self.next_strength is not None else self.strength

    def drive(self, links: EdgeSums, t: Lanes, state: State, recalled: State) -> State:
        return {self.on: self.table_strength(links.wiring) * self._difference(links, state, recalled, "u")}

    def size(self) -> Value:
        return jnp.maximum(
            jnp.abs(self.strength), 0 if self.next_strength is None else abs(self.next_strength)
        )

    def steepness(self) -> Value:
        return 2.0

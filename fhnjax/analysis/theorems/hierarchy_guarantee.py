"""What the theorems of Yang and Park (2023) promise for a hierarchy: a coupling, and energy bounds."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np
import scipy.sparse
from jaxtyping import Float

from fhnjax.analysis.theorems.hierarchy import Component, Hierarchy, acting_weights, hierarchy, named
from fhnjax.analysis.theorems.hypotheses import Equations, equations
from fhnjax.model.model import Model
from fhnjax.model.networks.layers import Layers
from fhnjax.model.values import Rule, convert

Samples = Float[np.ndarray, "time neuron"]


@dataclasses.dataclass(frozen=True, eq=False)
class HierarchyGuarantee:
    """What `hierarchy_guarantee` finds. Infinity means that the theorem promises nothing.

    Attributes:
        strength: Every coupling strength above this gives synchrony to within a precision level.
        limit: The component with the smallest eigenvalue, which sets `strength`. None with any obstacle.
        energy: The level to which bound 3.6 on the leaders' energy falls, at the model's own strength.
        precision_u, precision_v: Bounds on a leader's distance from the leaders' mean, given `energy`.
        hierarchy: The layers and components, and the obstacles that make `strength` infinite.
    """

    strength: float
    limit: Component | None
    energy: float
    precision_u: float
    precision_v: float
    hierarchy: Hierarchy


def hierarchy_guarantee(
    model: Model, *, margin: float = 0.0, least_slope: float | None = None, seed: int = 0
) -> HierarchyGuarantee:
    """The smallest strength c with c λ + α - 1 - δ > 0 in every component (Theorem 5.3).

    A network that is no hierarchy gets an infinite strength, and the reasons. A model with delays, noise,
    stimuli or control is refused, as is one whose neurons differ in more than the constant term of v'.

    Args:
        model: With diffusive coupling, and eps u' = u - f(u) - v + input or any of the five forms.
        margin: The theorem's δ. Any positive one will do, so 0 gives the smallest strength.
        least_slope: The theorem's α, a lower bound on f'. Exact by default, and needed for a custom neuron.
        seed: The run's seed, which decides the random parameters and perhaps the network.

    >>> import fhnjax as fhn
    >>> model = fhn.Model(fhn.FastSlow(b=0.5), [[0, 1, 0], [1, 0, 0], [0, 0.25, 0]])
    >>> found = fhn.theory.hierarchy_guarantee(model)
    >>> found.strength, found.limit.neurons.tolist()
    (4.0, [2])
    """
    margin = float(convert(margin, "margin", Rule("model", "non-negative")))
    form = equations(model, seed, least_slope)
    found = hierarchy(form.network, seed=seed)
    limit, strength = None, math.inf
    if not found.obstacles:
        limit = min(found.components, key=lambda component: component.eigenvalue or 0.0)
        assert limit.eigenvalue is not None
        strength = max(0.0, form.slope + margin) / limit.eigenvalue
    leaders = next(each for each in found.components if each.neurons[0] == found.leaders[0])
    decay = _decay(form, leaders, float(np.ptp(form.gamma[leaders.neurons])))
    energy = math.inf if decay is None else decay.source / decay.rate
    in_u, in_v = (math.sqrt(2 * energy / weight) for weight in (form.eps, form.v_weight))
    return HierarchyGuarantee(strength, limit, energy, in_u, in_v, found)


class _Decay(NamedTuple):
    """E' ≤ -rate E + source + |g|² / (4 spare), where g is what the boundary adds to eps û'."""

    rate: float
    source: float
    spare: float


def _decay(form: Equations, component: Component, spread: float) -> _Decay | None:
    """None where the condition fails. η is the best that Remark 3.2 allows."""
    if component.eigenvalue is None or form.strength < 0:
        return None
    alone = component.eigenvalue == math.inf
    margin = math.inf if alone else form.strength * component.eigenvalue - form.slope
    if margin <= 0:
        return None
    # Below the leaders, at least half the margin is kept as the δ that absorbs the boundary's term.
    eta = min(0.5, margin / (2 if component.layer else 1) / (form.beta * form.eps))
    source = form.v_weight * len(component.neurons) * spread**2 / (4 * form.beta * (1 - eta))
    return _Decay(2 * form.beta * eta, source, margin - form.beta * eta * form.eps)


def energy_bounds(
    form: Equations,
    layers: Layers,
    times: Float[np.ndarray, " time"],
    u: Samples,
    energy: Float[np.ndarray, "time component"],
) -> tuple[Float[np.ndarray, "time component"], list[str]]:
    """Grönwall's bound from the first sample on, infinite where there is none, and the reasons for that."""
    found = hierarchy(form.network)
    bounds, obstacles = np.full_like(energy, np.inf), list(found.obstacles)
    weights = acting_weights(form.network)
    drive = form.shape(u) + form.strength * (u @ weights.T - u * weights.sum(1))
    for k, component in enumerate(found.components):
        if component.eigenvalue is None or (component.layer == 0 and found.unreachable.size):
            continue
        feeding = layers.feeds.indices[layers.feeds.indptr[k] : layers.feeds.indptr[k + 1]]
        boundary = np.concatenate([found.components[each].neurons for each in feeding] or [component.neurons])
        decay = _decay(form, component, float(np.ptp(form.gamma[np.append(component.neurons, boundary)])))
        if decay is None:
            obstacles.append(
                f"The strength {form.strength:g} is too low for {named(form.network, component.neurons)}."
            )
            continue
        source = np.full(len(times), decay.source)
        if component.layer:
            arcs = weights[component.neurons][:, boundary]
            source += _forcing(form, arcs, u[:, boundary], drive[:, boundary]) / (4 * decay.spare)
        bounds[:, k] = _gronwall(times, energy[0, k], decay.rate, source)
    return bounds, obstacles


def _forcing(
    form: Equations, arcs: scipy.sparse.csr_array, u: Samples, drive: Samples
) -> Float[np.ndarray, " time"]:
    """|g|², from the boundary's potentials and from its eps u' + sigma v."""
    mean = u.mean(1, keepdims=True)
    g = form.strength * ((u - mean) @ arcs.T) + form.shape(mean) - drive.mean(1, keepdims=True)
    return (g**2).sum(1)


def _gronwall(
    times: Float[np.ndarray, " time"], start: float, rate: float, source: Float[np.ndarray, " time"]
) -> Float[np.ndarray, " time"]:
    """Solve B' = -rate B + source, with the larger of its two end values between samples."""
    shares = -np.expm1(-rate * np.diff(times))
    bound = [start]
    for share, level in zip(
        shares.tolist(), (np.maximum(source[:-1], source[1:]) / rate).tolist(), strict=True
    ):
        bound.append((1 - share) * bound[-1] + share * level)
    return np.array(bound)

"""The rings of all seven sizes side by side, as one model.

Each size, direction and reading of a loader's model is compiled anew, which for the paper's tables would
take minutes. Here the coupling and the law are one function of per-neuron numbers, and one compilation
serves them all. The tests check this model against the loaders' trajectories.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
import xarray
from jaxtyping import Array, Float

import fhnjax as fhn
from fhnjax.papers.ibrahim_2021 import SIZES, START, one_way

SAVE_EVERY, DT = 0.25, 0.025
PLACES = {n: slice(end - n, end) for n, end in zip(SIZES, np.cumsum(SIZES).tolist(), strict=True)}

_TOTAL = sum(SIZES)
_MEMBERS = [np.arange(_TOTAL)[place] for place in PLACES.values()]
PREVIOUS, NEXT = (np.concatenate([np.roll(ring, shift) for ring in _MEMBERS]) for shift in (1, -1))
_FIRST = np.concatenate([np.full_like(ring, ring[0]) for ring in _MEMBERS])


class Case(NamedTuple):
    """Theorem 1 goes with the one-way ring and Theorem 2 with the two-way ring. Gain 0 is no control."""

    theorem: int
    exponent: str
    lag: str
    noise: float = 0.0
    gain: float = 1.0


def draws() -> dict[str, Float[np.ndarray, " neuron"]]:
    """Strengths, lags and initial values, drawn from the paper's ranges.

    Each lag is a whole number of samples, so the errors need no interpolation.
    """
    random = np.random.default_rng(0)
    ranges = {"back": (0, 0.1), "forward": (0, 0.1), "tau": (3, 35), "u": (0, 0.5), "v": (0, 0.5)}
    drawn = {name: random.uniform(*bounds, _TOTAL) for name, bounds in ranges.items()}
    return drawn | {"tau": SAVE_EVERY * np.round(drawn["tau"] / SAVE_EVERY)}


def run(case: Case, end: float) -> xarray.Dataset:
    paper, drawn, two_way = one_way(), draws(), case.theorem == 2
    neuron: Any = paper.neuron
    inner = drawn["tau"] if case.lag == "own" else drawn["tau"][_FIRST]
    model = fhn.Model(
        neuron,
        fhn.networks.from_edges(_TOTAL, targets=[], sources=[], weights=[]),
        stimulus=paper.stimulus,
        noise=fhn.Noise(case.noise, common=True),
        initial=fhn.Initial(u=drawn["u"], v=drawn["v"]),
        control=fhn.control.CustomControl(
            _coupling_and_law,
            back=two_way * drawn["back"],
            forward=drawn["forward"],
            tau=drawn["tau"],
            inner=inner,
            inner_before=inner[PREVIOUS],
            product=float(case.exponent == "product"),
            scale=case.gain * float(neuron.b + neuron.c),
            linear=case.gain * two_way,
        ),
    )
    return fhn.run(model, end=end, dt=DT, save_every=SAVE_EVERY, solver="heun")


def lag_errors(values: Float[np.ndarray, "time neuron"]) -> Float[np.ndarray, "time neuron"]:
    """Equation 4: each neuron's value τ_i ago, less that of the next neuron now."""
    behind = np.round(draws()["tau"] / SAVE_EVERY).astype(int)
    earlier = np.maximum(np.arange(len(values))[:, None] - behind, 0)
    return np.take_along_axis(values, earlier, 0) - values[:, NEXT]


def _coupling_and_law(t: Array, state: Callable[..., Array], **given: Array) -> Array:
    u, late = state("u"), state("u", given["tau"])
    error = late[PREVIOUS] - u
    coupling = given["back"] * error + given["forward"] * (u[NEXT] - late)
    own, following = state("u", given["inner"]), state("u", given["inner_before"])[NEXT]
    exponent = jnp.where(given["product"], own * (following + 1), own + following + 1)
    return coupling + (t >= START) * (given["scale"] * jnp.exp(exponent) + given["linear"]) * error

"""The runs behind the report."""

from typing import NamedTuple

import numpy as np
import xarray
from jaxtyping import Float

import fhnjax as fhn
from fhnjax.papers.ibrahim_2022 import delayed, undelayed

END = {1: 400, 2: 1000}  # by theorem
WINDOW, DT, TOLERANCE = 100, 0.02, 1e-6
DELAY, NOISE = 0.5, 1e-4
DELAYS = (0.4, 0.5, 0.7, 1.0, 1.5, 3.0)
INTENSITIES = (1e-6, NOISE, 1e-2)
GAINS = (0.0, 0.05, 0.1, 0.15, 0.2, 0.5, 1.0, 3.5)
LINEAR_END, LINEAR_SEEDS = 3000, 4
# The factor with which a law reaches the response, by where the paper puts it.
PLACINGS = {"the error equation": -2.0, "u = u_x - u_y": -1.0, "the response": 1.0}
_LOADERS_FACTOR = {1: PLACINGS["the response"], 2: PLACINGS["the error equation"]}


class Case(NamedTuple):
    """Theorem 1 goes with the undelayed networks and Theorem 2 with `DELAY`. Gain 0 is no control."""

    theorem: int
    noise: float = 0.0
    shares_noise: bool = True
    gain: float = 1.0


def model(case: Case) -> fhn.Model:
    shares = case.shares_noise
    found = undelayed(shares_noise=shares) if case.theorem == 1 else delayed(DELAY, shares_noise=shares)
    return found.replace({"control.gain": case.gain})


def gain_for(theorem: int, placing: str) -> float:
    return PLACINGS[placing] / _LOADERS_FACTOR[theorem]


def run(case: Case) -> xarray.Dataset:
    if case.theorem == 1 and not case.noise:
        return _adaptive(model(case))
    # Noise of intensity 0 shares the noisy runs' compilation.
    noisy = model(case).replace({"noise.intensity": case.noise})
    return fhn.run(noisy, end=END[case.theorem], dt=DT, save_every=0.1, solver="heun")


def _adaptive(undelayed_model: fhn.Model) -> xarray.Dataset:
    """Take adaptive steps: under a law of the wrong sign the response grows until no fixed step is stable."""
    return fhn.run(undelayed_model, end=END[1], save_every=0.1, solver="tsit5")


def from_printed_start() -> xarray.Dataset:
    """Without control, and with the initial values in the notation of equations 1 and 2."""
    free = model(Case(1, gain=0.0))
    assert free.response is not None
    u, v = free.initial.get("u"), free.response.get("u")
    return _adaptive(free.replace({"initial.v": v, "response.u": u, "response.v": v}))


def errors(run: xarray.Dataset) -> Float[np.ndarray, "variable time neuron"]:
    """The errors of equation 7. With equal delays, those of equation 24 are the same but shifted in time."""
    return np.stack([(run[name] - run[f"response_{name}"]).values / 2 for name in "uv"])


def peak(run: xarray.Dataset) -> float:
    """The largest error in either variable over the last window."""
    return float(abs(errors(run))[:, run.time.values >= run.time.values[-1] - WINDOW].max())


def settling_time(run: xarray.Dataset) -> float:
    """The last time at which an error is outside the tolerance; infinite if that is in the last window."""
    outside = abs(errors(run)).max((0, 2)) >= TOLERANCE
    return float(run.time.values[outside].max(initial=0)) if peak(run) < TOLERANCE else np.inf


def over_delays() -> dict[str, Float[np.ndarray, "drive response"]]:
    """The RMS of equation 24's error in the potential, for each placing of Theorem 2's law."""
    gains = [gain_for(2, placing) for placing in PLACINGS]
    grid = fhn.sweep(
        delayed(DELAY, DELAY),
        {"control.gain": gains, "coupling.delay": DELAYS, "response.delay": DELAYS},
        measures="response_lag_error",
        end=END[2],
        discard=END[2] - WINDOW,
        dt=DT,
        save_every=0.1,
        solver="heun",
        progress=False,
        check=False,
    )
    rms = grid.response_lag_error.isel(seed=0) / 2
    return {name: rms.sel({"control.gain": x}).values for name, x in zip(PLACINGS, gains, strict=True)}


def linear_feedback() -> Float[np.ndarray, "gain seed"]:
    """The RMS error in the potential under k (x - y), from random starts of the response."""
    start = fhn.Uniform(0, 0.5)
    grid = fhn.sweep(
        undelayed(control=fhn.control.Linear(1, start=150)).replace(
            {"response.u": start, "response.v": start}
        ),
        {"control.gain": GAINS},
        measures="response_error",
        seeds=LINEAR_SEEDS,
        end=LINEAR_END,
        discard=LINEAR_END - WINDOW,
        dt=0.05,
        progress=False,
        check=False,
    )
    return grid.response_error.values / 2

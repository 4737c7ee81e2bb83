"""`fhnjax devices --test`: a few small sweeps on each device, compared with the CPU's results."""

import concurrent.futures
import functools
import time
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

import fhnjax as fhn
from fhnjax.errors import InputError

_REFERENCE = "cpu:0"
_NEURONS, _POINTS = 64, 1024


class _Case(NamedTuple):
    """A test model. Its run is too short for chaos to amplify rounding errors to the `tolerance`."""

    model: fhn.Model
    time: dict[str, Any]
    tolerance: float


class _Outcome(NamedTuple):
    values: np.ndarray
    first_seconds: float
    seconds: float


def _cases() -> dict[str, _Case]:
    neuron, noise = fhn.Classic(current=0.5), fhn.Noise(1e-4)
    ring, fixed = fhn.networks.ring(_NEURONS), {"dt": 0.05, "solver": "heun"}
    # Weights that fall with distance have no pattern that could replace the sum over all edges.
    distances = abs(np.arange(_NEURONS) - np.arange(_NEURONS)[:, None])
    dense = fhn.networks.from_matrix((distances > 0) / (1 + distances) ** 2)
    delayed = fhn.Model(
        neuron, fhn.networks.star(_NEURONS), fhn.Diffusive(delay=fhn.Uniform(1, 9)), noise=noise
    )
    return {
        "noisy ring": _Case(fhn.Model(neuron, ring, noise=noise), fixed, 1e-9),
        "delayed star": _Case(delayed, fixed, 1e-9),
        "adaptive steps": _Case(
            fhn.Model(neuron, ring), {"solver": "tsit5", "rtol": 1e-8, "atol": 1e-8}, 1e-6
        ),
        "dense, float32": _Case(fhn.Model(neuron, dense), fixed | {"dtype": "float32"}, 1e-4),
    }


def _solved(case: _Case, device: str) -> _Outcome | Exception:
    axes, seconds = {"coupling.strength": np.linspace(0.01, 0.1, _POINTS)}, []
    settings: dict[str, Any] = {
        "end": 50,
        "save_every": 0.5,
        "check": False,
        "progress": False,
        "device": device,
    }
    try:
        for _ in range(2):  # The first call compiles.
            began = time.perf_counter()
            values = fhn.sweep(
                case.model, axes, measures="sync_error", **settings, **case.time
            ).sync_error.values
            seconds.append(time.perf_counter() - began)
    except Exception as error:  # One broken device must not hide the others.
        return error
    return _Outcome(values, *seconds)


def compare_with_cpu(devices: Sequence[str]) -> bool:
    """Print a table, and say whether every device agrees."""
    if _REFERENCE not in devices:
        raise InputError("JAX finds no CPU to compare with. Unset JAX_PLATFORMS, or add cpu to it.")
    others, failed = [each for each in devices if each != _REFERENCE], set()
    print(f"\nsync_error at {_POINTS:,} coupling strengths, for {_NEURONS} neurons:")
    print(f"  {'model':15} {'device':7} {'first call':>11} {'repeat':>9} {'speed':>8}  largest difference")
    for name, case in _cases().items():
        reference = _solved(case, _REFERENCE)
        if isinstance(reference, Exception):
            raise reference
        # Several GPUs compile side by side.
        with concurrent.futures.ThreadPoolExecutor(max(1, len(others))) as pool:
            outcomes = [reference, *pool.map(functools.partial(_solved, case), others)]
        for device, outcome in zip([_REFERENCE, *others], outcomes, strict=True):
            row, agrees = _table_row(outcome, reference, case.tolerance)
            print(f"  {name:15} {device:7} {row}", flush=True)
            failed |= set() if agrees else {device}
    if failed:
        print(f"Do not trust {', '.join(sorted(failed))}. Use --device cpu, and please report this table.")
    else:
        print("Every device agrees with the CPU." if others else "There is no other device to compare with.")
    return not failed


def _table_row(outcome: _Outcome | Exception, reference: _Outcome, tolerance: float) -> tuple[str, bool]:
    if isinstance(outcome, Exception):
        return f"FAILED: {type(outcome).__name__}: {str(outcome).partition(chr(10))[0][:200]}", False
    difference = float(np.max(abs(outcome.values - reference.values)))
    agrees = difference <= tolerance  # False for NaN
    verdict = f"{difference:.1e}, " + ("agrees" if agrees else f"DIFFERS by more than {tolerance:g}")
    times = (
        f"{outcome.first_seconds:9.1f} s {outcome.seconds:7.2f} s {reference.seconds / outcome.seconds:7.1f}×"
    )
    return f"{times}  {'the reference' if outcome is reference and agrees else verdict}", agrees

"""What several test files share: independent solutions, and access to the shared data."""

import bisect
import contextlib
import io
import itertools
import json
import types
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.integrate import solve_ivp

import fhnjax as fhn
from fhnjax.cli.main import main

ROOT = Path(__file__).resolve().parents[1]


def shared(name):
    path = ROOT.parent / "shared" / name
    if not path.exists():
        pytest.skip(f"../shared/{name} belongs to other people and is not part of the project")
    return path


def reference(paper):
    return json.loads(shared("reference.json").read_text())[paper]


def reference_case(paper, name):
    return next(case for case in reference(paper)["cases"] if case["name"] == name)


def sweep(*arguments, **options):
    return fhn.sweep(*arguments, progress=False, **{"check": False} | options)


def final_u(neuron=0):
    return fhn.measures.CustomMeasure(_PICKS[neuron], reduce="last", name=f"u{neuron}")


_PICKS = [lambda t, u, v, i=i: u[i] for i in range(4)]


def command(*arguments, status=0):
    """Run the command line in this process. What it printed comes back as `stdout` and `stderr`."""
    output, errors = io.StringIO(), io.StringIO()
    with (
        contextlib.redirect_stdout(output),
        contextlib.redirect_stderr(errors),
        pytest.raises(SystemExit) as end,
    ):
        main(list(map(str, arguments)))
    assert end.value.code == status, errors.getvalue()
    return types.SimpleNamespace(stdout=output.getvalue(), stderr=errors.getvalue())


def fitted_order(steps, errors):
    return np.polyfit(np.log(steps), np.log(errors), 1)[0]


def classic(u, v, drive, current=0.5):
    return u - u**3 / 3 - v + current + drive, 0.08 * (u + 0.7 - 0.8 * v)


def scipy_solution(rates, start, times, stops=()):
    """y' = rates(t, y) by DOP853, restarted at each of `stops`. `rates` sees only times inside a piece."""
    edges = sorted({0.0, *times, *(stop for stop in stops if 0 < stop < max(times))})
    states = {0.0: np.asarray(start, float)}
    for a, b in itertools.pairwise(edges):
        inside = lambda t, y, a=a, b=b: rates(np.clip(t, a + 1e-12, b - 1e-12), y)  # noqa: E731
        states[b] = solve_ivp(inside, (a, b), states[a], "DOP853", rtol=1e-12, atol=1e-13).y[:, -1]
    return np.array([states[t] for t in times])


def method_of_steps(rates, start, delays, end, history=None):
    """y' = rates(t, y, past) by DOP853 between the breakpoints. Returns the solution as a function."""
    sums = {sum(each) for k in range(1, 5) for each in itertools.combinations_with_replacement(delays, k)}
    edges = np.unique(np.round([*np.arange(0, end, min(delays)), *(s for s in sums if s < end), end], 12))
    pieces = []

    def past(t):
        if t < 0 or not pieces:
            return np.asarray(start if history is None else history(t), float)
        return pieces[min(bisect.bisect_right(edges, t), len(pieces)) - 1](t)

    state = np.asarray(start, float)
    for a, b in itertools.pairwise(edges):
        inside = lambda t, y, a=a, b=b: rates(np.clip(t, a + 1e-11, b - 1e-11), y, past)  # noqa: E731
        solved = solve_ivp(inside, (a, b), state, "DOP853", rtol=1e-13, atol=1e-14, dense_output=True)
        pieces.append(solved.sol)
        state = solved.y[:, -1]
    return past


def wiener_increments(seed, n, steps, dt):
    """The noise of a run, from JAX's own Threefry and NumPy's functions."""
    import zlib

    from jax.extend.random import threefry2x32_p

    step, pair = np.meshgrid(np.arange(steps), np.arange((n + 1) // 2), indexing="ij")
    words = [np.full_like(step, seed), np.full_like(step, zlib.crc32(b"noise")), step, pair]
    first, second = ((np.asarray(x) + 0.5) / 2**32 for x in threefry2x32_p.bind(*map(jnp.uint32, words)))
    normals = np.sqrt(-2 * np.log(first)) * np.exp(2j * np.pi * (second - 0.5))
    return np.sqrt(dt) * np.stack([normals.real, normals.imag], -1).reshape(steps, -1)[:, :n]


class count_compilations:
    """Counts XLA compilations inside a `with` block."""

    def __enter__(self):
        self.count = self.solvers = 0
        jax.monitoring.register_event_duration_secs_listener(self._note)
        return self

    def _note(self, event, seconds, **details):
        if event.endswith("backend_compile_duration"):
            self.count += 1
            self.solvers += details["fun_name"] in ("jit(solve)", "jit(advance)")

    def __exit__(self, *error):
        jax.monitoring.unregister_event_duration_listener(self._note)

"""The benchmarks at their quick sizes: every peer must give fhnjax's answers. No time is asserted."""

import math
import re
import subprocess
import sys

import numpy as np
import pytest

from benchmarks import agreement
from benchmarks.options import Disagreement
from benchmarks.problem import ring
from benchmarks.work_precision import Point, time_to
from tests.support import ROOT

# For each workload: the packages it needs, and words that show each comparison was made.
RACES = {
    "A": (["numba"], {"the timed problem": 2}),
    "B": (["tvboptim", "neurolib", "numba"], {"without noise": 4, "with noise": 3}),
    "C": (["tvboptim"], {"without noise": 2, "with noise": 1}),
    "D": (["tvboptim", "neurolib"], {"the answers differ by": 2}),
    "E": (["tvboptim"], {"without noise": 2}),
    **{name: ([], {"the timed problem": 1}) for name in "HIJK"},
    "G": (["heyoka"], {"the error is": 4}),
    "delays": (["jitcdde"], {"the fastest to 1e-05": 2}),
    "control": (["casadi"], {"the losses differ by": 1}),
    "brain": (["tvboptim", "neurolib"], {": correlation": 3}),
    "stiff": ([], {"the fastest to 1e-05": 2}),
    "pde": ([], {"the fastest to 1e-05": 2}),
}


def quick(name, out):
    command = [sys.executable, "-m", "benchmarks", "--quick", "--out", str(out), name]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.slow
@pytest.mark.parametrize("name", RACES)
def test_peers_agree(name, tmp_path):
    packages, expected = RACES[name]
    for package in packages:
        pytest.importorskip(package)
    report = quick(name, tmp_path)
    assert {words: report.count(words) for words in expected} == expected
    assert (tmp_path / f"{name}.png").exists() == (name in ("delays", "stiff", "pde"))


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        "F",
        "L",
        "M",
        "huge",
        "defaults",
        "cliffs",
        "equations",
        "startup",
        "float32",
        "check",
        "scaling",
        "refinement",
        "memory",
    ],
)
def test_workloads_without_peers_give_numbers(name, tmp_path):
    assert not re.search(r"\bnan\b", quick(name, tmp_path).split("\n\n")[1])


@pytest.mark.parametrize("factor", [1.05, math.nan])
def test_a_wrong_peer_is_caught(factor):
    problem = ring(10, 1, 40, delayed=True)
    answers = np.random.default_rng(0).normal(1, 0.02, (1, 32))

    def ours(asked):
        return answers

    for check in (
        agreement.exactly(problem),
        agreement.in_the_limit(problem),
        agreement.statistically(problem, 32),
    ):
        with pytest.raises(Disagreement):
            check(ours, lambda asked: answers * (factor if asked.dt < 0.05 else factor**2))


def test_the_time_to_an_error_is_read_off_the_curve():
    curve = [Point(1e-4, 1.0), Point(1e-6, 4.0)]
    assert time_to(1e-5, curve) == pytest.approx(2.0)
    assert time_to(1e-3, curve) == 1.0
    assert time_to(1e-7, curve) == math.inf

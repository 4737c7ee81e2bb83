"""XLA's options are found by probing, so that no release of jaxlib meets one that it lacks."""

import subprocess
import sys

import jax
import jaxlib
import numpy as np
import pytest

from fhnjax.solve import compiler

COMMON = {"xla_cpu_prefer_vector_width": 512, "xla_backend_optimization_level": 1}
BARRIERS = {"xla_disable_hlo_passes": "cse_barrier_expander,small-while-loop-hoisting"}
EMITTER = {"xla_cpu_use_fusion_emitters": False}
# What each release needs beyond the common options, for a tiny, a small and a large state.
NEEDED = {"0.10.2": [EMITTER, EMITTER | BARRIERS, BARRIERS], "0.11.2": [{}] * 3, "0.12.1": [{}] * 3}


@pytest.mark.skipif(jaxlib.__version__ not in NEEDED, reason="nobody has examined this jaxlib")
def test_a_known_release_gets_its_fastest_options():
    needed = [COMMON | each for each in NEEDED[jaxlib.__version__]]
    assert [compiler.solver_options(elements) for elements in (4, 32, 128)] == needed
    assert compiler.solver_options(128, is_small=True) == needed[1]


def test_an_option_that_xla_lacks_is_left_out_and_the_others_stay(monkeypatch):
    monkeypatch.setattr(compiler, "_OLDER_EMITTER", {"xla_cpu_dropped_long_ago": False})
    assert compiler.quickest_options() == {"xla_backend_optimization_level": 0}
    options = compiler.solver_options(8)
    assert "xla_backend_optimization_level" in options
    assert jax.jit(lambda x: 2 * x, compiler_options=options)(3.0) == 6


def test_with_the_options_a_barrier_keeps_two_steps_apart():
    def traffic(between):
        step = jax.jit(lambda x: -between(abs(x)), compiler_options=compiler.solver_options(1000))
        return step.lower(np.ones(1000, np.float32)).compile().cost_analysis()["bytes accessed"]

    # Two kernels read and write the array twice.
    assert traffic(jax.lax.optimization_barrier) >= 2 * traffic(lambda x: x)


def test_without_a_cpu_backend_there_are_no_options(monkeypatch):
    def absent(function):
        raise RuntimeError("Unknown backend cpu")

    monkeypatch.setattr(compiler, "_lowered", absent)
    monkeypatch.setattr(compiler, "_accepts", compiler._accepts.__wrapped__)
    assert compiler.quickest_options() == {}


@pytest.mark.slow
def test_importing_starts_no_backend():
    # JAX refuses this setting once a backend has started.
    script = (
        "import jax, fhnjax.api; jax.config.update('jax_num_cpu_devices', 3); print(jax.device_count('cpu'))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "3"

"""The options with which XLA compiles for each device. Each changes results by rounding at most.

XLA adds and drops options between releases, so a tiny program is compiled to see what this release does.
That starts JAX's backends. Ask for options when about to compile, and never on import.
"""

import functools
from typing import Any

import jax
from jax import lax

from fhnjax.solve.devices import on_cpu

# Sizes of the state. Up to the first, one kernel for the whole loop matters more than barriers. Up to the
# second the older emitter's code is as fast as the newer's, and up to the third at least half as fast.
_TINY, _SMALL, _NARROW = 4, 32, 128
# It compiles in half the time, but does not vectorise a gather.
_OLDER_EMITTER = {"xla_cpu_use_fusion_emitters": False}
# The first pass removes optimization barriers. The second makes a tiny loop one kernel, and aborts the
# process on meeting a barrier, so the two must go together.
_KEEP_BARRIERS = {"xla_disable_hlo_passes": "cse_barrier_expander,small-while-loop-hoisting"}


def solver_options(elements: int, *, is_small: bool = False) -> dict[str, Any]:
    """For a state of this many elements. Work that `is_small` is compiled for a quick start."""
    options: dict[str, Any] = {
        # A tenth to a quarter faster where there is AVX-512, and without effect elsewhere.
        "xla_cpu_prefer_vector_width": 512,
        # At higher levels LLVM unrolls a loop over few lanes and then vectorises over the neurons, with a
        # shuffle for every value. That is up to twice as slow.
        "xla_backend_optimization_level": 1,
    }
    if elements > _TINY and _fuses_across_barriers():
        options |= _KEEP_BARRIERS
    if elements <= (_NARROW if is_small else _SMALL):
        options |= _OLDER_EMITTER
    return _accepted(options)


def gradient_options() -> dict[str, Any]:
    """On a CPU. A reverse pass sums over short axes, at which XLA's library kernels are slow."""
    return _accepted({"xla_cpu_experimental_ynn_fusion_type": "LIBRARY_FUSION_TYPE_INDIVIDUAL_DOT"})


def gpu_options() -> dict[str, Any]:
    # XLA's own kernels for matrix products fail to compile for some meshes. cuBLAS takes their place.
    return _accepted({"xla_gpu_enable_triton_gemm": False})


def quickest_options() -> dict[str, Any]:
    """For code that has no loop over time."""
    return _accepted({"xla_backend_optimization_level": 0} | _OLDER_EMITTER)


def _accepted(options: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if _accepts(name, value)}


@functools.cache
def _accepts(name: str, value: Any) -> bool:
    try:
        _lowered(_identity).compile({name: value})
    except RuntimeError:  # XLA has no such option.
        return False
    return True


@functools.cache
def _fuses_across_barriers() -> bool:
    """Such a compiler recomputes each Runge-Kutta stage inside the next, which is 2.5 times slower."""
    program = _lowered(_across_a_barrier).compile(quickest_options()).as_text() or ""
    return program.count(" fusion(") == 1


@functools.cache
def _lowered(function: Any) -> jax.stages.Lowered:
    with on_cpu(in_float64=False):
        return jax.jit(function).lower(jax.ShapeDtypeStruct((8,), "float32"))


def _identity(x: jax.Array) -> jax.Array:
    return x


def _across_a_barrier(x: jax.Array) -> jax.Array:
    return lax.neg(lax.optimization_barrier(lax.abs(x)))

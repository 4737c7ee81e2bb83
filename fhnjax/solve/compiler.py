"""The options with which XLA compiles for a CPU. Each changes results by rounding at most."""

from typing import Any

import jaxlib

_IS_BEFORE_0_12 = tuple(map(int, jaxlib.__version__.split(".")[:2])) < (0, 12)
# Sizes of the state. Up to the first, one kernel for the whole loop matters more than barriers. Up to the
# second the older emitter's code is as fast as the newer's, and up to the third at least half as fast.
_TINY, _SMALL, _NARROW = 4, 32, 128


def solver_options(elements: int, *, is_brief: bool = False) -> dict[str, Any]:
    """For a state of this many elements. Work that `is_brief` takes less time than its compilation."""
    options: dict[str, Any] = {
        # A tenth to a quarter faster where there is AVX-512, and without effect elsewhere.
        "xla_cpu_prefer_vector_width": 512,
        # At higher levels LLVM unrolls a loop over few lanes and then vectorises over the neurons, with a
        # shuffle for every value. That is up to twice as slow.
        "xla_backend_optimization_level": 1,
    }
    if not _IS_BEFORE_0_12:
        return options
    if elements > _TINY:
        # This compiler removes optimization barriers ahead of fusion, and then recomputes each Runge-Kutta
        # stage inside the next: 2.5 times slower. The pass that makes a tiny loop one kernel aborts the
        # process on meeting a barrier, so the two passes must go together.
        options["xla_disable_hlo_passes"] = "cse_barrier_expander,small-while-loop-hoisting"
    return options | (_older_emitter() if elements <= (_NARROW if is_brief else _SMALL) else {})


def quickest_options() -> dict[str, Any]:
    """For code that has no loop over time."""
    return {"xla_backend_optimization_level": 0} | _older_emitter()


def _older_emitter() -> dict[str, Any]:
    """It compiles in half the time, but does not vectorise a gather."""
    return {"xla_cpu_use_fusion_emitters": False} if _IS_BEFORE_0_12 else {}

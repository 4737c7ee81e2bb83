"""A barrier to fusion that only a CPU's compiler sees.

On a CPU, XLA fuses so eagerly that it works one value out many times over, and a barrier stops that. On a GPU
each barrier would cost a kernel launch, and XLA weighs the cost of fusing by itself.
"""

from typing import Any, TypeVar

import jax
from jax import lax
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

T = TypeVar("T")

# `lax.platform_dependent` could do the same, but takes a hundred times as long to trace.
_barrier = Primitive("cpu_barrier")
_barrier.multiple_results = True


def barrier(values: T) -> T:
    leaves, treedef = jax.tree.flatten(values)
    return jax.tree.unflatten(treedef, _barrier.bind(*leaves)) if leaves else values


def _past_zeros(values: Any) -> list[Any]:
    """Symbolic zeros stay symbolic, so that no arithmetic is traced for them."""
    passed = iter(barrier([x for x in values if not isinstance(x, ad.Zero)]))
    return [x if isinstance(x, ad.Zero) else next(passed) for x in values]


_barrier.def_impl(lambda *values: values)
_barrier.def_abstract_eval(lambda *values: values)
ad.primitive_jvps[_barrier] = lambda primals, tangents: (_barrier.bind(*primals), _past_zeros(tangents))
ad.primitive_transposes[_barrier] = lambda cotangents, *primals: _past_zeros(cotangents)
batching.primitive_batchers[_barrier] = lambda values, axes: (_barrier.bind(*values), axes)
mlir.register_lowering(_barrier, lambda context, *values: values)
mlir.register_lowering(_barrier, mlir.lower_fun(lambda *values: lax.optimization_barrier(values)), "cpu")

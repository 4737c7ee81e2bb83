"""Asking JAX for its device, in a process that then ends and lets go of it."""

import jax

from benchmarks.problem import Job


def describe() -> Job:
    return lambda: (
        jax.default_backend(),
        f"{jax.local_device_count()} × {jax.local_devices()[0].device_kind}",
    )

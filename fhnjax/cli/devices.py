"""`fhnjax devices`."""

import importlib.metadata
import os
import shutil
import sys
from collections.abc import Iterator
from typing import Annotated, Any

import typer

# JAX's plugins for NVIDIA's GPUs, and the oldest driver that each works with.
_PLUGINS = {"cuda13": 580, "cuda12": 525}


def devices(
    test: Annotated[
        bool, typer.Option("--test", help="Solve a few models on each device, and compare with the CPU.")
    ] = False,
) -> None:
    """List the devices that JAX finds, and say how to install what is missing."""
    import jax

    from fhnjax.cores import available_cores

    cpus, gpus = _found("cpu"), _found("gpu")
    print(f"JAX {jax.__version__} finds:")
    for name in cpus:
        print(f"  {name:7} {available_cores()} of the processor's cores")
    for name, device in gpus.items():
        limit = (device.memory_stats() or {}).get("bytes_limit")
        print(
            f"  {name:7} {device.device_kind}"
            + (f", of which JAX may use {limit / 2**30:.1f} GiB" if limit else "")
        )
    if not gpus:
        print("It finds no GPU.", *_advice(), sep="\n")
    if not test:
        print("To compare each device with the CPU: fhnjax devices --test")
        return
    from fhnjax.cli.device_check import compare_with_cpu

    if not compare_with_cpu([*cpus, *gpus]):
        raise typer.Exit(1)


def _found(platform: str) -> dict[str, Any]:
    """The platform's devices, under the names that --device takes."""
    import jax

    try:
        return {f"{platform}:{k}": each for k, each in enumerate(jax.local_devices(backend=platform))}
    except (RuntimeError, AssertionError):  # JAX asserts if JAX_PLATFORMS names only what is missing.
        return {}


def _advice() -> Iterator[str]:
    if sys.platform != "linux":
        yield "  JAX runs on NVIDIA's GPUs under Linux only. On Windows, use WSL 2."
        return
    if (platforms := os.environ.get("JAX_PLATFORMS")) and not {"cuda", "gpu"} & set(platforms.split(",")):
        yield f"  JAX_PLATFORMS is {platforms!r}, which hides any GPU. Unset it."
    if (visible := os.environ.get("CUDA_VISIBLE_DEVICES")) in ("", "-1"):
        yield f"  CUDA_VISIBLE_DEVICES is {visible!r}, which hides every GPU. Unset it."
    if shutil.which("nvidia-smi") is None:
        yield "  There is no nvidia-smi, so NVIDIA's driver may be missing. On a cluster, ask for a GPU node."
    installed = {name: version for name in _PLUGINS if (version := _version(f"jax-{name}-plugin"))}
    if not installed:
        yield "  JAX's GPU plugin is not installed. nvidia-smi shows the version of your driver:"
    for name, driver in _PLUGINS.items():
        command = f"pip install 'jax[{name}]=={_version('jax')}'"
        if not installed:
            yield f"    {command}    # for driver {driver} or newer"
        elif name in installed:
            yield (
                f"  The plugin for {name} is installed, in version {installed[name]}. It needs driver "
                f"{driver} or newer, CUDA's libraries, and a jaxlib of the same version. "
                f"To install the libraries and jaxlib: {command}"
            )


def _version(package: str) -> str | None:
    try:
        return importlib.metadata.version(package)
    except importlib.metadata.PackageNotFoundError:
        return None

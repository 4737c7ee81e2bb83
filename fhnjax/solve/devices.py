"""Which device does what. Planning and small analyses stay on the CPU; only solving may go to a GPU."""

import contextlib
import dataclasses
import math
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import jax

from fhnjax.errors import InputError
from fhnjax.model.model import Model
from fhnjax.model.values import brief

# Neurons that one core steps in about the time in which a GPU launches the kernels of one step.
_NEURONS_PER_CORE = 2**12
# Neuron-steps that one core takes in a few seconds: less time than a compilation for a GPU.
_WORK_PER_CORE = 5e8
# Tests empty this, to run a GPU's loops on the CPU.
_CPU_PLATFORMS = {"cpu"}
INSTALL = "Install the extra for your driver: pip install 'fhnjax[cuda13]' or 'fhnjax[cuda12]'"
TOO_SMALL = 'The work is too small to gain from the GPU. To use it anyway, give the device "gpu".'


class Load(NamedTuple):
    """The neurons that could be stepped side by side, and all the steps that they take, if that is known."""

    neurons: float
    steps: float = math.inf

    @staticmethod
    def of(model: Model, runs: float, steps: float = math.inf) -> "Load":
        """Four edges cost about as much as a neuron, unless a stencil sums them."""
        edges = sum(x.topology.edges for x in model.projections().values() if x.topology.stencil is None)
        return Load(runs * (model.size + edges / 4), steps)


class DeviceChoice(NamedTuple):
    devices: list[Any]
    # Why a GPU that is there was left idle.
    note: str = ""

    @property
    def kind(self) -> str:
        return self.devices[0].device_kind

    @property
    def is_gpu(self) -> bool:
        return is_gpu(self.devices[0])


@dataclasses.dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class SolvedOn:
    """A result that names its `device`. `device_note` says why a GPU was left idle, if one was."""

    device: str = dataclasses.field(default="cpu", compare=False)
    device_note: str = dataclasses.field(default="", compare=False)

    def on_devices(self, device_choice: DeviceChoice) -> Any:
        return dataclasses.replace(self, device=device_choice.kind, device_note=device_choice.note)


def is_gpu(device: Any) -> bool:
    return device.platform not in _CPU_PLATFORMS


def choose_devices(device: str | None, load: Load, cores: int) -> DeviceChoice:
    """Where to solve, if the CPU would spend so many `cores` on the load."""
    is_small = load.neurons < _NEURONS_PER_CORE * cores or load.neurons * load.steps < _WORK_PER_CORE * cores
    devices = find_devices(device)
    if device is None and devices[0].platform != "cpu" and is_small and (cpus := _cpus()):
        return DeviceChoice(cpus, TOO_SMALL)
    return DeviceChoice(devices)


def find_devices(device: str | None) -> list[Any]:
    """By default JAX's own choice: every GPU, or else the CPU."""
    if device is None:
        return jax.local_devices()
    if not isinstance(device, str) or not (named := re.fullmatch(r"(cpu|gpu)(?::(\d+))?", device)):
        raise InputError(f'device is {brief(device)}. Give "cpu", "gpu", or one of several, such as "gpu:1".')
    try:
        devices = jax.local_devices(backend=named[1])
    except RuntimeError:
        fix = INSTALL if named[1] == "gpu" else "Check JAX_PLATFORMS"
        raise InputError(
            f"device is {device!r}, but JAX finds no {named[1].upper()}. {fix}. "
            f"Or leave device out to use the {jax.default_backend().upper()}."
        ) from None
    if named[2] is not None and int(named[2]) >= len(devices):
        raise InputError(
            f"device is {device!r}, but the last that JAX finds is {named[1]}:{len(devices) - 1}. Use that."
        )
    return devices if named[2] is None else [devices[int(named[2])]]


def default_device() -> Any:
    """Where a user's own JAX code runs."""
    chosen = jax.default_device.value
    return jax.local_devices(backend=chosen)[0] if chosen is None or isinstance(chosen, str) else chosen


@contextlib.contextmanager
def on(device: Any, *, in_float64: bool = True) -> Iterator[None]:
    """Both settings hold for the calling thread only."""
    with jax.enable_x64(in_float64), jax.default_device(device):
        yield


def on_cpu(*, in_float64: bool = True) -> contextlib.AbstractContextManager[None]:
    """The first array on a GPU makes JAX set aside most of its memory, which may be someone else's."""
    return on(next(iter(_cpus()), None), in_float64=in_float64)


def cpu_if_any() -> str | None:
    return "cpu" if _cpus() else None


def _cpus() -> list[Any]:
    try:
        return jax.local_devices(backend="cpu")
    except RuntimeError:  # JAX_PLATFORMS leaves the CPU out.
        return []

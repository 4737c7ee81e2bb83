"""Time fhnjax beside its peers. Every side runs in a fresh process, and answers are compared first."""

import argparse
import importlib.metadata
import os
import pkgutil
import platform
import sys
import traceback
from pathlib import Path

from benchmarks.options import Disagreement, Options
from benchmarks.worker import Worker, available_cores

WORKLOADS = {
    **{name: f"throughput:{name.lower()}" for name in "ABCDEF"},
    "G": "defaults:g",
    **{name: f"structure:{name.lower()}" for name in "HIJK"},
    "L": "throughput:own_delays",
    "M": "throughput:m",
    "huge": "structure:huge",
    "defaults": "defaults:defaults",
    **{name: f"accuracy:{name}" for name in ("delays", "stiff", "pde")},
    **{name: f"cliffs:{name}" for name in ("cliffs", "equations")},
    **{name: f"fits:{name}" for name in ("control", "brain")},
    "startup": "startup:startup",
    **{name: f"costs:{name}" for name in ("float32", "check", "scaling", "refinement", "memory")},
}
PACKAGES = (
    "fhnjax",
    "jax",
    "jaxlib",
    "diffrax",
    "numpy",
    "scipy",
    "tvboptim",
    "neurolib",
    "heyoka",
    "jitcdde",
    "numba",
    "casadi",
)


def main() -> int:
    arguments = _arguments()
    # Several processes hold the device at once, so none may reserve most of it.
    os.environ["XLA_PYTHON_CLIENT_PREALLOCATE"] = "false"
    if not arguments.quick:
        os.environ["JAX_ENABLE_COMPILATION_CACHE"] = "false"
    with Worker() as worker:
        backend, device = worker.load("device:describe").answer
    pin = backend == "cpu" and bool(available_cores())
    rounds = arguments.rounds or (1 if arguments.quick else 5)
    options = Options(arguments.quick, arguments.alone, rounds, arguments.out, pin)
    print(_header(options, backend, device), flush=True)

    failed = []
    for name in arguments.names or WORKLOADS:
        print()
        try:
            for line in pkgutil.resolve_name(f"benchmarks.{WORKLOADS[name]}")(options):
                print(line, flush=True)
        except Disagreement as reason:
            print(f"  DISAGREEMENT, so no times are given: {reason}", flush=True)
            failed.append(name)
        except Exception:
            # The other workloads are still worth their minutes.
            traceback.print_exc()
            failed.append(name)
    if failed:
        print(f"\nFailed: {', '.join(failed)}")
    return int(bool(failed))


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument(
        "names", nargs="*", metavar="NAME", help=f"Any of {', '.join(WORKLOADS)}. Default: all."
    )
    parser.add_argument("--quick", action="store_true", help="Tiny sizes, which check the answers only.")
    parser.add_argument("--alone", action="store_true", help="Leave the peers out.")
    parser.add_argument("--rounds", type=int, help="The most warm calls to take a median of. Default: 5.")
    parser.add_argument("--out", type=Path, default=Path("build/benchmarks"), help="The folder for pictures.")
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.names if name not in WORKLOADS]:
        parser.error(f"Unknown workload {unknown[0]!r}. Valid: {', '.join(WORKLOADS)}.")
    if arguments.rounds is not None and arguments.rounds < 1:
        parser.error(f"--rounds is {arguments.rounds}. Give 1 or more.")
    return arguments


def _header(options: Options, backend: str, device: str) -> str:
    versions = ", ".join(f"{name} {_version(name)}" for name in PACKAGES)
    cores = len(available_cores()) or os.cpu_count()
    lines = [
        f"Python {platform.python_version()}, {versions}",
        f"{_processor()}, {cores} cores. JAX uses: {device}",
    ]
    if options.pin:
        lines.append("Each side is pinned to the same one core, unless its workload says otherwise.")
    elif backend == "cpu":
        lines.append("This system cannot pin a process to one core, which favours fhnjax.")
    else:
        lines.append("Nothing is pinned. neurolib, Numba, JiTCDDE and SciPy run on the CPU.")
    if options.quick:
        lines.append("These are quick sizes: the times, ratios and verdicts mean nothing.")
    return "\n".join(lines)


def _version(package: str) -> str:
    try:
        return importlib.metadata.version(package)
    except importlib.metadata.PackageNotFoundError:
        return "absent"


def _processor() -> str:
    path = Path("/proc/cpuinfo")
    lines = path.read_text().splitlines() if path.exists() else []
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return next(names, platform.processor() or platform.machine())


if __name__ == "__main__":
    sys.exit(main())

"""`python -m benchmarks [NAME ...]` runs each workload in a fresh process."""

import argparse
import importlib
import importlib.metadata
import os
import platform
import subprocess
import sys

RACES = {"A": "ring", "D": "connectome"}
NAMES = (*RACES, "memory")


def run_here(name: str) -> str:
    if name == "memory":
        return importlib.import_module("benchmarks.memory").report()
    # Neither peer uses a second core by itself, so both sides get one.
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
        cores = "one core each"
    else:
        cores = "NOT pinned to one core, which favours fhnjax"
    return f"{importlib.import_module(f'benchmarks.{RACES[name]}').race().report()} ({cores})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"Any of {', '.join(NAMES)}. Default: all.")
    names = parser.parse_args().names or NAMES
    if unknown := set(names) - set(NAMES):
        parser.error(f"Unknown workload {unknown.pop()!r}. Valid: {', '.join(NAMES)}.")
    if len(names) == 1:
        print(run_here(names[0]), flush=True)
        return
    versions = (f"{name} {importlib.metadata.version(name)}" for name in ("jax", "diffrax", "neurolib"))
    print(f"Python {platform.python_version()}, {', '.join(versions)}, {platform.machine()}", flush=True)
    for name in names:
        subprocess.run([sys.executable, "-m", "benchmarks", name], check=True)


if __name__ == "__main__":
    main()

"""Settings for a process that runs one command. They are made before JAX is imported.

They affect the whole process, so the library itself never makes them.
"""

import gc
import os
import re
import sys

from fhnjax.cli import compilation_cache
from fhnjax.cli.without_dask import hide_dask


def wants_no_gpu(arguments: list[str]) -> bool:
    """Even to list a GPU, JAX opens it, which takes some of its memory and may lock others out."""
    solves_elsewhere = re.search(r"--scheduler|--device[ =]cpu", " ".join(arguments))
    return bool(solves_elsewhere) or arguments[:1] in (["plot"], ["export"], ["network"], ["init"])


def start() -> None:
    """The `fhnjax` program."""
    # Imports and tracing make millions of objects that all stay alive, so collecting often is wasted.
    gc.set_threshold(200_000)
    compilation_cache.enable()
    if not any(argument.startswith("--scheduler") for argument in sys.argv):
        hide_dask()
    if wants_no_gpu(sys.argv[1:]):
        os.environ["JAX_PLATFORMS"] = "cpu"
    from fhnjax.cli.main import main

    try:
        main()
    finally:
        gc.freeze()  # Skips the garbage collection at exit.

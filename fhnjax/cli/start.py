"""Settings for a process that runs one command. They precede the import of JAX; the library makes none."""

import gc
import sys

from fhnjax.cli import compilation_cache
from fhnjax.cli.without_dask import hide_dask


def start() -> None:
    """The `fhnjax` program."""
    # Imports and tracing make millions of objects that all stay alive, so collecting often is wasted.
    gc.set_threshold(200_000)
    compilation_cache.enable()
    if not any(argument.startswith("--scheduler") for argument in sys.argv):
        hide_dask()
    from fhnjax.cli.main import main

    try:
        main()
    finally:
        gc.freeze()  # Spares the collections at exit.

"""Settings for a process that runs one command. They precede the import of JAX; the library makes none."""

import contextlib
import gc
import os
import platform
import sys
import zlib
from pathlib import Path


def start() -> None:
    """The `fhnjax` program."""
    # Imports and tracing make millions of objects that all stay alive, so collecting often is wasted.
    gc.set_threshold(200_000)
    _keep_compiled_code()
    _hide_dask_arrays()
    from fhnjax.cli.main import main

    try:
        main()
    finally:
        gc.freeze()  # Spares the collections at exit.


def _keep_compiled_code() -> None:
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")
    if "JAX_COMPILATION_CACHE_DIR" in os.environ:
        return
    # Without a writable home there is no cache, which costs only time.
    with contextlib.suppress(OSError, RuntimeError):
        home = os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME")
        folder = Path(home or Path.home() / ".cache", "fhnjax", _processor())
        folder.mkdir(0o700, parents=True, exist_ok=True)
        if os.access(folder, os.W_OK):
            os.environ["JAX_COMPILATION_CACHE_DIR"] = str(folder)


def _hide_dask_arrays() -> None:
    """Where Dask is installed, xarray spends half a second on importing it. Only a cluster needs it."""
    if not any(argument.startswith("--scheduler") for argument in sys.argv):
        sys.modules["dask"] = None  # type: ignore[assignment]


def _processor() -> str:
    """A cluster's nodes share a home, and code compiled for one may not run on another."""
    features = platform.processor() if sys.platform != "linux" else ""
    with contextlib.suppress(OSError), open("/proc/cpuinfo", encoding="utf-8") as lines:
        features = next((line for line in lines if line.startswith(("flags", "Features"))), "")
    return f"{platform.machine()}-{zlib.crc32(features.encode()):08x}"

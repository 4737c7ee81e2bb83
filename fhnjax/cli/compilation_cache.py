"""The folder in which the commands keep compiled code from one call to the next."""

import contextlib
import glob
import os
import platform
import re
import sys
import warnings
import zlib
from pathlib import Path
from typing import Any

_FOLDER = "JAX_COMPILATION_CACHE_DIR"
# JAX's warning names the function, but not the file.
_UNREADABLE = "Error reading persistent compilation cache entry for '(.+?)'"


def enable() -> None:
    """Turn on JAX's compilation cache. This must be called before JAX is imported."""
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")
    if _FOLDER not in os.environ:
        # Without a writable home there is no cache, which costs only time.
        with contextlib.suppress(OSError, RuntimeError):
            home = os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME")
            folder = Path(home or "~/.cache", "fhnjax", _processor()).expanduser()
            folder.mkdir(0o700, parents=True, exist_ok=True)
            if os.access(folder, os.W_OK):
                os.environ[_FOLDER] = str(folder)
    if os.environ.get(_FOLDER):
        _remove_unreadable_entries(Path(os.environ[_FOLDER]))


def _processor() -> str:
    """A folder name for this kind of CPU. A cluster's nodes share a home, but not always a kind of CPU."""
    features = platform.processor() if sys.platform != "linux" else ""
    with contextlib.suppress(OSError), open("/proc/cpuinfo", encoding="utf-8") as lines:
        features = next((line for line in lines if line.startswith(("flags", "Features"))), "")
    return f"{platform.machine()}-{zlib.crc32(features.encode()):08x}"


def _remove_unreadable_entries(folder: Path) -> None:
    """Remove a damaged cache entry when JAX warns that it cannot read it.

    A killed process or a full disk truncates an entry, and JAX never replaces an entry that exists.
    The warning comes just before JAX compiles the function again, so the removed entry is written anew.
    """
    show_others = warnings.showwarning

    def show(message: Any, *details: Any, **more: Any) -> None:
        unreadable = re.match(_UNREADABLE, str(message))
        if not (unreadable and _remove_damaged(folder, unreadable[1])):
            show_others(message, *details, **more)

    warnings.filterwarnings("always", _UNREADABLE)
    warnings.showwarning = show


def _remove_damaged(folder: Path, function: str) -> bool:
    """Whether any of the function's entries was removed."""
    removed = False
    for entry in folder.glob(f"{glob.escape(function)}-*-cache"):
        with contextlib.suppress(OSError):
            if not _decompresses(entry.read_bytes()):
                entry.unlink()
                removed = True
    return removed


def _decompresses(content: bytes) -> bool:
    import numcodecs

    # JAX uses Zstandard where that is installed.
    for codec in (numcodecs.Zlib(), numcodecs.Zstd()):
        with contextlib.suppress(zlib.error, RuntimeError, ValueError):
            return len(codec.decode(content)) > 0
    return False

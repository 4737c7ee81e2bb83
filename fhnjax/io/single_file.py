"""A single file of output, which appears whole or not at all."""

import contextlib
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path

from fhnjax.errors import InputError, unwritable


def require_plain(path: Path) -> None:
    """Refuse a path that is a folder, a device or a broken link."""
    if os.path.lexists(path) and not path.is_file():
        raise InputError(f"{path} exists and is not a plain file. Choose another name.")


def scratch_beside(path: Path) -> tempfile.TemporaryDirectory:
    """A hidden folder on the same disk. Making one also proves that the place is writable."""
    try:
        path.resolve().parent.mkdir(parents=True, exist_ok=True)
        return tempfile.TemporaryDirectory(dir=path.resolve().parent, prefix=".fhnjax.")
    except OSError as error:
        raise unwritable(path.parent, error) from None


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A file to write, which then takes the place of `path`, or of its target if it is a link."""
    with scratch_beside(path) as folder:
        yield (new := Path(folder, "new"))
        with new.open("r+b") as file:
            os.fsync(file.fileno())
        new.replace(path.resolve())

"""The place of a store on disk: one writer at a time, and a store that is replaced whole or not at all."""

import contextlib
import math
import os
import shutil
from collections.abc import Iterator
from pathlib import Path

from fhnjax.errors import InputError, unwritable
from fhnjax.io.locations import local_path
from fhnjax.io.store.claim import Claim


class Destination:
    """Get one from `claimed`. `shown` is the path as the user wrote it."""

    def __init__(self, shown: Path) -> None:
        self.shown, self.path = shown, shown.resolve()
        if not self.path.name:
            raise InputError(f"{shown} has no name. Give the store one, such as result.zarr.")
        lock, self._new, self._old = (
            self.path.with_name(f".{self.path.name}.{role}") for role in ("lock", "new", "old")
        )
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self.claim = Claim(lock, shown)
        except OSError as error:
            raise unwritable(shown.parent, error) from None

    @property
    def is_empty(self) -> bool:
        return not self.path.exists() or (self.path.is_dir() and not any(self.path.iterdir()))

    @contextlib.contextmanager
    def replacing(self) -> Iterator[Path]:
        """A folder to fill, which then takes the store's place."""
        self.claim.require_held()
        try:
            yield self._new
            sync(self._new)
            self.claim.require_held()
            if self.path.exists():
                self.path.rename(self._old)
            self._new.rename(self.path)
        finally:
            if self.claim.is_held:
                self.tidy()

    def tidy(self) -> None:
        """Finish or undo a replacement that was cut short. The old store moves only once the new is whole."""
        if self._old.exists() and not self.path.exists():
            (self._new if self._new.exists() else self._old).rename(self.path)
        shutil.rmtree(self._new, ignore_errors=True)
        if self._old.exists():
            # Under this name a half-removed store is never taken for one to restore.
            shutil.rmtree(self._old.rename(self._new), ignore_errors=True)


def sync(folder: Path, since: float = -math.inf) -> None:
    """Flush to disk the files modified at or after `since`, so that a power cut cannot leave them empty."""
    for file in folder.rglob("*"):
        if (
            file.is_file()
            and not file.is_symlink()
            and file.stat().st_mtime >= since
            and os.access(file, os.W_OK)
        ):
            with file.open("r+b") as opened:
                os.fsync(opened.fileno())


@contextlib.contextmanager
def claimed(path: str | Path) -> Iterator[Destination]:
    """Claim `path` for writing. A claim that a killed process has left behind is taken over."""
    place = Destination(local_path(path, "out"))
    try:
        place.tidy()
        yield place
    finally:
        place.claim.release()

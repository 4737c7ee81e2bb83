"""The files in which a store keeps work that is under way. Each is replaced whole or not at all."""

import json
import os
import zipfile
from pathlib import Path

import numpy as np

from fhnjax.io.store.layout import RESUME, Resume

_NOTES = "notes.json"


def run_file(store: Path) -> Path:
    """A run is unfinished for as long as this file exists."""
    return store / RESUME / "run.npz"


def tile_file(store: Path, key: str) -> Path:
    return store / RESUME / f"tile-{key}.npz"


def tile_keys(store: Path) -> list[str]:
    return [file.stem.removeprefix("tile-") for file in (store / RESUME).glob("tile-*.npz")]


def write(file: Path, resume: Resume) -> None:
    new = file.with_suffix(".new")
    with new.open("wb") as opened:
        np.savez(opened, allow_pickle=False, **resume.arrays, **{_NOTES: np.array(json.dumps(resume.notes))})
        opened.flush()
        os.fsync(opened.fileno())
    new.replace(file)


def read(file: Path) -> Resume | None:
    """None if it is missing or damaged. The archive holds a checksum of each array."""
    try:
        with file.open("rb") as opened, zipfile.ZipFile(opened) as archive:
            if archive.testzip() is not None:
                return None
            opened.seek(0)
            arrays = dict(np.load(opened))
        return Resume(json.loads(arrays.pop(_NOTES).item()), arrays)
    except Exception:  # A damaged archive raises errors of many kinds.
        return None

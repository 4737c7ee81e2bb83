"""Result stores: xarray datasets in Zarr."""

import json
import os
import shutil
import tempfile
from pathlib import Path

import xarray

from fhnjax.errors import InputError

FORMAT_VERSION = 1
# Zarr's second format has a settled form for text and for consolidated metadata, and older readers open it.
_ZARR_FORMAT = 2


def is_result(path: Path) -> bool:
    try:
        attributes = json.loads((path / ".zattrs").read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return False
    return isinstance(attributes, dict) and {"format_version", "experiment"} <= attributes.keys()


def require_free(path: Path, overwrite: bool) -> None:
    """Refuse a place that cannot take a result. Called before any work, so that none is lost."""
    if os.path.lexists(path) and not (path.is_dir() and not any(path.iterdir())):
        if not is_result(path):
            raise InputError(
                f"{path} exists and is not a result of fhnjax, so it is never replaced. Choose another name."
            )
        if not overwrite:
            raise InputError(
                f"{path} already holds a result. Choose another name, or replace it with --overwrite "
                "(overwrite=True in Python)."
            )
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        os.rmdir(tempfile.mkdtemp(dir=path.parent))
    except OSError as error:
        raise InputError(
            f"Nothing can be written in {path.parent}: {error.strerror}. Choose another place."
        ) from None


def write_result(result: xarray.Dataset, path: Path, overwrite: bool) -> None:
    """The store appears whole or not at all, and an old one goes only once the new one is written."""
    path = path.resolve()
    scratch = Path(tempfile.mkdtemp(dir=path.parent, prefix=f".{path.name}."))
    try:
        result.to_zarr(scratch / "new", zarr_format=_ZARR_FORMAT, consolidated=True)
        require_free(path, overwrite)
        if path.exists():
            path.rename(scratch / "old")
        (scratch / "new").rename(path)
    finally:
        if (scratch / "old").exists() and not path.exists():
            (scratch / "old").rename(path)
        shutil.rmtree(scratch)


def open_result(path: str | Path) -> xarray.Dataset:
    """Open a result store, after checking that this version can read its format."""
    path = Path(path)
    if not is_result(path):
        problem = "is not a result of fhnjax" if path.exists() else "does not exist"
        raise InputError(
            f"{path} {problem}. Give the .zarr folder that `fhnjax run` or `fhnjax sweep` wrote."
        )
    result = xarray.open_zarr(path, chunks=None)
    if result.attrs["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {result.attrs['format_version']}, and this fhnjax reads up to "
            f"{FORMAT_VERSION}. Upgrade fhnjax."
        )
    return result

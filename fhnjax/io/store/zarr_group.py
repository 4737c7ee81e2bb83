"""Result stores: xarray datasets in Zarr, each with a subgroup that holds what is needed to resume."""

import contextlib
import json
import os
import shutil
import warnings
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any, Final

import numpy as np
import xarray
import zarr

from fhnjax.errors import FhnjaxWarning, InputError
from fhnjax.io.locations import local_path
from fhnjax.io.store import point_arrays, samples, unfinished
from fhnjax.io.store.destination import Destination
from fhnjax.io.store.layout import FORMAT_VERSION, RESUME, Resume
from fhnjax.solve.status import Status, blank

# A run of more bytes stays on disk, and is read as it is asked for.
LOADED_BYTES = 2**28
# Zarr's second format has a settled form for text and for consolidated metadata, and older readers open it.
ZARR_FORMAT: Final = 2
_OWN_ATTRIBUTES = {"format_version", "kind", "experiment", "choices", "inputs", "versions", "device"}
_OWN_ATTRIBUTES |= {"complete", "step_check", "also_made_with", "device_note"}


def attributes_of(folder: Path) -> dict[str, Any]:
    """The attributes of a Zarr group. Empty if the folder is not a group."""
    try:
        attributes = json.loads((folder / ".zattrs").read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return {}
    return attributes if isinstance(attributes, dict) else {}


def is_result(path: Path) -> bool:
    return {"format_version", "experiment"} <= attributes_of(path).keys()


def require_replaceable(place: Destination) -> None:
    if not place.is_empty and not is_result(place.path):
        raise InputError(
            f"{place.shown} exists and is not a result of fhnjax, so it is never replaced. Choose another "
            "name."
        )


def taken(place: Destination, how: str) -> InputError:
    return InputError(
        f"{place.shown} already holds {how}. Choose another name, or replace it with --overwrite "
        "(overwrite=True in Python)."
    )


def require_no_other_arrays(place: Destination, own: Collection[str]) -> None:
    """A user's own array would not fit a store that has grown."""
    for entry in sorted(place.path.glob("*/.zarray")):
        if entry.parent.name not in own:
            raise InputError(
                f"{place.shown} holds the array {entry.parent.name}, which fhnjax did not write. Move it out."
            )


@contextlib.contextmanager
def replacing(place: Destination, *, keeps_additions: bool) -> Iterator[tuple[Path, dict[str, Any]]]:
    """A folder for the new store, and the attributes to add to its own.

    Additions are the files and attributes that a user has put into the store that is replaced.
    """
    found = attributes_of(place.path) if keeps_additions else {}
    with place.replacing() as folder:
        yield folder, {key: x for key, x in found.items() if key not in _OWN_ATTRIBUTES}
        if keeps_additions and place.path.is_dir():
            # `choice` is the only array of fhnjax's that the new store may lack. It must not be copied back.
            ours = {"choice", *os.listdir(folder)}
            shutil.copytree(
                place.path,
                folder,
                symlinks=True,
                dirs_exist_ok=True,
                ignore=lambda parent, _: ours if Path(parent) == place.path else (),
            )


def write_dataset(folder: Path, result: xarray.Dataset, encoding: Mapping[str, Any]) -> None:
    own = {name: dict(x) for name, x in encoding.items() if name in result.variables}
    result.to_zarr(folder, zarr_format=ZARR_FORMAT, consolidated=True, encoding=own, write_empty_chunks=True)


def write_resume(folder: Path, resume: Resume, encoding: Mapping[str, Any]) -> None:
    notes: Any = resume.notes
    group = zarr.create_group(folder / RESUME, zarr_format=ZARR_FORMAT, attributes=notes)
    for name, values in resume.arrays.items():
        group.create_array(name, data=np.asarray(values), **encoding.get(name, {}))


def array(folder: Path, name: str) -> Any:
    """One of a store's arrays, to write to."""
    found: Any = zarr.open_array(folder / name, mode="r+", zarr_format=ZARR_FORMAT)
    return zarr.Array(zarr.AsyncArray(found.metadata, found.store_path, {"write_empty_chunks": True}))


class _GuardedStore(zarr.storage.LocalStore):
    """Refuses to read once the store has been replaced, or a lazy run would show the new store's samples."""

    def __init__(self, root: Path, *, read_only: bool = True) -> None:
        super().__init__(root, read_only=read_only)
        self._opened = self._identity()

    def _identity(self) -> Any:
        with contextlib.suppress(OSError):
            found = (self.root / ".zgroup").stat()
            return found.st_ino, found.st_mtime_ns
        return None

    async def get(self, *arguments: Any, **options: Any) -> Any:
        found = await super().get(*arguments, **options)
        if self._identity() != self._opened:
            raise InputError(f"{self.root} has been replaced or removed since it was opened. Open it again.")
        return found


def require_readable(path: Path, shown: Path) -> None:
    if not is_result(path):
        problem = "is not a result of fhnjax" if path.exists() else "does not exist"
        raise InputError(
            f"{shown} {problem}. Give the .zarr folder that `fhnjax run` or `fhnjax sweep` wrote."
        )
    if (version := attributes_of(path)["format_version"]) not in range(1, FORMAT_VERSION + 1):
        raise InputError(
            f"{shown} has format version {version}, and this fhnjax reads up to {FORMAT_VERSION}. Upgrade "
            "fhnjax."
        )


def open_lazily(path: Path) -> xarray.Dataset:
    result = xarray.open_zarr(_GuardedStore(path.resolve()), chunks=None)
    result.encoding["source"] = str(path.resolve())
    return result


def _solved_part(run: xarray.Dataset, path: Path) -> xarray.Dataset:
    if unfinished.run_file(path).exists():
        kept, end = unfinished.read(unfinished.run_file(path)), float(run["time"][-1])
        if kept is None or not samples.are_intact(run, kept.notes):
            raise ValueError("the run was interrupted, and what it saved cannot be read")
        run = run.isel(time=slice(kept.notes["samples"]))
        warnings.warn(
            f"{path}: the run has reached only t = {float(run['time'][-1]):g} of {end:g}. Run it again to go "
            "on from there.",
            FhnjaxWarning,
            stacklevel=3,
        )
    if run.nbytes > LOADED_BYTES:
        return run
    run, notes = run.load(), attributes_of(path / RESUME)
    if "sample_crc32" in notes and not samples.are_intact(run, notes):
        warnings.warn(
            f"{path}: the samples differ from those that were solved, so the store is damaged or has been "
            "edited. Run it again with overwrite to restore them.",
            FhnjaxWarning,
            stacklevel=3,
        )
    return run


def open_result(path: str | Path) -> xarray.Dataset:
    """Open a result store, after checking its format version.

    Each point of a sweep is checked against its checksum. A damaged one is shown as missing, with a warning.
    A run's samples are checked too, unless they take over 256 MiB. Then they stay on disk, and are read when
    they are used.

    Args:
        path: The store's folder.
    """
    path = local_path(path, "The result")
    require_readable(path, path)
    try:
        if not (names := attributes_of(path / RESUME).get("columns")):
            return _solved_part(open_lazily(path), path)
        result = xarray.open_zarr(path, chunks=None)
    except Exception as error:  # Each codec has errors of its own.
        raise InputError(f"{path} is damaged: {error}. Run the command that made it again.") from None
    shape = result["status"].shape
    own_shapes = {
        name: result[name].shape[len(shape) :] if name in result.variables else () for name in names
    }
    stored, intact = point_arrays.read_checked(path, path / RESUME, own_shapes, shape)
    # While a sweep is being written, a point's checksum may arrive a moment after its values.
    lost = ~intact | (stored["status"] == Status.MISSING)
    for name, values in stored.items():
        if name in result.variables:
            dtype = result[name].dtype
            result[name].values = np.where(
                lost.reshape(*shape, *[1] * len(own_shapes[name])), blank(name, dtype), values
            ).astype(dtype)
    if lost.any():
        cause = "damaged" if result.attrs.get("complete") else "not solved yet"
        warnings.warn(
            f"{path}: {np.count_nonzero(lost):,} of {lost.size:,} points are {cause}, and have the status "
            f"{Status.MISSING.value}, missing. Run the sweep again to fill them in.",
            FhnjaxWarning,
            stacklevel=2,
        )
    return result

"""Results as NetCDF or tidy CSV, for other programs. docs/results.md describes both."""

import contextlib
import json
import math
import re
from collections.abc import Hashable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray

from fhnjax.errors import InputError
from fhnjax.extras import require
from fhnjax.io import single_file
from fhnjax.io.locations import local_path
from fhnjax.io.store.zarr_group import open_result
from fhnjax.solve.status import NO_CATEGORY

_ROWS_AT_ONCE = 16_384
# What starts a formula in a spreadsheet. The apostrophe is escaped too, so that the escape can be undone.
_ESCAPED_STARTS = tuple("=+-@\t\r\n'")
# Spreadsheets also split at semicolons and tabs, and what follows one could start a formula.
_NEEDS_QUOTES = re.compile(r'[,;"\t\r\n]|^ | $')


def export(result: xarray.Dataset | str | Path, path: str | Path, *, overwrite: bool = False) -> None:
    """Write a result as NetCDF (.nc) or as CSV with one row per point (.csv), whole or not at all.

    Args:
        result: A run or a sweep, a selection from one, or the path of its store.
        path: The file to write. Its suffix decides the format. NetCDF needs the extra `netcdf`.
            In CSV, a coupling's edge variables go to a second file, such as run_plastic_edge.csv.
            So do measures with further dimensions, as in sweep_neuron.csv.
        overwrite: Whether an existing file may be replaced.
    """
    path = local_path(path, "The file to export to")
    write = {".nc": _write_netcdf, ".csv": _write_csv}.get(path.suffix.lower())
    if write is None:
        raise InputError(f"{path} names no format to export to. End it with .nc for NetCDF, or with .csv.")
    if isinstance(result, str | Path):
        result = open_result(result)
    if not isinstance(result, xarray.Dataset):
        raise InputError(
            f"A {type(result).__name__} cannot be exported. Give a result or the path of its store. "
            'For one variable alone, select it with a list: result[["sync_error"]].'
        )
    tables = _tables(result, path) if write is _write_csv else {path: result}
    with contextlib.ExitStack() as stack:
        for each in tables:
            _require_free(each, overwrite)
        for each, table in tables.items():
            write(table, stack.enter_context(single_file.replacing(each)))
        for each in tables:
            _require_free(each, overwrite)


def _tables(result: xarray.Dataset, path: Path) -> dict[Path, xarray.Dataset]:
    """The CSV files to write. Variables with a dimension of their own get a file named after it."""
    if result.attrs.get("kind") in ("sweep", "analysis"):
        return _tables_of_measures(result, path)
    edges = [str(name) for name in result.dims if str(name).endswith("_edge")]
    rows = edges + ["neuron"] * ("neuron" in result.dims)
    if len(rows) < 2:
        return {path: result}
    files = {name: path.with_stem(f"{path.stem}_{name}") if name in edges else path for name in rows}
    return {file: result.drop_dims([x for x in rows if x != name]) for name, file in files.items()}


def _tables_of_measures(result: xarray.Dataset, path: Path) -> dict[Path, xarray.Dataset]:
    """The measures with the fewest dimensions go to `path`. Each table also has the points' `status`."""
    alike: dict[tuple[Hashable, ...], list[Hashable]] = {}
    for name, values in sorted(result.data_vars.items(), key=lambda item: (item[1].ndim, str(item[0]))):
        if name != "status":
            alike.setdefault(values.dims, []).append(name)
    if len(alike) < 2:
        return {path: result}
    common, status = set.intersection(*map(set, alike)), ["status"] * ("status" in result)
    suffixes = ["", *("".join(f"_{x}" for x in dims if x not in common) for dims in list(alike)[1:])]
    if len(set(suffixes)) < len(suffixes):
        return {path: result}
    return {
        path.with_stem(path.stem + x): result[names + status]
        for x, names in zip(suffixes, alike.values(), strict=True)
    }


def _require_free(path: Path, overwrite: bool) -> None:
    single_file.require_plain(path)
    if path.exists() and not overwrite:
        raise InputError(
            f"{path} exists. Choose another name, or replace it with --overwrite (overwrite=True in Python)."
        )


def _write_netcdf(result: xarray.Dataset, path: Path) -> None:
    for module in ("h5py", "h5netcdf"):
        require(module, "netcdf", "Writing NetCDF")
    if unfit := [name for name in map(str, result.variables) if "/" in name]:
        raise InputError(f"NetCDF allows no / in a name such as {unfit[0]!r}. Change it with result.rename.")
    result = result.copy()
    result.attrs = {key: _attribute(value) for key, value in result.attrs.items()}
    for variable in result.variables.values():
        variable.encoding = {}  # Zarr's chunks and codecs
        variable.attrs = {key: _attribute(value) for key, value in variable.attrs.items()}
        if "flag_values" in variable.attrs:  # The CF conventions ask for the variable's own type.
            variable.attrs["flag_values"] = np.asarray(variable.attrs["flag_values"], variable.dtype)
    result.to_netcdf(path, engine="h5netcdf")


def _attribute(value: Any) -> Any:
    """A value for which NetCDF has no type becomes JSON text."""
    if isinstance(value, np.bool_):
        value = bool(value)
    return json.dumps(value) if value is None or isinstance(value, bool | dict) else value


def _write_csv(result: xarray.Dataset, path: Path) -> None:
    widest = max(result.data_vars.values(), key=lambda each: each.ndim, default=result)
    sizes = dict(widest.sizes)
    if strays := [name for name, each in result.variables.items() if not set(each.dims) <= set(sizes)]:
        raise InputError(
            f"One row per {', '.join(map(str, sizes))} leaves no place for {', '.join(map(str, strays))}. "
            "Export to .nc, or select variables that share their dimensions."
        )
    # A store keeps no order among its variables, and should give the same file as the result in memory.
    names = [
        *sizes,
        *sorted((name for name in result.coords if name not in sizes), key=str),
        *sorted(result.data_vars, key=lambda name: (name == "status", str(name))),
    ]
    columns = [result[name].variable for name in names]
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(",".join(_text(name) for name in names) + "\n")
        for block in _blocks(sizes):
            shape = {name: part.stop - part.start for name, part in block.items()}
            # Coordinates are converted to text before they are repeated, which halves the work.
            pieces = (column.isel(block, missing_dims="ignore") for column in columns)
            cells = (xarray.Variable(piece.dims, _cells(piece)).set_dims(shape) for piece in pieces)
            rows = zip(*(each.values.ravel().tolist() for each in cells), strict=True)
            file.writelines(",".join(row) + "\n" for row in rows)


def _blocks(sizes: Mapping[Hashable, int]) -> Iterator[dict[Hashable, slice]]:
    """Boxes of at most `_ROWS_AT_ONCE` points that cover the dimensions in C order."""
    if not sizes:
        yield {}
    elif all(sizes.values()):
        (first, size), *others = sizes.items()
        stride = max(1, _ROWS_AT_ONCE // math.prod(count for _, count in others))
        for start in range(0, size, stride):
            for rest in _blocks(dict(others)):
                yield {first: slice(start, min(start + stride, size)), **rest}


def _cells(variable: xarray.Variable) -> np.ndarray:
    values, kind = variable.values.ravel().tolist(), variable.dtype.kind
    # A mean over seeds keeps the attributes, but its values are no longer categories.
    if kind in "iu" and {"flag_values", "flag_meanings"} <= variable.attrs.keys():
        codes, meanings = np.ravel(variable.attrs["flag_values"]), variable.attrs["flag_meanings"].split()
        names = {NO_CATEGORY: ""} | dict(zip(codes.tolist(), map(_text, meanings), strict=True))
        cells = [names[value] if value in names else str(value) for value in values]
    elif kind == "b":
        cells = ["true" if value else "false" for value in values]
    elif kind in "iuf":
        cells = ["NaN" if cell == "nan" else cell for cell in map(repr, values)]
    else:
        cells = [_text(value) for value in values]
    return np.array(cells, object).reshape(variable.shape)


def _text(value: object) -> str:
    text = str(value)
    if text.lstrip(" ").startswith(_ESCAPED_STARTS):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text

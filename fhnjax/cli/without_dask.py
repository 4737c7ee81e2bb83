"""Keeping Dask from being imported by a command that has no use for it."""

import sys
from importlib.machinery import ModuleSpec, PathFinder
from typing import Any


def hide_dask() -> None:
    """Where Dask is installed, xarray spends half a second on importing it. Only a cluster needs it."""
    sys.meta_path[:] = [_WithoutDask if each is PathFinder else each for each in sys.meta_path]


class _WithoutDask(PathFinder):
    """Makes Dask look uninstalled. Putting None in `sys.modules` would make it look imported instead."""

    @classmethod
    def find_spec(cls, fullname: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        return None if fullname == "dask" else super().find_spec(fullname, path, target)

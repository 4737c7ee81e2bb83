"""Imports of the libraries that only an extra installs."""

import importlib
from types import ModuleType

from fhnjax.errors import InputError


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import `module`, or say how to install it. `purpose` starts the sentence: "Reading x.xlsx"."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"{purpose} needs {module}, which could not be imported ({error}). "
            f'Install it with pip install "fhnjax[{extra}]", or in a checkout with pip install ".[{extra}]".'
        ) from error

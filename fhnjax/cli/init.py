"""`fhnjax init`."""

import importlib.resources
import shlex
import sys
from pathlib import Path
from typing import Annotated

import typer

from fhnjax.errors import InputError


def init(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A new file.")] = Path("experiment.toml"),
) -> None:
    """Write a commented experiment file to start from."""
    if file.suffix.lower() != ".toml":
        raise InputError(f"{file} is not the name of an experiment file. End it with .toml.")
    starter = (importlib.resources.files("fhnjax.cli") / "starter.toml").read_bytes()
    try:
        with file.open("xb") as new:
            new.write(starter)
    except FileExistsError:
        raise InputError(f"{file} exists, and init never replaces a file. Choose another name.") from None
    except OSError as error:
        raise InputError(f"{file} cannot be written: {error.strerror}. Choose another place.") from None
    print(f"Wrote {file}. Edit it, then run: fhnjax sweep {shlex.quote(str(file))}", file=sys.stderr)

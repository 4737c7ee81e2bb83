"""Arguments that several commands take."""

from pathlib import Path
from typing import Annotated

import typer

from fhnjax.errors import InputError

# Paths arrive as text, for `local_path`. Typer's own conversion would turn s3://x into s3:/x.
File = Annotated[str, typer.Argument(metavar="EXPERIMENT", help="A TOML experiment file.")]
Store = Annotated[str, typer.Argument(metavar="RESULT", help="The Zarr store of a run or a sweep.")]
Device = Annotated[
    str | None,
    typer.Option(metavar="cpu|gpu|gpu:N", help="Where to solve. Default: a GPU, if it would be faster."),
]


def solved_on(device: str, note: str, how: str = "") -> str:
    return f"Solved on {device}{how}" + f". {note}" * bool(note)


def picture_beside(store: Path) -> Path:
    if not store.name:
        raise InputError(f"{store} has no name. Give the store one, such as result.zarr.")
    return store.with_name(store.name.removesuffix(".zarr") + ".png")


def grouped(flag: str, given: list[str] | None, example: str) -> dict[str, list[str]]:
    """The values of a repeatable `flag name=value`, by name."""
    groups: dict[str, list[str]] = {}
    for each in given or ():
        name, equals, value = each.partition("=")
        if not equals or not name.strip():
            raise InputError(f"{flag} {each!r} is not a name and a value. Write it as in {flag} {example}.")
        groups.setdefault(name.strip(), []).append(value.strip())
    return groups


def pairs(flag: str, given: list[str] | None, example: str) -> dict[str, str]:
    """As `grouped`, but each name may be given only once."""
    groups = grouped(flag, given, example)
    for name, values in groups.items():
        if len(values) > 1:
            raise InputError(f"{flag} gives {name} more than once: {', '.join(values)}. Keep one.")
    return {name: values[0] for name, values in groups.items()}

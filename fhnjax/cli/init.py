"""`fhnjax init`, and the example files that it writes."""

import shlex
import sys
from pathlib import Path
from typing import Annotated

import typer

from fhnjax.errors import InputError, unknown
from fhnjax.io.locations import local_path

_HERE = Path(__file__).parent


def examples() -> dict[str, Path]:
    """The example files by name. They are in the checkout's `sweeps/`, which a wheel holds as `examples/`."""
    folder = _HERE / "examples" if (_HERE / "examples").is_dir() else _HERE.parents[1] / "sweeps"
    return {path.stem: path for inner in ("studies", "") for path in sorted((folder / inner).glob("*.toml"))}


def init(
    file: Annotated[
        str, typer.Argument(metavar="FILE|EXAMPLE", help="A new .toml file, or the name of an example.")
    ] = "experiment.toml",
    example: Annotated[
        str | None, typer.Option(metavar="NAME", help="Write this example to FILE, in place of the starter.")
    ] = None,
    only_list: Annotated[bool, typer.Option("--list", help="List the examples, and write nothing.")] = False,
) -> None:
    """Write a commented experiment file: the starter, a published study, or a paper's system."""
    known = examples()
    if only_list:
        print(_listing(known))
        return
    if example is None and not Path(file).suffix and Path(file).name == file:
        example, file = file, f"{file}.toml"
    if example is not None and example not in known:
        raise unknown("example", example, known)
    path = local_path(file, "The new file")
    if path.suffix.lower() != ".toml":
        raise InputError(f"{file} is not the name of an experiment file. End it with .toml.")
    text = (_HERE / "starter.toml" if example is None else known[example]).read_text(encoding="utf-8")
    command = f"fhnjax {_command(text)} {shlex.quote(str(path))}"
    if example is not None:
        text = f"# {command}\n" + text.partition("\n")[2]
    try:
        with path.open("x", encoding="utf-8", newline="\n") as new:
            new.write(text)
    except FileExistsError:
        raise InputError(f"{file} exists, and init never replaces a file. Choose another name.") from None
    except OSError as error:
        raise InputError(f"{file} cannot be written: {error.strerror}. Choose another place.") from None
    if example is None:
        print(f"{_listing(known)}\n")
    needs = "Its opening comment says where to get the data. Then" if "\n# Data:" in text else "Edit it, then"
    print(f"Wrote {file}. {needs} run: {command}", file=sys.stderr)


def _command(text: str) -> str:
    """The command that runs an example, which the example's first line names."""
    return text.split()[2] if text.startswith("# fhnjax ") else "sweep"


def _listing(known: dict[str, Path]) -> str:
    lines = ["Write any of these examples with: fhnjax init NAME"]
    for name, path in known.items():
        title = path.read_text(encoding="utf-8").splitlines()[1].removeprefix("# ").removesuffix(".")
        lines.append(f"  {name:29}{title}")
    return "\n".join(lines)

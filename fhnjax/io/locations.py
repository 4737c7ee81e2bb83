"""Checking and expanding a path that the user gave."""

import os
import re
from pathlib import Path

from fhnjax.errors import InputError

# One letter before the colon is a Windows drive. fsspec chains schemes, as in zip::s3://.
_SCHEME = r"(?:\w+::)*[A-Za-z][A-Za-z0-9+.-]+:"


def local_path(given: str | os.PathLike[str], what: str) -> Path:
    """`given` with a leading ~ expanded. A URL is refused. `what` names the argument in an error.

    Pass text as the user typed it where possible: `Path` drops the second slash of a URL, and a leading ./.
    """
    text = os.fspath(given) if isinstance(given, str | os.PathLike) else None
    if not isinstance(text, str):
        raise InputError(f"{what} is of type {type(given).__name__}. Give a path, as text or a pathlib.Path.")
    text = os.path.expanduser(text)
    first, *rest = re.split(r"[/\\]", text)
    is_missing_folder = bool(rest) and not os.path.isdir(first)
    if re.fullmatch(_SCHEME, first) and (is_missing_folder or text.startswith(f"{first}//")):
        raise InputError(
            f"{what} is the URL {text!r}, and fhnjax reads and writes only files on a disk. Give a local "
            "path, and copy the files from or to that address yourself."
        )
    if first.startswith("~") and is_missing_folder:
        raise InputError(f"{what} is {text!r}, but there is no home folder {first}. Give the full path.")
    path = Path(text)
    # ./~ and ./s3: are plain folders, and must stay so if the path comes through here again.
    is_ambiguous = text.startswith(".") and re.match(f"~|{_SCHEME}", str(path))
    return path.absolute() if is_ambiguous else path

"""Picture files, marked so that fhnjax can tell its own from a user's.

The mark is in the metadata, which image editors keep. So it holds a checksum, and a picture that has been
edited counts as the user's.
"""

import hashlib
import io
import tempfile
import zlib
from pathlib import Path
from typing import TYPE_CHECKING

from fhnjax.errors import InputError
from fhnjax.io import single_file
from fhnjax.io.locations import local_path

if TYPE_CHECKING:
    from matplotlib.animation import Animation
    from matplotlib.figure import Figure

_METADATA = {".png": "Software", ".svg": "Creator", ".pdf": "Creator"}
_MARK = b"fhnjax-picture-"
_DIGITS = 16
_BLANK = _MARK + b"0" * _DIGITS
# In a PNG, the four bytes after the mark are its chunk's own checksum.
_CRC_BYTES = 4
_DPI = 200


def folder_in(out: str | Path, name: str) -> Path:
    """The folder for the set of pictures called `name`, under the place that the user gave."""
    return local_path(out, "out") / name


def require_free(
    path: Path, overwrite: bool, *, is_animation: bool = False, store: Path | None = None
) -> None:
    """Refuse a path to which no picture may be written. Call this first, so that no solving is wasted.

    `store` is a result that `overwrite` would replace too.
    """
    if is_animation and path.suffix.lower() != ".gif":
        raise InputError(f"{path} is not the name of an animation. End it with .gif.")
    if not is_animation and path.suffix.lower() not in _METADATA:
        raise InputError(f"{path} is not the name of a picture. End it with .png, .svg or .pdf.")
    single_file.require_plain(path)
    if path.exists() and not overwrite and not _is_own(path.read_bytes()):
        fix = "Choose another name, or replace it with --overwrite."
        if store is not None and store.exists():
            fix = f"Move the picture away. --overwrite would replace it, but also the result in {store}."
        raise InputError(f"{path} exists, and fhnjax did not draw it or it has been edited since. {fix}")
    single_file.scratch_beside(path).cleanup()


def write(figure: "Figure", path: Path) -> None:
    """The picture appears whole or not at all."""
    suffix, buffer = path.suffix.lower(), io.BytesIO()
    figure.savefig(buffer, format=suffix[1:], dpi=_DPI, metadata={_METADATA[suffix]: _BLANK.decode()})
    _write_marked(bytearray(buffer.getvalue()), path)


def write_animation(animation: "Animation", path: Path, frames_per_second: int) -> None:
    from PIL import Image

    buffer = io.BytesIO()
    with tempfile.TemporaryDirectory() as folder:
        animation.save(plain := Path(folder, "plain.gif"), "pillow", frames_per_second, dpi=_DPI // 2)
        with Image.open(plain) as image:  # Matplotlib writes no comment.
            image.save(buffer, "GIF", save_all=True, comment=_BLANK)
    _write_marked(bytearray(buffer.getvalue()), path)


def _write_marked(content: bytearray, path: Path) -> None:
    start = content.index(_BLANK) + len(_MARK)
    end = start + _DIGITS
    content[start:end] = _checksum(content, start)
    if path.suffix.lower() == ".png":
        chunk = content[content.rindex(b"tEXt", 0, start) : end]
        content[end : end + _CRC_BYTES] = zlib.crc32(chunk).to_bytes(_CRC_BYTES, "big")
    with single_file.replacing(path) as new:
        new.write_bytes(content)


def _is_own(content: bytes) -> bool:
    start = content.find(_MARK) + len(_MARK)
    return _MARK in content and content[start : start + _DIGITS] == _checksum(content, start)


def _checksum(content: bytes | bytearray, start: int) -> bytes:
    rest = content[:start] + content[start + _DIGITS + _CRC_BYTES :]
    return hashlib.sha256(rest).hexdigest()[:_DIGITS].encode()

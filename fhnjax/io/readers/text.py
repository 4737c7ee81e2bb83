"""The one place where bytes become text."""

import codecs
import os
import re
import warnings

from fhnjax.errors import FhnjaxWarning, InputError
from fhnjax.io.readers.foreign import LISTED, refuse_binary
from fhnjax.io.readers.unpack import FilePath, read_bytes

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CONTROL = re.compile(rb"[\0-\x08\x0e-\x19]")
_FIX = 'Name its encoding, such as encoding = "cp1250", or save it as UTF-8.'


def read_text(path: FilePath, *, encoding: str | None = None) -> str:
    """The text of a file, with newlines as `\\n` and without a byte-order mark.

    A byte-order mark decides the encoding; then `encoding`; then UTF-16 or UTF-8, where the bytes are that.
    Anything else is read as Windows-1252, with a warning unless only comments depend on it.
    """
    return decode(read_bytes(path), os.fspath(path), encoding)


def _marked_encoding(data: bytes) -> str | None:
    return next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)


def _unmarked_encoding(data: bytes) -> str:
    start = data[:4096]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    declared = re.match(rb"""\s*<\?xml[^>]*encoding=["']([\w.-]+)""", start)
    if declared and not declared[1].lower().startswith(b"utf"):
        return declared[1].decode()
    return "utf-8"


def _windows_text(data: bytes, name: str) -> str:
    text = data.decode("cp1252")
    if "\0" in text:
        return text
    if re.search(rb"\xc3[\x80-\xbf]|\xe2\x80[\x80-\xbf]", data):
        data.decode("utf-8")  # Part of it is UTF-8, so a name could be split in two. Fail at the stray byte.
    for number, line in enumerate(re.split(r"\r\n?|\n", text), 1):
        if not line.isascii() and not line.lstrip().startswith("#"):
            word = next(word for word in re.split(r"[ \t,;]", line) if not word.isascii())
            warnings.warn(
                f"{name} is not UTF-8 and was read as Windows-1252, which gives {word[:40]!r} on line "
                f"{number}. If that is wrong: {_FIX}",
                FhnjaxWarning,
                stacklevel=2,
            )
            break
    return text


def _unknown_binary(name: str) -> InputError:
    return InputError(
        f"{name} holds zero bytes or control codes: it is in an unknown binary format, or is damaged. Export "
        f"it as .csv from the program that wrote it. {LISTED} If it is text: {_FIX}"
    )


def decode(data: bytes, name: str, encoding: str | None = None) -> str:
    """As `read_text`, for bytes already in hand."""
    refuse_binary(data, name)
    known = _marked_encoding(data) or encoding
    chosen = known or _unmarked_encoding(data)
    if not known and chosen == "utf-8" and len(_CONTROL.findall(data[:4096])) > 1 + len(data[:4096]) / 50:
        raise _unknown_binary(name)
    try:
        try:
            text = data.decode(chosen)
        except UnicodeDecodeError:
            if known or chosen != "utf-8":
                raise
            text = _windows_text(data, name)
    except UnicodeDecodeError as error:
        if not known and chosen.startswith("utf-16"):  # Only its zero bytes suggested that.
            raise _unknown_binary(name) from error
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{name}, line {line}: the byte {data[error.start]:#04x} is not {chosen} text. {_FIX}"
        ) from error
    except (LookupError, TypeError, ValueError) as error:
        raise InputError(f"{name}: {chosen!r} is not a text encoding. {_FIX}") from error
    if "\0" in text:
        raise _unknown_binary(name)
    # Files joined end to end have marks inside, and DOS ends a file with Ctrl-Z.
    text = text.lstrip("\ufeff").replace("\n\ufeff", "\n").removesuffix("\x1a")
    return re.sub(r"\r\r?\n|\r", "\n", text) if "\r" in text else text

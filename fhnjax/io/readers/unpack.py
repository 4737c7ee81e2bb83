"""Bytes from files, compressed streams and zip archives, within the size limits."""

import bz2
import gzip
import io
import lzma
import os
import re
import stat
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager

from fhnjax import limits
from fhnjax.errors import InputError
from fhnjax.io.locations import local_path

FilePath = str | os.PathLike[str]

CHUNK = 2**22
SMALLER = "Use a smaller file, or raise the limit."
_KEPT_WHILE_MEASURING = 2**26


@contextmanager
def parsing(name: str, what: str) -> Iterator[None]:
    """Report a library's failure on a damaged file as an `InputError`, whatever type it raises."""
    try:
        yield
    except (InputError, Warning):
        raise
    except Exception as error:
        raise InputError(
            f"{name} cannot be read as {what}: {error or type(error).__name__}. "
            "It may be damaged or cut short; save or download it again."
        ) from error


def read_bytes(path: FilePath) -> bytes:
    """The content of a file, unpacked if it is compressed."""
    name, path = os.fspath(path), local_path(path, "The file")
    try:
        status = os.stat(path)
        if not stat.S_ISREG(status.st_mode):
            raise InputError(f"{name} is a folder, pipe or device. Give the path of a file.")
        limits.require("FILE_BYTES", status.st_size, f"The size in bytes of {name}", SMALLER)
        with open(path, "rb") as file:
            data = file.read()
    except OSError as error:
        raise InputError(f"Cannot open {name}: {error.strerror}. Check the path.") from error
    return decompress(data, name)


def _unpacker(data: bytes) -> io.BufferedIOBase | None:
    if data.startswith(b"\x1f\x8b"):
        return gzip.GzipFile(fileobj=io.BytesIO(data))
    if re.match(rb"BZh[1-9](1AY&SY|\x17rE8P)", data):
        return bz2.BZ2File(io.BytesIO(data))
    if data.startswith(b"\xfd7zXZ\0"):
        return lzma.LZMAFile(io.BytesIO(data))
    return None


def decompress(data: bytes, name: str) -> bytes:
    """Undo one layer of gzip, bzip2 or xz. A large stream is measured before any of it is kept."""
    stream = _unpacker(data)
    if stream is None:
        return data
    with parsing(name, "a compressed file"), stream:
        start = stream.read(_KEPT_WHILE_MEASURING)
        size = len(start)
        while True:
            limits.require("UNPACKED_BYTES", size, f"The unpacked size in bytes of {name} so far", SMALLER)
            chunk = stream.read(CHUNK)
            if not chunk:
                break
            size += len(chunk)
        if size == len(start):
            return start
        stream.seek(0)
        return stream.read(size)


class Archive:
    """A zip file whose members together fit the limit on unpacked size."""

    def __init__(self, data: bytes, name: str) -> None:
        self.name = name
        with parsing(name, "a zip archive"):
            self._zip = zipfile.ZipFile(io.BytesIO(data))
        size = sum(member.file_size for member in self._zip.infolist())
        limits.require("UNPACKED_BYTES", size, f"The unpacked size in bytes of {name}", SMALLER)
        self.members = [m for m in self._zip.namelist() if not m.endswith("/") and "__MACOSX/" not in m]
        for member in self._zip.infolist():
            # zipfile unpacks the other methods without a bound, whatever size the member declares.
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise InputError(
                    f"{name}: {member.filename} is packed by a method other than deflate. "
                    "Zip the files again with the default method."
                )

    def read(self, member: str) -> bytes:
        """One member, no longer than it declares."""
        with parsing(self.name, "a zip archive"), self._zip.open(member) as stream:
            return stream.read(self._zip.getinfo(member).file_size + 1)

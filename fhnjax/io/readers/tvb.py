"""Connectivity archives of The Virtual Brain."""

import re

from fhnjax.errors import InputError
from fhnjax.io.readers.entries import Entries
from fhnjax.io.readers.matrix import read_matrix
from fhnjax.io.readers.options import Options
from fhnjax.io.readers.rows import split_text
from fhnjax.io.readers.table import find_table, show
from fhnjax.io.readers.text import decode
from fhnjax.io.readers.unpack import Archive, decompress


def _member(archive: Archive, stem: str, options: Options) -> tuple[str, str] | None:
    """The text and name of the member called `stem`, in whichever folder."""
    pattern = re.compile(rf"(?:.*[/\\])?(?:{stem})\.(?:txt|csv)(?:\.bz2|\.gz)?", re.IGNORECASE)
    found = [member for member in archive.members if pattern.fullmatch(member)]
    if len(found) > 1:
        raise InputError(f"{archive.name} holds several networks: {show(found)}. Zip each by itself.")
    if not found:
        return None
    name = f"{archive.name}: {found[0]}"
    return decode(decompress(archive.read(found[0]), name), name, options.encoding), name


def _matrix(archive: Archive, stem: str, options: Options) -> Entries | None:
    member = _member(archive, stem, options)
    if member is None:
        return None
    rows = split_text(*member, separator=options.separator, decimal=options.decimal)
    entries = read_matrix(find_table(rows, header=options.header, decimal=options.decimal), options)
    entries.format = "tvb"
    return entries


def read_tvb(archive: Archive, options: Options, value: str) -> Entries:
    stem = "weights" if value == "weight" else "tract_lengths"
    entries = _matrix(archive, stem, options)
    if entries is None:
        raise InputError(
            f"{archive.name} has no {stem}.txt, so it is not a TVB connectivity; it holds "
            f"{show(archive.members)}. Unpack it and give the network's file."
        )
    if value == "weight":
        entries.lengths = _matrix(archive, "tract_lengths", options)
    if entries.labels is None and (member := _member(archive, "centres|centers", options)):
        centres = find_table(split_text(*member))
        if len(centres.cells) != entries.n:
            raise InputError(
                f"{centres.name} has {len(centres.cells)} regions, but the matrix has {entries.n}. "
                "Give it one line for each region."
            )
        if centres.width > 3:  # A label, then x, y and z.
            entries.labels = tuple(centres.cells[:, 0])
    return entries

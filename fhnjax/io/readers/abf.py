"""Axon Binary Files, versions 1 and 2, read with Neo.

pyABF is not used, because it rounds the sampling rate down to whole hertz.
"""

import struct
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from fhnjax import limits
from fhnjax.errors import InputError
from fhnjax.extras import require
from fhnjax.io.readers.rows import require_cells
from fhnjax.io.readers.traces import Series, Trace
from fhnjax.io.readers.unpack import SMALLER, parsing

_BLOCK = 512
_SHORT_HEADER, _LONG_HEADER = 4 * _BLOCK, 12 * _BLOCK
_GAP_FREE, _VARIABLE_LENGTH = 3, 1
_SECTIONS, _STRINGS, _DATA = 18, 9, 10
_AS_ATF = "Open it in Clampfit, and save it as an Axon Text File."


def is_abf(data: bytes) -> bool:
    return data.startswith((b"ABF ", b"ABF2")) and b"\0" in data[:24]


def _version_1(data: bytes, name: str) -> tuple[bytearray, int, int]:
    """The file as Neo can read it, its number of samples, and the number of equal sweeps that it declares."""
    copy = bytearray(data)

    def field(kind: str, offset: int) -> Any:
        return struct.unpack_from(f"<{kind}", copy, offset)[0]

    mode, samples, sweeps, channels = field("h", 8), field("i", 10), field("i", 16), field("h", 120)
    if not 1 <= channels <= 16:
        raise ValueError(f"it declares {channels} channels")
    if field("f", 126) not in (0, field("f", 122)) and mode not in (_GAP_FREE, _VARIABLE_LENGTH):
        raise InputError(f"{name} changes its sampling rate within a sweep, which is not read. {_AS_ATF}")
    require_cells(8 * max(field("i", 48), field("i", 96), sweeps), name)  # Tags and sweeps.
    # Neo counts every entry of the sampling sequence that is not negative as a channel.
    copy[410 + 2 * channels : 442] = b"\xff" * (32 - 2 * channels)
    if field("i", 40) * _BLOCK < _LONG_HEADER and field("f", 4) < 1.6:
        # An old header is short. Unless it is padded, Neo reads the amplifier's gain from among the samples.
        if field("h", 262) and field("f", 268) != 1:
            raise InputError(f"{name} has an amplifier's gain in an old form, which is not read. {_AS_ATF}")
        copy[_SHORT_HEADER:_SHORT_HEADER] = bytes(added := _LONG_HEADER - _SHORT_HEADER)
        for pointer in (40, 44, 92):
            struct.pack_into("<i", copy, pointer, field("i", pointer) + added // _BLOCK)
    return copy, samples, 1 if mode in (_GAP_FREE, _VARIABLE_LENGTH) else sweeps


def _version_2(data: bytes, name: str) -> tuple[bytes, int, int]:
    """As `_version_1`. Neo makes an object of each entry of a section, so they are counted first."""
    sections = [struct.unpack_from("<IIq", data, 76 + 16 * k) for k in range(_SECTIONS)]
    for k, (_, size, count) in enumerate(sections):
        if k != _STRINGS and count and not 0 < size * count <= len(data):
            raise ValueError(f"a section declares {count:,} entries of {size:,} bytes")
        require_cells(0 if k == _DATA else 8 * count, name)
    mode = struct.unpack_from("<h", data, sections[0][0] * _BLOCK)[0]
    sweeps = struct.unpack_from("<I", data, 12)[0]
    require_cells(8 * sweeps, name)
    return data, sections[_DATA][2], 1 if mode in (_GAP_FREE, _VARIABLE_LENGTH) else sweeps


def _load(reader: Any, segment: int, start: int, count: int, channel: int) -> tuple[Series, Series]:
    limits.require("UNPACKED_BYTES", 16 * count, "The bytes needed for a sweep's samples", SMALLER)
    raw = reader.get_analogsignal_chunk(0, segment, start, start + count, 0, [channel])
    values = reader.rescale_signal_raw_to_float(raw, "float64", 0, [channel])
    return np.arange(count) / float(reader.get_signal_sampling_rate(0)), values[:, 0]


@contextmanager
def abf_traces(data: bytes, name: str) -> Iterator[list[Trace]]:
    """The traces, which can be loaded while the context lasts. Each sweep's time starts at 0."""
    rawio = require("neo.rawio", "abf", f"Reading {name}, an Axon ABF file,")
    with parsing(name, "an Axon ABF file"), tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        content, samples, sweeps = (_version_2 if data.startswith(b"ABF2") else _version_1)(data, name)
        (path := Path(folder, "recording.abf")).write_bytes(content)  # Neo reads from a path only.
        reader = rawio.AxonRawIO(str(path))
        reader.parse_header()
        channels = reader.header["signal_channels"]
        parts = [(k, 0, reader.get_signal_size(0, k, 0)) for k in range(reader.segment_count(0))]
        if len(parts) == 1 and sweeps > 1:  # Without a table of sweeps, Neo joins them end to end.
            count = parts[0][2] // sweeps
            parts = [(0, k * count, count) for k in range(sweeps)]
        if sum(count for *_, count in parts) * len(channels) != samples:
            raise InputError(f"{name}: its sweeps do not add up to its {samples:,} samples. {_AS_ATF}")
        require_cells(len(parts) * len(channels), name)
        yield [
            Trace(
                str(channel["name"]).strip("\0 "),
                str(channel["units"]),
                sweep,
                partial(_load, reader, *part, k),
            )
            for sweep, part in enumerate(parts)
            for k, channel in enumerate(channels)
        ]

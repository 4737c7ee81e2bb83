"""Axon Text Files: a counted header above a table, with a column for each channel in each sweep.

pyABF's reader is not used. It rounds to float32, orders the channels at random, and reads a bad cell as
a gap.
"""

import itertools
import re
from collections import Counter
from functools import partial

import numpy as np

from fhnjax.errors import InputError
from fhnjax.io.readers.numerals import is_number
from fhnjax.io.readers.rows import Rows, split_text
from fhnjax.io.readers.sizes import counts_in
from fhnjax.io.readers.table import Table, show
from fhnjax.io.readers.traces import Series, Trace

_TITLE = re.compile(r"(?P<name>.*?)\s*(?:\((?P<unit>[^()]*)\))?")
_TRACE = re.compile(r"trace\s*#\s*(\d+)", re.IGNORECASE)


def is_atf(text: str) -> bool:
    return re.match(r'\s*"?ATF"?[\s,;]+"?\d', text) is not None


def _cells(line: str) -> list[str]:
    """ATF separates cells by tabs or commas, and quotes text."""
    cells = re.findall(r'"([^"]*)"|([^\s,;"][^\t,;"]*)', line)
    return [(quoted or bare).strip() for quoted, bare in cells]


def atf_rows(text: str, name: str, decimal: str | None) -> tuple[Rows, list[str]]:
    """The titles and the samples, and the channel of each column after the first if the file lists them."""
    lines = text.split("\n")
    filled = ((number, line) for number, line in enumerate(lines, 1) if line.strip(" \t,;"))
    number, line = next(itertools.islice(filled, 1, None), (2, ""))
    counts = counts_in(_cells(line))
    header = list(itertools.islice(filled, counts[0] + 1)) if len(counts) == 2 else []
    if not header or len(header) <= counts[0]:
        raise InputError(
            f"{name}, line {number}: an ATF file counts its header's records and its columns here, and has "
            "titles and samples after those records. Check that it was saved in full."
        )
    top, titles = header[-1][0], _cells(header[-1][1])
    if len(titles) != counts[1] or all(map(is_number, titles)) or "=" in titles[0]:
        raise InputError(
            f"{name}, line {number}: {counts[0]} records and {counts[1]} columns are declared, but line "
            f"{top} has {show(titles)} in place of {counts[1]} titles. Correct the counts."
        )
    samples = split_text("\n" * top + "\n".join(lines[top:]), name, decimal=decimal)
    rows = Rows(name, samples.separator, blank_lines=samples.blank_lines[top:])
    rows.add(top, titles)
    for k, number in enumerate(samples.lines):
        if len(cells := samples[k]) < len(titles) or any(cells[len(titles) :]):
            raise InputError(
                f"{name}, line {number}: {show(cells)} is not the {len(titles)} numbers declared. Correct it."
            )
        rows.add(number, cells[: len(titles)])
    # Some writers quote the whole record, and others each of its cells.
    records = (re.fullmatch(r"\W*Signals\s*=(.*)", line) for _, line in header)
    signals = re.split(r'["\t,;]', next((record[1] for record in records if record), ""))
    return rows, [signal.strip() for signal in signals if signal.strip()]


def has_times(rows: Rows) -> bool:
    return re.match(r"t\b|time", rows[0][0], re.IGNORECASE) is not None


def _load(table: Table, column: int) -> tuple[Series, Series]:
    times, values = table.floats([0, column]).T.copy()
    return times, values


def atf_traces(rows: Rows, signals: list[str], decimal: str | None) -> list[Trace]:
    cells = np.array(rows.cells, object).reshape(len(rows), -1)
    table = Table(rows.name, cells, np.array(rows.lines), separator=rows.separator, decimal=decimal).promote()
    time, *titles = (title for cell in rows[0] if (title := _TITLE.fullmatch(cell)))
    seen: Counter[str] = Counter()
    traces = []
    for k, title in enumerate(titles):
        number, unit = _TRACE.fullmatch(title["name"]), title["unit"] or ""
        if signals and len(titles) % len(signals) == 0:  # Some writers list the channels of one sweep only.
            channel = signals[k % len(signals)]
        else:
            channel = (unit or "Trace") if number else title["name"]
        sweep = int(number[1]) - 1 if number else seen[channel]  # Clampfit counts its traces from 1.
        seen[channel] += 1
        traces.append(Trace(channel, unit, sweep, partial(_load, table, k + 1), title[0], time["unit"] or ""))
    return traces

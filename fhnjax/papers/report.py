"""A paper's claims beside our measurements, and the files that hold them."""

import dataclasses
import enum
import importlib.metadata
import json
import math
import os
import re
import tempfile
import urllib.parse
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from fhnjax.errors import InputError, unwritable
from fhnjax.io import pictures

_LIBRARIES = ("fhnjax", "jax", "diffrax", "numpy", "scipy")
# What Markdown, HTML or a renderer of mathematics would act on. A < before a space, or a _ inside a word,
# is left as it is, so that the file also reads well as plain text.
_MARKUP = re.compile(r"[\\`*\[\]|$~#]|<(?![ =])|&(?=[\w#])|(?<![^\W_])_|_(?![^\W_])")
# The place in a quotation's or list's marker where a backslash goes.
_BLOCK_START = re.compile(r"^(?=[-+>])|^\d+(?=[.)](?: |$))")


class Verdict(enum.StrEnum):
    HOLDS = "holds"
    HOLDS_UNDER_READING = "holds under a stated reading"
    NOT_REPRODUCED = "not reproduced"


@dataclasses.dataclass(frozen=True, kw_only=True)
class Claim:
    """One statement of a paper. Its verdict is always computed, by applying `test` to `numbers`.

    Attributes:
        title: A few words that name the claim.
        where: The theorem, equation, figure or table.
        printed: What the paper states there, in our words.
        measured: What our runs gave, in words.
        numbers: The measurement as numbers, or lists or dicts of them. NaN is refused, since a failed run is
            no evidence either way. Use None or infinity for an event that never came.
        criterion: What `test` asks, in words.
        test: Whether `numbers` meet the criterion.
        reading: How the paper had to be read or amended for this measurement, if not as printed.
    """

    title: str
    where: str
    printed: str
    measured: str
    numbers: Mapping[str, Any]
    criterion: str
    test: dataclasses.InitVar[Callable[[Mapping[str, Any]], Any]]
    reading: str | None = None
    verdict: Verdict = dataclasses.field(init=False)

    def __post_init__(self, test: Callable[[Mapping[str, Any]], Any]) -> None:
        numbers = _plain(self.numbers, f"The claim {self.title!r}")
        if not numbers:
            raise ValueError(f"The claim {self.title!r} has no numbers to judge.")
        met = test(numbers)
        if not isinstance(met, bool | np.bool_):
            raise TypeError(f"The test of {self.title!r} returned {met!r} instead of True or False.")
        holding = Verdict.HOLDS if self.reading is None else Verdict.HOLDS_UNDER_READING
        object.__setattr__(self, "numbers", numbers)
        object.__setattr__(self, "verdict", holding if met else Verdict.NOT_REPRODUCED)


@dataclasses.dataclass(frozen=True)
class Table:
    """Cells are text, numbers or None. report.md rounds them to four digits, and report.json does not."""

    caption: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Any]]

    def __post_init__(self) -> None:
        rows = _plain(self.rows, f"The table {self.caption!r}")
        if any(len(row) != len(self.columns) for row in rows):
            raise ValueError(f"The table {self.caption!r} needs {len(self.columns)} cells in every row.")
        object.__setattr__(self, "rows", rows)


@dataclasses.dataclass(frozen=True)
class Picture:
    """Written as `name`.png. Make `figure` with `Figure(layout="constrained")`, which needs no display."""

    name: str
    caption: str
    figure: Figure

    @property
    def file(self) -> str:
        return f"{self.name}.png"


@dataclasses.dataclass(frozen=True, kw_only=True)
class Report:
    """`paper` is the name of its folder. `setup` says what was simulated, and what the paper leaves open."""

    paper: str
    citation: str
    setup: str
    claims: Sequence[Claim]
    tables: Sequence[Table] = ()
    figures: Sequence[Picture] = ()

    def write(self, out: str | Path, *, overwrite: bool = False) -> Path:
        """Write the figures, report.md and report.json into `out`/`paper`, and return that folder."""
        folder = free_folder(out, self.paper, overwrite)
        folder.mkdir(parents=True, exist_ok=True)
        # Write into a scratch folder first, so that a failure leaves no mixture of two reports.
        with tempfile.TemporaryDirectory(dir=folder, prefix=".fhnjax.") as scratch:
            for picture in self.figures:
                pictures.write(picture.figure, Path(scratch, picture.file))
            Path(scratch, "report.md").write_text(self.markdown(), encoding="utf-8")
            Path(scratch, "report.json").write_text(self.json(), encoding="utf-8")
            for file in list(Path(scratch).iterdir()):
                file.replace(folder / file.name)
        return folder

    def json(self) -> str:
        """The text of report.json. Infinity, which JSON lacks, is written as "inf" or "-inf"."""
        content = {
            "paper": self.paper,
            "citation": self.citation,
            "setup": self.setup,
            "claims": [dataclasses.asdict(claim) for claim in self.claims],
            "tables": [dataclasses.asdict(table) for table in self.tables],
            "figures": [{"file": picture.file, "caption": picture.caption} for picture in self.figures],
            "versions": {name: importlib.metadata.version(name) for name in _LIBRARIES},
        }
        return json.dumps(_plain(content, "The report", infinity=str), indent=1, ensure_ascii=False) + "\n"

    def markdown(self) -> str:
        """The text of report.md. Titles, captions and cells are escaped, so that none is taken as markup."""
        return "\n\n".join(self._blocks()) + "\n"

    def _blocks(self) -> Iterator[str]:
        yield from (f"# {_literal(self.paper)}", _paragraph(self.citation), _paragraph(self.setup))
        yield "## Claims"
        yield _grid(("Claim", "Where", "Verdict"), [(c.title, c.where, c.verdict) for c in self.claims])
        for claim in self.claims:
            entries = {
                f"Printed ({claim.where})": claim.printed,
                "Reading": claim.reading,
                "Measured": claim.measured,
                "Criterion": claim.criterion,
                "Verdict": claim.verdict,
            }
            yield f"### {_literal(claim.title)}"
            yield "\n".join(
                f"- **{_literal(label)}:** {_literal(text)}" for label, text in entries.items() if text
            )
        if self.tables:
            yield "## Tables"
        for table in self.tables:
            yield from (_paragraph(table.caption), _grid(table.columns, table.rows))
        if self.figures:
            yield "## Figures"
        for picture in self.figures:
            yield f"![{_literal(picture.name)}]({urllib.parse.quote(picture.file)})"
            yield _paragraph(picture.caption)

    def __repr__(self) -> str:
        return "\n".join([f"Report on {self.paper}", *(f"  {c.title}: {c.verdict}" for c in self.claims)])


def free_folder(out: str | Path, paper: str, overwrite: bool) -> Path:
    """The folder for a paper's report, refused if it cannot take one. Nothing is created."""
    folder = pictures.folder_in(out, paper)
    existing = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not existing.is_dir():
        raise InputError(f"{existing} exists and is not a folder. Choose another place.")
    try:
        is_taken = existing == folder and any(folder.iterdir())
        os.rmdir(tempfile.mkdtemp(dir=existing))
    except OSError as error:
        raise unwritable(existing, error) from None
    if is_taken and not overwrite:
        raise InputError(
            f"{folder} already holds files. Choose another place, or replace the report with --overwrite."
        )
    return folder


def _plain(value: Any, owner: str, infinity: Callable[[float], Any] = float) -> Any:
    """`value` as Python's own numbers, lists and dicts."""
    if isinstance(value, Mapping):
        return {str(key): _plain(each, owner, infinity) for key, each in value.items()}
    if hasattr(value, "__array__"):
        value = np.asarray(value).tolist()
    if isinstance(value, list | tuple):
        return [_plain(each, owner, infinity) for each in value]
    if isinstance(value, float) and math.isnan(value):
        raise ValueError(f"{owner} holds NaN, so a run behind it failed or measured nothing.")
    return infinity(value) if isinstance(value, float) and math.isinf(value) else value


def _grid(columns: Sequence[str], rows: Sequence[Sequence[Any]]) -> str:
    lines = [columns, ["---"] * len(columns), *rows]
    return "\n".join(f"| {' | '.join(map(_cell, line))} |" for line in lines)


def _cell(value: Any) -> str:
    text = "–" if value is None else f"{value:.4g}" if isinstance(value, float) else str(value)
    return _literal(text)


def _literal(text: str) -> str:
    """Markdown that shows `text` as it is, on one line."""
    return _MARKUP.sub(r"\\\g<0>", " ".join(text.split()))


def _paragraph(text: str) -> str:
    return _BLOCK_START.sub(r"\g<0>\\", _literal(text))

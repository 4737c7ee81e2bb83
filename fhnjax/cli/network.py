"""`fhnjax network`."""

import json
from collections.abc import Iterator, Mapping
from typing import Annotated, Any

import typer

from fhnjax.cli.arguments import grouped, pairs

_LISTED = 10
_ROWS_MAY_BE_SOURCES = (
    "The matrix is not symmetric, and its rows were read as targets. If they are sources, as in the Brain "
    "Connectivity Toolbox and NetworkX, set transpose = true (--transpose)."
)


def _text(metavar: str, help: str) -> Any:
    return typer.Option(metavar=metavar, help=help)


def network(
    file: Annotated[
        str, typer.Argument(metavar="FILE", help="A network file. Its content decides the format.")
    ],
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    layout: Annotated[
        str | None, _text("matrix|edges", "Whether the file is a matrix or an edge list.")
    ] = None,
    transpose: Annotated[
        bool | None, typer.Option(help="Whether to reverse every edge, as for a matrix with sources as rows.")
    ] = None,
    undirected: Annotated[bool, typer.Option("--undirected", help="Add each missing reverse edge.")] = False,
    no_edge: Annotated[
        str | None, _text("VALUE", "The value that means no edge, such as -1, inf or NA.")
    ] = None,
    columns: Annotated[
        list[str] | None, _text("ROLE=COLUMN", "The source, target, weight or length column. Repeatable.")
    ] = None,
    where: Annotated[
        list[str] | None,
        _text(
            "COLUMN=VALUE", "Keep the rows with this value. Repeat a column to keep several of its values."
        ),
    ] = None,
    numbering: Annotated[
        str | None,
        _text("from-0|from-1|labels", "Whether an edge list's numbers count neurons or name them."),
    ] = None,
    header: Annotated[bool | None, typer.Option(help="Whether the first row holds names or sizes.")] = None,
    row_labels: Annotated[
        bool | None, typer.Option(help="Whether a matrix's first column holds names.")
    ] = None,
    key: Annotated[str | None, _text("NAME", "The array in a .mat or .npz file.")] = None,
    sheet: Annotated[str | None, _text("NAME", "The sheet of a workbook, or its position from 0.")] = None,
    lengths: Annotated[str | None, _text("FILE", "A second file with the edges' lengths.")] = None,
    lengths_key: Annotated[str | None, _text("NAME", "The array of lengths.")] = None,
    lengths_sheet: Annotated[str | None, _text("NAME", "The sheet of lengths.")] = None,
    separator: Annotated[str | None, _text("CHARACTER", r"The character between cells. \t is a tab.")] = None,
    decimal: Annotated[str | None, _text(".|,", "The decimal mark.")] = None,
    encoding: Annotated[str | None, _text("NAME", "The encoding of text without a byte-order mark.")] = None,
) -> None:
    """Read a network file, and report how it was understood. Options left out are inferred from the file."""
    from fhnjax.io.readers import read_network_file

    summary = read_network_file(
        file,
        lengths=lengths,
        layout=layout,  # type: ignore[arg-type]
        transpose=transpose,
        undirected=undirected,
        no_edge=no_edge,
        columns=pairs("--columns", columns, "source=pre") or None,
        where=grouped("--where", where, "type=electrical") or None,
        numbering=numbering,  # type: ignore[arg-type]
        header=header,
        row_labels=row_labels,
        key=key,
        lengths_key=lengths_key,
        sheet=sheet,
        lengths_sheet=lengths_sheet,
        separator="\t" if separator == r"\t" else separator,
        decimal=decimal,
        encoding=encoding,
    ).summary()
    if summary["layout"] == "matrix" and not summary["symmetric"] and transpose is None:
        summary["notes"].append(_ROWS_MAY_BE_SOURCES)
    print(json.dumps(summary, indent=2) if as_json else "\n".join(_lines(summary)))


def _lines(summary: Mapping[str, Any]) -> Iterator[str]:
    for name, value in summary.items():
        if name not in ("isolated_neurons", "notes"):
            shown = _shown(value)
            if name == "isolated" and value:
                first = ", ".join(map(str, summary["isolated_neurons"][:_LISTED]))
                shown += f" (counting from 0: {first}{', ...' * (value > _LISTED)})"
            yield f"{name.replace('_', ' '):<18}{shown}"
    yield from (f"note: {note}" for note in summary["notes"])


def _shown(value: Any) -> str:
    match value:
        case None:
            return "none"
        case bool():
            return "yes" if value else "no"
        case int():
            return f"{value:,}"
        case float():
            return f"{value:,.10g}"
        case {"min": low, "max": high}:
            return f"{low:g} to {high:g}"
    return str(value)

"""The options of a network file, checked once."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields

from fhnjax.errors import InputError, unknown
from fhnjax.io.readers.numerals import MISSING, check_decimal

Wanted = str | int | float | Sequence[str | int | float]

ROLES = ("source", "target", "weight", "length")
_CHOICES = {"layout": ("matrix", "edges"), "numbering": ("from-0", "from-1", "labels")}
_EDGE_LIST = frozenset({"columns", "where", "numbering"})
_TABLE = _EDGE_LIST | {"layout", "header", "row_labels", "decimal"}
_GRAPH = frozenset({"layout", "columns", "where", "decimal"})
_EVERY_FORMAT = frozenset({"transpose", "undirected", "no_edge", "encoding"})
_APPLY = {
    "text": _TABLE | {"separator"},
    "xlsx": _TABLE | {"sheet"},
    "npy": _EDGE_LIST | {"layout"},
    "npz": _EDGE_LIST | {"layout", "key"},
    "mat": _EDGE_LIST | {"layout", "key"},
    "graphml": _GRAPH,
    "gexf": _GRAPH,
    "gml": _GRAPH,
    "pajek": _GRAPH | {"numbering"},
    "tvb-h5": frozenset({"layout"}),
    "matrix-market": frozenset({"layout", "decimal"}),
    "tvb": frozenset({"layout", "header", "row_labels", "decimal", "separator"}),
}
_LAYOUTS = dict.fromkeys(("graphml", "gexf", "gml", "pajek"), "edges") | dict.fromkeys(
    ("matrix-market", "tvb", "tvb-h5"), "matrix"
)


@dataclass(frozen=True, kw_only=True)
class Options:
    """See `read_network_file`. An option that is None is inferred from the file."""

    layout: str | None = None
    transpose: bool | None = None
    undirected: bool = False
    no_edge: float | str | None = None
    columns: Mapping[str, str | int] | None = None
    where: Mapping[str, Wanted] | None = None
    numbering: str | None = None
    header: bool | None = None
    row_labels: bool | None = None
    key: str | None = None
    sheet: str | int | None = None
    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None

    def __post_init__(self) -> None:
        check_decimal(self.decimal)
        for name, valid in _CHOICES.items():
            if getattr(self, name) not in (None, *valid):
                raise unknown(name, getattr(self, name), valid)
        for name in ("transpose", "undirected", "header", "row_labels"):
            if not isinstance(getattr(self, name), bool | None):
                raise InputError(f"{name} = {getattr(self, name)!r} must be true or false.")
        for name, example in (("columns", 'source = "pre"'), ("where", 'type = "electrical"')):
            if not isinstance(getattr(self, name), Mapping | None):
                raise InputError(
                    f"{name} = {getattr(self, name)!r} must be a table, such as {{ {example} }}."
                )
        for role in self.columns or ():
            if role not in ROLES:
                raise unknown("key of columns", role, ROLES)
        if self.separator is not None and not (isinstance(self.separator, str) and len(self.separator) == 1):
            raise InputError(f'separator = {self.separator!r} must be one character; " " means any spaces.')
        if self.edge_list_options and (self.layout == "matrix" or self.row_labels):
            raise InputError(
                f"{self.edge_list_options[0]} is for edge lists, but layout or row_labels says that the "
                "file is a matrix. Leave one of them out."
            )
        _ = self.absent

    @property
    def edge_list_options(self) -> list[str]:
        return sorted(name for name in _EDGE_LIST if getattr(self, name))

    @property
    def absent(self) -> float | None:
        """`no_edge` as a number. NaN stands for empty cells and NA as well."""
        if self.no_edge is None:
            return None
        if isinstance(self.no_edge, str) and self.no_edge.strip().lower() in MISSING:
            return math.nan
        try:
            if not isinstance(self.no_edge, bool):
                return float(self.no_edge)
        except (TypeError, ValueError):
            pass
        raise InputError(f'no_edge = {self.no_edge!r} must be a number, or "NA" for empty cells and NaN.')

    def refuse_unused(self, name: str, format: str) -> None:
        """An option that would be ignored is a misunderstanding of the file."""
        for option in (field.name for field in fields(self)):
            if getattr(self, option) not in (None, {}) and option not in _APPLY[format] | _EVERY_FORMAT:
                raise InputError(
                    f"{name} is in {format} format, where {option} has no meaning. Leave it out."
                )
        if format == "pajek" and self.numbering not in (None, "from-1"):
            raise InputError(f"{name} is in pajek format, which numbers from 1. Leave numbering out.")
        fixed = _LAYOUTS.get(format)
        if fixed and self.layout not in (None, fixed):
            raise InputError(f"{name} is in {format} format, whose layout is {fixed!r}. Leave layout out.")

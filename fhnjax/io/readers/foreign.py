"""Naming a file whose format is not read, so that the error does not blame one of its rows."""

import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import PurePath

from fhnjax.errors import InputError

LISTED = "docs/files.md lists the formats that are read."
_UNPACK = "Unpack it, and give the file inside"
_NOT_DATA = "Give the file that holds the numbers"
_AS_GRAPHML = "Open it in Gephi or igraph, and save it as GraphML"
_AS_ARRAYS = "Load it in Python, and save the numbers with numpy.savetxt"
_NETWORK = "Give it as a network's file, and a table of samples for a recording or stimulus"
_RECORDING = "Give it as a recording or a stimulus file"

# A signature at the start of the bytes, the format, and the way to convert it.
_BINARY = (
    (rb"\xd0\xcf\x11\xe0", "an old or password-protected Excel workbook", "Save it as plain .xlsx or .csv"),
    (rb"\x80[\x02-\x05]", "a pickle, which could run code and is never loaded", "Save it with numpy.save"),
    (rb"\x89HDF", "an HDF5 file of a kind that is not read here", "Load it with h5py, and use numpy.savetxt"),
    (rb"PK\x03\x04.{26}mimetype", "an OpenDocument file", "Save it as .xlsx or .csv"),
    (rb"PK\x03\x04", "a zip archive, .npz file or workbook where text is expected", "Give a plain text file"),
    (rb"version https://git-lfs", "a Git LFS pointer, not the data", "Fetch the data with `git lfs pull`"),
    (rb"\x93NUMPY", "a NumPy array, which is read only as a network", _AS_ARRAYS),
    (rb"MATLAB \d\.\d MAT", "a MATLAB file, which is read only as a network", "Save it with writematrix"),
    (rb"ABF[ 2].{0,20}\0", "an Axon ABF recording", _RECORDING),
    (rb"RD[ABX][23]\n|[XB]\n\0\0\0[\2\3]", "an R data file", "Load it in R, and save it with write.csv"),
    (rb"PAR1\x15", "a Parquet file", "Convert it with pandas.read_parquet and to_csv"),
    (rb"ARROW1\0|FEA1\0", "an Arrow or Feather file", "Convert it with pandas.read_feather and to_csv"),
    (rb"SQLite format 3\0", "an SQLite database", "Export the table as .csv"),
    (rb"CDF[\1\2\5]", "a NetCDF file", "Load it with xarray, and save the numbers with numpy.savetxt"),
    (rb"%PDF-|%!PS", "a PDF or PostScript document", _NOT_DATA),
    (rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*|BM.{4}\0{4}|RIFF.{4}WEBP", "an image", _NOT_DATA),
    (rb"RIFF.{4}WAVE", "a WAV file", "Load it with scipy.io.wavfile, and save it with numpy.savetxt"),
    (rb"0 {7}.{160}(?:\d\d\.\d\d\.\d\d){2}", "an EDF recording", "Load it with MNE, and save it as .csv"),
    (rb".{344}n[+i]1\0|.{4}n\+2\0", "a NIfTI or CIFTI image", "Load it with nibabel, and use numpy.savetxt"),
    (rb"TRACK\0|mrtrix tracks", "a tractogram", "Make a connectivity matrix of it, as with tck2connectome"),
    (rb"\xe2\x9b\xbe gt", "a graph-tool file", "Save it from graph-tool as GraphML"),
    (rb".{257}ustar[\0 ]", "a tar archive", _UNPACK),
    (
        rb"7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd|\x04\x22\x4d\x18",
        "a 7z, RAR, Zstandard or LZ4 archive",
        _UNPACK,
    ),
    (rb"\x1f\x8b|BZh\d1AY&SY|\xfd7zXZ", "compressed twice", _UNPACK),
)
# Text that must not be tried as a table, because its lines could pass for rows.
_NO_TABLE = (
    (r'\s*(?:\{\s*["\'}]|\[\s*[\[{]|\[\s*-?[\d.]+[,\s])', "JSON or a printed list", _AS_ARRAYS),
    (r"\s*<(?:!doctype html|html)", "a web page", "Download the raw file that the page shows"),
    (
        r"\s*<(?:\?xml|!--|!doctype|graphml|gexf)",
        "XML",
        "Save a network as GraphML or GEXF, and samples as .csv",
    ),
    (
        r'(?:\s|//.*|#.*|/\*[\s\S]*?\*/)*+(?:strict\s+)?(?:di)?graph\b\s*(?:"[^"]*"|\w*)\s*\{',
        "a Graphviz DOT file",
        "Convert it with Graphviz's gv2gml",
    ),
    (r"(?:#.*\n)*?# type: sparse", "a sparse matrix in Octave's text format", "Save it with save -v7"),
    (r"\s*ATF[\s,]+\d", "an Axon ATF recording", _RECORDING),
    (r"\s*%%?matrixmarket", "a Matrix Market file", _NETWORK),
    (r"(?:\s|%.*|\*network.*)*+\*vertices\b", "a Pajek network", _NETWORK),
)
# Formats that are looked for only after the text has failed to read as a table.
_SELDOM_A_TABLE = (
    (r"\s*dl\b[\s,]*(?:n\w*\s*=|n \d|format)", "a UCINET DL file", _AS_GRAPHML),
    (r"\s*nodedef>", "a GUESS GDF file", _AS_GRAPHML),
    (r"\s*\(tlp\b", "a Tulip file", _AS_GRAPHML),
    (r"\s*\*node (?:data|properties)", "a Netdraw VNA file", _AS_GRAPHML),
    (r"(?:\s|#.*)*+LEDA\.GRAPH", "a LEDA graph", "Convert it with networkx.read_leda and write_graphml"),
    (
        r"(?:c\b.*\n|\n)*+p \w+ \d+ \d+",
        "a DIMACS graph",
        "Save its edges as rows of source, target and weight",
    ),
    (r"(?:.*\n){0,3}\s*graph\s*\[", "a GML network", _NETWORK),
    (r"(?:\s|%.*)*+@relation", "an ARFF file", "Save its data as .csv"),
    (r"\s*\{\\rtf", "a rich text document", "Save it as plain text"),
    (r"\s*<[\w:]+[^>]*>[\s\S]*</", "XML", "Save a network as GraphML or GEXF, and samples as .csv"),
    (r"%YAML|---\s*\n|(?:\s|#.*)*+\w+:\s*\n\s*(?:- |\w+:)", "YAML", _AS_ARRAYS),
    (r"(?:\s|#.*|\w+ *=.*)*+\[+[\w.]+\]+\s*\n\w+ *=", "a TOML or INI file", _NOT_DATA),
)
# Formats without a signature.
_SUFFIXES = {
    ".sif": ("a Cytoscape SIF file", "Export it from Cytoscape as GraphML"),
    ".tgf": ("in Trivial Graph Format", "Save it from yEd as GraphML"),
    ".adjlist": ("an adjacency list", "Convert it with networkx.read_adjlist and write_graphml"),
    ".lgl": ("an LGL graph", _AS_GRAPHML),
    ".graph": ("a METIS graph", "Save its edges as rows of source, target and weight"),
    ".g6": ("a graph6 file", "Convert it with networkx.read_graph6 and write_graphml"),
    ".swc": ("an SWC morphology", _NOT_DATA),
    ".pkl": ("a pickle, which could run code and is never loaded", "Save it with numpy.save"),
}
# Of these, the formats whose rows can pass for an edge list's, but mean something else.
_LIKE_TABLES = (".tgf", ".adjlist", ".lgl", ".sif", ".swc")


def _named(name: str, what: str, fix: str) -> InputError:
    return InputError(f"{name} is {what}. {fix}. {LISTED}")


def refuse_binary(data: bytes, name: str) -> None:
    """Refuse bytes that were to be text, if they have another format's signature."""
    for signature, what, fix in _BINARY:
        if re.match(signature, data, re.DOTALL):
            raise _named(name, what, fix)


def _refuse_text(text: str, name: str, formats: tuple[tuple[str, str, str], ...]) -> None:
    for signature, what, fix in formats:
        if re.match(signature, text[:20_000], re.IGNORECASE):
            raise _named(name, what, fix)


def _is_prose(text: str) -> bool:
    """Whether no separator gives most lines the same number of cells, and words outnumber numbers."""
    lines = [line for line in text[:100_000].split("\n") if line.strip() and line.lstrip()[0] not in "#%"]
    widths = [Counter(len(line.split()) for line in lines)]
    widths += [Counter(line.count(mark) for line in lines if mark in line) for mark in ",;|\t"]
    usual = max(count for each in widths for count in (0, *each.values()))
    sample = "".join(lines)
    return len(lines) > 4 and 2 * usual <= len(lines) and sum(map(str.isalpha, sample)) > len(sample) / 2


@contextmanager
def as_table(text: str, name: str) -> Iterator[None]:
    """Surrounds the reading of `text` as a table, and names its format if it has another."""
    _refuse_text(text, name, _NO_TABLE)
    if (suffix := PurePath(name).suffix.lower()) in _SUFFIXES:
        what, fix = _SUFFIXES[suffix]
        if suffix in _LIKE_TABLES:
            raise InputError(
                f"{name} is, by its name, {what}. {fix}. If it is a plain table, end its name with .txt."
            )
    try:
        yield
    except InputError as error:
        _refuse_text(text, name, _SELDOM_A_TABLE)
        if suffix in _SUFFIXES:
            raise InputError(
                f"{name} is, by its name, {what}. {fix}. As a table it fails: {error}"
            ) from error
        if _is_prose(text):
            raise InputError(
                f"{name} is text in an unknown format. Save its numbers as .csv. {LISTED} As a table it "
                f"fails: {error}"
            ) from error
        raise

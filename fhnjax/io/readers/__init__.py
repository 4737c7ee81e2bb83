"""Readers for files as people save them. An ambiguous file is refused, with the option to set."""

from fhnjax.io.readers.lengths import read_lengths
from fhnjax.io.readers.network import read_network_file
from fhnjax.io.readers.result import NetworkFile
from fhnjax.io.readers.samples import read_columns
from fhnjax.io.readers.text import read_text

__all__ = ["NetworkFile", "read_columns", "read_lengths", "read_network_file", "read_text"]

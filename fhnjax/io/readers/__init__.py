"""Readers for files as people save them. What is ambiguous is refused, naming the option that settles it."""

from fhnjax.io.readers.columns import read_columns
from fhnjax.io.readers.network import read_network_file
from fhnjax.io.readers.result import NetworkFile
from fhnjax.io.readers.text import read_text

__all__ = ["NetworkFile", "read_columns", "read_network_file", "read_text"]

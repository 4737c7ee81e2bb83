from pathlib import Path

import numpy as np
import pytest

from fhnjax.io.readers import read_network_file


@pytest.fixture
def save(tmp_path):
    """Write text or bytes to a file and give its path."""

    def save(content, name="file.csv", encoding="utf-8"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return save


@pytest.fixture
def workbook(tmp_path):
    """Write sheets of rows to an xlsx file and give its path."""
    openpyxl = pytest.importorskip("openpyxl", reason="needs the xlsx extra")

    def workbook(**sheets):
        book = openpyxl.Workbook()
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return workbook


@pytest.fixture
def matrix():
    """Read a file, check what every result promises, and give its weights or lengths as nested lists."""

    def matrix(path, of="weights", **options):
        network = read_network_file(path, **options)
        assert (np.diff(network.targets * network.n + network.sources) > 0).all()
        assert network.weights.dtype == np.float64
        assert network.weights.all()
        dense = np.zeros((network.n, network.n))
        dense[network.targets, network.sources] = getattr(network, of)
        return dense.tolist()

    return matrix


@pytest.fixture
def data():
    folder = Path(__file__).resolve().parents[3] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public data sets belong to others and are not at ../shared/data")
    return folder

import zipfile

import numpy as np
import pytest
import scipy.io

from fhnjax.errors import InputError
from fhnjax.io.readers import read_columns, read_network_file


def test_tvb_76(data, matrix):
    path = data / "tvb/connectivity_76.zip"
    with zipfile.ZipFile(path) as archive:
        weights, lengths = (np.loadtxt(archive.open(name)) for name in ("weights.txt", "tract_lengths.txt"))
    assert matrix(path) == weights.tolist()
    assert matrix(path, of="lengths") == (lengths * (weights != 0)).tolist()
    summary = read_network_file(path).summary()
    assert (summary["self_loops"], summary["isolated_neurons"], summary["symmetric"]) == (66, [37, 75], False)


def test_tvb_68(data):
    network = read_network_file(data / "tvb/connectivity_68.zip")
    assert (network.n, network.labels[0]) == (68, "r_lateralorbitofrontal")
    assert (network.weights[0], network.lengths[0]) == (4.9356168e-02, 1.7367657e01)


def test_tvb_pipeline(data, matrix):
    paths = [data / f"tvb/output_Connection{kind}Matrix.csv" for kind in ("Capacity", "Distance")]
    for path in paths:
        with pytest.raises(InputError, match="no_edge = -1"):
            read_network_file(path)
        assert matrix(path, no_edge=-1) == np.loadtxt(path, delimiter=",")[1:].clip(0).tolist()
    network = read_network_file(paths[0], lengths=paths[1], no_edge=-1)
    assert (network.labels[0], network.weights[0], network.lengths[0]) == ("132", 8.17091, 38.3158)


def test_neurolib(data, matrix):
    paths = data / "neurolib/DTI_CM.mat", data / "neurolib/DTI_LEN.mat"
    weights, lengths = scipy.io.loadmat(paths[0])["sc"], scipy.io.loadmat(paths[1])["len"]
    assert matrix(paths[0]) == weights.tolist()
    assert matrix(paths[0], of="lengths", lengths=paths[1]) == (lengths * (weights != 0)).tolist()


def test_network_dynamics(data, matrix):
    path = data / "networkdynamics/Norm_G_DTI.txt"
    assert matrix(path) == np.loadtxt(path, delimiter=",").tolist()


@pytest.mark.parametrize(("kind", "rows"), [("electrical", 2698), ("chemical", 4681)])
def test_worm_edge_list(data, kind, rows):
    path = data / "openworm/herm_full_edgelist.csv"
    assert read_network_file(path, where={"type": kind}, columns={"weight": ""}).weights.sum() == rows
    assert "I2L" in read_network_file(path).labels


def test_worm_workbook(data):
    pytest.importorskip("openpyxl", reason="needs the xlsx extra")
    path = data / "openworm/NeuronConnectFormatted.xlsx"
    summary = read_network_file(path, where={"Type": "EJ"}, undirected=True).summary()
    assert (summary["neurons"], summary["edges"] - summary["self_loops"]) == (253, 2 * 514)


@pytest.mark.parametrize("name", ["example_trace1.txt", "zero_ISI_log_slope_skip95824004.abf.csv"])
def test_traces(data, name):
    found = read_columns(data / "efel" / name, {"time": 0, "u": 1})
    np.testing.assert_equal([*found.values()], np.loadtxt(data / "efel" / name).T)


@pytest.mark.parametrize("name", ["FNdat.csv", "FN_vignette41.csv"])
def test_observations(data, name):
    found = read_columns(data / "magi" / name, {"time": "time", "u": "v", "v": "r"})
    np.testing.assert_equal([*found.values()], np.genfromtxt(data / "magi" / name, delimiter=",")[1:].T)

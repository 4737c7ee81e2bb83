import numpy as np
import pytest

from fhnjax.errors import InputError
from fhnjax.io.readers import read_network_file

WEIGHTS = ",a,b,c\na,0,1,0\nb,2,0,0\nc,0,3,0"
L = [[0, 10, 0], [20, 0, 0], [0, 30, 0]]


@pytest.mark.parametrize(
    "text",
    [
        "0 10 99\n20 0 99\n99 30 0",
        "NA 10 -1\n20 NA inf\n-1 30 NA",
        ",c,b,a\nc,0,30,9\nb,9,0,20\na,9,10,0",
        "source,target,length\nb,a,10\na,b,20\nb,c,30\nb,c,30\nd,a,9",
        "b,a,10\na,b,20\nb,c,30",
    ],
)
def test_a_second_file(save, matrix, text):
    options = {"of": "lengths", "lengths": save(text, "lengths.csv")}
    assert matrix(save(WEIGHTS), **options) == L
    assert matrix(save(WEIGHTS), transpose=True, **options) == np.transpose(L).tolist()


def test_a_matrix_in_memory_a_column_and_a_second_array(save, matrix, tmp_path):
    assert matrix(save(WEIGHTS), of="lengths", lengths=L) == L
    assert matrix(save("source,target,distance\nb,a,10\na,b,20\nb,c,30"), of="lengths") == L
    np.savez(tmp_path / "both.npz", w=np.sign(L), d=L)
    assert matrix(tmp_path / "both.npz", of="lengths", key="w", lengths_key="d") == L


def test_options_of_an_edge_list_do_not_bind_a_matrix_of_lengths(save, matrix):
    path, lengths = save("1,0,5\n0,1,6\n1,2,7"), save("0 10 9\n20 0 9\n9 30 0", "lengths.txt")
    assert matrix(path, of="lengths", lengths=lengths, layout="edges") == L


def test_a_triangle_of_lengths_is_mirrored_only_on_request(save, matrix):
    path, lengths = save("0 1 0\n1 0 0\n0 0 0"), save("0 7 8\n0 0 9\n0 0 0", "lengths.txt")
    with pytest.raises(InputError, match="undirected = true"):
        read_network_file(path, lengths=lengths)
    assert matrix(path, of="lengths", lengths=lengths, undirected=True) == [[0, 7, 0], [7, 0, 0], [0, 0, 0]]


@pytest.mark.parametrize(
    ("weights", "lengths", "message"),
    [
        (WEIGHTS, "0 1\n1 0", "has 2 neurons"),
        (WEIGHTS, "0 -10 0\n20 0 0\n0 30 0", "is -10"),
        (WEIGHTS, "0 NA 0\n20 0 0\n0 30 0", "row 'a', column 'b'.*no length"),
        (WEIGHTS, "b,a,10\na,b,20\na,c,30", "no length"),
        (WEIGHTS, "b,a,10\na,b,20\nb,c,30\nb,c,31", "another length"),
        (WEIGHTS, ",a,b,x\na,0,1,0\nb,2,0,0\nx,0,3,0", "no neuron 'c'"),
        ("source,target\nb,a\na,b", "0 1\n2 0", "no fixed order"),
    ],
)
def test_lengths_that_do_not_fit(save, weights, lengths, message):
    with pytest.raises(InputError, match=message):
        read_network_file(save(weights), lengths=save(lengths, "lengths.csv"))


@pytest.mark.parametrize("lengths", [[[0, 1], [1]], [["a", "b"], ["c", "d"]], [1, 2], 3.0])
def test_bad_matrices_in_memory(save, lengths):
    with pytest.raises(InputError, match="matrix of lengths"):
        read_network_file(save("0 1\n1 0"), lengths=lengths)

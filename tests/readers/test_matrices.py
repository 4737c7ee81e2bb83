import json
import re

import pytest

from fhnjax.errors import InputError
from fhnjax.io.readers import read_network_file

W = [[0, 1.5, 0], [2, 0, 0.25], [0, 3, 0]]
CLEAN = "0,1.5,0\n2,0,0.25\n0,3,0\n"


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.replace(",", ", "),
        CLEAN.replace(",", ",\t"),
        CLEAN.replace(",", "   "),
        CLEAN.replace(",", "|"),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", " ").replace(".", ","),
        CLEAN.replace(",", "\t").replace(".", ","),
        CLEAN.replace("\n", ",\n\n"),
        "sep=:\n" + CLEAN.replace(",", ":"),
        '0,"1,5",0\n2,0,"0,25"\n0,3,0',
        "0 1.5\t0\n2 0\t0.25\n0 3\t0",
        "0 1.5D+00 0\n2 0 2.5D-01\n0 3 0",
        "Connectivity, subject 12\n\n# comment\n" + CLEAN,
        "Connectivity,,,\n,,,\n,0,1.5,0\n,2,0,0.25\n,0,3,0\n",
    ],
)
def test_spellings_of_one_matrix(save, matrix, text):
    assert matrix(save(text)) == W


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        ("a,b,c\n" + CLEAN, "abc"),
        ("a,0,1.5,0\nb,2,0,0.25\nc,0,3,0", "abc"),
        (",a,b,c\n a ,0,1.5,0\nb,2,0,0.25\nc,0,3,0", "abc"),
        ("Title,,,\nregion,a,b,c\na,0,1.5,0\nb,2,0,0.25\nc,0,3,0", "abc"),
        ("  a b c\na 0 1.5 0\nb 2 0 0.25\nc 0 3 0", "abc"),
        (",c,a,b\na,0,0,1.5\nb,0.25,2,0\nc,0,0,3", "abc"),
        (",a,b,c\n0,0,1.5,0\n1,2,0,0.25\n2,0,3,0", "abc"),
        (",7,4,9\n7,0,1.5,0\n4,2,0,0.25\n9,0,3,0", "749"),
        ("id,7,4,9\n7,0,1.5,0\n4,2,0,0.25\n9,0,3,0", "749"),
        ("7 4 9\n7 0 1.5 0\n4 2 0 0.25\n9 0 3 0", "749"),
        ("7,4,9\n" + CLEAN, "749"),
        ("7,0,1.5,0\n4,2,0,0.25\n9,0,3,0", "749"),
        ('"V1" "V2" "V3"\n"1" 0 1.5 0\n"2" 2 0 0.25\n"3" 0 3 0', "123"),
    ],
)
def test_labels(save, matrix, text, labels):
    assert matrix(save(text)) == W
    assert read_network_file(save(text)).labels == tuple(labels)


@pytest.mark.parametrize(
    "weights",
    [
        [[2]],
        [[0, 1], [1, 0]],
        [[1, 2], [3, 4]],
        [[0, -1], [1, 0]],
        [[0, 0], [0, 0]],
        [[0, 1, 1], [1, 0, 1], [1, 1, 0]],
        [[0, 1, 2], [1, 0, 3], [2, 3, 0]],
        [[0, 0, 1], [1, 0, 0], [0, 1, 0]],
        [[1, 1, 1], [1, 1, 1], [1, 1, 1]],
        [[0, -1, 0], [1, 0, 1], [0, -1, 0]],
        [[-2, 1, 1], [1, -2, 1], [1, 1, -2]],
        [[0.5, 1, 2], [1, 3, 1], [2, 1, 1]],
    ],
)
@pytest.mark.parametrize("separator", ", ")
def test_small_plain_matrices_need_no_options(save, matrix, weights, separator):
    assert matrix(save("\n".join(separator.join(map(str, row)) for row in weights))) == weights


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("0,1,5\n1,2,6\n2,0,7", {"layout": "matrix"}, [[0, 1, 5], [1, 2, 6], [2, 0, 7]]),
        ("0,1,5\n1,2,6\n2,0,7", {"layout": "edges"}, [[0, 0, 7], [5, 0, 0], [0, 6, 0]]),
        ("1,2\n1,1\n2,3", {"layout": "edges"}, [[1, 0, 0], [1, 0, 0], [0, 1, 0]]),
        ("-1,2.5\n3,-1", {"no_edge": -1}, [[0, 2.5], [3, 0]]),
        ("-1,2.5\n3,-1", {"no_edge": 0}, [[-1, 2.5], [3, -1]]),
        ("NaN,2.5\n3,NaN", {"no_edge": "NA"}, [[0, 2.5], [3, 0]]),
        (",a,b\na,,\nb,3,", {"no_edge": "NA"}, [[0, 0], [3, 0]]),
        ("0,inf\n3,0", {"no_edge": float("inf")}, [[0, 0], [3, 0]]),
        ("0;1,234\n2;0", {"decimal": ","}, [[0, 1.234], [2, 0]]),
        ("0;1,234\n2;0", {"decimal": "."}, [[0, 1234], [2, 0]]),
        ("0;1.234\n2;0", {"decimal": ","}, [[0, 1234], [2, 0]]),
        ("0,1,2,3\n1,0,1.5,0\n2,2,0,0.25\n3,0,3,0", {"header": True}, W),
        ("from/to,a,b\na,0,2\nb,0,0", {"transpose": True}, [[0, 0], [2, 0]]),
        ("from/to,a,b\na,0,2\nb,0,0", {"transpose": False}, [[0, 2], [0, 0]]),
    ],
)
def test_an_ambiguous_file_names_the_option_that_settles_it(save, matrix, text, options, expected):
    with pytest.raises(InputError, match=f"{next(iter(options))} = "):
        read_network_file(save(text))
    assert matrix(save(text), **options) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no data"),
        ("0,1.5,0\n2,0\n0,3,0", "line 2: '2, 0' has 2 cells"),
        ("0,1.5\n2,0,0.25\n0,3,0", "line 1"),
        ("0,1.5,0\n2,0,O.25\n0,3,0", "line 2, cell 3: 'O.25'"),
        ("0,1.5,x\n2,0,0.25\n0,3,0", "line 1, cell 3: 'x'"),
        ("0,1_5\n2,0", "'1_5' is not a number"),
        ("0;1.5\n2,5;0", "another decimal mark"),
        ("0,1.5,0,1\n2,0,0.25,1\n0,3,0,1", "one column too many"),
        (",a,b\na,0,1\nb,1,0\nTotal,1,1", "3 rows of 2 cells"),
        (",a,b\na,0,1\nc,1,0", "different labels"),
        (",1.5,2\n,,3\n,,", "empty cells and no labels"),
        ('0,"1.5,0\n2,0,0.25\n0,3",0', "line 1: a quotation mark"),
    ],
)
def test_broken_matrices(save, text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read_network_file(save(text))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"layout": "edge"}, "Did you mean 'edges'"),
        ({"columns": {"weights": 2}}, "Did you mean 'weight'"),
        ({"key": "W"}, "key has no meaning"),
        ({"sheet": 0}, "sheet has no meaning"),
        ({"transpose": "false"}, "true or false"),
        ({"no_edge": "x"}, "must be a number"),
        ({"layout": "matrix", "where": {"a": 1}}, "for edge lists"),
        ({"undirected": True}, "1.5 one way and 2.0 the other"),
    ],
)
def test_bad_options(save, options, message):
    with pytest.raises(InputError, match=message):
        read_network_file(save(CLEAN), **options)


def test_summary_and_mirroring_of_a_triangle(save, matrix):
    path = save("My network\n1,2,0\n0,0,0\n0,0,4")
    summary = json.loads(json.dumps(read_network_file(path).summary()))
    expected = {"neurons": 3, "edges": 3, "total_weight": 7, "symmetric": False, "triangle": "upper"}
    assert summary.items() >= (expected | {"self_loops": 2, "isolated_neurons": [2]}).items()
    assert "Skipped line 1: 'My network'." in summary["notes"]
    assert matrix(path, undirected=True) == [[1, 2, 0], [2, 0, 0], [0, 0, 4]]
    assert read_network_file(path, undirected=True).summary()["symmetric"]

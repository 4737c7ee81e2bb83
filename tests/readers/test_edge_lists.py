import re

import pytest

from fhnjax import limits
from fhnjax.errors import FhnjaxWarning, InputError
from fhnjax.io.readers import read_network_file

W = [[0, 0, 4], [1.5, 0, 0], [3, 2, 0]]
NAMED = "a,b,1.5\nb,c,2\na,c,3\nc,a,4\n"
NUMBERED = "0,1,1.5\n1,2,2\n0,2,3\n2,0,4\n"
KINDS = "pre,post,n,type\na,b,1,gap\nb,a,1,gap\na,b,5,chemical\nc,a,2,chemical\n"


@pytest.mark.parametrize(
    "text",
    [
        NAMED,
        NUMBERED,
        "1 2 1.5\n2 3 2\n1 3 3\n3 1 4",
        "0.0e+00 1.0e+00 1.5\n1.0e+00 2.0e+00 2\n0.0e+00 2.0e+00 3\n2.0e+00 0.0e+00 4",
        " SOURCE , Target ,Weight (nS)\n" + NAMED.replace(",", " , "),
        "Worm wiring\nExported by,Jane,\n\nfrom,to,w\n" + NAMED,
        "source,target,weight\n-,-,nS\n" + NAMED,
        NAMED.replace("c", "é", 1).replace("c", "e\u0301"),
        "x,y,weight\n" + NAMED,
        "weight;target;source\n1,5;b;a\n2;c;b\n3;c;a\n4;a;c",
        "# target source weight\n1 0 1.5\n2 1 2\n2 0 3\n0 2 4",
        ",source,target,weight\n0,a,b,1.5\n1,b,c,2\n2,a,c,3\n3,c,a,4",
        '"from" "to" "weight"\n"1" 1 2 1.5\n"2" 2 3 2\n"3" 1 3 3\n"4" 3 1 4',
        "0 1 {'weight': 1.5}\n1 2 {'weight': 2}\n0 2 {'weight': 3}\n2 0 {'weight': 4}\n",
        'source,target,weight,note\na,b,1.5,"two\nlines"\nb,c,2,\na,c,3,"x, y"\nc,a,4,',
        "source,target,weight\n" + NAMED.replace("1.5", "1") + "a,b,0.5\nb,a,0",
    ],
)
def test_spellings_of_one_edge_list(save, matrix, text):
    assert matrix(save(text)) == W


def test_names_are_sorted_and_unweighted_edges_have_weight_one(save, matrix):
    path = save("target,source\nn10,n2\nn2,NA1\n")
    assert read_network_file(path).labels == ("NA1", "n2", "n10")
    assert matrix(path) == [[0, 0, 0], [1, 0, 0], [0, 1, 0]]
    assert matrix(path, transpose=True) == [[0, 1, 0], [0, 0, 1], [0, 0, 0]]


def test_columns_and_filter(save, matrix):
    path, columns = save(KINDS), {"weight": "N"}
    assert matrix(path, columns=columns) == [[0, 1, 2], [6, 0, 0], [0, 0, 0]]
    notes = " ".join(read_network_file(path, columns=columns).notes)
    assert "1 repeated" in notes
    assert "chemical, gap" in notes
    assert matrix(path, columns=columns, where={"Type": "GAP"}, undirected=True) == [[0, 1], [1, 0]]
    assert matrix(path, columns={"weight": 2}, where={"3": ["gap", "chemical"], "n": 5}) == [[0, 0], [5, 0]]
    assert matrix(path, columns={"weight": ""}) == [[0, 1, 1], [2, 0, 0], [0, 0, 0]]
    with pytest.raises(InputError, match="no row has 'electric'"):
        read_network_file(path, columns=columns, where={"type": "electric"})


def test_unused_numbers_are_ambiguous(save):
    path = save("source,target\n1,2\n2,5\n")
    with pytest.raises(InputError, match="numbering = "):
        read_network_file(path)
    assert [read_network_file(path, numbering=way).n for way in ("from-0", "from-1", "labels")] == [6, 5, 3]


def test_long_identifiers_keep_their_digits(save):
    ids = ("720575940621039145", "720575940621039146")
    assert read_network_file(save("pre,post\n" + ",".join(ids)), numbering="labels").labels == ids


def test_an_unknown_header_above_names_is_ambiguous(save):
    path = save("left,right\na,b\nb,c\n")
    with pytest.raises(InputError, match="header = true"):
        read_network_file(path)
    assert [read_network_file(path, header=header).n for header in (True, False)] == [3, 5]


def test_names_that_differ_only_in_case_warn(save):
    with pytest.warns(FhnjaxWarning, match="'A' and 'a'"):
        assert read_network_file(save(NAMED + "A,b,1")).n == 4


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("source,target,weight\n", "no data"),
        (KINDS, 'columns = { weight = "n" }'),
        (NAMED.replace("1.5", "1.5x"), "line 1"),
        (NAMED.replace("1.5", ""), "line 1, edge from 'a' to 'b'"),
        (NAMED.replace(",1.5", ""), "line 1"),
        ("source,target,weight\n" + NAMED.replace("1.5", "high"), "line 2"),
        ("source,target,weight\n" + NAMED.replace("1.5", "#DIV/0!"), "line 2"),
        ("3 3 4\n1 2 1\n2 3 1\n3 1 1\n1 3 1", "line of sizes"),
        (NAMED + "a,b", "line 5"),
        (NAMED + "Total,,10.5", "line 5, cell 2"),
        (NAMED + "a,NA,1", "line 5, cell 2"),
        (NUMBERED + "1,O,1", "line 5, cell 2: 'O'"),
        ("O,1,1\n" + NUMBERED, "line 1"),
        ("source,target\na,b\nsource,target\nb,c", "line 3 repeats the header"),
        ("i,j,weight\n" + NUMBERED, "are source and target"),
        ("target,source\n" + NUMBERED, "does not match"),
        ("0,-70\n0.1,-71\n0.2,-69\n0.3,-70", "is not a neuron's number"),
        ("0,1,1,9\n1,2,1,9\n2,0,1,9\n0,2,1,9\n2,1,1,9\n1,0,1,9", "columns = "),
    ],
)
def test_broken_edge_lists(save, text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read_network_file(save(text))


def test_limits(save, monkeypatch):
    with pytest.raises(InputError, match="NEURONS"):
        read_network_file(save("source,target\n1,99999999999999999999999"), numbering="from-1")
    monkeypatch.setattr(limits, "EDGES", 3)
    with pytest.raises(InputError, match="EDGES"):
        read_network_file(save(NAMED))


def test_a_filter_that_shifts_the_numbering_says_so(save):
    path = save("source,target,type\n0,1,gap\n1,2,gap\n1,2,chem\n2,3,chem\n")
    assert "neuron 1 comes first" in " ".join(read_network_file(path, where={"type": "chem"}).notes)
    kept = read_network_file(path, where={"type": "chem"}, numbering="from-0")
    assert (kept.n, kept.sources.tolist()) == (4, [1, 2])


@pytest.mark.parametrize("typed", ["chem.", "Chem\u200b"])
def test_a_filter_warns_of_a_value_that_it_nearly_matches(typed, tmp_path):
    path = tmp_path / "edges.csv"
    path.write_text(f"source,target,type\na,b,chem\nb,a,{typed}\nb,c,gap\n", "utf-8")
    with pytest.warns(FhnjaxWarning, match="in the column 'type' were left out"):
        assert len(read_network_file(path, where={"type": "chem"}).weights) == 1
    assert len(read_network_file(path, where={"type": ["chem", typed]}).weights) == 2

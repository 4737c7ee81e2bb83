import re

import numpy as np
import pytest

from fhnjax.errors import FhnjaxWarning, InputError
from fhnjax.io.readers import read_columns

BODY = "0,-1.5\n0.5,\n1,2\n"
EXPECTED = {"time": [0, 0.5, 1], "u": [-1.5, np.nan, 2]}


@pytest.mark.parametrize(
    "text",
    [
        "time,V\n" + BODY,
        " TIME , v \n" + BODY.replace(",\n", ",NA\n"),
        "Cell 4\nSubject,12\n\ntime,V\nms,mV\n" + BODY,
        "time (ms),V [mV]\n" + BODY,
        "time (ms)  V (mV)\n0 −1.5\n0.5 nan\n1 2",
        "# time V\n0 -1.5\n0.5 nan\n1 2",
        "time;V;\n0;-1,5;\n0,5;#N/A;\n;;\n1;2;",
        "time\tV\n0\t-1,5\n0,5\t\n1\t2",
    ],
)
@pytest.mark.parametrize("columns", [{"time": "time", "u": "V"}, {"time": 0, "u": 1}])
def test_spellings_of_one_recording(save, text, columns):
    np.testing.assert_equal(read_columns(save(text), columns), EXPECTED)


def test_workbook(workbook):
    path = workbook(
        Notes=[["Recorded on rig 2"]],
        Trace=[["note", "time", "V"], ["a", 0, -1.5], [None, 0.5], [None, 1, "2"]],
    )
    np.testing.assert_equal(read_columns(path, {"time": "time", "u": "V"}), EXPECTED)


def test_an_exact_name_wins_over_another_letter_case(save):
    assert read_columns(save("t,V,v\n0,1,2"), {"u": "V", "v": "v"}) == {"u": 1, "v": 2}


def test_one_column_with_decimal_commas(save):
    path = save("0,5\n1,25\n")
    with pytest.raises(InputError, match="decimal = "):
        read_columns(path, {"u": 0})
    assert read_columns(path, {"u": 0}, decimal=",")["u"].tolist() == [0.5, 1.25]


@pytest.mark.parametrize(
    ("text", "column", "message"),
    [
        ("time,V\n" + BODY, "tme", "Did you mean 'time'"),
        ("time,V\n" + BODY, 2, "from 0 to 1"),
        ("time,V\n" + BODY, -1, "from 0 to 1"),
        ("V,V\n" + BODY, "V", "positions [0, 1]"),
        (BODY, "V", "no header"),
        ("time,V\n", 0, "is not a number"),
        ("time,V\n0,1 mV\n1,2\n2,3", "V", "line 2, column 'V': '1 mV'"),
        ("time,V\nn.d.,n.d.\n" + BODY, "V", "line 2"),
        ("time,V\n" + BODY + "Total,0.5", "V", "line 5"),
        ("0,oops\n" + BODY, 1, "line 1"),
        ("O.1,1\n" + BODY, 0, "line 1"),
        ("time,V\n" + BODY + "2", "V", "line 5"),
        ("time,V\n" + BODY + "2,inf", "V", "not finite"),
        ("time,V\n" + BODY + "2,1,5", "V", "line 5"),
        ("V\n1\n2\n\n3", "V", "missing sample"),
        ("0,1\n0.0,-1.5\n0.5,2.0", 1, "number the columns"),
    ],
)
def test_refusals(save, text, column, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read_columns(save(text), {"u": column})


def test_a_sample_that_is_commented_out_is_warned_of_where_rows_give_the_time(save):
    with pytest.warns(FhnjaxWarning, match="line 4: the comment looks like a sample"):
        read_columns(save("V\n1\n2\n# 3\n4\n"), {"u": "V"}, sampling_interval=1)

from pathlib import Path

import numpy as np
import pytest

from hpcda.errors import InputError
from hpcda.io.tables import Table


def numbers(text):
    table = Table(Path("file"), text, {"name": (), "x": ("ex",), "y": ()}, ["x"], ["x", "y"])
    return table.numbers("x")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("name,x\na,0.1\nb,NA\nc,1e3", [0.1, np.nan, 1000]),
        ("Title, long\n\n X ;Name\n1,5;a\n;\n# note\n-2;b\n", [1.5, -2]),
        ('name,ex\na,"1,5"\n', [1.5]),
        ("name\tx\na\t−3\nb\t1 000\nc\t1.5D2\n", [-3, 1000, 150]),
        ("x;y\n100,125;2,5\n", [100.125]),
        ("x;y\n100.125;2.5\n", [100.125]),
        ("name,x\na,1,,\n", [1]),
        ("name,x\na,1\nname,x\nx,2\n", [1, 2]),
        ("name,x\nname,1\n", [1]),
        ("name,x\na,1\nb,2\nTotal:,3\n", [1, 2]),
        ("x,name\n1,a\n1,GRAND TOTAL\n", [1]),
        ("name,x\ntotal,1\ntotal,2\n", [1, 2]),
        ("```csv\nname,x\na,－４．５\n```\n", [-4.5]),
    ],
)
def test_numbers_are_read_as_they_are_meant(text, expected):
    np.testing.assert_array_equal(numbers(text), expected)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ('name,x\na,"100,125"\n', "line 2: x '100,125' is ambiguous"),
        ("x;y\n100.125;2,5\n", "line 2: x '100.125' is ambiguous"),
        ("x;y\n100,125;2.5\n", "line 2: x '100,125' is ambiguous"),
        ("title\nname,x\n\na,1\nb,one\n", "line 5: x 'one' is not a number"),
        ("name,x\na,1\nb,1,5\n", "line 3: there are more cells"),
        ("name,x\na,1,,,,5\n", "line 2: there are too many cells"),
        ("name,x\na,1\nb,1,2,3,4,5\n", "line 3: there are too many cells"),
        ('name,x\na,1\n"b,2\n', "line 3: a quote is never closed"),
        ("name,x,y\na,1,2\nb,1", "line 3: the file ends after 2 of 3"),
        ("x,ex\n1,2\n", "columns 1 and 2 both give the x"),
        ("a,b\n", "no header with the columns x"),
    ],
)
def test_a_complaint_names_the_line_and_the_cause(text, complaint):
    with pytest.raises(InputError, match=complaint):
        numbers(text)


def test_plain_numbers_with_gaps_or_decimal_commas_are_not_read_cell_by_cell(monkeypatch):
    monkeypatch.delattr(Table, "_words")
    for text in ("x,y\n1.5,\nNaN,1\nNA,2\n", "x;y\n1,5;null\nNaN;1\nNA;2\n"):
        np.testing.assert_array_equal(numbers(text), [1.5, np.nan, np.nan])

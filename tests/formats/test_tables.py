import csv
import io

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import shared_file

from pathlace.core.errors import InputError, LimitError
from pathlace.formats.tables import reading as tables
from pathlace.formats.tables.csv_output import csv_text
from pathlace.formats.tables.reading import read_table

SAME_TABLE = {
    "clean": "distance (um),force (pN)\n1.5,-2\n2.25,1234.5\n",
    "title": "Pull 7,\n\nDistance [µm],FORCE [pN]\n1.5,-2\n,\n2.25,1234.5\n\n",
    "metadata": "Date,2024-01-31\nBead,3.05\ndistance_um,force_pN\n1.5,-2\n2.25,1234.5\n",
    "comments": '# a, "b\ndistance (um),force (pN)\n1.5,-2\n# 9,9\n2.25,1234.5\n',
    "semicolons": "distance (um);force (pN)\n1,5;-2\n2,25;1.234,5\n",
    "declared": "sep=;\ndistance (um);force (pN)\n1,5;\u22122\n2,25;1\u00a0234,5\n",
    "tabs": "force (pN)\tdistance (um)\tnote\n-2\t1,5\tok, good\n1234,5\t2,25\t\n",
    "quoted": '"distance (um)", "force (pN)",note\n"1.5", "-2","a\nb"\n"2.25","1,234.5",\n',
    "spaces": "# distance (um) force (pN)\n  1.5   -2\n2.25e0 1234.5\n",
    "units row": "distance,force\nnm,nN\n1500,-0.002\n2250,1.2345\n",
    "no units": "distance (um),force (pN)\n-,-\n1.5,-2\n2.25,1234.5\n",
    "units in cells": "distance,force\n1500 nm,-2 pN\n2250 nm,1234.5 pN\n",
    "groups": "Details,Values\ndistance (um),force (pN)\n1.5,(2)\n2.25,1234.5\n",
}


@pytest.fixture
def table(tmp_path):
    def read(text):
        (tmp_path / "table.csv").write_text(text, "utf-8")
        return read_table(tmp_path / "table.csv")

    return read


def assert_is_the_pull(found):
    assert found.numbers(found.header.column("distance"), "nm") == pytest.approx([1500, 2250])
    assert found.numbers(found.header.column("force"), "pN") == pytest.approx([-2, 1234.5])


@pytest.mark.parametrize("form", SAME_TABLE)
def test_tables_as_people_save_them(table, form):
    assert_is_the_pull(table(SAME_TABLE[form]))


def test_a_workbook_behind_a_sheet_of_notes_and_a_wrong_extension(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet()
    for row in [["Pull 7"], [], ["Distance (um)", "Force (pN)"], [1.5, -2], ["2.25", 1234.5]]:
        sheet.append([None, *row])
    book.save(tmp_path / "pull.csv")
    assert_is_the_pull(read_table(tmp_path / "pull.csv"))


def test_gaps_are_nan_even_in_the_first_row(table):
    found = table("t,x\n0,\n1,n/a\n2,5\n3,#N/A\n4,6\n5,7\n6,8\n")
    np.testing.assert_equal(found.numbers(1), [np.nan, np.nan, 5, np.nan, 6, 7, 8])


def test_one_column_with_decimal_commas_and_no_header(table):
    assert table("rate\n4,06\n4,1\n").numbers(0).tolist() == [4.06, 4.1]
    assert table("4,6\n5,1\n").numbers(1).tolist() == [6, 1]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "is empty"),
        ("t,x\n", "no rows of data"),
        ("t,x\n0,1\n1,about 2\n", "line 3, 'x': 'about 2' is not a number"),
        ("t,x\n0,1\n1,#DIV/0!\n", "line 3"),
        ("t,x\n0,1 nm\n1,2 um\n", "'2 um' is not a number"),
        ("t\tx\n0\t1,234\n1\t2,345\n", "decimals or thousands"),
        ("t,x\n0,5,1,5\n1,5,2,5\n", "more cells than the header has names"),
        ("t,x\n0,1\n1,2\n2,2,5\n", "line 4 has more cells"),
        ("t,y\n0,1\n", "no column 'x': it has 't', 'y'"),
        ("x,x\n0,1\n", "2 columns named"),
        ("t,x (pN)\n0,1\n", "does not convert to nm"),
    ],
)
def test_refusals_name_the_cause(table, text, cause):
    with pytest.raises(InputError, match=cause):
        found = table(text)
        found.numbers(found.header.column("x"), "nm")


def test_limits(table, monkeypatch):
    with pytest.raises(LimitError, match="columns"):
        table("1," * 20_000 + "\n2,3")
    monkeypatch.setattr(tables, "TABLE_CELLS", 50)
    with pytest.raises(LimitError, match="rows"):
        table("1,2\n" * 11)


def test_the_tweezers_curve():
    path = shared_file("lambda_fd_01.csv")
    found, expected = read_table(path), np.loadtxt(path, delimiter=",", skiprows=6)
    assert found.header.units == ["um", "pN"]
    np.testing.assert_array_equal(np.column_stack([found.numbers(0), found.numbers(1)]), expected)


def test_formulas_stay_text_and_numbers_stay_numbers():
    row = ["=1+1", "+a", "-1", "@b", "\t=c", "a\r=b", "a=b", -1.5, None]
    cells = next(csv.reader(io.StringIO(csv_text([row]))))
    assert cells == ["'=1+1", "'+a", "'-1", "'@b", "'\t=c", "a =b", "a=b", "-1.5", ""]


@given(st.lists(st.tuples(*[st.floats(allow_nan=False, allow_infinity=False)] * 2), min_size=1))
def test_what_we_write_we_read(tmp_path_factory, rows):
    path = tmp_path_factory.mktemp("table") / "out.csv"
    path.write_text(csv_text([("a", "b"), *rows]))
    found = read_table(path)
    assert list(zip(found.numbers(0), found.numbers(1), strict=True)) == rows

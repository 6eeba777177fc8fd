"""Faulty files, wrong options, workbooks and comments, whatever the table is for."""

from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from openpyxl.styles import PatternFill

import rps_ibm as rps
from rps_ibm._plumbing.text import write_csv
from rps_ibm.readers.sheets import opening
from rps_ibm.readers.tables.tables import read_points

CASES = Path(__file__).parents[1] / "cases"


def check(table, values, names=None):
    assert_array_equal(table.to_numpy(), values)
    assert names is None or list(table.index) == list(names)


@pytest.fixture
def workbook(tmp_path):
    def save(**sheets):
        book = openpyxl.Workbook()
        for title, rows in sheets.items():
            page = book.create_sheet(title)
            for row in rows:
                page.append(row)
        book.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return save


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "it is empty"),
        (",a,b", "no table of numbers"),
        ("Total,1", "totals and nothing else"),
        (",a,b\na,1,0.5\nb,1.2", "line 3 has 2 cells"),
        (",a,b\na,1,0,5\nb,1,25,2", "header on line 1 has 3 cells"),
        ("a b c\na 0 1\nb 1 0\nc 0 1", "no column for 'a'"),
        (",a,b\na,1,inf\nb,1,2", "line 2, column 3 holds 'inf'"),
        (",a,b\na,1,1e999\nb,1,2", "line 2, column 3 holds '1e999'"),
        (",a,b\na,1,#DIV/0!\nb,1,oops", "line 2, column 3"),
        (",a,b\na,1,10²\nb,1,2", "line 2, column 3"),
        (",a,b\na,1,1_0\nb,1,2", "line 2, column 3"),
        (";a;b\na;0,5;1.250\nb;1;2", "line 2, column 3 .*decimal="),
        (',a,b\na,1,"0.5\nb,1,2', "line 2 opens a quotation mark"),
        (
            "i,j,value\na,a,1\na,bb,0.5\nb,a,1\nb,b,2",
            r"'bb' \(line 3\) appears in only one.*drop_unmatched=",
        ),
        (",a,a\na,1,0.5\na,1,2", "two values|different values"),
        (",a,b\n,1,0.5\nb,1,2\nc,3,4", "line 2, column 1 is blank"),
        (",a,b\na,1,\x1b[2J\nb,1,2", r"\\x1b"),
        ("0,1,2,3\n1,1,5,5\n2,5,1,5\n3,5,5,1", "labels=.both"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "old .xls"),
        (b"PK\x03\x04broken", "not a whole .xlsx"),
        (b"\x89PNG\r\n" + bytes(range(256)), "binary"),
        ("1,2\n3,4".encode("utf-16")[:-1], "cut short"),
    ],
)
def test_a_faulty_file_is_refused(saved, text, message):
    with pytest.raises(ValueError, match=message):
        rps.read_matrix(saved(text))


def test_absent_and_oversized_files(saved, tmp_path, monkeypatch):
    with pytest.raises(FileNotFoundError, match=r"cannot read .*nothing.csv"):
        rps.read_matrix(tmp_path / "nothing.csv")
    monkeypatch.setattr(opening, "MAX_TABLE_BYTES", 1000)
    with pytest.raises(ValueError, match="holds 2 kB, and the limit is 1 kB"):
        rps.read_matrix(saved("1," * 1000))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"seperator": ","}, "did you mean 'separator'"),
        ({"encoding": "cp1525"}, "unknown encoding"),
        ({"symbols": {"*": "half"}}, "symbol '\\*'"),
        ({"where": {"yaer": 1}}, "did you mean 'year'"),
        ({"where": {"year": 1}}, "That column holds '2015', '2016'"),
    ],
)
def test_a_wrong_option_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        rps.read_matrix(CASES / "meadow_long.csv", **options)


def test_our_own_csv_reads_back(tmp_path):
    names = ["=cmd()", "-x", "$a_b$", '<b>, "q"']
    table = pd.DataFrame(np.arange(16.0).reshape(4, 4), pd.Index(names, name="species"), names)
    write_csv(table.reset_index(), tmp_path / "out.csv")
    check(rps.read_matrix(tmp_path / "out.csv"), table, names)


def test_workbooks(workbook):
    rows = [[], [None, "Title"], [None, None, "a", "b"], [None, "a", 1, "0,5"], [None, "b", 1.125, 2]]
    check(rps.read_matrix(workbook(notes=[["Made in", 2018]], alpha=rows)), [[1, 0.5], [1.125, 2]], "ab")
    path = workbook(alpha=rows, growth=[["species", "r"], ["b", 2], ["a", 1]])
    with pytest.raises(ValueError, match=r"'alpha', 'growth' .*sheet="):
        rps.read_matrix(path)
    check(rps.read_rates(path, sheet="Growth", species=["a", "b"]), [[1], [2]])
    with pytest.raises(ValueError, match="cell B2 of sheet 'm' is a formula"):
        rps.read_matrix(workbook(m=[[1, 2], [3, "=A1"]]))
    with pytest.raises(ValueError, match="cell B2 of sheet 'm' holds '2020-05-01"):
        rps.read_matrix(workbook(m=[[1, 2], [3, pd.Timestamp("2020-05-01")]]))


def test_far_cells_of_a_workbook(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "book.xlsx"
    book.active.append([1, 2])
    book.active.append([3, 4])
    for line in range(1, 200):
        book.active.cell(line, 16384).fill = PatternFill("solid", fgColor="FF0000")
    book.save(path)
    assert rps.read_matrix(path).to_numpy().tolist() == [[1, 2], [3, 4]]
    book.active.cell(500, 16384, "stray")
    book.save(path)
    with pytest.raises(ValueError, match="spans 500 rows and 16,384 columns"):
        rps.read_matrix(path)


def test_advice_spells_out_control_characters(saved):
    with pytest.raises(ValueError, match="weight=") as error:
        rps.read_graph(saved("from,to,k\x1b[2J\na,b,2\nb,c,3"))
    assert "\x1b" not in str(error.value)


@pytest.mark.parametrize(
    ("read", "text"),
    [
        (rps.read_contests, "winner,loser\n#1,#2\n#3,#4\nfir,oak"),
        (rps.read_contests, "winner,loser,n\n#a,b,3\na,b,2"),
        (rps.read_rates, "species,r\n#a,1\na,3"),
        (rps.read_graph, "2 3\n#1 2\n3 4"),
    ],
)
def test_a_line_that_may_be_a_comment_or_a_row_is_asked_about(saved, read, text):
    with pytest.raises(ValueError, match=r"2.* may be comments or rows"):
        read(saved(text))


@pytest.mark.parametrize(
    ("text", "species"),
    [
        ("#winner,loser\na,b\nb,c", ("a", "b", "c")),
        ("#,winner,loser\n1,a,b\n2,b,c\n3,c,a", ("a", "b", "c")),
        ("winner,loser\n# 1,b\nb,# 1", ("# 1", "b")),
    ],
)
def test_headers_and_names_that_start_like_comments(saved, text, species):
    assert rps.read_contests(saved(text)).species == species


def test_a_header_in_a_comment_may_name_the_rows(saved):
    check(rps.read_matrix(saved("#OTU,b,a\na,1,2\nb,3,4")), [[2, 1], [4, 3]], "ab")


def test_a_repeated_header_divides_a_list_into_tables(saved):
    path = saved("winner,loser\na,b\n\nwinner,loser\nc,d")
    assert rps.read_contests(path).species == ("a", "b", "c", "d")
    assert rps.read_contests(path, table=2).species == ("c", "d")
    with pytest.raises(ValueError, match="no table 3: it holds 2"):
        rps.read_contests(path, table=3)
    assert read_points(saved("mu,sigma\n1,2\nmu,sigma\n3,4"), table=1).to_numpy().tolist() == [[1, 2]]


@pytest.mark.parametrize(
    ("read", "text"),
    [
        (rps.read_contests, "winner,loser\na,b\nloser,winner\nc,a"),
        (rps.read_graph, "from,to\na,b\nto,from\nc,a"),
    ],
)
def test_a_header_in_another_order_is_no_entry(saved, read, text):
    with pytest.raises(ValueError, match="3 repeat the header in another order"):
        read(saved(text))

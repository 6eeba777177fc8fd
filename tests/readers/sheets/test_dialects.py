"""Tables written by the csv module, NumPy and openpyxl in random dialects read back as they were."""

import csv
import io
import re

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import rps_ibm as rps
from rps_ibm.readers.run_file import read_run_file
from rps_ibm.readers.tables.tables import read_points

pytestmark = pytest.mark.filterwarnings("ignore:.*the (diagonal|shares)|.*observed shares")

seeded = settings(max_examples=80, derandomize=True, deadline=None, database=None)

NAMES = [
    "oak",
    "Poa annua",
    "E. coli",
    "Säge",
    "=cmd",
    "$x_1$",
    "a,b",
    "c;d",
    'say "hi"',
    "sp 2",
    "16S",
    "<b>",
]
species_lists = st.lists(st.sampled_from(NAMES), min_size=2, max_size=5, unique=True)
values = st.one_of(st.integers(-3, 3).map(float), st.floats(-1e4, 1e4), st.sampled_from([0.5, 1.25, 1e-7]))


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("tables") / "table"


def numbers(data, *shape):
    size = int(np.prod(shape))
    return np.reshape(data.draw(st.lists(values, min_size=size, max_size=size)), shape)


def save(data, path, rows):
    """Write rows of names, floats and None as one of many programs would."""
    pick = lambda *choices: data.draw(st.sampled_from(choices))  # noqa: E731
    separator = pick(",", ";", "\t", " ", "xlsx")
    rows = [*pick([], [["Results of the 2018 trial"], []], [["Table 1"]]), *rows, *pick([], [[]])]
    if separator == "xlsx":
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(
                [f"'{c}" if str(c).startswith("=") else repr(c) if isinstance(c, float) else c for c in row]
            )
        book.save(path)
        return
    mark, missing = pick(".", ","), pick("NA", "NaN", "NA" if separator == " " else "")
    pad = "" if separator == " " else pick("", " ")

    def spelled(cell):
        if isinstance(cell, float):  # four decimals, since three can be ambiguous
            text = repr(cell) + "0" * (len(repr(cell).partition(".")[2]) == 3)
            return text.replace(".", mark) + pad
        return missing if cell is None else cell + pad

    text = io.StringIO()
    quoting = csv.QUOTE_ALL if separator == " " else pick(csv.QUOTE_MINIMAL, csv.QUOTE_ALL)
    writer = csv.writer(text, delimiter=separator, quoting=quoting, lineterminator=pick("\n", "\r\n", "\r"))
    writer.writerows([map(spelled, row) for row in rows])
    encoding = pick("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    path.write_bytes(text.getvalue().encode(encoding))


@seeded
@given(st.data(), species_lists, st.sampled_from(["wide", "long", "rows", "columns", "bare"]))
def test_matrices(path, data, names, form):
    matrix = numbers(data, len(names), len(names))
    cells = matrix.tolist()
    if data.draw(st.booleans()):
        matrix[0, 1], cells[0][1] = np.nan, None
    order = data.draw(st.permutations(range(len(names))))
    corner, respell = (
        data.draw(st.sampled_from(["", "species"])),
        data.draw(st.sampled_from([str, str.upper])),
    )
    rows = {
        "wide": [[corner, *(respell(names[j]) for j in order)]]
        + [[name, *(row[j] for j in order)] for name, row in zip(names, cells, strict=True)],
        "long": [["focal", "neighbour", "alpha"]]
        + [[name, respell(names[j]), cells[i][j]] for i, name in enumerate(names) for j in order],
        "rows": [[name, *row] for name, row in zip(names, cells, strict=True)],
        "columns": [names, *cells],
        "bare": cells,
    }[form]
    save(data, path, rows)
    table = rps.read_matrix(path)
    assert_array_equal(table, matrix)
    assert (
        list(table.index) == list(table.columns) == (list("ABCDE"[: len(names)]) if form == "bare" else names)
    )


@seeded
@given(st.data(), species_lists, st.sampled_from(["down", "across", "long"]), st.integers(1, 3))
def test_rates(path, data, names, form, count):
    columns, rates = ["lambda", "s", "g"][:count], numbers(data, len(names), count)
    order = data.draw(st.permutations(range(len(names))))
    rows = [["species", *columns]] + [[names[i].upper(), *rates[i].tolist()] for i in order]
    if form == "across":
        rows = list(zip(*rows, strict=True))
    elif form == "long":
        pairs = [[row[0], column, row[1 + k]] for row in rows[1:] for k, column in enumerate(columns)]
        rows = [["species", "parameter", "value"], *pairs]
    save(data, path, rows)
    assert_array_equal(rps.read_rates(path, species=names, columns=columns), rates)


@seeded
@given(st.integers(2, 7), st.integers(2, 7), st.integers(0, 99), st.sampled_from(" ,;\t"), st.booleans())
def test_lattices_from_savetxt(path, height, width, seed, separator, as_integers):
    cells = np.random.default_rng(seed).integers(0, 4, (height, width))
    np.savetxt(path, cells, "%d" if as_integers else "%.18e", separator, header="my start" * (seed % 2))
    assert_array_equal(rps.read_lattice(path, species=["A", "B", "C"]), cells)


@seeded
@given(
    st.data(), species_lists, st.sampled_from(["1.2.3", "oops", "5 mm", "#REF!", "?", "0.5*", "1e", "--1"])
)
def test_a_mistyped_cell_never_passes(path, data, names, mistake):
    cells = numbers(data, len(names), len(names)).tolist()
    i, j = (data.draw(st.integers(0, len(names) - 1)) for _ in range(2))
    cells[i][j] = mistake
    named = [["", *names]] + [[name, *row] for name, row in zip(names, cells, strict=True)]
    save(data, path, data.draw(st.sampled_from([named, cells])))
    with pytest.raises(ValueError, match=r"line|cell"):
        rps.read_matrix(path)


PIECES = [*',,;\t \n\n\n"#*-', "0", "1", "2", "0.5", "a", "b", "NA", "x", "y", "species", "Total", "é", "="]
PIECES += ["winner,loser", "a,b,wins,losses", "draw"]


@settings(seeded, max_examples=200)
@given(st.one_of(st.lists(st.sampled_from(PIECES), max_size=30).map("".join).map(str.encode), st.binary()))
def test_any_file_is_read_or_refused_by_name(path, content):
    path.write_bytes(content)
    readers = [
        rps.read_matrix,
        rps.read_win,
        rps.read_contests,
        rps.read_rates,
        rps.read_lattice,
        read_points,
    ]
    for read in [*readers, lambda path: read_run_file(path, ["a"])]:
        try:
            read(path)
        except ValueError as error:
            assert str(error).startswith(f"cannot read {path}: ")
            assert not re.search(
                r"empty sequence|iterable|values to unpack|zip\(|invalid literal", str(error)
            )

"""A lattice has the shape that its file settles: rasters, lists of sites, and several grids in a file."""

import numpy as np
import pytest

import rps_ibm as rps

ESRI = "ncols 3\nnrows 2\nxllcorner 0\nyllcorner 0\ncellsize 1\n"
GRID, LATER = [[1, 2, 3], [1, 0, 3]], [[2, 2, 3], [2, 2, 0]]


def read(path, **options):
    return rps.read_lattice(path, species=["A", "B", "C"], **options)


@pytest.mark.parametrize(
    "text",
    [
        ESRI + "NODATA_value -9999\n1 2 3 1 0 3",
        ESRI + "1 2\n3 1\n0 3",
        ESRI.upper().replace(" ", "\t") + " 1 2 3\n 1 0 3",
        "north: 2\nsouth: 0\neast: 3\nwest: 0\nrows: 2\ncols: 3\n1 2 3\n1 0 3",
        "pxcor,pycor,species\n0,1,1\n1,1,2\n2,1,3\n0,0,1\n1,0,0\n2,0,3",
        "pxcor,pycor,species\n-1,0,1\n0,0,0\n1,0,3\n-1,1,1\n0,1,2\n1,1,3",
        "X.coord,pos_y,who\n0,0,1\n1,0,2\n2,0,3\n\n0,1,1\n1,1,0\n2,1,3",
        "1 2 3\r\r\n1 0 3\r\r\n",
    ],
)
def test_the_file_settles_the_shape(saved, text):
    cells = read(saved(text))
    assert cells.tolist() == GRID and not np.ma.isMaskedArray(cells)


@pytest.mark.parametrize(
    ("code", "cell"), [("3", "3"), ("-9999", "-9999.0"), ("null", "null"), ("-3.4028235e38", "-3.402823e+38")]
)
def test_no_data_is_neither_a_species_nor_empty(saved, code, cell):
    path = saved(f"{ESRI}NODATA_value {code}\n1 2 {cell}\n{cell} 0 2")
    assert read(path).tolist() == [[1, 2, None], [None, 0, 2]]
    assert read(path, symbols={"NA": 0}).tolist() == [[1, 2, 0], [0, 0, 2]]
    for start in read(path), np.asarray(read(path)):
        with pytest.raises(ValueError, match="initial state"):
            rps.simulate(rps.Model.cyclic(), rps.Lattice((2, 3)), 0, initial=start)


def test_a_raster_has_as_many_values_as_its_header_says(saved):
    with pytest.raises(ValueError, match="2 rows of 3 sites, and 5 values"):
        read(saved(ESRI + "1 2 3\n1 0"))


@pytest.mark.parametrize("header", ["", "east,north,kind\n"])
def test_unmarked_coordinates_are_put_to_the_user(saved, header):
    path = saved(header + "0,0,1\n1,0,2\n2,0,3\n0,1,1\n1,1,0\n2,1,3")
    with pytest.raises(ValueError, match=r"may be a grid, or list sites.*long_columns=.*labels="):
        read(path)
    assert read(path, long_columns="2,1,3").tolist() == GRID
    assert read(path, labels="columns" if header else "none").shape == (6, 3)


@pytest.mark.parametrize(
    "text",
    [
        "1 2 3\n1 0 3\n\n2 2 3\n2 2 0",
        "# t = 0\n1 2 3\n1 0 3\n# t = 100\n2 2 3\n2 2 0",
        "step=,0\n1,2,3\n1,0,3\n\nstep=,50\n2,2,3\n2,2,0",
        "V1,V2,V3\nA,B,C\nA,.,C\nV1,V2,V3\nB,B,C\nB,B,.",
    ],
)
def test_one_of_several_grids_has_to_be_picked(saved, text):
    with pytest.raises(ValueError, match=r"holds 2 tables: lines .*table.1"):
        read(saved(text))
    assert [read(saved(text), table=number).tolist() for number in (1, 2)] == [GRID, LATER]
    with pytest.raises(ValueError, match="no table 3: it holds 2"):
        read(saved(text), table=3)


def test_grids_are_joined_on_request_and_a_stray_blank_line_is_noted(saved, notes):
    assert read(saved("1 2 3\n1 0 3\n\n2 2 3\n2 2 0"), table="all").tolist() == GRID + LATER
    assert not notes()
    assert read(saved("1 2 3\n\n1 0 3\n2 2 3\n2 2 0")).tolist() == GRID + LATER
    assert "one grid, although its rows break off after line 1" in notes()
    with pytest.raises(ValueError, match="holds 2 tables"):
        read(saved("# t = 0\n1 2 3\n# t = 1\n2 2 3"))


@pytest.mark.parametrize("code", ["-1", "-1.0", "9"])
def test_several_grids_are_seen_before_their_codes_are_known(saved, code):
    path = saved(f"T=,0\n1,2,3,\n1,0,3,\n\nT=,50\n2,2,3,\n2,2,{code},\n")
    with pytest.raises(ValueError, match="holds 2 tables"):
        read(path)
    assert read(path, table=1).tolist() == GRID
    assert read(path, table=2, symbols={code: 0}).tolist() == LATER


def test_lines_that_hold_no_sites_are_named(saved, notes):
    assert read(saved("Plot 7 in May\n" + ESRI + "1 2 3\n1 0 3")).tolist() == GRID
    assert "line(s) 1 are not used" in notes() and "'cellsize' are not used" in notes()
    with pytest.raises(ValueError, match="may be comments or sites"):
        read(saved("1 2 3\n# 0 3\n1 0 3"), symbols={"#": 1})
    assert read(saved('# plot seven\n1 2 3\n"#" 0 3'), symbols={"#": 1}).tolist() == GRID

"""Each form of a lattice in a text file gives the states written here, or the cause of a fault."""

import pytest

import rps_ibm as rps


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("0,1,2\n2,2,0", {}),
        ("Start of run 7\n\n0.0e+00 1.0e+00 2.0e+00\n2.0 2.0 0.0", {}),
        ("empty;Oak;ASH\nash;ash;.", {}),
        ('"","V1","V2","V3"\n"1",0,1,2\n"2",2,2,0', {}),
        ('"V1" "V2" "V3"\n"1" 0 1 2\n"2" 2 2 0', {}),
        (",0,1,2\n0,0,1,2\n1,2,2,0", {}),
        ("0,1,2\n0,1,2\n2,2,0", {"labels": "columns"}),
        (",oak,ash\nash,ash,", {"symbols": {"NA": 0}}),
        ("-,o,a\na,a,-", {"symbols": {"-": 0, "o": 1, "a": 2}}),
        ("X,Y,species\n1,1,0\n2,1,oak\n3,1,ash\n3,2,0\n2,2,2\n1,2,2", {}),
    ],
)
def test_forms_of_one_lattice(saved, text, options):
    cells = rps.read_lattice(saved(text), species=["oak", "ash"], **options)
    assert cells.tolist() == [[0, 1, 2], [2, 2, 0]]


@pytest.mark.parametrize(
    "text", ["0,1,2,2", "0\n1\n2\n2", '"","x"\n"1",0\n"2",1\n"3",2\n"4",2', "x\n0\n1\n2\n2"]
)
def test_a_row_or_a_column_is_a_ring(saved, text):
    assert rps.read_lattice(saved(text), species=["oak", "ash"]).tolist() == [0, 1, 2, 2]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0,1,2\n2,3,0", "line 2, column 2 holds '3'. Use 0 for empty and 1 to 2"),
        ("0,1,2\n2,1.5,0", "line 2, column 2 holds '1.5'"),
        ("elm,elm,elm\noak,oak,oak", "line 1, column 1 holds 'elm'"),
        ("0,1,2\n2,2", "line 2 has 2 cells"),
        ("0,,2\n2,2,0", "line 1, column 2 has no value.*symbols={'NA': 0}"),
        ("x,y,species\n0,0,1\n1,1,2", "span 2 × 2 sites"),
    ],
)
def test_a_faulty_lattice_is_refused(saved, text, message):
    with pytest.raises(ValueError, match=message):
        rps.read_lattice(saved(text), species=["oak", "ash"])


def test_no_advice_makes_an_unknown_code_empty(saved):
    with pytest.raises(ValueError, match="'-1': 'CODE'"):
        rps.read_lattice(saved("0,1\n-1,2"))

"""Each form of a table of rates or sweep points gives the values written here, or the cause of a fault."""

import pytest
from numpy.testing import assert_array_equal

import rps_ibm as rps
from rps_ibm.readers.tables.tables import read_points


def check(table, values, names=None):
    assert_array_equal(table.to_numpy(), values)
    assert names is None or list(table.index) == list(names)


@pytest.mark.parametrize(
    "text",
    [
        "0.5\n1.25\n2",
        "0.5,1.25,2",
        "0.5 1.25 2",
        "0,5;1,25;2",
        "r\n0,5\n1,25\n2,0",
        "Growth rates\n\nr\n0.5\n1.25\n2",
        "# r\n5e-1\n1.25\n2",
        "c,A,b\n2,0.5,1.25",
        ",c,A,b\nr,2,0.5,1.25",
        "c,2\nb,1.25\na,0.5",
        "Rates in 2018,\nc,2\nb,1.25\na,0.5\nz,9",
        "r,family,species\n2,Poaceae,C\n1.25,Poaceae,B\n0.5,Fabaceae,A",
        "species,2018\nc,2\nb,1.25\na,0.5",
        '"","x"\n"1",0.5\n"2",1.25\n"3",2',
        '"x"\n"1" 0.5\n"2" 1.25\n"3" 2',
        '"x"\n"c" 2\n"a" 0,5\n"b" 1,25',
        ",0\nc,2\na,0.5\nb,1.25",
        ",0\n0,0.5\n1,1.25\n2,2",
        "species,parameter,value\na,r,0.5\nb,r,1.25\nc,r,2",
    ],
)
def test_forms_of_one_vector(saved, text):
    check(rps.read_rates(saved(text), species=["a", "b", "c"]), [[0.5], [1.25], [2]], "abc")


@pytest.mark.parametrize(
    "text",
    [
        "Species;S;Lambda\nb;0,25;20\na;0,5;10",
        "rate,b,a\ns,0.25,0.5\nlambda,20,10",
        "species,trait,value\na,lambda,10\na,s,0.5\nb,s,0.25\nb,lambda,20",
        "10 0.5\n20 0.25",
        "year,species,lambda,s\n1,a,9,9\n1,b,9,9\n2,a,10,0.5\n2,b,20,0.25",
    ],
)
def test_forms_of_vital_rates(saved, text):
    rates = rps.read_rates(saved(text), species=["a", "b"], columns=["lambda", "s"], where={"year": 2})
    check(rates, [[10, 0.5], [20, 0.25]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("species,r\na,1\nbb,2", "lacks the species 'b'. Its other species are 'bb'.*labels=.none"),
        ("1\n2\n3", "3 unnamed species, and 2 are needed"),
        ("0,5\n1,25", "decimal=.comma"),
        ("0,5\n1,25\nSource: our field notes", "decimal=.comma"),
        ("species,r\na,0,5\nb,1,25", "header on line 1 has 2 cells"),
        ("species,r\na,about 0.5\nb,1", "line 2, column 2"),
        ("species,r,K\na,0.5 mm,1\nb,0.6 mm,2", "line 2, column 2"),
        ("species,r\na,1\nb,2\nA,3", "lines 2 and 4 give different values for r of 'a'"),
    ],
)
def test_faulty_rates_are_refused(saved, text, message):
    with pytest.raises(ValueError, match=message):
        rps.read_rates(saved(text), species=["a", "b"])


@pytest.mark.parametrize(
    "text",
    [
        "OTU,r\n31,3\n6,1\n14,2",
        "r,isolate\n3,31\n1,6\n2,14",
        "OTU,r\n31.0,3\n6.0,1\n14.0,2",
        "31 3\n6 1\n14 2",
        "31,6,14\n3,1,2",
        '"","OTU","r"\n"1",31,3\n"2",6,1\n"3",14,2',
        "OTU,r\n31,3\nrest,9\n6,1\n14,2",
    ],
)
def test_species_that_are_numbers_match_by_name(saved, text):
    check(rps.read_rates(saved(text), species=["6", "14", "31"]), [[1], [2], [3]])


def test_long_form_with_one_quantity(saved):
    check(rps.read_rates(saved("species,parameter,value\na,K,1\nb,K,2"), columns=["k"]), [[1], [2]], "ab")


def test_rates_go_by_position_only_beside_a_matrix_without_names(saved):
    unnamed, named = (rps.read_matrix(saved(text)).index for text in ("1,2\n3,4", "A,B\n1,2\n3,4"))
    check(rps.read_rates(saved("oak,1\nash,2"), species=unnamed), [[1], [2]], "AB")
    with pytest.raises(ValueError, match="lacks the species 'A', 'B'"):
        rps.read_rates(saved("oak,1\nash,2"), species=named)
    check(rps.read_rates(saved("id,r\n2,20\n1,10"), species=["1", "2"]), [[10], [20]])


def test_sweep_points(saved):
    points = read_points(saved(',p[A,b],Size,notes\n0,0.5,100,first\n1,1,200,"second, longer"'))
    assert points.to_dict("list") == {"p[A,b]": [0.5, 1], "size": [100, 200]}
    for text, message in (
        ("0.5,1\n1,1", "needs a header"),
        ("p_ab,mu\n1,.2\n1,", "line 3, column 2 has no value"),
    ):
        with pytest.raises(ValueError, match=message):
            read_points(saved(text))


@pytest.mark.parametrize(
    "text", ["species,r,K\noat,1,5\nrye,2,6", "species,rate,value\noat,r,1\noat,K,5\nrye,r,2\nrye,K,6"]
)
def test_quantities_that_are_not_asked_for_are_named(saved, notes, text):
    assert rps.read_rates(saved(text), columns=["r"])["r"].tolist() == [1, 2]
    assert "'K' are not used" in notes()

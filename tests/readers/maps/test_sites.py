"""Lists of points with the coordinates of a map."""

import numpy as np
import pandas as pd
import pytest

import rps_ibm as rps

pytestmark = pytest.mark.filterwarnings("error")

DEPTHS = np.array([[1, 2, np.nan], [3, 2, 4]])  # with north at the top


def points(xs, ys, separator=","):
    cells = [(xs[x], ys[y], value) for (y, x), value in np.ndenumerate(DEPTHS) if not np.isnan(value)]
    return "".join(separator.join(map(str, cell)) + "\n" for cell in cells)


@pytest.mark.parametrize(
    ("header", "xs", "ys"),
    [
        ("lon,lat,depth", [10.1, 10.2, 10.3], [50.2, 50.1]),
        ("decimalLongitude,decimalLatitude,depth", [-1, 0, 1], [51, 50]),
        ("Easting (m),Northing (m),depth", [500015, 500045, 500075], [4100045, 4100015]),
        ("x,y,layer", [0.5, 1.5, 2.5], [1.5, 0.5]),
        ("X,Y,Z", [0.333, 0.667, 1.0], [-0.333, -0.667]),
    ],
)
def test_a_raster_as_points_has_north_at_the_top_and_may_have_gaps(saved, notes, header, xs, ys):
    np.testing.assert_array_equal(rps.read_field(saved(f"{header}\n{points(xs, ys)}")), DEPTHS)
    assert "1 site(s) are not listed" in notes() and "the first row is the highest" in notes()


def test_points_without_a_header_are_put_to_the_user(saved):
    path = saved(points([10.1, 10.2, 10.3], [50.2, 50.1], " "))
    with pytest.raises(ValueError, match=r"may be a grid, or list sites.*2,1,3"):
        rps.read_field(path)
    np.testing.assert_array_equal(rps.read_field(path, long_columns="2,1,3"), DEPTHS)
    assert rps.read_field(path, labels="none").shape == (5, 3)


@pytest.mark.parametrize("digits", [2, 6])
def test_scattered_points_are_no_lattice(saved, digits):
    table = pd.DataFrame(np.random.default_rng(1).random((30, 3)).round(digits), columns=["lon", "lat", "v"])
    with pytest.raises(ValueError, match=r"it lists points|rows list 30 of them"):
        rps.read_field(saved(table.to_csv(index=False)))
    for header in False, ["a", "b", "c"]:
        with pytest.raises((ValueError, UserWarning), match="may be a grid, or list sites"):
            rps.read_field(saved(table.to_csv(index=False, header=header)))


@pytest.mark.parametrize(
    "text",
    [
        "x,y,v\n" + points([0, 1, 2], [0, 2]),  # indices, less a row
        "site,v\n2,1\n4,1\n8,1",
        "x,y,z,v\n0,0,10,1\n30,0,10,1\n0,30,20,1\n30,30,10,1",  # z is a height
    ],
)
def test_only_a_flat_map_may_leave_sites_out(saved, text):
    with pytest.raises(ValueError, match="List each site of a lattice once, those with no data as NA"):
        rps.read_field(saved(text))


def test_a_row_that_may_be_missing_is_a_doubt(saved):
    with pytest.warns(UserWarning, match="60 by 30 apart"):
        rps.read_field(saved("x,y,v\n" + points([0, 30, 60], [60, 0])))


def test_a_state_that_is_not_listed_may_be_empty_or_no_habitat(saved):
    path = saved("x,y,species\n" + points([0, 30, 60], [30, 0]))
    with pytest.warns(UserWarning, match="If they are empty"):
        assert rps.read_lattice(path).tolist() == [[1, 2, None], [3, 2, 4]]
    assert rps.read_lattice(path, symbols={"NA": 0}).tolist() == [[1, 2, 0], [3, 2, 4]]


def test_repeated_sites_are_chosen_by_a_column_of_the_file(saved, notes):
    rows = [f"{year},{x},0,{year + x},ok" for year in (2018, 2019) for x in (0, 1)]
    path = saved("\n".join(["year,x,y,value,check", *rows]))
    with pytest.raises(ValueError, match=r"List each site once, or choose rows .*year.*2018"):
        rps.read_field(path)
    assert rps.read_field(path, where={"year": 2018}).tolist() == [2018, 2019]
    assert "'check' are not used" in notes()


@pytest.mark.parametrize("corner", ["", "y", "lat"])
def test_coordinates_around_a_grid_are_put_to_the_user(saved, corner):
    path = saved(f"{corner},10.1,10.2,10.3\n50.2,1,2,NA\n50.1,3,2,4")
    with pytest.raises(ValueError, match="line 1 and column 1 may be coordinates"):
        rps.read_field(path)
    np.testing.assert_array_equal(rps.read_field(path, labels="both"), DEPTHS)


def test_row_names_and_remarks_are_not_the_values(saved, notes):
    path = saved(",x,y,layer,remark\n2,15,45,1,dry\n5,45,45,2,\n6,15,15,3,wet\n9,45,15,4,")
    assert rps.read_field(path).tolist() == [[1, 2], [3, 4]]
    assert "'remark' are not used" in notes()
    with pytest.raises(ValueError, match="must head one column"):
        rps.read_field(saved("lon,lat\n10.1,50.2\n10.2,50.2"))

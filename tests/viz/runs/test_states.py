import io

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

import rps_ibm as rps
from rps_ibm.viz import plot_density, plot_snapshot, plot_space_time
from rps_ibm.viz.style import species_colours

CLASSIC = np.array([(0, 0, 0), (230, 20, 20), (255, 220, 0), (20, 70, 230)])
MODEL = rps.Model.cyclic()


@pytest.fixture
def ax():
    return Figure().subplots()


def legend_of(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_densities_are_drawn_as_recorded(ax):
    run = rps.simulate(MODEL, rps.Lattice((10, 10)), 25, seed=1, record_every=4)
    assert plot_density(run, ax, log=True) is ax
    for line, name in zip(ax.lines, "ABC", strict=True):
        np.testing.assert_array_equal(line.get_data(), (run["time"], run["density"].sel(species=name)))
    assert (ax.get_xlabel(), ax.get_yscale(), legend_of(ax)) == ("time (generations)", "log", list("ABC"))


def test_a_long_series_is_thinned_without_losing_a_spike(ax):
    density = np.full((10**6, 1), 0.5)
    density[123_457], density[987_651] = 0.9, 0.1
    plot_density(xr.Dataset({"density": (("time", "species"), density)}, {"species": ["A"]}), ax)
    times, values = ax.lines[0].get_data()
    assert len(times) < 20_000
    assert (times[0], times[values.argmax()], times[values.argmin()], times[-1]) == (
        0,
        123_457,
        987_651,
        999_999,
    )


def test_a_snapshot_is_the_last_or_the_nearest(ax):
    run = rps.simulate(MODEL, rps.Lattice((7, 9)), 25, seed=1, snapshot_every=10)
    np.testing.assert_array_equal(plot_snapshot(run, ax).images[0].get_array(), CLASSIC[run["final"]])
    plot_snapshot(run, ax, generation=12)
    np.testing.assert_array_equal(ax.images[1].get_array(), CLASSIC[run["lattice"].sel(snapshot=10)])
    assert (ax.get_title(), legend_of(ax)) == ("generation 10", ["A", "B", "C", "empty"])
    with pytest.raises(ValueError, match="no snapshot near generation 99"):
        plot_snapshot(run, ax, generation=99)


def test_a_snapshot_of_a_3d_lattice_names_its_layer(ax):
    run = rps.simulate(MODEL, rps.Lattice((4, 5, 6)), 2, seed=1)
    plot_snapshot(run, ax, layer=3)
    np.testing.assert_array_equal(ax.images[0].get_array(), CLASSIC[run["final"].isel(z=3)])
    assert ax.get_title().endswith("z = 3")


def test_a_field_on_a_finer_grid_is_measured_in_sites(ax):
    solution = rps.solve_pde(MODEL, rps.Lattice((6, 8)), 1, grid=(12, 16), seed=1)
    (image,) = plot_snapshot(solution, ax).images
    assert (image.get_array().shape, list(image.get_extent())) == ((12, 16, 3), [0, 8, 6, 0])


def test_the_rows_of_a_space_time_diagram_stand_at_their_times(ax):
    run = rps.simulate(MODEL, rps.Lattice(50), 42, seed=1, snapshot_every=10)  # the last interval is short
    (image,) = plot_space_time(run, ax).images
    rows = image.get_array()
    assert list(image.get_extent()) == [0, 50, 42, 0]
    for time in run["snapshot"].values:
        row = rows[min(len(rows) - 1, int(time / 42 * len(rows)))]
        np.testing.assert_array_equal(row, CLASSIC[run["lattice"].sel(snapshot=time)])


def test_names_are_never_read_as_mathematics(ax):
    model = rps.Model.cyclic(species=[r"$\nonsense$", "_hidden", "bell\a"])
    plot_density(rps.simulate(model, rps.WellMixed(20), 2, seed=1), ax)
    ax.figure.savefig(io.BytesIO(), dpi=20)
    assert [name.strip("\N{ZERO WIDTH SPACE}") for name in legend_of(ax)[1:]] == ["_hidden", r"bell\x07"]


@pytest.mark.parametrize("palette", ["classic", "colourblind"])
@pytest.mark.parametrize("count", [2, 8, 32, 127])
def test_every_species_has_a_colour_of_its_own_that_is_not_black(palette, count):
    colours = np.rint(255 * species_colours(count, palette))
    assert len(np.unique(colours, axis=0)) == count
    assert colours.max(axis=1).min() > 100


@pytest.mark.parametrize(
    ("plot", "space", "cause"),
    [
        (plot_snapshot, rps.WellMixed(20), "no lattice"),
        (plot_space_time, rps.Lattice((5, 5)), "1D lattice"),
        (plot_space_time, rps.Lattice(20), "snapshot_every"),
    ],
)
def test_a_result_that_lacks_the_picture_is_refused(ax, plot, space, cause):
    with pytest.raises(ValueError, match=cause):
        plot(rps.simulate(MODEL, space, 2), ax)

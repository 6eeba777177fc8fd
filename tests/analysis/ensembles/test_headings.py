"""No name of a measurement or of a species makes a table repeat a heading."""

import pytest

import rps_ibm as rps
from rps_ibm import analysis
from rps_ibm.analysis.ensembles.table import panel_table


@pytest.mark.parametrize("name", ["time_in", "extinction_time_A"])
def test_a_measurement_is_told_from_a_column_of_its_name(made_up_sweep, name):
    runs = made_up_sweep([1, 3]).assign(time_unit=0.5)
    table = analysis.sweep_table(runs.assign({name: ("replicate", [7.0, 8.0])}), per="run")
    assert table.pop(f"{name} (measurement)").tolist() == [7, 8]
    assert table.equals(analysis.sweep_table(runs, per="run"))


def test_a_unit_that_is_repeated_for_each_run_is_no_measurement(made_up_sweep):
    runs = made_up_sweep([1, 3]).assign(time_unit=0.5)
    for per in ("run", "point"):
        table = analysis.sweep_table(runs.where(runs["replicate"] >= 0), per=per)
        assert table.columns.equals(analysis.sweep_table(runs, per=per).columns)


def test_a_species_is_told_from_anothers_interval(made_up_sweep):
    runs = made_up_sweep([1, 3]).assign_coords(species=["R_low", "R", "R_mean"])
    runs = runs.assign(rps.classify(runs).data_vars).assign(first_extinct_R=("replicate", [7.0, 8.0]))
    point = analysis.sweep_table(runs).iloc[0]
    assert point.index.is_unique
    assert point[["first_extinct_R_low", "first_extinct_R_low (interval)"]].tolist() == [1, 0]
    assert point[["first_extinct_R_mean", "first_extinct_R_mean (measurement)"]].tolist() == [0, 7.5]


def test_a_parameter_is_told_from_the_phases_axis(made_up_sweep):
    runs = made_up_sweep([[1, 3], [9, 9]], cap=5, phase=[0.1, 0.2]).drop_vars("stop_reason")
    table = panel_table(runs, "phases").query("frequency == 1")
    assert table[["phase (parameter)", "phase"]].values.tolist() == [[0.1, "B+C"], [0.2, "A+B+C"]]

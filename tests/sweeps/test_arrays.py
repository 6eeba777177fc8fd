"""What a sweep keeps and measures of each run, against `simulate`."""

import functools

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

import rps_ibm as rps
from rps_ibm import analysis
from rps_ibm._plumbing.messages import Note
from rps_ibm.reports.sweep import sweep_summary
from rps_ibm.results import provenance
from rps_ibm.sweeps import _jobs, _memory

MODEL, SPACE, P = rps.Model.cyclic(), rps.Lattice((7, 8)), np.linspace(0.3, 1, 9)
KEEP = {"keep": ("density", "final"), "record_every": 4}
FILM = {"measure": {"film": lambda run: run["lattice"]}, "snapshot_every": 7}
SHAPES = {  # the second has two bundles
    "points": {"over": {"p_ab": P}, "replicates": 2},
    "bundled": {"over": {"p_ab": P[:1]}, "replicates": 268, "bundled": True},
    "independent": {"over": {"p_ab": P[:3]}, "replicates": 2, "independent": True},
}


def swept(space=SPACE, generations=30, **options):
    return rps.sweep(MODEL, space, generations, **{"seed": 3, "workers": 1} | options)


def some_runs(runs, count=8):
    """Runs of a sweep, the shortest and the longest among them, each with the same from `simulate`."""
    made = provenance.arguments(runs)
    same = {name: made[name] for name in ("initial", "until", "record_every", "snapshot_every")}
    order = np.argsort(runs["duration"].values, axis=None)
    for number in order[np.linspace(0, len(order) - 1, count).astype(int)]:
        point, replicate = np.unravel_index(number, runs["duration"].shape)
        ours = runs.isel(p_ab=point, replicate=replicate)
        stream = {"seed": ours["seed"], "replicate": replicate, "bundled": made.get("bundled")}
        yield (
            ours,
            rps.simulate(
                MODEL.replace(p_ab=ours["p_ab"]), made["space"], made["generations"], **same, **stream
            ),
        )


def assert_is_padded(ours, own):
    """``own`` at the labels of ``ours``, which is NaN elsewhere."""
    assert_array_equal(
        ours, own.reindex(dict(zip(own.dims, (ours[dim].values for dim in ours.dims), strict=True)))
    )


def check_kept(runs, count=8):
    for ours, alone in some_runs(runs, count):
        assert_array_equal(ours["final"], alone["final"])
        assert_is_padded(ours["density"], alone["density"])
        if "film" in ours:
            assert_array_equal(ours["film"].dropna("snapshot"), alone["lattice"])
            assert_array_equal(ours["film"].dropna("snapshot")["snapshot"], alone["snapshot"])


@pytest.mark.parametrize("until", ["first_extinction", None])
@pytest.mark.parametrize("shape", SHAPES)
def test_kept_arrays_and_snapshots_are_those_of_simulate(packed_runs, shape, until):
    runs = swept(until=until, **SHAPES[shape], **KEEP, **FILM)
    assert bool(packed_runs) == (shape != "independent")
    assert runs["time"].values.tolist() == [*range(0, 30, 4), 30] and runs["final"].dtype == np.uint8
    assert bool(runs["density"].isnull().any()) == bool(until)
    check_kept(runs)


@pytest.mark.parametrize("bundled", [False, True])
def test_on_every_kind_of_space(packed_runs, landscape, bundled):
    runs = swept(landscape, 12, over={"p_ab": P}, replicates=2, bundled=bundled, **KEEP)
    assert packed_runs
    check_kept(runs, 2)


@pytest.mark.parametrize("bundled", [False, True])
def test_packing_workers_and_a_full_memory_change_nothing(packed_runs, monkeypatch, bundled):
    options = {"over": {"p_ab": P}, "replicates": 2, "bundled": bundled, "until": None, **KEEP, **FILM}
    packed = swept(**options)
    whole_way = len(packed_runs)
    xr.testing.assert_identical(swept(workers=3, **options), packed)

    packed_runs.clear()
    monkeypatch.setattr(_memory.Allowance, "for_records", lambda *_: 600)
    with pytest.warns(Note, match="records outgrow.*Raise snapshot_every"):
        xr.testing.assert_identical(swept(**options), packed)
    assert len(packed_runs) != whole_way

    packed_runs.clear()
    monkeypatch.setattr("rps_ibm._plumbing.limits._free_memory", lambda: 0)
    xr.testing.assert_identical(swept(**options), packed)
    assert not packed_runs


def test_a_sweep_that_goes_on_from_a_run_keeps_its_clock(packed_runs):
    earlier = rps.simulate(MODEL, SPACE, 5, seed=8)
    runs = swept(initial=earlier, over={"p_ab": P}, bundled=True, replicates=3, **KEEP, **FILM)
    assert packed_runs and runs["time"].values[:3].tolist() == [5, 8, 12]
    check_kept(runs)


def test_a_kept_run_can_be_gone_on_from():
    runs = swept(replicates=5, bundled=True, until=None, keep="final")
    whole = rps.simulate(MODEL, SPACE, 40, seed=3, replicate=4, bundled=True)
    assert_array_equal(
        rps.simulate(MODEL, SPACE, 10, initial=runs.isel(replicate=4))["final"], whole["final"]
    )
    with pytest.raises(ValueError, match="select one"):
        rps.simulate(MODEL, SPACE, 10, initial=runs)


def test_ragged_and_labelled_arrays_are_aligned(tmp_path):
    measure = {
        "ragged": lambda run: np.arange(run["duration"].item()),
        "left": lambda run: run["density"].isel(time=-1).where(lambda d: d > 0, drop=True),
        "last": lambda run: run["density"].isel(time=-1),
        "counts": lambda run: pd.Series(run["final"].values.ravel(), name="state").value_counts(),
        "nothing": lambda run: [],
        "number": lambda run: run["duration"],
    }
    runs = swept(over={"p_ab": P[:2]}, replicates=6, measure=measure)
    assert runs["last"].dims[-1] == "species" and runs["number"].dims == runs["duration"].dims
    assert_array_equal(runs["ragged"].count("ragged_0"), runs["duration"])
    for ours, alone in some_runs(runs):
        assert_is_padded(ours["left"], measure["left"](alone))
        assert_is_padded(ours["counts"], measure["counts"](alone).to_xarray())
    rps.save(runs, tmp_path / "runs.nc")
    xr.testing.assert_identical(rps.load(tmp_path / "runs.nc"), runs)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_measurements_of_analysis(tmp_path):
    names = "interface_density pair_frequencies structure_factor power_spectrum spatial_correlation evenness"
    measure = {name: getattr(analysis, name) for name in names.split()} | {
        "length": analysis.correlation_length
    }
    options = {"over": {"p_ab": [0.5, 1]}, "replicates": 2, "snapshot_every": 20, "measure": measure}
    runs = swept(rps.Lattice((12, 12)), 2000, store=tmp_path / "s.store", **options)
    for ours, alone in some_runs(runs, 2):
        for name, function in measure.items():
            assert_is_padded(ours[name], xr.DataArray(function(alone)))
    xr.testing.assert_identical(rps.rerun(runs, measure=measure, store=tmp_path / "s.store"), runs)
    rps.save(runs, tmp_path / "runs.nc")
    xr.testing.assert_identical(rps.load(tmp_path / "runs.nc"), runs)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"keep": "lattice"}, "unknown variable to keep"),
        ({"keep": "final", "over": {"size": [4, 5]}}, "while size varies"),
        ({"keep": "final", "snapshot_every": 2}, "keeps no snapshots"),
        ({"keep": "density", "until": None, "generations": 10**12}, "raise record_every"),
        ({"keep": "density", "measure": {"density": len}}, "cannot name"),
        ({"measure": {"who": lambda run: "A"}}, "one number a run"),
        ({"measure": {"all": lambda run: run}}, "one number a run"),
        ({"measure": {"odd": lambda run: np.ones((2,) * (run["duration"].item() % 2))}}, "in one run and"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        swept(generations=options.pop("generations", 1000), replicates=8, **options)


def test_ctrl_c_a_store_and_more_replicates_give_the_unbroken_sweep(tmp_path, monkeypatch):
    sweep = functools.partial(swept, over={"p_ab": P[:2]}, bundled=True, **KEEP, **FILM)
    store, work = tmp_path / "s.store", _jobs.SweepJob.work

    def until_three_are_left(job, seconds):
        if job.runs <= 3:
            raise KeyboardInterrupt
        return work(job, 0)

    with monkeypatch.context() as patch, pytest.raises(rps.Interrupted) as stopped:
        patch.setattr(_jobs.SweepJob, "work", until_three_are_left)
        sweep(replicates=4, store=store)
    part = stopped.value.result
    done = part["stop_reason"] != "interrupted"
    assert done.sum() == 5
    assert_array_equal(part["density"].notnull().any(["time", "species"]), done)
    with pytest.warns(UserWarning, match="3 of 8 runs are unfinished"):
        assert_array_equal(
            analysis.ensemble_mean(part, "final")["runs"].max(["y", "x"]), done.sum("replicate")
        )
    for replicates in (4, 6, 2):
        xr.testing.assert_identical(sweep(replicates=replicates, store=store), sweep(replicates=replicates))


@pytest.mark.filterwarnings("ignore:the intervals")
@pytest.mark.parametrize(
    ("lines", "until", "reason"),
    [("A B -> 0 0 : k", "monoculture", "all_extinct"), ("A B -> A 0 : k", "frozen", "frozen")],
)
def test_tables_fits_plots_and_files_take_arrays_and_every_ending(tmp_path, lines, until, reason):
    import matplotlib.pyplot as plt

    model = rps.Model.from_reactions(lines, parameters={"k": 0.1})
    options = {"over": {"k": [0.1, 0.2, 0.4]}, "replicates": 20, "initial": "domains", "until": until}
    runs = rps.sweep(
        model, rps.WellMixed(6), 10**4, seed=1, bundled=True, store=tmp_path / "s", **options, **KEEP
    )
    assert set(runs["stop_reason"].values.flat) == {reason}
    rps.save(runs, tmp_path / "runs.nc")
    for again in (rps.load(tmp_path / "runs.nc"), rps.rerun(runs), rps.rerun(runs, store=tmp_path / "s")):
        xr.testing.assert_identical(again, runs)
    table = analysis.sweep_table(runs, by=50)
    assert table.equals(analysis.sweep_table(runs.drop_vars(["density", "final", "time"]), by=50))
    assert (table["no_survivor"] == (reason == "all_extinct")).all() and not table["censored"].any()
    assert len(analysis.sweep_table(runs, per="run")) == 60
    slope, _ = np.polyfit(np.log(table["k"]), np.log(table["mean"]), 1)
    assert analysis.fit_power_law(runs).exponent == pytest.approx(slope)
    assert ("no species left: 60" in " ".join(sweep_summary(runs))) == (reason == "all_extinct")
    plt.close(rps.viz.plot_sweep(runs))

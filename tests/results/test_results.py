"""Saved results: they open in plain xarray, come back whole, and can be run again."""

import json
import shutil
import signal
import tracemalloc
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import rps_ibm as rps
from rps_ibm.results import provenance
from rps_ibm.results._patient_file import PatientFile

FORMATS = Path(__file__).with_name("formats")  # written once by each format's release, and never again
MODEL = rps.Model.cyclic(0.8, species=["é $x$", "=B", "c,d"])
SPACE = rps.Lattice((9, 10), "closed", "moore")
RESULTS = {
    "run": lambda: rps.simulate(MODEL, SPACE, 70, snapshot_every=30),
    "run from cells": lambda: rps.simulate(MODEL, SPACE, 5, initial=np.arange(90).reshape(9, 10) % 4),
    "run gone on from": lambda: rps.simulate(MODEL, SPACE, 5, initial=rps.simulate(MODEL, SPACE, 200)),
    "well mixed": lambda: rps.simulate(
        MODEL, rps.WellMixed(30), 999, initial={"=B": 0.5}, until="monoculture"
    ),
    "ensemble": lambda: rps.sweep(MODEL, SPACE, 50, replicates=3),
    "censored": lambda: rps.sweep(MODEL, SPACE, 1, replicates=100),
    "grid": lambda: rps.sweep(MODEL, SPACE, 99, over={"win[0,1]": [0, 0.5], "size": [4, 7]}, replicates=30),
    "list": lambda: rps.sweep(MODEL, SPACE, 50, over=[{"p_ab": 0}, {"p_ab": 1}], independent=True),
}


@pytest.fixture
def saved(tmp_path):
    rps.save(RESULTS["run"](), tmp_path / "run.nc")
    return tmp_path / "run.nc"


@pytest.mark.parametrize("name", RESULTS)
def test_a_round_trip(name, tmp_path):
    result, path = RESULTS[name](), tmp_path / "mes résultats.nc"
    rps.save(result, path)
    xr.testing.assert_identical(rps.load(path), result)
    xr.testing.assert_identical(rps.rerun(path), result)
    xr.testing.assert_identical(xr.load_dataset(path), result)


def test_snapshots_are_compressed(tmp_path):
    run = rps.simulate(MODEL, rps.Lattice((200, 200)), 50, snapshot_every=1, seed=1)
    rps.save(run, tmp_path / "run.nc")
    assert (tmp_path / "run.nc").stat().st_size < run.lattice.nbytes / 2


def test_a_run_can_be_repeated_with_changes(saved):
    run = rps.load(saved)
    filmed = rps.rerun(saved, snapshot_every=1)
    xr.testing.assert_equal(filmed.sel(snapshot=run.snapshot), run)


@pytest.mark.parametrize("room", [0, 3000, 20_000, 300_000])
def test_a_full_disk_leaves_the_earlier_file(saved, room, full_disk):
    before = saved.read_bytes()
    large = rps.load(saved).assign(noise=("n", np.random.default_rng(1).random(400_000)))
    with pytest.raises(OSError, match=r"too large.*run\.nc"), full_disk(room):
        rps.save(large, saved)
    assert saved.read_bytes() == before and list(saved.parent.iterdir()) == [saved]


def test_ctrl_c_within_hdf5_waits_for_the_file(saved, monkeypatch):
    def ctrl_c_and_write(*arguments):
        signal.raise_signal(signal.SIGINT)
        return write(*arguments)

    result, write = RESULTS["ensemble"](), PatientFile.write
    monkeypatch.setattr(PatientFile, "write", ctrl_c_and_write)
    with pytest.raises(KeyboardInterrupt):
        rps.save(result, saved)
    xr.testing.assert_identical(rps.load(saved), result)


def test_saving_and_loading_take_little_memory_beyond_the_result(saved):
    def peak(function, *arguments):
        tracemalloc.start()
        try:
            function(*arguments)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    reasons = np.array(["first_extinction", "cap"] * 150_000, object)
    large = rps.load(saved).assign(a=("n", np.random.default_rng(1).random(2_000_000)), b=("m", reasons))
    assert peak(rps.save, large, saved) < 6e6
    assert peak(rps.load, saved) < large.nbytes + 16e6


def test_a_result_that_another_program_has_open(saved):
    pytest.importorskip("fcntl")
    expected = rps.load(saved)
    with h5py.File(saved, "r"):
        xr.testing.assert_identical(rps.load(saved), expected)
    with h5py.File(saved, "r+", locking=True), pytest.raises(ValueError, match="has it open for writing"):
        rps.load(saved)


def island_history(**options):
    return rps.community.islands(rps.Model.cyclic().community(), 90, records=2, **{"seed": 3} | options)


def assert_same_history(loaded, history):
    assert (type(loaded), loaded.species, loaded.seed) == (type(history), history.species, history.seed)
    for name in ("time", "density", "pool"):
        np.testing.assert_allclose(getattr(loaded, name), getattr(history, name), rtol=1e-4)
    pd.testing.assert_frame_equal(loaded.events, history.events, rtol=1e-3)


@pytest.mark.parametrize(
    "options", [{"patches": 30, "feedback": 0.5, "pool": {"A": 1, "B": 2}}, {"arrivals": []}]
)
def test_an_island_history_comes_back_with_its_arguments(options, tmp_path):
    history = island_history(**options)
    rps.save(history, tmp_path / "islands.nc")
    assert_same_history(rps.load(tmp_path / "islands.nc"), history)
    arguments = provenance.arguments(xr.load_dataset(tmp_path / "islands.nc"))
    community = rps.community.Community(**arguments.pop("community"))
    assert_same_history(rps.community.islands(community, **arguments), history)


def test_an_island_history_of_version_1_opens():
    assert_same_history(rps.load(FORMATS / "others" / "islands-v1.nc"), island_history(patches=2))


def test_unwritable_paths(saved):
    for path, message in {saved.parent: "it is a folder", saved.parent / "a/b.nc": "does not exist"}.items():
        with pytest.raises(OSError, match=message):
            rps.save(rps.load(saved), path)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda content: b"", "it is empty"),
        (lambda content: content[:100], "truncated or damaged"),
        (lambda content: content[:-100], "truncated or damaged"),
        (lambda content: b"time,density\n0,1\n", "not an rps-ibm result"),
    ],
)
def test_damaged_files(saved, spoil, message):
    saved.write_bytes(spoil(saved.read_bytes()))
    with pytest.raises(ValueError, match=f"run.nc: .*{message}"):
        rps.load(saved)


def test_foreign_and_newer_files(saved):
    run = rps.load(saved)
    newer = json.dumps(json.loads(run.provenance) | {"format_version": 99})
    for attrs, message in [({}, "not an rps-ibm result"), ({"provenance": newer}, "version 99.*upgrade")]:
        xr.Dataset(run.data_vars, attrs=attrs).to_netcdf(saved, engine="h5netcdf")
        with pytest.raises(ValueError, match=message):
            rps.load(saved)


@pytest.mark.parametrize("path", sorted(FORMATS.glob("*.nc")), ids=lambda path: path.name)
@pytest.mark.filterwarnings("ignore:.*undecided", "ignore:the tiles of")
def test_every_released_format_opens_and_runs_again(path):
    stored = rps.load(path)
    again = rps.rerun(stored)
    for name, values in stored.variables.items():
        if values.dtype.kind == "f":
            np.testing.assert_allclose(again[name], values, rtol=1e-5, atol=1e-4)  # solvers may improve
        else:
            np.testing.assert_array_equal(again[name], values)


@pytest.mark.parametrize("version", [1, 2, 3])
@pytest.mark.filterwarnings("ignore:.*undecided")
def test_a_store_of_each_version_resumes(tmp_path, version):
    store = Path(shutil.copy(FORMATS / f"sweep-v{version}.store", tmp_path))
    stored, before = rps.load(FORMATS / f"sweep-v{version}.nc"), store.read_bytes()
    xr.testing.assert_equal(rps.rerun(stored, store=store), stored)
    assert store.read_bytes() == before  # so every run came from it
    xr.testing.assert_equal(rps.rerun(stored, store=store, replicates=9), rps.rerun(stored, replicates=9))


def test_a_store_from_before_verdicts_were_proved_is_kept_with_a_warning(tmp_path):
    store = Path(shutil.copy(FORMATS / "others/false-stalemate-v2.store", tmp_path))
    model = rps.Model.from_reactions(["A -> B : 1 - near(A)", "B -> A : 1 - near(B)"])
    with pytest.warns(UserWarning, match="false stalemate.*use a new store"):
        runs = rps.sweep(model, rps.Lattice((6, 6)), 1000, initial="full", replicates=3, store=store)
    assert (runs["stop_reason"] == "stalemate").all()

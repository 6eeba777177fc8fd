"""All that works with an exact run works with a tiled one: records, stop rules, checkpoints and files."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import rps_ibm as rps
from rps_ibm.ibm.tiled.run import TiledRun
from rps_ibm.results.checkpoint import Checkpoint

FORMATS = Path(__file__).parents[2] / "results/formats"
MODEL, RING, TORUS = rps.Model.cyclic(0.8), rps.Lattice(1024), rps.Lattice((128, 128))

pytestmark = pytest.mark.filterwarnings("ignore:the tiles of")


class Killed(BaseException):
    """Unlike Ctrl-C, it gives the run no chance to write."""


def tiled(generations, model=MODEL, space=RING, **options):
    return rps.simulate(model, space, generations, **{"seed": 1, "tiled": True} | options)


def take_strides_of(generations, monkeypatch):
    monkeypatch.setattr("rps_ibm.ibm.simulation.generations_per_call", lambda *_: generations)


@pytest.mark.parametrize("space", [RING, TORUS], ids=["ring", "torus"])
def test_recording_does_not_change_the_run(space):
    handed = {}
    kept = tiled(70, space=space, snapshot_every=16, record_every=8)
    for other in (
        tiled(70, space=space, record_every=None),
        tiled(70, space=space, snapshot_every=16, on_snapshot=handed.__setitem__),
    ):
        xr.testing.assert_equal(other[["final", "tile_correlation"]], kept[["final", "tile_correlation"]])
    assert list(handed) == kept["snapshot"].values.tolist() == [0, 16, 32, 48, 64, 70]
    for generation, cells in handed.items():
        np.testing.assert_array_equal(cells, kept["lattice"].sel(snapshot=generation))
        np.testing.assert_array_equal(cells, tiled(generation, space=space)["final"])
        counted = np.bincount(cells.ravel(), minlength=4)[1:]
        np.testing.assert_array_equal(kept["density"].sel(time=generation), counted / space.sites)


@pytest.mark.parametrize(("until", "species_left"), [("first_extinction", 2), ("monoculture", 1)])
def test_it_stops_in_the_generation_of_the_extinction(until, species_left):
    options = {"model": rps.Model.cyclic(0.2), "initial": "domains"}
    stopped = tiled(10**6, until=until, **options)
    assert stopped["stop_reason"] == until
    end = stopped["duration"].item()
    unstopped = tiled(end, **options)
    np.testing.assert_array_equal(stopped["final"], unstopped["final"])
    is_alive = unstopped["density"] > 0
    assert is_alive.sum("species").values[-2:].tolist() == [species_left + 1, species_left]
    first_absent = (~is_alive).idxmax("time").where(~is_alive[-1])
    np.testing.assert_array_equal(stopped["extinction_time"], first_absent)


def test_it_stops_as_soon_as_it_is_frozen():
    model = rps.Model.from_reactions("A A -> 0 0 : 0.3")
    stopped = tiled(10**6, model, until="frozen", initial="full", snapshot_every=1)
    states = stopped["lattice"].values
    has_pair = (states & np.roll(states, 1, axis=1)).any(axis=1)
    assert stopped["stop_reason"] == "frozen" and states[-1].any()
    assert has_pair[:-1].all() and not has_pair[-1]


@pytest.mark.parametrize(
    ("reactions", "until", "reason"),
    [
        ("A -> 0 : 0.3", "first_extinction", "first_extinction"),
        ("A B -> B A : 0.3", "monoculture", "stalemate"),
        ("A B -> B A : 0.3", "frozen", "cap"),
    ],
)
def test_other_endings_are_those_of_an_exact_run(reactions, until, reason):
    options = {"model": rps.Model.from_reactions(reactions), "initial": "full", "until": until}
    assert tiled(99, **options)["stop_reason"] == tiled(99, tiled=False, **options)["stop_reason"] == reason


@pytest.mark.parametrize("error", [Killed, KeyboardInterrupt])
@pytest.mark.parametrize("stride", [32, 45])  # the first ends where the correlation is sampled
def test_a_checkpoint_resumes_to_the_unbroken_result(tmp_path, monkeypatch, error, stride):
    options = {"snapshot_every": 50, "record_every": 7, "checkpoint_every": 0}
    unbroken, write = tiled(200, **options), Checkpoint.write
    take_strides_of(stride, monkeypatch)

    def write_and_stop(checkpoint, data):
        write(checkpoint, data)
        monkeypatch.setattr(Checkpoint, "write", write)
        raise error

    for _ in range(3):
        monkeypatch.setattr(Checkpoint, "write", write_and_stop)
        with pytest.raises(error):
            tiled(200, checkpoint=tmp_path / "kept", **options)
    with pytest.raises(ValueError, match="tiled"):
        tiled(200, checkpoint=tmp_path / "kept", tiled=False, **options)
    xr.testing.assert_identical(tiled(200, checkpoint=tmp_path / "kept", **options), unbroken)
    assert unbroken["tile_correlation"] > 0


def test_ctrl_c_gives_the_run_so_far_which_can_be_gone_on_from(monkeypatch):
    take_strides_of(45, monkeypatch)
    advance = TiledRun.advance

    def advance_and_interrupt(run, *arguments):
        advance(run, *arguments)
        if run.generation == 90:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(rps.Interrupted) as interruption:
        patch.setattr(TiledRun, "advance", advance_and_interrupt)
        tiled(200)
    part = interruption.value.result
    xr.testing.assert_equal(part.drop_vars("stop_reason"), tiled(90).drop_vars("stop_reason"))
    np.testing.assert_array_equal(rps.simulate(MODEL, RING, 110, initial=part)["final"], tiled(200)["final"])


def test_a_saved_run_is_tiled_when_it_is_run_again(tmp_path):
    for run in (tiled(9, replicate=3), rps.simulate(MODEL, RING, 4, initial=tiled(5))):
        rps.save(run, tmp_path / "run.nc")
        xr.testing.assert_identical(rps.load(tmp_path / "run.nc"), run)
        xr.testing.assert_identical(rps.rerun(tmp_path / "run.nc"), run)
        exact = rps.rerun(run, tiled=False)
        assert "tile_correlation" in run and "tile_correlation" not in exact
        xr.testing.assert_identical(rps.rerun(exact), exact)


def test_a_run_that_leaves_the_tiles_behind_unasked_says_so():
    with pytest.warns(UserWarning, match="earlier run was tiled.*tiled=True or tiled=False"):
        assert "tile_correlation" not in rps.simulate(MODEL, RING, 1, initial=tiled(5), seed=2)


def test_damage_spreads_on_the_tiled_stream():
    run = tiled(4, snapshot_every=1)
    damage = rps.analysis.hamming_distance(run) * RING.sites
    assert damage[0] == 1 and damage.max() < 20  # on another stream, hundreds of sites would differ
    with pytest.warns(UserWarning, match="tiled"):
        assert rps.analysis.hamming_distance(run, rps.rerun(run, tiled=False))[-1] * RING.sites > 200


def test_a_released_checkpoint_resumes(tmp_path):
    path = shutil.copy(FORMATS / "tiled-v1.checkpoint", tmp_path)
    resumed = rps.simulate(MODEL, RING, 150, tiled=True, record_every=50, checkpoint=path)
    xr.testing.assert_equal(resumed, rps.load(FORMATS / "tiled-run-v2.nc"))

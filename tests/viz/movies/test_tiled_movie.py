"""The movie of a tiled run shows that run, says that it is tiled, and fits a screen."""

import numpy as np
import pytest
from PIL import Image, ImageSequence

import rps_ibm as rps
from rps_ibm.viz import MovieWriter, save_movie
from tests.viz.movies.test_movie import CLASSIC, enlarged

MODEL, SPACE = rps.Model.cyclic(), rps.Lattice((128, 128))

pytestmark = pytest.mark.filterwarnings("ignore:the tiles of")


def run(space=SPACE, tiled=True, **options):
    return rps.simulate(MODEL, space, 2, seed=1, tiled=tiled, snapshot_every=1, **options)


def frames_of(path):
    with Image.open(path) as gif:
        return np.array([frame.convert("RGB") for frame in ImageSequence.Iterator(gif)])


@pytest.mark.parametrize("suffix", [".mp4", ".gif", ".png"])
def test_the_file_names_the_approximation(tmp_path, suffix):
    with MovieWriter(tmp_path / f"live{suffix}", MODEL.species, scale=1) as movie:
        run(on_snapshot=movie)
    save_movie(run(), tmp_path / f"saved{suffix}", scale=1)
    save_movie(run(tiled=False), tmp_path / f"exact{suffix}", scale=1)
    live, saved, exact = (max(tmp_path.glob(f"{name}*")).read_bytes() for name in ("live", "saved", "exact"))
    assert live == saved
    assert b"tiled (an approximation)" in live and b"tiled" not in exact


@pytest.mark.parametrize("scale", [2, 5])  # with room for one word, and for all
def test_only_the_caption_tells_it_from_the_same_states_of_an_exact_run(tmp_path, scale):
    tiled = run()
    frames = frames_of(save_movie(tiled, tmp_path / "tiled.gif", scale=scale, caption=True))
    with MovieWriter(tmp_path / "plain.gif", MODEL.species, scale=scale, caption=True) as plain:
        plain(0, tiled["lattice"][0])
    np.testing.assert_array_equal(frames[:, : 128 * scale], CLASSIC[enlarged(tiled["lattice"].values, scale)])
    assert (frames[0] != frames_of(plain.path)[0]).any()


def test_a_large_lattice_is_thinned_unless_every_site_is_asked_for(tmp_path):
    large = run(rps.Lattice((16, 4096)))
    states = large["lattice"].values
    frames = frames_of(save_movie(large, tmp_path / "usual.gif"))
    np.testing.assert_array_equal(frames, CLASSIC[enlarged(states[:, ::4, ::4], 2)])
    np.testing.assert_array_equal(
        frames_of(save_movie(large, tmp_path / "all.gif", scale=1)), CLASSIC[states]
    )
    save_movie(large, tmp_path / "frame.png")
    np.testing.assert_array_equal(rps.read_lattice(tmp_path / "frame-00002.png"), states[2])
    with Image.open(save_movie(run(rps.Lattice((16, 4096)), tiled=False), tmp_path / "exact.gif")) as exact:
        assert exact.size == (4096, 16)

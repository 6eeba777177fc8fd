import gc
import subprocess
import tracemalloc

import numpy as np
import pytest
from PIL import Image, ImageSequence

import rps_ibm as rps
from rps_ibm.viz import MovieWriter, save_movie

# Empty, A, B and C.
CLASSIC = np.array([(0, 0, 0), (230, 20, 20), (255, 220, 0), (20, 70, 230)])
OKABE_ITO = np.array([(0, 0, 0), (213, 94, 0), (240, 228, 66), (0, 114, 178)])


@pytest.fixture
def frames_of(mp4_frames):
    def read(path):
        if path.suffix == ".mp4":
            return mp4_frames(path)
        with Image.open(path) as gif:
            return np.array([np.array(frame.convert("RGB")) for frame in ImageSequence.Iterator(gif)])

    return read


def nearest_states(frames):
    return np.square(frames[..., None, :] - CLASSIC).sum(axis=-1).argmin(axis=-1)


def enlarged(states, scale):
    return states.repeat(scale, axis=1).repeat(scale, axis=2)


def filmed_run(shape, generations=4):
    return rps.simulate(rps.Model.cyclic(), rps.Lattice(shape), generations, seed=1, snapshot_every=1)


@pytest.mark.parametrize(("palette", "colours"), [("classic", CLASSIC), ("colourblind", OKABE_ITO)])
def test_a_gif_has_every_cell_in_its_exact_colour(tmp_path, frames_of, palette, colours):
    run = filmed_run((13, 21))
    path = save_movie(run, tmp_path / "m.gif", scale=3, palette=palette)
    np.testing.assert_array_equal(frames_of(path), colours[enlarged(run["lattice"].values, 3)])


@pytest.mark.parametrize(("shape", "scale"), [((33, 17), 1), ((33, 17), 3), ((31, 45), 2), ((20, 20), 8)])
def test_an_mp4_keeps_cells_crisp_at_odd_sizes(tmp_path, frames_of, shape, scale):
    run = filmed_run(shape)  # still noise, which is the hardest picture
    shown = nearest_states(frames_of(save_movie(run, tmp_path / "m.mp4", scale=scale)))
    cells = enlarged(run["lattice"].values, scale)
    assert shown.shape == cells.shape
    assert (shown == cells).mean() > 0.98  # a shift by one pixel would spoil 9% at the least


def test_a_gif_plays_at_the_rate_asked_for(tmp_path):
    with Image.open(save_movie(filmed_run((8, 8), 29), tmp_path / "m.gif", fps=30, scale=1)) as gif:
        assert sum(frame.info["duration"] for frame in ImageSequence.Iterator(gif)) == 1000


def test_a_3d_lattice_shows_one_layer(tmp_path, frames_of):
    run = filmed_run((5, 6, 7))
    for layer, shown in ((None, 2), (4, 4)):
        frames = frames_of(save_movie(run, tmp_path / "m.gif", scale=1, layer=layer))
        np.testing.assert_array_equal(frames, CLASSIC[run["lattice"].values[:, shown]])


def test_a_ring_scrolls_with_the_newest_row_last(tmp_path, frames_of):
    run = filmed_run(32, generations=40)
    last = frames_of(save_movie(run, tmp_path / "m.gif", scale=1))[-1]
    np.testing.assert_array_equal(last, CLASSIC[run["lattice"].values[-len(last) :]])


def test_a_field_is_mixed_in_proportion_to_its_densities(tmp_path, frames_of):
    field = np.zeros((3, 16, 16))
    field[0, :8], field[2] = 0.5, 0.5
    with MovieWriter(tmp_path / "m.mp4", "ABC", scale=2) as movie:
        movie(0, field)
    (frame,) = frames_of(movie.path)
    np.testing.assert_allclose(frame[4, 4], (CLASSIC[1] + CLASSIC[3]) / 2, atol=6)
    np.testing.assert_allclose(frame[-4, 4], CLASSIC[3] / 2, atol=6)


def test_a_caption_changes_below_the_cells_and_leaves_them_alone(tmp_path, frames_of):
    run = filmed_run((10, 100))
    frames = frames_of(save_movie(run, tmp_path / "m.gif", scale=4, caption=True))
    np.testing.assert_array_equal(frames[:, :40], CLASSIC[enlarged(run["lattice"].values, 4)])
    assert (frames[0, 40:] != frames[1, 40:]).any()
    assert all((frames[0, 40:] == colour).all(axis=-1).any() for colour in CLASSIC[1:])


def test_a_run_without_a_lattice_uncovers_its_densities(tmp_path, frames_of, monkeypatch):
    monkeypatch.setattr("rps_ibm.viz.movies._density_frames._FRAME_COUNT", 4)
    run = rps.simulate(rps.Model.cyclic(), rps.WellMixed(5000), 30, seed=1)
    frames = frames_of(save_movie(run, tmp_path / "m.gif"))
    coloured = (np.ptp(frames, axis=-1) > 100).sum(axis=(1, 2))
    assert len(frames) == 4
    assert (np.diff(coloured) > 0).all()


@pytest.mark.parametrize("suffix", [".gif", ".mp4"])
def test_memory_does_not_grow_with_the_length(tmp_path, suffix):
    noise = np.random.default_rng(1).integers(0, 4, (100, 100))

    def held_after(frames):
        with MovieWriter(tmp_path / f"m{suffix}", "ABC", scale=1) as movie:
            tracemalloc.start()
            for generation in range(frames):
                movie(generation, np.roll(noise, generation))
            gc.collect()  # or the result depends on when the collector last ran
            held, _ = tracemalloc.get_traced_memory()
            tracemalloc.stop()
        return held

    # A leak shows both times, and a table of the interpreter's that happens to grow does not.
    most = held_after(20) + 20 * noise.size
    assert held_after(200) < most or held_after(200) < most


def film_until(error, path):
    with pytest.raises(error), MovieWriter(path, "ABC", scale=2) as movie:
        for generation in range(3):
            movie(generation, np.full((8, 8), generation + 1))
        raise error
    return movie


@pytest.mark.parametrize("suffix", [".gif", ".mp4"])
def test_neither_a_failure_nor_ctrl_c_replaces_an_earlier_movie(tmp_path, frames_of, suffix):
    path = tmp_path / f"m{suffix}"
    path.write_bytes(b"earlier")
    film_until(RuntimeError, path)
    assert list(tmp_path.iterdir()) == [path]

    part = film_until(KeyboardInterrupt, path).path
    assert sorted(tmp_path.iterdir()) == sorted([path, part])
    assert path.read_bytes() == b"earlier"
    assert nearest_states(frames_of(part))[:, 0, 0].tolist() == [1, 2, 3]


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("m.avi", {}, "ends in .mp4 or .gif"),
        ("missing/m.gif", {}, "does not exist"),
        ("m.gif", {"fps": 0}, "fps"),
        ("m.gif", {"scale": 10**4}, "choose a scale of at most"),
        ("m.gif", {"palette": "pastel"}, "unknown palette"),
        ("m.gif", {"layer": 1}, "not 3D"),
    ],
)
def test_bad_options_leave_no_file(tmp_path, name, options, cause):
    with pytest.raises((ValueError, OSError), match=cause):
        save_movie(filmed_run((8, 8)), tmp_path / name, **options)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("frames", [3, 40])  # ffmpeg fails after the last one, or before
def test_an_mp4_that_is_cut_short_is_an_error(tmp_path, frames, full_disk):
    noise = np.random.default_rng(1).integers(0, 4, (frames, 200, 200))
    with pytest.raises(OSError, match="could not write"), MovieWriter(tmp_path / "m.mp4", "ABC") as movie:
        with full_disk(10**4):
            movie(0, noise[0])  # which starts ffmpeg
        for state in noise[1:]:
            movie(0, state)
    assert not list(tmp_path.iterdir())


def test_no_pipe_stays_open_if_ffmpeg_dies(tmp_path, monkeypatch):
    class NotedProcess(subprocess.Popen):
        def __init__(self, *arguments, **options):
            super().__init__(*arguments, **options)
            started.append(self)

    started = []
    monkeypatch.setattr(subprocess, "Popen", NotedProcess)
    with pytest.raises(OSError, match="could not write"), MovieWriter(tmp_path / "m.mp4", "ABC") as movie:
        movie(0, np.ones((8, 8), int))
        ffmpeg = started[-1]
        ffmpeg.kill()
        ffmpeg.wait()
    assert ffmpeg.stdin.closed and ffmpeg.stdout.closed


def test_a_run_without_snapshots_is_refused(tmp_path):
    with pytest.raises(ValueError, match="snapshot_every"):
        save_movie(rps.simulate(rps.Model.cyclic(), rps.Lattice((8, 8)), 4), tmp_path / "m.gif")

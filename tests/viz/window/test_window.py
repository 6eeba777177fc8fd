"""The live window's controls, worked by mouse and key events on a canvas without a screen."""

import numpy as np
import pytest
from matplotlib.backend_bases import KeyEvent, MouseEvent
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

import rps_ibm as rps
from rps_ibm.initial import resolve_start
from rps_ibm.viz.window._live import LiveRun
from rps_ibm.viz.window._view import WindowView

MODEL, SPACE = rps.Model.cyclic(), rps.Lattice((20, 20))


def view_of(model=MODEL, space=SPACE, tiled=False):
    canvas = FigureCanvasAgg(Figure(figsize=(11, 6.2), dpi=40))
    canvas.draw_idle = lambda: None  # which a real window puts off, too
    live = LiveRun(model, space, resolve_start("random", model.species, space), 1, tiled)
    view = WindowView(canvas.figure, live, "classic")
    canvas.draw()
    return view


def click(widget, along=0.5):
    canvas = widget.ax.figure.canvas
    for name in ("button_press_event", "button_release_event"):
        place = widget.ax.transAxes.transform((along, 0.5))
        canvas.callbacks.process(name, MouseEvent(name, canvas, *place, button=1))


def press(view, key):
    view.figure.canvas.callbacks.process(
        "key_press_event", KeyEvent("key_press_event", view.figure.canvas, key)
    )


def test_the_window_shows_the_run_that_simulate_makes_with_the_sliders_changes():
    view = view_of()
    view.tick()
    click(view.panel.sliders["A beats B"], along=0.4)
    view.tick()
    weaker = rps.Model.cyclic(p_ab=0.4)
    np.testing.assert_allclose(view.live.model.win, weaker.win)
    expected = rps.simulate(weaker, SPACE, 3, initial=rps.simulate(MODEL, SPACE, 3, seed=1))
    np.testing.assert_array_equal(view.live.run.cells, expected["final"])


@pytest.mark.filterwarnings("ignore:the tiles of")
def test_a_tiled_run_is_named_follows_the_sliders_and_may_take_more_steps_a_frame(monkeypatch):
    space = rps.Lattice((128, 128))
    monkeypatch.setattr("rps_ibm.viz.window._view._MOST_STEPS_PER_FRAME", space.sites)
    view, exact = view_of(space=space, tiled=True), view_of(space=space)
    for each in (view, exact):
        each.tick()
        assert any("approximation" in text.get_text() for text in each.figure.texts) == (each is view)
    assert (view.live.run.generation, exact.live.run.generation) == (3, 1)

    expected = rps.simulate(MODEL, space, 3, seed=1, tiled=True)
    for name in ("A beats B", "mobility 2ε/N"):
        click(view.panel.sliders[name], along=0.4)
        view.tick()
        expected = rps.simulate(view.live.model, space, 3, initial=expected)
        np.testing.assert_array_equal(view.live.run.cells, expected["final"])
    view.reset()
    view.tick()
    expected = rps.simulate(view.live.model, space, 3, seed=1, tiled=True)
    np.testing.assert_array_equal(view.live.run.cells, expected["final"])


def test_a_slider_stops_where_tiles_cannot_take_the_rules(monkeypatch):
    view = view_of(space=rps.Lattice(1024), tiled=True)
    monkeypatch.setattr("rps_ibm.ibm.packed.masks._MOST_ROWS", 1)
    view.panel.sliders["A beats B"].set_val(0.5)
    view.tick()
    assert (view.live.model, view.panel.sliders["A beats B"].val, view.live.run.generation) == (MODEL, 1, 3)
    assert any("A beats B stays at 1.00: tiled" in text.get_text() for text in view.figure.texts)


def test_the_screen_shows_each_site_in_its_place():
    view = view_of(space=rps.Lattice((5, 8)))
    view.tick()
    screen = np.asarray(view.figure.canvas.buffer_rgba())[..., :3]
    height, width, _ = screen.shape
    pitch = 0.52 * width / 8  # the picture is as wide as its box, and in the middle of that
    columns = 0.015 * width + pitch * (np.arange(8) + 0.5)
    rows = 0.52 * height + pitch * (np.arange(5) - 2)
    colours = np.array([(0, 0, 0), (230, 20, 20), (255, 220, 0), (20, 70, 230)])
    shown = screen[np.ix_(rows.astype(int), columns.astype(int))]
    np.testing.assert_array_equal(shown, colours[view.live.run.cells])


def test_the_mobility_slider_sets_what_it_reads():
    view = view_of()
    slider = view.panel.sliders["mobility 2ε/N"]
    click(slider, along=0.8)
    model = view.live.model
    assert 2 * model.epsilon / model.mu / 400 == pytest.approx(float(slider.valtext.get_text()), rel=0.05)
    assert model.epsilon > MODEL.epsilon
    slider.set_val(slider.valmin)
    assert view.live.model.epsilon == 0


def test_pause_and_reset_by_button_and_by_key():
    view = view_of()
    first = view.live.run.cells.copy()
    click(view.pause_button)
    view.tick()
    assert view.live.run.generation == 0
    press(view, " ")
    for reset in (lambda: click(view.reset_button), lambda: press(view, "r")):
        view.tick()
        assert view.live.run.generation == 3
        reset()
        np.testing.assert_array_equal(view.live.run.cells, first)


@pytest.mark.parametrize(
    ("model", "space", "sliders"),
    [
        (rps.Model.rpsls(), rps.Lattice((4, 5, 6)), 12),
        (rps.Model.circulant(np.arange(12) == 1), rps.Lattice(50), 3),
        (MODEL, rps.WellMixed(50), 4),
    ],
)
def test_every_slider_works_in_other_games_and_spaces(model, space, sliders):
    view = view_of(model, space)
    assert len(view.panel.sliders) == sliders
    for name, slider in view.panel.sliders.items():
        before = view.live.model
        click(slider, along=0.3)
        assert (view.live.model == before) == (name == "speed")
    view.tick()
    assert view.live.run.generation == view.panel.sliders["speed"].val


def test_without_a_display_it_says_so(monkeypatch):
    for name in ("DISPLAY", "WAYLAND_DISPLAY"):
        monkeypatch.delenv(name, raising=False)
    with pytest.raises(OSError, match=r"display.*need no window"):
        rps.viz.watch(MODEL, SPACE)


REACTIONS = "birth = 0.5\ndeath = 0.02\nshape = 2\nA 0 -> A A : birth\nA -> 0 : death * near(A) ^ shape"


def test_a_model_from_reactions_has_a_slider_for_each_parameter():
    model = rps.Model.from_reactions(REACTIONS)
    view = view_of(model)
    ranges = {name: (slider.valmin, slider.valmax) for name, slider in view.panel.sliders.items()}
    assert ranges == {"birth": (0, 1), "death": (0, 0.2), "shape": (0, 8), "speed": (1, 50)}
    view.tick()
    click(view.panel.sliders["death"], along=0.5)
    view.tick()
    assert view.live.model == model.replace(death=0.1)
    expected = rps.simulate(view.live.model, SPACE, 3, initial=rps.simulate(model, SPACE, 3, seed=1))
    np.testing.assert_array_equal(view.live.run.cells, expected["final"])


def test_a_slider_stops_where_the_rates_would_be_invalid():
    model = rps.Model.from_reactions(REACTIONS)
    view = view_of(model)
    view.panel.sliders["birth"].set_val(1)
    view.tick()
    assert (view.live.model, view.panel.sliders["birth"].val, view.live.run.generation) == (model, 0.5, 3)
    assert any("birth stays at 0.5" in text.get_text() for text in view.figure.texts)


def test_a_parameter_named_speed_does_not_set_the_speed_of_play():
    view = view_of(rps.Model.from_reactions("speed = 0.2\nA 0 -> 0 A : speed"))
    view.panel.sliders["speed of play"].set_val(7)
    view.tick()
    assert view.live.run.generation == 7

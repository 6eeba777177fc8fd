"""The live window."""

from __future__ import annotations

import functools
import math
import os
import signal
import sys
import textwrap
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np

from rps_ibm.initial import Initial, resolve_start
from rps_ibm.model import Model, check_model
from rps_ibm.running.seeds import choose_seed
from rps_ibm.space import Space, check_space
from rps_ibm.viz.runs.density import density_lines
from rps_ibm.viz.runs.frames import Pixels
from rps_ibm.viz.runs.painter import Painter
from rps_ibm.viz.style import check_palette, label
from rps_ibm.viz.window._live import REMEMBERED, LiveRun

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FRAME_MILLISECONDS = 25
_STEPS_PER_FRAME = 2**24  # at most, so that the controls answer at any size
_LONGEST_SIDE = 1024
_ROWS_IN_1D = 400
_MOST_PARAMETERS = 24
_SLIDERS_HEIGHT = 0.48  # at most, as a share of the window


def watch(
    model: Model,
    space: Space,
    *,
    initial: Initial = "random",
    seed: int | None = None,
    palette: str = "classic",
) -> Model:
    """Show a run in a window, with sliders for the winning probabilities, the mobility and the speed.

    A model from reactions has a slider for each parameter instead, which stops where the rates would cease
    to be probabilities.

    Space pauses, and R starts again from the same state under the present rules. The call returns when
    the window is closed, with the model as the sliders left it. It raises an OSError if no window can be
    opened.
    """
    check_model(model)
    check_space(space)
    start = resolve_start(initial, model.species, space)
    seed = choose_seed(start.seed if seed is None else seed)
    check_palette(palette)
    import matplotlib.pyplot as plt

    figure = _open_window()
    try:
        view = View(figure, LiveRun(model, space, start, seed), palette)
        timer = figure.canvas.new_timer(interval=_FRAME_MILLISECONDS)
        # Tk delivers a tick that was already due after the window has closed.
        timer.add_callback(lambda: view.tick() if plt.fignum_exists(figure.number) else None)
        figure.canvas.mpl_connect("close_event", lambda _: timer.stop())
        figure.canvas.mpl_connect("close_event", lambda _: figure.canvas.stop_event_loop())
        with _interrupts_put_off() as interrupts:
            figure.show()
            timer.start()
            while plt.fignum_exists(figure.number) and not interrupts:
                figure.canvas.start_event_loop(0.2)  # short spells, between which Ctrl-C is seen
    finally:
        plt.close(figure)
    return view.live.model


@contextmanager
def _interrupts_put_off() -> Iterator[list[int]]:
    """Collect Ctrl-C and raise it after the block: inside a callback, a toolkit prints it and carries on."""
    received: list[int] = []
    is_main = threading.current_thread() is threading.main_thread()
    with ExitStack() as handlers:
        for number in (signal.SIGINT, signal.SIGTERM):
            if is_main and signal.getsignal(number) is signal.default_int_handler:
                earlier = signal.signal(number, lambda number, _: received.append(number))
                handlers.callback(signal.signal, number, earlier)
        yield received
    if received:
        raise KeyboardInterrupt


def _open_window() -> Figure:
    import matplotlib.pyplot as plt

    instead = "`rps-ibm movie` and save_movie need no window"
    has_display = any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY")))
    if sys.platform not in ("win32", "darwin") and not has_display:
        raise OSError(f"there is no display to open a window on (DISPLAY is not set); {instead}")
    try:
        with plt.rc_context({"toolbar": "none"}):
            figure = plt.figure(figsize=(11, 6.2))
    except Exception as error:  # each toolkit has its own kind
        raise OSError(f"cannot open a window on this display ({error}); {instead}") from None
    if figure.canvas.required_interactive_framework is None:
        plt.close(figure)
        raise OSError(
            f"cannot open a window: Matplotlib is on its {plt.get_backend()} backend. Either the display "
            "does not answer, or there is no window toolkit (install Python's tkinter, or pip install "
            f"PySide6), or this is a notebook (run %matplotlib tk); {instead}"
        )
    assert figure.canvas.manager is not None
    figure.canvas.manager.set_window_title("rps-ibm")
    return figure


class View:
    """The lattice on the left; the densities, the sliders and the buttons on the right."""

    def __init__(self, figure: Figure, live: LiveRun, palette: str) -> None:
        from matplotlib.widgets import Button

        self.figure, self.live, self._palette = figure, live, palette
        self.paused = False
        self.sliders: dict[str, Any] = {}
        self._background: Any = None
        self._rows: Pixels | None = None
        self._painter = Painter(live.space, len(live.model.species), palette, longest=_LONGEST_SIDE)

        self._notice = figure.text(0.025, 0.04, "", color="firebrick", backgroundcolor="white", va="bottom")
        self._add_sliders()
        self._add_pictures(bottom=0.24 + min(0.04 * len(self.sliders), _SLIDERS_HEIGHT))
        self.pause_button = Button(figure.add_axes((0.68, 0.04, 0.11, 0.06)), "Pause", useblit=False)
        self.reset_button = Button(figure.add_axes((0.81, 0.04, 0.11, 0.06)), "Reset", useblit=False)
        self.pause_button.on_clicked(lambda _: self.toggle_pause())
        self.reset_button.on_clicked(lambda _: self.reset())
        figure.canvas.mpl_connect("key_press_event", self._on_key)
        figure.canvas.mpl_connect("draw_event", self._on_draw)
        self._show_state()

    def tick(self) -> None:
        if not self.paused:
            affordable = max(1, _STEPS_PER_FRAME // self.live.space.sites)
            self.live.advance(min(int(self.sliders["speed"].val), affordable))
            self._show_state()

    def toggle_pause(self) -> None:
        self.paused = not self.paused
        self.pause_button.label.set_text("Resume" if self.paused else "Pause")
        self.figure.canvas.draw_idle()

    def reset(self) -> None:
        self.live.reset()
        self._rows = None
        self._show_state()

    def _add_sliders(self) -> None:
        parameters = self.live.parameters()
        add = self._add_contests() if parameters is None else self._add_parameters(parameters)
        add("speed", (1, 50, 3), lambda _: None, "{:.0f} gen/frame".format, step=1)

    def _add_parameters(self, parameters: dict[str, float]) -> Callable[..., Any]:
        shown = list(parameters)[:_MOST_PARAMETERS]
        if len(shown) < len(parameters):
            self._say(f"Only the first {len(shown)} of {len(parameters):,} parameters have sliders.")
        add = functools.partial(self._add_slider, count=len(shown) + 1)
        for name in shown:
            slider = add(name, (*self.live.range_of(name), parameters[name]), lambda _: None, "{:.3g}".format)
            slider.label.set_text(label(name if len(name) <= 18 else name[:17] + "…"))
            slider.on_changed(functools.partial(self._set_parameter, name, slider))
        return lambda name, *rest, **more: add(name + " of play" * (name in shown), *rest, **more)

    def _set_parameter(self, name: str, slider: Any, value: float) -> None:
        try:
            self.live.set_parameter(name, float(f"{value:.3g}"))
        except ValueError as error:
            slider.eventson = False
            slider.set_val(kept := (self.live.parameters() or {})[name])
            slider.valtext.set_text(f"{kept:.3g}")
            slider.eventson = True
            self._say(f"{name} stays at {kept:.3g}: {error}")
        else:
            self._say("")

    def _say(self, text: str) -> None:
        self._notice.set_text("\n".join(map(label, textwrap.wrap(text, 72, max_lines=4))))

    def _add_contests(self) -> Callable[..., Any]:
        live, names = self.live, self.live.model.species
        contests, span = live.contests(), live.mobility_range()
        count = (1 if contests is None else len(contests)) + (span is not None) + 1
        add = functools.partial(self._add_slider, count=count)
        if contests is None:
            add("upsets", (0, 1, 0), live.set_upsets, "{:.2f}".format, step=0.01)
        for contest in contests or ():
            first, second = (label(_shortened(names[k])) for k in (contest.first, contest.second))
            change = functools.partial(live.set_chance, contest)
            add(f"{first} beats {second}", (0, 1, contest.chance), change, "{:.2f}".format, step=0.01)
        if span is not None:
            low, high = map(math.log10, span)
            given = math.log10(live.model.mobility(live.space) or span[0])

            def mobility(position: float) -> float:
                return 10**position if position > low else 0

            add(
                "mobility 2ε/N",
                (low, high, given),
                lambda position: live.set_mobility(mobility(position)),
                lambda position: f"{mobility(position):.1e}" if position > low else "0",
            )
        return add

    def _add_slider(
        self,
        name: str,
        values: tuple[float, float, float],
        change: Callable[[float], None],
        reading: Callable[[float], str],
        count: int,
        step: float | None = None,
    ) -> Any:
        """One of ``count`` sliders. ``values`` are the lowest, the highest and the first."""
        from matplotlib.widgets import Slider

        pitch = min(0.04, _SLIDERS_HEIGHT / count)
        ax = self.figure.add_axes((0.71, 0.1 + pitch * (count - len(self.sliders)), 0.16, 0.75 * pitch))
        slider = Slider(ax, name, values[0], values[1], valinit=values[2], valstep=step, initcolor="none")
        slider.valtext.set_text(reading(values[2]))
        slider.valtext.set_x(1.06)  # clear of the handle
        slider.on_changed(change)
        slider.on_changed(lambda value: slider.valtext.set_text(reading(value)))
        self.sliders[name if name not in self.sliders else f"{name} {len(self.sliders)}"] = slider
        return slider

    def _add_pictures(self, bottom: float) -> None:
        lattice = self.figure.add_axes((0.015, 0.025, 0.52, 0.91))
        lattice.set_axis_off()
        self._image = lattice.imshow(
            self._picture(), interpolation="antialiased" if self._painter.is_shaped else "none"
        )
        lattice.set_aspect("auto" if self._painter.is_line else "equal")
        self._status = self.figure.text(0.015, 0.955, "", fontsize="large")
        self.figure.text(0.535, 0.955, f"seed {self.live.seed}", ha="right", color="grey")

        species = list(self.live.model.species)
        densities = self.figure.add_axes((0.6, bottom, 0.375, 0.91 - bottom))
        self._lines = density_lines(densities, [_shortened(name) for name in species], self._palette)
        densities.set(xlim=(REMEMBERED, 0), ylim=(0, 1.02), xlabel="generations ago", ylabel="density")
        if len(species) <= 10:
            place: dict[str, Any] = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "borderpad": 0}
            densities.legend(
                ncols=5, frameon=False, fontsize="small", handlelength=1, columnspacing=1, **place
            )
        self._moving = [self._image, self._status, self._notice, *self._lines]
        for artist in self._moving:
            artist.set_animated(True)

    def _picture(self) -> Pixels:
        picture = self._painter.picture(self.live.run.cells)
        if not self._painter.is_line:
            return picture
        earlier = np.zeros((_ROWS_IN_1D, *picture.shape[1:]), np.uint8) if self._rows is None else self._rows
        self._rows = np.vstack([earlier[1:], picture])
        return self._rows

    def _show_state(self) -> None:
        now = self.live.run.generation
        times, densities = (np.array(column) for column in zip(*self.live.history, strict=True))
        self._image.set_data(self._picture())
        self._status.set_text(f"generation {now:,}")
        for line, density in zip(self._lines, densities.T, strict=True):
            line.set_data(now - times, density)
        canvas: Any = self.figure.canvas
        if self._background is None:
            canvas.draw_idle()
            return
        canvas.restore_region(self._background)
        self._draw_moving()
        canvas.blit(self.figure.bbox)

    def _on_draw(self, event: Any) -> None:
        """Keep what stands still, so that a frame redraws only what moves."""
        if event.canvas.is_saving():
            return
        if event.canvas.supports_blit:
            self._background = event.canvas.copy_from_bbox(self.figure.bbox)
        self._draw_moving()

    def _draw_moving(self) -> None:
        for artist in self._moving:
            self.figure.draw_artist(artist)

    def _on_key(self, event: Any) -> None:
        if event.key == " ":
            self.toggle_pause()
        elif event.key in ("r", "R"):
            self.reset()


def _shortened(name: str) -> str:
    return name if len(name) <= 9 else name[:8] + "…"

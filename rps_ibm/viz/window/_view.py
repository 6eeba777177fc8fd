"""What the live window shows, and how it answers buttons and keys. It needs a figure, but no screen."""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np

from rps_ibm.reports.run import TILED
from rps_ibm.viz.runs.density import density_lines
from rps_ibm.viz.runs.painter import Painter, Pixels
from rps_ibm.viz.style import label
from rps_ibm.viz.window._live import HISTORY_GENERATIONS, LiveRun
from rps_ibm.viz.window._sliders import SliderPanel, shortened

if TYPE_CHECKING:
    from matplotlib.backend_bases import Event
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D

    from rps_ibm.viz.window._picture import StatePicture

_MOST_STEPS_PER_FRAME = 2**24  # of the usual cost, so that the controls answer at any size
_LONGEST_SIDE = 1024  # of the state's picture, in pixels
_DIAGRAM_ROWS = 400  # of the space-time diagram that shows a 1D lattice
_MOST_IN_LEGEND = 10


class WindowView:
    """The state on the left; the densities, the sliders and the buttons on the right.

    Places are given as shares of the window, from its lower left corner. To be quick, a frame redraws only
    the artists that move, over a copy of the rest: Matplotlib calls that blitting.
    """

    def __init__(self, figure: Figure, live: LiveRun, palette: str) -> None:
        from matplotlib.widgets import Button

        self.figure, self.live = figure, live
        self.paused = False
        self._painter = Painter(live.space, len(live.model.species), palette, longest_side=_LONGEST_SIDE)
        self._diagram: Pixels | None = None
        self._background: object | None = None  # the canvas's copy of all that stands still

        self._notice = figure.text(0.025, 0.04, "", color="firebrick", backgroundcolor="white", va="bottom")
        self.panel = SliderPanel(figure, live, self._show_notice)
        self._picture = self._add_picture()
        self._clock = figure.text(0.015, 0.955, "", fontsize="large")
        stream = f"{TILED}, seed {live.seed}" if live.tiled else f"seed {live.seed}"
        figure.text(0.535, 0.955, stream, ha="right", color="grey")
        self._lines = self._add_density_plot(palette, bottom=0.24 + self.panel.height)
        self._moving_artists = [self._picture, self._clock, self._notice, *self._lines]
        for artist in self._moving_artists:
            artist.set_animated(True)  # which leaves it out of the background

        self.pause_button = Button(figure.add_axes((0.68, 0.04, 0.11, 0.06)), "Pause", useblit=False)
        self.reset_button = Button(figure.add_axes((0.81, 0.04, 0.11, 0.06)), "Reset", useblit=False)
        self.pause_button.on_clicked(lambda _: self.toggle_pause())
        self.reset_button.on_clicked(lambda _: self.reset())
        figure.canvas.mpl_connect("key_press_event", self._on_key)
        figure.canvas.mpl_connect("draw_event", self._on_full_redraw)
        self._show_run()

    def tick(self) -> None:
        """Advance the run by one frame and show it, unless it is paused."""
        if not self.paused:
            affordable = max(1, int(_MOST_STEPS_PER_FRAME / self.live.run.step_cost / self.live.space.sites))
            self.live.advance(min(self.panel.generations_per_frame, affordable))
            self._show_run()

    def toggle_pause(self) -> None:
        """Pause the run, or let it go on."""
        self.paused = not self.paused
        self.pause_button.label.set_text("Resume" if self.paused else "Pause")
        self.figure.canvas.draw_idle()

    def reset(self) -> None:
        """Go back to the first state, and keep the present rules."""
        self.live.reset()
        self._diagram = None
        self._show_run()

    def _add_picture(self) -> StatePicture:
        from matplotlib.transforms import Bbox, TransformedBbox

        from rps_ibm.viz.window._picture import StatePicture

        box = TransformedBbox(Bbox.from_bounds(0.015, 0.025, 0.52, 0.91), self.figure.transFigure)
        picture = StatePicture(self._painter, box, self._next_pixels())
        self.figure.add_artist(picture)
        return picture

    def _add_density_plot(self, palette: str, bottom: float) -> list[Line2D]:
        names = [shortened(name) for name in self.live.model.species]
        ax = self.figure.add_axes((0.6, bottom, 0.375, 0.91 - bottom))
        lines = density_lines(ax, names, palette)
        ax.set(xlim=(HISTORY_GENERATIONS, 0), ylim=(0, 1.02), xlabel="generations ago", ylabel="density")
        if len(names) <= _MOST_IN_LEGEND:
            ax.legend(
                loc="lower center",
                bbox_to_anchor=(0.5, 1),
                borderpad=0,
                ncols=5,
                frameon=False,
                fontsize="small",
                handlelength=1,
                columnspacing=1,
            )
        return lines

    def _show_notice(self, text: str) -> None:
        self._notice.set_text("\n".join(map(label, textwrap.wrap(text, 72, max_lines=4))))

    def _next_pixels(self) -> Pixels:
        """Return the picture of the present state. That of a 1D lattice scrolls on by one row."""
        picture = self._painter.state_pixels(self.live.run.cells)
        if not self._painter.is_line:
            return picture
        if self._diagram is None:
            self._diagram = np.zeros((_DIAGRAM_ROWS, *picture.shape[1:]), np.uint8)
        self._diagram = np.vstack([self._diagram[1:], picture])
        return self._diagram

    def _show_run(self) -> None:
        """Bring the state, the generation and the densities on the screen up to date."""
        now = self.live.run.generation
        generations, densities = (np.array(column) for column in zip(*self.live.history, strict=True))
        self._picture.pixels = self._next_pixels()
        self._clock.set_text(f"generation {now:,}")
        for line, density in zip(self._lines, densities.T, strict=True):
            line.set_data(now - generations, density)

        canvas: Any = self.figure.canvas  # Matplotlib's base class lacks the methods for blitting
        if self._background is None:
            canvas.draw_idle()
        else:
            canvas.restore_region(self._background)
            self._draw_moving_artists()
            canvas.blit(self.figure.bbox)

    def _on_full_redraw(self, event: Event) -> None:
        """Keep the new background, and add what moves."""
        canvas: Any = event.canvas
        if canvas.is_saving():
            return
        if canvas.supports_blit:
            self._background = canvas.copy_from_bbox(self.figure.bbox)
        self._draw_moving_artists()

    def _draw_moving_artists(self) -> None:
        for artist in self._moving_artists:
            self.figure.draw_artist(artist)

    def _on_key(self, event: Event) -> None:
        from matplotlib.backend_bases import KeyEvent

        assert isinstance(event, KeyEvent)
        if event.key == " ":
            self.toggle_pause()
        elif event.key in ("r", "R"):
            self.reset()

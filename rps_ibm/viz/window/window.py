"""`watch`: open a window, and keep a run going in it until it is closed."""

from __future__ import annotations

import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING

from rps_ibm.ibm.simulate import is_tiled
from rps_ibm.ibm.tiled.cut import cut_of
from rps_ibm.initial import Initial, resolve_start
from rps_ibm.model import Model, check_model
from rps_ibm.running.seeds import resolve_seed
from rps_ibm.space import Space, check_space
from rps_ibm.viz.style import check_palette
from rps_ibm.viz.window._live import LiveRun
from rps_ibm.viz.window._view import WindowView

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FRAME_MILLISECONDS = 25
_SECONDS_TO_NOTICE_CTRL_C = 0.2


def watch(
    model: Model,
    space: Space,
    *,
    initial: Initial = "random",
    seed: int | None = None,
    tiled: bool | None = None,
    palette: str = "classic",
) -> Model:
    """Show a run in a window, with sliders for the winning probabilities, the mobility and the speed.

    A model from reactions has a slider for each parameter instead, which stops where the rates would cease
    to be probabilities.

    Space pauses, and R starts again from the same state under the present rules. The call returns when
    the window is closed.

    Args:
        model: The rules to start with.
        space: Where the individuals live.
        initial: The first state, in any form that `simulate` takes.
        seed: Names the random events; by default, that of an earlier run given as ``initial``, or a new
            one. The window shows it.
        tiled: Run a large periodic lattice in tiles, as `simulate` does: an approximation, which the window
            names.
        palette: The species' colours: ``"classic"`` (red, yellow, blue …) or ``"colourblind"``.

    Returns:
        The model as the sliders left it.

    Raises:
        OSError: If no window can be opened.
    """
    check_model(model)
    check_space(space)
    start = resolve_start(initial, model.species, space)
    seed = resolve_seed(seed, start)
    check_palette(palette)
    if tiled:
        cut_of(space)  # refuses a space before its neighbours are listed
    live = LiveRun(model, space, start, seed, is_tiled(tiled, start, seed, bundled=False))
    import matplotlib.pyplot as plt

    figure = _open_window()
    try:
        view = WindowView(figure, live, palette)
        _play_until_closed(view)
    finally:
        plt.close(figure)
    return view.live.model


def _play_until_closed(view: WindowView) -> None:
    """Show the window, and advance its run on a timer until the user closes it or presses Ctrl-C."""
    import matplotlib.pyplot as plt

    figure = view.figure

    def is_open() -> bool:
        return plt.fignum_exists(figure.number)

    def tick() -> None:
        if is_open():  # Tk delivers a tick that was already due after the window has closed
            view.tick()

    timer = figure.canvas.new_timer(interval=_FRAME_MILLISECONDS)
    timer.add_callback(tick)
    figure.canvas.mpl_connect("close_event", lambda _: timer.stop())
    figure.canvas.mpl_connect("close_event", lambda _: figure.canvas.stop_event_loop())
    with _deferred_interrupts() as interrupts:
        figure.show()
        timer.start()
        while is_open() and not interrupts:
            figure.canvas.start_event_loop(_SECONDS_TO_NOTICE_CTRL_C)


@contextmanager
def _deferred_interrupts() -> Iterator[list[int]]:
    """Yield a list that collects Ctrl-C signals, and raise KeyboardInterrupt after the block if it has any.

    Raised inside a callback, the exception would only be printed by the window's toolkit, which carries on.
    """
    received: list[int] = []
    is_main_thread = threading.current_thread() is threading.main_thread()
    with ExitStack() as handlers:
        for number in (signal.SIGINT, signal.SIGTERM):
            if is_main_thread and signal.getsignal(number) is signal.default_int_handler:
                earlier = signal.signal(number, lambda number, _: received.append(number))
                handlers.callback(signal.signal, number, earlier)
        yield received
    if received:
        raise KeyboardInterrupt


def _open_window() -> Figure:
    """Return an empty figure that has a window, or raise an OSError that says why there can be none."""
    import matplotlib.pyplot as plt

    advice = "`rps-ibm movie` and save_movie need no window"
    has_display = os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
    if sys.platform not in ("win32", "darwin") and not has_display:
        raise OSError(f"there is no display to open a window on (DISPLAY is not set); {advice}")
    try:
        with plt.rc_context({"toolbar": "none"}):
            figure = plt.figure(figsize=(11, 6.2))
    except Exception as error:  # each toolkit has its own kind
        raise OSError(f"cannot open a window on this display ({error}); {advice}") from None
    if figure.canvas.required_interactive_framework is None:
        plt.close(figure)
        raise OSError(
            f"cannot open a window: Matplotlib is on its {plt.get_backend()} backend. Either the display "
            "does not answer, or there is no window toolkit (install Python's tkinter, or pip install "
            f"PySide6), or this is a notebook (run %matplotlib tk); {advice}"
        )
    assert figure.canvas.manager is not None
    figure.canvas.manager.set_window_title("rps-ibm")
    return figure

"""Work that Ctrl-C has to wait for."""

from __future__ import annotations

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_STOP_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Hold back the signals that ask us to stop, until the block ends.

    If the block fails, its error matters more, and is raised in place of the KeyboardInterrupt.
    """
    if threading.current_thread() is not threading.main_thread():  # which alone hears of signals
        yield
        return
    held: list[int] = []
    earlier_handlers = {}
    for number in _STOP_SIGNALS:
        # None stands for a handler that was not set from Python, and so could not be put back.
        if signal.getsignal(number) not in (None, signal.SIG_IGN):
            earlier_handlers[number] = signal.signal(number, lambda received, frame: held.append(received))
    failed = True
    try:
        yield
        failed = False
    finally:
        for number, handler in reversed(earlier_handlers.items()):  # Ctrl-C last, or it could cut this short
            signal.signal(number, handler)
        try:
            for number in dict.fromkeys(held):  # each once, in the order in which they came
                signal.raise_signal(number)
        except KeyboardInterrupt:
            if not failed:
                raise

"""The doubts that the statistics of a sweep can raise, each given once however many steps meet it."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_OWN_MODULES = ("rps_ibm", "contextlib")
# The caption of each warning so far, by its category and subject, or None outside `each_warning_once`.
_given: ContextVar[dict[tuple[type[UserWarning], str], str] | None] = ContextVar("given", default=None)


class UnlikeGenerationsWarning(UserWarning):
    """Points whose generations differ in length stand side by side."""


class RunsLeftOutWarning(UserWarning):
    """A statistic is of only some of the runs, which are no fair sample."""


class OpenOutcomeWarning(UserWarning):
    """A mean counts runs that ended before their outcome was known."""


class FewBundlesWarning(UserWarning):
    """An interval rests on too few bundles to show how alike their runs are."""


class DriftWarning(UserWarning):
    """A window of time is not yet stationary."""


class ShortWindowWarning(UserWarning):
    """One run's window of time is too short to judge the error of its mean."""


@contextmanager
def each_warning_once() -> Iterator[None]:
    """Keep `warn` from repeating itself within a block, or within a call of the decorated function."""
    given = _given.get()
    token = _given.set({} if given is None else given)
    try:
        yield
    finally:
        _given.reset(token)


def captions() -> list[str]:
    """Return the captions of the warnings so far within `each_warning_once`."""
    return [caption for caption in (_given.get() or {}).values() if caption]


def warn(category: type[UserWarning], message: str, subject: str = "", caption: str = "") -> None:
    """Warn at the user's own line, unless this ``category`` has just been given for this ``subject``.

    ``caption`` says the same in a short sentence, for a figure that will be seen without the warning.
    """
    if (given := _given.get()) is not None:
        if (category, subject) in given:
            return
        given[category, subject] = caption
    level, frame = 1, inspect.currentframe()
    while frame is not None and frame.f_globals.get("__name__", "").partition(".")[0] in _OWN_MODULES:
        level, frame = level + 1, frame.f_back
    warnings.warn(message, category, stacklevel=level)

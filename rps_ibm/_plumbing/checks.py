"""Checks of user input shared by every entry point. Each raises a ValueError that names the cause."""

from __future__ import annotations

import difflib
import heapq
import itertools
import math
import numbers
from collections import Counter
from collections.abc import Iterable
from string import ascii_uppercase
from typing import Any

import numpy as np
from numpy.typing import NDArray

ROUNDING = 1e-9  # by which probabilities may pass 1

_MOST_LISTED = 130
# Bounds on the search for a misspelt name, since one comparison takes up to the cube of its length.
_LONGEST_NAME = 64
_MOST_SCANNED = 1000
_MOST_COMPARED = 10


def whole_number(name: str, value: Any, minimum: int = 0, maximum: int | None = None) -> int:
    """Accepts floats such as ``1e6`` too."""
    is_whole = isinstance(value, numbers.Integral) or (
        isinstance(value, numbers.Real) and math.isfinite(value) and float(value).is_integer()
    )
    if isinstance(value, bool) or not is_whole:
        if getattr(value, "shape", None) == () and not isinstance(value, np.generic):
            return whole_number(name, value.item(), minimum, maximum)
        raise ValueError(f"{name} must be a whole number, not {value!r}")
    whole = int(value)
    if whole < minimum:
        raise ValueError(f"{name} must be at least {minimum:,}, not {whole:,}")
    if maximum is not None and whole > maximum:
        raise ValueError(f"{name} must be at most {maximum:,}, not {whole:,}")
    return whole


def finite_array(name: str, value: Any) -> NDArray[np.float64]:
    """A read-only float copy of ``value``."""
    try:
        array = np.array(value, dtype=np.float64)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must hold numbers only, in rows of equal length: {value!r:.80}") from None
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite, but holds {array[~np.isfinite(array)][0]}")
    array.setflags(write=False)
    return array


def number(name: str, value: Any, minimum: float = -math.inf, maximum: float = math.inf) -> float:
    array = finite_array(name, value)
    if array.ndim:
        raise ValueError(f"{name} must be one number, not {value!r:.80}")
    if not minimum <= array <= maximum:
        bounds = f"at least {minimum:g}" if maximum == math.inf else f"between {minimum:g} and {maximum:g}"
        raise ValueError(f"{name} must be {bounds}, not {float(array):g}")
    return float(array)


def nearest_name(name: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    """Return the known name that is most like ``name``, in any case, if their likeness reaches ``cutoff``.

    The work is bounded: very long names are like no other, and only the start of a huge list is searched.
    """
    if len(name) > _LONGEST_NAME:
        return None
    scanned = itertools.islice(known, _MOST_SCANNED)
    by_folded = {other.casefold(): other for other in scanned if len(other) <= _LONGEST_NAME}
    matcher = difflib.SequenceMatcher(b=name.casefold())

    def shared_letters(other: str) -> float:
        matcher.set_seq1(other)
        return matcher.quick_ratio()

    likely = heapq.nlargest(_MOST_COMPARED, by_folded, key=shared_letters)
    matches = difflib.get_close_matches(name.casefold(), likely, n=1, cutoff=cutoff)
    return by_folded[matches[0]] if matches else None


def unknown(what: str, value: Any, known: Iterable[Any]) -> ValueError:
    """Return the error for a name that is not in ``known``, with the nearest one suggested."""
    by_folded = {str(option).casefold(): option for option in known}
    nearest = nearest_name(str(value), by_folded)
    hint = "." if nearest is None else f"; did you mean {by_folded[nearest]!r}?"
    choices = ", ".join(f"{option!r:.80}" for option in itertools.islice(by_folded.values(), _MOST_LISTED))
    if len(by_folded) > _MOST_LISTED:
        choices += ", ..."
    return ValueError(f"unknown {what} {value!r:.80}{hint} Choose from {choices}")


def one_of(what: str, value: Any, known: Iterable[Any]) -> Any:
    known = tuple(known)
    if not (value is None or isinstance(value, str)) or value not in known:
        raise unknown(what, value, known)
    return value


def species_names(names: Iterable[str] | None, count: int) -> tuple[str, ...]:
    """Distinct, non-empty names: by default A … Z, AA, AB …"""
    if names is None:
        return tuple(_letters(index) for index in range(count))
    if not isinstance(names, Iterable):
        raise ValueError(f"species must be a list of names, not {names!r}")
    named = tuple(str(name) for name in names)
    if len(named) != count:
        raise ValueError(f"there are {count} species but {len(named)} names")
    if not all(name.strip() for name in named):
        raise ValueError("a species name is empty")
    if repeated := [name for name, times in Counter(named).items() if times > 1]:
        raise ValueError(f"the species name {repeated[0]!r} is used more than once")
    return named


def _letters(index: int) -> str:
    head, tail = divmod(index, 26)
    return (_letters(head - 1) if head else "") + ascii_uppercase[tail]

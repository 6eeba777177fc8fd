"""Checks of user input shared by every entry point. Each raises an `InputError` that names the cause.

A ``name`` that is a plain string is an argument's. Any other subject, such as a parameter of the user's own
reactions, is given as a `Message`, so that the command line does not take it for an option.
"""

from __future__ import annotations

import difflib
import heapq
import itertools
import math
import numbers
from collections import Counter
from collections.abc import Iterable
from string import ascii_uppercase
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from rps_ibm._plumbing.messages import Argument, InputError, Message

ROUNDING = 1e-9  # by which probabilities may pass 1

Name = str | Argument
_Choice = TypeVar("_Choice")

_MOST_LISTED = 130  # choices in a message: enough for all the species of any model
# Bounds on the search for a misspelt name, since one comparison takes up to the cube of its length.
_LONGEST_NAME = 64
_MOST_SCANNED = 1000
_MOST_COMPARED = 10


def whole_number(name: Name, value: object, minimum: int = 0, maximum: int | None = None) -> int:
    """Return ``value`` as an integer within the bounds. Floats such as ``1e6`` are accepted too."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool) and _is_whole(value):
        whole = int(value if isinstance(value, numbers.Integral) else float(value))
    elif getattr(value, "shape", None) == () and not isinstance(value, np.generic):
        return whole_number(name, np.asarray(value).item(), minimum, maximum)
    else:
        raise InputError(_subject(name), f" must be a whole number, not {value!r}")
    if whole < minimum:
        raise InputError(_subject(name), f" must be at least {minimum:,}, not {whole:,}")
    if maximum is not None and whole > maximum:
        raise InputError(_subject(name), f" must be at most {maximum:,}, not {whole:,}")
    return whole


def finite_array(name: Name, value: object) -> NDArray[np.float64]:
    """Return a read-only copy of ``value`` as finite floats."""
    try:
        array = np.array(value, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(
            _subject(name), f" must hold numbers only, in rows of equal length: {value!r:.80}"
        ) from None
    if not np.isfinite(array).all():
        raise InputError(_subject(name), f" must be finite, but holds {array[~np.isfinite(array)][0]}")
    array.setflags(write=False)
    return array


def number(name: Name, value: object, minimum: float = -math.inf, maximum: float = math.inf) -> float:
    """Return ``value`` as one finite float within the bounds."""
    array = finite_array(name, value)
    if array.ndim:
        raise InputError(_subject(name), f" must be one number, not {value!r:.80}")
    if not minimum <= array <= maximum:
        bounds = f"at least {minimum:g}" if maximum == math.inf else f"between {minimum:g} and {maximum:g}"
        raise InputError(_subject(name), f" must be {bounds}, not {float(array):g}")
    return float(array)


def _is_whole(value: numbers.Real) -> bool:
    return isinstance(value, numbers.Integral) or (math.isfinite(value) and float(value).is_integer())


def _subject(name: Name) -> Argument | Message:
    """Return ``name`` as the first part of a message. A plain string is the name of an argument."""
    return name if isinstance(name, Argument | Message) else Argument(name)


def nearest_name(name: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    """Return the known name that is most like ``name``, in any case, if their likeness reaches ``cutoff``.

    The true likeness is slow to find, so two rougher ones narrow the field first. Very long names are like no
    other.
    """
    if len(name) > _LONGEST_NAME:
        return None
    by_folded = {other.casefold(): other for other in known if len(other) <= _LONGEST_NAME}
    letters, matcher = set(name.casefold()), difflib.SequenceMatcher(b=name.casefold())

    def unshared_letters(other: str) -> int:
        return len(letters.symmetric_difference(other))

    def likeness_in_any_order(other: str) -> float:
        matcher.set_seq1(other)
        return matcher.quick_ratio()

    possible = list(by_folded)
    if len(possible) > _MOST_SCANNED:
        possible = heapq.nsmallest(_MOST_SCANNED, possible, key=unshared_letters)
    likely = heapq.nlargest(_MOST_COMPARED, possible, key=likeness_in_any_order)
    matches = difflib.get_close_matches(name.casefold(), likely, n=1, cutoff=cutoff)
    return by_folded[matches[0]] if matches else None


def unknown(what: str, value: object, known: Iterable[object]) -> InputError:
    """Return the error for a name that is not in ``known``, with the nearest one suggested."""
    by_folded = {str(option).casefold(): option for option in known}
    nearest = nearest_name(str(value), by_folded)
    hint = "." if nearest is None else f"; did you mean {by_folded[nearest]!r}?"
    choices = ", ".join(f"{option!r:.80}" for option in itertools.islice(by_folded.values(), _MOST_LISTED))
    if len(by_folded) > _MOST_LISTED:
        choices += ", ..."
    return InputError("unknown ", what, f" {value!r:.80}{hint} Choose from {choices}")


def one_of(what: str, value: object, known: Iterable[_Choice], argument: str | None = None) -> _Choice:
    """Return the member of ``known`` that ``value`` names.

    An error says ``what`` kind of thing is unknown, and then names the ``argument`` in brackets if given.
    """
    known = tuple(known)
    if (value is None or isinstance(value, str)) and value in known:
        return known[known.index(value)]
    if argument is not None:
        what = Message(what, " (", Argument(argument), ")")
    raise unknown(what, value, known)


def species_names(names: Iterable[str] | None, count: int) -> tuple[str, ...]:
    """Return ``count`` distinct, non-empty names: by default A … Z, AA, AB …"""
    if names is None:
        return tuple(_letters(index) for index in range(count))
    if not isinstance(names, Iterable):
        raise InputError(Argument("species"), f" must be a list of names, not {names!r}")
    named = tuple(str(name) for name in names)
    if len(named) != count:
        raise ValueError(f"there are {count} species but {len(named)} names")
    if not all(name.strip() for name in named):
        raise ValueError("a species name is empty")
    if repeated := [name for name, times in Counter(named).items() if times > 1]:
        raise ValueError(f"the species name {repeated[0]!r} is used more than once")
    return named


def _letters(index: int) -> str:
    """Return the name of a spreadsheet's column: A for 0, Z for 25, and AA for 26."""
    head, tail = divmod(index, 26)
    return (_letters(head - 1) if head else "") + ascii_uppercase[tail]

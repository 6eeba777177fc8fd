"""Numbers, sizes, keywords and starts as people type them: in options, run files and files of reactions.

Each parser takes text, or the value that TOML made of it, and raises a ValueError that quotes what it got.
Nothing heavy is imported here, since ``rps-ibm --help`` loads this module.
"""

from __future__ import annotations

import math
import re
import sys
from collections.abc import Callable
from decimal import Decimal
from fractions import Fraction

NAMED_STARTS = ("random", "full", "domains")


def parse_exact(value: object) -> Fraction:
    """Return the exact value of a decimal such as ``0.05`` or ``1e-3``, or of a fraction such as ``1/3``."""
    top, slash, bottom = str(value).partition("/")
    numerator = _as_fraction(_decimal(top))
    denominator = _as_fraction(_decimal(bottom)) if slash else 1
    if denominator == 0:
        raise ValueError(f"{value!r} divides by zero")
    if abs(numerator / denominator) > sys.float_info.max:
        raise ValueError(f"{value!r:.60} is not a finite number")
    return numerator / denominator


def parse_number(value: object) -> float:
    """Return the float that is nearest to a decimal or a fraction."""
    return float(parse_exact(value))


def parse_quotient(value: object) -> float:
    """Return a decimal, or a fraction as the quotient of two floats.

    For ``0.1/0.3`` that differs from `parse_number` in the last bit. Files of reactions are read this way, as
    their rates are, and the stores and checkpoints made from them hold those values.
    """
    parse_exact(value)  # which refuses what is no finite number
    top, slash, bottom = str(value).partition("/")
    return parse_number(top) / parse_number(bottom) if slash else parse_number(top)


def parse_whole(value: object) -> int:
    """Return a whole number, which may be written as any other is: ``1000``, ``1e3`` or ``2000/2``."""
    exact = parse_exact(value) if "/" in str(value) else _decimal(value)
    if exact != int(exact):
        raise ValueError(f"{value!r} is not a whole number")
    return int(exact)


def parse_size(value: object) -> tuple[int, ...]:
    """Return the sides in ``600``, ``100x100`` or ``8 × 8 × 8``, or in a list."""
    sides = value if isinstance(value, list | tuple) else re.split(r"[xX×]", str(value))
    try:
        return tuple(parse_whole(side) for side in sides)
    except ValueError:
        raise ValueError(f"{value!r} is not a size such as 600, 100x100 or 30x30x30") from None


def parse_keyword(value: object) -> str:
    """Return a keyword as the library spells it: ``Von-Neumann`` becomes ``von_neumann``."""
    return re.sub("[- ]", "_", str(value).lower())


def parse_neighbourhood(value: object) -> str:
    """Return a neighbourhood's keyword, of which ``hex`` is short for ``hexagonal``."""
    keyword = parse_keyword(value)
    return "hexagonal" if keyword == "hex" else keyword


def parse_assignment(value: object, parse: Callable[[object], float] = parse_number) -> tuple[str, float]:
    """Return the name and the number in ``NAME=VALUE``. ``parse`` reads the number."""
    name, _, number = str(value).rpartition("=")
    if not name.strip():
        raise ValueError(f"{value!r} is not of the form NAME=VALUE")
    return name.strip(), parse(number)


def parse_start(text: str, parse: Callable[[object], float] = parse_number) -> str | dict[str, float] | None:
    """Return one of the `NAMED_STARTS`, or the fractions in ``A=0.3, B=1/3``, or None for any other text.

    ``parse`` reads each fraction.
    """
    if text.lower() in NAMED_STARTS:
        return text.lower()
    if "=" not in text:
        return None
    pairs = [parse_assignment(item, parse) for item in split_items(text)]
    fractions = {_unquoted(name): fraction for name, fraction in pairs}
    if len(fractions) < len(pairs):
        raise ValueError(f"{text!r} names a species twice")
    return fractions


def split_items(value: object) -> list[object]:
    """Return the items of a list, or of text with commas. The comma in ``p[A,B]`` separates nothing."""
    if isinstance(value, list | tuple):
        return list(value)
    return [item.strip() for item in re.split(r",(?![^\[]*\])", str(value))]


def _decimal(value: object) -> Decimal:
    try:
        exact = Decimal(str(value).strip())
        if math.isfinite(exact):
            return exact
    except (ArithmeticError, ValueError):
        pass
    raise ValueError(f"{value!r:.60} is not a finite number")


def _as_fraction(decimal: Decimal) -> Fraction:
    # What is too small for a float is zero, or its denominator could fill the memory.
    return Fraction(decimal if float(decimal) else 0)


def _unquoted(name: str) -> str:
    is_quoted = len(name) > 1 and name[0] == name[-1] == '"'
    return name[1:-1] if is_quoted else name

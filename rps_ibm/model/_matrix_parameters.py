"""The names by which a sweep sets the numbers of the winning-probability model: ``p_ab``, ``mu[A]`` …"""

from __future__ import annotations

import json
import re
from typing import NamedTuple

from rps_ibm._plumbing.checks import unknown

RATES = ("mu", "sigma", "epsilon", "zeta")

_QUOTED = r'"(?:[^"\\\x00-\x1f]|\\["\\])*"'  # a species, as reactions spell it
_EXAMPLES = ("p_ab", "p_bc", "p_ca", *RATES, "mobility", "size", "p[A,B]", "win[A,B]", "mu[A]")


class Entry(NamedTuple):
    """A number of the model: one of `RATES` or ``"win"``, for some species or for all."""

    array: str
    of_species: tuple[int, ...] = ()


def entries_set_by(name: str, species: tuple[str, ...]) -> list[tuple[Entry, bool]]:
    """Return the entries that a parameter sets, each with whether it takes one minus the value."""
    if name in RATES:
        return [(Entry(name), False)]
    if match := re.fullmatch(r"mu\[(.+)\]", name):
        return [(Entry("mu", (_position(match[1], species),)), False)]
    if match := re.fullmatch(r"p_([a-z])([a-z])", name):
        kind, (i, j) = "p", (ord(letter) - ord("a") for letter in match.groups())
        if max(i, j) >= len(species):
            raise ValueError(f"{name} names species number {max(i, j) + 1}, and the model has {len(species)}")
    elif match := re.fullmatch(rf"(p|win)\[( *{_QUOTED} *|[^,]+),( *{_QUOTED} *|[^,]+)\]", name):
        kind, i, j = match[1], _position(match[2], species), _position(match[3], species)
    else:
        raise unknown("parameter", name, _EXAMPLES)
    if kind == "win":
        return [(Entry("win", (i, j)), False)]
    if i == j:
        raise ValueError(f"{name} needs two species; killing within a species is win[{i},{i}]")
    return [(Entry("win", (i, j)), False), (Entry("win", (j, i)), True)]


def _position(name: str, species: tuple[str, ...]) -> int:
    """Return the index of a species that is given by name, in quotation marks, or by that index."""
    name = name.strip()
    if name in species:
        return species.index(name)
    if re.fullmatch(_QUOTED, name) and json.loads(name) in species:
        return species.index(json.loads(name))
    if name.isdecimal() and int(name) < len(species):
        return int(name)
    raise unknown("species", name, species)

"""A model's numbers for many parameter points at once: their names, their changes and their checks."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import NDArray

from rps_ibm._plumbing.arrays import Floats
from rps_ibm._plumbing.checks import ROUNDING, unknown

_RATES = ("mu", "sigma", "epsilon", "zeta")
_QUOTED = r'"(?:[^"\\\x00-\x1f]|\\["\\])*"'  # a species, as reactions spell it
_EXAMPLES = ("p_ab", "p_bc", "p_ca", *_RATES, "mobility", "size", "p[A,B]", "win[A,B]", "mu[A]")


@dataclass(frozen=True)
class Points:
    """The first axis of every array runs over parameter points."""

    win: Floats
    mu: Floats
    sigma: Floats
    epsilon: Floats
    zeta: Floats

    def __len__(self) -> int:
        return len(self.sigma)

    def __getitem__(self, index: slice | NDArray[np.intp]) -> Points:
        return Points(*(getattr(self, field.name)[index] for field in fields(self)))

    @property
    def reaction(self) -> Floats:
        """The share of steps set aside for events other than exchange."""
        return self.mu.max(axis=1) + self.sigma + self.zeta

    @property
    def unit_rate(self) -> Floats:
        """The rate that mobility takes as 1: reproduction, or competition where nothing reproduces."""
        mu = self.mu.max(axis=1)
        return np.where(mu > 0, mu, self.sigma + self.zeta)


def vary(
    base: Points, species: tuple[str, ...], columns: Mapping[str, Floats], sites: float | Floats = 0
) -> Points:
    """Copies of the one point ``base``, with a value from each named column. Mobility needs ``sites``."""
    count = max((len(values) for values in columns.values()), default=1)
    points = base[np.zeros(count, dtype=np.intp)]
    set_by: dict[tuple[object, ...], str] = {}
    # Whole rates first, so that mu[A] refines mu whichever is named first.
    for name in sorted(columns.keys() - {"mobility"}, key=lambda name: (name not in _RATES, name)):
        for target, complement in _targets(name, species):
            if set_by.setdefault(target, name) != name:
                raise ValueError(f"{set_by[target]} and {name} set the same parameter")
            values = 1 - columns[name] if complement else columns[name]
            array = getattr(points, str(target[0]))
            array[(slice(None), *target[1:])] = values[:, None] if name == "mu" else values
    if "mobility" in columns:
        if "epsilon" in columns:
            raise ValueError("mobility and epsilon set the same parameter")
        points = _with_mobility(points, columns["mobility"], sites)
    check(points, species)
    return points


def check(points: Points, species: tuple[str, ...]) -> None:
    for name in _RATES:
        values = getattr(points, name)
        if (outside := (values < 0) | (values > 1 + ROUNDING)).any():
            raise ValueError(
                f"{name} is a probability and must be between 0 and 1, not {values[outside][0]:g}"
            )
    win = points.win
    if len(outside := np.argwhere((win < -ROUNDING) | (win > 1 + ROUNDING))):
        point, i, j = outside[np.argmax(np.abs(win[tuple(outside.T)]))]
        raise ValueError(
            f"the probability that {species[i]!r} beats {species[j]!r} must be between 0 and 1, "
            f"not {win[point, i, j]:g}"
        )
    if len(excess := np.argwhere(win + win.transpose(0, 2, 1) > 1 + ROUNDING)):
        point, i, j = excess[0]
        if i == j:
            raise ValueError(
                f"killing within {species[i]!r} (the diagonal of win) can be at most 0.5, since either of "
                f"the two may win, not {win[point, i, i]:g}"
            )
        raise ValueError(
            f"the probabilities that {species[i]!r} beats {species[j]!r} ({win[point, i, j]:g}) and the "
            f"reverse ({win[point, j, i]:g}) sum to more than 1"
        )
    total = points.reaction + points.epsilon
    if (total > 1 + ROUNDING).any():
        at = int(np.argmax(total))
        raise ValueError(
            f"the rates sum to {total[at]:.10g}, which is more than 1: mu={points.mu[at].max():g} + "
            f"sigma={points.sigma[at]:g} + zeta={points.zeta[at]:g} + epsilon={points.epsilon[at]:g}. "
            "Lower one, or have them normalised"
        )


def _with_mobility(points: Points, mobility: Floats, sites: float | Floats) -> Points:
    if (mobility < 0).any():
        raise ValueError(f"mobility must be at least 0, not {mobility.min():g}")
    if (points.unit_rate <= 0).any():
        raise ValueError("mobility is measured against mu, sigma or zeta, and none of them is positive")
    epsilon = points.unit_rate * mobility * sites / 2
    total = points.reaction + epsilon
    return Points(
        points.win, points.mu / total[:, None], points.sigma / total, epsilon / total, points.zeta / total
    )


def _targets(name: str, species: tuple[str, ...]) -> list[tuple[tuple[object, ...], bool]]:
    """The entries that a parameter sets, each with whether it takes one minus the value."""
    if name in _RATES:
        return [((name,), False)]
    if match := re.fullmatch(r"mu\[(.+)\]", name):
        return [(("mu", _position(match[1], species)), False)]
    if match := re.fullmatch(r"p_([a-z])([a-z])", name):
        kind, (i, j) = "p", (ord(letter) - ord("a") for letter in match.groups())
        if max(i, j) >= len(species):
            raise ValueError(f"{name} names species number {max(i, j) + 1}, and the model has {len(species)}")
    elif match := re.fullmatch(rf"(p|win)\[( *{_QUOTED} *|[^,]+),( *{_QUOTED} *|[^,]+)\]", name):
        kind, i, j = match[1], _position(match[2], species), _position(match[3], species)
    else:
        raise unknown("parameter", name, _EXAMPLES)
    if kind == "win":
        return [(("win", i, j), False)]
    if i == j:
        raise ValueError(f"{name} needs two species; killing within a species is win[{i},{i}]")
    return [(("win", i, j), False), (("win", j, i), True)]


def _position(name: str, species: tuple[str, ...]) -> int:
    name = name.strip()
    if name in species:
        return species.index(name)
    if re.fullmatch(_QUOTED, name) and json.loads(name) in species:
        return species.index(json.loads(name))
    if name.isdecimal() and int(name) < len(species):
        return int(name)
    raise unknown("species", name, species)

"""A published claim beside our result, and the one rule that gives the verdict."""

from __future__ import annotations

import math
from dataclasses import dataclass

AGREES, DIFFERS, TOO_FEW = "agrees", "differs", "too few runs to say"
RESOLUTION = 0.1

RULE = (
    "A published number stands for a band: the value give or take its tolerance, or a range. Ours is a 95% "
    "interval, or a point where nothing is random. The verdict is “differs” if the two do not meet. It is "
    "“agrees” if ours lies inside the band or, for a single published value, if they meet and our interval's "
    f"half-width is at most the tolerance or {RESOLUTION:.0%} of that value. Otherwise it is “{TOO_FEW}”. "
    "A category must match exactly."
)

Interval = tuple[float, float]


@dataclass(frozen=True)
class Claim:
    """A row of the claims table. A result that no paper has leaves ``published`` and ``verdict`` empty."""

    what: str
    published: str
    ours: str
    verdict: str


def verdict(band: Interval, ours: Interval, resolution: float = 0) -> str:
    """Apply `RULE`. ``resolution`` is the largest half-width at which meeting the band is agreement."""
    low, high = ours
    if math.isnan(low) or math.isnan(high):
        return TOO_FEW
    if high < band[0] or low > band[1]:
        return DIFFERS
    is_inside = band[0] <= low and high <= band[1]
    return AGREES if is_inside or (high - low) / 2 <= resolution else TOO_FEW


def shown(value: object, interval: Interval | None = None) -> str:
    """Return a value, with any interval, as the claims table prints it."""
    if value is None:
        return "undecided"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if interval and value in (math.inf, -math.inf):  # censored, so that only a limit is known
        return f"{shown(interval[0])} to {shown(interval[1])}"
    if isinstance(value, float):
        value = (
            "undecided" if math.isnan(value) else format(value, ".0f" if 1e4 <= abs(value) < 1e7 else ".4g")
        )
    return f"{value} ({shown(interval[0])} to {shown(interval[1])})" if interval else str(value)

"""The colour code of Ranjan et al. (2024, Fig. 1), as patterns that fill a map or a legend's swatch."""

from __future__ import annotations

import textwrap
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.image import BboxImage
from matplotlib.legend_handler import HandlerBase
from matplotlib.patches import Patch, Rectangle
from matplotlib.transforms import Bbox, TransformedBbox

from rps_ibm._plumbing.arrays import Floats
from rps_ibm.outcome import Attractor, Outcome
from rps_ibm.viz.style import label, species_colours

# Where each pair's mixed colour stands in a palette: orange, green and purple.
_PAIRS = {(0, 1): 6, (1, 2): 3, (0, 2): 4}
_DARK_GREY, _PALE_GREY, _WHITE, _BLACK = (np.full(3, shade) for shade in (0.36, 0.84, 1.0, 0.0))
_STRIPE, _TILE = 3.2, 10.0  # in points
_SWATCH_PIXELS = 6  # to a point
_LINE = 64  # characters


@dataclass(frozen=True)
class OutcomeColours:
    """How the outcomes of three named species look."""

    species: tuple[str, ...]
    palette: str

    def __post_init__(self) -> None:
        species_colours(1, self.palette)  # a wrong name should not leave an empty figure behind

    def paint(self, outcome: Outcome, x: Floats, y: Floats) -> Floats:
        """The RGB at each position, in points. Alternative states take turns in diagonal stripes."""
        if not outcome.attractors:
            return _inked(_crosses(x, y), _PALE_GREY, _WHITE)
        stripe = np.floor((x - y) / (_STRIPE * np.sqrt(2))) % len(outcome.attractors)
        colours = np.empty((*x.shape, 3))
        for turn, attractor in enumerate(outcome.attractors):
            here = stripe == turn
            colours[here] = self._pattern(attractor, x[here], y[here])
        return colours

    def legend_options(self, outcomes: dict[Outcome, float | None]) -> dict[str, Any]:
        """Arguments for a legend of ``outcomes``, each with its share if that is known."""
        handles = [Patch(label=_entry(each, share)) for each, share in outcomes.items()]
        swatches = {handle: _Swatch(self, each) for handle, each in zip(handles, outcomes, strict=True)}
        return {"handles": handles, "handler_map": swatches, "handlelength": 2.4, "handleheight": 1.4}

    def _pattern(self, attractor: Attractor, x: Floats, y: Floats) -> Floats:
        colour = self._colour(tuple(sorted(self.species.index(name) for name in attractor.species)))
        match attractor.kind:
            case "equilibrium":
                return colour
            case "limit_cycle":
                return _WHITE
            case "heteroclinic_cycle":
                return _inked(_spirals(x, y), _BLACK, _PALE_GREY)
            case "unbounded":
                return _inked(_crosses(x, y), _BLACK, colour)
        return _inked(np.abs(_within_tile(2 * x, 2 * y)) < 0.25, _WHITE, colour)

    def _colour(self, members: tuple[int, ...]) -> Floats:
        if len(members) in (0, 3):
            return _DARK_GREY if members else _BLACK
        return species_colours(7, self.palette)[_PAIRS.get(members, members[0])]  # type: ignore[arg-type]


class _Swatch(HandlerBase):
    def __init__(self, key: OutcomeColours, outcome: Outcome) -> None:
        super().__init__()
        self._key, self._outcome = key, outcome

    def create_artists(  # type: ignore[override]
        self,
        _legend: Any,
        _handle: Any,
        left: float,
        down: float,
        width: float,
        height: float,
        _: float,
        to: Any,
    ) -> list[Artist]:
        x, y = np.meshgrid(*(np.arange(0, side, 1 / _SWATCH_PIXELS) for side in (width, height)))
        image = BboxImage(TransformedBbox(Bbox.from_bounds(-left, -down, width, height), to), origin="lower")
        image.set_data(self._key.paint(self._outcome, x, y))
        return [image, Rectangle((-left, -down), width, height, fill=False, linewidth=0.5, transform=to)]


def _entry(outcome: Outcome, share: float | None) -> str:
    percent = "" if share is None else " (<0.1%)" if share < 0.001 else f" ({share:.1%})"
    return "\n".join(map(label, textwrap.wrap(f"{outcome}{percent}", _LINE)))


def _inked(where: Any, ink: Floats, paper: Floats) -> Floats:
    return np.where(where[..., None], ink, paper)


def _within_tile(x: Floats, y: Floats) -> Any:
    """The position relative to the centre of its tile, as a complex number of tile widths."""
    return x / _TILE % 1 - 0.5 + 1j * (y / _TILE % 1 - 0.5)


def _spirals(x: Floats, y: Floats) -> Any:
    place = _within_tile(x, y)
    turns = np.abs(place) / 0.22 - np.angle(place) / (2 * np.pi)
    return (turns % 1 < 0.35) & (np.abs(place) < 0.48)


def _crosses(x: Floats, y: Floats) -> Any:
    return (2 * x / _TILE % 1 < 0.18) | (2 * y / _TILE % 1 < 0.18)

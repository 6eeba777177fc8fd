"""The colour code of Ranjan et al. (2024, Fig. 1), as patterns that fill a map or a legend's swatch."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypedDict

import numpy as np
from matplotlib.artist import Artist
from matplotlib.image import BboxImage
from matplotlib.legend import Legend
from matplotlib.legend_handler import HandlerBase
from matplotlib.patches import Patch, Rectangle
from matplotlib.transforms import Bbox, Transform, TransformedBbox
from numpy.typing import NDArray

from rps_ibm._plumbing.arrays import Flags, Floats
from rps_ibm.outcome import Attractor, Outcome
from rps_ibm.viz.style import check_palette, label, set_colour

_PALE_GREY, _WHITE, _BLACK = (np.full(3, shade) for shade in (0.84, 1.0, 0.0))
_STRIPE, _TILE = 3.2, 10.0  # in points
_SWATCH_PIXELS = 6  # to a point
_LEGEND_WIDTH = 64  # characters


class LegendLayout(TypedDict):
    """The arguments of Matplotlib's ``legend`` that make it paint the outcomes' swatches."""

    handler_map: dict[Patch, HandlerBase]
    handlelength: float
    handleheight: float


@dataclass(frozen=True)
class OutcomeColours:
    """How the outcomes of three named species look."""

    species: tuple[str, ...]
    palette: str

    def __post_init__(self) -> None:
        check_palette(self.palette)

    def paint(self, outcome: Outcome, x: Floats, y: Floats) -> Floats:
        """Return the RGB at each position, in points. Alternative states take turns in diagonal stripes."""
        if not outcome.attractors:
            return _inked(_crosses(x, y), _PALE_GREY, _WHITE)
        stripe = np.floor((x - y) / (_STRIPE * np.sqrt(2))) % len(outcome.attractors)
        colours = np.empty((*x.shape, 3))
        for turn, attractor in enumerate(outcome.attractors):
            here = stripe == turn
            colours[here] = self._pattern(attractor, x[here], y[here])
        return colours

    def legend(self, outcomes: Mapping[Outcome, float | None]) -> tuple[list[Artist], LegendLayout]:
        """Return the entries and the layout of a legend of ``outcomes``, with the shares that are known."""
        swatches: dict[Patch, HandlerBase] = {
            Patch(label=_legend_text(outcome, share)): _Swatch(self, outcome)
            for outcome, share in outcomes.items()
        }
        return list(swatches), {"handler_map": swatches, "handlelength": 2.4, "handleheight": 1.4}

    def _pattern(self, attractor: Attractor, x: Floats, y: Floats) -> Floats:
        members = tuple(sorted(self.species.index(name) for name in attractor.species))
        colour = set_colour(members, len(self.species), self.palette)
        match attractor.kind:
            case "equilibrium":
                return colour
            case "limit_cycle":
                return _WHITE
            case "heteroclinic_cycle":
                return _inked(_spirals(x, y), _BLACK, _PALE_GREY)
            case "unbounded":
                return _inked(_crosses(x, y), _BLACK, colour)
        dots = np.abs(_within_tile(2 * x, 2 * y)) < 0.25  # for neutral states and chaos
        return _inked(dots, _WHITE, colour)


class _Swatch(HandlerBase):
    """Paints one outcome's pattern into its box in a legend."""

    def __init__(self, colours: OutcomeColours, outcome: Outcome) -> None:
        super().__init__()
        self._colours, self._outcome = colours, outcome

    def create_artists(
        self,
        legend: Legend,
        orig_handle: Artist,
        xdescent: float,
        ydescent: float,
        width: float,
        height: float,
        fontsize: float,
        trans: Transform,
    ) -> list[Artist]:
        """Return the swatch and its frame. Matplotlib calls this, and names the arguments."""
        x, y = np.meshgrid(*(np.arange(0, side, 1 / _SWATCH_PIXELS) for side in (width, height)))
        box = Bbox.from_bounds(-xdescent, -ydescent, width, height)
        image = BboxImage(TransformedBbox(box, trans), origin="lower")
        image.set_data(self._colours.paint(self._outcome, x, y))
        frame = Rectangle((-xdescent, -ydescent), width, height, fill=False, linewidth=0.5, transform=trans)
        return [image, frame]


def _legend_text(outcome: Outcome, share: float | None) -> str:
    if share is None:
        text = str(outcome)
    elif share < 0.001:
        text = f"{outcome} (<0.1%)"
    else:
        text = f"{outcome} ({share:.1%})"
    return "\n".join(map(label, textwrap.wrap(text, _LEGEND_WIDTH)))


def _inked(where: Flags, ink: Floats, paper: Floats) -> Floats:
    """Return the colour ``ink`` at the positions ``where``, and the colour ``paper`` at the others."""
    return np.where(where[..., None], ink, paper)


def _within_tile(x: Floats, y: Floats) -> NDArray[np.complexfloating]:
    """Return the position relative to the centre of its tile, as a complex number of tile widths."""
    return x / _TILE % 1 - 0.5 + 1j * (y / _TILE % 1 - 0.5)


def _spirals(x: Floats, y: Floats) -> Flags:
    place = _within_tile(x, y)
    turns = np.abs(place) / 0.22 - np.angle(place) / (2 * np.pi)
    return (turns % 1 < 0.35) & (np.abs(place) < 0.48)


def _crosses(x: Floats, y: Floats) -> Flags:
    return (2 * x / _TILE % 1 < 0.18) | (2 * y / _TILE % 1 < 0.18)

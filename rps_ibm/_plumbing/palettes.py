"""The colours of states, and the record in a movie's PNG frame.

`viz` draws with them and `readers` recognises them, so that a picture of a lattice can be read back.
"""

from __future__ import annotations

import colorsys
import json
from dataclasses import asdict, dataclass

import numpy as np
from numpy.typing import NDArray

from rps_ibm._plumbing.checks import one_of

PALETTES = {
    # Red, yellow and blue are the colours of Depraetere et al. (2018).
    "classic": "e61414 ffdc00 1446e6 1eaa46 c83cdc 28d2dc ff8c14 f5aac8 8c5a28 aaaaaa",
    # Okabe and Ito's Color Universal Design set, with grey for its black, which here means empty.
    "colourblind": "d55e00 f0e442 0072b2 009e73 cc79a7 56b4e9 e69f00 bbbbbb",
}
NOT_HABITAT = (226, 232, 238)  # paler than any species or blend of them

# The names of the text entries in our PNG files.
FRAME_KEY = "rps-ibm frame"  # holds a FrameRecord
FIGURE_KEY = "rps-ibm figure"  # marks a figure with axes, which is no map of sites

_FRAME_VERSION = 1
_GOLDEN_TURN = (5**0.5 - 1) / 2  # steps of this size round the colour wheel keep any number of hues apart


def species_colours(count: int, palette: str = "classic") -> NDArray[np.float64]:
    """Return (species, 3): RGB from 0 to 1. ``palette`` is ``"classic"`` or ``"colourblind"``."""
    hex_codes = PALETTES[one_of("palette", palette, PALETTES)]
    colours = np.frombuffer(bytes.fromhex(hex_codes), np.uint8).reshape(-1, 3) / 255
    if count <= len(colours):
        return colours[:count]
    if palette == "colourblind":
        # No larger set of hues is safe, so lightness tells the species apart.
        from matplotlib import colormaps

        return colormaps["viridis"](np.linspace(0.1, 1, count))[:, :3]
    return np.vstack([colours, [_extra_colour(index) for index in range(count - len(colours))]])


def _extra_colour(index: int) -> tuple[float, float, float]:
    """Return a colour beyond the classic palette. They are pale, dark and medium in turn."""
    hue = (0.25 + index * _GOLDEN_TURN) % 1
    saturation, brightness = ((0.45, 0.95), (0.9, 0.55), (0.65, 0.75))[index % 3]
    return colorsys.hsv_to_rgb(hue, saturation, brightness)


def state_colours(species: int, palette: str) -> NDArray[np.uint8]:
    """Return (1 + species, 3): RGB bytes for each state of a site. Empty comes first, and is black."""
    return np.rint(255 * np.vstack([np.zeros(3), species_colours(species, palette)])).astype(np.uint8)


@dataclass(frozen=True)
class FrameRecord:
    """Where a movie's frame shows its sites. ``str(record)`` is the JSON that the PNG file stores.

    Attributes:
        size: The frame's height and width in pixels, which show whether it was cut or resized since.
        shape: The rows and columns of sites. It is empty unless they are individuals on a 2D lattice.
        first: The centre of the first site, in pixels from the top and from the left.
        pitch: The pixels from one row to the next, and from one column to the next.
        is_hexagonal: Whether odd rows lie half a column to the right.
    """

    size: tuple[int, ...]
    shape: tuple[int, ...] = ()
    first: tuple[float, float] = (0, 0)
    pitch: tuple[float, float] = (1, 1)
    is_hexagonal: bool = False

    def __str__(self) -> str:
        return json.dumps({"version": _FRAME_VERSION, **asdict(self)})

    @classmethod
    def parsed(cls, text: str) -> FrameRecord:
        """Return the record that was stored as ``text``."""
        fields = json.loads(text)
        if fields.pop("version") > _FRAME_VERSION:
            raise ValueError("it is a frame from a later release: upgrade rps-ibm")
        return cls(**fields)

    def centres(self) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """Return the row and the column of the pixel at the middle of each site, as arrays of ``shape``."""
        rows, columns = np.indices(self.shape)
        down = self.first[0] + rows * self.pitch[0]
        shift = (rows % 2) / 2 if self.is_hexagonal else 0
        across = self.first[1] + (columns + shift) * self.pitch[1]
        return down.astype(np.intp), across.astype(np.intp)

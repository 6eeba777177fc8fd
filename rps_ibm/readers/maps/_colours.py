"""The few colours that a picture is meant to have, among the many of its smoothed edges and textures."""

from __future__ import annotations

import colorsys
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rps_ibm._plumbing.arrays import Flags, Floats

_SHADE = 40  # a distance in RGB, within which a colour may be noise on another
_JPEG_SHADE = 16  # JPEG shifts even a flat colour from block to block
_COMMON = 0.05  # of the pixels; no edge has so many in one colour
_SMOOTHED = 0.05  # blends for each step of a border; with fewer, every colour is meant
_MOST_COLOURS = 200
_MOST_PAIRED = 16  # blends are looked for between this many of the commonest colours
# Each name holds up to this hue, in degrees.
_HUES = {15: "red", 42: "orange", 70: "yellow", 165: "green", 187: "cyan", 258: "blue", 335: "purple"}


@dataclass(frozen=True)
class Colour:
    """One of a picture's main colours."""

    rgb: tuple[int, ...]
    share: float  # of all pixels

    @property
    def code(self) -> str:
        """The colour as in ``#3c9f46``."""
        return "#" + bytes(self.rgb).hex()

    @property
    def name(self) -> str:
        """The plain word that most people would use."""
        hue, saturation, value = colorsys.rgb_to_hsv(*(part / 255 for part in self.rgb))
        if value < 0.18:
            return "black"
        if saturation < 0.12:
            return "white" if value > 0.85 else "grey"
        name = next((name for limit, name in _HUES.items() if 360 * hue < limit), "red")
        if name in ("red", "purple") and saturation < 0.5 and value > 0.8 and not 20 < 360 * hue < 300:
            return "pink"
        return "brown" if name == "orange" and value < 0.7 else name

    def __repr__(self) -> str:
        share = f"{self.share:.0%}" if self.share >= 0.01 else "under 1%"
        return f"{self.code} ({self.name}, {share})"


def main_colours(
    pixels: NDArray[np.uint8], hidden: Flags, known: list[tuple[int, ...]], is_lossy: bool
) -> tuple[list[Colour], NDArray[np.int16], int]:
    """Return the main colours, each pixel's index among them (-1 if hidden), and the count of blends.

    A colour stands for itself if it is ``known``, common, or fills an area. So does any other, unless it is
    a shade of a main colour or lies between two of them.
    """
    weights = np.array([1 << 16, 1 << 8, 1], dtype=np.int32)
    packed = np.einsum("...c,c", pixels, weights)
    packed[hidden] = -1
    codes, counts = np.unique(packed[~hidden], return_counts=True)
    rgb = (codes[:, None] // weights % 256).astype(np.float64)
    is_known = np.isin(codes, np.reshape(known, (-1, 3)) @ weights)
    is_solid = is_known | (counts >= _COMMON * counts.sum()) | np.isin(codes, _flat(packed))

    label_of = np.full(2**24 + 1, -1, dtype=np.int16)  # by packed colour, and last for the hidden
    slack = np.where(is_known | (not is_lossy), 0, _JPEG_SHADE)
    for solid in is_solid, np.ones_like(is_solid):  # again, with no blends, if its edges prove crisp
        mains, nearest = _clusters(rgb, counts, solid, slack)
        label_of[codes] = nearest
        labels = label_of[packed]
        blended = int(counts.sum() - counts[mains].sum())
        borders = sum(np.count_nonzero(np.diff(labels, axis=axis)) for axis in (-1, -2))
        if not 0 < blended < _SMOOTHED * borders:
            break
    shares = np.bincount(nearest, counts, len(mains)) / hidden.size
    colours = [Colour(tuple(map(int, rgb[main])), share) for main, share in zip(mains, shares, strict=True)]
    return colours, labels, blended


def _clusters(
    rgb: Floats, counts: NDArray[np.intp], is_solid: Flags, slack: NDArray[np.intp]
) -> tuple[list[int], NDArray[np.int16]]:
    """Return the indices of the main colours, commonest first, and which of them each colour counts as."""
    mains: list[int] = []
    nearest = np.zeros(len(rgb), dtype=np.int16)
    to_main, to_blend = np.full((2, len(rgb)), np.inf)
    is_open = np.ones(len(rgb), dtype=bool)
    while is_open.any():
        # Where three colours meet, a few pixels lie between no two of them.
        left, blended = counts[is_open].sum(), counts[~is_open].sum() - counts[mains].sum()
        if not is_solid[is_open].any() and left < min(blended / 20, counts.sum() / 200):
            break
        if len(mains) == _MOST_COLOURS:
            raise ValueError(
                f"it has more than {_MOST_COLOURS} colours: draw it in a few flat ones, or save one band "
                "by itself, in grey"
            )
        new = int(np.argmax(is_open * (counts + is_solid * counts.max())))
        to_main = np.minimum(to_main, np.linalg.norm(rgb - rgb[new], axis=1))
        for at, other in [(len(mains), new), *enumerate(mains[:_MOST_PAIRED])]:
            distance, along = _from_line(rgb, rgb[new], rgb[other])
            if other != new:
                distance += 1e-6  # a main colour is itself, although it may lie between others
            closer = distance < to_blend
            nearest[closer] = np.where(along < 0.5, len(mains), at)[closer]
            to_blend[closer] = distance[closer]
        mains.append(new)
        is_open = np.where(is_solid, to_main > slack, to_blend > _SHADE)
    return mains, nearest


def _flat(packed: NDArray[np.int32]) -> NDArray[np.int32]:
    """Return the colours that fill a square of 3 × 3 pixels somewhere."""
    rows, columns = (max(0, side - 2) for side in packed.shape[-2:])
    corner = packed[..., :rows, :columns]
    is_flat = np.ones(corner.shape, dtype=bool)
    for down, across in np.ndindex(3, 3):
        is_flat &= packed[..., down : down + rows, across : across + columns] == corner
    is_flat[..., 1:] &= np.diff(is_flat, axis=-1)  # the first of each run is enough
    return np.unique(corner[is_flat])


def _from_line(points: Floats, start: Floats, end: Floats) -> tuple[Floats, Floats]:
    """Return each point's distance from a line segment, and how far along it the nearest place lies."""
    step = end - start
    along = np.clip((points - start) @ step / max(1.0, float(step @ step)), 0, 1)
    return np.linalg.norm(points - start - along[:, None] * step, axis=1), along

"""From a picture or an array file to its pixels, as colours or as numbers."""

from __future__ import annotations

import io
import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from imagecodecs import png_decode
from numpy.typing import NDArray
from PIL import BmpImagePlugin, GifImagePlugin, ImageFile, ImageOps, JpegImagePlugin, PngImagePlugin

from rps_ibm._plumbing.arrays import Flags
from rps_ibm._plumbing.limits import require_memory
from rps_ibm._plumbing.messages import Argument, InputError, Message
from rps_ibm._plumbing.palettes import FIGURE_KEY, FRAME_KEY, FrameRecord
from rps_ibm.readers.sheets.sheet import Remarks
from rps_ibm.readers.sheets.table_options import ALL, Options

Pixels = NDArray[Any]  # of whichever type the file stores

_MEMORY_PER_PIXEL = 48

# By how a file starts. Image.open refuses a large picture whatever the free memory, and these do not.
DECODERS: dict[bytes, type[ImageFile.ImageFile]] = {
    rb"\x89PNG": PngImagePlugin.PngImageFile,
    rb"\xff\xd8\xff": JpegImagePlugin.JpegImageFile,
    rb"GIF8[79]a": GifImagePlugin.GifImageFile,
    rb"(?s)BM....\x00{4}": BmpImagePlugin.BmpImageFile,
}


@dataclass
class Picture(Remarks):
    """A file's pixels: ``numbers``, or ``colours`` along a last axis, or both if it has a palette.

    ``hidden`` is true where it is transparent or has no data. ``white`` is the number for white if the
    numbers are brightnesses.
    """

    form: str
    hidden: Flags
    numbers: Pixels | None = None
    colours: NDArray[np.uint8] | None = None
    white: int | None = None

    def at(self, pixels: object) -> Picture:
        """Return the part at this index."""
        arrays = [name for name, value in vars(self).items() if isinstance(value, np.ndarray)]
        parts: dict[str, Any] = {name: getattr(self, name)[pixels] for name in arrays}
        return replace(self, **parts)

    def hide_transparent(self, alpha: Pixels, opaque: float) -> None:
        """Add the pixels that are more than half transparent to ``hidden``."""
        self.hidden |= alpha < opaque / 2
        if ((alpha > 0) & (alpha < opaque)).any():
            self.note("a pixel counts as transparent if it is more than half so")

    def set_colours(self, colours: Pixels, brightest: int) -> None:
        """Keep ``colours``, whose parts run up to ``brightest``, or only their levels if all are greys."""
        if ((colours[..., 1:] == colours[..., :1]) | self.hidden[..., None]).all():
            self.numbers, self.white = colours[..., 0], None if self.form == "TIFF" else brightest
        elif colours.dtype == np.uint8 and brightest == 255:
            self.colours = colours
        else:
            self.colours = np.rint(colours * np.float32(255 / brightest)).astype(np.uint8)


@contextmanager
def decoding(form: str) -> Iterator[None]:
    """Raise a ValueError for whatever a decoder raises, and keep its warnings about profiles quiet."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (MemoryError, InputError):
        raise
    except Exception as error:
        raise ValueError(
            f"it is a {form} picture that is damaged, or of a kind that cannot be read ({error}): save it "
            "again as a plain PNG or TIFF"
        ) from None


def chosen_layers(count: int, noun: str, pixels: int, options: Options, remarks: Remarks) -> range:
    """Return which of ``count`` pages or bands the option ``table`` picks, if the memory can hold them."""
    if count > 1 and options.table is None:
        stack = Message("stack them as the layers of a 3D lattice with ", Argument("table", ALL))
        raise InputError(f"it holds {count} {noun}s. Pick one, as in ", Argument("table", 1), ", or ", stack)
    chosen = range(options.table - 1, options.table) if isinstance(options.table, int) else range(count)
    if chosen.stop > count:
        raise ValueError(f"it has no {noun} {options.table}: it holds {count}")
    if len(chosen) < count:
        remarks.note(f"only {noun} {options.table} of {count} is used")
    require_memory(len(chosen) * pixels * _MEMORY_PER_PIXEL, "it", "save a smaller picture")
    return chosen


def read_picture(data: bytes, decoder: type[ImageFile.ImageFile], options: Options) -> Picture:
    """Return the chosen frames of a PNG, JPEG, GIF or BMP file, or the sites in a frame of our movies."""
    form = str(decoder.format)
    if form == "PNG" and FIGURE_KEY.encode() in data[:1024]:
        raise ValueError(
            "it is a figure with axes, whose pixels are no sites. Use the saved run, or a frame from "
            "`rps-ibm movie -o frames/run.png`"
        )
    with decoding(form):
        image = decoder(io.BytesIO(data))
        count, mode = getattr(image, "n_frames", 1), image.mode
    remarks = Remarks()
    chosen = chosen_layers(count, "picture", math.prod(image.size), options, remarks)

    def frame(index: int, as_mode: str) -> Pixels:
        image.seek(index)
        upright = ImageOps.exif_transpose(image) if form == "JPEG" else image
        return np.atleast_3d(np.asarray(upright.convert(as_mode)))

    has_16_bits = form == "PNG" and data[24] == 16  # the header's bit depth
    is_grey = mode in ("1", "L", "LA") and count == 1
    with decoding(form):
        if has_16_bits and count == 1:  # Pillow would keep only 8 of them, unless it is plain grey
            pixels = np.atleast_3d(png_decode(data))[None]
        else:
            as_mode = "I" if mode.startswith("I") else "LA" if is_grey else "RGBA"
            pixels = np.stack([frame(index, as_mode) for index in chosen])
    picture = Picture(form, np.zeros(pixels.shape[:3], dtype=bool), notes=remarks.notes)
    brightest = 255 if pixels.dtype == np.uint8 else 65535
    if pixels.shape[-1] in (2, 4):
        picture.hide_transparent(pixels[..., -1], brightest)
        pixels = pixels[..., :-1]
    picture.set_colours(pixels, brightest)
    if mode == "1":
        picture.numbers, picture.white = pixels[..., 0] > 0, 1
    elif mode == "P" and count == 1 and picture.colours is not None:
        picture.numbers = frame(0, "P")[None, ..., 0]
    picture = picture if len(chosen) > 1 else picture.at(0)
    if FRAME_KEY in image.info:
        picture = replace(picture, numbers=None, white=None, colours=frame(0, "RGB"))
        return _sites_of_frame(picture, FrameRecord.parsed(image.info[FRAME_KEY]))
    return picture


def read_array(data: bytes) -> Picture:
    """Return the numbers of a ``.npy`` file."""
    try:
        numbers = np.load(stream := io.BytesIO(data))
    except (ValueError, EOFError, MemoryError):  # its header may promise more than it holds
        numbers = np.array("")
    if numbers.dtype.kind not in "biuf" or not numbers.ndim or not numbers.size:
        raise ValueError("it is not a whole array of numbers from numpy.save")
    doubts = ["only the first of its arrays is used"] if stream.read(1) else []
    return Picture("NumPy", np.isnan(numbers), numbers, doubts=doubts)


def _sites_of_frame(picture: Picture, record: FrameRecord) -> Picture:
    """Return the pixel at the centre of each site in a frame of our movies."""
    if tuple(record.size) != picture.hidden.shape:  # it was cut or resized since
        return picture
    if not record.shape:
        raise InputError(
            "it is a frame that shows no single individuals on a 2D lattice. Go on from the saved run, as "
            "in ",
            Argument("initial", "run.nc", in_python="initial=run"),
        )
    sites = Message("hexagons, which need ", Argument("neighbourhood", "hexagonal"))
    shown = f"a frame of a movie shows {record.shape[0]} × {record.shape[1]} "
    picture.note(shown, sites if record.is_hexagonal else "sites")
    return picture.at(record.centres())

"""From a TIFF file to its pixels, with the values, scales and masks that GDAL gives them."""

from __future__ import annotations

import io
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from itertools import takewhile
from xml.etree import ElementTree

import numpy as np
from imagecodecs import lerc_decode
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC, TiffFile, TiffPage, imwrite

from rps_ibm._plumbing.arrays import Flags
from rps_ibm._plumbing.limits import require_memory
from rps_ibm._plumbing.messages import Argument, InputError, Message
from rps_ibm.readers.maps._picture import Picture, Pixels, chosen_layers, decoding
from rps_ibm.readers.sheets.cells import readings
from rps_ibm.readers.sheets.sheet import Remarks
from rps_ibm.readers.sheets.table_options import Options

Layer = tuple[TiffPage, slice]  # a page, and some of its bands

_SHADES = {"black", "white"}
_COLOUR_BANDS: dict[int, int] = {PHOTOMETRIC.RGB: 3, PHOTOMETRIC.YCBCR: 3, PHOTOMETRIC.SEPARATED: 4}
_YCBCR_TO_RGB = np.array([[1, 1, 1], [0, -0.344136, 1.772], [1.402, -0.714136, 0]], dtype=np.float32)
# Those that say how the pixels are stored, and GDAL's two for the scale and the no-data code.
_USED_TAGS = {*range(254, 263), 266, 273, 274, *range(277, 280), 284, 292, 293, 317, 320, *range(322, 326)}
_USED_TAGS |= {338, 339, 347, *range(529, 533), 32997, 32998, 50674, 42112, 42113}


def read_tiff(data: bytes, options: Options) -> Picture:
    """Return the chosen layers. A page in colour is one layer, and any other has one for each band."""
    with _strict_decoding():
        file = TiffFile(io.BytesIO(data))
        pages = [page.aspage() for page in file.pages]
        if len(pages) == 1 and file.series[0].is_truncated:  # a stack may describe its first page only
            imwrite(whole := io.BytesIO(), file.asarray(), photometric=pages[0].photometric)
            pages = [page.aspage() for page in TiffFile(io.BytesIO(whole.getvalue())).pages]
        images = [page for page in pages if not (page.is_reduced or page.is_mask)] or [pages[0]]
        layers = [layer for page in images for layer in _layers_of(page)]
    remarks, noun = Remarks(), "picture" if len(layers) == len(images) else "band"
    size = max(page.imagelength * page.imagewidth for page in images)
    chosen = [layers[index] for index in chosen_layers(len(layers), noun, size, options, remarks)]
    if len({(page.shaped, page.photometric) for page, _ in chosen}) > 1:
        raise InputError("its pages differ in size or kind. Pick one, as in ", Argument("table", 1))
    first = chosen[0][0]
    require_memory(4 * first.nbytes, "it", "save only the band that is needed")
    remarks.leave_out("overview page", [page.index + 1 for page in pages if page.is_reduced])
    remarks.leave_out("tag", [t.name for page, _ in chosen for t in page.tags if t.code not in _USED_TAGS])

    picture = Picture("TIFF", np.zeros((len(chosen), *first.shaped[2:4]), dtype=bool), **vars(remarks))
    decoded = lru_cache(maxsize=1)(_decoded)
    with _strict_decoding():
        values = []
        for index, (page, bands) in enumerate(chosen):
            (stored, is_gap), layer = decoded(page), picture.at(index)  # the layer is a view
            values.append(stored[..., bands])
            layer.hidden |= is_gap[..., bands].all(axis=-1)
            if _has_alpha(page):
                alpha = stored[..., -1]
                layer.hide_transparent(alpha, 255 if alpha.dtype == np.uint8 else max(1, alpha.max()))
            for other in takewhile(lambda other: other.is_mask or other.is_reduced, pages[page.index + 1 :]):
                if not other.is_reduced:
                    layer.hidden |= (_decoded(other)[0] == 0).all(axis=-1)
        _interpret(picture, np.stack(values), chosen, options)
    picture = _upright(picture, first)
    return picture if len(chosen) > 1 else picture.at(0)


@contextmanager
def _strict_decoding() -> Iterator[None]:
    """Raise for the damage that tifffile only logs, such as a lost page, and keep its other remarks quiet."""
    log = logging.getLogger("tifffile")
    errors = []

    def hold_back(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.ERROR:
            errors.append(record.getMessage())
        return False

    log.addFilter(hold_back)
    try:
        with decoding("TIFF"):
            yield
            if errors:
                raise ValueError(errors[0])
    finally:
        log.removeFilter(hold_back)


def _upright(picture: Picture, page: TiffPage) -> Picture:
    """Return colours turned as a viewer shows them. Numbers keep their stored order, as in GDAL."""
    orientation = page.tags.valueof("Orientation", 1)
    if orientation != 1 and picture.colours is not None:
        rows, columns = np.ogrid[: page.imagelength, : page.imagewidth]
        rows = np.flip(rows) if orientation in (3, 4, 6, 7) else rows
        columns = np.flip(columns) if orientation in (2, 3, 7, 8) else columns
        return picture.at(np.s_[:, rows.T, columns.T] if orientation > 4 else np.s_[:, rows, columns])
    if orientation != 1 or "ModelTransformationTag" in page.tags:
        picture.warn("its tags say that it is turned or mirrored, but its rows are taken as stored")
    return picture


def _has_alpha(page: TiffPage) -> bool:
    return page.extrasamples[-1:] in ((EXTRASAMPLE.ASSOCALPHA,), (EXTRASAMPLE.UNASSALPHA,))


def _layers_of(page: TiffPage) -> list[Layer]:
    """Return the page whole if it is in colour, and else each of its bands but the alpha band."""
    count = page.samplesperpixel * page.imagedepth - (1 if _has_alpha(page) else 0)
    is_coloured = count == _COLOUR_BANDS.get(page.photometric) and page.dtype in (np.uint8, np.uint16)
    return [(page, slice(count))] if is_coloured else [(page, slice(band, band + 1)) for band in range(count)]


def _decoded(page: TiffPage) -> tuple[Pixels, Flags]:
    """Return the stored numbers as (row, column, band), and which of them stand for no data."""
    if page.dtype is None or page.dtype.kind == "c":
        raise ValueError("its numbers are not real")
    if page.bitspersample == 24:  # tifffile may give 256 times the values that GDAL does
        raise ValueError("its numbers have 24 bits, and not 16 or 32")
    code = float(page.tags.valueof("GDAL_NODATA", "nan").replace(",", "."))
    if "GDAL_NODATA" in page.tags:
        page.nodata = np.array(code).astype(page.dtype).item()  # fills the blocks that are not stored
    stored = page.asarray(squeeze=False)
    if page.compression == COMPRESSION.LERC and page.dtype.kind == "f":  # tifffile drops its NaN
        file = page.parent.filehandle
        for index, (offset, size) in enumerate(zip(page.dataoffsets, page.databytecounts, strict=True)):
            file.seek(offset)
            if size and (is_valid := lerc_decode(file.read(size), masks=True)[1]) is not None:
                band, _, top, left, _ = page.decode(None, index)[1]
                area = stored[band, 0, top:, left:][: is_valid.shape[0], : is_valid.shape[1]]
                area[~is_valid[: area.shape[0], : area.shape[1]]] = np.nan
    values = np.moveaxis(stored, (2, 3), (0, 1)).reshape(page.imagelength, page.imagewidth, -1)
    # The tag and the pixels may round a code such as -3.4028235e38 differently.
    is_code = np.isclose(values, code, rtol=1e-6, atol=0) if page.dtype.kind == "f" else values == code
    return values, is_code | np.isnan(values)


def _interpret(picture: Picture, values: Pixels, layers: list[Layer], options: Options) -> None:
    """Give the picture its numbers or colours, from ``values`` with the axes (layer, row, column, band)."""
    first = layers[0][0]
    largest = 2**first.bitspersample - 1
    if values.shape[-1] > 1:
        if first.photometric == PHOTOMETRIC.SEPARATED:  # inks
            values = np.rint((largest - values[..., :3]) * (1 - values[..., 3:] / np.float32(largest)))
        elif first.photometric == PHOTOMETRIC.YCBCR and first.compression != COMPRESSION.JPEG:
            centred = values - np.array([0, 1, 1], dtype=np.float32) * (largest // 2 + 1)
            values = np.rint(centred @ _YCBCR_TO_RGB).clip(0, largest)
        picture.set_colours(values, largest)
        return
    picture.numbers = values = values[..., 0]
    if first.photometric == PHOTOMETRIC.PALETTE:
        palettes = [(np.asarray(page.colormap).T >> 8).astype(np.uint8) for page, _ in layers]
        picture.colours = np.stack([np.take(*pair, axis=0) for pair in zip(palettes, values, strict=True)])
    elif first.photometric == PHOTOMETRIC.MINISWHITE:
        _settle_zero_as_white(picture, values, first.bitspersample, options)
    elif largest == 1 and _SHADES & options.symbols.keys():
        picture.white = 1
    scalings = [_scale_and_offset(page, bands.start) for page, bands in layers]
    if set(scalings) != {(1, 0)}:
        scales, offsets = np.reshape(np.transpose(scalings), (2, -1, 1, 1))
        picture.numbers = values * scales + offsets
        for scale, offset in scalings:
            picture.note(f"its stored numbers have the scale {scale:g} and the offset {offset:g}")
        if any(map(readings, options.symbols)):
            picture.warn(
                "the codes in ",
                Argument("symbols"),
                " are matched with the scaled values, not the stored ones",
            )


def _settle_zero_as_white(picture: Picture, stored: Pixels, bits: int, options: Options) -> None:
    """Keep the stored numbers of a page that shows 0 as white, or give it its brightnesses, or ask which.

    A scan is meant as it looks, and an array as it is stored, which is the opposite. Only ``symbols`` can
    tell them apart: "white is 0" means the stored numbers, and any other word on black or white the look.
    """
    largest, named = 2**bits - 1, _SHADES & options.symbols.keys()
    as_stored, as_shown = Argument("symbols", {"white": 0}), Argument("symbols", {"black": 0})
    if named == {"white"} and options.symbols["white"] == 0:
        # That is no code to replace: among stored numbers, the largest is black.
        options.symbols = {symbol: value for symbol, value in options.symbols.items() if symbol != "white"}
        picture.note("white is 0, so its numbers are taken as stored")
    elif bits > 8 or (not named and stored.max() <= largest / 4):  # measurements, or a look of blank paper
        picture.warn(
            "its numbers are taken as stored, although it shows 0 as white. Confirm with ", as_stored
        )
    elif not named:
        raise InputError(
            "it shows 0 as white, so its numbers are the opposite of its look. For the stored numbers give ",
            Message(as_stored, ", and for its look, in which white is a mask's habitat, ", as_shown),
        )
    elif bits == 1:
        picture.numbers, picture.white = stored == 0, 1
    else:
        picture.numbers = (largest - stored) * (255 // largest)


def _scale_and_offset(page: TiffPage, band: int) -> tuple[float, float]:
    """Return what GDAL multiplies a band's stored numbers by, and what it then adds."""
    items = ElementTree.fromstring(page.tags.valueof("GDAL_METADATA", "<none/>"))
    found = {item.get("role"): item.text or "" for item in items if item.get("sample") == str(band)}
    return float(found.get("scale", 1)), float(found.get("offset", 0))

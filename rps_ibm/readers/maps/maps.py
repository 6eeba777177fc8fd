"""Users' maps: initial states, masks and fields, from tables, rasters, pictures and arrays."""

from __future__ import annotations

import os
import re
import shlex
from collections.abc import Hashable, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from rps_ibm._plumbing.arrays import Cells, Flags, Floats
from rps_ibm._plumbing.limits import MAX_SPECIES, require_memory
from rps_ibm._plumbing.messages import Argument, InputError
from rps_ibm.readers.maps._lattice import Nodes, numbers_in, state_advice, states_in
from rps_ibm.readers.maps._legend import Legend
from rps_ibm.readers.maps._picture import DECODERS, Picture, Pixels, read_array, read_picture
from rps_ibm.readers.maps._raster import holds
from rps_ibm.readers.maps._tiff import read_tiff
from rps_ibm.readers.sheets.cells import find, given_names, number_in, readings
from rps_ibm.readers.sheets.decoding import FilePath
from rps_ibm.readers.sheets.opening import opened, read_sheet
from rps_ibm.readers.sheets.sheet import Sheet
from rps_ibm.readers.sheets.table_options import Options

_MOST_LISTED = 8
_MEMORY_PER_NUMBER = 32
_NO_DATA = 254  # no species has this code, so that a mask which is dropped is noticed


def read_lattice(
    path: str | os.PathLike[str],
    *,
    species: Iterable[str] | None = None,
    nodes: Sequence[Hashable] | None = None,
    **options: object,
) -> NDArray[np.uint8]:
    """Return an initial state for `simulate` from a file: 0 for empty, 1 for the first species, and so on.

    Args:
        path: A grid (one row or one column for a 1D lattice), an ESRI or GRASS text raster, or a list of
            sites under the headings x, y, z as needed, and species. Cells hold those codes, the species'
            names, or the word "empty". Or else a ``.npy`` array, or a picture with a pixel for each site: of
            codes, or in the colours of our own pictures.
        species: The species' names, in the model's order.
        nodes: A graph's nodes, if the file is a table of them.
        **options: Those of `read_matrix`. ``table`` also picks a page or a band, and ``table="all"`` joins
            them, or grids that stand one below the other. ``symbols`` also maps colours, as in
            ``{"green": "moss", "#203040": 0, "white": "NA"}``.

    Returns:
        The states. If sites have no data or are transparent, the array is masked there: they are not habitat.
    """
    names = given_names(species)
    if isinstance(symbols := options.get("symbols"), Mapping):
        options["symbols"] = {symbol: _code(meaning, names) for symbol, meaning in symbols.items()}
    settings = Options.checked(options)
    with _opened(path, settings) as source:
        cells = _oriented(_states(source, settings, names, nodes), source, settings)
    return np.ma.MaskedArray(cells, cells == _NO_DATA, fill_value=0) if cells.max() == _NO_DATA else cells


def read_mask(path: str | os.PathLike[str], **options: object) -> NDArray[np.bool_]:
    """Return a `Lattice`'s ``mask`` from a file.

    Sites that hold 0, have no data, or are black or transparent are not habitat. A picture in colours is
    read as a map, with a warning: blue is water, and a white, grey or black surround is background. For a
    map of heights, use ``read_field(path) > level``.

    Args:
        path: A file in any form that `read_lattice` takes.
        **options: Those of `read_lattice`. ``symbols`` says what is habitat, as in ``{"green": 1}``. If all
            the colours or codes that it names are of one kind, the rest are of the other.

    Returns:
        An array that is true at the habitable sites.
    """
    settings = Options.checked(options)
    with _opened(path, settings) as source:
        if isinstance(source, Picture) and _is_drawn(source, settings):
            habitat = _filled(Legend(source, settings).habitat(), source, settings) > 0
        else:
            habitat = _habitat(source, settings)
        if not habitat.any():
            raise InputError("it has no habitable site: ", source.all_notes() or "every site is 0")
    return _oriented(habitat, source, settings)


def read_field(
    path: str | os.PathLike[str],
    *,
    column: str = "value",
    nodes: Sequence[Hashable] | None = None,
    **options: object,
) -> Floats:
    """Return one of a space's ``fields`` from a file.

    Args:
        path: A file in any form that `read_lattice` takes. A TIFF gives its numbers, with any scale and
            offset, and any other grey picture its brightness from 0 to 1.
        column: The heading of the values, if a list of sites or nodes has several columns.
        nodes: A graph's nodes, if the file is a table of them.
        **options: Those of `read_lattice`. Colours need their values in ``symbols``.

    Returns:
        A number for each site or node, with NaN for no data.
    """
    settings = Options.checked(options)
    with _opened(path, settings) as source:
        values = _field(source, settings, column, nodes)
        if np.isnan(values).all():
            raise ValueError("none of its sites has a value")
    return _oriented(values, source, settings)


def _opened(path: FilePath, settings: Options) -> AbstractContextManager[Sheet | Picture]:
    """Open the file as a table or a picture. An array, the way to pass a huge lattice, has no size limit."""

    def parse(data: bytes, settings: Options) -> Sheet | Picture:
        source = _parse(data, settings)
        _check_sidecars(file, source)
        if isinstance(source, Picture):
            source.pass_over(settings, "where", "long_columns")
        return source

    file = Path(path if isinstance(path, str | os.PathLike) else "").expanduser()  # `opened` refuses others
    is_array = file.suffix.lower() == ".npy" and file.is_file()
    return opened(path, settings, parse, file.stat().st_size if is_array else None)


def _check_sidecars(file: Path, source: Sheet | Picture) -> None:
    """Raise if GDAL keeps a mask, a scale or a no-data code beside the file that would change its values."""
    mask, settings = Path(f"{file}.msk"), Path(f"{file}.aux.xml")
    text = settings.read_text("latin-1") if settings.is_file() else ""
    tags = re.findall(r"<(NoDataValue|Scale|Offset)\b[^>]*>\s*(-?\d[\d.]*(?:[eE][-+]?\d+)?)\s*<", text)

    def matters(tag: str, value: float) -> bool:
        if tag != "NoDataValue":
            return value != (1 if tag == "Scale" else 0)
        if isinstance(source, Sheet):
            return not any(row.at(0).casefold().startswith(("nodata", "null:")) for row in source.rows[:20])
        return source.numbers is None or bool((holds(source.numbers, value) & ~source.hidden).any())

    found = [mask.name] if mask.is_file() else []
    if any(matters(tag, float(value)) for tag, value in tags):
        found.append(settings.name)
    source.leave_out(
        "file",
        found,
        "beside it give it a mask, a scale or a no-data code. Move them away, or make one GeoTIFF of all "
        f"with `gdal_translate --config GDAL_TIFF_INTERNAL_MASK YES {shlex.quote(file.name)} whole.tif`",
    )


def _parse(data: bytes, settings: Options) -> Sheet | Picture:
    """Return the file's pixels or cells, going by how it starts and not by its name."""
    if data.startswith(b"\x93NUMPY"):
        return read_array(data)
    if re.match(rb"II[*+]\x00|MM\x00[*+]", data):
        return read_tiff(data, settings)
    for signature, decoder in DECODERS.items():
        if re.match(signature, data):
            return read_picture(data, decoder, settings)
    return read_sheet(data, settings)


def _code(meaning: object, species: Sequence[str]) -> object:
    """Return the state that a symbol's ``meaning`` names, or the meaning itself if it is no name."""
    if readings(word := str(meaning).strip()):
        return meaning
    if (position := find(word, species)) is not None:
        return position + 1
    return 0 if word.casefold() == "empty" else meaning


def _oriented(values: Pixels, source: Sheet | Picture, settings: Options) -> Pixels:
    """Return the values transposed if asked, and one row or column as a line unless it is an array's."""
    is_array = isinstance(source, Picture) and source.form == "NumPy"
    if values.ndim == 2 and 1 in values.shape and not is_array:
        values = values.ravel()
    return np.ascontiguousarray(values.T if settings.transpose else values)


def _filled(values: Floats, picture: Picture, settings: Options) -> Floats:
    """Return the values with the picture's hidden pixels marked as having no data."""
    values[picture.hidden] = settings.filling
    if settings.gap is None and picture.hidden.any():
        picture.note(f"{picture.hidden.sum():,} site(s) are transparent or have no data: no habitat")
    return values


def _numbers(picture: Picture, settings: Options, scale: float = 1) -> Floats:
    """Return a picture's numbers divided by ``scale``, or their meanings where ``symbols`` names them."""
    given = picture.numbers
    assert given is not None
    require_memory(given.size * _MEMORY_PER_NUMBER, "it", "save a smaller map")
    values, words = given / np.float64(scale), {"black": 0, "white": picture.white or 255}
    for symbol, meaning in settings.symbols.items():
        if (code := readings(symbol).get(".", words.get(symbol))) is not None:
            values[holds(given, code)] = meaning
    return _filled(values, picture, settings)


def _states(source: Sheet | Picture, settings: Options, species: Sequence[str], nodes: Nodes) -> Cells:
    """Return each site's state, or `_NO_DATA`."""
    largest = len(species) or MAX_SPECIES
    if isinstance(source, Sheet):
        values = states_in(source, settings, species, nodes)
    elif (codes := source.numbers) is None or source.colours is not None:
        values = _filled(Legend(source, settings, species).states(), source, settings)
    else:
        if source.white:
            source.note("its grey levels are the codes of the states")
        is_plain = codes.dtype.kind != "f" and not settings.symbols and not source.hidden.any()
        if is_plain and 0 <= codes.min() <= codes.max() <= largest:
            return codes.astype(np.uint8, copy=False)  # without the floats below, for it may be huge
        values = _numbers(source, settings)
    is_wrong = (values < 0) | (values > largest) | (values > np.floor(values))
    if is_wrong.any():
        wrong = np.unique(values[is_wrong])
        raise InputError(f"it holds {_listed(wrong)}. ", state_advice(species, _listed(wrong[:1])))
    return np.fmin(values, _NO_DATA, out=values).astype(np.uint8)  # fmin replaces NaN


def _field(source: Sheet | Picture, settings: Options, column: str, nodes: Nodes) -> Floats:
    """Return each site's number, or NaN."""
    if isinstance(source, Sheet):
        return numbers_in(source, settings, column, nodes)
    has_numbers = source.form == "TIFF" and source.numbers is not None  # a palette's are classes
    if source.colours is not None and not (has_numbers and all(map(readings, settings.symbols))):
        return _filled(Legend(source, settings).numbers(), source, settings)
    values = _numbers(source, settings, source.white or 1)
    if source.form != "NumPy" and not np.isnan(values).all():
        what = "brightnesses, with black 0 and white 1," if source.white else "values"
        source.note(f"its {what} run from {np.nanmin(values):.4g} to {np.nanmax(values):.4g}")
    return values


def _is_drawn(picture: Picture, settings: Options) -> bool:
    """Return whether a mask's meaning is in its colours. A grey picture that is all but black holds codes."""
    if picture.numbers is None or not picture.white:
        return picture.colours is not None
    if settings.symbols:
        return not all(map(readings, settings.symbols))
    return bool(picture.hidden.any() or picture.numbers.max() > picture.white / 4)


def _habitat(source: Sheet | Picture, settings: Options) -> Flags:
    """Return where a map of numbers has habitat."""
    # Codes are read as they are, so that those which the symbols name can be told from the rest.
    codes = {symbol: meaning for symbol, meaning in settings.symbols.items() if readings(symbol)}
    plain = replace(settings, symbols={k: value for k, value in settings.symbols.items() if k not in codes})
    plain.gap = settings.gap
    values = numbers_in(source, plain, "mask", None) if isinstance(source, Sheet) else _numbers(source, plain)
    distinct = np.unique(values[~np.isnan(values)])
    present = distinct.tolist()
    meanings: dict[float, float] = {}
    for symbol, meaning in codes.items():
        meanings |= dict.fromkeys(distinct[holds(distinct, number_in(symbol))], meaning)
    given = {value: meaning > 0 for value, meaning in meanings.items()}
    rest = [value for value in present if value not in given]
    is_mask_with_gaps = rest == [0, 1] and np.isnan(list(meanings.values())).all()
    if len(kinds := set(given.values())) == 1 and not is_mask_with_gaps:
        given |= dict.fromkeys(rest, not kinds.pop())
        if rest == [0, 1] and given[0]:
            source.warn("both 0 and 1 are taken for habitat. If 0 is none, add ", Argument("symbols", {0: 0}))
    elif set(rest) <= {0, 1} or (not given and len(rest) == 2 and min(rest) == 0):
        given |= {value: value > 0 for value in rest}
    elif not given and min(rest) > 0 and np.isnan(values).any():
        source.note("every site that has a value is habitat")
        return ~np.isnan(values)
    else:
        raise InputError(
            f"it holds {_listed(rest)}, and a mask is 1 where there is habitat and 0 elsewhere. Name the "
            "habitat's codes, as in ",
            Argument("symbols", {_listed(rest[-1:]): 1}),
            ", or a level that it lies above, as in ",
            Argument("mask_above", 0, in_python="read_field(path) > 0"),
        )
    inside = [value for value in present if given[value]]
    if inside not in ([], [1]):
        source.note(f"the habitat is where it holds {_listed(inside)}")
    return np.isin(values, inside)


def _listed(values: Sequence[float] | Floats) -> str:
    """Return sorted values as text, with digits enough for `holds` to find them again."""
    if len(values) > _MOST_LISTED:
        return f"{len(values):,} values from {_listed(values[:1])} to {_listed(values[-1:])}"
    return ", ".join(f"{value:.15g}" if value % 1 == 0 else f"{value:.7g}" for value in values)

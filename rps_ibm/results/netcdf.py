"""Datasets as compressed NetCDF-4 files, written and read a block at a time to need little memory."""

from __future__ import annotations

import itertools
import math
import os
from collections.abc import Callable, Collection, Hashable, Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from types import EllipsisType
from typing import IO

import h5netcdf
import h5py
import numpy as np
import pandas as pd
import xarray as xr

from rps_ibm._plumbing.atomic import atomic_output, check_writable
from rps_ibm._plumbing.labels import with_forgiving_axes
from rps_ibm._plumbing.limits import require_memory
from rps_ibm._plumbing.locks import is_being_written
from rps_ibm._plumbing.signals import uninterrupted
from rps_ibm.results import provenance
from rps_ibm.results._patient_file import PatientFile
from rps_ibm.results._storable import NOTES, restored, storable
from rps_ibm.results.inspection import swept_names
from rps_ibm.results.parameter_names import coordinate_of

_HDF5_SIGNATURE = b"\x89HDF"
_FEWEST_TO_COMPRESS = 64  # elements; below this, compression costs more than it saves
_COMPRESSION = {"compression": "gzip", "compression_opts": 1, "shuffle": True}
_BLOCK_BYTES = 2**20
_TEXT_BYTES = 16  # the least that one text counts for, towards the size of a block


def save(result: xr.Dataset, path: str | os.PathLike[str]) -> None:
    """Write a Dataset. Ctrl-C waits until the file is whole, since HDF5 would swallow it or leave no file."""
    check_writable(path)
    if "provenance" in result.attrs:
        try:
            provenance.read(result)
        except ValueError as error:
            raise ValueError(f"cannot save the attribute 'provenance': {error}") from None
    unloaded = [each for each in result.variables.values() if not getattr(each, "_in_memory", True)]
    size = sum(variable.nbytes for variable in unloaded)
    require_memory(size, "saving this lazy Dataset", "Dataset.to_netcdf writes it to a new file in pieces")
    result = result.compute()
    with uninterrupted():
        variables, attrs = storable(result)
        with atomic_output(path) as temporary, PatientFile(temporary) as output:
            _write_file(output, variables, attrs)
            output.check()


def load(path: str | os.PathLike[str], needs_provenance: bool = True) -> xr.Dataset:
    """Return a saved result, in memory. Without ``needs_provenance``, anything that `save` wrote will do."""
    source = Path(path).expanduser()
    # Given an open file, HDF5 asks for no lock, which some file systems would refuse.
    with source.open("rb") as file:
        try:
            _check_readable(file)
            result = restored(_read_file(file, needs_provenance))
            return with_forgiving_axes(result, _swept_axes(result))
        except ValueError as error:
            raise ValueError(f"cannot load {source}: {error}") from None
        except (OSError, KeyError, RuntimeError) as error:
            raise ValueError(f"cannot load {source}: it is truncated or damaged ({error})") from None


# Writing


def _write_file(output: PatientFile, variables: dict[str, xr.Variable], attrs: dict[str, object]) -> None:
    with h5netcdf.File(output, "w") as file:
        file.attrs.update(attrs)
        sizes = {dim: size for variable in variables.values() for dim, size in variable.sizes.items()}
        file.dimensions = sizes
        for name, variable in variables.items():
            if variable.dtype.kind not in "OU":
                _write_numbers(file, name, variable, output.check)
            elif variable.size < _FEWEST_TO_COMPRESS:
                _write_strings(file, name, variable, output.check)
            else:  # characters compress, and strings of variable length do not
                _write_characters(file, name, variable, output.check, {*sizes, *variables})


def _write_numbers(file: h5netcdf.File, name: str, variable: xr.Variable, check: Callable[[], None]) -> None:
    """Add a variable of numbers or booleans, and call ``check`` after each block."""
    values, attrs = variable.values, variable.attrs
    dtype = values.dtype.newbyteorder("=")
    if dtype.kind == "b":  # NetCDF has no booleans, and this is how xarray marks them
        dtype, attrs = np.dtype(np.int8), attrs | {"dtype": "bool"}
    block_shape = _block_shape(values.shape, dtype.itemsize)
    options: dict[str, object] = {}
    if dtype.kind == "f":
        options["fillvalue"] = dtype.type("nan")
    if values.size >= _FEWEST_TO_COMPRESS:
        options |= {**_COMPRESSION, "chunks": block_shape}
    target = file.create_variable(name, variable.dims, dtype, **options)
    target.attrs.update(attrs)
    for block in _blocks(values.shape, block_shape):
        target[block] = values[block].astype(dtype)
        check()


def _write_strings(file: h5netcdf.File, name: str, variable: xr.Variable, check: Callable[[], None]) -> None:
    """Add a variable of a few texts as strings of variable length, and then call ``check``."""
    dtype = h5py.string_dtype()
    texts = np.array([str(text) for text in variable.values.flat], object).reshape(variable.shape)
    target = file.create_variable(name, variable.dims, dtype)
    target.attrs.update(variable.attrs)
    for block in _blocks(texts.shape, _block_shape(texts.shape, _TEXT_BYTES)):  # none if it is empty
        target[block] = texts[block].astype(dtype)
    check()


def _write_characters(
    file: h5netcdf.File,
    name: str,
    variable: xr.Variable,
    check: Callable[[], None],
    taken: Collection[Hashable],
) -> None:
    """Add a variable of texts as UTF-8, along one more axis whose name is not ``taken``."""
    texts = variable.values
    width = max(1, *(len(text.encode()) for text in set(texts.flat)))
    axis = f"{name}_characters"
    while axis in taken:
        axis += "_"
    file.dimensions[axis] = width
    block_shape = _block_shape(texts.shape, max(width, _TEXT_BYTES))
    target = file.create_variable(
        name, (*variable.dims, axis), np.dtype("S1"), chunks=(*block_shape, width), **_COMPRESSION
    )
    target.attrs.update(variable.attrs | {"_Encoding": "utf-8"})
    for block in _blocks(texts.shape, block_shape):
        target[block] = _as_characters(texts[block], width)
        check()


def _as_characters(texts: np.ndarray, width: int) -> np.ndarray:
    """Return the texts' bytes along a new last axis of this width. Each distinct text is encoded once."""
    codes, distinct = pd.factorize(texts.ravel())
    encoded = np.array([text.encode() for text in distinct], f"S{width}")
    return encoded[codes].view("S1").reshape(*texts.shape, width)


# Reading


def _check_readable(file: IO[bytes]) -> None:
    """Raise a ValueError unless this is an HDF5 file that no program is writing."""
    if is_being_written(file):
        raise ValueError("a program has it open for writing: close it there, and try again")
    signature = file.read(len(_HDF5_SIGNATURE))
    if not signature:
        raise ValueError("it is empty")
    if signature != _HDF5_SIGNATURE:
        raise ValueError("it is not an rps-ibm result, which is a NetCDF-4 file")


def _read_file(file: IO[bytes], needs_provenance: bool) -> xr.Dataset:
    """Return the Dataset as it is stored. Ctrl-C is heard between calls to HDF5, which would swallow it."""
    with ExitStack() as stack:
        with uninterrupted():
            file.seek(0)
            lazy = xr.open_dataset(
                file, engine="h5netcdf", decode_times=False, decode_timedelta=False, phony_dims="sort"
            )
            stack.callback(_close, lazy)
        was_saved_without_provenance = NOTES in lazy.attrs and "provenance" not in lazy.attrs
        if needs_provenance or not was_saved_without_provenance:
            provenance.read(lazy)  # refuses a file that is not ours, before its values are read
        # "It" is the file, which `load` names at the start of the message.
        require_memory(lazy.nbytes, "it", "open it piece by piece with xarray.open_dataset")
        result = lazy.drop_encoding()
        for name, variable in lazy.variables.items():
            if not isinstance(variable, xr.IndexVariable):  # those are in memory already
                result.variables[name].data = _read_values(variable)
        result.set_close(None)
        return result


def _close(lazy: xr.Dataset) -> None:
    with uninterrupted():
        lazy.close()


def _read_values(lazy: xr.Variable) -> np.ndarray:
    """Return a variable's values, which are read a block at a time."""
    values = np.empty(lazy.shape, lazy.dtype)
    is_text, chunk = values.dtype.kind == "O", lazy.encoding.get("chunksizes")
    block_shape = _block_shape(lazy.shape, _TEXT_BYTES if is_text else values.itemsize, chunk)
    for block in _blocks(lazy.shape, block_shape):
        with uninterrupted():
            piece = lazy[block].values
        if is_text:  # equal texts then share one object
            codes, distinct = pd.factorize(piece.ravel(), use_na_sentinel=False)
            piece = distinct[codes].reshape(piece.shape)
        values[block] = piece
    return values


def _swept_axes(result: xr.Dataset) -> list[str]:
    """Return the dimensions along which a parameter was swept."""
    if "provenance" not in result.attrs:
        return []
    parameters = swept_names(provenance.read(result).get("over"))
    coordinates = [coordinate_of(result, parameter) for parameter in parameters]
    return [name for name in coordinates if name in result.dims]


# Blocks


def _block_shape(
    shape: Sequence[int], item_bytes: int, chunk: Sequence[int] | None = None
) -> tuple[int, ...]:
    """Return the shape of a block of about `_BLOCK_BYTES` that is longest along the last axes.

    Given the ``chunk`` in which a file compresses the array, the block is made of whole ones.
    """
    elements = _BLOCK_BYTES // item_bytes
    # The chunk of an array of texts has one more axis, for their characters.
    block = list(chunk[: len(shape)]) if chunk else [1] * len(shape)
    for axis in reversed(range(len(shape))):
        times = max(1, elements // math.prod(block))
        block[axis] = max(1, min(shape[axis], block[axis] * times))
    return tuple(block)


def _blocks(shape: Sequence[int], block_shape: Sequence[int]) -> Iterator[tuple[slice, ...] | EllipsisType]:
    """Yield the index of each block of an array. That of a scalar is ``...``, which keeps it an array."""
    slices_by_axis = [
        [slice(first, min(first + step, length)) for first in range(0, length, step)]
        for length, step in zip(shape, block_shape, strict=True)
    ]
    for slices in itertools.product(*slices_by_axis):
        yield slices or ...

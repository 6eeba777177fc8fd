"""Datasets as compressed NetCDF-4 files, written and read a block at a time."""

from __future__ import annotations

import itertools
import math
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any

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
from rps_ibm.results._plain import NOTES, plain, restored
from rps_ibm.results.inspection import swept_names
from rps_ibm.results.parameter_names import coordinate_of

_SMALL = 64  # elements; below this, compression costs more than it saves
_BLOCK = 2**20  # bytes
_TEXT_BYTES = 16  # a block of texts is as long as if each took this many


def save(result: xr.Dataset, path: str | os.PathLike[str]) -> None:
    """Ctrl-C waits until the file is whole, since HDF5 would swallow it or leave no file."""
    check_writable(path)
    if "provenance" in result.attrs:
        try:
            provenance.read(result)
        except ValueError as error:
            raise ValueError(f"cannot save the attribute 'provenance': {error}") from None
    lazy = sum(v.nbytes for v in result.variables.values() if not getattr(v, "_in_memory", True))
    require_memory(lazy, "saving this lazy Dataset", "Dataset.to_netcdf writes it to a new file in pieces")
    result = result.compute()
    with uninterrupted():
        variables, attrs = plain(result)
        with atomic_output(path) as temporary, PatientFile(temporary) as output:
            _write_all(output, variables, attrs)
            output.check()


def load(path: str | os.PathLike[str], needs_provenance: bool = True) -> xr.Dataset:
    """Without ``needs_provenance``, anything that `save` wrote will do. The file is not kept open."""
    source = Path(path).expanduser()
    # Given an open file, HDF5 asks for no lock, which some file systems would refuse.
    with source.open("rb") as file:
        try:
            if is_being_written(file):
                raise ValueError("a program has it open for writing: close it there, and try again")
            if (signature := file.read(4)) != b"\x89HDF":
                foreign = "it is not an rps-ibm result, which is a NetCDF-4 file"
                raise ValueError(foreign if signature else "it is empty")
            result = restored(_read(file, needs_provenance))
            over = provenance.read(result).get("over") if "provenance" in result.attrs else None
            axes = [coordinate_of(result, name) for name in swept_names(over)]
            return with_forgiving_axes(result, [name for name in axes if name in result.dims])
        except ValueError as error:
            raise ValueError(f"cannot load {source}: {error}") from None
        except (OSError, KeyError, RuntimeError) as error:
            raise ValueError(f"cannot load {source}: it is truncated or damaged ({error})") from None


def _write_all(output: PatientFile, variables: dict[str, xr.Variable], attrs: dict[str, Any]) -> None:
    with h5netcdf.File(output, "w") as file:
        file.attrs.update(attrs)
        sizes = {dim: size for variable in variables.values() for dim, size in variable.sizes.items()}
        file.dimensions = sizes
        for name, variable in variables.items():
            _write(file, name, variable, {*sizes, *variables}, output.check)


def _write(
    file: h5netcdf.File, name: str, variable: xr.Variable, taken: set[Any], check: Callable[[], None]
) -> None:
    values, dims, attrs = variable.values, variable.dims, variable.attrs
    is_text, dtype = values.dtype.kind in "OU", values.dtype.newbyteorder("=")
    chunk = _grown((1,) * values.ndim, values.shape, _BLOCK // (_TEXT_BYTES if is_text else dtype.itemsize))
    options: dict[str, Any] = {"fillvalue": dtype.type("nan")} if dtype.kind == "f" else {}
    if dtype.kind == "b":
        dtype, attrs = np.dtype(np.int8), attrs | {"dtype": "bool"}
    width = 0
    if is_text and values.size >= _SMALL:  # characters compress; variable-length strings do not
        width = max(1, *(len(text.encode()) for text in set(values.flat)))
        characters = f"{name}_characters"
        while characters in taken:
            characters += "_"
        file.dimensions[characters] = width
        dims, dtype, attrs = (*dims, characters), np.dtype("S1"), attrs | {"_Encoding": "utf-8"}
        chunk = _grown((1,) * values.ndim, values.shape, _BLOCK // max(width, _TEXT_BYTES))
    elif is_text:
        values, dtype = np.array([*map(str, values.flat)], object).reshape(values.shape), h5py.string_dtype()
    if values.size >= _SMALL:
        options |= {"compression": "gzip", "compression_opts": 1, "shuffle": True}
        options["chunks"] = (*chunk, width) if width else chunk
    target = file.create_variable(name, dims, dtype, **options)
    target.attrs.update(attrs)
    for block in _blocks(values.shape, chunk):
        target[block] = _characters(values[block], width) if width else values[block].astype(dtype)
        check()


def _characters(texts: np.ndarray, width: int) -> np.ndarray:
    codes, distinct = pd.factorize(texts.ravel())
    encoded = np.array([text.encode() for text in distinct], f"S{width}")
    return encoded[codes].view("S1").reshape(*texts.shape, width)


def _read(file: IO[bytes], needs_provenance: bool) -> xr.Dataset:
    with ExitStack() as stack:
        with uninterrupted():
            file.seek(0)
            lazy = xr.open_dataset(
                file, engine="h5netcdf", decode_times=False, decode_timedelta=False, phony_dims="sort"
            )
            stack.callback(uninterrupted()(lazy.close))
        if needs_provenance or "provenance" in lazy.attrs or NOTES not in lazy.attrs:
            provenance.read(lazy)
        require_memory(lazy.nbytes, "it", "open it piece by piece with xarray.open_dataset")
        result = lazy.drop_encoding()
        for name, variable in lazy.variables.items():
            if not isinstance(variable, xr.IndexVariable):
                result.variables[name].data = _values(variable)
        result.set_close(None)
        return result


def _values(lazy: xr.Variable) -> np.ndarray:
    values = np.empty(lazy.shape, lazy.dtype)
    is_text = values.dtype.kind == "O"
    chunk = (lazy.encoding.get("chunksizes") or (1,) * lazy.ndim)[: lazy.ndim]
    for block in _blocks(
        lazy.shape, _grown(chunk, lazy.shape, _BLOCK // (_TEXT_BYTES if is_text else values.itemsize))
    ):
        with uninterrupted():
            piece = lazy[block].values
        if is_text:  # equal texts then share one object
            codes, distinct = pd.factorize(piece.ravel(), use_na_sentinel=False)
            piece = distinct[codes].reshape(piece.shape)
        values[block] = piece
    return values


def _grown(chunk: Sequence[int], shape: Sequence[int], elements: int) -> tuple[int, ...]:
    """A block of whole chunks, of about so many elements, that is longest along the last axes."""
    block = list(chunk)
    for axis in reversed(range(len(shape))):
        block[axis] = max(1, min(shape[axis], block[axis] * max(1, elements // math.prod(block))))
    return tuple(block)


def _blocks(shape: Sequence[int], block: Sequence[int]) -> Iterator[Any]:
    along = [
        [slice(i, min(i + n, size)) for i in range(0, size, n)] for size, n in zip(shape, block, strict=True)
    ]
    return (slices or ... for slices in itertools.product(*along))

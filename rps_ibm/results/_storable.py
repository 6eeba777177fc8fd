"""Any Dataset as one that NetCDF can hold, with notes from which the original is restored.

A Dataset or variable that needs notes has them as JSON in its attribute ``rps_ibm_notes``. Saved files hold
these keys:

| Of | Key | Holds |
|---|---|---|
| Either | ``version`` | The version of this scheme |
| Either | ``attrs`` | The attributes that NetCDF would refuse or alter |
| The Dataset | ``names`` | The original of each name that had to be replaced |
| The Dataset | ``stacked`` | The levels of each MultiIndex, by its dimension |
| The Dataset | ``has_provenance`` | False if it has none, so that it still has notes to be known by |
| A variable | ``is_coordinate`` | True for a coordinate that NetCDF's own list cannot name |
| A variable | ``type`` | The pandas type of values that are stored as objects |
| A variable | ``json_of`` | The NumPy type of values that are stored as a JSON text each |
| A variable | ``view`` | The NumPy type of dates or durations that are stored as whole numbers |
| A variable | ``cast`` | The NumPy type of floats that are stored with more bits |
"""

from __future__ import annotations

import json
import re
from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, TypedDict

import numpy as np
import pandas as pd
import xarray as xr

from rps_ibm.results._exact_json import dtype_name, from_json, has_long_doubles, to_json

NOTES = "rps_ibm_notes"
NOTES_VERSION = 1

_NOT_IN_NAMES = r"/\x00-\x1f\ud800-\udfff"  # slashes, control characters and surrogates
# Up to 61 characters, with no space at either end. NetCDF reserves "_nc...", and HDF5 reserves ".".
_VALID_NAME = re.compile(rf"(?!_nc|\.$)[^\s{_NOT_IN_NAMES}]([^{_NOT_IN_NAMES}]{{0,60}}(?<!\s))?")
_NOT_IN_TEXTS = re.compile(r"[\x00\ud800-\udfff]")
# Attributes that HDF5 or xarray would act on.
_RESERVED_ATTRIBUTE = re.compile(
    f"_.*|CLASS|NAME|(DIMENSION|REFERENCE)_L.*|scale_factor|add_offset|missing_value|coordinates|dtype|{NOTES}"
)
_LONG_ATTRIBUTE = 1000  # numbers; from here on they go into the notes
_DATE_UNITS = {
    "<M8[s]": "seconds",
    "<M8[ms]": "milliseconds",
    "<M8[us]": "microseconds",
    "<M8[ns]": "nanoseconds",
}


class _Notes(TypedDict, total=False):
    """The notes of a Dataset or a variable, as in the table above."""

    version: int
    attrs: dict[Hashable, object]
    names: dict[str, Hashable]
    stacked: dict[Hashable, Sequence[Hashable]]
    has_provenance: bool
    is_coordinate: bool
    type: pd.api.extensions.ExtensionDtype
    json_of: str
    view: str
    cast: str


# On the way to a file


def storable(dataset: xr.Dataset) -> tuple[dict[str, xr.Variable], dict[str, object]]:
    """Return the variables and attributes to write. Arrays are shared with ``dataset`` where they can be."""
    names = _valid_names([*dataset.variables, *dataset.dims])
    stacked: dict[Hashable, Sequence[Hashable]] = {
        name: list(index.names)
        for name, index in dataset.indexes.items()
        if isinstance(index, pd.MultiIndex) and name in dataset.dims
    }
    if stacked:
        dataset = dataset.reset_index(list(stacked))

    variables, listed_coordinates = {}, []
    for original_name, variable in dataset.variables.items():
        name, dims = names[original_name], [names[dim] for dim in variable.dims]
        with _refusing_to_save(f"the variable {original_name!r}"):
            values, notes = _storable_values(variable)
            if original_name in dataset.coords and dims != [name]:  # an axis' own labels need no mark
                if re.search(r"\s", name):  # spaces separate the names in NetCDF's own list
                    notes["is_coordinate"] = True
                else:
                    listed_coordinates.append(name)
            attrs = _storable_attrs(variable.attrs, notes, f" of {original_name!r}")
            if notes.get("view") in _DATE_UNITS and "units" not in attrs and "calendar" not in attrs:
                attrs["units"] = f"{_DATE_UNITS[notes['view']]} since 1970-01-01"  # for other readers
            variables[name] = xr.Variable(dims, values, attrs, fastpath=values.dtype.kind in "OU")

    own_notes = _Notes()
    if renamed := {new: old for old, new in names.items() if not isinstance(old, str) or new != old}:
        own_notes["names"] = renamed
    if stacked:
        own_notes["stacked"] = stacked
    if "provenance" not in dataset.attrs:  # xarray's arithmetic may drop it
        own_notes["has_provenance"] = False
    with _refusing_to_save("a name"):
        attrs = _storable_attrs(dataset.attrs, own_notes, "")
    if listed_coordinates:
        attrs["coordinates"] = " ".join(listed_coordinates)
    return variables, attrs


def _valid_names(names: Sequence[Hashable]) -> dict[Hashable, str]:
    """Return a distinct name that NetCDF takes for each of ``names``: the same one, where it is valid."""
    chosen: dict[Hashable, str] = {
        name: name for name in names if isinstance(name, str) and _VALID_NAME.fullmatch(name)
    }
    for name in names:
        if name not in chosen:
            word = re.sub(r"\W+", "_", str(name)).strip("_")[:50] or "unnamed"
            while word in chosen.values():
                word += "_"
            chosen[name] = word
    return chosen


def _storable_values(variable: xr.Variable) -> tuple[np.ndarray, _Notes]:
    """Return a variable's values as numbers or texts, and the notes that undo that."""
    values, notes = _numpy_values(variable)
    kind = values.dtype.kind
    if kind in "OUT" and _are_texts(values):  # objects, or strings of fixed or variable length
        return values.astype(object) if kind == "T" else values, notes
    if kind in "OUTS":  # other objects and strings, and bytes
        notes["json_of"] = dtype_name(values)
        texts = (json.dumps(to_json(item)) for item in values.ravel().tolist())
        return np.fromiter(texts, object, values.size).reshape(values.shape), notes
    if kind in "mM":  # durations and dates
        notes["view"] = values.dtype.str
        return values.view(np.int64), notes
    if kind not in "biufc" or has_long_doubles(values):
        raise TypeError(f"NetCDF has no type like {values.dtype}")
    if values.dtype == np.float16:
        notes["cast"] = values.dtype.str
        return values.astype(np.float32), notes
    return values, notes


def _numpy_values(variable: xr.Variable) -> tuple[np.ndarray, _Notes]:
    """Return a variable's values as a NumPy array: of objects, with a note, if they have a pandas type."""
    dtype: object = variable.to_index().dtype if isinstance(variable, xr.IndexVariable) else variable.dtype
    is_pandas_text = isinstance(dtype, pd.StringDtype)
    if isinstance(dtype, np.dtype) or (is_pandas_text and variable.dtype.kind == "U"):
        return variable.values, _Notes()
    series = pd.Series(variable.to_index() if variable.ndim else variable.data)
    values = np.asarray(series.astype(object)).reshape(variable.shape)
    return values, _Notes() if is_pandas_text else _Notes(type=dtype)


def _are_texts(values: np.ndarray) -> bool:
    try:
        distinct = set(values.flat)
    except TypeError:  # what has no hash is no text
        return False
    return all(map(_is_text, distinct))


def _is_text(value: object) -> bool:
    """Return whether ``value`` is a string that HDF5 can hold."""
    return isinstance(value, str) and not _NOT_IN_TEXTS.search(value)


def _storable_attrs(given: Mapping[Hashable, object], notes: _Notes, of_what: str) -> dict[str, object]:
    """Return the attributes that NetCDF can hold, and one that holds all the others and ``notes``."""
    attrs: dict[str, object] = {}
    others = {}
    for name, value in given.items():
        if isinstance(name, str) and _survives_netcdf(name, value):
            attrs[name] = str(value) if isinstance(value, str) else value  # HDF5 takes no subclass of str
        else:
            with _refusing_to_save(f"the attribute {name!r}{of_what}"):
                to_json([name, value])  # tried alone, so that an error can name the attribute
            others[name] = value
    all_notes = {**notes, "attrs": others} if others else notes
    if all_notes:
        as_json = {key: to_json(note) for key, note in all_notes.items()}
        attrs[NOTES] = json.dumps({"version": NOTES_VERSION, **as_json})
    return attrs


def _survives_netcdf(name: str, value: object) -> bool:
    """Return whether an attribute comes back from NetCDF as it went in, or as an equal array.

    A sequence needs two items for that, since one alone comes back as a scalar.
    """
    if not _VALID_NAME.fullmatch(name) or _RESERVED_ATTRIBUTE.fullmatch(name):
        return False
    if isinstance(value, str):
        return _is_text(value) and not (name == "units" and "since" in value)  # xarray would make dates
    if isinstance(value, list | tuple):
        item_types = set(map(type, value))
        if item_types == {str}:
            return isinstance(value, list) and len(value) > 1 and all(map(_is_text, value))
        is_of_one_type = item_types in ({int}, {float})
        return is_of_one_type and 1 < len(value) < _LONG_ATTRIBUTE and all(map(_is_number, value))
    if isinstance(value, np.ndarray):
        is_short_row = value.ndim == 1 and 1 < len(value) < _LONG_ATTRIBUTE
        return is_short_row and value.dtype.kind != "O" and _is_number(value[0])
    return _is_number(value)


def _is_number(value: object) -> bool:
    """Return whether ``value`` is a number of a type that NetCDF has, which a bool is not."""
    if type(value) is int:
        return abs(value) < 2**63
    return isinstance(value, float | np.float32 | np.integer) and not isinstance(value, np.timedelta64)


@contextmanager
def _refusing_to_save(what: str) -> Iterator[None]:
    """Turn a failure to convert a value into a ValueError that says ``what`` holds it."""
    try:
        yield
    except TypeError as error:
        raise ValueError(f"cannot save {what}: {error}. Convert it or drop it") from None
    except RecursionError:
        raise ValueError(f"cannot save {what}: it holds itself") from None


# On the way back


def restored(dataset: xr.Dataset) -> xr.Dataset:
    """Return the Dataset that `storable` was given, from what xarray has read without decoding its times."""
    for name in list(dataset.variables):
        dataset = _with_variable_restored(dataset, name)
    dataset.attrs, notes = _attrs_and_notes(dataset.attrs)
    present = {*dataset.variables, *dataset.dims}  # it may have been cut down with plain xarray since
    if renamed := {new: old for new, old in notes.get("names", {}).items() if new in present}:
        dataset = dataset.rename(renamed)
    for dim, levels in notes.get("stacked", {}).items():
        if dim in dataset.dims and set(levels) <= set(dataset.variables):
            dataset = dataset.set_xindex(levels) if len(levels) > 1 else dataset.set_index({dim: levels})
    return dataset


def _with_variable_restored(dataset: xr.Dataset, name: Hashable) -> xr.Dataset:
    """Return ``dataset``, with one variable's values and attributes as they were before saving."""
    stored = dataset.variables[name]
    attrs, notes = _attrs_and_notes(stored.attrs)
    if "since" in str(stored.attrs.get("units")):  # dates, as NetCDF spells them
        if "view" not in notes:  # another program wrote them
            dates = xr.decode_cf(xr.Dataset({"dates": stored.to_base_variable()}))["dates"]
            return dataset.assign({name: dates.variable.load().drop_encoding()})
        if "units" not in notes.get("attrs", {}):  # we added them, for other readers
            del attrs["units"]
    if not notes:
        return dataset
    variable = xr.Variable(stored.dims, _restored_values(stored.values, notes), attrs)
    if name in dataset.coords or "is_coordinate" in notes:
        return dataset.assign_coords({name: variable})
    return dataset.assign({name: variable})


def _restored_values(values: np.ndarray, notes: _Notes) -> np.ndarray | pd.api.extensions.ExtensionArray:
    """Return the values that `_storable_values` was given."""
    if "json_of" in notes:
        items = (from_json(json.loads(text)) for text in values.flat)
        values = np.fromiter(items, object, values.size).reshape(values.shape).astype(notes["json_of"])
    if "view" in notes:
        return values.view(notes["view"])
    if "type" in notes and values.ndim == 1:
        return pd.array(values, notes["type"])
    if "cast" in notes:
        return values.astype(notes["cast"])
    return values


def _attrs_and_notes(stored: Mapping[Hashable, Any]) -> tuple[dict[Hashable, object], _Notes]:
    """Return the attributes and the notes that `_storable_attrs` was given."""
    attrs = dict(stored)
    notes = json.loads(attrs.pop(NOTES, "{}"))
    if notes.get("version", 0) > NOTES_VERSION:
        raise ValueError(f"its notes have version {notes['version']}, from a later release: upgrade rps-ibm")
    for key, note in notes.items():
        notes[key] = from_json(note)
    return attrs | notes.get("attrs", {}), notes

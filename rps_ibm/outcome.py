"""The one vocabulary of outcomes, and the classifier that reads it off any result."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import NDArray

from rps_ibm._checks import number

if TYPE_CHECKING:
    import xarray as xr

_NOBODY = ""
_DEFAULT_THRESHOLD = 1e-3


@dataclass(frozen=True)
class Attractor:
    """One long-run state, and the species that persist in it."""

    kind: Literal["equilibrium", "limit_cycle", "heteroclinic_cycle"]
    species: tuple[str, ...]


@dataclass(frozen=True)
class Outcome:
    """The set of attractors of a community."""

    attractors: tuple[Attractor, ...]


def classify(result: xr.Dataset, *, threshold: float | None = None) -> xr.Dataset:
    """Say who died first, when, and who was left, for a run, a sweep, an ODE or a PDE solution.

    Returns, over any sweep dimensions of ``result``:

    - ``coexistence_time``: the generation of the first extinction; NaN if none was seen.
    - ``censored``: no extinction was seen, so the coexistence time exceeds the run's ``duration``.
    - ``first_extinct``: its name; ``"A+B"`` for a tie and ``""`` for none.
    - ``survivor``: the name of the only species left, or else ``""``.
    - ``alive(species)``: who was present at the end.

    Extinctions are those in ``result.extinction_time``. With a ``threshold`` they are read from
    ``result.density`` instead: a species is extinct from the first record after which it stays below
    the threshold. A result that has densities alone is read with a threshold of 0.001.
    """
    import xarray as xr

    if not isinstance(result, xr.Dataset):
        raise ValueError(f"classify takes the Dataset of a run or sweep, not {type(result).__name__}")
    if threshold is None and "extinction_time" in result:
        extinction = result["extinction_time"]
    elif "density" in result:
        level = _DEFAULT_THRESHOLD if threshold is None else number("threshold", threshold, 0, 1)
        extinction = _time_of_last_fall(result["density"], level)
    else:
        needed = "extinction_time or density" if threshold is None else "density, which a threshold needs"
        raise ValueError(f"this result has no {needed}")

    extinction = extinction.transpose(..., "species")
    names = [str(name) for name in extinction["species"].values]
    times = extinction.values
    alive = np.isnan(times)
    first = np.asarray(np.fmin.reduce(times, axis=-1))
    sole = alive & (alive.sum(axis=-1, keepdims=True, dtype=np.int16) == 1)
    dims = extinction.dims[:-1]
    return xr.Dataset(
        {
            "coexistence_time": (dims, first, {"units": "generations"}),
            "first_extinct": (dims, _name_sets(times == first[..., None], names)),
            "survivor": (dims, _name_sets(sole, names)),
            "alive": (extinction.dims, alive),
            "censored": (dims, np.isnan(first)),
        },
        coords=extinction.coords,
    )


def _time_of_last_fall(density: xr.DataArray, threshold: float) -> xr.DataArray:
    backwards = slice(None, None, -1)
    seen_later = (density >= threshold).isel(time=backwards).cumsum("time") > 0
    return density["time"].where(~seen_later).min("time")


def _name_sets(members: NDArray[np.bool_], names: list[str]) -> NDArray[np.object_]:
    """Name the set of species marked along the last axis."""
    rows = members.reshape(-1, len(names))
    sizes = rows.sum(axis=1, dtype=np.int16)
    labels = np.array([_NOBODY, *names], dtype=object)[np.where(sizes, rows.argmax(axis=1) + 1, 0)]
    if (tied := sizes > 1).any():
        sets, which = np.unique(rows[tied], axis=0, return_inverse=True)
        joined = ["+".join(name for name, member in zip(names, row, strict=True) if member) for row in sets]
        labels[tied] = np.array(joined, dtype=object)[which.ravel()]
    return labels.reshape(members.shape[:-1])

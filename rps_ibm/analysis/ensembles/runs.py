"""Reading the runs of a sweep: which of them count, how long they lasted, and which parameters vary."""

from __future__ import annotations

import re

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from rps_ibm.analysis.ensembles.doubts import RunsLeftOutWarning, warn
from rps_ibm.results import provenance

# The stop reasons of runs that ended with their stop rule not met, though it still might have been.
AT_THE_CAP = ("cap", "undecided")
# The variables that say how each run ended.
OUTCOMES = ("seed", "coexistence_time", "censored", "first_extinct", "survivor", "duration", "stop_reason")
_NO_MEASUREMENTS = (
    *OUTCOMES,
    "extinction_time",
    "alive",
    "time_unit",
)  # `where` repeats the unit for each run


def check_sweep(runs: xr.Dataset) -> None:
    """Raise a ValueError unless ``runs`` is a sweep, or a selection from one."""
    if not isinstance(runs, xr.Dataset) or "replicate" not in runs.coords:
        kind = "Dataset, which has no replicates" if isinstance(runs, xr.Dataset) else type(runs).__name__
        raise ValueError(f"expected the result of a sweep, not this {kind}")


def per_run(runs: xr.Dataset, name: str) -> xr.DataArray:
    """Return one variable of a sweep, with ``replicate`` as its last dimension."""
    check_sweep(runs)
    if name not in runs:
        raise ValueError(f"this sweep has no variable {name!r}")
    if not runs[name].size:
        raise ValueError("this selection of the sweep holds no runs")
    values = runs[name] if "replicate" in runs[name].dims else runs[name].expand_dims("replicate")
    return values.transpose(..., "replicate")


def stopped_for(runs: xr.Dataset, *reasons: str) -> xr.DataArray:
    """Return which runs have one of these stop reasons: none, if the sweep has lost that variable."""
    if "stop_reason" not in runs:
        return xr.zeros_like(per_run(runs, "duration"), dtype=bool)
    return per_run(runs, "stop_reason").isin(reasons)


def finished(runs: xr.Dataset) -> xr.DataArray:
    """Return which runs were carried out, with a warning of those that an interrupted sweep left undone.

    A run that xarray's ``where`` has masked, or that ``concat`` has padded with, is NaN and is no run.
    """
    is_run = per_run(runs, "stop_reason" if "stop_reason" in runs else "duration").notnull()
    is_undone = stopped_for(runs, "interrupted")
    if is_undone.any():
        count = f"{int(is_undone.sum()):,} of {int(is_run.sum()):,} runs"
        warn(
            RunsLeftOutWarning,
            f"{count} are unfinished and are left out. Long runs finish last, so finish the sweep before "
            "relying on these statistics",
            caption=f"Left out: {count}, unfinished.",
        )
    return is_run & ~is_undone


def decided(runs: xr.Dataset) -> xr.DataArray:
    """Return which runs are `finished` and have a verdict on every species, with a warning of the rest."""
    done = finished(runs)
    in_doubt = stopped_for(runs, "undecided")
    if in_doubt.any():
        count = f"{int(in_doubt.sum()):,} of {in_doubt.size:,} runs"
        warn(
            RunsLeftOutWarning,
            f"{count} ended with a species absent that may or may not be extinct. They are left out, which "
            "biases these statistics towards the other runs",
            subject="undecided",
            caption=f"Left out: {count}, undecided.",
        )
    return done & ~in_doubt


def lifetimes(runs: xr.Dataset) -> xr.DataArray:
    """Return each run's coexistence time or, if it saw no extinction, the generation that it lasted to.

    A run that froze or reached a stalemate with every species alive would have lasted to the cap.
    """
    known = per_run(runs, "duration")
    if "stop_reason" in runs:
        cap = known.max().item()  # the least that it can be, if xarray has dropped the attributes
        if "provenance" in runs.attrs:
            record = provenance.read(runs)
            cap = record["initial"]["generation"] + record["generations"]
        known = known.where(~stopped_for(runs, "frozen", "stalemate"), cap)
    return per_run(runs, "coexistence_time").fillna(known)


def parameters_of(runs: xr.Dataset) -> list[str]:
    """Return the names of the parameters that take more than one value, in the order of ``over``."""
    times = per_run(runs, "coexistence_time")
    return [
        str(name)
        for dim in times.dims[:-1]
        for name, values in times.coords.items()
        if values.dims == (dim,) and name != "point" and len(np.unique(values)) > 1
    ]


def measurements_of(runs: xr.Dataset) -> dict[str, str | None]:
    """Return the further variables that give each run a number, or one for each of some names.

    Each comes with the dimension of those names, such as ``"species"``, or None if it is a single number.
    """
    dims = set(per_run(runs, "coexistence_time").dims)
    found: dict[str, str | None] = {}
    for name, values in runs.data_vars.items():
        if name in _NO_MEASUREMENTS or values.dtype.kind not in "bif" or not dims <= set(values.dims):
            continue
        own = [str(dim) for dim in values.dims if dim not in dims]
        if not own:
            found[str(name)] = None
        elif len(own) == 1 and values[own[0]].dtype.kind in "OUT":
            found[str(name)] = own[0]
    return found


def is_probability(parameter: str) -> bool:
    """Return whether a parameter's name is that of a winning probability, such as ``p_ab``."""
    return bool(re.match(r"p_[a-z]{2}$|p\[|win\[", parameter))


def labelled_like(points: xr.DataArray, values: NDArray[np.generic]) -> xr.DataArray:
    """Return one value for each of ``points``, with their shape and coordinates."""
    return xr.DataArray(values.reshape(points.shape), points.coords, points.dims)

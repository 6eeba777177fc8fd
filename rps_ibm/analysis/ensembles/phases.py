"""Which set of species lasts to the end of the runs at each point of a sweep."""

from __future__ import annotations

import numpy as np
import xarray as xr

from rps_ibm._plumbing.messages import Argument, InputError
from rps_ibm.analysis.ensembles.clock import Clock
from rps_ibm.analysis.ensembles.doubts import each_warning_once
from rps_ibm.analysis.ensembles.means import share_of_runs
from rps_ibm.analysis.ensembles.runs import check_sweep, decided, stopped_for
from rps_ibm.analysis.ensembles.settings import PossibleChanges
from rps_ibm.outcome import classify
from rps_ibm.results.parameter_names import renamed_beside

PHASE_STATISTICS = ("phase", "members", "frequency", "low", "high", "runs")


@each_warning_once()
def phase_frequencies(runs: xr.Dataset) -> xr.Dataset:
    """Return the share of each point's runs in which each set of species lasted to the end.

    Returns:
        ``frequency(…, phase)`` with Wilson's interval ``low`` to ``high``, the number of ``runs`` that count,
        and ``members(phase, species)``. The phases are the sets that occur, smallest first, with names such
        as ``"A+B"`` and ``"none"``.

    Raises:
        ValueError: If a stop rule ended runs in which a species might still have been lost.
    """
    check_sweep(runs)
    runs = renamed_beside(runs, PHASE_STATISTICS)
    is_counted = decided(runs)
    if not is_counted.any():
        raise ValueError("no run of this sweep has finished with a verdict, so no species is known to last")
    alive = classify(runs)["alive"].broadcast_like(is_counted).transpose(*is_counted.dims, "species")
    _check_not_cut_short(runs, alive)
    if (stopped_for(runs, "cap", "completed") & alive.any("species")).any():
        Clock.of(runs, "generations").check_cap()

    species = alive["species"].values
    sets = np.unique(alive.values[is_counted.values], axis=0)[::-1]
    sets = sets[np.argsort(sets.sum(axis=1), kind="stable")]
    names = ["+".join(species[is_member]) or "none" for is_member in sets]
    members = xr.DataArray(sets, {"phase": names, "species": species}, ("phase", "species"))
    shares = share_of_runs(runs, (alive == members).all("species"))
    interval = {"frequency": shares["mean"], "low": shares["low"], "high": shares["high"]}
    return xr.Dataset({**interval, "runs": is_counted.sum("replicate"), "members": members})


def _check_not_cut_short(runs: xr.Dataset, alive: xr.DataArray) -> None:
    """Raise a ValueError if a run stopped with several species left, or with one that can die by itself."""
    was_stopped = stopped_for(runs, "first_extinction", "monoculture")
    if not was_stopped.any():
        return
    is_mortal = xr.DataArray(PossibleChanges(runs).can_decline_alone(), dims="species")
    is_open = was_stopped & ((alive.sum("species") > 1) | (alive & is_mortal).any("species"))
    if is_open.any():
        raise InputError(
            f"the stop rule ended {int(is_open.sum()):,} of {is_open.size:,} runs while a species might "
            "still have been lost, so which ones last is not known: sweep with ",
            Argument("until", None if is_mortal.any() else "monoculture"),
        )

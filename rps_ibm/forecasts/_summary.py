"""The Dataset of a forecast, from the extinction times of its runs."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr

from rps_ibm._plumbing.arrays import Floats
from rps_ibm.analysis.ensembles.runs import wilson
from rps_ibm.contests import Contests, meetings, posterior
from rps_ibm.forecasts._outcomes import CONFIDENCE, Estimate, Outcomes
from rps_ibm.forecasts._retest import retest_gains
from rps_ibm.outcome import classify
from rps_ibm.running.stop import GENERATIONS

_TIMES = 80


def of_one_space(extinction_time: xr.DataArray, generations: int, shared: bool) -> xr.Dataset:
    """``extinction_time`` is (draw, replicate, species)."""
    runs = extinction_time.to_dataset(name="extinction_time")
    runs = runs.assign(classify(runs)[["coexistence_time", "alive"]].data_vars)
    runs["richness"] = runs["alive"].sum("species")
    alive, richness, first = (runs[name].values for name in ("alive", "richness", "coexistence_time"))
    counts = np.arange(alive.shape[2] + 1)
    times = np.unique(np.geomspace(1, generations, _TIMES).round().astype(np.int64))
    varying = {
        "survivors": Outcomes.of(alive, shared),
        "richness": Outcomes.of(richness, shared),
        "coexistence_time": Outcomes.of(np.log1p(np.fmin(first, generations)), shared),
    }
    # An event that no run or every run showed has no spread to tell how alike the runs are. The others have.
    known = np.concatenate([outcomes.effective_runs() for outcomes in varying.values()])
    fewest = min(alive.shape[: 1 + shared]) if np.isnan(known).all() else np.nanmin(known)

    def chances(events: Any) -> Estimate:
        share, effective = events.mean(axis=(0, 1)), Outcomes.of(events, shared).effective_runs()
        return Estimate(share, *wilson(share, np.nan_to_num(effective, nan=fewest), CONFIDENCE))

    shares = Estimate(*np.transpose([outcomes.data_share() for outcomes in varying.values()]))
    runs = runs.assign_coords(survivors=counts, time=("time", times, GENERATIONS), outcome=list(varying))
    return runs.assign(
        _variables("lasting", "species", chances(alive))
        | _variables("richness_chance", "survivors", chances(richness[..., None] == counts))
        | _variables("coexisting", "time", chances(~(first[..., None] <= times)))
        | _variables("data_share", "outcome", shares)
    )


def of_pairs(contests: Contests, win: Floats, alive: Any, shared: bool, seed: int) -> xr.Dataset:
    first, second = np.triu_indices(len(contests.species), 1)
    won, lost, weights = win[:, first, second], win[:, second, first], posterior(contests)[first, second]
    chances, means = np.stack([won, lost, 1 - won - lost], axis=2), weights / weights.sum(axis=1)[:, None]
    gains, is_clear = retest_gains(Outcomes.of(alive, shared), chances, means, seed)
    names = np.array(contests.species, dtype=object)
    coords = {"first": names[first], "second": names[second], "contests": meetings(contests)[first, second]}
    return xr.Dataset(
        _variables("retest_gain", "pair", gains) | {"retest_is_clear": ("pair", is_clear)},
        {name: ("pair", values) for name, values in coords.items()},
    )


def _variables(name: str, dim: str, estimate: Estimate) -> dict[str, Any]:
    return {name + end: (dim, values) for end, values in zip(("", "_low", "_high"), estimate, strict=True)}

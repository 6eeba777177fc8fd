"""The Dataset of a forecast, from the extinction times of its runs."""

from __future__ import annotations

import numpy as np
import xarray as xr

from rps_ibm._plumbing.arrays import Flags, Floats
from rps_ibm.analysis.ensembles.intervals import IntervalEstimate, wilson
from rps_ibm.contests import Contests, meetings, posterior
from rps_ibm.forecasts._outcomes import CONFIDENCE, CrossedOutcomes
from rps_ibm.forecasts._retest import retest_gains
from rps_ibm.outcome import classify
from rps_ibm.running.stop import GENERATIONS

_TIMES = 80  # at which the chance of coexistence is given


def summary_of_space(extinction_time: xr.DataArray, generations: int, shared: bool) -> xr.Dataset:
    """Return the chances and their intervals, from one space's ``extinction_time(draw, replicate, species)``.

    ``shared`` says whether the draws share each replicate's random numbers.
    """
    runs = extinction_time.to_dataset(name="extinction_time")
    runs = runs.assign(classify(runs)[["coexistence_time", "alive"]].data_vars)
    runs["richness"] = runs["alive"].sum("species")
    alive, richness, first = (runs[name].values for name in ("alive", "richness", "coexistence_time"))
    counts = np.arange(alive.shape[2] + 1)
    times = np.unique(np.geomspace(1, generations, _TIMES).round().astype(np.int64))
    varying = {
        "survivors": CrossedOutcomes.of(alive, shared),
        "richness": CrossedOutcomes.of(richness, shared),
        "coexistence_time": CrossedOutcomes.of(np.log1p(np.fmin(first, generations)), shared),
    }
    # An event that no run or every run showed has no spread to tell how alike the runs are. It is given the
    # fewest effective runs that any other outcome has.
    known = np.concatenate([outcomes.effective_runs() for outcomes in varying.values()])
    if np.isnan(known).all():
        draws, replicates, _ = alive.shape
        fewest = min(draws, replicates) if shared else draws
    else:
        fewest = np.nanmin(known)

    def chances(events: Flags) -> IntervalEstimate:
        share, effective = events.mean(axis=(0, 1)), CrossedOutcomes.of(events, shared).effective_runs()
        return IntervalEstimate(share, *wilson(share, np.nan_to_num(effective, nan=fewest), CONFIDENCE))

    shares = IntervalEstimate(*np.transpose([outcomes.data_share() for outcomes in varying.values()]))
    runs = runs.assign_coords(survivors=counts, time=("time", times, GENERATIONS), outcome=list(varying))
    return runs.assign(
        _variables("lasting", "species", chances(alive))
        | _variables("richness_chance", "survivors", chances(richness[..., None] == counts))
        | _variables("coexisting", "time", chances(~(first[..., None] <= times)))
        | _variables("data_share", "outcome", shares)
    )


def summary_of_pairs(contests: Contests, win: Floats, alive: Flags, shared: bool, seed: int) -> xr.Dataset:
    """Return each pair's gain from one more contest, given the drawn matrices and who lasted under them."""
    first, second = np.triu_indices(len(contests.species), 1)
    won, lost, weights = win[:, first, second], win[:, second, first], posterior(contests)[first, second]
    chances, means = np.stack([won, lost, 1 - won - lost], axis=2), weights / weights.sum(axis=1)[:, None]
    gains, is_clear = retest_gains(CrossedOutcomes.of(alive, shared), chances, means, seed)
    names = np.array(contests.species, dtype=object)
    coords = {"first": names[first], "second": names[second], "contests": meetings(contests)[first, second]}
    return xr.Dataset(
        _variables("retest_gain", "pair", gains) | {"retest_is_clear": ("pair", is_clear)},
        {name: ("pair", values) for name, values in coords.items()},
    )


def _variables(name: str, dim: str, estimate: IntervalEstimate) -> dict[str, tuple[str, Floats]]:
    """Return the variables ``name``, ``name_low`` and ``name_high``, along ``dim``."""
    return {name + end: (dim, values) for end, values in zip(("", "_low", "_high"), estimate, strict=True)}

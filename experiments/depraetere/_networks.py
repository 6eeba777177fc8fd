"""The paper's reading of a network of winning probabilities, at the points of a sweep."""

from __future__ import annotations

import xarray as xr

from experiments._sweeps import CUBE, ROUNDING, Estimate, capped_times, pooled


def lead_of_cycles(runs: xr.Dataset) -> Estimate:
    """Return the generations by which networks that are not weakly stochastic transitive outlast the rest."""
    excess = xr.concat(xr.broadcast(*(p - 0.5 for p in _probabilities(runs))), "pair", coords="minimal")
    is_cyclic = (excess > 0).any("pair") != (excess < 0).any("pair")
    times = capped_times(runs)
    return pooled(runs, times.where(is_cyclic) - times.where(~is_cyclic).mean(is_cyclic.dims))


def strongest_survived(runs: xr.Dataset) -> xr.DataArray:
    """Return whether the survivor was the species with the largest sum of its two winning probabilities."""
    p_ab, p_bc, p_ca = _probabilities(runs)
    return favourite_survived(runs, p_ab + 1 - p_ca, p_bc + 1 - p_ab, p_ca + 1 - p_bc)


def favourite_survived(runs: xr.Dataset, *scores: xr.DataArray) -> xr.DataArray:
    """Return whether the species with the highest score survived; NaN where that is a tie."""
    score = xr.concat(xr.broadcast(*scores), runs["species"], coords="minimal")
    is_best = score > score.max("species") - ROUNDING
    survived = (is_best & (runs["survivor"] == runs["species"])).any("species")
    return survived.where(is_best.sum("species") == 1)


def _probabilities(runs: xr.Dataset) -> list[xr.DataArray]:
    """Return the three winning probabilities at each point. One that is not swept is 1."""
    return [runs[name] if name in runs.coords else xr.DataArray(1.0) for name in CUBE]

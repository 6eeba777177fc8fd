"""Mobility destroys diversity: the odds of an extinction by t = N, against M = 2ε/N, at μ = σ = 1.

Reichenbach, Mobilia and Frey (2007) put the threshold near M = 4.5e-4 for large lattices; that value is taken
from a secondary source. Time is in units of 1/μ, so t = N is N (2 + ε) generations.
"""

import numpy as np
import xarray as xr
from scipy import stats

import rps_ibm as rps
from experiments.lab import Lab, share_interval

MOBILITIES = [1e-4, 2e-4, 3e-4, 4.5e-4, 7e-4, 1e-3, 2e-3]
THRESHOLD = 4.5e-4


def run(lab: Lab) -> None:
    sides, replicates = lab.scaled(quick=[20, 30], paper=[30, 60, 100]), lab.scaled(quick=16, paper=40)
    coords = {"size": sides, "mobility": MOBILITIES, "replicate": np.arange(replicates)}
    lost = xr.DataArray(np.zeros((len(sides), len(MOBILITIES), replicates)), coords)
    for side in sides:
        for number, mobility in enumerate(MOBILITIES):
            space = rps.Lattice((side, side))
            model = rps.Model.from_rates(mu=1, sigma=1).with_mobility(mobility, space)
            store = lab.store(f"mobility-{side}-{mobility}")
            runs = rps.sweep(
                model,
                space,
                round(space.sites / model.sigma),
                replicates=replicates,
                seed=number,
                store=store,
            )
            lost.loc[side, mobility] = ~runs["censored"]
    lab.save_data(lost.rename("extinct"), "extinctions")

    figure = lab.figure()
    ax = figure.subplots()
    for side, counts in zip(sides, lost.sum("replicate").values, strict=True):
        shares, bounds = counts / replicates, np.transpose([share_interval(n, replicates) for n in counts])
        ax.errorbar(
            MOBILITIES, shares, np.abs(bounds - shares), marker="o", capsize=3, label=f"{side} × {side}"
        )
    ax.axvline(THRESHOLD, color="0.5", linestyle="--", label="published threshold")
    ax.set(xscale="log", xlabel="mobility $M$", ylabel="probability of an extinction by $t = N$")
    ax.legend(frameon=False)
    lab.save_figure(figure, "extinction_probability")

    largest = lost.sel(size=sides[-1])
    for mobility, side_of_half in ((2e-4, {"below": 0.5}), (1e-3, {"above": 0.5})):
        at = largest.sel(mobility=mobility)
        what = f"Probability of an extinction at M = {mobility:g}, L = {sides[-1]}"
        lab.claim(what, ours=at.mean(), interval=share_interval(int(at.sum()), replicates), **side_of_half)
    resampled = stats.bootstrap(
        [np.arange(replicates)],
        lambda chosen: _midpoint(largest.values[:, chosen]),
        n_resamples=500,
        method="percentile",
        vectorized=False,
        random_state=1,
    )
    what = f"Mobility at which half the runs lose a species, L = {sides[-1]}"
    lab.claim(
        what, ours=_midpoint(largest.values), interval=resampled.confidence_interval, published=THRESHOLD
    )


def _midpoint(lost: np.ndarray) -> float:
    """The Spearman–Kärber estimate: the mean of log M, weighted by the rise in the share lost."""
    logs, shares = np.log(MOBILITIES), lost.mean(axis=1)
    return float(np.exp(logs[-1] - np.sum(np.diff(logs) * (shares[1:] + shares[:-1]) / 2)))

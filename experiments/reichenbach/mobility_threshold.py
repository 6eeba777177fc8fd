"""Mobility destroys diversity: the odds of an extinction by t = N, against M = 2ε/N, at μ = σ = 1.

Reichenbach, Mobilia and Frey (2007) put the threshold near M = 4.5e-4 for large lattices. We have that from
secondary sources, which leave two things open, so each is tried both ways. Rules may act on a pair in either
order, as ours do, or from the picked site alone. And t may count generations, or units of 1/μ, of which each
is 2 + ε generations. The outcome depends on that waiting time: the shorter wait gives a higher threshold.

Our threshold is the midpoint, at which half the runs have lost a species. Each reading is judged on the
largest lattice that was run for it. The published value is not known to be a midpoint.

On a periodic lattice, rules from the picked site are ours with μ and σ halved. So they are our runs at twice
the mobility, on a slower clock, and one ensemble serves all four readings.
"""

from itertools import product

import pandas as pd
import xarray as xr

import rps_ibm as rps
from experiments._sweeps import midpoint
from experiments.lab import Lab
from experiments.reichenbach._threshold import (
    LIFETIMES,
    RATES,
    UNITS,
    horizon,
    mobilities,
)

PUBLISHED = 4.5e-4
MOBILITIES = mobilities(0, 10)
PACES = {"in either order": 1, "from the picked site": 0.5}  # of reactions, against ours


def run(lab: Lab) -> None:
    sides, replicates = lab.scaled(quick=([20, 30], 32), paper=([50, 100, 200], 256))
    # Time in units of 1/μ costs as N³, so it is tried on the smaller lattices.
    units = {side: UNITS if side < sides[-1] else UNITS[:1] for side in sides}
    curves = {}
    for side in sides:
        readings, space = list(product(PACES, units[side])), rps.Lattice((side, side))
        points = []
        for number, mobility in enumerate(MOBILITIES):
            ends = [horizon(mobility, space.sites, PACES[rules], unit) for rules, unit in readings]
            model, store = RATES.with_mobility(mobility, space), lab.store(f"mobility-{side}-{number}")
            runs = rps.sweep(
                model, space, max(ends), replicates=replicates, bundled=True, seed=number, store=store
            )
            points.append(rps.analysis.extinction_probability(runs, ends).drop_vars("time"))
        for k, (rules, unit) in enumerate(readings):
            own = xr.DataArray(MOBILITIES * PACES[rules], dims="mobility")
            curves[rules, unit, side] = xr.concat(points, own).isel(time=k)
    tables = {reading: odds.to_dataframe() for reading, odds in curves.items()}
    lab.save_data(pd.concat(tables, names=["rules", "t", "size"]), "extinction_probability")
    lab.note(f"Each point has {replicates} runs.")
    _draw(lab, curves, sides)

    largest = {unit: max(side for side in sides if unit in units[side]) for unit in UNITS}
    for (rules, unit, side), odds in sorted(curves.items()):
        what = f"Rules {rules}: M at which half lose a species by {unit}, L = {side}"
        if side == largest[unit]:
            lab.claim(
                f"{what} (secondary; depends on the waiting time)", **midpoint(odds), published=PUBLISHED
            )
        else:
            lab.result(what, **midpoint(odds))


def _draw(lab: Lab, curves: dict[tuple[str, str, int], xr.Dataset], sides: list[int]) -> None:
    figure = lab.figure(11.5, 4.6)
    axes = dict(zip(PACES, figure.subplots(1, 2, sharex=True, sharey=True), strict=True))
    for (rules, unit, side), odds in curves.items():
        colour, style = f"C{sides.index(side)}", "o-" if unit == LIFETIMES else ".:"
        axes[rules].plot(
            odds["mobility"],
            odds["probability"],
            style,
            color=colour,
            markersize=4,
            label=f"{side}², t = {unit}",
        )
        axes[rules].fill_between(odds["mobility"], odds["low"], odds["high"], color=colour, alpha=0.15, lw=0)
    for rules, ax in axes.items():
        ax.axvline(PUBLISHED, color="0.5", linestyle="--", label="published threshold")
        ax.set(xscale="log", xlabel="mobility $M$", title=f"Rules {rules}")
    figure.axes[0].set_ylabel("probability of an extinction by $t$")
    figure.axes[0].legend(frameon=False)
    lab.save_figure(figure, "extinction_probability")

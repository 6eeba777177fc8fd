"""Fig. 9d: the two-time autocorrelation of species A on a 100 × 100 lattice, at P_BC = P_CA = 1.

Left: for the corner site, as in the paper. Right: a cut through it, beside the mean over all sites. The
paper does not give the state that its runs share. Here it is spirals grown at P_AB = 1 for 1000 generations.

One such state is drawn, and the claims rest on several. C oscillates if it dips below zero and then
echoes above it. The delays of both are read from the other states, since the extremes of a noisy curve would
pass that test by themselves.
"""

from functools import partial

import numpy as np
import xarray as xr

import rps_ibm as rps
from experiments._sweeps import mean
from experiments.depraetere._square import spirals
from experiments.lab import Lab

SPACE = rps.Lattice((100, 100))
P_AB = (1, 0.9, 0.8)
GENERATIONS, CUT = 1000, 500


def run(lab: Lab) -> None:
    starts = [spirals(rps.Model.cyclic(), SPACE, 1000, k) for k in range(lab.scaled(quick=3, paper=5))]
    replicates = lab.scaled(quick=12, paper=500)
    figure = lab.figure(11, 10)
    dips, echoes = {}, {}
    for p_ab, (left, right) in zip(P_AB, figure.subplots(3, 2), strict=True):
        model, title = rps.Model.cyclic(p_ab), rf"$P_\mathrm{{AB}} = {p_ab}$"
        correlate = partial(
            rps.analysis.autocorrelation,
            model,
            SPACE,
            GENERATIONS,
            replicates=replicates,
            bundled=True,
            every=10,
        )
        corner = correlate(initial=starts[0], site=(0, 0), seed=2)
        by_start = [correlate(initial=state, t0=CUT, seed=2 + k) for k, state in enumerate(starts)]
        cuts = xr.concat([each["correlation"] for each in by_start], "start")
        lab.save_data(corner, f"corner_{p_ab}")
        lab.save_data(cuts, f"all_sites_{p_ab}")
        dips[p_ab], echoes[p_ab] = _dips_and_echoes(cuts)

        scale = {"cmap": "RdBu_r", "vmin": -0.15, "vmax": 0.15}
        cells = left.pcolormesh(corner["t1"], corner["t0"], corner["correlation"], **scale)
        figure.colorbar(cells, ax=left, label="$C(t_0, t_1)$", extend="max")
        left.set(xlabel="$t_1$ (generations)", ylabel="$t_0$ (generations)", title=title)
        right.plot(corner["t1"], corner["correlation"].sel(t0=CUT), color="0.6", label="corner site")
        right.plot(cuts["t1"], cuts[0], color="C3", label="mean over sites")
        right.set(xlabel="$t_1$ (generations)", ylabel=f"$C({CUT}, t_1)$", ylim=(-0.12, 0.27), title=title)
        right.legend(frameon=False)
    lab.save_figure(figure, "autocorrelation")
    lab.note(f"There are {len(starts)} states, with {replicates} runs from each.")

    lab.claim("C oscillates at P_AB = 1: its dip", **mean(dips[1]), below=0)
    lab.claim("C oscillates at P_AB = 1: its echo", **mean(echoes[1]), above=0)
    for p_ab in P_AB[1:]:
        what = f"C is damped sooner at P_AB = {p_ab}: the fall in its echo"
        lab.claim(what, **mean(echoes[1] - echoes[p_ab]), above=0)


def _dips_and_echoes(cuts: xr.DataArray) -> np.ndarray:
    """Return C from each start, where the others' mean has its least value, and its highest after that."""
    found = []
    for own in cuts.sel(t1=slice(CUT, None)):
        others = cuts.sum("start") - own
        dip = others.idxmin()
        found.append([own.sel(t1=dip), own.sel(t1=others.sel(t1=slice(dip, None)).idxmax())])
    return np.transpose(found)

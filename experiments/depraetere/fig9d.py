"""Fig. 9d: the two-time autocorrelation of species A on a 100 × 100 lattice, at P_BC = P_CA = 1.

Left: for the corner site, as in the paper. Right: a cut through it, beside the mean over all sites. The
paper does not give the state that its runs share. Here it is spirals grown at P_AB = 1 for 1000 generations.
"""

import math

import xarray as xr

import rps_ibm as rps
from experiments.lab import Lab

SPACE = rps.Lattice((100, 100))
P_AB = (1, 0.9, 0.8)
GENERATIONS, CUT = 1000, 500


def run(lab: Lab) -> None:
    spirals = rps.simulate(rps.Model.cyclic(), SPACE, 1000, seed=1)
    ensemble: dict = {"replicates": lab.scaled(quick=25, paper=500), "initial": spirals, "every": 10}
    figure = lab.figure(11, 10)
    echoes = {}
    for seed, (p_ab, (left, right)) in enumerate(zip(P_AB, figure.subplots(3, 2), strict=True), start=2):
        model, title = rps.Model.cyclic(p_ab), rf"$P_\mathrm{{AB}} = {p_ab}$"
        corner = rps.analysis.autocorrelation(model, SPACE, GENERATIONS, site=(0, 0), seed=seed, **ensemble)
        mean = rps.analysis.autocorrelation(model, SPACE, GENERATIONS, t0=CUT, seed=seed, **ensemble)
        lab.save_data(corner, f"corner_{p_ab}")
        lab.save_data(mean, f"all_sites_{p_ab}")
        echoes[p_ab] = _first_echo(mean)

        scale = {"cmap": "RdBu_r", "vmin": -0.15, "vmax": 0.15}
        cells = left.pcolormesh(corner["t1"], corner["t0"], corner["correlation"], **scale)
        figure.colorbar(cells, ax=left, label="$C(t_0, t_1)$", extend="max")
        left.set(xlabel="$t_1$ (generations)", ylabel="$t_0$ (generations)", title=title)
        right.plot(corner["t1"], corner["correlation"].sel(t0=CUT), color="0.6", label="corner site")
        right.plot(mean["t1"], mean["correlation"], color="C3", label="mean over sites")
        right.set(xlabel="$t_1$ (generations)", ylabel=f"$C({CUT}, t_1)$", ylim=(-0.12, 0.27), title=title)
        right.legend(frameon=False)
    lab.save_figure(figure, "autocorrelation")
    lab.note(
        f"Each ensemble has {ensemble['replicates']} runs. An echo is the highest C after its first dip."
    )

    height, error, _ = echoes[1]
    lab.claim("C oscillates at P_AB = 1: its echo", ours=height, interval=_around(height, error), above=0)
    for p_ab in P_AB[1:]:
        fall, spread = height - echoes[p_ab][0], math.hypot(error, echoes[p_ab][1])
        what = f"C is damped sooner at P_AB = {p_ab}: the fall in its echo"
        lab.claim(what, ours=fall, interval=_around(fall, spread), above=0)
    for p_ab, (_, _, delay) in echoes.items():
        lab.result(f"Generations to the echo at P_AB = {p_ab}", ours=delay)


def _first_echo(cut: xr.Dataset) -> tuple[float, float, int]:
    """The height of the peak that follows the first dip, its standard error, and its delay."""
    later = cut.sel(t1=slice(CUT, None))
    after_dip = later.sel(t1=slice(later["correlation"].idxmin(), None))
    echo = after_dip.sel(t1=after_dip["correlation"].idxmax())
    return float(echo["correlation"]), float(echo["standard_error"]), int(echo["t1"]) - CUT


def _around(value: float, error: float) -> tuple[float, float]:
    return value - 1.96 * error, value + 1.96 * error

"""Runs in ever larger demes, beside the PDE from the same start.

A deme's shares fluctuate as the inverse root of its size, and so should their distance from the PDE.
Individuals hop five times as readily as they change places, so the diffusion is nonlinear. With linear
diffusion at the rate of a lone individual's hops, the distance stops falling.
"""

import numpy as np
import pandas as pd
from scipy import stats

import rps_ibm as rps
from experiments.lab import Lab

HOP = 0.5
MODEL = rps.Model.from_reactions(
    """
    A 0 -> A A : 0.4
    A B -> A 0 : 0.4
    A -> B     : mutation
    A -> C     : mutation
    A 0 -> 0 A : hop
    A B -> B A : exchange
    B A -> A B : exchange
    """,
    species=["A", "B", "C"],
    parameters={"mutation": 0.004, "hop": HOP, "exchange": HOP / 10},
    cyclic=True,
)
SIDE, GENERATIONS, FITTED_FROM = 48, 200, 64


def four_vortices(size: int) -> np.ndarray:
    """Return demes that are three quarters full, in which the commonest species turns about four points."""
    y, x = 2 * np.pi * (np.indices((SIDE, SIDE)) + 0.5) / SIDE
    phase = np.arctan2(np.sin(y), np.sin(x))
    shares = 0.25 + 0.2 * np.cos(phase[..., None] - 2 * np.pi * np.arange(3) / 3)
    slots = (np.arange(size) + 0.5) / size
    return (1 + (slots[:, None] > shares.cumsum(axis=-1)[..., None, :]).sum(axis=-1, dtype=np.uint8)) % 4


def run(lab: Lab) -> None:
    sizes = 4 ** np.arange(1, lab.scaled(quick=6, paper=7))
    figure = lab.figure(11, 6.5)
    layout = figure.add_gridspec(5)
    pictures, curves = figure.add_subfigure(layout[:2]), figure.add_subfigure(layout[2:])
    panels, rows = pictures.subplots(1, 5), []
    shown = dict(zip([*sizes[:3], sizes[-1]], panels, strict=False))
    for size in sizes.tolist():
        space, start = rps.Demes(rps.Lattice((SIDE, SIDE)), size), four_vortices(size)
        pde, linear = (
            rps.solve_pde(MODEL, space, GENERATIONS, initial=start, diffusion=diffusion, step=0.5)
            for diffusion in (None, HOP / 4)
        )
        for replicate in range(lab.scaled(quick=3, paper=8)):
            result = rps.simulate(MODEL, space, GENERATIONS, initial=start, seed=size, replicate=replicate)
            shares = np.array([(result["final"].values == state).mean(axis=-1) for state in (1, 2, 3)])
            errors = (np.sqrt(np.mean((shares - each["final"].values) ** 2)) for each in (pde, linear))
            rows.append((size, replicate, *errors))
        if size in shown:
            rps.viz.plot_snapshot(result, ax=shown[size], legend=False).set_title(f"Demes of {size:,}")
    rps.viz.plot_snapshot(pde, ax=panels[-1], legend=False).set_title("PDE")

    table = pd.DataFrame(rows, columns=["size", "replicate", "pde", "linear_diffusion"])
    lab.save_data(table, "distances")
    ax, means = curves.subplots(), table.groupby("size").mean()
    ax.loglog(table["size"], table["pde"], "o", label="The PDE")
    ax.loglog(table["size"], table["linear_diffusion"], "x", label="The PDE with linear diffusion")
    ax.loglog(sizes, means["pde"].iloc[-1] * np.sqrt(sizes[-1] / sizes), "k:", label="Slope −1/2")
    ax.set(xlabel="Sites in a deme", ylabel="R.m.s. distance of the runs' shares")
    ax.legend()
    lab.save_figure(figure, "approach")
    lab.note(f"On {SIDE} × {SIDE} demes, after {GENERATIONS} generations.")

    large = table[table["size"] >= FITTED_FROM]
    fit = stats.linregress(np.log(large["size"]), np.log(large["pde"]))
    half_width = stats.t.ppf(0.975, len(large) - 2) * fit.stderr
    lab.result(
        f"Exponent of the distance from the PDE, in demes of {FITTED_FROM} and more",
        ours=fit.slope,
        interval=(fit.slope - half_width, fit.slope + half_width),
    )
    lab.result(f"Distance from the PDE in demes of {sizes[-1]:,}", ours=means["pde"].iloc[-1])
    lab.result("The same with linear diffusion", ours=means["linear_diffusion"].iloc[-1])

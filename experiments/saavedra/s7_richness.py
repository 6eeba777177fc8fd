"""Appendix S7, Fig. S1: beyond two species, Ω and θ no longer decide how many species coexist."""

import numpy as np
import pandas as pd
from scipy import optimize

import rps_ibm as rps
from experiments.lab import Lab
from experiments.saavedra._cases import letter, rank_correlation

RATES_PER_MATRIX = 20


def run(lab: Lab) -> None:
    rng = np.random.default_rng(7)
    figure = lab.figure(11, 4.4)
    matrices = {3: lab.scaled(quick=300, paper=10_000), 10: lab.scaled(quick=100, paper=10_000)}
    for ax, panel, count in zip(figure.subplots(1, 2), "AB", matrices, strict=True):
        table = pd.concat([_community(count, rng).assign(matrix=k) for k in range(matrices[count])])
        lab.save_data(table, f"species_{count}")
        # Ω of ten species spans many decades, so it is drawn per species.
        size = table["omega"] ** (1 / count)
        cells = ax.hexbin(
            size,
            table["theta"],
            table["richness"],
            gridsize=lab.scaled(quick=12, paper=30),
            cmap="Greens",
            vmin=1,
            vmax=count,
        )
        figure.colorbar(cells, label="mean number of coexisting species")
        ax.set(xlabel=f"structural niche difference per species, $Ω^{{1/{count}}}$", title=f"{count} species")
        ax.set(ylabel="structural fitness difference θ (degrees)", facecolor="0.85")
        letter(ax, panel)

        # One row for each matrix, so that the rows are independent.
        first = table.groupby("matrix").first()
        rho, interval = rank_correlation(first["omega"], first["richness"])
        lab.claim(
            f"{count} species: rank correlation of richness with Ω", above=0, ours=rho, interval=interval
        )
        rho, interval = rank_correlation(first["theta"], first["richness"])
        lab.claim(
            f"{count} species: rank correlation of richness with θ", below=0, ours=rho, interval=interval
        )
        lab.claim(
            f"{count} species: some r keeps more species than another with the same Ω and a smaller θ",
            published=True,
            ours=(table.sort_values("theta").groupby("matrix")["richness"].diff() > 0).any(),
        )
    lab.save_figure(figure, "s7_richness")
    lab.note(
        f"{matrices[3]:,} and {matrices[10]:,} random niche matrices, each with {RATES_PER_MATRIX} "
        "vectors r between its centroid and a random positive direction. The paper gives no distributions."
    )


def _community(count: int, rng: np.random.Generator) -> pd.DataFrame:
    alpha = rps.community.random_niche_matrix(count, widths=(0.1, 0.6), seed=rng)
    structure = rps.structural(alpha, samples=256)
    centroid = structure.centroid / np.linalg.norm(structure.centroid)
    anywhere = np.abs(rng.normal(size=(RATES_PER_MATRIX, count))) / np.sqrt(count)
    rates = centroid + rng.random((RATES_PER_MATRIX, 1)) * (anywhere - centroid)
    # For a symmetric α = L Lᵀ, the global attractor is the N ≥ 0 that minimises |Lᵀ N − L⁻¹ r|.
    lower = np.linalg.cholesky(alpha)
    richness = [np.count_nonzero(optimize.nnls(lower.T, b)[0]) for b in np.linalg.solve(lower, rates.T).T]
    theta = np.degrees(np.arccos(np.minimum(rates @ centroid / np.linalg.norm(rates, axis=1), 1)))
    return pd.DataFrame({"omega": structure.omega, "theta": theta, "richness": richness})

"""What the figures of Ranjan et al. have in common."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

import rps_ibm as rps
from experiments.lab import Lab
from rps_ibm import viz
from rps_ibm.community import outcome_shares

COEXISTENCE = rps.Attractor("equilibrium", ("A", "B", "C"))
HETEROCLINIC = rps.Attractor("heteroclinic_cycle", ("A", "B", "C"))
LIMIT_CYCLE = rps.Attractor("limit_cycle", ("A", "B", "C"))


def matrix(overlap: Any, asymmetry: Any) -> np.ndarray:
    """Return the coefficients with these niche overlaps and asymmetries of the pairs AB, BC and CA."""
    return rps.Community.from_niche_overlaps([1, 1, 1], overlap, asymmetry).alpha


def share_with(attractor: rps.Attractor, shares: Mapping[rps.Outcome, float]) -> float:
    """Return the share of the simplex on which this is one of the attractors."""
    return float(sum(share for outcome, share in shares.items() if attractor in outcome.attractors))


def feasible_share(alpha: np.ndarray) -> float:
    """Return the area of the triangle whose corners are the columns of ``alpha``, relative to the simplex."""
    return float(abs(np.linalg.det(alpha / alpha.sum(axis=0))))


def save_shares(lab: Lab, shares: Mapping[Any, Mapping[rps.Outcome, float]], columns: list[str]) -> None:
    """Write a table of each panel's outcomes and their shares."""
    rows = [
        (*np.atleast_1d(case), str(outcome), share)
        for case, of_case in shares.items()
        for outcome, share in of_case.items()
    ]
    lab.save_data(pd.DataFrame(rows, columns=[*columns, "outcome", "share"]), "shares")


def add_key(ax: Any, shares: Mapping[Any, Mapping[rps.Outcome, float]], columns: int) -> None:
    """Draw one legend for the outcomes of all the panels."""
    outcomes = {outcome for of_case in shares.values() for outcome in of_case}
    in_order = sorted(outcomes, key=lambda each: (len(each.attractors), len(str(each)), str(each)))
    viz.plot_outcome_key(in_order, ax, columns=columns)


def side_by_side(lab: Lab, cases: Mapping[str, np.ndarray]) -> dict[str, dict[rps.Outcome, float]]:
    """Draw a feasibility plot above an outcome plot for each matrix, and return the outcomes' shares."""
    shares = {title: outcome_shares(alpha) for title, alpha in cases.items()}
    figure = lab.figure(11, 7.6)
    grid = figure.add_gridspec(3, len(cases), height_ratios=[3, 3, 1.5])
    entries: dict[object, Any] = {}
    for column, (title, alpha) in enumerate(cases.items()):
        top = viz.plot_feasibility(alpha, figure.add_subplot(grid[0, column]), legend=False)
        top.set_title(title)
        entries |= {handle.get_label(): handle for handle in top.get_legend_handles_labels()[0]}
        viz.plot_outcomes(alpha, figure.add_subplot(grid[1, column]), legend=False, resolution=500)
    figure.legend(handles=list(entries.values()), loc="outside upper center", ncols=4, frameon=False)
    add_key(figure.add_subplot(grid[2, :]), shares, 4)
    lab.save_figure(figure, "feasibility_and_outcomes")
    save_shares(lab, shares, ["case"])
    return shares


def atlas(lab: Lab, third_overlap_power: int) -> dict[tuple[float, float], dict[rps.Outcome, float]]:
    """Draw outcome plots over overlap and asymmetry. The pair CA has the overlap to the given power."""
    overlaps = 2 ** (np.array(lab.scaled(quick=[-4, -1, 0, 1, 4], paper=list(range(-4, 5)))) / 4)
    asymmetries = lab.scaled(quick=[8, 2, 2**0.25, 1], paper=[8, 4, 2, 2**0.5, 2**0.25, 1])
    figure = lab.figure(11, 9.5)
    panels, key = figure.subfigures(2, 1, squeeze=False, height_ratios=[6, 1]).flat
    axes, shares = panels.subplots(len(asymmetries), len(overlaps)), {}
    for (row, column), ax in np.ndenumerate(axes):
        overlap, asymmetry = overlaps[column], asymmetries[row]
        alpha = matrix([overlap, overlap, overlap**third_overlap_power], asymmetry)
        shares[overlap, asymmetry] = outcome_shares(alpha)
        viz.plot_outcomes(alpha, ax, legend=False, resolution=260)
        for corner, name in zip(ax.texts, "ABC", strict=True):
            corner.set(text=name, fontsize="x-small")
        if row == len(asymmetries) - 1:
            ax.text(0.5, -0.3, f"ρ = {overlap:.3g}", ha="center")
        if column == 0:
            ax.text(-0.15, 0.4, f"Ā = {asymmetry:.3g}", ha="center", va="center", rotation=90)
    panels.supxlabel("niche overlap")
    panels.supylabel("cyclic asymmetry")
    add_key(key.subplots(), shares, 4)
    lab.save_figure(figure, "outcomes")
    save_shares(lab, shares, ["overlap", "asymmetry"])
    return shares

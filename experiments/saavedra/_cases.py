"""The matrices and field data that several figures share."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from scipy import stats

import rps_ibm as rps
from experiments.lab import Lab

# The paper prints these three.
INSIDE = np.array([[1, 0.4, 0.5], [0.5, 1, 0.6], [0.4, 0.5, 1]])
PARTIAL = np.array([[1, 0.4, 0.3], [0.5, 1, 0.6], [0.05, 0.5, 1]])
LOOP = np.array([[1, 1.5, 0.1], [0.1, 1, 0.6], [1.6, 0.5, 1]])

# It does not print those of Figs. 1 to 5, so we take a part and an extension of one that it does.
PAIR = PARTIAL[:2, :2]
QUADRUPLET = np.block([[PARTIAL, np.full((3, 1), 0.2)], [np.full((1, 3), 0.3), np.ones((1, 1))]])

_SOURCE = (
    "The data are those of Godoy, Kraft and Levine (2014; figshare article 4793488). A copy to rename is "
    "data/grassland_annual_plants/alpha_estimates_row_is_target.csv at github.com/bblonder/coexistence_e2e."
)


def numbered(alpha: np.ndarray, r: np.ndarray | list[float] | float = 0.0) -> rps.Community:
    """Return a community with the paper's names for the species. Plots leave out growth rates of zero."""
    return rps.Community(r, alpha, [f"sp. {k + 1}" for k in range(len(alpha))])


def annual_plants(lab: Lab) -> pd.DataFrame:
    """Return the coefficients of the 18 species. Germination would scale columns, and change no measure."""
    return rps.read_matrix(lab.field_data("godoy2014_alpha_estimates_row_is_target.csv", _SOURCE))


def measures(communities: dict[str, rps.Community]) -> pd.DataFrame:
    """Return a row of structural measures for each panel."""
    names = ("omega", "omega_error", "theta", "omega_all", "differential", "overlap", "arrangement")
    structures = {panel: rps.structural(community) for panel, community in communities.items()}
    return pd.DataFrame(
        {"panel": panel, "species": " & ".join(each.species)} | {name: getattr(each, name) for name in names}
        for panel, each in structures.items()
    )


def letter(ax: Axes, panel: str) -> None:
    """Put a panel's letter at its top left."""
    ax.set_title(panel, loc="left", fontweight="bold")


def rank_correlation(x: pd.Series, y: pd.Series) -> tuple[float, tuple[float, float]]:
    """Return Spearman's coefficient of independent rows, and its 95% bootstrap interval."""
    rows = np.random.default_rng(0).integers(len(x), size=(400, len(x)))
    first, second = (stats.zscore(stats.rankdata(each.to_numpy()[rows], axis=1), axis=1) for each in (x, y))
    low, high = np.quantile((first * second).mean(axis=1), [0.025, 0.975])
    return stats.spearmanr(x, y).statistic, (low, high)

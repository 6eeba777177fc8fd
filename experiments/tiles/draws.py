"""Can the tiles' shuffled draws be told from fresh random numbers?

After a few fresh bits, a tile sees two shared bytes through shuffles that last for an epoch of 2¹⁷ steps. The
reference is a closed form, or else a plain loop over the same tiles, with the same sharing of picks and a
fresh draw for each. The noise of a run is the variance of the change in its occupied sites over a generation.
Its lasting scatter is the relative standard deviation from seed to seed, in runs of one epoch, less that of
sampling: it comes from the covariance between the run's two halves. Rare events are deaths on a ring, whose
number in a generation is binomial if the draws are fresh. Their clumping is the excess of its variance, as a
share of its mean.

A difference counts if it passes Bonferroni's limit for 5% over all the comparisons here.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import stats

import rps_ibm as rps
from experiments.lab import Lab
from experiments.tiles._comparison import Estimate, mean_of
from experiments.tiles._fresh_draws import Rule, occupied_counts
from experiments.tiles._runs import stored_runs

EPOCH, TILES, TILE_SIDE, SETTLING = 2**17, 256, 16, 400
RING, SQUARE = rps.Lattice(TILES * TILE_SIDE), rps.Lattice((256, 256))
STATISTICS = "occupied share", "N × its variance", "noise", "square of the noise's lasting scatter"

Comparison = tuple[str, str, Estimate, Estimate]  # the case, the statistic, shuffled and fresh


def contact_process(death: float, birth: float) -> tuple[rps.Model, list[Rule]]:
    """Return a model for the package, and its rules for the reference."""
    model = rps.Model.from_reactions([f"A -> 0 : {death!r}", f"A 0 -> A A : {birth!r}"])
    return model, [(1, 0, 0, 0, death), (1, 1, 0, 1, death), (1, 0, 1, 1, birth)]


def default_model() -> tuple[rps.Model, list[Rule]]:
    """Return the same for rock–paper–scissors at the default rates."""
    rules = [(site, partner, partner, site, 0.6) for site in range(4) for partner in range(4)]
    for one, prey in (1, 2), (2, 3), (3, 1):
        rules += [(one, 0, one, one, 0.2), (0, one, one, one, 0.2)]
        rules += [(one, prey, one, 0, 0.2), (prey, one, 0, one, 0.2)]
    return rps.Model.cyclic(), rules


def independent_sites(
    death: float, arrival: float, space: rps.Lattice
) -> tuple[rps.Model, dict[str, Estimate], rps.Lattice]:
    """Return a case whose `fluctuations` are known: with fresh draws, settled sites stay independent."""
    model = rps.Model.from_reactions([f"A -> 0 : {death}", f"0 -> A : {arrival}"])
    share, steps = arrival / (death + arrival), space.sites // TILES
    variance, memory = share * (1 - share), (1 - (death + arrival) / steps) ** steps
    values = share, variance, 2 * variance * (1 - memory), 0
    return model, {name: Estimate(value, 0) for name, value in zip(STATISTICS, values, strict=True)}, space


CASES: dict[str, tuple[rps.Model, list[Rule] | dict[str, Estimate], rps.Lattice]] = {
    "Death 0.05 and immigration 0.5, ring": independent_sites(0.05, 0.5, RING),
    "Contact process at λ = 5, ring": (*contact_process(1 / 6, 5 / 6), RING),
    "Death 0.05 and immigration 0.5, 256²": independent_sites(0.05, 0.5, SQUARE),
    "Contact process at λ = 2, 256²": (*contact_process(1 / 3, 2 / 3), SQUARE),
    "The default model, 256²": (*default_model(), SQUARE),
    "Death 0.2 and immigration 0.9, ring": independent_sites(0.2, 0.9, RING),
    "Death 0.2 and immigration 0.9, 256²": independent_sites(0.2, 0.9, SQUARE),
}


def shuffled_counts(
    lab: Lab, name: str, model: rps.Model, space: rps.Lattice, start: np.ndarray, generations: int, runs: int
) -> np.ndarray:
    """Return the occupied sites of the package's tiled runs, by run and generation."""
    options: dict = {"initial": start, "until": None, "keep": "density", "tiled": True}
    found = stored_runs(lab, name, model, space, generations, replicates=runs, seed=1, **options)
    return np.rint(found["density"].values.sum(axis=-1) * space.sites)


def fresh_counts(rules: list[Rule], start: np.ndarray, generations: int, runs: int) -> np.ndarray:
    """Return the same from the reference."""
    rng = np.random.default_rng(2)
    return np.array([occupied_counts(rules, start, TILE_SIDE, generations, rng) for _ in range(runs)])


def fluctuations(counts: np.ndarray, sites: int) -> dict[str, Estimate]:
    """Return the statistics of runs that all begin in one settled state."""
    later = counts[:, counts.shape[1] // 2 :]
    changes = np.diff(counts - counts.mean(axis=0)) / np.sqrt(sites * (1 - 1 / len(counts)))
    first, second = (np.mean(half**2, axis=1) for half in np.array_split(changes, 2, axis=1))
    products = (first / first.mean() - 1) * (second / second.mean() - 1) * len(first) / (len(first) - 1)
    variances = np.mean((later - later.mean()) ** 2, axis=1) / sites
    by_run = later.mean(axis=1) / sites, variances, (first + second) / 2, products
    return dict(zip(STATISTICS, map(mean_of, by_run), strict=True))


def compare_fluctuations(lab: Lab) -> Iterator[Comparison]:
    shuffled_runs, fresh_runs = lab.scaled(quick=(16, 4), paper=(1024, 48))
    for number, (name, (model, fresh, space)) in enumerate(CASES.items()):
        generations = EPOCH * TILES // space.sites // lab.scaled(quick=32, paper=1)
        start = rps.simulate(model, space, SETTLING, seed=number)["final"].values
        runs = shuffled_runs // 4 if space is RING else shuffled_runs
        shuffled = shuffled_counts(lab, f"tile-draws-{number}", model, space, start, generations, runs)
        if isinstance(fresh, list):
            fresh = fluctuations(fresh_counts(fresh, start, generations, fresh_runs), space.sites)
        for statistic, estimate in fluctuations(shuffled, space.sites).items():
            yield name, statistic, estimate, fresh[statistic]


def rare_events(counts: np.ndarray, rate: float) -> dict[str, Estimate]:
    """Return the deaths over their expected number, and their clumping."""
    deaths, expected = -np.diff(counts), counts[:, :-1] * (1 - (1 - rate / RING.sites) ** RING.sites)
    total = expected.sum(axis=1)
    excess = np.sum((deaths - expected) ** 2 - deaths * (1 - rate), axis=1)
    return {"deaths over expected": mean_of(deaths.sum(axis=1) / total), "clumping": mean_of(excess / total)}


def compare_rare_events(lab: Lab) -> Iterator[Comparison]:
    start, runs = np.ones(RING.shape, np.uint8), lab.scaled(quick=8, paper=160)
    binomial = {"deaths over expected": Estimate(1, 0), "clumping": Estimate(0, 0)}
    for exponent in range(3, 7):
        rate, generations = 10.0**-exponent, 10 ** (exponent - lab.scaled(quick=2, paper=1))
        model = rps.Model.from_reactions([f"A -> 0 : {rate!r}"])
        counts = shuffled_counts(lab, f"tile-rare-{exponent}", model, RING, start, generations, runs)
        for statistic, estimate in rare_events(counts, rate).items():
            yield f"Death at {rate:g}, ring", statistic, estimate, binomial[statistic]


def run(lab: Lab) -> None:
    comparisons = [*compare_fluctuations(lab), *compare_rare_events(lab)]
    table = pd.DataFrame(
        [(case, statistic, *shuffled, *fresh) for case, statistic, shuffled, fresh in comparisons],
        columns=["case", "statistic", "shuffled", "shuffled_error", "fresh", "fresh_error"],
    )
    table["z"] = (table["shuffled"] - table["fresh"]) / np.hypot(
        table["shuffled_error"], table["fresh_error"]
    )
    limit = stats.norm.isf(0.025 / len(table))
    lab.save_data(table, "comparisons")
    lab.note(f"The limit is {limit:.2f} standard errors. With few runs, those are themselves uncertain.")
    differing = table[table["z"].abs() > limit]
    lab.result("Comparisons that differ", ours=f"{len(differing)} of {len(table)}")
    for row in differing.to_dict("records"):
        half_width = 1.96 * row["shuffled_error"]
        lab.result(
            f"{row['case']}: {row['statistic']}, against {row['fresh']:.2g} ± {row['fresh_error']:.1g}",
            ours=row["shuffled"],
            interval=(row["shuffled"] - half_width, row["shuffled"] + half_width),
        )

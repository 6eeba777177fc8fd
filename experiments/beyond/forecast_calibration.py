"""Do events that are forecast at 70% happen 70% of the time, and do the forecast's intervals cover?

True winning probabilities are drawn from the prior. Each gives a few simulated contests, from which the
forecast is made, and one run, which is what happened. The events are that a species lasts, and that all three
do.
"""

from itertools import product

import numpy as np
import pandas as pd
import xarray as xr

import rps_ibm as rps
from experiments.lab import Lab, share_interval

CUBE = ["p_ab", "p_bc", "p_ca"]
CENTRES = np.arange(11) / 10


def run(lab: Lab) -> None:
    calibration(lab)
    coverage(lab)


def events(runs: xr.Dataset) -> np.ndarray:
    alive = runs["alive"].transpose(..., "species").values
    return np.concatenate([alive, alive.all(axis=-1, keepdims=True)], axis=-1)


def calibration(lab: Lab) -> None:
    bouts, trials = lab.scaled(quick=2, paper=4), lab.scaled(quick=2000, paper=20_000)
    side, generations = lab.scaled(quick=12, paper=32), lab.scaled(quick=60, paper=200)
    space, rng = rps.Lattice((side, side)), np.random.default_rng(1)
    true = rng.random((trials, 3))
    records = tuple(rng.binomial(bouts, true).T)

    def sweep(over: pd.DataFrame | dict[str, np.ndarray], replicates: int, seed: int) -> np.ndarray:
        runs = rps.sweep(
            rps.Model.cyclic(),
            space,
            generations,
            over=over,
            until="monoculture",
            independent=True,
            replicates=replicates,
            seed=seed,
        )
        return events(runs).mean(axis=-2)

    happened = sweep(pd.DataFrame(true, columns=CUBE), 1, seed=1)
    face_value = sweep(dict.fromkeys(CUBE, np.arange(bouts + 1) / bouts), 64, seed=2)
    forecast = np.empty_like(face_value)
    for seed, (ab, bc, ca) in enumerate(product(range(bouts + 1), repeat=3), 3):
        contests = rps.Contests([[0, ab, bouts - ca], [bouts - ab, 0, bc], [ca, bouts - bc, 0]])
        result = rps.forecast(contests, space, generations, seed=seed)
        forecast[ab, bc, ca] = events(result.sel(space="lattice")).mean(axis=(0, 1))

    figure = lab.figure(5, 5)
    ax = figure.subplots()
    ax.plot([0, 1], [0, 1], color="0.7")
    for name, said in ("forecast", forecast[records]), ("shares at face value", face_value[records]):
        table = reliability(said, happened)
        ax.errorbar(table["said"], table["happened"], table["error"], fmt="o-", label=name)
        lab.save_data(table, name.split()[0])
        for centre, row in table.loc[table.index.intersection([0.3, 0.7, 1.0])].iterrows():
            what = f"How often events happened that were given {row['said']:.3f} ({name}, near {centre:g})"
            interval = row["happened"] - row["error"], row["happened"] + row["error"]
            lab.result(what, ours=row["happened"], interval=interval)
    ax.set(xlabel="chance given", ylabel="how often it happened", aspect=1)
    ax.legend()
    lab.save_figure(figure, "reliability")
    lab.note(
        f"{trials:,} true matrices, {bouts} contests a pair, {side} × {side} sites, {generations} "
        "generations."
    )


def reliability(said: np.ndarray, happened: np.ndarray) -> pd.DataFrame:
    """Return how often events happened, by the probability that they were given.

    The 95% error counts a trial's events together, since they are not independent.
    """
    rows = {}
    for centre in CENTRES:
        near = np.round(said, 1) == centre
        if near.any():
            share = happened[near].mean()
            error = 1.96 * np.linalg.norm(((happened - share) * near).sum(axis=1)) / near.sum()
            rows[centre] = {
                "events": near.sum(),
                "said": said[near].mean(),
                "happened": share,
                "error": error,
            }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("bin")


def coverage(lab: Lab) -> None:
    """Measure the intervals' coverage for a well-known matrix and three domains on a ring.

    That is the hard case, where shared random numbers matter.
    """
    contests = rps.Contests([[0, 180, 30], [20, 0, 160], [170, 40, 0]])
    space, generations, count = rps.Lattice(60), 300, lab.scaled(quick=10, paper=200)
    truth = rps.forecast(
        contests,
        space,
        generations,
        draws=lab.scaled(quick=2048, paper=32_768),
        initial="domains",
        independent=True,
        seed=0,
    ).sel(space="lattice")
    results = [
        rps.forecast(contests, space, generations, initial="domains", seed=seed + 1) for seed in range(count)
    ]
    repeats = xr.concat(
        [result.sel(space="lattice", species="A", outcome="survivors") for result in results], "repeat", "all"
    )
    truth = truth.sel(species="A", outcome="survivors")
    for name, what in (
        ("lasting", "A's chance of lasting"),
        ("data_share", "the data's share of the variance"),
    ):
        covered = int(
            ((repeats[f"{name}_low"] <= truth[name]) & (truth[name] <= repeats[f"{name}_high"])).sum()
        )
        lab.result(
            f"Coverage of the 95% interval of {what}",
            ours=covered / count,
            interval=share_interval(covered, count),
        )
    error = 1.96 * np.sqrt(repeats["lasting"] * (1 - repeats["lasting"]) / results[0]["richness"][0].size)
    covered = int((abs(repeats["lasting"] - truth["lasting"]) <= error).sum())
    lab.result(
        "The first of these, if the runs are taken as independent",
        ours=covered / count,
        interval=share_interval(covered, count),
    )

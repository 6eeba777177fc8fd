"""Fig. 4: when is an intransitive loop stable?

The map is of the symmetric loop, in which a winner's effect on the loser is A and the loser's on the winner
is B. The time series are of loops whose pairs are all unstable, all stable, and mixed. In the random loops,
each pair has its own A, uniform from 1 to 3, and B, uniform from 0 to 1. The paper says that one
stable pair generally makes a loop stable, which is read here as more than half of the time.
"""

import numpy as np
import pandas as pd
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch
from numpy.typing import NDArray

import rps_ibm as rps
from experiments.lab import Lab, share_interval
from experiments.vandermeer._shared import STABLE, UNSTABLE, coefficients
from rps_ibm.community import classify_triplets

BEATS = np.roll(np.eye(3, dtype=bool), 1, axis=1)
REGIONS = {
    "stable pairs, stable focus": "#56b4e9",
    "stable pairs, heteroclinic cycle": "#f0e442",
    "unstable pairs, heteroclinic cycle": "#d55e00",
    "unstable pairs, stable focus": "black",
}


def loops(strong: NDArray[np.float64], weak: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return matrices from the effects within the pairs AB, BC and CA, which run along the last axis."""
    return coefficients(BEATS, strong[..., None, :], weak[..., :, None])


def has_attractor(kind: str, alpha: NDArray[np.float64]) -> NDArray[np.bool_]:
    found = classify_triplets(np.ones(3), alpha)
    has = [any(each.kind == kind for each in outcome.attractors) for outcome in found.outcomes]
    return np.array(has)[found.index]


def stability_map(lab: Lab) -> None:
    size = lab.scaled(quick=200, paper=800)
    cells = (np.arange(size) + 0.5) / size
    strong, weak = np.meshgrid(1 + 2 * cells, cells)
    is_focus = has_attractor("equilibrium", loops(strong[..., None], weak[..., None]))
    pairs_stable = strong * weak < 1
    region = np.where(pairs_stable, ~is_focus, 2 + is_focus)
    figure = lab.figure(7, 4.5)
    ax = figure.subplots()
    ax.pcolormesh(strong, weak, region, cmap=ListedColormap(list(REGIONS.values())), vmin=0, vmax=3)
    ax.plot([1, 2], [1, 0], "k-", label="A + B = 2")
    ax.plot(strong[0], 1 / strong[0], "k--", label="AB = 1")
    seen = [
        Patch(color=colour, label=name) for k, (name, colour) in enumerate(REGIONS.items()) if k in region
    ]
    figure.legend(handles=[*seen, *ax.lines], loc="outside lower center", ncols=2, frameon=False)
    ax.set(xlabel="A, the winner's effect", ylabel="B, the loser's effect")
    lab.save_figure(figure, "map")
    matches = (is_focus == (strong + weak < 2)).all()
    lab.claim("The symmetric loop is stable exactly where A + B < 2", published=True, ours=matches)
    lab.result(
        "Share of the map's stable pairs whose loop is heteroclinic", ours=(~is_focus[pairs_stable]).mean()
    )


def three_kinds(lab: Lab) -> None:
    kinds = {
        "All pairs unstable": [UNSTABLE] * 3,
        "All pairs stable": [STABLE] * 3,
        "Two pairs stable": [STABLE, STABLE, UNSTABLE],
    }
    figure = lab.figure(8, 7)
    for ax, (title, pairs) in zip(figure.subplots(3), kinds.items(), strict=True):
        strong, weak = pd.DataFrame(pairs)[["strong", "weak"]].to_numpy().T
        loop = rps.Community(1, loops(strong, weak))
        rps.viz.plot_trajectory(loop.trajectory([0.4, 0.3, 0.2], 300), ax)
        ax.set_title(f"{title}: {loop.outcome()}")
    lab.save_figure(figure, "three_kinds")


def random_loops(lab: Lab) -> None:
    rng, shape = np.random.default_rng(1), (lab.scaled(quick=20_000, paper=1_000_000), 3)
    strong, weak = rng.uniform(1, 3, shape), rng.uniform(0, 1, shape)
    alpha, stable_pairs = loops(strong, weak), (strong * weak < 1).sum(axis=1)
    table = pd.DataFrame({kind: has_attractor(kind, alpha) for kind in ("equilibrium", "heteroclinic_cycle")})
    counts = table.assign(loops=1, stable_pairs=stable_pairs).groupby("stable_pairs").sum()
    lab.save_data(counts, "random_loops")
    always = table["heteroclinic_cycle"][stable_pairs == 0].all()
    lab.claim("Three unstable pairs give a heteroclinic cycle", published=True, ours=always)
    for number in 1, 2, 3:
        foci, total = counts.loc[number, ["equilibrium", "loops"]]
        what = f"Share of random loops with a stable focus, if {number} of the 3 pairs are stable"
        lab.claim(what, above=0.5, ours=foci / total, interval=share_interval(foci, total))


def run(lab: Lab) -> None:
    stability_map(lab)
    three_kinds(lab)
    random_loops(lab)

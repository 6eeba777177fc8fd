"""How often the 95% intervals from one bundle hold the truth, in the sweeps for which they give no warning.

Run it with ``python tests/analysis/few_bundles_study.py``. Each case is one long bundled sweep, whose own
estimates stand for the true values, cut into sweeps of one bundle. The limits of the cases were chosen after
a trial with another seed, in which larger rates, and domains on a square lattice, gave too little coverage.
"""

import itertools
import warnings

import numpy as np

import rps_ibm as rps
from rps_ibm import analysis

BUNDLE, BUNDLES, CAP, DRAWS = 256, 200, 10**4, 6
SITES, RATES = (60, 1024), (0.02, 1 / 3)
SETTINGS = [("ring", "domains"), ("ring", "random"), ("square", "random"), ("well mixed", "random")]


def space_of(kind, sites):
    if kind == "square":
        return rps.Lattice((round(sites**0.5),) * 2)
    return rps.Lattice(sites) if kind == "ring" else rps.WellMixed(sites)


def cases():
    """Yield each setting at the corners where the picks matter most, at the other end, and at random."""
    random = np.random.default_rng(2)

    def log_uniform(limits):
        return float(np.exp(random.uniform(*np.log(limits))))

    for kind, initial in SETTINGS:
        for p_ab, epsilon in itertools.product((0, 1), (0, 1 / 3)):
            model = rps.Model.cyclic(p_ab, mu=RATES[1], sigma=RATES[1], epsilon=epsilon)
            yield model, space_of(kind, SITES[0]), initial
        yield rps.Model.cyclic(0, mu=RATES[1], sigma=RATES[1], epsilon=0), space_of(kind, SITES[1]), initial
        yield rps.Model.cyclic(mu=RATES[0], sigma=RATES[0], epsilon=0.96), space_of(kind, SITES[0]), initial
        for _ in range(DRAWS):
            mu, sigma = log_uniform(RATES), log_uniform(RATES)
            epsilon = random.uniform(0, 1 - mu - sigma)
            model = rps.Model.cyclic(*random.uniform(size=3), mu=mu, sigma=sigma, epsilon=epsilon)
            yield model, space_of(kind, round(log_uniform(SITES))), initial


def estimates(runs, by):
    """Return the value and the interval of each statistic. A share is that of the commonest species."""
    times, extinct = analysis.coexistence_statistics(runs), analysis.extinction_probability(runs, by)
    found = {name: [times[name + end] for end in ("", "_low", "_high")] for name in ("mean", "median")}
    found["extinct"] = [extinct[name] for name in ("probability", "low", "high")]
    for outcome in ("survivor", "first_extinct"):
        commonest = np.argmax([(runs[outcome] == name).sum() for name in runs["species"].values])
        shares = analysis.survivor_frequencies(runs, of=outcome).isel(species=commonest)
        found[outcome] = [shares[name] for name in ("frequency", "low", "high")]
    return found


def coverage(model, space, initial, bundles=BUNDLES):
    """Return, by statistic, the share of single bundles whose interval holds the estimate from all."""
    options = {"initial": initial, "until": "monoculture", "seed": 2, "bundled": True, "workers": 1}
    runs = rps.sweep(model, space, CAP, replicates=bundles * BUNDLE, **options)
    parts = runs.drop_vars("replicate").coarsen(replicate=BUNDLE).construct(replicate=("part", "run"))
    parts = parts.rename(run="replicate").assign_coords(replicate=np.arange(BUNDLE))
    by = runs["coexistence_time"].fillna(CAP).median().item()
    truths = {name: value.item() for name, (value, _, _) in estimates(runs, by).items()}
    return {
        name: ((low <= truths[name]) & (truths[name] <= high)).mean().item()
        for name, (_, low, high) in estimates(parts, by).items()
        if not np.isnan(truths[name])  # a median beyond the cap
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    shares = []
    for model, space, initial in cases():
        found = coverage(model, space, initial)
        shares += found.values()
        rates = f"{model.mu:.2f} {model.sigma:.2f} {model.epsilon:.2f}"
        print(space, initial, rates, *(f"{name} {share:.1%}" for name, share in found.items()), flush=True)
    print(f"{len(shares)} coverages: mean {np.mean(shares):.1%}, least {min(shares):.1%}")

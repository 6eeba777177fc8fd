"""Both kernels against the full Markov chain of a tiny system, which is built here from the rules alone."""

import functools
import itertools

import numpy as np
import pytest
from scipy import sparse

import rps_ibm as rps

REPLICATES = 40_000
TOLERANCE = 4.5  # standard errors; some 150 values are compared

WIN = [[0, 0.9, 0.2], [0.1, 0, 0.7], [0.8, 0.3, 0]]
EVERY_EVENT = rps.Model(
    [[0.2, 0.7, 0.1], [0.1, 0, 0.6], [0.8, 0.3, 0.05]], [0.3, 0.1, 0.2], sigma=0.25, zeta=0.15, epsilon=0.2
)
SPACES = [
    rps.WellMixed(5),
    rps.Lattice(5),
    rps.Lattice(5, "closed"),
    rps.Lattice((2, 3)),
    rps.Lattice((2, 3), "closed"),
    rps.Lattice((2, 3), "periodic", "moore"),
    rps.Lattice((2, 3), "closed", "moore"),
    rps.Lattice((3, 1, 2), "closed"),
]
CUBES = [rps.Lattice((2, 2, 2)), rps.Lattice((2, 2, 2), "closed", "moore")]
MODELS = {
    "the paper's": rps.Model(WIN),
    "no exchange": rps.Model(WIN, mu=0.5, sigma=0.5, epsilon=0),
    "replacement": rps.Model(WIN, mu=0, sigma=0, zeta=0.5, epsilon=0.3),
    "draws": rps.Model(np.multiply(WIN, 0.5)),
    "unequal births": rps.Model(WIN, mu=[0.5, 0.05, 0.2], sigma=0.4, epsilon=0.1),
    "killing within a species": rps.Model(WIN + np.diag([0.5, 0, 0.2]), mu=0.2, sigma=0.6, epsilon=0.2),
}


def ordered_pairs(space):
    """(site, neighbour, probability) for one step."""
    sites = list(np.ndindex(space.shape))
    for number, site in enumerate(sites):
        if isinstance(space, rps.WellMixed):
            others = [other for other in sites if other != site]
        else:
            moves = np.array(list(itertools.product([-1, 0, 1], repeat=len(site))))
            length = np.abs(moves).sum(axis=1)
            others = site + moves[(length == 1) if space.neighbourhood == "von_neumann" else (length > 0)]
            if space.boundary == "periodic":
                others = others % space.shape
            others = [tuple(other) for other in others if tuple(other) in sites]
        for other in others:
            yield number, sites.index(other), 1 / len(sites) / len(others)


def changes(model, a, b):
    """(new a, new b, probability) for a pair."""
    mu = np.broadcast_to(model.mu, len(model.species))
    yield b, a, model.epsilon
    if (a == 0) != (b == 0):
        yield a + b, a + b, mu[a + b - 1]
    elif a:
        yield a, 0, model.sigma * model.win[a - 1, b - 1]
        yield 0, b, model.sigma * model.win[b - 1, a - 1]
        yield a, a, model.zeta * model.win[a - 1, b - 1]
        yield b, b, model.zeta * model.win[b - 1, a - 1]


def exact(model, space, cells):
    """The mean generation of the first extinction, and each species' odds of being the last."""
    base, sites = len(model.species) + 1, space.sites
    states = np.array(list(np.ndindex((base,) * sites)))
    place = base ** np.arange(sites)[::-1]
    rows, columns, rates = [], [], []
    for (i, j, picked), a, b in itertools.product(list(ordered_pairs(space)), range(base), range(base)):
        holders = np.flatnonzero((states[:, i] == a) & (states[:, j] == b))
        for new_a, new_b, probability in changes(model, a, b):
            rows += [holders, holders]
            columns += [holders + (new_a - a) * place[i] + (new_b - b) * place[j], holders]
            rates += [np.full(len(holders), sign * picked * probability) for sign in (1, -1)]
    change = sparse.csr_array((np.concatenate(rates), (np.concatenate(rows), np.concatenate(columns))))
    present = (states[:, :, None] == np.arange(1, base)).any(axis=1)
    together, undecided = present.all(axis=1), present.sum(axis=1) > 1
    step = (sparse.eye_array(len(states)) + change).T.tocsr()

    # The mean of a whole number of generations is the sum of the odds of outlasting each.
    odds, mean_time = (states == cells.ravel()).all(axis=1).astype(float), 0.0
    while odds[undecided].sum() > 1e-7:
        mean_time += odds[together].sum()
        for _ in range(sites):
            odds = step @ odds
    return mean_time, odds @ present


def start_of(model, space):
    return (np.array([1, 1, 2, 3, 0, 2, 0, 1])[: space.sites] % (len(model.species) + 1)).reshape(space.shape)


def errors(runs, mean_time, odds):
    """In standard errors."""
    times, count = runs.coexistence_time.values, runs.sizes["replicate"]
    shares = runs.alive.mean("replicate").values
    return np.abs([
        (times.mean() - mean_time) / (times.std() / np.sqrt(count)),
        *((shares - odds) / np.sqrt(odds * (1 - odds) / count)),
    ])  # fmt: skip


@functools.cache
def many_runs_on_the_ring():
    return ensemble(EVERY_EVENT, rps.Lattice(5), 200_000)


def ensemble(model, space, replicates=REPLICATES, **options):
    initial = start_of(model, space)
    return rps.sweep(
        model, space, 10**6, initial=initial, replicates=replicates, until="monoculture", seed=1, **options
    )


@pytest.mark.parametrize("space", SPACES, ids=repr)
def test_every_space(space):
    truth = exact(EVERY_EVENT, space, start_of(EVERY_EVENT, space))
    assert errors(ensemble(EVERY_EVENT, space), *truth).max() < TOLERANCE


@pytest.mark.parametrize("space", CUBES, ids=repr)
def test_three_dimensions(space):
    model = rps.Model([[0.1, 0.5], [0.3, 0]], mu=[0.1, 0.3], sigma=0.4, zeta=0.1, epsilon=0.1)
    assert errors(ensemble(model, space), *exact(model, space, start_of(model, space))).max() < TOLERANCE


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
@pytest.mark.parametrize("space", SPACES[:3], ids=repr)
def test_every_event(model, space):
    assert errors(ensemble(model, space), *exact(model, space, start_of(model, space))).max() < TOLERANCE


def test_the_many_point_kernel(monkeypatch):
    monkeypatch.setattr("rps_ibm.sweeps._plan._SITES_WORTH_PACKING", 0)
    space = rps.Lattice(5)
    runs = ensemble(rps.Model(WIN), space, 2000, over={"p_ab": np.linspace(0, 1, 11)}, workers=1)
    for p_ab in (0, 0.5, 1):
        model = rps.Model(WIN).replace(p_ab=p_ab)
        assert errors(runs.sel(p_ab=p_ab), *exact(model, space, start_of(model, space))).max() < TOLERANCE


@pytest.mark.parametrize(
    ("wrong_model", "wrong_space"),
    [
        (EVERY_EVENT, rps.WellMixed(5)),
        (EVERY_EVENT, rps.Lattice(5, "closed")),
        (EVERY_EVENT.replace(epsilon=0.1), rps.Lattice(5)),
        (EVERY_EVENT.replace(sigma=0.3, zeta=0.1), rps.Lattice(5)),
        (EVERY_EVENT.replace(**{"win[A,A]": 0.1}), rps.Lattice(5)),
        (EVERY_EVENT.replace(**{"mu[B]": 0.2}), rps.Lattice(5)),
    ],
)
def test_a_wrong_rule_is_seen(wrong_model, wrong_space):
    truth = exact(wrong_model, wrong_space, start_of(wrong_model, wrong_space))
    assert errors(many_runs_on_the_ring(), *truth).max() > TOLERANCE

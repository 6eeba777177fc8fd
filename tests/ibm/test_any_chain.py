"""Any reactions on any space, alone and in bundles, against a Markov chain that is built here by hand.

A rule is a Python function here and text in the model, and each space's neighbours are written out.
"""

import functools

import numpy as np
import pytest
from scipy import linalg, sparse, stats

import rps_ibm as rps
from rps_ibm.ibm.packed.masks import logic_of
from rps_ibm.ibm.packed.run import PackedRun, Plan
from rps_ibm.ibm.single.run import point_of
from rps_ibm.initial import resolve_start
from rps_ibm.running.placement import origin_of

GENERATIONS = 3
P_VALUE = 1e-4  # some 25 comparisons are made

SOIL = np.array([0.1, 1, 0.6, 0.3, 0.9, 0.5])
NO_SOIL, START = np.ones(6), [1, 2, 2, 0, 1, 0]
HEXAGONS = [[1, 2, 3, 5, 3, 5], [0, 2, 3, 4, 3, 4], [1, 0, 4, 5, 4, 5]]
HEXAGONS += [[4, 5, 0, 1, 0, 1], [3, 5, 1, 2, 1, 2], [4, 3, 2, 0, 2, 0]]
WEIGHTS = np.array([[0, 3, 1, 0, 0], [0, 0, 1, 0, 0], [2, 0, 0, 5, 0], [0, 1, 1, 0, 0], [0, 0, 0, 0, 0]])
RING = [[4, 1], [0, 2], [1, 3], [2, 4], [3, 0]]
PATH = [[1], [0, 2], [1]]
ISLES = [[1, 1, 0, 1], [1, 0, 0, 0]]
# name: (space, each place's neighbours, with repeats for weight)
SPACES = {
    "ring": (rps.Lattice(5, fields={"soil": SOIL[:5]}), RING),
    "plain ring": (rps.Lattice(5), RING),
    "well mixed": (rps.WellMixed(5), [[j for j in range(5) if j != i] for i in range(5)]),
    "hexagons": (rps.Lattice((2, 3), neighbourhood="hexagonal"), HEXAGONS),
    "closed hexagons": (
        rps.Lattice((2, 3), "closed", "hexagonal"),
        [[1, 3], [0, 2, 3, 4], [1, 4, 5], [0, 1, 4], [1, 2, 3, 5], [2, 4]],
    ),
    "radius": (rps.Lattice(5, "closed", radius=2), [[1, 2], [0, 2, 3], [0, 1, 3, 4], [1, 2, 4], [2, 3]]),
    "long links": (rps.Lattice(5, long_range=0.4), RING),
    "mask": (rps.Lattice((2, 4), "closed", mask=ISLES), [[1, 3], [0], [], [0]]),
    "graph": (
        rps.Graph(sparse.csr_array(WEIGHTS), {"soil": SOIL[:5]}),
        [np.repeat(range(5), row).tolist() for row in WEIGHTS],
    ),
    "demes": (rps.Demes(rps.Lattice(3, "closed", fields={"soil": SOIL[:3]}), 2), PATH),
    "two demes": (rps.Demes(rps.WellMixed(2), 3), [[1], [0]]),
}

# No rate falls on a byte, and one is far smaller than a byte.
FIXED = """
?x ?y -> ?y ?x : 0.113
A 0 -> 0 A : 0.207
A B -> A 0 : 0.331 * k
B A -> B B : 0.173
B 0 -> B B : 0.291
A -> B : 0.0029
B -> 0 : 0.057
0 0 -> A A : 0.083
"""
LOCAL = "A -> 0 : 0.2 * near(B) ** 2 * soil\n0 -> B : 0.3 * (near(B) > 0.4)\n0 B -> B 0 : 0.1 * soil"


def changes(a, b, k, local, near, soil):
    """(new a, new b, probability, whether the site alone takes part)"""
    yield b, a, 0.113 + 0.207 * ((a, b) == (1, 0)) + local * 0.1 * soil * ((a, b) == (0, 2)), False
    pairs = {(1, 2): (1, 0, 0.331 * k), (2, 1): (2, 2, 0.173), (2, 0): (2, 2, 0.291), (0, 0): (1, 1, 0.083)}
    yield *pairs.get((a, b), (a, b, 0)), False
    yield 2, b, {0: local * 0.3 * (near > 0.4), 1: 0.0029, 2: 0}[a], True
    yield 0, b, {0: 0, 1: local * 0.2 * near**2 * soil, 2: 0.057}[a], True


def step_matrix(space, places, rule, base=3):
    size, sites = getattr(space, "size", 1), space.sites
    far, soil = getattr(space, "long_range", 0), soil_of(space).tolist()
    states = np.array(list(np.ndindex((base,) * sites)))
    digit, entries = [base**power for power in reversed(range(sites))], []
    outcomes = functools.cache(lambda *pair, **surroundings: [*rule(*pair, **surroundings)])
    for site in range(sites):
        place = site // size
        around = [other * size + slot for other in places[place] for slot in range(size)]
        mates = [other for other in range(place * size, (place + 1) * size) if other != site] or around
        anyone = [(other, far / (sites - 1)) for other in range(sites) if other != site and far]
        picks = {
            swaps: [(other, (1 - far) / len(among)) for other in among] + anyone or [(site, 1)]
            for swaps, among in ((True, around), (False, mates))
        }
        for number, cells in enumerate(states.tolist()):
            near = sum(cells[other] == 2 for other in mates) / max(len(mates), 1)
            for swaps, (other, picked) in ((kind, pick) for kind in picks for pick in picks[kind]):
                a, b = cells[site], cells[other]
                for new_a, new_b, rate, is_alone in outcomes(a, b, near=near, soil=soil[place]):
                    if rate and swaps == ((new_a, new_b) == (b, a)) and (is_alone or other != site):
                        target = number + (new_a - a) * digit[site] + (new_b - b) * digit[other]
                        flow = picked * rate / sites
                        entries += [(target, number, flow), (number, number, -flow)]
    rows, columns, flows = zip(*entries, strict=True)
    return sparse.eye_array(len(states)) + sparse.csr_array((flows, (rows, columns)), (len(states),) * 2)


def soil_of(space):
    return getattr(getattr(space, "space", space), "fields", {}).get("soil", NO_SOIL)


@functools.cache
def exact_odds(name, k, local):
    space, places = SPACES[name]
    odds = np.zeros(3**space.sites)
    odds[np.ravel_multi_index(START[: space.sites], (3,) * space.sites)] = 1
    step = step_matrix(space, places, functools.partial(changes, k=k, local=local))
    for _ in range(GENERATIONS * space.sites):
        odds = step @ odds
    return odds


def model_for(space, local):
    lines = FIXED + local * (LOCAL if soil_of(space) is not NO_SOIL else LOCAL.replace("soil", "1"))
    return rps.Model.from_reactions(lines, ["A", "B"], {"k": 1})


def start_on(space):
    start = np.zeros(space.shape, int)
    start[np.ones(space.shape, bool) if getattr(space, "mask", None) is None else space.mask] = START[
        : space.sites
    ]
    return start


def ensemble(name, local, replicates, **options):
    space = SPACES[name][0]
    settings = {
        "initial": start_on(space),
        "until": None,
        "keep": "final",
        "seed": 1,
        "workers": 1,
        **options,
    }
    return rps.sweep(model_for(space, local), space, GENERATIONS, replicates=replicates, **settings)


@functools.cache
def numbers_in_bundles(name, bundles=30):
    """Straight from the kernel: a sweep would spend ten times as long on wrapping each tiny run."""
    space, numbers = SPACES[name][0], []
    point = point_of(model_for(space, False), space)
    origin = origin_of(resolve_start(start_on(space), ("A", "B"), space), 2, space)
    plan = Plan(point.system, logic_of(point.table, point.system, True), origin, None)
    for replicates in np.arange(256 * bundles).reshape(-1, 256):
        pack = PackedRun(plan, 1, 0 * replicates, replicates)
        pack.advance(GENERATIONS)
        numbers += [pack.history(run).cells for run in range(256)]
    return np.ravel_multi_index(tuple(np.transpose(numbers)), (3,) * space.sites)


def numbers_of(runs, name):
    space = SPACES[name][0]
    cells = runs["final"].values.reshape(runs.sizes["replicate"], -1)
    habitable = cells[:, np.ravel(space.mask)] if getattr(space, "mask", None) is not None else cells
    return np.ravel_multi_index(tuple(habitable.T), (3,) * space.sites)


def independent_columns(features):
    """A lone site, for one, never holds some states."""
    _, triangle, order = linalg.qr(features - features.mean(axis=0), mode="economic", pivoting=True)
    return order[: np.count_nonzero(np.abs(np.diag(triangle)) > 1e-9)]


def p_value(numbers, odds, group=1):
    """Hotelling's test, over groups of runs, of each state at each site and of like states side by side."""
    assert odds[numbers].min() > 1e-15
    states = np.array(list(np.ndindex((3,) * round(np.log(len(odds)) / np.log(3)))))
    like_next = [(states == np.roll(states, 1, axis=1))[:, :-1]]
    features = np.hstack([states == 1, states == 2, *like_next]).astype(float)
    features = features[:, independent_columns(features[odds > 1e-15])]
    errors = features[numbers].reshape(-1, group, features.shape[1]).mean(axis=1) - odds @ features
    count, width = errors.shape
    distance = count * errors.mean(axis=0) @ np.linalg.solve(np.cov(errors.T), errors.mean(axis=0))
    return stats.f.sf(distance * (count - width) / (width * (count - 1)), width, count - width)


@pytest.mark.parametrize("name", SPACES)
def test_local_rates(name):
    assert p_value(numbers_of(ensemble(name, True, 1500), name), exact_odds(name, 1, True)) > P_VALUE


@pytest.mark.parametrize("name", SPACES)
def test_bundles(name):
    numbers = numbers_in_bundles(name)
    assert p_value(numbers, exact_odds(name, 1, False), 256) > P_VALUE
    assert (numbers_of(ensemble(name, False, 20, bundled=True), name) == numbers[:20]).all()


@pytest.mark.parametrize("name", ["plain ring", "mask", "demes"])
def test_packed_points(name, packed_runs):
    runs = ensemble(name, False, 400, over={"k": np.linspace(0, 1, 8)})
    assert packed_runs and p_value(numbers_of(runs.sel(k=1), name), exact_odds(name, 1, False)) > P_VALUE


@pytest.mark.parametrize(
    ("name", "local", "wrong"),
    [
        ("plain ring", False, ("plain ring", 0.5, False)),
        ("plain ring", False, ("long links", 1, False)),
        ("hexagons", False, ("closed hexagons", 1, False)),
        ("two demes", False, ("demes", 1, False)),
        ("ring", True, ("plain ring", 1, True)),
    ],
)
def test_a_wrong_rule_or_space_is_seen(name, local, wrong):
    numbers = numbers_of(ensemble(name, True, 1500), name) if local else numbers_in_bundles(name)
    assert p_value(numbers, exact_odds(*wrong), 1 if local else 256) < P_VALUE


@pytest.mark.parametrize("rate", [0.0007, 0.4 + 1 / 256, 0.999])
def test_a_rate_within_a_byte_is_exact_in_a_bundle(rate):
    """Two sites and one generation: A changes if either step picks it with a draw below the rate."""
    model = rps.Model.from_reactions([f"A -> B : {rate}"])
    runs = rps.sweep(model, rps.Lattice(2), 1, replicates=256 * 2000, initial=[1, 2], seed=1, bundled=True)
    shares = runs.censored.values.reshape(-1, 256).mean(axis=1)
    assert abs(shares.mean() - (1 - rate / 2) ** 2) < 4 * stats.sem(shares)

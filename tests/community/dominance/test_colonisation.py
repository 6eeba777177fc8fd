"""Islands, against the logistic curve and SciPy's integration with events."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp

import rps_ibm as rps
from rps_ibm.community import islands, symmetric_loop

LOOP = symmetric_loop(1.3, 0.4)


def test_one_pulse_grows_logistically():
    history = islands(rps.Community(2, [[0.04]]), 5.03, interval=1, records=4, arrivals=["A"])
    assert_allclose(history.time, [*np.arange(21) / 4, 5.03])
    assert_allclose(history.density[:, 0, 0], 50 / (1 + 4 * np.exp(-2 * history.time)), rtol=1e-4)
    assert history.events.values.tolist() == [[0, 0, "A", "arrival"]]


def replayed(community, arrivals, interval, threshold):
    """The last densities and the extinctions, restarting the solver at each of them."""
    limits = community.r / np.diag(community.alpha)
    density, extinctions = np.zeros(len(limits)), []
    for turn, species in enumerate(arrivals):
        time = turn * interval
        density[species] += 0.2 * limits[species]
        while time < (turn + 1) * interval:
            present = density > 0

            def rarest(_, n, present=present):
                return (n / limits)[present].min() - threshold

            rarest.terminal = True
            path = solve_ivp(
                lambda _, n: n * (community.r - community.alpha @ n),
                (time, (turn + 1) * interval),
                density,
                "DOP853",
                events=rarest,
                rtol=1e-10,
                atol=1e-14,
            )
            time, density = path.t[-1], path.y[:, -1].copy()
            if path.status == 1:
                lost = np.where(present, density / limits, np.inf).argmin()
                density[lost] = 0
                extinctions.append((time, community.species[lost]))
    return density, extinctions


def test_each_patch_follows_the_equations_between_pulses_and_extinctions():
    community = rps.Community([1, 2, 0.7], symmetric_loop(2, 0.7).alpha * np.outer([1, 2, 0.7], [1, 0.1, 3]))
    history = islands(community, 120, patches=3, interval=15, seed=1)
    for patch, events in history.events.groupby("patch"):
        arrivals, losses = (events[events["event"] == kind] for kind in ("arrival", "extinction"))
        assert list(arrivals["time"]) == list(range(0, 120, 15))
        density, extinctions = replayed(community, map("ABC".index, arrivals["species"]), 15, 1e-3)
        assert list(losses["species"]) == [name for _, name in extinctions] != []
        assert_allclose(losses["time"], [time for time, _ in extinctions], atol=0.02)
        assert_allclose(history.density[-1, patch], density, rtol=5e-3)


def test_without_a_threshold_nothing_dies_out():
    history = islands(symmetric_loop(2, 0.7), 100, initial=[0.5, 0.3, 0.1], arrivals=[], threshold=0)
    assert history.events.empty
    assert 0 < history.density[-1].min() < 1e-3


@pytest.mark.parametrize("feedback", [0, 0.5, 1])
def test_pulses_are_drawn_from_the_mainland_and_the_patches(feedback):
    apart = rps.Community.from_carrying_capacities([1, 3, 1], np.eye(3))
    count, options = 4000, {"initial": {"A": 1, "B": 3}, "pool": {"A": 3, "C": 1}, "seed": 1}
    history = islands(apart, 1, patches=count, feedback=feedback, records=1, **options)
    shares = history.events["species"].value_counts(normalize=True).reindex(list("ABC"), fill_value=0)

    def fits(weight):
        expected = weight * np.array([0.25, 0.75, 0]) + (1 - weight) * np.array([0.75, 0, 0.25])
        return (abs(shares - expected) <= 4 * np.sqrt(expected * (1 - expected) / count)).all()

    assert fits(feedback)
    assert not fits(abs(feedback - 0.1))
    totals = history.density[-1].sum(axis=0)
    assert_allclose(
        history.pool[-1], feedback * totals / totals.sum() + (1 - feedback) * np.array([0.75, 0, 0.25])
    )


def test_only_a_mainland_brings_a_lost_species_back():
    pair = LOOP.subset(["A", "B"])
    closed, fed = (islands(pair, 300, patches=10, feedback=share, seed=1) for share in (1, 0))
    assert closed.density[0, :, 1].any()
    assert not closed.density[closed.time > 200, :, 1].any()
    assert fed.density[fed.time > 200, :, 1].any()


def test_the_recorded_seed_gives_the_same_history():
    first = islands(LOOP, 60, patches=20)
    assert_array_equal(islands(LOOP, 60, patches=20, seed=first.seed).density, first.density)
    assert not islands(LOOP, 60, patches=20, seed=first.seed + 1).events.equals(first.events)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"interval": 0}, "interval must be positive"),
        ({"pulse": 1e-4}, "extinct at once"),
        ({"pool": 0}, "positive abundance"),
        ({"pool": {"A": -1}}, "pool must be at least 0"),
        ({"arrivals": ["A", "Z"]}, "unknown species 'Z'"),
        ({"feedback": 2}, "between 0 and 1"),
        ({"patches": 10**13}, "of memory"),
        ({"community": rps.Community(1, [[1, -2], [-2, 1]]), "initial": 1}, "unbounded"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ValueError, match=message):
        islands(**{"community": LOOP, "duration": 100} | options)

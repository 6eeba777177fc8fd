"""Invasion graphs against cases worked by hand, and their verdicts against integration."""

import numpy as np
import pytest
from scipy import integrate, linalg

import rps_ibm as rps
from rps_ibm.community import invasion_graph

A, B, C, NONE = ("A",), ("B",), ("C",), ()


@pytest.mark.parametrize(
    ("alpha", "replacements", "uninvadable"),
    [
        ([[1, 0.5], [0.5, 1]], [], ()),
        ([[1, 0.5], [2, 1]], [(B, A)], (A,)),
        ([[1, 2], [2, 1]], [], (A, B)),
    ],
)
def test_the_outcomes_of_a_pair(alpha, replacements, uninvadable):
    found = invasion_graph(rps.Community([1, 1], alpha))
    assert set(found.graph.edges) == {(NONE, A), (NONE, B), *replacements}
    assert found.graph.nodes[A]["invasion_rates"] == {"B": 1 - alpha[1][0]}
    assert (found.acyclic, found.uninvadable, found.permanent) == (True, uninvadable, not uninvadable)


def test_weak_competitors_assemble_in_any_order():
    found = invasion_graph(rps.Community(1, 0.1 + np.eye(4)))
    nodes = list(found.graph)
    assert len(nodes) == 15
    assert set(found.graph.edges) == {(s, t) for s in nodes for t in nodes if set(s) < set(t)}
    assert found.minus_i["B"] == (("A", "C", "D"),)
    assert str(found).startswith("permanent")


@pytest.mark.parametrize("loss", [1.2, 1.8])
def test_rock_paper_scissors_is_a_cycle_whether_or_not_it_persists(loss):
    found = invasion_graph(rps.Community(1, linalg.circulant([1, loss, 0.5])))
    assert set(found.graph.edges) == {(NONE, A), (NONE, B), (NONE, C), (B, A), (C, B), (A, C)}
    assert (set(found.cycle), found.acyclic, found.permanent) == ({A, B, C}, False, None)
    assert found.minus_i == {"A": (B,), "B": (C,), "C": (A,)}


def test_a_food_chain_assembles_from_the_bottom():
    found = invasion_graph(rps.Community([1, -0.1, -0.1], [[1, 1, 0], [-1, 0.1, 1], [0, -1, 0.1]]))
    assert set(found.graph.edges) == {(NONE, A), (A, ("A", "B"))}
    assert found.permanent


def test_what_the_theorem_does_not_cover_is_undecided():
    marginal = invasion_graph(rps.Community(1, [[1, 1], [0.5, 1]]))
    assert marginal.permanent is None and "zero" in marginal.reason
    exploding = invasion_graph(rps.Community(1, [[1, -2], [-2, 1]]))
    assert exploding.permanent is None and "bounded" in exploding.reason


def test_verdicts_match_integration_from_the_edges():
    rng, verdicts = np.random.default_rng(0), []
    for _ in range(30):
        r, alpha = rng.uniform(0.8, 1.2, 4), np.eye(4) + rng.uniform(0, 0.9, (4, 4)) * (1 - np.eye(4))
        least = 1.0
        for start in -12 * np.eye(4):
            path = integrate.odeint(
                lambda x, _, r, a: r - a @ np.exp(x), start, [0, 1e5], (r, alpha), mxstep=10**5
            )
            least = min(least, np.exp(path[-1].min()))
        verdicts.append(invasion_graph(rps.Community(r, alpha)).permanent)
        assert verdicts[-1] == (least > 1e-6)
    assert 5 < sum(verdicts) < 25


@pytest.mark.parametrize(
    ("community", "message"),
    [
        (np.eye(2), "needs growth rates"),
        (rps.Community(1, np.eye(13)), "more than 4,096 sub-communities"),
        (rps.Community(1, np.eye(21)), "at most 20 species"),
    ],
)
def test_bad_input_is_named(community, message):
    with pytest.raises(ValueError, match=message):
        invasion_graph(community)

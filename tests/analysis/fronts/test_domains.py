import numpy as np
import pytest

import rps_ibm as rps
from rps_ibm.analysis import domains, front_speeds, tunnelled, tunnelling_events
from rps_ibm.analysis.fronts import _strings

START = "CCCCCCCCCAAAAAABBBBBBBBB"


def test_domains_pass_over_gaps_and_strays(made_up_run):
    state = "AA.ABB.BBCBBB.CACCCC.A"
    found = domains(made_up_run(state, "......................", "B" * 22), min_size=3)
    assert found.values.tolist() == [[0, "B", 4, 9], [0, "C", 16, 4], [0, "A", 21, 5], [20, "B", 0, 22]]
    closed = domains(made_up_run(state, boundary="closed"), min_size=3)
    assert closed.values.tolist() == [[0, "A", 0, 4], [0, "B", 4, 9], [0, "C", 16, 4]]
    assert domains(made_up_run(state), since=5).empty


@pytest.mark.parametrize("boundary", ["periodic", "closed"])
@pytest.mark.parametrize(
    ("later", "events"),
    [
        pytest.param(["CCCCCCCCCCCCBBBBBBBBBBBB"], [], id="a domain vanishes"),
        pytest.param(["CCCCCCCCCCCABBBBBBBBBBBB", START], [], id="it dwindles and grows back"),
        pytest.param(["CCCCCCCACACAAABABBBBBBBB", START], [], id="fronts fray"),
        pytest.param(["CCCCCCCCBAAAAAABBBBBBBBB", START], [], id="one crosses and dies"),
        pytest.param(
            ["CCCCCCCCBAAAAAABBBBBBBBB", "CCCCCBBBAAAAAAABBBBBBBBB"], [[20, "B", 6]], id="one crosses"
        ),
        pytest.param(
            ["CCCCCCBBBABBBBBBBBBBBBBB", "CCCCBBBAAABBBBBBBBBBBBBB", "CCCBBBBBABBBBBBBBBBBBBBB"] * 2,
            [[20, "B", 5]],
            id="through a stray, counted once",
        ),
        pytest.param(
            ["CCCCCBBBAAAAAAABBBBBBBBB", START, "CCCCCBBBAAAAAAABBBBBBBBB"],
            [[10, "B", 6], [30, "B", 6]],
            id="twice",
        ),
        pytest.param(["CCCCCBBBCCCAAAABBBBBBBBB"], [[10, "B", 6], [10, "C", 9]], id="two at once"),
        pytest.param(
            ["CCCCCBBBAAAAAAABBBBBBBBB", "CCCCCCCACAAAAABABBBBBBBB", "CCCCCBBBAAAAAAABBBBBBBBB"],
            [[10, "B", 6], [30, "B", 6]],
            id="mingling does not hide that a domain has gone",
        ),
    ],
)
def test_constructed_histories(made_up_run, boundary, later, events):
    run = made_up_run(START, *later, boundary=boundary)
    assert tunnelling_events(run, min_size=3).values.tolist() == events
    assert tunnelled(run, min_size=3) is bool(events)
    for shift in range(1, 24) if boundary == "periodic" else ():
        turned = tunnelling_events(run.roll(x=shift), min_size=3).values.tolist()
        assert turned == [[time, name, (place + shift) % 24] for time, name, place in events]


def test_without_exchange_nothing_tunnels_even_while_domains_form():
    options = {"replicates": 30, "until": None, "seed": 1, "workers": 1, "snapshot_every": 5}
    model, measure = rps.Model.cyclic(0.9, 0.8, 1), {"tunnelled": tunnelled}
    runs = rps.sweep(model, rps.Lattice(300), 600, over={"epsilon": [0, 0.6]}, measure=measure, **options)
    assert runs["tunnelled"].sel(epsilon=0).sum() == 0 < runs["tunnelled"].sel(epsilon=0.6).sum()


def test_fronts_are_followed_around_the_ring(made_up_run):
    state = np.repeat([1, 2, 1, 3], [20, 10, 30, 40])
    found = front_speeds(made_up_run(*(np.roll(state, -7 * k) for k in range(30))))
    assert (found["left"] + found["right"]).tolist() == ["AB", "AC", "BA", "CA"]
    assert found["speed"].tolist() == pytest.approx([-0.7] * 4) and set(found["moves"]) == {29}
    assert front_speeds(made_up_run("A" * 20, "A" * 20)).empty


def test_fronts_of_the_replacement_model_move_at_zeta_times_the_advantage():
    """Each bond is picked once a generation on average, and then moves by one site with chance zeta."""
    model = rps.Model.cyclic(0.9, 0.7, 0.2, mu=0, sigma=0, epsilon=0, zeta=0.5)
    start = np.tile(np.repeat([1, 2, 3], 300), 8)
    found = front_speeds(
        rps.simulate(model, rps.Lattice(len(start)), 400, initial=start, seed=1, snapshot_every=5)
    )
    assert (
        np.abs(found["speed"] - 0.5 * (2 * np.array([0.9, 0.7, 0.2]) - 1)) < 4 * found["standard_error"]
    ).all()
    assert found["standard_error"].between(0.008, 0.015).all()  # sqrt(0.5 / (8 * 400)) is 0.0125


def test_long_records_give_the_same_in_pieces(monkeypatch):
    run = rps.simulate(rps.Model.cyclic(), rps.Lattice(2000), 1500, seed=2, snapshot_every=10)
    whole = [measure(run) for measure in (domains, front_speeds, tunnelling_events)]
    monkeypatch.setattr(_strings, "_SITES_AT_ONCE", 7 * 2000)
    for measure, expected in zip((domains, front_speeds, tunnelling_events), whole, strict=True):
        assert len(expected) and measure(run).equals(expected)


def test_the_domains_of_a_field_are_in_sites():
    solution = rps.solve_pde(rps.Model.cyclic(), rps.Lattice(90), 0, initial="domains", grid=180)
    assert domains(solution).values.tolist() == [[0, "A", 0, 30], [0, "B", 30, 30], [0, "C", 60, 30]]


def test_bad_input_is_named():
    with pytest.raises(ValueError, match="snapshot_every"):
        tunnelled(rps.simulate(rps.Model.cyclic(), rps.Lattice(30), 5))
    with pytest.raises(ValueError, match="one-dimensional"):
        domains(rps.simulate(rps.Model.cyclic(), rps.Lattice((5, 5)), 5))

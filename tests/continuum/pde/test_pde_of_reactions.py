"""The PDE of any reactions on any lattice, against closed forms and equations written out by hand."""

import numpy as np
import pytest
import xarray as xr
from scipy import sparse
from scipy.integrate import solve_ivp

import rps_ibm as rps
from rps_ibm.continuum.pde import _runge_kutta, _schemes

EXCHANGE = rps.Model.cyclic(mu=0, sigma=0, epsilon=0.6)
SCHEMES = [{}, {"method": "rk4"}, {"laplacian": "spectral"}]
SQUARE = rps.Lattice((6, 7))
pytestmark = pytest.mark.filterwarnings("ignore:.*does not swap with")


def reactions(text, species="AB", **options):
    return rps.Model.from_reactions(text.split(";"), species=list(species), **options)


def hopping(hop=0.5, exchange=0.1, mutation=0.01):
    """The cyclic game with mutation, in which hopping and exchange have rates of their own."""
    text = "A 0 -> A A : 0.3; A B -> A 0 : 0.25; A B -> A A : 0.1; A -> B : m; A -> C : m"
    text += "; A 0 -> 0 A : hop; A B -> B A : exchange; A C -> C A : exchange"
    return reactions(text, "ABC", parameters={"hop": hop, "exchange": exchange, "m": mutation}, cyclic=True)


def laplacian(u):
    return sum(np.roll(u, step, axis) - u for axis in (-1, -2) for step in (-1, 1))


def assert_solves(model, slopes, **options):
    start = np.random.default_rng(1).dirichlet(np.ones(1 + len(model.species)), SQUARE.shape[::-1]).T[1:]
    exact = solve_ivp(
        lambda _, u: np.ravel(slopes(u.reshape(start.shape))), (0, 4), start.ravel(), rtol=1e-9, atol=1e-11
    ).y[:, -1]
    pde = rps.solve_pde(model, SQUARE, 4, initial=start, **options)
    assert pde["final"].values.ravel() == pytest.approx(exact, abs=2e-6)
    assert pde["density"].values[-1] == pytest.approx(exact.reshape(len(start), -1).mean(axis=1), abs=2e-6)


@pytest.mark.parametrize("method", ["etdrk4", "rk4"])
@pytest.mark.parametrize(("hop", "exchange"), [(0.5, 0.1), (0.1, 0.4), (0.5, 0), (0.4, 0.2)])
def test_hopping_exchange_and_mutation(method, hop, exchange):
    def slopes(u):
        total, prey, predator = u.sum(axis=0), np.roll(u, -1, axis=0), np.roll(u, 1, axis=0)
        local = u * (0.3 * (1 - total) - 0.25 * predator + 0.1 * (prey - predator))
        local += 0.01 * (prey + predator - 2 * u)
        # A step picks each of four neighbours in a quarter of the cases. Either of two species can swap them.
        d, e = hop / 4, 2 * exchange / 4
        return local + d * laplacian(u) + (d - e) * (u * laplacian(total) - total * laplacian(u))

    assert_solves(hopping(hop, exchange), slopes, method=method, step=0.125)


@pytest.mark.parametrize("method", ["etdrk4", "rk4"])
def test_every_kind_of_source(method):
    text = (
        "0 -> A : 0.05; 0 0 -> B B : 0.1; A A -> B 0 : 0.3; A 0 -> A B : 0.2; B -> 0 : 0.1; B 0 -> 0 B : 0.4"
    )

    def slopes(u):
        (a, b), empty = u, 1 - u.sum(axis=0)
        hops = 0.1 * (empty * laplacian(b) - b * laplacian(empty))
        return 0.05 * empty - 0.6 * a * a, 0.2 * empty**2 + 0.3 * a * a + 0.2 * a * empty - 0.1 * b + hops

    assert_solves(reactions(text), slopes, method=method, step=0.125)


def test_a_site_may_die_at_a_rate_that_is_linear_in_near():
    def slopes(u):
        a, b = u
        return 0.2 * laplacian(u) + np.array([a * (0.3 * (1 - a - b) - 0.05 - 0.2 * b), 0 * b])

    text = "A 0 -> A A : 0.3; A -> 0 : 0.05 + 0.2 * near(B); ?x ?y -> ?y ?x : 0.4"
    assert_solves(reactions(text), slopes, step=0.25)


@pytest.mark.parametrize("scheme", SCHEMES, ids=str)
def test_the_winning_probabilities_are_one_filling_of_the_table(random_model, scheme):
    model = random_model(4, 1)
    written = rps.Model.from_reactions(model.reactions)
    xr.testing.assert_allclose(*(rps.solve_pde(m, SQUARE, 10, seed=1, **scheme) for m in (model, written)))


@pytest.mark.parametrize("scheme", [*SCHEMES, {"grid": 400}], ids=str)
def test_a_label_spreads_by_hops_through_the_gaps_and_by_exchange_through_the_crowd(scheme):
    points = scheme.get("grid", 40)
    wave = 0.2 * np.sin(2 * np.pi * np.arange(points) / points)
    model = reactions("?x ?y -> ?y ?x : 0.4; A 0 -> 0 A : 0.02; B 0 -> 0 B : 0.02")
    pde = rps.solve_pde(model, rps.Lattice(40), 20, initial=[0.3 + wave, 0.3 - wave], **scheme)
    k = 2 * np.pi / 40 if "laplacian" in scheme else 2 * np.sin(np.pi / points) * points / 40
    decay = np.exp(-(0.4 + 0.01 * (1 - 0.6)) * k**2 * 20)
    assert pde["final"].values == pytest.approx(0.3 + decay * np.array([wave, -wave]), abs=1e-7)


@pytest.mark.parametrize("scheme", SCHEMES, ids=str)
def test_walkers_fill_the_room_that_a_sessile_species_leaves(scheme):
    rooted = 0.4 + 0.3 * np.cos(2 * np.pi * np.arange(12) / 12)
    space = rps.Demes(rps.Lattice(12), 10)
    final = rps.solve_pde(
        reactions("A 0 -> 0 A : 1"), space, 400, initial=[0 * rooted + 0.2, rooted], **scheme
    )
    assert final["final"].values == pytest.approx(np.array([(1 - rooted) / 3, rooted]), abs=1e-7)


@pytest.mark.parametrize("scheme", SCHEMES, ids=str)
@pytest.mark.parametrize("initial", ["random", "domains"])
@pytest.mark.parametrize(("hop", "exchange"), [(0.65, 0), (0, 0.6), (0.6, 0.05)])
def test_nonlinear_diffusion_keeps_a_rough_start_physical(hop, exchange, initial, scheme):
    options = {"initial": initial, "seed": 1, "snapshot_every": 1, **scheme}
    pde = rps.solve_pde(hopping(hop, exchange, 0), rps.Lattice((12, 12)), 30, **options)
    assert pde["field"].sum("species").max() < 1.001
    assert np.abs(pde["field"].mean(["y", "x"]).values - pde["density"].values).max() < 1e-4


def test_a_crowded_start_does_not_pass_for_a_smooth_one():
    model = reactions("0 -> A : 0.1; A 0 -> 0 A : 0.5", "A")
    for seed in range(20):  # some of these ring at first, and then no longer
        assert rps.solve_pde(model, SQUARE, 1, seed=seed, laplacian="spectral")["final"].max() < 1


def test_nonlinear_diffusion_limits_the_step():
    with pytest.raises(ValueError, match="the nonlinear diffusion are unstable with steps above"):
        rps.solve_pde(hopping(), SQUARE, 5, grid=60, step=0.5)


def test_a_given_diffusion_stands_for_all_movement():
    first, second = (rps.solve_pde(hopping(hop), SQUARE, 5, seed=1, diffusion=0.1) for hop in (0, 0.5))
    xr.testing.assert_equal(first, second)


def test_other_reactions_compile_nothing():
    for model in (EXCHANGE, hopping(), reactions("0 -> A : 0.1; A 0 -> 0 A : 0.5", "A")):
        for scheme in SCHEMES:
            rps.solve_pde(model, SQUARE, 1, seed=1, **scheme)
    kernels = _schemes._stencil_steps, _schemes._react_above_noise, _runge_kutta.runge_kutta_steps
    assert [len(kernel.signatures) for kernel in kernels] == [1, 1, 1]


def test_a_species_that_mutation_brings_back_is_not_extinct():
    start = {"A": 0.5}
    pde = rps.solve_pde(hopping(mutation=1e-9), SQUARE, 5, initial=start, until="first_extinction")
    assert pde["duration"] == 5
    assert pde["extinction_time"].isnull().all()
    assert 0 < pde["density"][-1, 1] < 1e-6
    without = rps.solve_pde(hopping(mutation=0), SQUARE, 5, initial=start)
    assert np.array_equal(without["extinction_time"], [np.nan, 0, 0], equal_nan=True)


def test_all_can_die():
    model = reactions("A -> 0 : 0.1; ?x ?y -> ?y ?x : 0.5", "A")
    pde = rps.solve_pde(model, SQUARE, 200, initial=np.full((1, 6, 7), 0.5))
    assert pde["extinction_time"].item() == np.ceil(np.log(500) / 0.1)


def test_a_normalised_model_gives_its_unit_of_time():
    model = reactions("A -> 0 : 1; ?x ?y -> ?y ?x : 3", "A", normalise=True)
    pde = rps.solve_pde(model, SQUARE, 8, initial=np.full((1, 6, 7), 0.5), step=0.5)
    assert pde["density"][-1].item() == pytest.approx(0.5 * np.exp(-8 * pde["time_unit"].item()), rel=1e-5)
    assert pde["time_unit"] == 0.25


@pytest.mark.parametrize(
    ("space", "options", "diffusion"),
    [
        (rps.Lattice(40, radius=3), {}, [0.6 * (1 + 4 + 9) / 3]),
        (rps.Lattice((40, 40), radius=2), {}, [0.6 * (2 + 8 + 4) / 12] * 2),
        (rps.Lattice((40, 40), neighbourhood="moore", radius=2), {}, [0.6 * 50 / 24] * 2),
        (rps.Lattice((40, 40), neighbourhood="hexagonal"), {}, [0.3 * 4 / 3, 0.3]),
        (rps.Lattice((40, 40), neighbourhood="hexagonal"), {"diffusion": 0.9}, [0.9 * 4 / 3, 0.9]),
        (rps.Lattice((40, 40), neighbourhood="hexagonal", radius=2), {}, [0.8 * 4 / 3, 0.8]),
        (rps.Demes(rps.Lattice((40, 40)), 5), {}, [0.3, 0.3]),
    ],
    ids=str,
)
def test_a_wave_decays_by_the_mean_squared_move(space, options, diffusion):
    """Rows of hexagons are √3 / 2 apart. Within two steps lie six sites each at the distances 1, √3 and 2."""
    waves = 0.1 * np.sin(2 * np.pi * np.indices([40] * len(diffusion)) / 40)
    start = np.multiply.outer([1, 0, 0], 0.3 + waves.sum(axis=0))
    pde = rps.solve_pde(EXCHANGE, space, 10, initial=start, laplacian="spectral", **options)
    decay = np.exp(-np.array(diffusion) * (2 * np.pi / 40) ** 2 * 10)
    assert pde["final"].values[0] == pytest.approx(0.3 + np.tensordot(decay, waves, 1), abs=1e-12)


def test_a_solution_of_demes_lives_on_their_lattice(tmp_path):
    space, model = rps.Demes(rps.Lattice((3, 4)), 4), hopping()
    cells = np.random.default_rng(1).integers(0, 4, space.shape)
    shares = np.array([(cells == state).mean(axis=2) for state in (1, 2, 3)])
    pde = rps.solve_pde(model, space, 3, initial=cells)
    assert pde["final"].dims == ("species", "y", "x")
    assert (pde["field"].values[0] == shares).all()
    xr.testing.assert_equal(pde, rps.solve_pde(model, space, 3, initial=shares))
    for result in (pde, rps.solve_pde(model, space, 3, initial=pde), rps.solve_pde(model, space, 3)):
        rps.save(result, tmp_path / "pde.nc")
        xr.testing.assert_identical(rps.rerun(tmp_path / "pde.nc"), result)


@pytest.mark.parametrize(
    ("text", "space", "cause"),
    [
        ("A 0 -> 0 A : 1", rps.Graph(sparse.csr_array(1 - np.eye(4))), "a graph has no distances"),
        ("A 0 -> 0 A : 1", rps.Demes(rps.Graph([(0, 1), (1, 2)]), 4), "a graph has no distances"),
        ("A 0 -> 0 A : 1", rps.Demes(rps.WellMixed(5), 4), "mean_field"),
        ("A 0 -> 0 A : 1", rps.Lattice(9, long_range=0.1), "no long links"),
        ("A 0 -> 0 A : 1", rps.Lattice(3, mask=[1, 1, 0]), "has a mask"),
        ("fields: soil; A 0 -> A A : soil", rps.Lattice(3, fields={"soil": [0, 1, 1]}), "the field 'soil'"),
        ("A 0 -> A A : near(B)", SQUARE, "three sites or more .*A 0 -> A A"),
        ("A -> 0 : near(B) ** 2", SQUARE, "three sites or more"),
        ("A -> 0 : near(B) > 0.99", SQUARE, "three sites or more"),
    ],
)
def test_where_there_is_no_pde_it_says_why(text, space, cause):
    model = reactions(text)
    with pytest.raises(ValueError, match=cause):
        rps.solve_pde(model, space, 1)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("space", [rps.Demes(SQUARE, 9), rps.Demes(rps.Lattice((30, 30), "closed"), 9)])
@pytest.mark.parametrize("text", ["A 0 -> A A : 1", "A 0 -> 0 A : 1"])
def test_demes_need_no_warning(text, space):
    assert rps.solve_pde(reactions(text), space, 1, seed=1)["duration"] == 1


@pytest.mark.parametrize(
    ("text", "space", "doubt"),
    [
        ("A 0 -> A A : 1", SQUARE, "nothing moves"),
        ("A 0 -> 0 A : 1", SQUARE, "'A' does not swap with 'B'"),
        ("A 0 -> 0 A : 1", rps.Demes(rps.Lattice((50, 3), "closed"), 9), "beside the walls"),
    ],
)
def test_where_the_runs_will_differ_it_warns(text, space, doubt):
    with pytest.warns(UserWarning, match=doubt):
        rps.solve_pde(reactions(text), space, 1)

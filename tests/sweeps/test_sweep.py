"""Every element of a sweep is the run that `simulate` gives."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import rps_ibm as rps
from rps_ibm.sweeps import _plan

P = np.linspace(0, 1, 21)
RING = rps.Lattice(60)


def assert_same_runs(first, second):
    for name in ("extinction_time", "duration", "stop_reason"):
        np.testing.assert_array_equal(first[name], second[name])


def assert_equals_simulate(model, space, generations, over, samples=6, **options):
    """A sample of the runs, the longest among them."""
    runs = rps.sweep(model, space, generations, over=over, seed=7, **{"replicates": 2} | options)
    options = {"until": "first_extinction"} | {
        k: v for k, v in options.items() if k in ("until", "initial", "bundled")
    }
    chosen = [runs.duration.values.argmax(), *np.random.default_rng(0).choice(runs.duration.size, samples)]
    for index in chosen:
        one = runs.isel(
            dict(zip(runs.duration.dims, np.unravel_index(index, runs.duration.shape), strict=True))
        )
        point = {
            str(k): v.item() for k, v in one.coords.items() if k not in ("species", "replicate", "point")
        }
        here = rps.Lattice((point.pop("size"),) * len(space.shape)) if "size" in point else space
        mobility = point.pop("mobility", None)
        varied = model.replace(**point)
        varied = varied if mobility is None else varied.with_mobility(mobility, here)
        run = rps.simulate(varied, here, generations, seed=one.seed, replicate=one.replicate, **options)
        assert_same_runs(one, run)
        if "final" in one:
            np.testing.assert_array_equal(one["final"], run["final"])
        for name, value in rps.classify(run).items():
            np.testing.assert_array_equal(one[name], value)
    return runs


@pytest.mark.parametrize(
    "space",
    [
        rps.WellMixed(50),
        RING,
        rps.Lattice(61, "closed"),
        rps.Lattice((9, 11)),
        rps.Lattice((9, 11), "closed", "moore"),
        rps.Lattice((4, 5, 3)),
        rps.Lattice((40, 41)),
    ],
    ids=repr,
)
def test_packed_on_every_space(space, packed_runs):
    assert_equals_simulate(
        rps.Model.cyclic(), space, 300, {"p_ab": P, "p_bc": P}, until="monoculture", workers=1
    )
    assert packed_runs


@pytest.mark.parametrize("species", [2, 3, 5, 9])
@pytest.mark.parametrize("until", [None, "first_extinction", "monoculture"])
def test_packed_with_every_event(species, until, random_model, packed_runs):
    over = {"p_ab": P[::4], "mu[B]": [0, 0.1, 0.33], "zeta": [0, 0.1], "win[A,A]": [0, 0.4]}
    assert_equals_simulate(random_model(species, seed=1), rps.Lattice((12, 12)), 150, over, until=until)
    assert packed_runs


@pytest.mark.parametrize("bundled", [False, True])
def test_packed_on_every_landscape(landscape, bundled, random_model, random_reactions, packed_runs):
    options = {"bundled": bundled, "replicates": 3, "keep": "final", "workers": 1}
    over = {"epsilon": [0.1, 0.2, 0.37], "p_ab": [0.1, 0.9]}
    assert_equals_simulate(random_model(3, 1), landscape, 60, over, 3, until="monoculture", **options)
    assert packed_runs
    packed_runs.clear()
    model = random_reactions(3, landscape.sites)
    assert_equals_simulate(model, landscape, 9, {"k": P[::4]}, 3, until=None, **options)
    assert packed_runs


PATCHES = {"wet": np.arange(72).reshape(9, 8) % 3 / 2, "warm": np.arange(72).reshape(9, 8) // 30}
ON_PATCHES = rps.Lattice((9, 8), mask=np.random.default_rng(1).random((9, 8)) < 0.55, fields=PATCHES)


@pytest.mark.parametrize("bundled", [False, True])
@pytest.mark.parametrize("space", [rps.Lattice((9, 8), fields=PATCHES), ON_PATCHES, rps.Demes(ON_PATCHES, 2)])
def test_packed_with_fields_of_few_values(space, bundled, packed_runs):
    lines = ["?x ?y -> ?y ?x : 0.2", "A 0 -> 0 A : k * wet", "A 0 -> A A : exp(-warm)", "A B -> A 0 : 0.7"]
    lines.append("A -> 0 : 0.3 * k * (wet < warm)")
    model = rps.Model.from_reactions(lines, "ABC", {"k": 1}, cyclic=True, normalise=True)
    assert_equals_simulate(model, space, 40, {"k": P}, 4, bundled=bundled, keep="final", workers=1)
    assert packed_runs


@pytest.mark.parametrize("seed", range(16))
@pytest.mark.filterwarnings("ignore:some runs can never")
def test_packed_with_random_reactions(seed, random_reactions, packed_runs):
    model, until = random_reactions(1 + seed % 4, seed), [None, "first_extinction", "monoculture"][seed % 3]
    options = {"bundled": seed % 8 > 3, "keep": "final", "until": until, "workers": 1}
    runs = assert_equals_simulate(model, rps.Lattice(9), 200, {"k": P}, **options)
    assert packed_runs or not runs.duration.any()


def test_the_kernels_agree_on_every_run_through_repacking(packed_runs, monkeypatch):
    arguments = {"over": {"p_ab": P, "p_bc": P, "p_ca": P[::4]}, "initial": "domains", "until": "monoculture"}
    packed = rps.sweep(rps.Model.cyclic(), RING, 2000, replicates=2, seed=1, workers=1, **arguments)
    assert len(set(packed_runs)) > 3
    packed_runs.clear()
    monkeypatch.setattr(_plan, "_SITES_WORTH_PACKING", np.inf)
    xr.testing.assert_identical(packed, rps.rerun(packed))
    assert not packed_runs


def test_little_memory_gives_the_same_result(packed_runs, monkeypatch):
    over = {"p_ab": np.linspace(0, 1, 700)}
    whole = rps.sweep(rps.Model.cyclic(), RING, 200, over=over, seed=1, workers=1)
    monkeypatch.setattr("rps_ibm._plumbing.limits._free_memory", lambda: 50_000)
    packed_runs.clear()
    xr.testing.assert_identical(whole, rps.rerun(whole, workers=1))
    assert set(packed_runs) == {1}


@pytest.mark.parametrize("initial", ["random", "domains", {"A": 0.5, "C": 0.2}, np.arange(60) % 4])
def test_every_initial_state(initial, packed_runs):
    assert_equals_simulate(rps.Model.cyclic(), RING, 500, {"p_ca": P}, initial=initial, until="monoculture")


def test_going_on_from_a_run(packed_runs):
    earlier = rps.simulate(rps.Model.cyclic(), RING, 7, initial="domains", seed=3)
    runs = assert_equals_simulate(rps.Model.cyclic(), RING, 500, {"p_ab": P}, initial=earlier)
    assert runs.duration.min() > 7


@pytest.mark.parametrize(
    "over",
    [
        None,
        {"size": [8, 5], "p_ab": P},
        {"mobility": [1e-3, 1e-2], "size": [6, 9]},
        {"epsilon": [0, 0.3, 0.6], "sigma": [0.1, 0.2], "p[C,A]": P},
        [{"p_ab": 0.5, "mu": 0.1}, {"p_ab": 1, "mu": 0.2}],
        pd.DataFrame({"p_ab": P, "size": 5 + np.arange(21) % 2}),
    ],
)
def test_every_form_of_over(over, packed_runs):
    assert_equals_simulate(rps.Model.cyclic(), rps.Lattice((7, 7)), 300, over)


def test_the_number_of_workers_changes_nothing():
    runs = rps.sweep(
        rps.Model.cyclic(), RING, 10**4, over={"p_ab": P, "p_bc": P}, replicates=9, seed=2, workers=1
    )
    for workers in (2, 13):
        xr.testing.assert_identical(runs, rps.rerun(runs, workers=workers))


def test_points_share_random_numbers_unless_independent():
    over = [{"p_ab": 0.5}] * 8
    assert len(np.unique(rps.sweep(rps.Model.cyclic(), RING, 10**4, over=over, seed=1).duration)) == 1
    runs = assert_equals_simulate(rps.Model.cyclic(), RING, 10**4, over, independent=True)
    assert len(np.unique(runs.duration)) > 4


def test_the_result_is_labelled_and_a_cap_is_censoring():
    runs = rps.sweep(
        rps.Model.cyclic(),
        rps.Lattice(300),
        400,
        over={"p_ab": [0, 1]},
        replicates=3,
        initial="domains",
        seed=1,
    )
    assert runs.extinction_time.dims == ("p_ab", "replicate", "species")
    capped = runs.sel(p_ab=1)
    assert capped.censored.all() and capped.coexistence_time.isnull().all() and (capped.duration == 400).all()
    assert (capped.stop_reason == "cap").all() and not runs.sel(p_ab=0).censored.any()


def test_measurements_see_each_whole_run():
    measure = {"peak": lambda run: run.density.max(), "frames": lambda run: run.sizes["snapshot"]}
    options = {"over": {"p_ab": [0.5, 1]}, "replicates": 2, "seed": 1, "until": None}
    runs = rps.sweep(rps.Model.cyclic(), RING, 20, measure=measure, snapshot_every=10, **options)
    assert_same_runs(runs, rps.sweep(rps.Model.cyclic(), RING, 20, **options))
    alone = rps.simulate(rps.Model.cyclic(0.5), RING, 20, seed=1, replicate=1)
    assert runs.peak.sel(p_ab=0.5, replicate=1) == alone.density.max()
    assert (runs.frames == 3).all()
    xr.testing.assert_identical(rps.rerun(runs, measure=measure), runs)
    with pytest.raises(ValueError, match="measured peak, frames"):
        rps.rerun(runs)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"over": {"p_abb": [1]}}, "did you mean 'p_ab'"),
        ({"over": {"p_ab": [0.5, 1.5]}}, "between 0 and 1, not 1.5"),
        ({"over": {"epsilon": [0.5, 0.9]}}, "rates sum to 1.3"),
        ({"over": {"p_ab": [np.nan]}}, "finite"),
        ({"over": {"p_ab": []}}, "one or more"),
        ({"over": {"p_ab": [1, 1]}}, "repeats"),
        ({"over": {"p_ab": [1], "p_ba": [0]}}, "same parameter"),
        ({"over": {"mu[D]": [0.1]}}, "unknown species"),
        ({"over": {"size": [1]}}, "at least 2 sites"),
        ({"over": [{"p_ab": 1}, {"p_bc": 1}]}, "point 1 sets"),
        (
            {"over": dict.fromkeys(["p_ab", "p_bc", "p_ca"], np.linspace(0, 1, 2000))},
            r"GB\) is past the limit",
        ),
        ({"replicates": 0}, "at least 1"),
        ({"workers": 0}, "at least 1"),
        ({"executor": "scheduler:8786"}, "dask.distributed Client"),
        ({"snapshot_every": 1}, "keeps no snapshots"),
        ({"measure": {"duration": len}}, "in use"),
        ({"measure": {"all": lambda run: run.stop_reason}}, "one number"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ValueError, match=message):
        rps.sweep(rps.Model.cyclic(), RING, 10, **options)

"""Free memory decides how runs are packed, and never what they are. A sweep that must be slow says so."""

import re
import tracemalloc
import warnings

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

import rps_ibm as rps
from rps_ibm._plumbing import limits
from rps_ibm._plumbing.messages import Note
from rps_ibm.ibm.packed import _piles
from rps_ibm.ibm.packed import run as packed_run
from rps_ibm.sweeps import _costs, _execute, _memory, _packed_job, _plan, _reporter
from rps_ibm.sweeps import sweep as _sweep

MODEL, SPACE = rps.Model.cyclic(), rps.Lattice((37, 61))
BUNDLE = {"replicates": 70, "bundled": True}
POINTS = {"over": {"p_ab": np.linspace(0, 1, 300)}}


def swept(space=SPACE, generations=12, model=MODEL, **options):
    """The result, and the notes that came with it."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        runs = rps.sweep(model, space, generations, **{"seed": 2, "workers": 1} | options)
    notes = [warning for warning in caught if warning.category is Note]
    assert all(note.filename == __file__ for note in notes)
    return runs, [str(note.message) for note in notes]


@pytest.fixture
def free_memory(monkeypatch):
    return lambda size: monkeypatch.setattr(limits, "_free_memory", lambda: size)


@pytest.fixture
def as_if_large(monkeypatch):
    """Makes small spaces go the way of large ones: packed in parts, listed in stretches, paused at stops."""
    monkeypatch.setattr(packed_run, "_CELLS_PER_CALL", 1)
    monkeypatch.setattr(packed_run, "_LISTED_STEPS", 1)
    monkeypatch.setattr(packed_run, "_STRETCH_FOR_ONE_DECK", 1024)
    monkeypatch.setattr(packed_run, "_STRETCH_FOR_SEVERAL", 1024)
    monkeypatch.setattr(packed_run, "_MOST_SITES_WITH_FINALS", 0)
    monkeypatch.setattr(_packed_job, "_NUMBERS_PER_REPORT", 10**5)
    monkeypatch.setattr(_execute.Threads, "slice_seconds", 0)


@pytest.mark.parametrize(
    "space, options",
    [
        (SPACE, BUNDLE),
        (SPACE, POINTS | {"replicates": 4, "workers": 2}),
        (SPACE, {"over": {"p_ab": np.linspace(0, 1, 21)}, "replicates": 13, "bundled": True, "workers": 2}),
        (rps.Demes(rps.Lattice((19, 20)), 6), BUNDLE),
    ],
)
def test_the_way_of_large_spaces_gives_the_runs_of_the_single_run_kernel(
    space, options, as_if_large, packed_runs, free_memory
):
    options = options | {"keep": ("density", "final"), "record_every": 5, "generations": 22}
    options["initial"] = {"A": 0.6, "B": 0.001, "C": 0.3}  # so that runs stop at many times
    packed, _ = swept(space, **options)
    assert packed_runs and len(np.unique(packed["duration"])) > 3
    packed_runs.clear()
    free_memory(0)
    xr.testing.assert_identical(swept(space, **options)[0], packed)
    assert not packed_runs


@pytest.mark.parametrize(
    "space, species, replicates",
    [
        (rps.Lattice((90, 61)), 3, 200),
        (rps.Lattice(5000), 3, 20),
        (rps.Lattice((80, 8, 8), "closed", "moore"), 5, 20),
    ],
)
@pytest.mark.parametrize("overflows", [False, True])
def test_steps_that_are_dealt_into_piles_give_the_same_runs(
    space, species, replicates, overflows, random_model, as_if_large, packed_runs, monkeypatch
):
    options = {"over": {"sigma": [0.1, 0.13]}, "replicates": replicates, "bundled": True, "keep": "final"}
    expected, _ = swept(space, 3, random_model(species, 1), **options)
    made = []

    def new_piles(*arguments):
        piles = _piles.new_piles(*arguments)
        if overflows:  # room for little more than one stretch
            piles = piles._replace(steps=piles.steps[:, : 3 * 1100].copy())
        made.append(len(piles.sizes))
        return piles

    monkeypatch.setattr(_piles, "_FEWEST_PLANES", 0)
    monkeypatch.setattr(_piles, "_LEAST_BAND_BITS", 8)
    monkeypatch.setattr(packed_run, "new_piles", new_piles)
    xr.testing.assert_identical(swept(space, 3, random_model(species, 1), **options)[0], expected)
    assert min(made) >= 20


@pytest.mark.parametrize("species", [2, 3, 9])
@pytest.mark.parametrize("sites", [15, 241, 4099])
def test_densities_are_the_shares_of_the_final_state(random_model, packed_runs, species, sites):
    options = {"keep": ("density", "final"), "until": None, "record_every": None, "initial": "full"}
    runs, _ = swept(rps.Lattice(sites), 1, random_model(species, 1), **BUNDLE, **options)
    shares = [(runs["final"].values == state).sum(axis=1) / sites for state in range(1, species + 1)]
    assert packed_runs
    assert_array_equal(runs["density"].isel(time=-1), np.transpose(shares))


def test_densities_stay_0_after_every_run_of_a_deck_has_died_out(packed_runs, monkeypatch):
    options = {"model": rps.Model.from_reactions("A -> 0 : 0.6"), "keep": "density", "until": None, **BUNDLE}
    swept(generations=60, **options)  # compiles
    monkeypatch.setattr(np, "empty", lambda shape, dtype=float: np.ones(shape, dtype))  # as used memory is
    runs, _ = swept(generations=60, **options)
    assert packed_runs and runs["extinction_time"].max() < 50
    assert not runs["density"].sel(time=slice(50, None)).any()


def test_densities_need_no_more_than_a_few_bits_a_site_for_each_run():
    space, options = rps.Lattice((200, 200)), {"replicates": 256, "bundled": True, "keep": "density"}
    swept(SPACE, 1, **options)  # compiles
    tracemalloc.start()
    swept(space, 1, **options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert 2 < 8 * peak / (256 * space.sites) < 4


@pytest.mark.parametrize("free, is_packed", [(10**10, True), (10**9, False)])
def test_free_memory_alone_limits_the_size(free_memory, monkeypatch, free, is_packed):
    jobs = []
    monkeypatch.setattr(_sweep, "execute", lambda planned, *_: jobs.extend(planned))
    free_memory(free)
    swept(rps.Lattice((4000, 4000)), 100, keep="density", workers=8, **BUNDLE)
    assert [isinstance(job, _packed_job.PackedJob) for job in jobs] == [is_packed]
    assert is_packed or "they need 1.6 GB of memory, and 500 MB can be spared" in jobs[0].note


def test_workers_wait_for_memory_and_say_so(free_memory, monkeypatch):
    options = {"replicates": 768, "bundled": True, "workers": 3}
    expected, notes = swept(**options)
    assert not notes
    packs, most_packs, work = set(), [], _packed_job.PackedJob.work

    def counted(job, seconds):
        packs.add(job)
        most_packs.append(len(packs))
        done = work(job, seconds)
        if not job.runs:
            packs.remove(job)
        return done

    monkeypatch.setattr(_packed_job.PackedJob, "work", counted)
    free_memory(600_000)  # a deck takes 260 kB
    runs, notes = swept(**options)
    xr.testing.assert_identical(runs, expected)
    assert max(most_packs) == 1 and len(notes) == 1 and "some workers are idle" in notes[0]


@pytest.mark.parametrize("options", [BUNDLE, POINTS], ids=["bundle", "points"])
def test_runs_whose_records_outgrow_the_memory_go_on_in_smaller_packs(free_memory, monkeypatch, options):
    space, handed_over, unpack = rps.Lattice((16, 16)), [], _packed_job.PackedJob._unpack
    measure = {"sum": lambda run: (run["lattice"].values * np.arange(256).reshape(16, 16)).sum()}
    options = options | {"measure": measure, "snapshot_every": 1, "until": None, "keep": "density"}
    expected, _ = swept(space, 40, **options)

    def noted(job, under_way, run):
        handed_over.append(under_way.is_handed_over)
        unpack(job, under_way, run)

    monkeypatch.setattr(_packed_job.PackedJob, "_unpack", noted)
    free_memory(expected["duration"].size * 2000 + 500_000)  # the densities kept, and some 30 runs' snapshots
    runs, notes = swept(space, 40, **options)
    xr.testing.assert_identical(runs, expected)
    assert len(notes) == 1 and re.search(r"only \d+ at a time.*Raise snapshot_every", notes[0])
    assert not any(handed_over)


SOIL = rps.Lattice((8, 8), fields={"soil": np.linspace(0, 1, 64).reshape(8, 8)})
ON_SOIL = rps.Model.from_reactions(MODEL.reactions.replace(": mu", ": mu * soil"))


@pytest.mark.parametrize(
    "options, words",
    [
        ({"until": "frozen", **BUNDLE}, 'frozen state.*until="monoculture"'),
        ({"until": "frozen", **POINTS}, "frozen state"),
        ({"model": ON_SOIL, **BUNDLE}, "distinct values.*round the fields"),
        ({"model": ON_SOIL, "until": "frozen", **BUNDLE}, "round the fields"),
        ({"until": "frozen", "replicates": 70}, None),
        ({"until": "frozen", "independent": True, **POINTS}, None),
    ],
)
def test_a_long_sweep_says_once_what_the_kernel_cannot_take(monkeypatch, options, words):
    assert not swept(SOIL, **options)[1]
    monkeypatch.setattr(_plan, "_STEPS_WORTH_NOTE", 1000)
    notes = swept(SOIL, workers=2, **options)[1]
    assert [bool(re.search(words, note)) for note in notes] == ([True] if words else [])


def test_points_that_cannot_be_packed_hold_up_no_others_and_are_noted(monkeypatch):
    jobs = []
    monkeypatch.setattr(_sweep, "execute", lambda planned, *_: jobs.extend(planned))
    # The rate is out of range only where the partner is no neighbour, and only if k is above 0.05.
    model = rps.Model.from_reactions(["A B -> A A : k / (near(B) + 0.05)"], "AB", {"k": 0.01})
    over = {"k": [0.01, 0.02, 0.03, 0.1]}
    space = rps.Lattice((40, 40), long_range=0.1)
    swept(space, 10**6, model, over=over, replicates=256, bundled=True, until=None, initial="full")
    assert sum(job.runs for job in jobs if isinstance(job, _packed_job.PackedJob)) == 3 * 256
    assert jobs[-1].runs == 256 and "out of range" in jobs[-1].note


def test_fewer_runs_are_worth_packing_where_single_runs_count_neighbours():
    for bundled in (False, True):
        assert 2 * _costs.break_even_runs(20, bundled, uses_near=True) < _costs.break_even_runs(20, bundled)


@pytest.mark.filterwarnings("ignore:the tiles of")
def test_tiled_runs_wait_for_memory_too(free_memory):
    options = {"space": rps.Lattice((256, 256)), "tiled": True, "over": {"p_ab": [0.5, 1]}, "workers": 2}
    expected, notes = swept(**options)
    assert not notes
    free_memory(400_000)  # a run takes 160 kB
    runs, notes = swept(**options)
    xr.testing.assert_identical(runs, expected)
    assert len(notes) == 1 and "some workers are idle" in notes[0]


def test_the_bar_shows_how_far_a_long_pack_has_come(as_if_large, monkeypatch):
    shown = []
    monkeypatch.setattr(_reporter, "_STANDSTILL_SECONDS", 0)
    monkeypatch.setattr("rps_ibm.ibm.single.kernel.STEPS_PER_CALL", 1)
    monkeypatch.setattr("tqdm.tqdm.set_postfix_str", lambda _, text, refresh: shown.append(text))
    swept(generations=3, **BUNDLE)
    assert shown == ["generation 1", "generation 2", "generation 3", ""]


def test_a_cluster_goes_by_its_smallest_worker_and_by_the_client():
    plenty, gigabyte = _memory.Allowance(1e12, 1e12), 10**9
    assert _memory.cluster_allowance(plenty, [6 * gigabyte, 60 * gigabyte]) == (11 * gigabyte, gigabyte)
    assert _memory.cluster_allowance(_memory.Allowance(3e8, 3e8), [60 * gigabyte]) == (1e8, 1e8)
    assert _memory.cluster_allowance(plenty, []) == _memory.cluster_allowance(plenty, [0]) > (0, 0)

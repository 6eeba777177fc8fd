"""A run with a checkpoint ends as an unbroken one does, whatever happens on the way."""

import json
import shutil
import signal
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import rps_ibm as rps
from rps_ibm.continuum.ode.well_mixed import LotkaVolterra
from rps_ibm.ibm.single.run import Run
from rps_ibm.results.checkpoint import Checkpoint

FORMATS = Path(__file__).with_name("formats")
MODEL, SPACE = rps.Model.cyclic(0.8), rps.Lattice((9, 10))


class Killed(BaseException):
    """Unlike Ctrl-C, it gives the run no chance to write."""


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.checkpoint"


@pytest.fixture(autouse=True)
def short_strides(monkeypatch):
    monkeypatch.setattr("rps_ibm.ibm.simulation.generations_per_call", lambda *_: 7)


def run(path, generations=100, model=MODEL, **options):
    return rps.simulate(model, SPACE, generations, checkpoint=path, **{"checkpoint_every": 0} | options)


def broken(path, writes=3, error=Killed, function=run, **options):
    """Stop a run just after its checkpoint number ``writes``."""
    write, count = Checkpoint.write, iter(range(1, 10**6))

    def write_and_stop(*arguments):
        write(*arguments)
        if next(count) == writes:
            raise error

    with pytest.MonkeyPatch.context() as patch, pytest.raises(error) as stopped:
        patch.setattr(Checkpoint, "write", write_and_stop)
        function(path, **options)
    return stopped.value


def query(path, statement):
    with closing(sqlite3.connect(path, isolation_level=None)) as database:
        return database.execute(statement).fetchall()


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"record_every": 3, "snapshot_every": 14},
        {"record_every": None, "snapshot_every": 1, "replicate": 4},
        {"generations": 10**9, "until": "monoculture", "snapshot_every": 5},
        {"initial": "an earlier run", "record_every": 4},
    ],
    ids=lambda options: " ".join(options),
)
def test_it_resumes_to_the_unbroken_result(path, options):
    if "initial" in options:  # made here, since every worker would compile it while the tests are collected
        options = options | {"initial": rps.simulate(MODEL, SPACE, 11, initial={"A": 0.5, "B": 0.3}, seed=2)}
    unbroken = run(None, seed=1, **options)
    broken(path, 2, seed=1, **options)
    broken(path, 1, seed=1, **options)
    xr.testing.assert_identical(run(path, seed=1, **options), unbroken)
    xr.testing.assert_identical(run(path, seed=1, **options), unbroken)  # from its end


def test_it_goes_on_from_the_checkpoint_with_its_seed(path):
    seen = []
    options = {"snapshot_every": 10, "on_snapshot": lambda generation, cells: seen.append(generation)}
    broken(path, 5, **options)
    seed = json.loads(query(path, "SELECT provenance FROM run")[0][0])["seed"]
    resumed = run(path, **options)
    assert seen == list(range(0, 101, 10))
    xr.testing.assert_identical(resumed, run(None, seed=seed, **options))


def test_ctrl_c_writes_one(path):
    def ctrl_c(generation, cells):
        seen.append(generation)
        if generation == 30:
            raise KeyboardInterrupt

    seen, options = [], {"snapshot_every": 30, "on_snapshot": ctrl_c, "checkpoint_every": 60}
    with pytest.raises(rps.Interrupted):
        run(path, **options)
    assert run(path, **options).duration == 100 and seen == [0, 30, 60, 90, 100]


def test_no_snapshot_is_lost_to_ctrl_c_as_the_kernel_returns(path, monkeypatch):
    def advance_until_ctrl_c(self, *arguments):
        advance(self, *arguments)
        if self.generation == 30:
            monkeypatch.setattr(Run, "advance", advance)
            raise KeyboardInterrupt

    seen, advance = [], Run.advance
    options = {"snapshot_every": 30, "on_snapshot": lambda generation, cells: seen.append(generation)}
    monkeypatch.setattr(Run, "advance", advance_until_ctrl_c)
    with pytest.raises(rps.Interrupted):
        run(path, **options)
    run(path, **options)
    assert seen == [0, 30, 60, 90, 100]


@pytest.mark.parametrize("function", [rps.simulate, rps.solve_pde])
def test_ctrl_c_while_the_result_is_made_loses_nothing(path, function):
    def ctrl_c_at_the_last(generation, state):
        seen.append(generation)
        if generation == 15:
            raise KeyboardInterrupt

    seen, options = [], {"seed": 1, "snapshot_every": 10}
    with pytest.raises(rps.Interrupted) as stopped:
        function(MODEL, SPACE, 15, on_snapshot=ctrl_c_at_the_last, checkpoint=path, **options)
    assert seen == [0, 10, 15] and query(path, "SELECT count(*) FROM run") == [(1,)]
    unbroken = function(MODEL, SPACE, 15, on_snapshot=lambda *_: None, **options)
    xr.testing.assert_identical(stopped.value.result, unbroken)


def test_ctrl_c_while_it_is_opened_leaves_it_free(path, monkeypatch):
    def open_and_ctrl_c(*arguments):
        monkeypatch.setattr(Checkpoint, "__init__", open_file)
        open_file(*arguments)
        signal.raise_signal(signal.SIGINT)

    open_file = Checkpoint.__init__
    monkeypatch.setattr(Checkpoint, "__init__", open_and_ctrl_c)
    with pytest.raises(KeyboardInterrupt):
        run(path)
    assert run(path).duration == 100


def test_each_checkpoint_writes_only_what_is_new(path, monkeypatch):
    monkeypatch.setattr("rps_ibm.results.checkpoint._BLOCK", 400)
    run(path, 70, snapshot_every=1)
    stops = [stop for (stop,) in query(path, "SELECT stop FROM blocks WHERE name = 'density' ORDER BY rowid")]
    assert stops == [24 * (1 + generation) for generation in range(7, 71, 7)]
    assert query(path, "SELECT count(*) FROM blocks WHERE is_state") == [(3,)]
    resumed = run(path, 70, snapshot_every=1)
    xr.testing.assert_identical(resumed, rps.rerun(resumed))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"seed": 2}, "seed is 1 there and 2 here"),
        ({"model": rps.Model.cyclic(0.8, mu=0.1)}, "model.mu is 0.2 there and 0.1 here"),
        ({"generations": 50}, "generations is 100 there and 50 here"),
        ({"snapshot_every": 6}, "snapshot_every is 5 there and 6 here"),
        ({"on_snapshot": print}, "on_snapshot is False there and True here"),
        ({"initial": np.ones((9, 10), int)}, "initial.kind"),
    ],
)
def test_another_run_is_refused(path, changes, message):
    broken(path, seed=1, snapshot_every=5)
    before = path.read_bytes()
    with pytest.raises(ValueError, match=f"holds another run: .*{message}"):
        run(path, **{"seed": 1, "snapshot_every": 5} | changes)
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("PRAGMA user_version = 99", "version 99.*upgrade"),
        ("PRAGMA application_id = 1", "not a run's checkpoint"),
        ("DELETE FROM blocks WHERE name = 'cells'", "damaged"),
        ("DELETE FROM blocks WHERE name = 'density' AND stop = 360", "damaged"),
        ("UPDATE blocks SET bytes = x'789c00' WHERE name = 'cells'", "damaged"),
    ],
)
def test_a_damaged_foreign_or_newer_one_is_refused(path, statement, message):
    broken(path)
    query(path, statement)
    with pytest.raises(ValueError, match=message):
        run(path)


def test_it_is_locked_from_the_start(path):
    with closing(Checkpoint(path)), pytest.raises(OSError, match="in use by another run"):
        run(path)


def test_a_full_disk_stops_the_checkpoints_and_not_the_run(path):
    options = {"generations": 500, "snapshot_every": 1, "seed": 1}
    with closing(Checkpoint(path, 0)) as small, pytest.warns(match="disk is full.*The run goes on"):
        small._database.execute("PRAGMA max_page_count = 6")
        result = run(small, **options)
    assert 0 < query(path, "SELECT max(stop) FROM blocks")[0][0] < result.lattice.nbytes
    xr.testing.assert_identical(run(path, **options), result)


def solve(path, generations=60, model=MODEL, **options):
    return rps.solve_pde(model, SPACE, generations, checkpoint=path, checkpoint_every=0, **options)


@pytest.mark.parametrize("error", [Killed, KeyboardInterrupt])
@pytest.mark.parametrize(
    "options",
    [
        {"step": 0.3},
        {"laplacian": "spectral", "diffusion": 2, "step": 0.25},
        {"method": "rk4", "on_snapshot": lambda generation, field: None},
        {"model": rps.Model([[0, 1], [0, 0]]), "generations": 10**4, "until": "monoculture"},
    ],
    ids=lambda options: " ".join(options),
)
def test_the_pde_resumes_to_the_unbroken_result(path, options, error):
    options = options | {"snapshot_every": 7}
    broken(path, 3, error, solve, **options)
    resumed = solve(path, **options)
    seed = json.loads(query(path, "SELECT provenance FROM run")[0][0])["seed"]
    xr.testing.assert_identical(resumed, solve(None, seed=seed, **options))
    xr.testing.assert_identical(solve(path, **options), resumed)  # from its end
    with pytest.raises(ValueError, match="function is 'solve_pde' there and 'simulate' here"):
        run(path)


def test_the_pde_repeats_no_work(path):
    seen = []
    options = {"snapshot_every": 10, "on_snapshot": lambda generation, field: seen.append(generation)}
    broken(path, 3, function=solve, **options)
    solve(path, **options)
    assert seen == list(range(0, 61, 10))


def test_a_checkpoint_of_the_pde_of_version_1_resumes(path):
    shutil.copy(FORMATS / "pde-v1.checkpoint", path)
    options = {"snapshot_every": 10, "step": 0.5}
    resumed, unbroken = solve(path, **options), solve(None, seed=5, **options)
    xr.testing.assert_allclose(resumed, unbroken, atol=1e-4)  # solvers may improve


def test_a_checkpoint_of_version_1_resumes(path):
    shutil.copy(FORMATS / "run-v1.checkpoint", path)
    xr.testing.assert_identical(run(path, snapshot_every=10), run(None, snapshot_every=10, seed=5))


FLASK, UNEVEN = rps.Model.cyclic(0.7, 0.8, 1, mu=0.3, sigma=0.3, epsilon=0), [0.3, 0.2, 0.1]


def orbit(path, generations=3000, pairs=False, **options):
    options = {"initial": UNEVEN, "checkpoint": path, "checkpoint_every": 0} | options
    if pairs:
        return rps.pair_approximation(
            FLASK.with_reactions("A -> B : 0.1", cyclic=True), SPACE, generations, **options
        )
    return rps.mean_field(FLASK, generations, **options)


@pytest.mark.parametrize("error", [Killed, KeyboardInterrupt])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"record_every": None, "threshold": 1e-30},
        {"until": "monoculture", "generations": 10**9, "record_every": 7, "threshold": 1e-100},
        {"initial": rps.mean_field(FLASK, 11, initial=UNEVEN), "record_every": 4},
        {"pairs": True, "record_every": 50},
    ],
    ids=lambda options: " ".join(options),
)
def test_an_ode_resumes_to_the_unbroken_result(path, options, error):
    unbroken = orbit(None, **options)
    broken(path, 1, error, orbit, **options)
    broken(path, 1, error, orbit, **options)
    xr.testing.assert_identical(orbit(path, **options), unbroken)
    xr.testing.assert_identical(orbit(path, **options), unbroken)  # from its end
    with pytest.raises(ValueError, match="holds another run: threshold"):
        orbit(path, **options | {"threshold": 0.01})


def test_an_ode_repeats_no_work_after_ctrl_c_inside_the_solver(path, monkeypatch):
    calls, slopes, ctrl_c_at = [], LotkaVolterra.slopes, None

    def counted(*arguments):
        calls.append(None)
        if len(calls) == ctrl_c_at:
            raise KeyboardInterrupt
        return slopes(*arguments)

    monkeypatch.setattr(LotkaVolterra, "slopes", counted)
    options = {
        "model": rps.Model.cyclic(sigma=0, zeta=0.3, epsilon=0),
        "generations": 4000,
        "initial": UNEVEN,
    }
    unbroken, whole = rps.mean_field(**options), len(calls)
    ctrl_c_at = whole + whole * 9 // 10
    with pytest.raises(rps.Interrupted) as stopped:
        rps.mean_field(**options, checkpoint=path)
    assert stopped.value.result["stop_reason"] == "interrupted"
    xr.testing.assert_equal(rps.rerun(stopped.value.result)["density"], stopped.value.result["density"])
    calls.clear()
    xr.testing.assert_identical(rps.mean_field(**options, checkpoint=path), unbroken)
    assert len(calls) < 0.6 * whole


def test_a_checkpoint_of_an_ode_of_version_1_resumes(path):
    shutil.copy(FORMATS / "ode-v1.checkpoint", path)
    resumed, unbroken = orbit(path, record_every=100), orbit(None, record_every=100)
    xr.testing.assert_allclose(resumed, unbroken, atol=1e-6)  # solvers may improve

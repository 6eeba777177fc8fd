import numpy as np
import pytest
import xarray as xr

import rps_ibm as rps


@pytest.fixture(scope="session")
def made_up_sweep():
    """Makes a sweep in which A dies at ``times``, unless that is past ``cap``; replicates come last."""

    def make(times, cap=np.inf, **over):
        times = np.asarray(times, dtype=float)
        dims = (*over, "replicate")
        extinction = np.full((*times.shape, 3), np.nan)
        extinction[..., 0] = np.where(times > cap, np.nan, times)
        variables = {
            "extinction_time": ((*dims, "species"), extinction),
            "duration": (dims, np.minimum(times, cap)),
            "stop_reason": (dims, np.where(times > cap, "cap", "first_extinction").astype(object)),
        }
        runs = xr.Dataset(
            variables, {**over, "replicate": np.arange(times.shape[-1]), "species": list("ABC")}
        )
        return runs.assign(rps.classify(runs).data_vars)

    return make


@pytest.fixture(scope="session")
def made_up_run():
    """Makes a run from states, 10 generations apart. A 1D state may be text, with "." for an empty site."""

    def make(*states, boundary="periodic"):
        cells = np.array(
            [[".ABC".index(c) for c in s] if isinstance(s, str) else s for s in states], np.uint8
        )
        run = rps.simulate(rps.Model.cyclic(), rps.Lattice(cells.shape[1:], boundary), 0, seed=0)
        run = run.assign_coords(snapshot=10 * np.arange(len(cells)))
        return run.assign(lattice=(("snapshot", *run["final"].dims), cells))

    return make

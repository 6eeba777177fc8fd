"""The limit of a large well-mixed system."""

from __future__ import annotations

import xarray as xr

from rps_ibm.continuum._start import initial_log_means, resolve_means
from rps_ibm.continuum.ode._orbit import solve
from rps_ibm.continuum.ode.well_mixed import well_mixed
from rps_ibm.initial import Initial
from rps_ibm.model import Model, check_model, mixed_transitions


def mean_field(
    model: Model,
    generations: int,
    *,
    initial: Initial = "random",
    until: str | None = None,
    threshold: float = 1e-3,
    record_every: int | None = 1,
    progress: bool | None = None,
) -> xr.Dataset:
    """Solve the equations that the model's reactions give a large well-mixed system, in generations.

    A reaction of states a and b happens at its rate times ``u_a u_b``, and ``near(X)`` is the density of X.
    For the winning-probability model this is System (4) of Depraetere et al. (2018), whose time is ``2 mu``
    times ours. It is solved in log densities, so a species is followed however rare it becomes.
    `fixed_points` gives the fixed points and their stability.

    - ``initial``: the mean densities of whatever `simulate` takes, a list with a density for each
      species, or an earlier run or solution, whose clock carries on.
    - ``until``: ``"first_extinction"`` or ``"monoculture"``; ``generations`` is then a cap.
    - ``threshold``: a species is extinct from the generation at which it falls below this for good. One
      that will return, however long after the end, is not extinct; nor is one that a survivor makes.
    - ``record_every``, ``progress``: as in `simulate`.

    Returns ``density(time, species)`` and its logarithm ``log_density``, ``extinction_time(species)``,
    ``duration`` and ``stop_reason``. ``axis_time`` is when the orbit first comes within ``threshold`` of a
    coordinate axis (Fig. 3 of the paper; NaN if it has not), and ``axis_species`` names that axis.
    Ctrl-C raises `Interrupted`.
    """
    check_model(model)
    table, start = mixed_transitions(model), resolve_means(initial, model.species)
    kinetics = well_mixed(table, model.species)
    return solve(
        "mean_field",
        table,
        kinetics,
        kinetics.state_of(initial_log_means(start, len(model.species))),
        progress,
        model=model,
        generations=generations,
        initial=start,
        until=until,
        threshold=threshold,
        record_every=record_every,
    )

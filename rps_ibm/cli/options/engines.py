"""One run, by the individual-based model, the mean field, the pair approximation or the PDE."""

from __future__ import annotations

import importlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import click

from rps_ibm.cli.options.command import Decorator, flag, section
from rps_ibm.cli.options.shared import progress_option, tiled_option, until_option
from rps_ibm.cli.options.types import GRID, NUMBER, WHOLE

if TYPE_CHECKING:
    import xarray as xr

    from rps_ibm.cli.options.setup import Setup

_FUNCTIONS = {"ibm": "simulate", "ode": "mean_field", "pair": "pair_approximation", "pde": "solve_pde"}
_DEFAULT_GENERATIONS = 2000
_DEFAULT_CAP = 10**6
_STOP_RULES = ("first_extinction", "monoculture", "frozen", "none")
# `compare` has these flags too, and hands them on to the function of that name.
_PDE_OPTIONS = {
    "grid": click.option(
        "--grid", type=GRID, help="The PDE's grid points, such as 128x128.  [default: the lattice]"
    ),
    "step": click.option(
        "--step", type=NUMBER, help="The PDE's time step in generations.  [default: automatic]"
    ),
    "diffusion": click.option(
        "--diffusion", type=NUMBER, help="In squared sites per generation.  [default: from epsilon]"
    ),
    "laplacian": click.option("--laplacian", metavar="differences|spectral", help="[default: differences]"),
    "method": click.option(
        "--method", metavar="etdrk4|rk4", help="How the PDE is stepped in time.  [default: etdrk4]"
    ),
}
# The options that not every engine takes, by the names of its function's arguments.
_OPTIONS_OF = {
    "ibm": ("record_every", "replicate", "snapshot_every", "bundled", "tiled"),
    "ode": ("record_every", "threshold"),
    "pair": ("record_every", "threshold"),
    "pde": ("record_every", "replicate", "snapshot_every", "threshold", *_PDE_OPTIONS),
}


def length_options(until: str) -> Decorator:
    """Add the options that `stopping` takes. ``until`` is the default that the help names."""
    length = f"The length or, with a stop rule, the cap.  [default: {_DEFAULT_GENERATIONS}, or a cap of 1e6]"
    return lambda command: click.option("--generations", "-g", type=WHOLE, help=length)(
        until_option(until)(command)
    )


def stopping(setup: Setup, generations: int | None, until: str | None, default: str) -> dict[str, Any]:
    """Return the arguments ``generations`` and ``until``. ``default`` is the stop rule if none is given."""
    from rps_ibm._plumbing.checks import one_of

    if default == "monoculture" and len(setup.model.species) == 1:  # which it is from the start
        default = "first_extinction"
    rule = one_of(
        "stop rule", setup.setting("until", until, default) or "none", _STOP_RULES, argument="until"
    )
    length = setup.setting(
        "generations", generations, _DEFAULT_GENERATIONS if rule == "none" else _DEFAULT_CAP
    )
    return {"generations": length, "until": None if rule == "none" else rule}


_run = section(
    "Running",
    click.option(
        "--engine",
        type=click.Choice(list(_FUNCTIONS), case_sensitive=False),
        help="Individuals, the mean field, the pair approximation, or the reaction-diffusion "
        "equation.  [default: ibm]",
    ),
    length_options("none"),
    click.option("--replicate", type=WHOLE, help="Which of the seed's streams, as in a sweep.  [default: 0]"),
    click.option(
        "--bundled/--no-bundled", default=None, help="The run that a bundled sweep has for this replicate."
    ),
    tiled_option,
    click.option("--record-every", type=WHOLE, help="Generations between recorded densities.  [default: 1]"),
    progress_option,
)
continuum_options = section(
    "ODE and PDE",
    click.option("--threshold", type=NUMBER, help="The density that counts as extinct.  [default: 0.001]"),
    *_PDE_OPTIONS.values(),
)


def engine_options(command: Callable[..., object]) -> Callable[..., object]:
    """Add the options that `plan` takes."""
    return _run(continuum_options(command))


@dataclass(frozen=True)
class EngineCall:
    """A call of one engine's function, yet to be made."""

    engine: str
    arguments: dict[str, Any]

    def __call__(self, **more: object) -> xr.Dataset:
        """Return the result of the call, with ``more`` arguments or other values."""
        function = getattr(importlib.import_module("rps_ibm"), _FUNCTIONS[self.engine])
        return function(**(self.arguments | more))


def plan(
    setup: Setup,
    engine: str | None,
    generations: int | None,
    until: str | None,
    progress: bool | None,
    **given: object,
) -> EngineCall:
    """Return the call that the options describe. ``given`` has those that only some engines take."""
    from rps_ibm.results.inspection import check_repeatable, made_by

    check_repeatable(setup.saved)
    source = made_by(setup.initial if setup.saved is None else setup.saved)
    engine = engine or next((name for name, function in _FUNCTIONS.items() if function == source), "ibm")
    given = {name: value for name, value in given.items() if value is not None}
    if foreign := [name for name in given if name not in _OPTIONS_OF[engine]]:
        raise ValueError(f"{flag(foreign[0])} has no meaning for --engine {engine}")

    arguments = {name: setup.recorded[name] for name in _OPTIONS_OF[engine] if name in setup.recorded} | given
    arguments |= stopping(setup, generations, until, "none")
    arguments |= {"model": setup.model, "initial": setup.initial, "progress": progress}
    if engine != "ode":
        arguments["space"] = setup.space
    if engine in ("ibm", "pde"):
        arguments["seed"] = setup.seed
    if engine == "ibm" and setup.saved is not None:  # an exact result may have begun from a tiled run
        arguments.setdefault("tiled", False)
    return EngineCall(engine, arguments)

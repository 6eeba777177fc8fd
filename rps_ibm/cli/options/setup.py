"""From the shared options to a model, a space, an initial state and parameter points."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from rps_ibm.cli.options.command import chosen
from rps_ibm.cli.options.model import contest_model, contests_given, rules_given
from rps_ibm.cli.options.reactions import reaction_model, reactions_given
from rps_ibm.cli.options.space import space_and_start
from rps_ibm.initial import carried_over
from rps_ibm.model import Model
from rps_ibm.results import provenance as _provenance
from rps_ibm.results.inspection import made_by, selected, swept_names
from rps_ibm.results.netcdf import load
from rps_ibm.results.parameter_names import coordinate_of
from rps_ibm.running.grid import Grid
from rps_ibm.space import Space

if TYPE_CHECKING:
    from rps_ibm.contests import Contests


@dataclass(frozen=True)
class Setup:
    """``saved`` is the result in the file ``source``. Its ``recorded`` arguments stand in for options."""

    model: Model
    space: Space
    initial: Any
    seed: int | None
    over: Any
    source: Path | None
    saved: xr.Dataset | None
    recorded: dict[str, Any]
    contests: Contests | None

    def setting(self, name: str, given: Any, default: Any = None) -> Any:
        return self.recorded.get(name, default) if given is None else given


def build_setup(options: dict[str, Any], default_size: tuple[int, ...]) -> Setup:
    saved = load(options["saved"]) if options.get("saved") else None
    if made_by(saved) == "islands":
        raise ValueError(f"{options['saved']} is an island history, which has no model to run")
    recorded = _recorded_arguments(saved, dict(options["at"]) if "at" in options else None)
    initial, earlier = options["initial"], recorded
    if isinstance(initial, Path) and _is_result(initial):
        initial = load(initial)
        earlier = _provenance.arguments(initial) | recorded

    over = _over(options, recorded)
    file = reactions_given(options, earlier.get("model"))
    model = file and reaction_model(file, options, over)
    contests = contests_given(options, recorded.get("contests"))
    rules = {} if model else rules_given(options, earlier.get("model"), contests)
    species = (model or Model(rules["win"], species=rules["species"])).species
    usual_space, usual_start = (file.space, file.initial) if file else (None, None)
    space, initial = space_and_start(
        options, earlier.get("space"), usual_space, default_size, initial, species
    )
    space = file.with_random_fields(space) if file else space
    if initial is None:
        initial = carried_over(recorded.get("initial", usual_start or "random"), recorded.get("space"), space)
    return Setup(
        model or contest_model(options, rules, space, set(swept_names(over))),
        space,
        initial,
        recorded.get("seed") if options["seed"] is None else options["seed"],
        over,
        options.get("saved"),
        saved,
        recorded,
        contests,
    )


def _recorded_arguments(saved: xr.Dataset | None, at: dict[str, float] | None) -> dict[str, Any]:
    """The arguments that made ``saved``. With ``at``, even an empty one, those of one of its points."""
    recorded = {} if saved is None else _provenance.arguments(saved)
    if at and not recorded.get("over"):
        raise ValueError("--at picks a point of a saved sweep, and there is none to pick from")
    if saved is None or at is None or not recorded.get("over"):
        return recorded
    grid = Grid(recorded["model"], recorded["space"], recorded.pop("over"))
    numbers = xr.Dataset(
        {"point number": (grid.dims, np.arange(grid.count).reshape(grid.shape))}, grid.coords
    )
    left = selected(numbers, at)
    if left["point number"].size > 1:
        example = " ".join(f"--at {dim}={left[dim].values[0]:g}" for dim, n in left.sizes.items() if n > 1)
        raise ValueError(
            f"this leaves {left['point number'].size:,} points of the sweep: pick one, as in {example}"
        )
    number = left["point number"].item()
    recorded["model"], recorded["space"] = grid.at(number)
    if "seed" in saved:  # independent points have one each
        recorded["seed"] = int(
            saved["seed"].transpose(*(coordinate_of(saved, dim) for dim in grid.dims)).values.flat[number]
        )
    return recorded


def _is_result(path: Path) -> bool:
    with path.open("rb") as file:
        return path.suffix.lower() == ".nc" or file.read(4) == b"\x89HDF"


def _over(options: dict[str, Any], recorded: dict[str, Any]) -> Any:
    if "over" not in options:
        return None
    source = chosen("over", "points")
    if source == "points":
        from rps_ibm.readers.tables._tables import read_points

        return read_points(options["points"], **options["table"].of(options["points"]))
    names = [axis.name for axis in options["over"]]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise ValueError(f"--over names {repeated[0]} twice: join its values with commas")
    return {axis.name: axis.values for axis in options["over"]} if source else recorded.get("over")

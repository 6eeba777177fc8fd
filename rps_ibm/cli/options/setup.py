"""From the shared options to a model, a space, an initial state and parameter points."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import xarray as xr

from rps_ibm.cli.options.command import chosen
from rps_ibm.cli.options.model import contest_model, contests_given, rules_given
from rps_ibm.cli.options.reactions import reaction_model, reactions_given
from rps_ibm.cli.options.setup_options import SetupOptions
from rps_ibm.cli.options.space import space_and_start
from rps_ibm.cli.options.types import Assignments, TypedStart
from rps_ibm.cli.terminal import note
from rps_ibm.initial import Initial, Start, carried_over
from rps_ibm.model import Model
from rps_ibm.results import provenance
from rps_ibm.results.inspection import made_by, selected, swept_names
from rps_ibm.results.netcdf import load
from rps_ibm.results.parameter_names import coordinate_of
from rps_ibm.running.grid import Grid, Over
from rps_ibm.space import Space

if TYPE_CHECKING:
    from rps_ibm.contests import Contests

_Value = TypeVar("_Value")


@dataclass(frozen=True)
class Setup:
    """What a command is to simulate.

    Attributes:
        model: The rules and their rates.
        space: Where the individuals live.
        initial: The start: whatever the library takes as ``initial``, or one that a result has recorded.
        seed: The seed, or None if one is to be drawn.
        over: The parameter points of a command that runs many.
        contests: The record that the winning probabilities come from, if there is one.
        saved: The result that the command was given as its argument, if any.
        recorded: The arguments that made ``saved``. They stand in for options that are not given.
        options: The options that all this was made from.
    """

    model: Model
    space: Space
    initial: Any
    seed: int | None
    over: Over
    contests: Contests | None
    saved: xr.Dataset | None
    recorded: dict[str, Any]
    options: SetupOptions

    @property
    def source(self) -> Path | None:
        """The file that ``saved`` was read from."""
        return self.options.saved

    @property
    def goes_on_from_tiles(self) -> bool:
        """Whether --initial names a tiled run."""
        return isinstance(self.initial, xr.Dataset) and provenance.is_of_tiles(self.initial)

    def setting(self, name: str, given: _Value | None, default: _Value | None = None) -> Any:
        """Return the ``given`` value unless it is None, or the saved result's ``name``, or ``default``."""
        if given is not None:
            return given
        return self.recorded.get(name, default)

    def note_that_runs_are_exact(self) -> None:
        """Tell the user of a command without --tiled that it has none, if it was given a tiled result."""
        if self.recorded.get("tiled") or self.goes_on_from_tiles:
            note("Note: the given result is tiled, but this command makes exact runs, which are far slower.")


def build_setup(options: SetupOptions, default_size: tuple[int, ...]) -> Setup:
    """Return what the options describe.

    What they leave open comes from the saved result, then from a run that --initial goes on from, then from a
    file of reactions, and last from the defaults.
    """
    saved = None if options.saved is None else load(options.saved)
    if made_by(saved) == "islands":
        raise ValueError(f"{options.saved} is an island history, which has no model to run")
    recorded = _recorded_arguments(saved, options.at)
    given_start: TypedStart | xr.Dataset | None = options.space.initial
    earlier = recorded
    if isinstance(given_start, Path) and _is_result(given_start):
        given_start = load(given_start)
        earlier = provenance.arguments(given_start) | recorded
    over = _parameter_points(options, recorded.get("over"))

    def space_for(species: tuple[str, ...], usual: Space | None = None) -> tuple[Space, Initial | None]:
        return space_and_start(options, earlier.get("space"), usual, default_size, given_start, species)

    file = reactions_given(options.model, earlier.get("model"))
    if file is not None:
        model = reaction_model(file, options.model, over)
        contests = contests_given(options.model, options.table, recorded.get("contests"))
        space, start = space_for(model.species, file.space)
        space = file.with_random_fields(space)
        usual_start = file.initial or "random"
    else:
        # The start needs the species' names, and the model's mobility needs the space.
        contests = contests_given(options.model, options.table, recorded.get("contests"))
        rules = rules_given(options.model, options.table, earlier.get("model"), contests)
        space, start = space_for(Model(rules.win, species=rules.species).species)
        model = contest_model(rules, options.model, space, set(swept_names(over)))
        usual_start = "random"

    initial: Initial | Start | None = start
    if initial is None:
        initial = carried_over(recorded.get("initial", usual_start), recorded.get("space"), space)
    seed = recorded.get("seed") if options.seed is None else options.seed
    return Setup(model, space, initial, seed, over, contests, saved, recorded, options)


def _recorded_arguments(saved: xr.Dataset | None, at: Assignments | None) -> dict[str, Any]:
    """Return the arguments that made ``saved``. With ``at``, even an empty one, those of one point."""
    recorded = {} if saved is None else provenance.arguments(saved)
    if saved is None or not recorded.get("over"):
        if at:
            raise ValueError("--at picks a point of a saved sweep, and there is none to pick from")
        return recorded
    if at is None:
        return recorded
    grid = Grid(recorded["model"], recorded["space"], recorded.pop("over"))
    point = _point_at(grid, at)
    recorded["model"], recorded["space"] = grid.at(point)
    if "seed" in saved:  # independent points have one each
        seeds = saved["seed"].transpose(*(coordinate_of(saved, dim) for dim in grid.dims))
        recorded["seed"] = int(seeds.values.flat[point])
    return recorded


def _point_at(grid: Grid, at: Assignments) -> int:
    """Return the number of the one point of ``grid`` at which the parameters have these values."""
    numbers = np.arange(grid.count).reshape(grid.shape)
    left = selected(xr.Dataset({"point number": (grid.dims, numbers)}, grid.coords), dict(at))
    count = left["point number"].size
    if count > 1:
        example = " ".join(f"--at {dim}={left[dim].values[0]:g}" for dim, n in left.sizes.items() if n > 1)
        raise ValueError(f"this leaves {count:,} points of the sweep: pick one, as in {example}")
    return left["point number"].item()


def _is_result(path: Path) -> bool:
    """Return whether the file is NetCDF, by its suffix or its first bytes."""
    with path.open("rb") as file:
        return path.suffix.lower() == ".nc" or file.read(4) == b"\x89HDF"


def _parameter_points(options: SetupOptions, recorded: Over) -> Over:
    """Return the points of --over or --points, or else the ``recorded`` ones."""
    if options.over is None:
        return None
    source = chosen("over", "points")
    if source == "points" and options.points is not None:
        from rps_ibm.readers.tables.tables import read_points

        return read_points(options.points, **options.table.of(options.points))
    if source is None:
        return recorded
    names = [axis.name for axis in options.over]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise ValueError(f"--over names {repeated[0]} twice: join its values with commas")
    return {axis.name: axis.values for axis in options.over}

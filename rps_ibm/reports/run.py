"""What a run was, and how it ended, in a few lines."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from rps_ibm.ibm.tiled.correlation import LARGEST_HARMLESS
from rps_ibm.initial import Start
from rps_ibm.model import Model
from rps_ibm.outcome import classify
from rps_ibm.reports.kinds import RESULT_KINDS
from rps_ibm.reports.text import aligned
from rps_ibm.results import provenance
from rps_ibm.results.inspection import swept_names
from rps_ibm.results.parameter_names import coordinate_of

TILED = "tiled (an approximation)"  # as every summary, window and movie says it

_MOST_PARAMETERS = 24
_ENDINGS = {
    "completed": "Ran to generation {}",
    "cap": "Reached the cap at generation {}",
    "first_extinction": "Stopped in generation {}",
    "monoculture": "Stopped with at most one species left, in generation {}",
    "stalemate": "Stopped in generation {}: no more species can be lost",
    "frozen": "Stopped in generation {}: no reaction can change the state",
    "all_extinct": "Stopped in generation {}: nothing is left alive",
    "undecided": "Ran to generation {}, with a species absent that may or may not be able to return",
    "interrupted": "Interrupted in generation {}",
}


def setting_lines(result: xr.Dataset) -> list[str]:
    """Return two lines on what made a result: the engine, the space and the seed, and then the rules."""
    record = provenance.arguments(result)
    heading = RESULT_KINDS[provenance.read(result)["function"]].heading
    swept = swept_names(record.get("over"))
    if "space" in record:
        heading += f" on {record['space']._description(with_size='size' not in swept)}"
    if record.get("seed") is not None:
        heading += f", seed {record['seed']}"
    if record.get("replicate"):
        heading += f", replicate {record['replicate']}"
    if record.get("bundled"):
        heading += ", bundled"
    if record.get("tiled"):
        heading += f", {TILED}"
    elif isinstance(start := record.get("initial"), Start) and start.tiled:
        heading += ", from a tiled run"
    rules = rules_line(record["model"], ["win"] if "contests" in record else swept)
    varying = []
    for name in swept:
        values = np.unique(result[coordinate_of(result, name)])
        if len(values) == 1:  # a slice of a sweep holds some of its parameters
            rules += f", {name} = {values[0]:g}"
        else:
            varying.append(name)
    if varying:
        rules += f"; varying {', '.join(varying)}"
    return [heading, rules]


def run_summary(run: xr.Dataset) -> list[str]:
    """Return the lines that sum up a run: its settings, how it ended, and a row for each species."""
    ending = _ENDINGS[run["stop_reason"].item()].format(_generation(run["duration"].item()))
    columns = run["species"].values, run["density"].values[-1], run["extinction_time"].values
    rows = [(name, f"{density:.4g}", _generation(time)) for name, density, time in zip(*columns, strict=True)]
    return [
        *setting_lines(run),
        *_time_unit(run),
        *tile_lines(run),
        f"{ending}. {_verdict(run)}",
        "",
        *aligned(("species", "density", "extinct in"), rows),
        "",
    ]


def _verdict(run: xr.Dataset) -> str:
    """Return the sentences on who died out first and who survived."""
    outcome = classify(run)
    if outcome["censored"] and run["stop_reason"] == "undecided":
        return "No extinction is proved."
    if outcome["censored"]:
        verdict = "No species died out."
        rare = run["density"].values[-1] < provenance.read(run).get("threshold", 0)
        if rare.any():
            verdict += f" Below the threshold, but not for good: {', '.join(run['species'].values[rare])}."
        return verdict
    first = _generation(outcome["coexistence_time"].item())
    verdict = f"First extinction: {outcome['first_extinct'].item()}, in generation {first}."
    if survivor := outcome["survivor"].item():
        verdict += f" Survivor: {survivor}."
    return verdict


def _time_unit(run: xr.Dataset) -> list[str]:
    """Return a line on the length of a generation, if the model's rates were normalised."""
    if "time_unit" not in run:
        return []
    return [f"A generation lasts {run['time_unit'].item():.4g} in the time of the rates as written."]


def tile_lines(result: xr.Dataset) -> list[str]:
    """Return a line on how much alike the tiles were, if the run or the sweep was tiled."""
    if "tile_correlation" not in result or result["tile_correlation"].isnull().all():
        return []
    largest = float(result["tile_correlation"].max())
    amount = f"up to {largest:.2g}" if result["tile_correlation"].ndim else f"{largest:.2g}"
    excess = float(result["tile_excess"].max())
    verdict = "Statistics may be wrong." if excess > LARGEST_HARMLESS else "That is seldom harmful."
    return [f"Tiles were correlated by {amount}, which may add {excess:.0%} to a variance. {verdict}"]


def _generation(time: float) -> str:
    return "-" if math.isnan(time) else f"{time:,.15g}"


def rules_line(model: Model, swept: Sequence[str] = ()) -> str:
    """Return the model's numbers in a line, but for those that a sweep replaces."""
    if model._is_from_reactions:
        values = [
            f"{name} = {value:.4g}" for name, value in model._named_parameters.items() if name not in swept
        ]
        if len(values) > _MOST_PARAMETERS:
            values = [*values[: _MOST_PARAMETERS - 1], "..."]
        return ", ".join([f"Reactions of {len(model.species)} species", *values])

    hidden = set(swept)
    if "mobility" in swept:
        hidden.add("epsilon")
    if model.zeta == 0:
        hidden.add("zeta")
    parts = [_game(model, swept)]
    for name in ("mu", "sigma", "zeta", "epsilon"):
        if name not in hidden:
            rates = ",".join(f"{rate:.4g}" for rate in np.ravel(getattr(model, name)))
            parts.append(f"{name} = {rates}")
    return ", ".join(parts)


def _game(model: Model, swept: Sequence[str]) -> str:
    """Return the three winning probabilities if they describe the game, or else the number of species."""
    if len(model.species) == 3 and "win" not in swept:
        probabilities = {"p_ab": model.win[0, 1], "p_bc": model.win[1, 2], "p_ca": model.win[2, 0]}
        if np.allclose(model.win, Model.cyclic(*np.clip(list(probabilities.values()), 0, 1)).win):
            shown = [name if name in swept else f"{value:g}" for name, value in probabilities.items()]
            return f"P = ({', '.join(shown)})"
    return f"{len(model.species)} species"


def density_table(run: xr.Dataset) -> pd.DataFrame:
    """Return a run's densities, with a row for each time and a column for each species."""
    table = pd.DataFrame(run["density"].to_pandas())
    return marked_if_tiled(table.reset_index(allow_duplicates=True), run)


def marked_if_tiled(table: pd.DataFrame, run: xr.Dataset) -> pd.DataFrame:
    """Return a table of a run, with a last column ``tile_correlation`` if the run has that."""
    if "tile_correlation" not in run:
        return table
    return table.assign(tile_correlation=run["tile_correlation"].item())

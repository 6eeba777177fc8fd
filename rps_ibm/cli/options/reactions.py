"""From --reactions, or a saved result's reactions, to a model."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import pandas as pd

from rps_ibm._plumbing.checks import unknown
from rps_ibm.cli.options.command import chosen, flag
from rps_ibm.model import Model
from rps_ibm.readers._reaction_file import ReactionFile, reaction_file

SOURCES = ("p", "game", "circulant", "win", "contests", "reactions")  # each of which gives the rules

_CONTEST_OPTIONS = ("mu", "sigma", "zeta", "epsilon", "mobility", "mobility_definition", "prior")


def reactions_given(options: dict[str, Any], earlier: Model | None) -> ReactionFile | None:
    """None if the model is one of winning probabilities."""
    source = chosen(*SOURCES)
    if source != "reactions":
        return (
            ReactionFile(earlier.reactions) if not source and earlier and earlier._is_from_reactions else None
        )
    given = options["reactions"]
    return reaction_file(given) if isinstance(given, Path) else ReactionFile(given, "--reactions")


def reaction_model(file: ReactionFile, options: dict[str, Any], over: Any) -> Model:
    changes, swept = dict(options["set"]), _first_point(over)
    if "size" in changes:
        raise ValueError("--set cannot change size: use --size")
    given = {"species": options["species"], "normalise": options["normalise"]}
    try:
        model: Any = file.model(parameters=changes, **given)
    except ValueError:
        model = None
    if model is None or swept.keys() - model._named_parameters.keys():  # --over may be all that gives a value
        try:
            model = file.model(parameters=changes | swept, **given)
        except ValueError as error:
            raise ValueError(str(error).replace("have them normalised", "add --normalise")) from None

    names = list(model._named_parameters)
    listed = f"its parameters are {', '.join(names)}" if names else "it has no parameters"
    for name in _CONTEST_OPTIONS:
        if options[name] is not None:
            advice = f"use --set {name}=VALUE" if name in names else f"use --set; {listed}"
            raise ValueError(f"{flag(name)} has no meaning for a model from reactions: {advice}")
    for name in (*changes, *swept):
        if name not in names:
            raise (
                unknown("parameter", name, names) if names else ValueError(f"no rate uses {name!r}: {listed}")
            )
    return model


def _first_point(over: Any) -> dict[str, float]:
    columns = pd.DataFrame(over) if isinstance(over, list) else {} if over is None else over
    names = [name for name in columns if name not in ("size", "mobility")]
    return {str(name): next(iter(columns[name])) for name in names}

"""From --reactions, or a saved result's reactions, to a model."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from rps_ibm._plumbing.checks import unknown
from rps_ibm.cli.options.command import chosen, flag
from rps_ibm.cli.options.setup_options import RULE_SOURCES, ModelOptions
from rps_ibm.model import Model
from rps_ibm.readers.reaction_file import ReactionFile, reaction_file
from rps_ibm.running.grid import Over

_CONTEST_OPTIONS = ("mu", "sigma", "zeta", "epsilon", "mobility", "mobility_definition", "prior")


def reactions_given(options: ModelOptions, earlier: Model | None) -> ReactionFile | None:
    """Return the reactions of --reactions or the ``earlier`` model, or None for winning probabilities."""
    source = chosen(*RULE_SOURCES)
    if source == "reactions" and isinstance(options.reactions, Path):
        return reaction_file(options.reactions)
    if source == "reactions" and isinstance(options.reactions, str):
        return ReactionFile(options.reactions, "--reactions")
    if source is None and earlier is not None and earlier._is_from_reactions:
        return ReactionFile(earlier.reactions)
    return None


def reaction_model(file: ReactionFile, options: ModelOptions, over: Over) -> Model:
    """Return the model in ``file`` with --set applied, and refuse the options that mean nothing to it."""
    changes, swept = dict(options.set), _first_point(over)
    if "size" in changes:
        raise ValueError("--set cannot change size: use --size")
    try:
        model = file.model(options.species, changes, options.normalise)
        needs_swept = bool(swept.keys() - model._named_parameters.keys())
    except ValueError:
        needs_swept = True
    if needs_swept:  # --over may be all that gives a parameter a value
        model = file.model(options.species, changes | swept, options.normalise)

    parameters = list(model._named_parameters)
    listed = f"its parameters are {', '.join(parameters)}" if parameters else "it has no parameters"
    for name in _CONTEST_OPTIONS:
        if getattr(options, name) is not None:
            advice = f"use --set {name}=VALUE" if name in parameters else f"use --set; {listed}"
            raise ValueError(f"{flag(name)} has no meaning for a model from reactions: {advice}")
    for name in (*changes, *swept):
        if not parameters:
            raise ValueError(f"no rate uses {name!r}: {listed}")
        if name not in parameters:
            raise unknown("parameter", name, parameters)
    return model


def _first_point(over: Over) -> dict[str, float]:
    """Return the first value of each swept parameter that could be the model's own."""
    if over is None:
        return {}
    columns = pd.DataFrame(over) if isinstance(over, Sequence) else over
    return {str(name): np.ravel(columns[name])[0] for name in columns if name not in ("size", "mobility")}

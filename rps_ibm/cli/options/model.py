"""From the shared options to a model of winning probabilities."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import click
import numpy as np
from numpy.typing import ArrayLike

from rps_ibm._plumbing.checks import ROUNDING, unknown, whole_number
from rps_ibm._plumbing.limits import MAX_SPECIES
from rps_ibm._plumbing.messages import InputError, Message
from rps_ibm.cli.options.command import chosen
from rps_ibm.cli.options.setup_options import RULE_SOURCES, ModelOptions
from rps_ibm.cli.options.tables import OptionsByFile
from rps_ibm.cli.terminal import note
from rps_ibm.model import Model
from rps_ibm.space import Space

if TYPE_CHECKING:
    from rps_ibm.contests import Contests

_RATES = ("mu", "sigma", "epsilon", "zeta")
_USUAL_MOBILITY = "M=2eps/N"


@dataclass
class ContestRules:
    """The arguments of `Model`, before --normalise and --set. They may not yet be valid."""

    win: ArrayLike
    species: Sequence[str]
    mu: ArrayLike
    sigma: float
    zeta: float
    epsilon: float


def contests_given(options: ModelOptions, table: OptionsByFile, saved: Contests | None) -> Contests | None:
    """Return the record of contests that --contests names or, in a forecast, the ``saved`` one."""
    is_forecast = click.get_current_context().info_name == "forecast"
    if is_forecast and saved and options.contests is None:  # the same record, perhaps under another prior
        return type(saved)(saved.wins, saved.draws, prior=options.prior or saved.prior)
    if chosen(*RULE_SOURCES) != "contests" or options.contests is None:
        if options.prior is not None:
            raise ValueError("--prior belongs to --contests")
        return None
    from rps_ibm.contests import prior_in_words
    from rps_ibm.readers.tables.tables import read_contests

    contests = read_contests(options.contests, prior=options.prior or 1, **table.of(options.contests))
    if not is_forecast:
        note(
            f"Note: {contests!r}. The winning probabilities are their posterior means, under "
            f"{prior_in_words(contests)}; `rps-ibm forecast` carries their uncertainty too."
        )
    return contests


def rules_given(
    options: ModelOptions, table: OptionsByFile, earlier: Model | None, contests: Contests | None
) -> ContestRules:
    """Return the rules that the options give. The rest are the ``earlier`` model's, or the defaults."""
    if earlier is None or earlier._is_from_reactions:
        earlier = Model.cyclic()
    rules = ContestRules(
        earlier.win, earlier.species, earlier.mu, earlier.sigma, earlier.zeta, earlier.epsilon
    )
    game = _game_given(options, table, contests)
    if game is not None:
        rules.win = game.win
        keeps_names = chosen(*RULE_SOURCES) == "p" and len(rules.species) == 3
        if not keeps_names:
            rules.species = game.species
    given = {name: getattr(options, name) for name in (*_RATES, "species")}
    return replace(rules, **{name: value for name, value in given.items() if value is not None})


def contest_model(rules: ContestRules, options: ModelOptions, space: Space, swept: set[str]) -> Model:
    """Return the model of ``rules``, normalised if need be, with --set and --mobility applied.

    ``swept`` names the parameters that a sweep is going to replace.
    """
    mobility = options.mobility if chosen("mobility", "epsilon") == "mobility" else None
    swept_rates = {name for name in swept if name in _RATES or name.startswith("mu[")}
    if mobility is not None and (clash := (swept & {"size", "mobility"}) | swept_rates):
        raise ValueError(
            f"--mobility cannot be held while {min(clash)} varies: give it as --over mobility={mobility:g}"
        )
    if options.normalise and swept_rates:
        raise ValueError(f"--normalise cannot be used while {min(swept_rates)} varies: give probabilities")
    if options.mobility_definition not in (None, _USUAL_MOBILITY) and "mobility" in swept:
        raise ValueError("a swept mobility is M=2eps/N, which is 4 times the M of eps=2MN")

    rules = replace(rules)  # a copy
    if np.size(rules.mu) == 1:
        rules.mu = np.ravel(rules.mu)[0]
    if mobility is not None or swept & {"mobility", "epsilon"}:
        rules.epsilon = 0  # it is set later, and must not count when the rates are normalised
    # The base model must be valid, although the points will replace its swept rates.
    if np.max(rules.mu) + rules.sigma + rules.zeta + rules.epsilon > 1 + ROUNDING:
        for name in swept.intersection(_RATES):
            setattr(rules, name, 0)

    if options.normalise or mobility is not None or ("mobility" in swept and not swept_rates):
        model = Model.from_rates(**vars(rules))
    else:
        model = _as_probabilities(rules, could_normalise=not swept_rates)
    changes = dict(options.set)
    for name in ("mobility", "size"):
        if name in changes:
            raise ValueError(f"--set cannot change {name}: use --{name}")
    if changes:
        model = model.replace(**changes)
    if mobility is not None:
        model = model.with_mobility(mobility, space, options.mobility_definition or _USUAL_MOBILITY)
    return model


def _game_given(options: ModelOptions, table: OptionsByFile, contests: Contests | None) -> Model | None:
    """Return a model with the winning probabilities and the species that an option gives, if one does."""
    source = chosen(*RULE_SOURCES)
    if source == "p" and options.p is not None:
        return Model.cyclic(*options.p)
    if source == "game" and options.game is not None:
        return _named_game(options.game)
    if source == "circulant" and options.circulant is not None:
        return Model.circulant(options.circulant)
    if source == "win" and options.win is not None:
        return _game_in_file(options.win, table) if isinstance(options.win, Path) else Model(options.win)
    if source == "contests" and contests is not None:
        return Model(contests.mean())
    return None


def _named_game(name: str) -> Model:
    if name.lower() == "rps":
        return Model.cyclic()
    if name.lower() == "rpsls":
        return Model.rpsls()
    if cycle := re.fullmatch(r"cycle(\d+)", name.lower()):
        count = whole_number(Message("the number of species in a cycle"), int(cycle[1]), 3, MAX_SPECIES)
        return Model.circulant(np.arange(count) == 1)
    raise unknown("game", name, ("rps", "rpsls", "cycle4", "cycle5"))


def _game_in_file(path: Path, table: OptionsByFile) -> Model:
    from rps_ibm.readers.tables.tables import read_win

    win = read_win(path, **table.of(path))
    try:
        return Model(win)
    except ValueError as error:
        raise InputError(f"{path}: ", error) from None


def _as_probabilities(rules: ContestRules, could_normalise: bool) -> Model:
    """Return the model whose rates are those of ``rules``, and advise --normalise if that alone is amiss."""
    try:
        return Model(**vars(rules))
    except ValueError as error:
        if not could_normalise:
            raise
        Model.from_rates(**vars(rules))  # any other fault is named first
        raise ValueError(f"{error}: --normalise divides the rates by their sum") from None

"""From the shared options to a model of winning probabilities."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, Any

import click
import numpy as np

from rps_ibm._plumbing.checks import unknown, whole_number
from rps_ibm._plumbing.limits import MAX_SPECIES
from rps_ibm.cli._messages import note
from rps_ibm.cli.options.command import chosen
from rps_ibm.cli.options.reactions import SOURCES
from rps_ibm.cli.options.tables import OptionsByFile
from rps_ibm.model import Model
from rps_ibm.space import Space

if TYPE_CHECKING:
    from rps_ibm.contests import Contests

_RATES = ("mu", "sigma", "epsilon", "zeta")


def rules_given(options: dict[str, Any], earlier: Model | None, contests: Contests | None) -> dict[str, Any]:
    """The arguments of `Model`, before normalising and --set."""
    base = Model.cyclic() if earlier is None or earlier._is_from_reactions else earlier
    rules: dict[str, Any] = base._rules.record()
    if source := chosen(*SOURCES):
        value = contests if source == "contests" else options[source]
        game = _game(source, value, options["table"])
        keeps_names = source == "p" and len(rules["species"]) == 3
        rules |= {"win": game.win} if keeps_names else {"win": game.win, "species": game.species}
    return rules | {name: options[name] for name in (*_RATES, "species") if options[name] is not None}


def contests_given(options: dict[str, Any], saved: Contests | None) -> Contests | None:
    is_forecast = click.get_current_context().info_name == "forecast"
    if is_forecast and saved and options["contests"] is None:
        return type(saved)(saved.wins, saved.draws, prior=options["prior"] or saved.prior)
    if chosen(*SOURCES) != "contests":
        if options["prior"] is not None:
            raise ValueError("--prior belongs to --contests")
        return None
    from rps_ibm.contests import prior_in_words
    from rps_ibm.readers.tables._tables import read_contests

    path = options["contests"]
    contests = read_contests(path, prior=options["prior"] or 1, **options["table"].of(path))
    if not is_forecast:
        note(
            f"Note: {contests!r}. The winning probabilities are their posterior means, under "
            f"{prior_in_words(contests)}; `rps-ibm forecast` carries their uncertainty too."
        )
    return contests


def _game(source: str, value: Any, table: OptionsByFile) -> Model:
    if source == "p":
        return Model.cyclic(*value)
    if source == "circulant":
        return Model.circulant(value)
    if source == "contests":
        return Model(value.mean())
    if source == "win":
        if isinstance(value, list):
            return Model(value)
        from rps_ibm.readers.tables._tables import read_win

        win = read_win(value, **table.of(value))
        try:
            return Model(win)
        except ValueError as error:
            raise ValueError(f"{value}: {error}") from None
    if cycle := re.fullmatch(r"cycle(\d+)", value.lower()):
        count = whole_number("the number of species in a cycle", int(cycle[1]), 3, MAX_SPECIES)
        return Model.circulant(np.arange(count) == 1)
    if value.lower() not in ("rps", "rpsls"):
        raise unknown("game", value, ("rps", "rpsls", "cycle4", "cycle5"))
    return Model.rpsls() if value.lower() == "rpsls" else Model.cyclic()


def contest_model(options: dict[str, Any], rules: dict[str, Any], space: Space, swept: set[str]) -> Model:
    mobility = options["mobility"] if chosen("mobility", "epsilon") == "mobility" else None
    rates = {name for name in swept if name in _RATES or name.startswith("mu[")}
    if mobility is not None and (clash := swept & {"size", "mobility"} | rates):
        raise ValueError(
            f"--mobility cannot be held while {clash.pop()} varies: give it as --over mobility={mobility:g}"
        )
    if options["normalise"] and rates:
        raise ValueError(f"--normalise cannot be used while {rates.pop()} varies: give probabilities")
    if options["mobility_definition"] not in (None, "M=2eps/N") and "mobility" in swept:
        raise ValueError("a swept mobility is M=2eps/N, which is 4 times the M of eps=2MN")

    if np.size(rules["mu"]) == 1:
        rules["mu"] = np.ravel(rules["mu"])[0]
    if mobility is not None or swept & {"mobility", "epsilon"}:
        rules["epsilon"] = 0
    if np.max(rules["mu"]) + sum(rules[name] for name in _RATES[1:]) > 1 + 1e-9:
        rules |= dict.fromkeys(swept.intersection(_RATES), 0)  # the points replace these anyway
    normalise = options["normalise"] or mobility is not None or ("mobility" in swept and not rates)
    model = Model.from_rates(**rules) if normalise else _as_probabilities(rules, could_normalise=not rates)
    changes = dict(options["set"])
    if spatial := changes.keys() & {"mobility", "size"}:
        raise ValueError(f"--set cannot change {(name := spatial.pop())}: use --{name}")
    model = model.replace(**changes) if changes else model
    if mobility is None:
        return model
    return model.with_mobility(mobility, space, options["mobility_definition"] or "M=2eps/N")


def _as_probabilities(rules: dict[str, Any], could_normalise: bool) -> Model:
    try:
        return Model(**rules)
    except ValueError as error:
        if not could_normalise:
            raise
        Model.from_rates(**rules)  # any other fault is named first
        raise ValueError(f"{error}: --normalise divides the rates by their sum") from None

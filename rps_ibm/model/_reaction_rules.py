"""The rules of a model from reactions: its text, and the values of its parameters."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NoReturn

import numpy as np
from numpy.typing import NDArray

from rps_ibm._plumbing.arrays import Floats
from rps_ibm._plumbing.checks import unknown
from rps_ibm.model._reactions import Reactions
from rps_ibm.model._rules import ModelRules
from rps_ibm.model._text import Text
from rps_ibm.model._transitions import Transitions
from rps_ibm.model.mass_action import lotka_volterra
from rps_ibm.space import Space

REACTION_RULES = "_reaction_rules"  # the attribute in which a `Model` from reactions keeps them

_NO_MOBILITY = (
    "mobility is defined for the winning-probability model alone: in a model from reactions, set the "
    "parameter that gives the rate of exchange"
)
_NO_NAMES = "this model has no named parameters: write a rate as a name, and add a line like 'mu = 0.2'"


@dataclass(frozen=True, eq=False)
class ReactionRules(ModelRules):
    """A list of reactions, with ``values`` (point, parameter) in the order of its text's parameters."""

    RECORD_TYPE = "Reactions"

    reactions: Reactions
    values: Floats

    @classmethod
    def checked(cls, text: Text) -> ReactionRules:
        """Return the rules at the text's own values, checked as far as they can be without a space."""
        rules = cls.at_values(Reactions(text), text.parameters)
        rules.reactions.check(rules.values)
        return rules

    @classmethod
    def at_values(cls, reactions: Reactions, parameters: Mapping[str, float]) -> ReactionRules:
        """Return the rules at one point, whose ``parameters`` have been checked before."""
        return cls(
            reactions, np.array([[parameters[name] for name in reactions.text.parameters]], dtype=float)
        )

    @property
    def species(self) -> tuple[str, ...]:
        return self.reactions.text.species

    def parameters(self) -> dict[str, float]:
        """Return the value of each parameter."""
        return dict(zip(self.reactions.text.parameters, self.values[0].tolist(), strict=True))

    def used_parameters(self) -> dict[str, float]:
        """Return the value of each parameter that some rate uses."""
        return {name: value for name, value in self.parameters().items() if name in self.reactions.names}

    def text(self) -> Text:
        """Return the text, with these values for its parameters."""
        return replace(self.reactions.text, parameters=self.parameters())

    def __len__(self) -> int:
        return len(self.values)

    def at(self, indices: NDArray[np.intp]) -> ReactionRules:
        return ReactionRules(self.reactions, self.values[indices])

    def varied(self, columns: Mapping[str, Floats], sites: float | Floats) -> ReactionRules:
        names = list(self.reactions.text.parameters)
        rules = self.at(np.zeros(max(map(len, columns.values()), default=1), dtype=np.intp))
        for name, column in columns.items():
            if name == "mobility":
                raise ValueError(_NO_MOBILITY)
            if not names:
                raise ValueError(_NO_NAMES)
            if name not in names:
                raise unknown("parameter", name, names)
            if name not in self.reactions.names:
                raise ValueError(f"no rate uses the parameter {name!r}, so changing it would change nothing")
            rules.values[:, names.index(name)] = column
        self.reactions.check(rules.values)
        return rules

    def transitions(self, space: Space | None) -> Transitions:
        return self.reactions.transitions(self.values, space)

    def most_rows(self) -> int:
        return len(self.reactions.rows.before)

    def mobility_unit(self) -> NoReturn:
        raise ValueError(_NO_MOBILITY)

    def lotka_volterra(self) -> tuple[Floats, Floats]:
        return lotka_volterra(self.well_mixed_transitions(), self.species)

    def as_text(self) -> str:
        return str(self.text())

    def attributes(self) -> dict[str, object]:
        return {"species": self.species, REACTION_RULES: self}

    def record(self) -> dict[str, object]:
        return {"reactions": self.as_text().split("\n")}

    def constructor_call(self) -> str:
        return f"Model.from_reactions({self.record()['reactions']!r})"

    def hash_value(self) -> int:
        return hash(self.as_text())

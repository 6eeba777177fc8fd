"""`ModelRules`: what a `Model` asks of its rules, be they a winning matrix or a list of reactions."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from rps_ibm._plumbing.arrays import Floats
from rps_ibm.model._transitions import Transitions
from rps_ibm.space import Space, WellMixed

_ANY_MIXTURE = WellMixed(25)  # 24 neighbours can be shared in halves, thirds, quarters and more


class ModelRules(ABC):
    """The rules of a game, with their numbers at one parameter point or at many.

    A `Model` holds rules at one point, and `Points` at those of a sweep. Where a method gives one answer, it
    is that of the first point.
    """

    RECORD_TYPE: ClassVar[str]  # names the kind in a result's provenance

    @property
    @abstractmethod
    def species(self) -> tuple[str, ...]:
        """The names of the species."""

    @abstractmethod
    def __len__(self) -> int:
        """Return the number of parameter points."""

    @abstractmethod
    def at(self, indices: NDArray[np.intp]) -> Self:
        """Return a copy with the points at ``indices`` alone. They may repeat."""

    @abstractmethod
    def varied(self, columns: Mapping[str, Floats], sites: float | Floats) -> Self:
        """Return checked copies of the first point, each with a value from every named column.

        The parameter ``mobility`` needs the number of ``sites``.
        """

    @abstractmethod
    def transitions(self, space: Space | None) -> Transitions:
        """Return the table of transitions at all points, checked against ``space`` if there is one."""

    def well_mixed_transitions(self) -> Transitions:
        """Return the table of transitions, checked against the neighbourhoods of a well-mixed system."""
        table = self.transitions(None)
        return self.transitions(_ANY_MIXTURE) if table.near else table

    @abstractmethod
    def most_rows(self) -> int:
        """Return the most rows that the table of transitions can have."""

    @abstractmethod
    def mobility_unit(self) -> Floats:
        """Return the rate at each point that mobility takes as 1, or raise if there is no mobility."""

    @abstractmethod
    def lotka_volterra(self) -> tuple[Floats, Floats]:
        """Return ``r`` and ``alpha`` of the mean field, or raise if that is no Lotka–Volterra community."""

    @abstractmethod
    def as_text(self) -> str:
        """Return the rules as text that `Model.from_reactions` takes."""

    @abstractmethod
    def attributes(self) -> dict[str, object]:
        """Return the instance attributes of the `Model` that has these rules."""

    @abstractmethod
    def record(self) -> dict[str, object]:
        """Return the arguments that make that `Model`, as JSON values."""

    @abstractmethod
    def constructor_call(self) -> str:
        """Return the Python expression that makes that `Model`."""

    @abstractmethod
    def hash_value(self) -> int:
        """Return the hash of that `Model`, which is the same wherever `record` is."""

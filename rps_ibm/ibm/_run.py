"""One run that can be stepped on."""

from __future__ import annotations

import numpy as np

from rps_ibm._limits import require_memory
from rps_ibm._parameters import Floats
from rps_ibm.ibm import _single
from rps_ibm.ibm._geometry import geometry_of
from rps_ibm.ibm._placement import Cells, place, placement_of
from rps_ibm.ibm._rules import NEVER, rules_of
from rps_ibm.initial import _Start
from rps_ibm.model import Model
from rps_ibm.space import Space


def initial_cells(start: _Start, species: int, space: Space, seed: int, replicate: int = 0) -> Cells:
    """The state, in the space's shape, from which this replicate starts."""
    require_memory(space.sites, f"a state of {space.sites:,} sites", "choose a smaller size")
    cells = start.arranged(species, space)
    if placement := placement_of(start.kind):
        place(cells, placement, species, seed, replicate)
    return cells.reshape(space.shape)


def initial_extinctions(start: _Start, species: int) -> Floats:
    return np.array(start.extinction_time or [np.nan] * species, dtype=np.float64)


class Run:
    """``cells`` and ``extinction_time`` are live arrays, which `advance` changes in place."""

    def __init__(self, model: Model, space: Space, start: _Start, seed: int, replicate: int = 0) -> None:
        species = len(model.species)
        self.cells = initial_cells(start, species, space, seed, replicate)
        self.extinction_time = initial_extinctions(start, species)
        self._clock = np.array([start.generation], dtype=np.int64)
        self._geometry = geometry_of(space)
        self._stream = seed, replicate
        self._scratch = _single.new_scratch(species)
        self.set_model(model)
        self.advance(0)

    @property
    def generation(self) -> int:
        return int(self._clock[0])

    @property
    def density(self) -> Floats:
        return self._scratch.counts / self.cells.size

    def set_model(self, model: Model) -> None:
        """Go on under other rules, for as many species."""
        if len(model.species) != len(self.extinction_time):
            raise ValueError("a run cannot change its number of species")
        self._rules = rules_of(model._point)
        _single.tabulate(self._rules, 0, self._scratch.table)

    def advance(self, generations: int, until: int = NEVER, records: _single.Records | None = None) -> int:
        """Run for ``generations`` at most, and give the stop reason's number."""
        return _single.advance(
            self._geometry,
            self._rules,
            0,
            *self._stream,
            until,
            self.cells.reshape(-1),
            self.extinction_time,
            self._clock,
            self.generation + int(generations),
            self._scratch,
            records or _single.no_records(),
        )

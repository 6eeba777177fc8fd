"""`Space`: the questions that the rest of the package asks of any space, and their usual answers."""

from __future__ import annotations

import enum
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from rps_ibm._plumbing.arrays import Flags, Floats
from rps_ibm._plumbing.limits import MAX_SITES, format_bytes, require_memory
from rps_ibm.space._fields import Fields as Fields  # the pickles of earlier releases look for it here

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_Scalar = TypeVar("_Scalar", bound=np.generic)

CANNOT_RESIZE = "size cannot vary on a graph, or with a mask or fields: sweep each space by itself"


class Symmetry(enum.IntEnum):
    """How the sites can be renumbered without changing the space, so that the runs of a bundle differ."""

    NONE = 0
    SHUFFLE = 1  # in any order: the sites are well mixed
    SHIFT = 2  # by a translation of a torus
    HEXAGONAL_SHIFT = 3  # the same, where odd and even rows differ


class Neighbours(NamedTuple):
    """Lists of neighbours: site i has ``i + offsets[first : first + count]``. Sites may share a list."""

    rows: NDArray[np.uint32]  # (site, 2): first, count
    offsets: NDArray[np.int32]
    weights: Floats | None  # by offset; None if all are equal

    @classmethod
    def from_sparse(
        cls, starts: NDArray[np.integer], neighbours: NDArray[np.integer], weights: Floats | None
    ) -> Neighbours:
        """Return the lists of a compressed sparse row matrix, in which row i has i's neighbours."""
        counts = np.diff(starts)
        sites = np.repeat(np.arange(len(counts), dtype=np.int32), counts)
        offsets = (neighbours - sites).astype(np.int32, copy=False)
        return cls(np.stack([starts[:-1], counts], axis=1).astype(np.uint32), offsets, weights)


class Space(ABC):
    """Where individuals live. A space is a frozen dataclass, with ``sites`` and ``shape``.

    A new kind needs `_neighbour_lists` and `_describe`, and overrides whatever else differs for it. These
    members start with an underscore because they are for the package, and not for its users.

    A state array has the space's ``shape``. Engines number the habitable sites alone, in the order of a
    flattened state: `_to_habitable` and `_from_habitable` convert between the two.
    """

    __slots__ = ()

    if TYPE_CHECKING:  # each is a field in some spaces, and a property in others

        @property
        def sites(self) -> int: ...

        @property
        def shape(self) -> tuple[int, ...]: ...

    # The sites

    @property
    def _dims(self) -> tuple[str, ...]:
        """The names of a state's axes."""
        return ("node",)

    @property
    def _habitat(self) -> Flags | None:
        """True at a state's habitable sites, or None if all are."""
        return None

    @property
    def _fields(self) -> Mapping[str, Floats]:
        """The fields by name, each of the shape of `_base`."""
        return {}

    @property
    def _positions(self) -> Floats | None:
        """(site, 2): x and y for drawing the space as a network, or None to have them laid out."""
        return None

    @property
    def _base(self) -> Space:
        """The space that the demes lie on, or the space itself if it has none."""
        return self

    @property
    def _deme_size(self) -> int:
        """The number of sites at each site of `_base`: 1 if there are no demes."""
        return 1

    @property
    def _has_demes(self) -> bool:
        """Whether each site of `_base` holds a well-mixed deme."""
        return self._deme_size > 1

    def _to_habitable(self, states: NDArray[_Scalar]) -> NDArray[_Scalar]:
        """Return states (..., *shape) as their habitable sites (..., site)."""
        if (habitat := self._habitat) is not None:
            return np.ascontiguousarray(states[..., habitat])
        return states.reshape(*states.shape[: states.ndim - len(self.shape)], self.sites)

    def _from_habitable(self, cells: NDArray[_Scalar]) -> NDArray[_Scalar]:
        """Return habitable sites (..., site) as states (..., *shape), with 0 where there is no habitat."""
        if (habitat := self._habitat) is None:
            return cells.reshape(*cells.shape[:-1], *self.shape)
        states = np.zeros((*cells.shape[:-1], *self.shape), dtype=cells.dtype)
        states[..., habitat] = cells
        return states

    def _habitable_fields(self) -> dict[str, Floats]:
        """Return each field at the habitable sites of `_base`."""
        return {name: self._base._to_habitable(values) for name, values in self._fields.items()}

    # Who neighbours whom

    @property
    def _mixed_group(self) -> int | None:
        """The size of the groups within which all sites are neighbours, or None if they have lists."""
        return None

    @property
    def _is_well_mixed(self) -> bool:
        """Whether every site is a neighbour of every other."""
        return self._mixed_group == self.sites

    @abstractmethod
    def _neighbour_lists(self) -> Neighbours:
        """Return the neighbours of each habitable site. Long-range partners are no neighbours."""

    @property
    def _long_range(self) -> float:
        """The share of the steps in which the partner is any other site."""
        return 0.0

    @property
    def _symmetry(self) -> Symmetry:
        """How the sites of `_base` can be renumbered."""
        return Symmetry.NONE

    def _neighbourhood_size(self) -> int:
        """Return the most neighbours that a site has."""
        if (group := self._mixed_group) is not None:
            return group - 1
        return int(self._neighbour_lists().rows[:, 1].max())

    def _neighbour_matrix(self) -> csr_array:
        """Return (site, site): the share of each neighbour in a site's picks. A lone site has no entry."""
        from scipy import sparse

        rows, offsets, weights = self._neighbour_lists()
        first, counts = rows.T.astype(np.int64)
        require_memory(48 * int(counts.sum()), "a list of all neighbouring pairs", "choose a smaller size")
        site = np.repeat(np.arange(self.sites), counts)
        entry = np.arange(len(site)) + (first - (counts.cumsum() - counts))[site]
        weight = np.ones(len(site)) if weights is None else weights[entry]
        shares = weight / np.bincount(site, weight, self.sites)[site]
        return sparse.csr_array((shares, (site, site + offsets[entry])), shape=(self.sites,) * 2)

    def _degree(self) -> int | None:
        """Return the number of neighbours, if every site has as many, all mutual and equally likely."""
        matrix = self._neighbour_matrix()
        counts = np.diff(matrix.indptr)
        if not counts.min() == counts.max() > 0:
            return None
        are_alike = not np.ptp(matrix.data) and not (matrix != matrix.T).nnz
        return int(counts[0]) if are_alike else None

    def _why_irregular(self) -> str:
        """Return the reason, for a message, why the space has no `_degree`."""
        return "this graph's nodes differ in degree, or its edges in weight or direction"

    # Records and words

    def _record(self) -> dict[str, object]:
        """Return the arguments of `_from_record`, as JSON values, arrays and spaces."""
        return dict(vars(self))

    @classmethod
    def _from_record(cls, **record: Any) -> Self:
        """Return the space that gave this `_record`."""
        return cls(**record)

    def _resized(self, size: int) -> Space:
        """Return the same kind of space, with ``size`` for every side."""
        raise ValueError(CANNOT_RESIZE)

    @abstractmethod
    def _describe(self, unit: str, with_size: bool) -> tuple[str, list[str]]:
        """Return the space as a phrase, such as "a closed lattice of 10x10 sites", and its other features.

        ``unit`` is "sites", or "demes" if those lie on it. A sweep over sizes asks without ``with_size``.
        """

    def _description(self, with_size: bool = True) -> str:
        """Return the space in words, such as "a periodic lattice of 10x10 sites with radius 2"."""
        phrase, features = self._describe("sites", with_size)
        if self._fields:
            noun = "field" if len(self._fields) == 1 else "fields"
            features.append(f"the {noun} {', '.join(self._fields)}")
        if not features:
            return phrase
        if len(features) == 1:
            return f"{phrase} with {features[0]}"
        return f"{phrase} with {', '.join(features[:-1])} and {features[-1]}"


def check_space(space: object) -> None:
    """Raise a ValueError unless ``space`` is a space."""
    if not isinstance(space, Space):
        raise ValueError(
            f"space must be a Lattice or WellMixed, a Graph or Demes, such as Lattice((100, 100)), not "
            f"{space!r:.80}"
        )


def check_sites(sites: int, what: str) -> None:
    """Raise a ValueError unless ``what``, a kind of space, may have so many sites."""
    if sites < 2:
        raise ValueError(f"{what} needs at least 2 sites, not {sites}")
    if sites > MAX_SITES:
        raise ValueError(
            f"{what} of {sites:,} sites ({format_bytes(min(sites, 10**300))} a state) is past the limit "
            f"of {MAX_SITES:,} sites: choose a smaller size"
        )

"""States as flat lists of sites, for the measurements that need to know only who neighbours whom."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy import ndimage

from rps_ibm.analysis.states import kept_states, species_of
from rps_ibm.results import provenance
from rps_ibm.space import Space, base_of, gathered


@dataclass(frozen=True)
class Sites:
    values: NDArray[Any]
    times: NDArray[Any]
    species: list[str]
    space: Space

    @property
    def is_field(self) -> bool:
        return self.values.dtype.kind == "f"

    @property
    def shape(self) -> tuple[int, ...]:
        """That of one species' densities at the sites. A field has one value for a whole deme."""
        return (base_of(self.space) if self.is_field else self.space).shape

    def __iter__(self) -> Iterator[NDArray[Any]]:
        return self.at(self.times)

    def at(self, times: NDArray[Any]) -> Iterator[NDArray[Any]]:
        """Each state in the habitat: cells ``(site,)``, or a field ``(species, site)`` on any grid."""
        base = base_of(self.space)
        for index in np.searchsorted(self.times, times):
            state = self.values[index]
            if self.is_field and state.shape[1:] != base.shape:
                mode = "nearest" if getattr(base, "boundary", None) == "closed" else "grid-wrap"
                zoom = np.divide(base.shape, state.shape[1:])
                state = np.array([ndimage.zoom(u, zoom, order=1, mode=mode, grid_mode=True) for u in state])
            yield gathered(base if self.is_field else self.space, state)


def sites_of(result: xr.Dataset, since: float | None) -> Sites:
    """The snapshots from generation ``since`` on, or the last state alone if that is None."""
    species, (values, times) = species_of(result), kept_states(result, since)
    settings = provenance.arguments(result)
    sites = Sites(values, times, species, settings["space"])
    if values.shape[1 + sites.is_field :] != tuple(settings.get("grid") or sites.shape):
        raise ValueError("this measurement needs the whole space, and a part of it has been selected")
    return sites

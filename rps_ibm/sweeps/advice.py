"""Whether a sweep that is not bundled would be several times quicker if it were."""

from __future__ import annotations

from rps_ibm.ibm.packed.masks import TILE, can_pack
from rps_ibm.ibm.single.run import point_of
from rps_ibm.running.grid import Grid
from rps_ibm.running.stop import stop_rule
from rps_ibm.sweeps._plan import WORKING_SET

# A stream costs about as much as three single runs, and so does each further tile of a bundle.
_FEWEST_REPLICATES = 16
_MOST_POINTS = TILE // 4  # more than these fill much of a tile with one replicate
_SITES_IN_CACHE = 2**16  # beyond which a tile costs about four times as much


def gains_from_bundles(grid: Grid, replicates: int, until: str | None, independent: bool) -> bool:
    space = max(grid.spaces, key=lambda each: each.sites)
    tile_bytes = space.sites * len(grid.model.species).bit_length() * TILE // 8
    point = point_of(*grid.at(0), stop_rule(until))
    return (
        replicates >= _FEWEST_REPLICATES * (1 if space.sites <= _SITES_IN_CACHE else 4)
        and (independent or grid.count <= _MOST_POINTS * len(grid.spaces))
        and tile_bytes <= WORKING_SET
        and can_pack(point.table, point.system)
    )

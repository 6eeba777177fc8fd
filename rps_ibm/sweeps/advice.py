"""Whether a sweep that is not bundled would be several times quicker if it were."""

from __future__ import annotations

from rps_ibm.ibm.packed.masks import DECK, can_pack
from rps_ibm.ibm.single.run import point_of
from rps_ibm.running.grid import Grid
from rps_ibm.running.stop import stop_rule
from rps_ibm.sweeps._costs import deck_bytes
from rps_ibm.sweeps._memory import local_allowance

# A bundle's stream costs about as much as three single runs, and so does each further deck.
_FEWEST_REPLICATES = 16
# Beyond this many sites a deck leaves the cache, and costs about four times as much.
_SITES_IN_CACHE = 2**16
_FEWEST_REPLICATES_OUT_OF_CACHE = 4 * _FEWEST_REPLICATES
# More points than this fill much of a deck with one replicate, and so need no bundles.
_MOST_POINTS = DECK // 4


def gains_from_bundles(grid: Grid, replicates: int, until: str | None, independent: bool) -> bool:
    """Return whether a sweep with these arguments would be several times quicker with ``bundled=True``."""
    sites = max(space.sites for space in grid.spaces)
    first_point = point_of(*grid.at(0), stop_rule(until))
    fewest_replicates = _FEWEST_REPLICATES if sites <= _SITES_IN_CACHE else _FEWEST_REPLICATES_OUT_OF_CACHE
    points_fill_decks = not independent and grid.count > _MOST_POINTS * len(grid.spaces)
    return (
        replicates >= fewest_replicates
        and not points_fill_decks
        and deck_bytes(sites, len(grid.model.species)) <= local_allowance().for_states.for_one
        and can_pack(first_point.table, first_point.system)
    )

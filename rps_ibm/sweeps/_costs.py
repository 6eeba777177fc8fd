"""What the two kernels cost in time and memory. These estimates decide speed, and never a result.

The unit of time is one step of one run, not bundled, in the single-run kernel. One step of n runs that share
a stream then costs

- in the single-run kernel, n times the cost of a step of one run;
- in the many-run kernel, the cost of decoding and listing the step, plus a `deck_cost` for each deck of 256
  runs, full or not. To *list* a step is to write down its two sites and its event, for all decks.

The constants were measured on x86.
"""

from __future__ import annotations

from rps_ibm.ibm.packed.circuit import operations
from rps_ibm.ibm.packed.masks import DECK, Logic, exchange_share
from rps_ibm.ibm.tiled.cut import cut_of
from rps_ibm.running.grid import GridBatch

# One step of one run in the single-run kernel. A run of a bundle also applies its own shuffles.
_SINGLE_STEP_COST = 1.0
_SINGLE_STEP_COST_IN_BUNDLE = 1.4
_COUNTING_COST = 2.0  # which is added where a rate uses ``near``
# Decoding one step and listing it for the many-run kernel, which is done once for all decks.
_LISTING_COST = 2.2
_LISTING_COST_IN_BUNDLE = 1.0
# One logical instruction on a deck.
_INSTRUCTION_COST = 0.025
# Fetching one bit plane of one site from main memory, for a deck that does not fit in the cache.
_CACHE_MISS_COST = 1

CACHE_BYTES = 2**22  # what is taken to stay in a core's cache
_DECK_ROW_BYTES = DECK // 8  # one bit for each run of a deck
# What a pack needs beside its planes: a row's number, piles of steps, and room to move eight runs.
_WORKING_BYTES_PER_SITE = 36
# What a tiled run needs beside its deck: its start and its cells, and for each field its values and levels.
_TILED_BYTES_PER_SITE, _BYTES_PER_FIELD_VALUE = 2, 10


def deck_cost(points: GridBatch, logic: Logic, bundled: bool) -> float:
    """Return the mean cost of one step of one deck."""
    if bundled:  # every step is listed, and in demes twice: with a partner in the deme, and with a migrant
        listed_per_step = 2 if points.space._has_demes else 1
    else:  # an exchange that every run makes is not listed
        listed_per_step = 1 - exchange_share(points.table).min()
    cost = _INSTRUCTION_COST * operations(logic.circuit)
    species = points.table.states - 1
    if state_bytes(points.space.sites, species) > CACHE_BYTES:
        cost += 2 * _bit_planes(species) * _CACHE_MISS_COST  # a step reads two sites
    return listed_per_step * cost


def break_even_runs(cost_of_deck: float, bundled: bool, uses_near: bool = False) -> int:
    """Return the most runs that are no slower one by one than together in a deck."""
    counting = _COUNTING_COST if uses_near else 0
    if bundled:
        return int((_LISTING_COST_IN_BUNDLE + cost_of_deck) / (_SINGLE_STEP_COST_IN_BUNDLE + counting))
    return int((_LISTING_COST + cost_of_deck) / (_SINGLE_STEP_COST + counting))


def state_bytes(sites: int, species: int) -> int:
    """Return the size of the states of one deck's runs."""
    return sites * _bit_planes(species) * _DECK_ROW_BYTES


def deck_bytes(sites: int, species: int, stores_finals: bool = False) -> int:
    """Return the memory that a pack needs for each deck, without its masks and records."""
    return state_bytes(sites, species) + sites * (_WORKING_BYTES_PER_SITE + (DECK if stores_finals else 0))


def tiled_run_bytes(points: GridBatch) -> int:
    """Return the memory that one tiled run at these points needs, without its records."""
    space, table = points.space, points.table
    field_bytes = _BYTES_PER_FIELD_VALUE * len(table.fields) * space._base.sites
    deck = deck_bytes(cut_of(space).tile.sites, table.states - 1)
    return deck + _TILED_BYTES_PER_SITE * space.sites + field_bytes


def mask_bytes(logic: Logic) -> int:
    """Return the size of all the masks that hold the rates of one deck's runs."""
    return logic.mask_rows * _DECK_ROW_BYTES


def class_mask_bytes(logic: Logic) -> int:
    """Return the size of those masks of one deck that grow in number with the points' distinct rates."""
    return logic.leading[0].size * len(logic.classes.edges) * _DECK_ROW_BYTES


def _bit_planes(species: int) -> int:
    """Return the number of binary digits in a site's state, which runs from 0 (empty) to ``species``."""
    return species.bit_length()

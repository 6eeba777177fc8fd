"""The algorithm in plain Python. The kernels must equal it cell for cell on the same stream.

It is written to be read, and shares no code with them. Its generator is NumPy's own SFC64.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import Any, NamedTuple
from unittest.mock import Mock

import numpy as np
from numpy.typing import NDArray

from rps_ibm.model import Model, Transitions, evaluate, leaves, transitions_of
from rps_ibm.space import Demes, Graph, Lattice, Space, WellMixed, moves_of

EMPTY = 0
ONE = 2**64  # a pick is a fraction of this

# What the hash is told that a random number is for. Every seed's run depends on these.
DRAW, SITE, PARTNER = 0, 1, 2
IS_FAR, FAR_PLACE, SLOT, MIGRANT_SLOT, PARTNER_SLOT = 4, 5, 6, 7, 8
BYTE_ORDER, SITE_ORDER = 16, 17

Site = tuple[int, ...]


class Match(NamedTuple):
    """A line of the model that fits a step's pair."""

    swaps: bool
    is_local: bool
    has_one_site: bool
    new_pair: tuple[int, int]
    rate: float


def evolve(
    model: Model,
    space: Space,
    cells: NDArray[Any],
    steps: int,
    seed: int,
    replicate: int,
    bundled: bool = False,
) -> None:
    """Apply the first ``steps`` steps of a stream to ``cells``, in place."""
    table, own_key = transitions_of(model, space), _key(seed, replicate)
    # A replicate sees its bundle's draws, and its picks, through orders of its own.
    own_byte = _order(own_key, BYTE_ORDER, 256) if bundled else range(256)
    own_place = symmetry(space._base, own_key) if bundled else lambda place: place
    events = stream(seed, ONE - 1 - replicate // 256 if bundled else replicate)
    for next_pick, byte, trailing in itertools.islice(events, steps):
        draw = (own_byte[byte] << 45 | trailing) / 2**53
        site, partner = map(own_place, pick_pair(space._base, next_pick))
        take_step(model, space, table, cells, site, partner, pick_slots(space, next_pick), draw)


def evolve_in_tiles(
    model: Model,
    space: Space,
    counts: tuple[int, ...],
    cells: NDArray[Any],
    steps: range,
    seed: int,
    replicate: int = 0,
) -> None:
    """Apply ``steps`` of a stream to a lattice with ``counts`` tiles along its axes, in place."""
    table, lattice = transitions_of(model, space), space._base
    sides = tuple(np.floor_divide(lattice.shape, counts).tolist())
    tile = Lattice(sides, neighbourhood=lattice.neighbourhood, radius=lattice.radius)
    for step, (next_pick, _, _) in zip(steps, stream(seed, replicate, steps.start), strict=False):
        next_pick = Mock(wraps=next_pick)  # which counts them
        position, partner_in_tile = pick_pair(tile, next_pick)
        move = next(move for move in _moves(tile) if moved(tile, position, move) == partner_in_tile)
        slots = pick_slots(space, next_pick)
        draws = draws_of_tiles(seed, replicate, step, next_pick(DRAW), next_pick.call_count)
        # No two tiles touch the same site in one step, so their order does not matter.
        for corner, draw in zip(np.ndindex(counts), draws, strict=False):
            site = tuple((np.multiply(corner, sides) + position).tolist())
            take_step(model, space, table, cells, site, moved(lattice, site, move), slots, draw)


def draws_of_tiles(seed: int, replicate: int, step: int, pick: int, picks_so_far: int) -> list[float]:
    """Return each tile's draw: 3 fresh bits, and then 50 of one more pick.

    A tile sees the pick's first two bytes through orders of its own. The fresh bits follow a block's picks.
    """
    block, place = divmod(step, 1024)
    first, second = _orders_of_tiles(seed, replicate, step // 2**17)
    start = 1024 + 4096 * picks_so_far + 96 * place
    fresh = [1, 2, 4] @ ~_coins(_random_bytes(seed, replicate, block, vectors=4000)[start : start + 96])
    own = fresh << 50 | first[pick >> 56] << 42 | second[pick >> 48 & 255] << 34
    return ((own | (pick >> 14) % 2**34) / 2**53).tolist()


def pick_slots(space: Space, next_pick: Callable[[int], int]) -> tuple[int, int, int] | None:
    """Return, in demes, the slots of the picked site, of a migrant, and of a partner in the same deme."""
    if not isinstance(space, Demes):
        return None
    slot = next_pick(SLOT) * space.size // ONE
    migrant = next_pick(MIGRANT_SLOT) * space.size // ONE
    return slot, migrant, _other(slot, next_pick(PARTNER_SLOT), space.size)


def take_step(
    model: Model,
    space: Space,
    table: Transitions,
    cells: NDArray[Any],
    site: Site,
    partner: Site,
    slots: tuple[int, int, int] | None,
    draw: float,
) -> None:
    """Apply the event that a draw chooses to a pair of sites, or of demes."""
    unit, swaps_end = 1 if table.time_unit is None else table.time_unit[0], table.swaps_end[0]
    if slots is not None:
        slot, migrant, mate = slots
        if partner == site:  # a deme with no neighbours
            migrant = slot
        partner = (*partner, migrant) if draw < swaps_end else (*site, mate)
        site = (*site, slot)
    a, b = int(cells[site]), int(cells[partner])
    if model._is_from_reactions:
        lines = matching_lines(model, space, cells, site, b)
        new_a, new_b = react(lines, a, b, draw / unit, swaps_end / unit, site == partner)
    else:
        new_a, new_b = (a, b) if site == partner else interact(model, a, b, draw)
    cells[partner] = new_b
    cells[site] = new_a


def pick_pair(space: Lattice | Graph | WellMixed, next_pick: Callable[[int], int]) -> tuple[Site, Site]:
    """Return a step's site and its partner. A site with no neighbours is its own partner."""
    index, rest = divmod(next_pick(SITE) * space.sites, ONE)
    if isinstance(space, WellMixed):
        return (index,), (_other(index, next_pick(PARTNER), space.sites),)
    site = _habitable(space, index)
    around, weights = neighbours(space, site)
    is_box = isinstance(space, Lattice) and space.mask is None and space.neighbourhood != "hexagonal"
    if not (is_box and space.radius == 1):  # on a plain box, what is left of the first pick serves again
        rest = next_pick(PARTNER)
    partner = next((place for place, end in zip(around, _ends(*weights), strict=True) if rest < end), site)
    if isinstance(space, Lattice) and space.long_range:
        coin, far = next_pick(IS_FAR), next_pick(FAR_PLACE)
        if coin < space.long_range * ONE:
            partner = _habitable(space, _other(index, far, space.sites))
    return site, partner


@functools.lru_cache(maxsize=2**12)
def neighbours(space: Lattice | Graph, site: Site) -> tuple[list[Site], list[float]]:
    """Return a site's neighbours, and their weights."""
    if isinstance(space, Graph):
        starts, nodes, weights = space._starts, space._neighbours, space._weights
        entries = range(starts[site[0]], starts[site[0] + 1])
        return [(int(nodes[at]),) for at in entries], [
            1 if weights is None else weights[at] for at in entries
        ]
    places = (moved(space, site, move) for move in _moves(space))
    around = [
        place for place in places if place and place != site and (space.mask is None or space.mask[place])
    ]
    return around, [1] * len(around)


def moved(lattice: Lattice, site: Site, move: Site) -> Site | None:
    """Return the site that a move leads to, or None if it crosses a closed edge."""
    place = [start + step for start, step in zip(site, move, strict=True)]
    if lattice.neighbourhood == "hexagonal":  # a move is in slanted coordinates, and a site is not
        turns, row = divmod(place[0], lattice.shape[0])
        place[1] += row // 2 - site[0] // 2 + turns * (lattice.shape[0] // 2)
    wrapped = [at % side for at, side in zip(place, lattice.shape, strict=True)]
    return tuple(wrapped) if lattice.boundary == "periodic" or wrapped == place else None


def symmetry(space: Lattice | Graph | WellMixed, key: int) -> Callable[[Site], Any]:
    """Return a replicate's map of the places: a shuffle if well mixed, a shift of a torus, or no change."""
    if isinstance(space, WellMixed):
        order = _order(key, SITE_ORDER, space.sites)
        return lambda site: (order[site[0]],)
    if isinstance(space, Graph) or space.boundary == "closed" or space.mask is not None or space.fields:
        return lambda site: site
    shift = _habitable(space, _hashed(key, SITE_ORDER, 0) * space.sites // ONE)
    return functools.cache(lambda site: moved(space, site, shift))


def matching_lines(model: Model, space: Space, cells: NDArray[Any], site: Site, b: int) -> list[Match]:
    """Return the lines that fit the site and a partner in state b, in the order of their intervals."""
    text, a, base, found = model._rules.text(), int(cells[site]), space._base, []
    names = {name: values[site[: len(base.shape)]] for name, values in getattr(base, "fields", {}).items()}
    for line in text.reactions:
        bound: dict[Any, int] = {state: state for state in range(len(text.species) + 1)}
        if all(
            bound.setdefault(wanted, state) == state
            for wanted, state in zip(line.before, (a, b), strict=False)
        ):
            new = (*(bound[state] for state in line.after), b)[:2]
            near = {
                state: share_near(space, cells, site, bound[state]) for state in leaves(line.rate, "near")
            }
            swaps = line.before == line.after[::-1] or new == (b, a) != (a, b)
            is_local = bool(near or set(leaves(line.rate, "name")) & set(text.fields))
            rate = evaluate(line.rate, names | dict(text.parameters), near)
            found.append(Match(swaps, is_local, len(line.before) == 1, new, rate))
    if isinstance(space, Demes):
        return sorted(found, key=lambda line: (not line.swaps, line.is_local))
    return sorted(found, key=lambda line: (line.is_local, line.is_local or not line.swaps))


def react(
    lines: list[Match], a: int, b: int, draw: float, swaps_end: float, is_lone: bool
) -> tuple[int, int]:
    """Lines take the draw in turn: swaps, other fixed rates, local ones. In demes all swaps go first."""
    reached = 0.0
    for swaps, is_local, has_one_site, new, rate in lines:
        acts = has_one_site or not is_lone
        start = reached if swaps else max(reached, swaps_end)
        reached = start + (rate if acts or not is_local else 0)
        if start <= draw < reached:
            return new if acts else (a, b)
    return a, b


def share_near(space: Space, cells: NDArray[Any], site: Site, state: int) -> float:
    """Return ``near(state)`` at a site."""
    if isinstance(space, Demes | WellMixed):
        return float(np.mean(np.delete(cells[site[:-1]], site[-1]) == state))
    around, weights = neighbours(space, site)
    held = math.fsum(weight for place, weight in zip(around, weights, strict=True) if cells[place] == state)
    return held / math.fsum(weights) if around else 0.0


def interact(model: Model, a: int, b: int, draw: float) -> tuple[int, int]:
    """The winning-probability model: the new states of a pair, given a draw that is uniform on [0, 1)."""
    if a > b:
        return interact(model, b, a, draw)[::-1]
    if draw < model.epsilon:
        return b, a
    mu = np.full(len(model.species), model.mu).tolist()
    if a == EMPTY:
        return (b, b) if b != EMPTY and draw < model.epsilon + mu[b - 1] else (a, b)
    start = model.epsilon + max(mu)
    for rate, a_wins, b_wins in ((model.sigma, (a, EMPTY), (EMPTY, b)), (model.zeta, (a, a), (b, b))):
        if start <= draw < start + rate * model.win[a - 1, b - 1]:
            return a_wins
        if start + rate * (1 - model.win[b - 1, a - 1]) <= draw < start + rate:
            return b_wins
        start += rate
    return a, b


def stream(seed: int, replicate: int, first: int = 0) -> Iterator[tuple[Callable[[int], int], int, int]]:
    """From the ``first`` step on: a function for the next pick, and the draw's byte and trailing bits.

    Leading bits come in blocks, and trailing bits from a hash that is told what they are for.
    """
    key = _key(seed, replicate)
    for block in itertools.count(first // 1024):
        data = _random_bytes(seed, replicate, block, vectors=928)
        picks = np.frombuffer(data[1024:], dtype="<u4").reshape(-1, 1024).T.tolist()
        for step, byte, leading in zip(itertools.count(1024 * block), data, picks):

            def next_pick(purpose: int, step: int = step, leading: list[int] = leading) -> int:
                return leading.pop(0) << 32 | _hashed(key, purpose, step) >> 32

            if step >= first:
                yield next_pick, byte, _hashed(key, DRAW, step) >> 19


def _coins(data: bytes) -> NDArray[np.bool_]:
    """Return random bytes as (vector, tile)."""
    return np.unpackbits(np.frombuffer(data, np.uint8), bitorder="little").reshape(-1, 256).astype(bool)


@functools.lru_cache(maxsize=4)
def _random_bytes(seed: int, replicate: int, block: int, vectors: int) -> bytes:
    """Return so many vectors of 32 bytes, each with a word from each of a block's four generators."""
    key = _key(seed, replicate)
    lanes = [_sfc64(_mix(seed), key, _mix(key ^ (4 * block + lane) % ONE), vectors) for lane in range(4)]
    return np.stack(lanes, axis=1).astype("<u8").tobytes()


@functools.lru_cache(maxsize=2)
def _orders_of_tiles(seed: int, replicate: int, epoch: int) -> NDArray[np.int64]:
    """Return the tiles' own bytes as (first or second byte of the draw, shared byte, tile)."""
    coins = iter(_coins(_random_bytes(seed, replicate, -1 - epoch, vectors=2 * 8 * 128)))
    orders = np.tile(np.arange(256)[:, None], (2, 1, 256))
    for order, digit, byte in itertools.product(orders, range(8), range(256)):
        if byte < (other := byte ^ 2**digit):
            order[[byte, other]] = np.where(next(coins), order[[other, byte]], order[[byte, other]])
    return orders


_moves = functools.cache(moves_of)


@functools.cache
def _ends(*weights: float) -> list[int]:
    """Return the first pick beyond each weight's share of the picks, in exact arithmetic."""
    total = sum(map(Fraction, weights))
    return [math.ceil(ONE * reached / total) for reached in itertools.accumulate(map(Fraction, weights))]


@functools.lru_cache(maxsize=2**12)
def _habitable(space: Lattice | Graph, index: int) -> Site:
    mask = getattr(space, "mask", None)
    return tuple(map(int, np.unravel_index(index, space.shape) if mask is None else np.argwhere(mask)[index]))


def _other(index: int, pick: int, count: int) -> int:
    """Return the number below ``count``, other than ``index``, that a pick chooses."""
    other = pick * (count - 1) // ONE
    return other + (other >= index)


def _order(key: int, purpose: int, count: int) -> list[int]:
    """The Fisher–Yates shuffle."""
    order = list(range(count))
    for index in range(count):
        other = _hashed(key, purpose, index) * (index + 1) // ONE
        order[index], order[other] = order[other], order[index]
    return order


def _key(seed: int, replicate: int) -> int:
    return _mix(_mix(seed) ^ replicate)


def _hashed(key: int, purpose: int, index: int) -> int:
    return _mix(_key_for(key, purpose) + index * _GOLDEN)


@functools.cache
def _key_for(key: int, purpose: int) -> int:
    return _mix(key ^ (ONE - 1 - purpose))


_GOLDEN = 0x9E3779B97F4A7C15


def _mix(value: int) -> int:
    """SplitMix64 (Steele, Lea and Flood 2014)."""
    z = (value + _GOLDEN) % ONE
    z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % ONE
    z = (z ^ z >> 27) * 0x94D049BB133111EB % ONE
    return z ^ z >> 31


def _sfc64(a: int, b: int, c: int, count: int) -> NDArray[np.uint64]:
    generator = np.random.SFC64()
    state = generator.state
    state["state"]["state"] = np.array([a, b, c, 1], dtype=np.uint64)
    generator.state = state
    return np.asarray(generator.random_raw(12 + count))[12:]

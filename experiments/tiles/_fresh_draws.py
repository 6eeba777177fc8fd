"""Tiles with a fresh random number for each, in a plain loop that shares no code with the package."""

import numba
import numpy as np

Rule = tuple[int, int, int, int, float]  # a picked site's state and its partner's, their new ones, the odds


def occupied_counts(
    rules: list[Rule], start: np.ndarray, tile_side: int, generations: int, rng: np.random.Generator
) -> np.ndarray:
    """Return the number of occupied sites at each generation from 0, on a periodic ring or square."""
    states = 1 + max(max(rule[:4]) for rule in rules)
    ends = np.full((states, states, len(rules) + 1), np.inf)  # of each rule's interval of the draw
    outcomes = np.zeros((*ends.shape, 2), np.uint8)
    for site, partner in np.ndindex(states, states):
        outcomes[site, partner] = site, partner
        own = [rule for rule in rules if rule[:2] == (site, partner)]
        ends[site, partner, : len(own)] = np.cumsum([rule[4] for rule in own])
        for index, rule in enumerate(own):
            outcomes[site, partner, index] = rule[2:4]
    return _evolve(np.atleast_2d(start).copy(), tile_side, ends, outcomes, generations, rng)


@numba.njit
def _evolve(
    cells: np.ndarray,
    tile_width: int,
    ends: np.ndarray,
    outcomes: np.ndarray,
    generations: int,
    rng: np.random.Generator,
) -> np.ndarray:
    height, width = cells.shape
    tile_height, directions = (1, 2) if height == 1 else (tile_width, 4)
    counts = np.empty(generations + 1, np.int64)
    counts[0] = np.count_nonzero(cells)
    for generation in range(generations):
        for _ in range(tile_height * tile_width):
            first_y, first_x = int(rng.random() * tile_height), int(rng.random() * tile_width)
            down, right = ((0, 1), (0, -1), (1, 0), (-1, 0))[int(rng.random() * directions)]
            for y in range(first_y, height, tile_height):
                row, partner_row = cells[y], cells[(y + down) % height]
                for x in range(first_x, width, tile_width):
                    partner_x = 0 if x + right == width else x + right  # and -1 is the last
                    site, partner, draw, index = row[x], partner_row[partner_x], rng.random(), 0
                    while draw >= ends[site, partner, index]:
                        index += 1
                    row[x] = outcomes[site, partner, index, 0]
                    partner_row[partner_x] = outcomes[site, partner, index, 1]
        counts[generation + 1] = np.count_nonzero(cells)
    return counts

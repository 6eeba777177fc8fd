"""Do the edges of the tiles show?

The pictures are of an exact run and a tiled one, whose tiles' edges are marked on the axes. The numbers set
the sites at an edge against the rest of their run: their occupied share, and their interfaces across the edge
and along it. The whole profile over the positions in a tile is tested too, by Hotelling's T². A seam counts
if it passes Bonferroni's limit for 5% over all these tests.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import stats

import rps_ibm as rps
from experiments.lab import Lab
from experiments.tiles._runs import Case, gallery_model, square, stored_runs
from experiments.tiles.lattices import CONTACT, DEFAULT, INVASION, NO_EXCHANGE, mobile
from rps_ibm.ibm.tiled.cut import cut_of

COLOURS = np.array([[0, 0, 0], [213, 94, 0], [86, 180, 233], [240, 228, 66], [0, 158, 115]], np.uint8)
STRIPES = Case("tainaka-1988, from stripes", INVASION, square(256), 200, "domains")
CASES = [
    Case("Default model", DEFAULT, square(256), 600),
    Case("94% exchanges", mobile(0.03), square(256), 2000),
    Case("kerr", gallery_model("kerr"), square(256, neighbourhood="moore"), 400),
    Case("voter", gallery_model("voter"), square(256), 200, "full"),
    STRIPES,
    Case("szabo-sznaider", gallery_model("szabo-sznaider"), square(256), 800, dict.fromkeys("ABCD", 0.225)),
    Case("No exchange", NO_EXCHANGE, square(256), 300),
    Case("Contact process", CONTACT, square(256), 200, "full"),
    Case("Default model, hexagons", DEFAULT, square(256, neighbourhood="hexagonal"), 300),
    Case("Default model, ring", DEFAULT, rps.Lattice(4096), 100),
    Case("Default model, cube", DEFAULT, rps.Lattice((64, 64, 64)), 100),
    Case("Default model, demes", DEFAULT, rps.Demes(square(128), 4), 300),
]
PICTURED = 6  # the first cases


def last_states(lab: Lab, case: Case, runs: int, tiled: bool) -> np.ndarray:
    """Return the last state of each run."""
    options: dict = {"initial": case.initial, "until": None, "keep": "final", "seed": 3, "tiled": tiled}
    name, generations = f"seams {case.name} {tiled}", lab.scaled(quick=20, paper=case.generations)
    found = stored_runs(lab, name, case.model, case.space, generations, replicates=runs, **options)
    return found["final"].values


def profiles(states: np.ndarray, sides: tuple[int, ...]) -> Iterator[tuple[int, str, np.ndarray]]:
    """Yield an axis, a quantity, and its mean by run and by position in the tile along that axis."""
    quantities = {"occupied share": states > 0}
    for axis in range(len(sides)):  # at position 0, an interface crosses the edge
        quantities[f"interfaces along axis {axis}"] = states != np.roll(states, 1, axis + 1)
    for axis, side in enumerate(sides):
        others = tuple(set(range(1, states.ndim)) - {axis + 1})
        for name, flags in quantities.items():
            if not flags.all():
                yield axis, name, flags.mean(axis=others).reshape(len(states), -1, side).mean(axis=1)


def tests_of(profile: np.ndarray) -> dict[str, float]:
    """Return each edge's excess as a share of the mean, and the p-values of those and of any pattern."""
    runs, side = profile.shape
    found: dict[str, float] = {}
    for edge, position in ("low", 0), ("high", -1):
        excess = (profile[:, position] - profile[:, 1:-1].mean(axis=1)) / profile.mean()
        found |= {edge: excess.mean(), f"{edge}_error": stats.sem(excess)}
        found[f"p_{edge}"] = stats.ttest_1samp(excess, 0).pvalue
    steps = np.diff(profile)
    t_squared = runs * steps.mean(axis=0) @ np.linalg.solve(np.cov(steps.T), steps.mean(axis=0))
    freedom = side - 1, runs - side + 1
    return found | {"p_profile": stats.f.sf(t_squared * freedom[1] / freedom[0] / (runs - 1), *freedom)}


def draw(lab: Lab, cases: list[Case], runs: int) -> None:
    figure = lab.figure(3 * len(cases), 6.2)
    for case, column in zip(cases, figure.subplots(2, len(cases), squeeze=False).T, strict=True):
        for axes, tiled in zip(column, (False, True), strict=True):
            axes.imshow(
                COLOURS[last_states(lab, case, runs if tiled else 1, tiled)[0]], interpolation="nearest"
            )
            edges = np.arange(0, 257, 16) - 0.5 if tiled else np.empty(0)
            axes.set(xticks=edges, yticks=edges, xticklabels=[], yticklabels=[])
            axes.set_title(f"{case.name}: {'tiled' if tiled else 'exact'}", fontsize=10)
    lab.save_figure(figure, "states")


def run(lab: Lab) -> None:
    cases, runs = lab.scaled(quick=(CASES[:1], 20), paper=(CASES, 128))
    draw(lab, cases[:PICTURED], runs)
    rows = [
        {"case": case.name, "axis": axis, "quantity": name, **tests_of(profile)}
        for case in cases
        if case is not STRIPES  # which have a profile of their own
        for axis, name, profile in profiles(last_states(lab, case, runs, True), cut_of(case.space).sides)
    ]
    table = pd.DataFrame(rows)
    lab.save_data(table, "edges")
    p_values = table.filter(like="p_").to_numpy()
    lab.result("Tests that find a seam", ours=f"{np.sum(p_values < 0.05 / p_values.size)} of {p_values.size}")
    lab.result("Median standard error of an edge's excess", ours=f"{table['low_error'].median():.2%}")

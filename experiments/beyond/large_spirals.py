"""Spirals on a lattice that is out of a plain loop's reach, from one tiled run with a random start.

Of 100 steps, 98 are exchanges. The second panel enlarges the marked square until its individuals show.
"""

from matplotlib.patches import Rectangle

import rps_ibm as rps
from experiments.lab import Lab

MODEL = rps.Model.cyclic(mu=0.01, sigma=0.01, epsilon=0.98)


def run(lab: Lab) -> None:
    side, generations = lab.scaled(quick=(256, 2000), paper=(4096, 100_000))
    space = rps.Lattice((side, side))
    result = rps.simulate(MODEL, space, generations, tiled=True, record_every=100, seed=1, progress=False)
    lab.note(
        f"{side} × {side} sites after {generations:,} generations: {space.sites * generations:.1e} steps."
    )
    lab.result("Correlation of the tiles", ours=result["tile_correlation"])

    figure = lab.figure(12, 6)
    whole, detail = figure.subplots(1, 2)
    corner, width = side * 7 // 16, side // 8
    rps.viz.plot_snapshot(result, ax=whole, legend=False).set_title("")
    whole.add_patch(Rectangle((corner, corner), width, width, fill=False, color="white", linewidth=2))
    part = result["final"].values[corner : corner + width, corner : corner + width]
    as_run = rps.simulate(MODEL, rps.Lattice(part.shape), 0, initial=part)
    rps.viz.plot_snapshot(as_run, ax=detail, legend=False).set_title("")
    whole.set_axis_off()
    detail.set_axis_off()
    lab.save_figure(figure, "spirals")

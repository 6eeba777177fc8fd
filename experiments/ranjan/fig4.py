"""Fig. 4: a heteroclinic cycle, a limit cycle and a stable equilibrium, from the map of Fig. 3f.

The paper gives no initial densities. Here they are 0.2, 0.1 and 0.05, but (b) starts on its cycle,
which attracts very slowly.
"""

import pandas as pd

import rps_ibm as rps
from experiments.lab import Lab
from experiments.ranjan._shared import matrix
from rps_ibm import viz

# Growth rates, and from Appendix A the outcome and the leading real part at the interior equilibrium.
PANELS = {
    "a": ([0.333333, 0.4, 0.266667], "heteroclinic cycle of A & B & C", 0.0036627),
    "b": ([0.333333, 0.43, 0.236667], "limit cycle of A & B & C", 0.000875562),
    "c": ([0.333333, 0.45, 0.216667], "A & B & C coexist", -0.00126326),
}


def run(lab: Lab) -> None:
    figure, tables = lab.figure(11, 7), {}
    for (panel, (r, name, leading)), (left, right) in zip(PANELS.items(), figure.subplots(3, 2), strict=True):
        community = rps.Community(r, matrix(0.5, 4))
        outcome = community.outcome()
        (attractor,) = outcome.attractors
        start = attractor.density if attractor.period and attractor.density else [0.2, 0.1, 0.05]
        path = community.trajectory(start, range(2001))
        viz.plot_trajectory(path, left, legend=False).set_title(f"({panel}) {outcome}", loc="left")
        viz.plot_trajectory(path, right, log=True)
        tables[panel] = pd.DataFrame(path.density, pd.Index(path.time, name="time"), list(path.species))

        lab.claim(f"({panel}) Outcome", published=name, ours=str(outcome))
        lab.claim(
            f"({panel}) Leading real part at the interior equilibrium",
            published=leading,
            tolerance=1e-7,  # the growth rates are printed to six places
            ours=community.equilibria()[-1].eigenvalues[0].real,
        )
        if attractor.floquet_multipliers:
            lab.result(f"({panel}) Period", ours=attractor.period)
            lab.result(f"({panel}) Second Floquet multiplier", ours=abs(attractor.floquet_multipliers[1]))
    lab.save_figure(figure, "dynamics")
    lab.save_data(pd.concat(tables, names=["panel"]), "densities")

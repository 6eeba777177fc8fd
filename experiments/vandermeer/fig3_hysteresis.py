"""Fig. 3: a slowly changing carrying capacity

The lines are the equilibria. The marks come from integration: the capacity of A moves up and then down in
small steps, and after each step the pair, with a trace of any excluded species, is left to settle.
"""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

import rps_ibm as rps
from experiments.lab import Lab
from experiments.vandermeer._shared import STABLE, UNSTABLE
from rps_ibm.community import hysteresis

TRACE = 1e-9


def ramp(coefficients: list[list[float]], capacities: NDArray[np.float64]) -> NDArray[np.float64]:
    states = [np.ones(2)]
    for capacity in capacities:
        pair = rps.Community.from_carrying_capacities([capacity, 1], coefficients)
        states.append(pair.trajectory(states[-1] + TRACE, [1e5]).density[-1])
    return np.array(states[1:])


def run(lab: Lab) -> None:
    step = lab.scaled(quick=0.02, paper=0.005)
    capacities = np.arange(0.2 + step / 2, 1, step)
    figure = lab.figure(8, 7)
    for ax, (name, effects) in zip(
        figure.subplots(2), {"unstable": UNSTABLE, "stable": STABLE}.items(), strict=True
    ):
        a12, a21 = effects["weak"], effects["strong"]
        coefficients = [[1, a12], [a21, 1]]
        up, down = ramp(coefficients, capacities), ramp(coefficients, capacities[::-1])[::-1]
        rps.viz.plot_hysteresis(hysteresis(rps.Community(1, coefficients), "A", np.linspace(0.2, 1, 801)), ax)
        shown = slice(None, None, len(capacities) // 20)
        ax.plot(
            capacities[shown],
            up[shown],
            "k>",
            capacities[shown],
            down[shown],
            "k<",
            markersize=5,
            fillstyle="none",
        )
        ax.set_title(f"{name.capitalize()} dominance: $a_{{12}}$ = {a12}, $a_{{21}}$ = {a21}")
        columns = ["capacity", "A rising", "B rising", "A falling", "B falling"]
        lab.save_data(pd.DataFrame(np.column_stack([capacities, up, down]), columns=columns), name)

        remembers = np.abs(up - down).max() > 1e-3
        lab.claim(f"Hysteresis under {name} dominance", published=name == "unstable", ours=remembers)
        if name == "unstable":
            for way, path, critical in ("up, a₁₂ K₂", up, a12), ("down, K₂ / a₂₁", down, 1 / a21):
                jump = capacities[np.abs(np.diff(path[:, 1])).argmax()] + step / 2
                lab.claim(f"K₁ at the jump on the way {way}", published=critical, tolerance=step, ours=jump)
    lab.save_figure(figure, "hysteresis")

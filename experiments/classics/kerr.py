"""Three strains of E. coli coexist on a plate, and not in a flask (Kerr, Riley, Feldman and Bohannan 2002).

The rules, the rates and the outcomes are secondary: they are from public replications, and were not read in
the paper. The plate is a lattice with eight neighbours, and the flask has as many sites, well mixed.

In the flask the sensitive strain crashes first. If any of it outlasts the producer, it wins, so the winner
depends on the size. In an independent simulation the resistant strain won 90%, 75% and 22% of flasks of
2,500, 10,000 and 62,500 sites. The replication that has it win is on 2,500 sites.
"""

from typing import Any

import rps_ibm as rps
from experiments._sweeps import share
from experiments.lab import Lab


def run(lab: Lab) -> None:
    model = rps.read_reactions("kerr")["model"]
    side, length, replicates = lab.scaled(quick=(60, 400, 3), paper=(250, 3000, 10))
    lab.note(f"Each has {side**2:,} sites, and runs for {length:,} generations.")
    spaces = {"plate": rps.Lattice((side, side), neighbourhood="moore"), "flask": rps.WellMixed(side**2)}
    figure = lab.figure(9, 3.6)
    for ax, (name, space) in zip(figure.subplots(1, 2, sharey=True), spaces.items(), strict=True):
        settings = {"model": model, "space": space, "generations": length, "until": "monoculture", "seed": 1}
        runs = rps.sweep(**settings, replicates=replicates, store=lab.store(f"kerr-{name}"))
        lab.save_data(runs, name)
        what = f"Share of runs that keep all three strains, {name} (secondary)"
        bound: dict[str, Any] = {"above" if name == "plate" else "below": 0.5}
        lab.claim(what, **share(runs["censored"]), **bound)
        rps.viz.plot_density(rps.simulate(**settings), ax=ax)
        ax.set_title(name)
    small = rps.sweep(model, rps.WellMixed(50**2), length, replicates=replicates, until="monoculture", seed=1)
    for sites, flasks in ((side**2, runs), (50**2, small)):
        what = f"Share of runs that the resistant strain wins, flask of {sites:,} (secondary)"
        lab.claim(what, **share(flasks["survivor"] == "R"), above=0.5)
    lab.save_figure(figure, "densities")

"""Fig. 8: feasibility domains of two triplets and a quadruplet of Californian annual plants."""

import pandas as pd

import rps_ibm as rps
from experiments.lab import Lab
from experiments.saavedra._cases import annual_plants, letter

NAMED = ["AGHE", "CEME", "HECO", "LACA", "LOWR", "CLPU", "NAAT", "GECA"]


def run(lab: Lab) -> None:
    alpha = annual_plants(lab).loc[NAMED, NAMED]
    scans = {size: rps.community.scan(alpha, size) for size in (3, 4)}
    figure = lab.figure(12, 5.4)
    rows = []
    panels = (
        ("A", 3, "arrangement == 'partial'"),
        ("B", 3, "arrangement == 'disjoint'"),
        ("C", 4, "omega > 0"),
    )
    for place, (panel, size, condition) in enumerate(panels, start=1):
        row = scans[size].query(condition).sort_values(["d_stable", "omega"]).iloc[-1]
        species = list(row.iloc[:size])
        ax = figure.add_subplot(1, 3, place, projection="3d" if size == 4 else None)
        letter(rps.viz.plot_domain(alpha.loc[species, species], ax=ax), panel)
        rows.append({"panel": panel, "species": " & ".join(species), **row.iloc[size:]})
        lab.result(f"{panel}: {' & '.join(species)} is D-stable", ours=row["d_stable"])
    lab.save_figure(figure, "fig8")
    lab.save_data(pd.DataFrame(rows), "measures")
    lab.note(
        "The paper's caption names eight species, but not those of each panel. Among their sets without a "
        "missing coefficient, each panel shows the largest domain of its kind, D-stable if any is."
    )

"""Fig. 7: an unstable loop delays extinction

Three species reach an empty island 5 time units apart, each at 0.2 of its carrying capacity, and are extinct
below 0.001 of it. All pairs are unstable. The times are means over the six orders of arrival, and the figure
shows the order with the longest time for each triplet.
"""

from itertools import permutations

import pandas as pd

import rps_ibm as rps
from experiments.lab import Lab
from experiments.vandermeer._shared import STABLE, UNSTABLE
from rps_ibm.community import IslandHistory, add_species, islands, symmetric_loop


def colonised(community: rps.Community) -> dict[str, IslandHistory]:
    orders = map("".join, permutations(community.species))
    return {order: islands(community, 100, interval=5, arrivals=list(order), records=10) for order in orders}


def time_of_monoculture(history: IslandHistory) -> float:
    """Return when one species was left, or NaN if two or more are left at the end."""
    extinctions = history.events.query("event == 'extinction'")["time"]
    return extinctions.max() if len(extinctions) == 2 else float("nan")


def run(lab: Lab) -> None:
    loop = symmetric_loop(**UNSTABLE)
    triplets = {"transitive": add_species(loop.subset(["A", "B"]), "C", **UNSTABLE), "intransitive": loop}
    histories = {name: colonised(community) for name, community in triplets.items()}
    histories["stable loop"] = colonised(symmetric_loop(**STABLE))
    times = pd.DataFrame(histories).map(time_of_monoculture).rename_axis("order")
    lab.save_data(times, "times")

    figure = lab.figure(8, 5.5)
    for ax, name in zip(figure.subplots(2), triplets, strict=True):
        order = times[name].idxmax()
        rps.viz.plot_island(histories[name][order], ax).set_title(
            f"{name.capitalize()}: {', '.join(order)} arrive"
        )
    lab.save_figure(figure, "islands")
    means = times.mean(skipna=False)
    for name in triplets:
        lab.result(f"Time until one species is left, {name}", ours=means[name])
    lab.claim(
        "Ratio of intransitive to transitive time", above=1, ours=means["intransitive"] / means["transitive"]
    )
    keeps_all = all(history.density[-1].all() for history in histories["stable loop"].values())
    lab.claim("A stable loop keeps its species", published=True, ours=keeps_all)

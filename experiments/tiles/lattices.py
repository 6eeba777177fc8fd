"""Tiled runs beside exact ones, by the size of a tile, the kind of lattice, the mobility and the start.

A square of 128 or 256 has tiles of 16, one of 512 has tiles of 32, and one of 1024 has tiles of 64. At the
highest mobility, births and killing are rarer than one step in 256, and a spiral spans many tiles. None fits
on 512², so on 1024² all runs go on from the same spirals, which a tiled run has grown.
"""

from dataclasses import replace

import rps_ibm as rps
from experiments.lab import Lab
from experiments.tiles._comparison import compare
from experiments.tiles._runs import Case, gallery_model, square

DEFAULT = rps.Model.cyclic()
NO_EXCHANGE = rps.Model.cyclic(mu=0.5, sigma=0.5, epsilon=0)
CONTACT, INVASION = gallery_model("contact"), gallery_model("tainaka-1988")


def mobile(rate: float) -> rps.Model:
    """Return rock–paper–scissors with births and killing at this rate, and exchanges in all other steps."""
    return rps.Model.cyclic(mu=rate, sigma=rate, epsilon=1 - 2 * rate)


CASES = [
    Case("Default model, 128²", DEFAULT, square(128), 800, lag=20),
    Case("Default model, 256²", DEFAULT, square(256), 2000, lag=20),
    Case("Default model, 512²", DEFAULT, square(512), 600, lag=20, tiled_runs=128),
    Case("Default model, 1024²", DEFAULT, square(1024), 400, lag=20, tiled_runs=96),
    Case("No exchange, 128²", NO_EXCHANGE, square(128), 800),
    *Case("No exchange, 256²", NO_EXCHANGE, square(256), 800, lag=8).and_slowed(4),
    Case("No exchange, 1024²", NO_EXCHANGE, square(1024), 300, tiled_runs=96),
    Case("Contact process, 128²", CONTACT, square(128), 800, "full"),
    Case("Contact process, 1024²", CONTACT, square(1024), 300, "full", tiled_runs=96),
    Case("Default model, hexagons", DEFAULT, square(256, neighbourhood="hexagonal"), 800, lag=20),
    Case("Default model, ring of 16,384", DEFAULT, rps.Lattice(16384), 800),
    Case("Default model, 64³", DEFAULT, rps.Lattice((64, 64, 64)), 400, tiled_runs=128),
    Case("Default model, 128² demes of 4", DEFAULT, rps.Demes(square(128), 4), 800, lag=20),
    Case("Default model, 10 generations", DEFAULT, square(256), 10),
    Case("Default model, from stripes", DEFAULT, square(256), 400, "domains"),
    *Case("tainaka-1988, from stripes", INVASION, square(256), 200, "domains", plain_runs=64).and_slowed(4),
    Case("94% exchanges, 512²", mobile(0.03), square(512), 2500, lag=100, tiled_runs=96),
    Case("99.3% exchanges, 512²", mobile(0.0035), square(512), 12_000, lag=800, tiled_runs=96),
]


def large_spirals() -> Case:
    """Return the case that starts from spirals several tiles wide."""
    model, space = mobile(0.0035), square(1024)
    start = rps.simulate(model, space, 40_000, seed=5, tiled=True, record_every=None)["final"].values
    return Case("99.3% exchanges, 1024²", model, space, 3000, start, lag=800, plain_runs=12, tiled_runs=48)


def run(lab: Lab) -> None:
    if lab.scale == "paper":
        compare(lab, [*CASES, large_spirals()])
    else:
        compare(lab, [replace(CASES[0], generations=60, tiled_runs=8, plain_runs=8)])

"""What cannot be tiled is refused with its reason, and the sizes that are named instead do work."""

import dataclasses
import re

import numpy as np
import pytest

import rps_ibm as rps
from rps_ibm.ibm.tiled.cut import cut_of

MODEL = rps.Model.cyclic()


@pytest.mark.parametrize("function", [rps.simulate, rps.sweep])
@pytest.mark.parametrize(
    ("space", "options", "reason"),
    [
        (rps.WellMixed(2048), {}, "only a periodic lattice"),
        (rps.Demes(rps.WellMixed(2048), 2), {}, "only a periodic lattice"),
        (rps.Lattice(1024, "closed"), {}, "closed boundary"),
        (rps.Lattice(1024, mask=np.arange(1024) > 0), {}, "under a mask"),
        (rps.Lattice(1024, long_range=0.1), {}, "long-range partner"),
        (rps.Lattice(1024), {"bundled": True}, "a bundle needs.*bundled=False"),
        (rps.Lattice(1000), {}, "1000 sites cannot be cut.*The nearest that can: 1024$"),
    ],
)
def test_the_reason_is_given(function, space, options, reason):
    with pytest.raises(ValueError, match=f"^tiled=True cannot be used here: .*{reason}"):
        function(MODEL, space, 1, tiled=True, **options)


@pytest.mark.parametrize("function", [rps.simulate, rps.sweep, rps.viz.watch])
@pytest.mark.parametrize(
    ("space", "nearest"),
    [(rps.Lattice((1000, 1000), radius=100), "2400x2400"), (rps.Lattice(10**5, radius=20_000), "3840000")],
)
def test_a_huge_radius_is_refused_before_the_neighbours_are_listed(function, space, nearest, monkeypatch):
    monkeypatch.setattr(rps.Lattice, "_neighbour_lists", None)
    generations = () if function is rps.viz.watch else (1,)
    with pytest.raises(ValueError, match=f"The nearest that can: {nearest}$"):
        function(MODEL, space, *generations, tiled=True)


def test_rules_that_the_many_run_kernel_does_not_take():
    with pytest.raises(ValueError, match=r"^tiled=True cannot be used here: .*changes of a pair"):
        rps.simulate(rps.Model.circulant(np.arange(60) == 1), rps.Lattice(1024), 1, tiled=True)


def test_a_sweep_with_one_bad_size_is_refused_before_it_makes_a_store(tmp_path):
    with pytest.raises(ValueError, match="1031 sites cannot be cut"):
        rps.sweep(MODEL, rps.Lattice(9), 1, over={"size": [1024, 1031]}, tiled=True, store=tmp_path / "s")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "lattice",
    [
        rps.Lattice(2),
        rps.Lattice(1031),
        rps.Lattice((100, 100)),
        rps.Lattice((257, 257)),
        rps.Lattice((3, 509)),
        rps.Lattice((1031, 1)),
        rps.Lattice((135, 135), neighbourhood="hexagonal"),
        rps.Lattice((128, 128), radius=6),
        rps.Lattice((67, 67, 67)),
    ],
    ids=lambda lattice: str(lattice.shape),
)
def test_the_nearest_sizes_can_be_cut(lattice):
    with pytest.raises(ValueError, match="The nearest that can") as refusal:
        rps.simulate(MODEL, lattice, 1, tiled=True)
    named = re.findall(r"[\dx]+", str(refusal.value).rpartition(":")[2])
    assert named
    for size in named:
        shape = tuple(map(int, size.split("x")))
        assert 64 <= cut_of(dataclasses.replace(lattice, shape=shape)).tiles <= 256

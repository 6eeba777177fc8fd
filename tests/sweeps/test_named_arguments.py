"""A sweep's errors carry the names of their arguments, which the command line shows as its options."""

import pytest

import rps_ibm as rps
from rps_ibm._plumbing.messages import InputError


def arguments_named(model=None, **options):
    with pytest.raises(InputError) as refused:
        rps.sweep(model or rps.Model.cyclic(), rps.Lattice(20), 10**14, **options)
    return refused.value.arguments


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"over": 3}, ("over",)),
        ({"over": {"mu": [0.1, 0.1]}}, ("over",)),
        ({"over": {"mu": ["x"]}}, ("over",)),
        ({"over": {"size": [0]}}, ()),  # a swept parameter, and not the option of that name
        ({"snapshot_every": 2}, ("snapshot_every", "measure")),
        ({"workers": 2, "executor": object()}, ("workers", "executor")),
        ({"keep": "density", "until": None}, ("record_every",)),
    ],
)
def test_a_refusal_names_its_arguments(options, named):
    assert arguments_named(**options) == named


def test_another_sweeps_store_names_the_arguments_that_differ_as_a_whole(tmp_path):
    store = tmp_path / "s.store"
    rps.sweep(rps.Model.cyclic(), rps.Lattice(20), 5, seed=1, store=store)
    assert arguments_named(rps.Model.cyclic(mu=0.1), seed=2, store=store) == ("generations", "seed")

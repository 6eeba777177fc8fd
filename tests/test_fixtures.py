"""The suite's own guards do their job."""

import gc
import warnings

import pytest


@pytest.mark.parametrize("action", ["always", "error"])
def test_what_the_garbage_collector_finds_reaches_no_test(tmp_path, recwarn, action):
    warnings.simplefilter(action)
    filters = list(warnings.filters)
    cycle = [(tmp_path / "left open").open("wb", buffering=0)]
    cycle.append(cycle)
    del cycle
    gc.collect(1)
    assert not recwarn and warnings.filters == filters


def test_a_file_that_a_test_drops_still_warns(tmp_path):
    with pytest.warns(ResourceWarning):
        (tmp_path / "dropped").open("wb")

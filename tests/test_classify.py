import numpy as np
import pytest
import xarray as xr

import rps_ibm as rps

NAN, SPECIES = np.nan, {"species": list("ABC")}


def test_each_kind_of_ending():
    times = [[NAN, NAN, NAN], [NAN, 5, NAN], [9, 5, NAN], [5, NAN, 5], [3, 2, 1]]
    outcome = rps.classify(xr.Dataset({"extinction_time": (("replicate", "species"), times)}, SPECIES))
    np.testing.assert_array_equal(outcome.coexistence_time, [NAN, 5, 5, 5, 1])
    assert outcome.censored.values.tolist() == [True, False, False, False, False]
    assert outcome.first_extinct.values.tolist() == ["", "B", "B", "A+C", "C"]
    assert outcome.survivor.values.tolist() == ["", "", "C", "B", ""]
    assert outcome.alive.sum("species").values.tolist() == [3, 2, 1, 1, 0]


def test_a_species_that_comes_back_above_the_threshold_is_not_extinct():
    density = [[0.3, 0.3, 0.3], [1e-4, 0.3, 0.3], [0.3, 0.05, 0.3], [0.3, 1e-4, 0.3]]
    result = xr.Dataset({"density": (("time", "species"), density)}, SPECIES | {"time": [0, 10, 20, 30]})
    assert (rps.classify(result).first_extinct, rps.classify(result).coexistence_time) == ("B", 30)
    assert rps.classify(result, threshold=0.1).coexistence_time == 20


@pytest.mark.parametrize("result", [xr.Dataset(), "run.nc"])
def test_other_things_are_refused(result):
    with pytest.raises(ValueError, match=r"no extinction_time|takes the Dataset"):
        rps.classify(result)

"""An option of the PDE is written in several places, and none is forgotten."""

import inspect

import rps_ibm as rps
from rps_ibm.cli.options.engines import _PDE_OPTIONS
from rps_ibm.results.provenance import read


def test_each_option_of_the_pde_has_a_flag_a_record_and_a_place_in_compare():
    def arguments(function):
        return set(inspect.signature(function).parameters)

    own = arguments(rps.solve_pde) - arguments(rps.simulate) - arguments(rps.mean_field)
    assert own == set(_PDE_OPTIONS)
    assert own <= arguments(rps.compare)
    assert own <= set(read(rps.solve_pde(rps.Model.cyclic(), rps.Lattice(4), 0)))

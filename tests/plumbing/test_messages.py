"""Messages keep the names of their arguments through errors, warnings and pickles."""

import pickle
import warnings

import pytest

import rps_ibm as rps
from rps_ibm._plumbing.messages import Argument, InputError, Message


@pytest.mark.parametrize(
    ("argument", "text"),
    [
        (Argument("size"), "size"),
        (Argument("initial", "full"), 'initial="full"'),
        (Argument("until", None), "until=None"),
        (Argument("over", key="mu"), "over['mu']"),
        (Argument("engine", "pair", in_python="pair_approximation"), "pair_approximation"),
    ],
)
def test_an_argument_reads_as_python(argument, text):
    assert str(InputError("use ", argument)) == f"use {text}"


def test_an_error_of_the_library_names_its_argument():
    with pytest.raises(ValueError, match=r"^record_every must be at least 1") as caught:
        rps.simulate(rps.Model.cyclic(), rps.Lattice(4), 1, record_every=0)
    assert caught.value.arguments == ("record_every",)


def test_the_parts_survive_wrapping_and_a_journey_to_a_worker():
    error = InputError("a.csv: ", InputError("raise ", Argument("skip_rows", 2)), ValueError("."))
    copy = pickle.loads(pickle.dumps(error))
    assert str(copy) == "a.csv: raise skip_rows=2."
    assert Message(copy).parts == ("a.csv: ", "raise ", Argument("skip_rows", 2), ".")


def test_a_warning_keeps_its_parts():
    with pytest.warns(UserWarning, match="set diffusion") as caught:
        warnings.warn(Message("set ", Argument("diffusion")), stacklevel=1)
    assert Message(caught[0].message).parts == ("set ", Argument("diffusion"))

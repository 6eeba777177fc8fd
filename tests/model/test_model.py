import dataclasses
import pickle

import numpy as np
import pandas as pd
import pytest

import rps_ibm as rps


def test_the_cyclic_triplet():
    model = rps.Model.cyclic(p_ab=0.9, p_bc=0.8, p_ca=0.7)
    np.testing.assert_allclose(model.win, [[0, 0.9, 0.3], [0.1, 0, 0.8], [0.7, 0.2, 0]])
    assert (model.mu, model.sigma, model.epsilon, model.species) == (0.2, 0.2, 0.6, ("A", "B", "C"))
    assert rps.Model.circulant([0, 1, 0]) == rps.Model.cyclic()


def test_rock_paper_scissors_lizard_spock():
    model = rps.Model.rpsls()
    victims = {
        name: set(np.compress(row, model.species)) for name, row in zip(model.species, model.win, strict=True)
    }
    assert victims == {
        "rock": {"scissors", "lizard"},
        "paper": {"rock", "Spock"},
        "scissors": {"paper", "lizard"},
        "lizard": {"paper", "Spock"},
        "Spock": {"rock", "scissors"},
    }


def test_rates_are_normalised():
    assert rps.Model.from_rates(mu=1, sigma=1, epsilon=3) == rps.Model.cyclic()


@pytest.mark.parametrize(("definition", "epsilon"), [("M=2eps/N", 1.5), ("eps=2MN", 6)])
def test_both_definitions_of_mobility(definition, epsilon):
    space = rps.Lattice((100, 100))
    model = rps.Model.cyclic().with_mobility(3e-4, space, definition)
    assert (model.mu, model.sigma, model.epsilon) == pytest.approx(np.array([1, 1, epsilon]) / (2 + epsilon))
    assert model.mobility(space, definition) == pytest.approx(3e-4)


def test_a_labelled_matrix_is_aligned_by_name():
    model = rps.Model(pd.DataFrame([[0.9, 0], [0, 0.1]], index=["fox", "hen"], columns=["hen", "fox"]))
    assert model.species == ("fox", "hen") and model.win.tolist() == [[0, 0.9], [0.1, 0]]


def test_replace_names_parameters_as_a_sweep_does():
    model = rps.Model.cyclic().replace(p_ab=0.75, **{"win[B,C]": 0.5, "mu[C]": 0.1})
    assert model.win.tolist() == [[0, 0.75, 0], [0.25, 0, 0.5], [1, 0, 0]]
    assert list(model.mu) == [0.2, 0.2, 0.1]


def test_a_model_is_a_frozen_value():
    win = np.array([[0, 1.0], [0, 0]])
    model = rps.Model(win)
    win[0, 1] = 0
    assert model.win[0, 1] == 1
    assert (
        len({model, pickle.loads(pickle.dumps(model)), eval(repr(model), vars(rps) | {"Model": rps.Model})})
        == 1
    )
    with pytest.raises(dataclasses.FrozenInstanceError):
        model.mu = 0.1
    with pytest.raises(ValueError, match="read-only"):
        model.win[0, 1] = 0


@dataclasses.dataclass(frozen=True, eq=False)
class Labelled(rps.Model):
    label: str = ""


class Gentle(rps.Model):
    def __init__(self):
        super().__init__(rps.Model.cyclic().win)
        object.__setattr__(self, "sigma", 0.1)

    @property
    def faulty(self):
        return self.absent


def test_a_subclass_may_set_the_fields_itself():
    plain = rps.Model.cyclic(sigma=0.1)
    for model in (Labelled(**vars(plain), label="mine"), Gentle()):
        assert model == plain and model.reactions == plain.reactions
        assert model.community() == plain.community()
        assert vars(pickle.loads(pickle.dumps(model))).keys() == vars(model).keys()


def test_a_missing_attribute_is_named():
    with pytest.raises(AttributeError, match="'Gentle' object has no attribute 'absent'"):
        _ = Gentle().faulty
    with pytest.raises(AttributeError, match=r"its numbers are in \.reactions"):
        _ = rps.Model.from_reactions("A -> 0 : 0.1").sigma


def test_rates_may_pass_one_by_rounding():
    assert rps.Model.cyclic(mu=0.1 + 0.2, sigma=0.1, epsilon=0.6 + 1e-15).sigma == 0.1


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: rps.Model.cyclic(p_ab=1.2), "p_ab must be between 0 and 1, not 1.2"),
        (lambda: rps.Model.cyclic(mu=np.nan), "mu must be finite"),
        (lambda: rps.Model.cyclic(mu=-0.1), "mu is a probability"),
        (lambda: rps.Model.cyclic(mu=0.5), "rates sum to 1.3"),
        (lambda: rps.Model.cyclic(mu=[0.1, 0.2]), "one number or 3"),
        (lambda: rps.Model.cyclic(species="AAB"), "used more than once"),
        (lambda: rps.Model([[0, 0.7], [0.7, 0]]), "sum to more than 1"),
        (lambda: rps.Model([[0.6, 0], [0, 0]]), "at most 0.5"),
        (lambda: rps.Model([[0, 1], [0]]), "rows of equal length"),
        (lambda: rps.Model([[0]]), "2 to 127 species"),
        (lambda: rps.Model(np.zeros((128, 128))), "2 to 127 species"),
        (lambda: rps.Lattice(0), "at least 1"),
        (lambda: rps.Lattice((1, 1)), "at least 2 sites"),
        (lambda: rps.Lattice(10.5), "whole number"),
        (lambda: rps.Lattice((2, 2, 2, 2)), "1, 2 or 3 sides"),
        (lambda: rps.Lattice((10**6, 10**6)), r"1 TB a state\) is past the limit"),
        (lambda: rps.Lattice(10, "periodc"), "did you mean 'periodic'"),
        (lambda: rps.Lattice(10, neighbourhood="hex"), "unknown neighbourhood"),
        (lambda: rps.WellMixed(1), "at least 2 sites"),
    ],
)
def test_bad_models_and_spaces(make, message):
    with pytest.raises(ValueError, match=message):
        make()

"""`Model`, from which the kernels, the ODE and the PDE all derive, and `Points`, its many variants."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from rps_ibm._plumbing.arrays import Floats, set_frozen
from rps_ibm._plumbing.checks import finite_array, number, one_of
from rps_ibm._plumbing.messages import Message
from rps_ibm.model import _bridge
from rps_ibm.model._matrix_rules import MatrixRules
from rps_ibm.model._reaction_rules import REACTION_RULES, ReactionRules
from rps_ibm.model._rules import ModelRules
from rps_ibm.model._text import read_text
from rps_ibm.model._transitions import Transitions
from rps_ibm.space import Space, check_space

if TYPE_CHECKING:
    from rps_ibm.community.lotka_volterra import Community

# Each definition of mobility in the literature, as a multiple of M = 2 epsilon / N.
_MOBILITY_DEFINITIONS = {"M=2eps/N": 1.0, "eps=2MN": 0.25}


@dataclass(frozen=True, init=False, eq=False)
class Model:
    """The May–Leonard model with winning probabilities (Depraetere et al. 2018), for any species.

    A step picks a site and one of its neighbours, and at most one of the events below happens, whichever
    of the two holds what. ``max(mu) + sigma + zeta + epsilon`` is at most 1.

    For any other rules, see `from_reactions` and `with_reactions`. Such a model has ``species`` and
    ``reactions``, but none of the other attributes.

    Args:
        win: ``win[i, j]`` is the probability that species i wins a contest with j. With ``win[j, i]`` it
            sums to at most 1, and the rest is a draw.
        mu: The probability that a species fills an empty site: one number, or one for each species.
        sigma: With probability ``sigma * win[i, j]``, i kills j.
        epsilon: The probability that the two swap.
        zeta: With probability ``zeta * win[i, j]``, i replaces j by its own offspring.
        species: The names. They default to the labels of ``win`` if it is a DataFrame, or else to A, B, C …
    """

    win: Floats
    mu: float | Floats
    sigma: float
    epsilon: float
    zeta: float
    species: tuple[str, ...]

    def __init__(
        self,
        win: ArrayLike,
        mu: ArrayLike = 0.2,
        sigma: float = 0.2,
        epsilon: float = 0.6,
        zeta: float = 0.0,
        species: Iterable[str] | None = None,
    ) -> None:
        set_frozen(self, MatrixRules.checked(win, mu, sigma, epsilon, zeta, species).attributes())

    @classmethod
    def cyclic(
        cls,
        p_ab: float = 1.0,
        p_bc: float = 1.0,
        p_ca: float = 1.0,
        mu: ArrayLike = 0.2,
        sigma: float = 0.2,
        epsilon: float = 0.6,
        zeta: float = 0.0,
        species: Iterable[str] | None = None,
    ) -> Model:
        """Return rock–paper–scissors, in which A beats B with probability ``p_ab`` and loses otherwise.

        ``p_bc`` and ``p_ca`` are the same for the other two pairs. The rest are the arguments of `Model`.
        """
        ab, bc, ca = number("p_ab", p_ab, 0, 1), number("p_bc", p_bc, 0, 1), number("p_ca", p_ca, 0, 1)
        return cls([[0, ab, 1 - ca], [1 - ab, 0, bc], [ca, 1 - bc, 0]], mu, sigma, epsilon, zeta, species)

    @classmethod
    def circulant(cls, first_row: ArrayLike, **rates: Any) -> Model:
        """Return a game in which every species beats the one k places on with probability ``first_row[k]``.

        ``[0, 1, 0, 0]`` is a cycle of four. The other arguments are those of `Model`.
        """
        row = finite_array("first_row", first_row)
        if row.ndim != 1:
            raise ValueError("first_row must be a list with one probability per species, like [0, 1, 0, 0]")
        return cls([np.roll(row, shift) for shift in range(len(row))], **rates)

    @classmethod
    def rpsls(cls, p: float = 1.0, **rates: Any) -> Model:
        """Return rock–paper–scissors–lizard–Spock, in which the usual winner wins with probability ``p``.

        The other arguments are those of `Model`.
        """
        p = number("p", p, 0, 1)
        rates.setdefault("species", ("rock", "lizard", "Spock", "scissors", "paper"))
        return cls.circulant([0, p, 1 - p, p, 1 - p], **rates)

    @classmethod
    def from_rates(
        cls,
        win: ArrayLike | None = None,
        *,
        mu: ArrayLike = 1.0,
        sigma: float = 1.0,
        epsilon: float = 0.0,
        zeta: float = 0.0,
        species: Iterable[str] | None = None,
    ) -> Model:
        """Return a model from unnormalised rates, each divided by ``max(mu) + sigma + epsilon + zeta``.

        The arguments are those of `Model`, but may exceed 1. ``win`` defaults to the cyclic game.
        """
        births = finite_array("mu", mu)
        number("mu", births.min(initial=0), 0)
        rates = [number("sigma", sigma, 0), number("epsilon", epsilon, 0), number("zeta", zeta, 0)]
        total = births.max(initial=0) + sum(rates)
        if total == 0:
            raise ValueError("at least one rate must be positive")
        sigma, epsilon, zeta = (rate / total for rate in rates)
        return cls(cls.cyclic().win if win is None else win, births / total, sigma, epsilon, zeta, species)

    @classmethod
    def from_reactions(
        cls,
        reactions: str | Iterable[str],
        species: Iterable[str] | None = None,
        parameters: Mapping[str, float] | None = None,
        *,
        cyclic: bool = False,
        normalise: bool = False,
    ) -> Model:
        """Return a model with any rules, written one on a line: ``"A B -> A 0 : sigma * p"``.

        A line has the picked site and its neighbour (or the site alone), what they become, and the
        probability of that in a step. ``0`` is empty and ``?x`` any state. A rate is arithmetic on numbers,
        parameters, fields of the space and ``near(A)``, the share of the site's neighbours that hold A.
        For each pair of states the rates sum to at most 1.

        Args:
            reactions: A text, or a list of its lines. It may declare the other arguments itself.
            species: The names in their order. By default they are those in the reactions, sorted.
            parameters: The values of the names in the rates.
            cyclic: Repeat each line with the species rotated.
            normalise: Divide all rates by the largest sum of a pair.
        """
        text = read_text(reactions, species, parameters, cyclic=cyclic, normalise=normalise)
        return Model._of(ReactionRules.checked(text))

    def with_reactions(
        self,
        reactions: str | Iterable[str],
        parameters: Mapping[str, float] | None = None,
        *,
        cyclic: bool = False,
        normalise: bool = False,
    ) -> Model:
        """Return this model with more reactions, which may use its parameters.

        The arguments are those of `from_reactions`. ``cyclic`` repeats the new lines alone.
        """
        earlier = read_text(self.reactions)
        text = read_text(
            reactions, self.species, parameters, cyclic=cyclic, normalise=normalise, earlier=earlier
        )
        return Model._of(ReactionRules.checked(text))

    @property
    def reactions(self) -> str:
        """The model as text that `from_reactions` takes, with its species and parameters."""
        return self._rules.as_text()

    @classmethod
    def from_community(cls, community: Community, *, epsilon: float = 0.6, rule: str = "auto") -> Model:
        """Return a model whose mean field is ``community``, in the units that `rescaling` gives.

        Many models have one mean field, and they differ in space. This is the fullest lattice of its kind.

        Args:
            community: The Lotka–Volterra community.
            epsilon: The share of the steps that are exchanges. Births and fights share all the rest.
            rule: With ``"killing"``, losers leave their site empty (``zeta = 0``), and every coefficient
                must be positive. With ``"replacement"``, some winners take over the site: this allows a
                zero or negative coefficient opposite a positive one, and reads a negative one as
                predation. ``"auto"`` is killing, or replacement if a coefficient is zero.

        Raises:
            ValueError: There is no such model, as with facilitation, a negative growth rate, or a pair
                that does not compete at all. The message says why.
        """
        return cls(**_bridge.lattice_rules(community, epsilon, rule))

    def replace(self, **parameters: float) -> Model:
        """Return a copy with other values for some parameters.

        Args:
            **parameters: The values, named as in a sweep: ``p_ab=0.9``, ``**{"win[A,C]": 0.1}``. A model from
                reactions takes the names of its own parameters.
        """
        if spatial := parameters.keys() & {"mobility", "size"}:
            raise ValueError(f"{spatial.pop()} depends on the space: see Model.with_mobility and Lattice")
        columns = {name: np.array([number(Message(name), value)]) for name, value in parameters.items()}
        return Model._of(self._rules.varied(columns, sites=0))

    def with_mobility(self, mobility: float, space: Space, definition: str = "M=2eps/N") -> Model:
        """Return a copy with the given mobility, and with rates that sum to 1.

        The ratios of mu, sigma and zeta are kept. A model from reactions has no mobility.

        Args:
            mobility: M, which sets epsilon in units of ``max(mu)``.
            space: The space, whose number of sites is N.
            definition: ``"M=2eps/N"`` (Reichenbach, Mobilia and Frey 2007) or ``"eps=2MN"``.
        """
        check_space(space)
        factor = _mobility_factor(definition)
        columns = {"mobility": np.array([number("mobility", mobility, 0) / factor])}
        return Model._of(self._rules.varied(columns, space.sites))

    def mobility(self, space: Space, definition: str = "M=2eps/N") -> float:
        """Return the mobility on ``space``: the inverse of `with_mobility`, which explains the arguments."""
        unit = float(self._rules.mobility_unit()[0])  # refuses a model from reactions
        check_space(space)
        factor = _mobility_factor(definition)
        return factor * 2 * self.epsilon / unit / space.sites if unit else np.inf

    def community(self) -> Community:
        """Return the mean field as a Lotka–Volterra community, with time in generations.

        ``r_i = 2 mu_i`` and ``alpha_ij = 2 (mu_i + sigma win_ji + zeta (win_ji - win_ij))``. A model from
        reactions has one if each species' growth per head is linear in the densities, and else says why not.
        """
        from rps_ibm.community.lotka_volterra import Community

        return Community(*self._rules.lotka_volterra(), self.species)

    def rescaling(self, community: Community) -> _bridge.Rescaling:
        """Return the units ``(density, time)`` that turn this model's mean field into ``community``.

        A share ``x_i`` of the sites stands for the density ``N_i = density[i] * x_i``, and one generation
        for ``time`` units of the community's time.

        Args:
            community: The community that the model stands for, such as the one given to `from_community`.

        Raises:
            ValueError: The mean field is not that community in any units.
        """
        return _bridge.rescaling(self.community(), community)

    @staticmethod
    def _of(rules: ModelRules) -> Model:
        """Return the model that holds ``rules``, which are checked and have one point."""
        model = object.__new__(Model)
        set_frozen(model, rules.attributes())
        return model

    @property
    def _rules(self) -> ModelRules:
        """The rules at this model's one point.

        A winning matrix's are read from the fields each time, since a user's subclass may set those itself.
        """
        if self._is_from_reactions:
            return vars(self)[REACTION_RULES]
        return MatrixRules.unchecked(self.win, self.mu, self.sigma, self.epsilon, self.zeta, self.species)

    @property
    def _is_from_reactions(self) -> bool:
        """Whether the rules are the user's own reactions, and not a winning matrix."""
        return REACTION_RULES in vars(self)

    @property
    def _named_parameters(self) -> dict[str, float]:
        """The parameters that some rate of the user's own reactions uses. A winning matrix has none."""
        rules = self._rules
        return rules.used_parameters() if isinstance(rules, ReactionRules) else {}

    def __getstate__(self) -> dict[str, object]:
        """Return what every release has pickled: the arguments, or the reactions and their values."""
        if isinstance(self._rules, ReactionRules):
            return {"_rules": self._rules.reactions, "_values": self._rules.parameters()}
        return vars(self)

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_rules" in state:
            state = ReactionRules.at_values(state["_rules"], state["_values"]).attributes()
        set_frozen(self, state)

    if not TYPE_CHECKING:  # where it would make every misspelt attribute valid

        def __getattr__(self, name: str) -> object:
            if name in Model.__dataclass_fields__ and self._is_from_reactions:
                raise AttributeError(
                    f"a model from reactions has no attribute {name!r}: its numbers are in .reactions"
                )
            return object.__getattribute__(self, name)  # fails again, with Python's own message

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self._rules.record() == other._rules.record()

    def __hash__(self) -> int:
        return self._rules.hash_value()

    def __repr__(self) -> str:
        return self._rules.constructor_call()


ReactionModel = Model  # the name in pickles of models from reactions, which once had a class of their own


@dataclass(frozen=True)
class Points:
    """One model at many parameter points, as in a sweep."""

    rules: ModelRules

    @classmethod
    def of(cls, model: Model, count: int, columns: Mapping[str, Floats], sites: float | Floats) -> Points:
        """Return the model at ``count`` checked points.

        ``columns`` has, by parameter, a value for each point. ``mobility`` needs the number of ``sites``.
        """
        if not columns:
            return cls(model._rules.at(np.zeros(count, dtype=np.intp)))
        return cls(model._rules.varied(columns, sites))

    def __len__(self) -> int:
        return len(self.rules)

    def model(self, index: int) -> Model:
        """Return the model at one of the points."""
        return Model._of(self.rules.at(np.array([index])))

    def transitions(self, space: Space) -> Transitions:
        """Return the table of transitions at all points, checked against ``space``."""
        return self.rules.transitions(space)


def transitions_of(model: Model, space: Space | None = None) -> Transitions:
    """Return a model's table of transitions, checked against ``space`` if there is one."""
    return model._rules.transitions(space)


def mixed_transitions(model: Model) -> Transitions:
    """Return a model's table of transitions, checked against the neighbourhoods of a well-mixed system."""
    return model._rules.well_mixed_transitions()


def check_model(model: object) -> None:
    """Raise a ValueError unless ``model`` is a `Model`."""
    if not isinstance(model, Model):
        raise ValueError(f"model must be a Model, such as Model.cyclic(), not {model!r:.80}")


def _mobility_factor(definition: str) -> float:
    return _MOBILITY_DEFINITIONS[one_of("definition", definition, _MOBILITY_DEFINITIONS)]

"""The rules of the game. The kernels, the ODE and the PDE all derive from `Model`."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import FrozenInstanceError, dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from rps_ibm._plumbing.arrays import Floats, set_frozen
from rps_ibm._plumbing.checks import finite_array, number, one_of, species_names, unknown
from rps_ibm._plumbing.limits import MAX_SPECIES
from rps_ibm.model import _bridge, _parameters
from rps_ibm.model._mass_action import lotka_volterra
from rps_ibm.model._matrix_table import contest_text, contest_transitions
from rps_ibm.model._parameters import Points
from rps_ibm.model._reactions import Reactions
from rps_ibm.model._text import Text, read_text
from rps_ibm.model._transitions import Transitions
from rps_ibm.space import Space, WellMixed, check_space

if TYPE_CHECKING:
    from rps_ibm.community.lotka_volterra import Community

# Each definition of mobility in the literature, as a multiple of M = 2 epsilon / N.
_MOBILITY_DEFINITIONS = {"M=2eps/N": 1.0, "eps=2MN": 0.25}
_NO_MOBILITY = (
    "mobility is defined for the winning-probability model alone: in a model from reactions, set the "
    "parameter that gives the rate of exchange"
)
_NO_NAMES = "this model has no named parameters: write a rate as a name, and add a line like 'mu = 0.2'"


@dataclass(frozen=True, init=False, eq=False)
class Model:
    """The May–Leonard model with winning probabilities (Depraetere et al. 2018), for any species.

    A step picks a site and one of its neighbours. Whichever of the two holds what:

    - with probability ``epsilon`` they swap;
    - with ``mu[i]`` species i fills an empty site (``mu`` is one number, or one per species);
    - with ``sigma * win[i, j]`` i kills j;
    - with ``zeta * win[i, j]`` i replaces j by its own offspring.

    ``max(mu) + sigma + zeta + epsilon`` and ``win[i, j] + win[j, i]`` are at most 1; the rest is a draw.
    ``species`` default to the labels of ``win`` if it is a DataFrame, or else to A, B, C …

    For any other rules, see `from_reactions` and `with_reactions`.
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
        win, labels = _unlabelled(win)
        matrix, births = finite_array("win", win), finite_array("mu", mu)
        if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
            raise ValueError(f"win must be a square matrix, not of shape {matrix.shape}")
        if not 2 <= len(matrix) <= MAX_SPECIES:
            raise ValueError(f"a model has 2 to {MAX_SPECIES} species, not {len(matrix)}")
        if births.shape not in ((), (len(matrix),)):
            raise ValueError(f"mu must be one number or {len(matrix)}, one per species, not {births.size}")
        values = {
            "win": matrix,
            "mu": births if np.ptp(births) else float(births.flat[0]),
            "sigma": number("sigma", sigma),
            "epsilon": number("epsilon", epsilon),
            "zeta": number("zeta", zeta),
            "species": species_names(labels if species is None else species, len(matrix)),
        }
        set_frozen(self, values)
        _parameters.check(self._point, self.species)

    def __setstate__(self, state: dict[str, object]) -> None:
        set_frozen(self, state)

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
        """Rock–paper–scissors: A beats B with probability ``p_ab`` and loses otherwise, and so on."""
        ab, bc, ca = number("p_ab", p_ab, 0, 1), number("p_bc", p_bc, 0, 1), number("p_ca", p_ca, 0, 1)
        return cls([[0, ab, 1 - ca], [1 - ab, 0, bc], [ca, 1 - bc, 0]], mu, sigma, epsilon, zeta, species)

    @classmethod
    def circulant(cls, first_row: ArrayLike, **rates: Any) -> Model:
        """A game in which every species beats the one k places on with probability ``first_row[k]``.

        ``[0, 1, 0, 0]`` is a cycle of four. The other arguments are those of `Model`.
        """
        row = finite_array("first_row", first_row)
        if row.ndim != 1:
            raise ValueError("first_row must be a list with one probability per species, like [0, 1, 0, 0]")
        return cls([np.roll(row, shift) for shift in range(len(row))], **rates)

    @classmethod
    def rpsls(cls, p: float = 1.0, **rates: Any) -> Model:
        """Rock–paper–scissors–lizard–Spock, in which the usual winner wins with probability ``p``."""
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
        """A model from unnormalised rates, each divided by their sum. ``win`` defaults to the cyclic game."""
        births = finite_array("mu", mu)
        number("mu", births.min(initial=0), 0)
        rates = [number(*rate, 0) for rate in (("sigma", sigma), ("epsilon", epsilon), ("zeta", zeta))]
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
        """A model with any rules, written one on a line: ``"A B -> A 0 : sigma * p"``.

        A line has the picked site and its neighbour (or the site alone), what they become, and the
        probability of that in a step. ``0`` is empty and ``?x`` any state. A rate is arithmetic on numbers,
        ``parameters``, fields of the space and ``near(A)``, the share of the site's neighbours that hold A.

        For each pair of states the rates sum to at most 1. ``normalise`` divides all by the largest such
        sum. ``cyclic`` repeats each line with the species rotated. The text may declare any of these
        arguments itself, as `reactions` does.
        """
        return ReactionModel(Reactions(read_text(reactions, species, parameters, cyclic, normalise)))

    def with_reactions(
        self,
        reactions: str | Iterable[str],
        parameters: Mapping[str, float] | None = None,
        *,
        cyclic: bool = False,
        normalise: bool = False,
    ) -> Model:
        """This model with more reactions, written as for `from_reactions`. They may use its parameters."""
        earlier = read_text(self.reactions, None, None, False, False)
        return ReactionModel(
            Reactions(read_text(reactions, self.species, parameters, cyclic, normalise, earlier))
        )

    @property
    def reactions(self) -> str:
        """The model as text that `from_reactions` takes, with its species and parameters."""
        return contest_text(self._point, self.species)

    @classmethod
    def from_community(cls, community: Community, *, epsilon: float = 0.6, rule: str = "auto") -> Model:
        """A model whose mean field is ``community``, in the units that `rescaling` gives.

        ``epsilon`` of the steps are exchanges, and births and fights share all the rest. Many models have
        one mean field, and they differ in space. ``rule`` picks the fullest lattice of one kind:

        - ``"killing"``: losers leave their site empty (``zeta = 0``). Every coefficient must be positive.
        - ``"replacement"``: some winners take over the site. This allows a zero or negative coefficient
          opposite a positive one, and reads a negative one as predation.
        - ``"auto"``: killing, or replacement if a coefficient is zero.

        Facilitation, a negative growth rate, or a pair that does not compete at all has no lattice model,
        and raises a ValueError that says why.
        """
        return cls(**_bridge.lattice_rules(community, epsilon, rule))

    def replace(self, **parameters: float) -> Model:
        """A copy with other values, named as in a sweep: ``p_ab=0.9``, ``**{"win[A,C]": 0.1}``."""
        if spatial := parameters.keys() & {"mobility", "size"}:
            raise ValueError(f"{spatial.pop()} depends on the space: see Model.with_mobility and Lattice")
        return self._varied(parameters)

    def with_mobility(self, mobility: float, space: Space, definition: str = "M=2eps/N") -> Model:
        """A copy with the given mobility M on ``space``, which has N sites, and with rates that sum to 1.

        ``definition`` is ``"M=2eps/N"`` (Reichenbach, Mobilia and Frey 2007) or ``"eps=2MN"``, with
        epsilon in units of ``max(mu)``. The ratios of mu, sigma and zeta are kept.
        """
        check_space(space)
        factor = _MOBILITY_DEFINITIONS[one_of("definition", definition, _MOBILITY_DEFINITIONS)]
        return self._varied({"mobility": number("mobility", mobility, 0) / factor}, space.sites)

    def mobility(self, space: Space, definition: str = "M=2eps/N") -> float:
        """The mobility on ``space``: the inverse of `with_mobility`."""
        check_space(space)
        factor = _MOBILITY_DEFINITIONS[one_of("definition", definition, _MOBILITY_DEFINITIONS)]
        unit = float(self._point.unit_rate[0])
        return factor * 2 * self.epsilon / unit / space.sites if unit else np.inf

    def community(self) -> Community:
        """The mean field as a Lotka–Volterra community, with time in generations.

        ``r_i = 2 mu_i`` and ``alpha_ij = 2 (mu_i + sigma win_ji + zeta (win_ji - win_ij))``. A model from
        reactions has one if each species' growth per head is linear in the densities, and else says why not.
        """
        from rps_ibm.community.lotka_volterra import Community

        mu, lose = self._point.mu[0], self.win.T
        alpha = 2 * (mu[:, None] + self.sigma * lose + self.zeta * (lose - self.win))
        # A gain by replacement that cancels the crowding must not pass for a trace of facilitation.
        alpha[np.abs(alpha) < 1e-13 * (mu[:, None] + self.zeta * self.win)] = 0
        return Community(2 * mu, alpha, self.species)

    def rescaling(self, community: Community) -> _bridge.Rescaling:
        """The units ``(density, time)`` that turn this model's mean field into ``community``.

        A share ``x_i`` of the sites stands for the density ``N_i = density[i] * x_i``, and one generation
        for ``time`` units of the community's time.
        """
        return _bridge.rescaling(self.community(), community)

    @property
    def _point(self) -> Any:
        mu = np.full((1, len(self.species)), self.mu)
        return Points(self.win[None], mu, *np.array([[self.sigma], [self.epsilon], [self.zeta]]))

    def _varied(self, parameters: dict[str, float], sites: int = 0) -> Model:
        columns = {name: np.array([number(name, value)]) for name, value in parameters.items()}
        return self._at(self._vary(columns, sites), 0)

    def _vary(self, columns: Mapping[str, Floats], sites: float | Floats) -> Any:
        return _parameters.vary(self._point, self.species, columns, sites)

    def _transitions(self, points: Any, space: Space | None) -> Transitions:
        return contest_transitions(points)

    def _at(self, points: Any, index: int) -> Model:
        """One of ``points``, with this model's species."""
        rates = (float(values[index]) for values in (points.sigma, points.epsilon, points.zeta))
        return Model(points.win[index], points.mu[index], *rates, self.species)  # type: ignore[call-arg,arg-type]

    def _as_dict(self) -> dict[str, Any]:
        """The constructor's arguments as plain lists and numbers."""
        return {name: np.asarray(value).tolist() for name, value in vars(self).items()}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self._as_dict() == other._as_dict()

    def __hash__(self) -> int:
        return hash((self.species, self.sigma, self.epsilon, self.zeta))

    def __repr__(self) -> str:
        return f"Model({', '.join(f'{name}={value!r}' for name, value in self._as_dict().items())})"


class ReactionModel(Model):
    """A model from a list of reactions. Its points are arrays (point, parameter)."""

    _rules: Reactions
    _values: dict[str, float]

    def __init__(self, rules: Reactions, values: dict[str, float] | None = None) -> None:
        vars(self).update(
            species=rules.text.species, _rules=rules, _values=values or dict(rules.text.parameters)
        )
        if values is None:  # other values come from points, which are checked
            rules.transitions(self._point, None, needs_fields=False)

    @property
    def reactions(self) -> str:
        return str(text_of(self))

    def with_mobility(self, mobility: float, space: Space, definition: str = "M=2eps/N") -> Model:
        raise ValueError(_NO_MOBILITY)

    def mobility(self, space: Space, definition: str = "M=2eps/N") -> float:
        raise ValueError(_NO_MOBILITY)

    def community(self) -> Community:
        from rps_ibm.community.lotka_volterra import Community

        return Community(*lotka_volterra(mixed_transitions(self), self.species), self.species)

    @property
    def _point(self) -> Floats:
        return np.array([list(self._values.values())], dtype=float)

    def _vary(self, columns: Mapping[str, Floats], sites: float | Floats) -> Floats:
        points = self._point.repeat(max(map(len, columns.values()), default=1), axis=0)
        for name, values in columns.items():
            if name == "mobility":
                raise ValueError(_NO_MOBILITY)
            if name not in self._values:
                raise unknown("parameter", name, self._values) if self._values else ValueError(_NO_NAMES)
            if name not in self._rules.names:
                raise ValueError(f"no rate uses the parameter {name!r}, so changing it would change nothing")
            points[:, list(self._values).index(name)] = values
        self._rules.transitions(points, None, needs_fields=False)
        return points

    def _transitions(self, points: Floats, space: Space | None) -> Transitions:
        return self._rules.transitions(points, space)

    def _at(self, points: Floats, index: int) -> Model:
        return ReactionModel(self._rules, dict(zip(self._values, points[index].tolist(), strict=True)))

    def _as_dict(self) -> dict[str, Any]:
        return {"reactions": self.reactions.split("\n")}

    def __getattr__(self, name: str) -> Any:
        advice = ": its numbers are in .reactions" if name in Model.__dataclass_fields__ else ""
        raise AttributeError(f"a model from reactions has no attribute {name!r}{advice}")

    def __setattr__(self, name: str, value: Any) -> None:
        raise FrozenInstanceError(f"cannot assign to field {name!r}")

    def __hash__(self) -> int:
        return hash(self.reactions)

    def __repr__(self) -> str:
        return f"Model.from_reactions({self._as_dict()['reactions']!r})"


def points_of(model: Model, columns: Mapping[str, Floats] | None = None, sites: float | Floats = 0) -> Any:
    """The model as one parameter point, or as one for each row of ``columns``. Mobility needs ``sites``."""
    return model._vary(columns, sites) if columns else model._point


def model_at(model: Model, points: Any, index: int) -> Model:
    """``model`` at one of ``points``."""
    return model._at(points, index)


def transitions_of(model: Model, space: Space | None = None, points: Any = None) -> Transitions:
    """The table at the model's own point or at these, checked against the space if there is one."""
    return model._transitions(model._point if points is None else points, space)


def mixed_transitions(model: Model) -> Transitions:
    """The table, checked against the neighbourhoods of a well-mixed system."""
    table = model._transitions(model._point, None)
    return model._transitions(model._point, WellMixed(25)) if table.near else table


def table_size(model: Model) -> int:
    """The most rows that the model's table can have."""
    return len(model._rules.rows.before) if isinstance(model, ReactionModel) else 6 * model.win.size


def text_of(model: ReactionModel) -> Text:
    return replace(model._rules.text, parameters=model._values)


def parameters_of(model: ReactionModel) -> dict[str, float]:
    """The parameters that some rate uses."""
    return {name: value for name, value in model._values.items() if name in model._rules.names}


def record_of(model: Model) -> dict[str, Any]:
    """The model as JSON values."""
    return model._as_dict()


def check_model(model: object) -> None:
    if not isinstance(model, Model):
        raise ValueError(f"model must be a Model, such as Model.cyclic(), not {model!r:.80}")


def _unlabelled(win: Any) -> tuple[Any, list[str] | None]:
    """A DataFrame's values, with its columns in the order of its rows, and its names."""
    if not hasattr(win, "columns") or not all(isinstance(name, str) for name in win.index):
        return win, None
    if set(win.index) != set(win.columns):
        raise ValueError("the rows and the columns of win must name the same species")
    return win[list(win.index)], list(win.index)

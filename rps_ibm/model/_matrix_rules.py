"""The rules of the winning-probability model: a winning matrix and four rates."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rps_ibm._plumbing.arrays import Floats
from rps_ibm._plumbing.checks import ROUNDING, finite_array, number, species_names
from rps_ibm._plumbing.limits import MAX_SPECIES
from rps_ibm._plumbing.messages import Argument, InputError
from rps_ibm.model._matrix_parameters import RATES, Entry, entries_set_by
from rps_ibm.model._matrix_table import EVENTS, matrix_text, matrix_transitions
from rps_ibm.model._rules import ModelRules
from rps_ibm.model._transitions import Transitions
from rps_ibm.space import Space


@dataclass(frozen=True, eq=False)
class MatrixRules(ModelRules):
    """The numbers that `Model` describes. The first axis of every array runs over parameter points."""

    RECORD_TYPE = "Model"

    names: tuple[str, ...]
    win: Floats  # (point, winner, loser)
    mu: Floats  # (point, species)
    sigma: Floats
    epsilon: Floats
    zeta: Floats

    @classmethod
    def checked(
        cls,
        win: ArrayLike,
        mu: ArrayLike,
        sigma: float,
        epsilon: float,
        zeta: float,
        species: Iterable[str] | None,
    ) -> MatrixRules:
        """Return the rules at one point, from the arguments of `Model`."""
        win, labels = _unlabelled(win)
        matrix, births = finite_array("win", win), finite_array("mu", mu)
        if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
            raise InputError(Argument("win"), f" must be a square matrix, not of shape {matrix.shape}")
        count = len(matrix)
        if not 2 <= count <= MAX_SPECIES:
            raise ValueError(f"a model has 2 to {MAX_SPECIES} species, not {count}")
        if births.shape not in ((), (count,)):
            raise InputError(
                Argument("mu"), f" must be one number or {count}, one per species, not {births.size}"
            )
        sigma, epsilon, zeta = number("sigma", sigma), number("epsilon", epsilon), number("zeta", zeta)
        names = species_names(labels if species is None else species, count)
        rules = cls.unchecked(matrix, births, sigma, epsilon, zeta, names)
        rules._check()
        return rules

    @classmethod
    def unchecked(
        cls,
        win: Floats,
        mu: float | Floats,
        sigma: float,
        epsilon: float,
        zeta: float,
        species: tuple[str, ...],
    ) -> MatrixRules:
        """Return the rules at one point, from the fields of a `Model`."""
        rates = np.array([[sigma], [epsilon], [zeta]], dtype=float)
        return cls(species, win[None], np.full((1, len(species)), mu, dtype=float), *rates)

    @property
    def species(self) -> tuple[str, ...]:
        return self.names

    def __len__(self) -> int:
        return len(self.sigma)

    def at(self, indices: NDArray[np.intp]) -> MatrixRules:
        arrays = (self.win, self.mu, self.sigma, self.epsilon, self.zeta)
        return MatrixRules(self.names, *(array[indices] for array in arrays))

    def varied(self, columns: Mapping[str, Floats], sites: float | Floats) -> MatrixRules:
        count = max(map(len, columns.values()), default=1)
        rules = self.at(np.zeros(count, dtype=np.intp))
        set_by: dict[Entry, str] = {}
        # Whole rates first, so that mu[A] refines mu whichever is named first.
        for name in sorted(columns.keys() - {"mobility"}, key=lambda name: (name not in RATES, name)):
            for entry, is_complement in entries_set_by(name, self.names):
                if set_by.setdefault(entry, name) != name:
                    raise ValueError(f"{set_by[entry]} and {name} set the same parameter")
                values = 1 - columns[name] if is_complement else columns[name]
                array = getattr(rules, entry.array)
                array[(slice(None), *entry.of_species)] = values[:, None] if name == "mu" else values
        if "mobility" in columns:
            if "epsilon" in columns:
                raise ValueError("mobility and epsilon set the same parameter")
            rules = rules._with_mobility(columns["mobility"], sites)
        rules._check()
        return rules

    def transitions(self, space: Space | None) -> Transitions:
        return matrix_transitions(self)

    def most_rows(self) -> int:
        return EVENTS * len(self.names) ** 2

    def mobility_unit(self) -> Floats:
        """Return the rate of reproduction, or of competition where nothing reproduces."""
        mu = self.mu.max(axis=1)
        return np.where(mu > 0, mu, self.sigma + self.zeta)

    def lotka_volterra(self) -> tuple[Floats, Floats]:
        mu, win, sigma, zeta = self.mu[0], self.win[0], self.sigma[0], self.zeta[0]
        alpha = 2 * (mu[:, None] + sigma * win.T + zeta * (win.T - win))
        # A gain by replacement that cancels the crowding must not pass for a trace of facilitation.
        alpha[np.abs(alpha) < 1e-13 * (mu[:, None] + zeta * win)] = 0
        return 2 * mu, alpha

    def as_text(self) -> str:
        return matrix_text(self)

    def attributes(self) -> dict[str, object]:
        mu = self.mu[0]
        return {
            "win": self.win[0].copy(),
            "mu": mu.copy() if np.ptp(mu) else float(mu[0]),
            "sigma": float(self.sigma[0]),
            "epsilon": float(self.epsilon[0]),
            "zeta": float(self.zeta[0]),
            "species": self.names,
        }

    def record(self) -> dict[str, object]:
        return {name: np.asarray(value).tolist() for name, value in self.attributes().items()}

    def constructor_call(self) -> str:
        return f"Model({', '.join(f'{name}={value!r}' for name, value in self.record().items())})"

    def hash_value(self) -> int:
        return hash((self.names, self.sigma[0], self.epsilon[0], self.zeta[0]))

    def _reaction_share(self) -> Floats:
        """Return the share of the steps that is set aside for events other than exchange."""
        return self.mu.max(axis=1) + self.sigma + self.zeta

    def _with_mobility(self, mobility: Floats, sites: float | Floats) -> MatrixRules:
        """Return the rules with the exchange that gives ``mobility``, and with rates that sum to 1."""
        if (mobility < 0).any():
            raise InputError(Argument("mobility"), f" must be at least 0, not {mobility.min():g}")
        unit = self.mobility_unit()
        if (unit <= 0).any():
            raise InputError(
                Argument("mobility"), " is measured against mu, sigma or zeta, and none of them is positive"
            )
        epsilon = unit * mobility * sites / 2
        total = self._reaction_share() + epsilon
        return replace(
            self,
            mu=self.mu / total[:, None],
            sigma=self.sigma / total,
            epsilon=epsilon / total,
            zeta=self.zeta / total,
        )

    def _check(self) -> None:
        """Raise a ValueError unless every number is a probability, and the rates fit in a step."""
        for name in RATES:
            values = getattr(self, name)
            outside = (values < 0) | (values > 1 + ROUNDING)
            if outside.any():
                raise InputError(
                    Argument(name),
                    f" is a probability and must be between 0 and 1, not {values[outside][0]:g}",
                )
        _check_win(self.win, self.names)
        total = self._reaction_share() + self.epsilon
        if (total > 1 + ROUNDING).any():
            at = int(np.argmax(total))
            raise ValueError(
                f"the rates sum to {total[at]:.10g}, which is more than 1: mu={self.mu[at].max():g} + "
                f"sigma={self.sigma[at]:g} + zeta={self.zeta[at]:g} + epsilon={self.epsilon[at]:g}. "
                "Lower one, or have them normalised"
            )


def _check_win(win: Floats, species: tuple[str, ...]) -> None:
    """Raise a ValueError unless each pair's two probabilities of winning are such, and sum to at most 1."""
    if len(outside := np.argwhere((win < -ROUNDING) | (win > 1 + ROUNDING))):
        point, i, j = outside[np.argmax(np.abs(win[tuple(outside.T)]))]
        raise ValueError(
            f"the probability that {species[i]!r} beats {species[j]!r} must be between 0 and 1, "
            f"not {win[point, i, j]:g}"
        )
    if len(excess := np.argwhere(win + win.transpose(0, 2, 1) > 1 + ROUNDING)):
        point, i, j = excess[0]
        if i == j:
            raise ValueError(
                f"killing within {species[i]!r} (the diagonal of win) can be at most 0.5, since either of "
                f"the two may win, not {win[point, i, i]:g}"
            )
        raise ValueError(
            f"the probabilities that {species[i]!r} beats {species[j]!r} ({win[point, i, j]:g}) and the "
            f"reverse ({win[point, j, i]:g}) sum to more than 1"
        )


def _unlabelled(win: Any) -> tuple[ArrayLike, list[str] | None]:
    """Return the matrix and, if it is a DataFrame with names, those. Its columns then follow its rows."""
    if not hasattr(win, "columns") or not all(isinstance(name, str) for name in win.index):
        return win, None
    if set(win.index) != set(win.columns):
        raise ValueError("the rows and the columns of win must name the same species")
    return win[list(win.index)], list(win.index)

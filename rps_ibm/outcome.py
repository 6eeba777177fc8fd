"""The one vocabulary of outcomes, and the classifier that reads it off any result."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import NDArray

from rps_ibm._plumbing.checks import number
from rps_ibm._plumbing.messages import Argument, InputError

if TYPE_CHECKING:
    import xarray as xr

_NOBODY = ""
_DEFAULT_THRESHOLD = 1e-3
_PHRASES = {
    "limit_cycle": "limit cycle of",
    "heteroclinic_cycle": "heteroclinic cycle of",
    "neutral": "neutral states of",
    "chaos": "chaos of",
    "unbounded": "unbounded growth of",
}


@dataclass(frozen=True)
class Attractor:
    """One long-run state, and the species that persist in it. Equality looks at these two alone.

    Attributes:
        kind: ``"equilibrium"``; ``"limit_cycle"``; ``"heteroclinic_cycle"``, with ever slower turns of
            dominance, in which each species gets ever rarer; ``"neutral"``, a family of equilibria or cycles
            among which the start decides; ``"chaos"``; or ``"unbounded"`` growth.
        species: The names of those that persist, or grow without limit.
        density: An entry for every species of the community: the equilibrium, a point on a limit cycle or in
            chaos, or the point that a neutral family lies around.
        period: That of a limit cycle.
        floquet_multipliers: Those of a limit cycle, largest first. One is 1.
        lyapunov_exponent: The largest, in chaos.
    """

    kind: Literal["equilibrium", "limit_cycle", "heteroclinic_cycle", "neutral", "chaos", "unbounded"]
    species: tuple[str, ...]
    density: tuple[float, ...] | None = field(default=None, compare=False)
    period: float | None = field(default=None, compare=False)
    floquet_multipliers: tuple[complex, ...] | None = field(default=None, compare=False)
    lyapunov_exponent: float | None = field(default=None, compare=False)

    def __str__(self) -> str:
        names = " & ".join(self.species)
        if self.kind == "equilibrium":
            if not self.species:
                return "all die out"
            return f"{names} wins" if len(self.species) == 1 else f"{names} coexist"
        return f"{_PHRASES[self.kind]} {names}".strip()

    def __repr__(self) -> str:
        known = (f"{name}={value!r}" for name, value in vars(self).items() if value is not None)
        return f"Attractor({', '.join(known)})"


@dataclass(frozen=True)
class Outcome:
    """The set of attractors of a community. With more than one, the initial densities decide.

    ``str(outcome)`` names it as Ranjan et al. (2024) do: "A wins or B & C coexist".

    Attributes:
        attractors: Each `Attractor`.
        caveats: Sentences on what the analysis could not rule out. They play no part in equality.
    """

    attractors: tuple[Attractor, ...]
    caveats: tuple[str, ...] = field(default=(), compare=False)

    def __str__(self) -> str:
        alone = [each for each in self.attractors if each.kind == "equilibrium" and len(each.species) == 1]
        winners = [" or ".join(each.species[0] for each in alone) + " wins"] if alone else []
        others = [str(each) for each in self.attractors if each not in alone]
        return " or ".join(winners + others) or "undetermined"


def classify(result: xr.Dataset, *, threshold: float | None = None) -> xr.Dataset:
    """Return who died first, when, and who was left, for a run, a sweep, an ODE or a PDE solution.

    Args:
        result: The Dataset. Its extinctions are those in its ``extinction_time``.
        threshold: If given, extinctions are read from ``density`` instead: a species is extinct from the
            first record after which it stays below the threshold. A result that has densities alone is read
            with a threshold of 0.001.

    Returns:
        A Dataset, over any sweep dimensions of ``result``, of:

        - ``coexistence_time``: the generation of the first extinction; NaN if none was seen.
        - ``censored``: no extinction was seen, so the coexistence time exceeds the run's ``duration``.
        - ``first_extinct``: its name; ``"A+B"`` for a tie and ``""`` for none.
        - ``survivor``: the name of the only species left, or else ``""``.
        - ``alive(species)``: who is not known to be extinct at the end.

        A run whose ``stop_reason`` is ``"undecided"`` may have lost a species that counts as alive here.
    """
    import xarray as xr

    if not isinstance(result, xr.Dataset):
        raise ValueError(f"classify takes the Dataset of a run or sweep, not {type(result).__name__}")
    if threshold is None and "extinction_time" in result:
        extinction = result["extinction_time"]
    elif "density" in result:
        level = _DEFAULT_THRESHOLD if threshold is None else number("threshold", threshold, 0, 1)
        extinction = _time_of_last_fall(result["density"], level)
    elif threshold is None:
        raise ValueError("this result has no extinction_time or density")
    else:
        raise InputError("this result has no density, which a ", Argument("threshold"), " needs")

    extinction = extinction.transpose(..., "species")
    names = [str(name) for name in extinction["species"].values]
    times = extinction.values
    alive = np.isnan(times)
    first = np.asarray(np.fmin.reduce(times, axis=-1))
    sole = alive & (alive.sum(axis=-1, keepdims=True, dtype=np.int16) == 1)
    dims = extinction.dims[:-1]
    return xr.Dataset(
        {
            "coexistence_time": (dims, first, {"units": "generations"}),
            "first_extinct": (dims, _name_sets(times == first[..., None], names)),
            "survivor": (dims, _name_sets(sole, names)),
            "alive": (extinction.dims, alive),
            "censored": (dims, np.isnan(first)),
        },
        coords=extinction.coords,
    )


def _time_of_last_fall(density: xr.DataArray, threshold: float) -> xr.DataArray:
    """Return the first time from which each density stays below ``threshold``, or NaN if it ends above."""
    backwards = slice(None, None, -1)
    seen_later = (density >= threshold).isel(time=backwards).cumsum("time") > 0
    return density["time"].where(~seen_later).min("time")


def _name_sets(members: NDArray[np.bool_], names: list[str]) -> NDArray[np.object_]:
    """Return the name of each set of species marked along the last axis, like "A" or "A+B"."""
    rows = members.reshape(-1, len(names))
    sizes = rows.sum(axis=1, dtype=np.int16)
    labels = np.array([_NOBODY, *names], dtype=object)[np.where(sizes, rows.argmax(axis=1) + 1, 0)]
    if (tied := sizes > 1).any():
        sets, which = np.unique(rows[tied], axis=0, return_inverse=True)
        joined = ["+".join(name for name, member in zip(names, row, strict=True) if member) for row in sets]
        labels[tied] = np.array(joined, dtype=object)[which.ravel()]
    return labels.reshape(members.shape[:-1])

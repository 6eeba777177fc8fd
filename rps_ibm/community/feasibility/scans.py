"""The structural measures of every sub-community of one size."""

from __future__ import annotations

import math
from collections.abc import Mapping
from itertools import combinations
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rps_ibm._plumbing.arrays import Floats
from rps_ibm._plumbing.checks import one_of, whole_number
from rps_ibm._plumbing.messages import Argument, InputError, Message
from rps_ibm._plumbing.progress import progress_bar
from rps_ibm.community.coefficients.reductions import RATES, ModelRates, named_rates, reduce_model
from rps_ibm.community.dynamics.equilibria import MAX_ENUMERATED
from rps_ibm.community.feasibility.measures import checked_sampling, is_feasible, is_singular, structural
from rps_ibm.community.feasibility.stability import matrix_stability
from rps_ibm.community.labels import PerSpecies, align_by_species
from rps_ibm.community.lotka_volterra import Community

MAX_SETS = 200_000

_MEASURES = (
    "omega",
    "omega_error",
    "theta",
    "feasible",
    "omega_all",
    "omega_all_error",
    "differential",
    "overlap",
    "overlap_error",
    "arrangement",
    "asymmetry",
)
_VERDICTS = ("positive_definite", "volterra_dissipative", "d_stable")
_COLUMNS = (
    "outcome",
    "outcome_caveats",
    *_MEASURES,
    *_VERDICTS,
    "volterra_dissipative_proved",
    "d_stable_proved",
)
_NEED_RATES = ("outcome", "outcome_caveats", "theta", "feasible")


def scan(
    community: Community | ArrayLike,
    size: int,
    *,
    rates: ModelRates | None = None,
    model: str = "lotka_volterra",
    missing: Literal["skip", "zero"] = "skip",
    samples: int = 2**12,
    seed: int = 0,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Return a table of measures, with a row for each sub-community of one size.

    Args:
        community: A `Community`, or a matrix, which may have NaN for missing coefficients.
        size: The number of species in each sub-community.
        rates: With a matrix, the rates that `reduce_model` takes. Sets with a missing rate are skipped.
        model: With a matrix, the name of a model of `reduce_model`.
        missing: Whether to ``"skip"`` the sets with a missing coefficient, or take it as ``"zero"``.
        samples: The number of points that `structural` samples for each set.
        seed: The seed of `structural` and `matrix_stability`.
        progress: Whether to show a progress bar. By default a terminal gets one after a second.

    Returns:
        A DataFrame with the columns ``species_1`` …, the number of ``gaps`` taken as zero, the ``outcome``
        without a search for cycles, the measures of `structural`, and the verdicts of `matrix_stability`.
        Those that need growth rates are left out without them. A singular set has an omega of 0, and NaN for
        its shape. The table's ``attrs`` count all ``"sets"`` and those ``"skipped"``.

    Raises:
        ValueError: If there would be more than 200,000 sets.
    """
    one_of("treatment of missing coefficients", missing, ("skip", "zero"))
    one_of("model", model, RATES)
    samples, seed = checked_sampling(samples, seed)
    whole, gaps, lacks_rates = _without_gaps(community, rates, model)
    count = len(whole.species)
    size = whole_number(Message("the size of the sub-communities"), size, 1, min(count, MAX_ENUMERATED))
    if (total := math.comb(count, size)) > MAX_SETS:
        raise ValueError(
            f"{count} species form {total:,} sets of {size}, and a scan takes at most {MAX_SETS:,}: "
            "choose fewer species or another size"
        )

    sets = np.array(list(combinations(range(count), size)))
    gap_counts = gaps[sets[:, :, None], sets[:, None, :]].sum(axis=(1, 2))
    is_kept = ~lacks_rates[sets].any(axis=1) & ((gap_counts == 0) | (missing == "zero"))
    has_rates = isinstance(community, Community) or rates is not None
    rows = []
    with progress_bar(is_kept.sum(), "sets", progress) as bar:
        for members in sets[is_kept]:
            subset = whole.subset(whole.species[i] for i in members)
            rows.append(_measures_of(subset, has_rates, samples, seed))
            bar.update()

    table = pd.DataFrame(rows, columns=[name for name in _COLUMNS if has_rates or name not in _NEED_RATES])
    table.insert(0, "gaps", gap_counts[is_kept])
    for place in range(size):
        table.insert(place, f"species_{place + 1}", [whole.species[i] for i in sets[is_kept, place]])
    table.attrs = {"sets": total, "skipped": total - len(table)}
    return table


def _without_gaps(
    community: Community | ArrayLike, rates: ModelRates | None, model: str
) -> tuple[Community, Floats, Floats]:
    """Return the community with stand-ins for what is missing, and where those are.

    They are marked by a matrix with 1 for a missing coefficient, and each species' count of missing rates.
    """
    if isinstance(community, Community):
        if rates is not None or model != "lotka_volterra":
            raise InputError(
                "a Community has its rates already: give ",
                Argument("rates"),
                " and a ",
                Argument("model"),
                " with a matrix alone",
            )
        return community, np.zeros(community.alpha.shape), np.zeros(len(community.species))
    if rates is None and model != "lotka_volterra":
        raise ValueError(f"the {model} model needs the rates {', '.join(RATES[model])}")
    given = named_rates(model, 0.0 if rates is None else rates)
    matrix, is_gap = _fill_gaps("alpha", community, 0.0)
    filled_rates, is_missing_rate = {}, {}
    for name, values in given.items():
        filled_rates[name], is_missing_rate[name] = _fill_gaps(name, values, 1.0)  # 1 suits every rate
    gaps, rate_gaps, _ = align_by_species("alpha", is_gap, is_missing_rate, None)
    whole = reduce_model(model, matrix, filled_rates)
    return whole, gaps.astype(int), np.sum(rate_gaps, axis=0)


def _fill_gaps(name: str, values: PerSpecies, stand_in: float) -> tuple[ArrayLike, ArrayLike]:
    """Return ``values`` with ``stand_in`` for NaN, and where that was, both with any labels kept."""
    try:
        if isinstance(values, pd.DataFrame | pd.Series | Mapping):
            labelled = (pd.Series(values) if isinstance(values, Mapping) else values).astype(float)
            return labelled.fillna(stand_in), labelled.isna()
        array = np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(Argument(name), " must hold numbers, with NaN for those that are missing") from None
    return np.where(np.isnan(array), stand_in, array), np.isnan(array)


def _measures_of(
    community: Community, has_rates: bool, samples: int, seed: int
) -> dict[str, float | bool | str]:
    """Return one sub-community's row of the table."""
    row: dict[str, float | bool | str] = {"omega": 0.0, "omega_error": 0.0}
    if not is_singular(community.alpha):
        structure = structural(community, samples=samples, seed=seed)
        row = {name: getattr(structure, name) for name in _MEASURES}
    if has_rates:
        outcome = community.outcome(search=False)
        row |= {"outcome": str(outcome), "outcome_caveats": " ".join(outcome.caveats)}
        row["feasible"] = is_feasible(community)
    stability = matrix_stability(community, seed=seed)
    for name in _VERDICTS:
        verdict = getattr(stability, name)
        row |= {name: verdict.holds, f"{name}_proved": verdict.proved}
    return row

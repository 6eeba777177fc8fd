"""A community, or a scan of its subsets, as readable lines, as JSON and as a table."""

from __future__ import annotations

import json
import math
from dataclasses import asdict, dataclass
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from rps_ibm._version import __version__
from rps_ibm.community.dynamics.equilibria import MAX_ENUMERATED
from rps_ibm.community.feasibility.measures import Structure
from rps_ibm.community.feasibility.stability import MatrixStability
from rps_ibm.community.lotka_volterra import Community
from rps_ibm.community.outcomes.permanence import InvasionGraph
from rps_ibm.outcome import Outcome
from rps_ibm.reports.text import aligned, cell

_MODELS = {
    "lotka_volterra": "Lotka-Volterra: dN_i/dt = N_i (r_i - sum_j alpha_ij N_j)",
    "carrying_capacity": "Lotka-Volterra with carrying capacities: alpha_ij = r_i a_ij / K_i",
    "saturating": "saturating competition: r = nu - mu, alpha_ij = mu_i a_ij",
    "discrete": "discrete Lotka-Volterra: N_i' = N_i exp(r_i - sum_j alpha_ij N_j)",
    "annual_plant": "annual plants: r = g lambda / (1 - (1 - g) s) - 1, alpha_ij = a_ij g_j",
}
_REDUCED = (
    "Outcomes and stability are those of the Lotka-Volterra community with the same equilibria and signs of "
    "invasion rates; this model's own dynamics may differ."
)
_MEANINGS = {
    "omega": "structural niche difference, 2^n p",
    "log10_omega": "log10(2^n p)",
    "sphere_share": "p, the feasible share of the whole sphere",
    "share_per_species": "p^(1/n)",
    "theta": "structural fitness difference, in degrees",
    "safe_theta": "any smaller theta is feasible",
    "feasible": "all species have a positive equilibrium",
    "omega_all": "size of the domain in which all pairs are feasible",
    "differential": "omega - omega_all",
    "overlap": "share of the feasibility domain inside that of all pairs",
    "arrangement": "how it lies against that of all pairs",
    "asymmetry": "variance of omega with one species removed",
}
_SCAN_COLUMNS = ("omega", "theta", "differential", "overlap", "feasible", "d_stable", "outcome")
_ROWS_SHOWN = 20
_FORMAT = 1


@dataclass(frozen=True)
class Tables:
    """The coefficients and any rates, with NaN where they are missing."""

    matrix: pd.DataFrame
    rates: pd.DataFrame | None
    model: str

    @property
    def gaps(self) -> int:
        return int(self.matrix.isna().to_numpy().sum())


@dataclass(frozen=True)
class Report:
    lines: list[str]
    record: dict[str, Any]
    table: pd.DataFrame

    def json(self) -> str:
        return json.dumps({"format": _FORMAT, "version": __version__} | _plain(self.record), indent=2)


def community_report(
    tables: Tables,
    community: Community,
    structure: Structure,
    stability: MatrixStability,
    outcome: Outcome | None,
    invasions: InvasionGraph | None,
) -> Report:
    record, lines = _heading(tables)
    row: dict[str, Any] = {f"species_{k + 1}": name for k, name in enumerate(community.species)}
    row["gaps"] = tables.gaps
    has_rates = tables.rates is not None
    record |= {
        "r": community.r if has_rates else None,
        "alpha": community.alpha,
        "centroid": structure.centroid,
    }
    columns: dict[str, Any] = {"r": community.r} if has_rates else {}
    columns["centroid"] = structure.centroid
    if structure.feasible:
        columns["equilibrium"] = record["equilibrium"] = np.linalg.solve(community.alpha, community.r)
    lines += [
        "",
        *aligned(["species", *columns], list(zip(community.species, *columns.values(), strict=True))),
    ]

    if outcome is not None:
        record |= {"outcome": str(outcome), "attractors": list(map(asdict, outcome.attractors))}
        record["caveats"] += outcome.caveats
        row |= {"outcome": str(outcome), "outcome_caveats": " ".join(outcome.caveats)}
        lines += ["", f"Outcome: {outcome}", *_details(outcome, community.species)]
    if invasions is not None:
        record["permanent"] = row["permanent"] = invasions.permanent
        facts = {name: getattr(invasions, name) for name in ("acyclic", "cycle", "uninvadable", "reason")}
        record["invasion_graph"] = facts | {"nodes": len(invasions.graph), "edges": invasions.graph.size()}
        lines.append(f"Permanence: {invasions}")

    record["pairs"], pair_lines = _pairs(community, has_rates)
    lines += pair_lines

    left_out = set() if has_rates else {"theta", "feasible"}
    if len(community.species) > MAX_ENUMERATED:  # it takes one more omega for each species
        left_out.add("asymmetry")
    shown = []
    for name, meaning in _MEANINGS.items():
        value = None if name in left_out else getattr(structure, name)
        error = getattr(structure, f"{name}_error", None)
        found = {name: value} | ({} if error is None else {f"{name}_error": error})
        record |= found
        if value is not None:
            row |= found
            shown.append((name, cell(value) + (f" +/- {error:.2g}" if error else ""), meaning))
    lines += ["", *aligned(("measure", "value", "meaning"), shown), ""]

    record["stability"] = asdict(stability)
    for name, verdict in vars(stability).items():
        row |= {name: verdict.holds, f"{name}_proved": verdict.proved}
    lines += aligned(("matrix", "verdict"), list(vars(stability).items()))
    return Report(lines, record, pd.DataFrame([row]))


def scan_report(tables: Tables, table: pd.DataFrame, size: int) -> Report:
    record, lines = _heading(tables)
    sets, skipped = table.attrs["sets"], table.attrs["skipped"]
    record |= {"size": size, "sets": sets, "skipped": skipped, "communities": table.to_dict("records")}
    lines.append(
        f"Sets of {size}: {len(table):,} of {sets:,} analysed, {skipped:,} skipped for missing values"
    )

    counts = []
    for name in ("feasible", "positive_definite", "volterra_dissipative", "d_stable"):
        if name in table:
            unproved = (table[name] & ~table.get(f"{name}_proved", table[name])).sum()
            counts.append(
                (name, table[name].sum(), f"{unproved} by a sampled check alone" if unproved else "")
            )
    for kind, count in table["arrangement"].fillna("singular").value_counts().items():
        counts.append((f"arrangement: {kind}", count, ""))
    lines += ["", *aligned(("property", "sets", ""), counts), ""]

    largest = table.sort_values("omega", ascending=False, kind="stable").head(_ROWS_SHOWN)
    if len(table) > _ROWS_SHOWN:
        lines.append(f"The {_ROWS_SHOWN} with the largest omega (--csv, --json and -o give them all):")
    columns = [name for name in _SCAN_COLUMNS if name in table]
    rows = [(", ".join(row.iloc[:size]), *row[columns]) for _, row in largest.iterrows()]
    lines += aligned(["species", *columns], rows)
    if "outcome" in table and table["outcome_caveats"].any():
        lines.append("A scan does not search for cycles: choose one set with --species for its full outcome.")
    return Report(lines, record, table)


def _heading(tables: Tables) -> tuple[dict[str, Any], list[str]]:
    model = None if tables.rates is None else tables.model
    caveats = [_REDUCED] if model in ("saturating", "discrete", "annual_plant") else []
    record = {"species": list(tables.matrix.index), "model": model, "gaps": tables.gaps, "caveats": caveats}
    title = _MODELS[model] if model else "no growth rates (--growth adds the outcome and theta)"
    return record, [f"{len(tables.matrix)} species; {title}", *caveats]


def _pairs(community: Community, has_rates: bool) -> tuple[dict[str, Any], list[str]]:
    """The matrices of the pairwise measures, and their table if it is short."""
    measures = {
        "niche_overlap": community.niche_overlap(),
        "competitive_asymmetry": community.competitive_asymmetry(),
    }
    if has_rates:
        measures["fitness_ratio"] = community.fitness_ratio()
    if not 0 < math.comb(len(community.species), 2) <= _ROWS_SHOWN:
        return measures, []
    rows = []
    for i, j in combinations(range(len(community.species)), 2):
        names = community.species[i], community.species[j]
        alone = [community.subset(names).outcome(search=False)] if has_rates else []
        rows.append((", ".join(names), *(matrix[i, j] for matrix in measures.values()), *alone))
    return measures, ["", *aligned(["pair", *measures, *["alone"] * has_rates], rows)]


def _details(outcome: Outcome, species: tuple[str, ...]) -> list[str]:
    lines = []
    for each in outcome.attractors:
        if each.kind == "equilibrium" and each.species and each.density:
            present = [f"{name} = {x:.4g}" for name, x in zip(species, each.density, strict=True) if x]
            lines.append(f"equilibrium at {', '.join(present)}")
        elif each.period:
            lines.append(f"{each}, with period {each.period:.4g}")
        elif each.lyapunov_exponent:
            lines.append(f"{each}, with Lyapunov exponent {each.lyapunov_exponent:.3g}")
    return [f"  {line}" for line in (*lines, *outcome.caveats)]


def _plain(value: Any) -> Any:
    """In JSON's own types, which have no NaN and no complex numbers."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, complex):
        return _plain({"real": value.real, "imag": value.imag})
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value

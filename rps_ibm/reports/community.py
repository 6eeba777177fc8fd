"""A community, or a scan of its subsets, as readable lines, as JSON and as a table."""

from __future__ import annotations

import json
import math
from dataclasses import asdict, dataclass, field
from itertools import combinations

import numpy as np
import pandas as pd

from rps_ibm._plumbing.arrays import Floats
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
_REDUCED_MODEL_CAVEAT = (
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
_JSON_FORMAT = 1


@dataclass(frozen=True)
class Tables:
    """A user's coefficients and any rates, with NaN where they are missing, and the name of their model."""

    matrix: pd.DataFrame
    rates: pd.DataFrame | None
    model: str

    @property
    def gaps(self) -> int:
        """Return the number of missing coefficients."""
        return int(self.matrix.isna().to_numpy().sum())


@dataclass(frozen=True)
class Report:
    """One analysis in three forms: ``lines`` to read, a ``record`` for JSON, and a ``table`` for CSV."""

    lines: list[str]
    record: dict[str, object]
    table: pd.DataFrame

    def json(self) -> str:
        """Return the record as JSON text, after its format and the package's version."""
        stamped = {"format": _JSON_FORMAT, "version": __version__, **self.record}
        return json.dumps(_json_value(stamped), indent=2)


@dataclass
class _ReportParts:
    """A report while its sections are added. ``row`` is the one row of a community's table."""

    lines: list[str]
    record: dict[str, object]
    caveats: list[str]
    row: dict[str, object] = field(default_factory=dict)


def community_report(
    tables: Tables,
    community: Community,
    structure: Structure,
    stability: MatrixStability,
    outcome: Outcome | None,
    invasions: InvasionGraph | None,
) -> Report:
    """Return the report on one community. ``outcome`` and ``invasions`` are None if they were not found."""
    has_rates = tables.rates is not None
    parts = _heading(tables)
    parts.row.update({f"species_{k + 1}": name for k, name in enumerate(community.species)})
    parts.row["gaps"] = tables.gaps
    _add_species(parts, community, structure, has_rates)
    if outcome is not None:
        _add_outcome(parts, outcome, community.species)
    if invasions is not None:
        _add_permanence(parts, invasions)
    _add_pairs(parts, community, has_rates)
    _add_structure(parts, structure, has_rates)
    _add_stability(parts, stability)
    return Report(parts.lines, parts.record, pd.DataFrame([parts.row]))


def scan_report(tables: Tables, table: pd.DataFrame, size: int) -> Report:
    """Return the report on the ``table`` that `scan` gave for the sets of ``size`` species."""
    parts = _heading(tables)
    record, lines = parts.record, parts.lines
    sets, skipped = table.attrs["sets"], table.attrs["skipped"]
    record |= {"size": size, "sets": sets, "skipped": skipped, "communities": table.to_dict("records")}
    lines.append(
        f"Sets of {size}: {len(table):,} of {sets:,} analysed, {skipped:,} skipped for missing values"
    )

    counts = []
    for name in ("feasible", "positive_definite", "volterra_dissipative", "d_stable"):
        if name in table:
            holds = table[name]
            unproved = (holds & ~table.get(f"{name}_proved", holds)).sum()
            remark = f"{unproved} by a sampled check alone" if unproved else ""
            counts.append((name, holds.sum(), remark))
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


def _heading(tables: Tables) -> _ReportParts:
    """Return the start of a report, which names the model."""
    model = None if tables.rates is None else tables.model
    caveats = [_REDUCED_MODEL_CAVEAT] if model in ("saturating", "discrete", "annual_plant") else []
    title = _MODELS[model] if model else "no growth rates (--growth adds the outcome and theta)"
    return _ReportParts(
        lines=[f"{len(tables.matrix)} species; {title}", *caveats],
        record={
            "species": list(tables.matrix.index),
            "model": model,
            "gaps": tables.gaps,
            "caveats": caveats,
        },
        caveats=caveats,  # the record's own list, which later sections extend
    )


def _add_species(parts: _ReportParts, community: Community, structure: Structure, has_rates: bool) -> None:
    """Add each species' growth rate, its part of the centroid, and its equilibrium density if feasible."""
    parts.record["r"] = community.r if has_rates else None
    parts.record["alpha"] = community.alpha
    parts.record["centroid"] = structure.centroid
    columns: dict[str, Floats] = {}
    if has_rates:
        columns["r"] = community.r
    columns["centroid"] = structure.centroid
    if structure.feasible:
        columns["equilibrium"] = np.linalg.solve(community.alpha, community.r).astype(float)
        parts.record["equilibrium"] = columns["equilibrium"]
    rows = list(zip(community.species, *columns.values(), strict=True))
    parts.lines += ["", *aligned(["species", *columns], rows)]


def _add_outcome(parts: _ReportParts, outcome: Outcome, species: tuple[str, ...]) -> None:
    parts.record["outcome"] = parts.row["outcome"] = str(outcome)
    parts.record["attractors"] = [asdict(attractor) for attractor in outcome.attractors]
    parts.caveats.extend(outcome.caveats)
    parts.row["outcome_caveats"] = " ".join(outcome.caveats)
    parts.lines += ["", f"Outcome: {outcome}", *_attractor_lines(outcome, species)]


def _add_permanence(parts: _ReportParts, invasions: InvasionGraph) -> None:
    parts.record["permanent"] = parts.row["permanent"] = invasions.permanent
    parts.record["invasion_graph"] = {
        "acyclic": invasions.acyclic,
        "cycle": invasions.cycle,
        "uninvadable": invasions.uninvadable,
        "reason": invasions.reason,
        "nodes": len(invasions.graph),
        "edges": invasions.graph.size(),
    }
    parts.lines.append(f"Permanence: {invasions}")


def _add_pairs(parts: _ReportParts, community: Community, has_rates: bool) -> None:
    """Add the matrices of the pairwise measures, and a line for each pair if there are few."""
    measures = {
        "niche_overlap": community.niche_overlap(),
        "competitive_asymmetry": community.competitive_asymmetry(),
    }
    if has_rates:
        measures["fitness_ratio"] = community.fitness_ratio()
    parts.record["pairs"] = measures
    if not 0 < math.comb(len(community.species), 2) <= _ROWS_SHOWN:
        return
    header = ["pair", *measures]
    if has_rates:
        header.append("alone")
    rows = []
    for i, j in combinations(range(len(community.species)), 2):
        names = community.species[i], community.species[j]
        row = [", ".join(names), *(matrix[i, j] for matrix in measures.values())]
        if has_rates:
            row.append(community.subset(names).outcome(search=False))
        rows.append(row)
    parts.lines += ["", *aligned(header, rows)]


def _add_structure(parts: _ReportParts, structure: Structure, has_rates: bool) -> None:
    """Add the structural measures with their errors. One that is left out is None in the record."""
    left_out = set() if has_rates else {"theta", "feasible"}
    if len(structure.species) > MAX_ENUMERATED:  # it takes one more omega for each species
        left_out.add("asymmetry")
    shown = []
    for name, meaning in _MEANINGS.items():
        value = None if name in left_out else getattr(structure, name)
        error = getattr(structure, f"{name}_error", None)
        entries = {name: value}
        if error is not None:
            entries[f"{name}_error"] = error
        parts.record.update(entries)
        if value is not None:
            parts.row.update(entries)
            shown.append((name, f"{cell(value)} +/- {error:.2g}" if error else cell(value), meaning))
    parts.lines += ["", *aligned(("measure", "value", "meaning"), shown), ""]


def _add_stability(parts: _ReportParts, stability: MatrixStability) -> None:
    parts.record["stability"] = asdict(stability)
    for name, verdict in vars(stability).items():
        parts.row.update({name: verdict.holds, f"{name}_proved": verdict.proved})
    parts.lines += aligned(("matrix", "verdict"), list(vars(stability).items()))


def _attractor_lines(outcome: Outcome, species: tuple[str, ...]) -> list[str]:
    """Return indented lines with each attractor's densities, period or exponent, and then the caveats."""
    lines = []
    for attractor in outcome.attractors:
        if attractor.kind == "equilibrium" and attractor.species and attractor.density:
            present = [f"{name} = {x:.4g}" for name, x in zip(species, attractor.density, strict=True) if x]
            lines.append(f"equilibrium at {', '.join(present)}")
        elif attractor.period:
            lines.append(f"{attractor}, with period {attractor.period:.4g}")
        elif attractor.lyapunov_exponent:
            lines.append(f"{attractor}, with Lyapunov exponent {attractor.lyapunov_exponent:.3g}")
    return [f"  {line}" for line in (*lines, *outcome.caveats)]


def _json_value(value: object) -> object:
    """Return ``value`` in JSON's own types, which have no NaN and no complex numbers."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _json_value(item) for key, item in value.items()}
    if isinstance(value, complex):
        return _json_value({"real": value.real, "imag": value.imag})
    if isinstance(value, list | tuple):
        return [_json_value(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value

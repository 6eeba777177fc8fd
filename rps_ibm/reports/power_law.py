"""A fitted power law, with its intervals and the points that were left out."""

from __future__ import annotations

import math

from rps_ibm.analysis.ensembles.power_law import USED, USED_AS_BOUND, PowerLaw
from rps_ibm.reports.text import aligned

_SIGNIFICANT = 0.05
_MOST_NAMED = 8


def power_law_summary(law: PowerLaw) -> list[str]:
    """Return the lines that sum up a fit: its estimates, how well it holds, and the points left out."""
    rows = [
        ("exponent", f"{law.exponent:.3f}", "{:.3f} to {:.3f}".format(*law.exponent_interval)),
        ("prefactor", f"{law.prefactor:.4g}", "{:.4g} to {:.4g}".format(*law.prefactor_interval)),
    ]
    lines = [str(law), "", *aligned(("", "estimate", f"{100 * law.confidence:g}% interval"), rows), ""]
    if law.unit:
        lines.append(f"The means and the prefactor are in {law.unit}.")
    resampling = f"The intervals are from resampling {law.replicates:,} whole replicates"
    if law.bundles:
        noun = "bundles" if law.bundles > 1 else "bundle"
        resampling += f", and allow for their lying in {law.bundles:,} {noun}"
    lines.append(f"{resampling}.")
    if math.isnan(law.p_value):
        lines.append("Two points always lie on a line, so the fit is untested.")
    else:
        lines.append(f"R² = {law.r_squared:.4f} on logarithms; lack of fit p = {law.p_value:.2g}.")
    if law.p_value < _SIGNIFICANT:
        lines.append("The points stray further than chance explains, so the exponent depends on the range.")
    for status, points in law.points[law.points["status"] != USED].groupby("status", sort=False):
        values = ", ".join(f"{value:g}" for value in points["value"][:_MOST_NAMED])
        if len(points) > _MOST_NAMED:
            values += f" and {len(points) - _MOST_NAMED:,} more"
        what = "Fitted, though only a lower bound" if status == USED_AS_BOUND else f"Left out ({status})"
        lines.append(f"{what}: {law.parameter} = {values}")
    return lines

"""The verdict of `fit_scaling`, with the fit of each law."""

from __future__ import annotations

from rps_ibm.analysis.ensembles.scaling import Scaling
from rps_ibm.reports.text import aligned


def scaling_summary(scaling: Scaling) -> list[str]:
    """Return the lines that sum up a fit: the verdict, each law, and the times that are only bounds."""
    points = scaling.points
    sites = f"N = {points['sites'].min():,} to {points['sites'].max():,} sites"
    lines = [
        f"The {scaling.statistic} coexistence time T, in {scaling.unit}, for {sites}:",
        f"{scaling}.",
        "",
    ]
    rows = [
        (
            law,
            fit["formula"],
            *(float(f"{fit[name]:.4g}") for name in "acb"),
            f"{fit['b_low']:.4g} to {fit['b_high']:.4g}",
            *(float(f"{fit[name]:.3g}") for name in ("chi_squared", "p_value")),
        )
        for law, fit in scaling.fits.dropna(subset="b").iterrows()
    ]
    if rows:
        header = ("law", "T", "a", "c", "b", f"{100 * scaling.confidence:g}% interval of b", "χ²", "p")
        lines += [*aligned(header, rows), ""]
    for what, sizes in (
        ("Only a lower bound", points["size"][points["is_lower_bound"]]),
        ("Left out, with too few runs or a time of 0", points["size"][~(points["low"] > 0)]),
    ):
        if len(sizes):
            lines.append(f"{what}: size = {', '.join(map(str, sizes))}")
    return lines

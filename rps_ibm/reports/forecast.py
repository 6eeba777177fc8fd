"""What a forecast says, in a few lines or as tables."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd
import xarray as xr

from rps_ibm.contests import prior_in_words
from rps_ibm.reports.run import setting_lines
from rps_ibm.reports.text import aligned
from rps_ibm.results import provenance

OUTCOMES = {"survivors": "who lasts", "richness": "richness", "coexistence_time": "coexistence time"}

_MOST_SPECIES, _MOST_PAIRS = 40, 3


def forecast_summary(result: xr.Dataset) -> list[str]:
    """Return the lines that sum up a forecast: who lasts, which pairs to test again, and the loops."""
    record, contests = provenance.read(result), provenance.arguments(result)["contests"]
    return [
        *setting_lines(result),
        f"{contests!r}.",
        f"{record['draws']:,} matrices drawn under {prior_in_words(contests)}.",
        *_prior_lines(result, contests.prior),
        f"Each matrix has {record['replicates']:,} runs. Percentages have 95% intervals, which more runs "
        "narrow.",
        "",
        *_outcome_table(result, record["generations"]),
        "",
        *_retest_lines(result),
        *_loop_lines(contests.loops()),
    ]


def percent(share: float) -> str:
    """Return a share as a percentage, with enough digits that only none is 0 and only all is 100."""
    value = 100 * float(share)
    if 0 < value < 9.95 or 99.5 <= value < 100:
        return f"{value:.{max(1, math.ceil(-math.log10(min(value, 100 - value))))}f}"
    return f"{value:.0f}"


def with_interval(values: xr.Dataset, name: str) -> str:
    """Return the variable ``name`` and its interval as percentages, such as "40% (31 to 49)"."""
    value, low, high = (values[name + end].item() for end in ("", "_low", "_high"))
    return "never varied" if math.isnan(value) else f"{percent(value)}% ({percent(low)} to {percent(high)})"


def clear_pairs(result: xr.Dataset, most: int) -> xr.Dataset:
    """Return the pairs that are clearly worth testing again, the best first, and no more than ``most``."""
    pairs = result.isel(pair=result["retest_is_clear"].values)
    return pairs.isel(pair=np.argsort(-pairs["retest_gain"].values, kind="stable")[:most])


def why_no_pair(result: xr.Dataset) -> str:
    """Return the sentence that explains why `clear_pairs` finds none."""
    if result["retest_gain"].isnull().all():
        return "The same species lasted in every run, so no pair is worth testing again."
    return "The runs are too few to tell which pair is worth testing again."


def species_table(result: xr.Dataset) -> pd.DataFrame:
    """Return each species' chance of lasting in each space, with its interval."""
    return result[["lasting", "lasting_low", "lasting_high"]].to_dataframe(["space", "species"]).reset_index()


def pair_table(result: xr.Dataset) -> pd.DataFrame:
    """Return each pair's winning probabilities, and the gain from testing it again."""
    gains = result[[name for name in result if str(name).startswith("retest")]].to_dataframe()
    chances = provenance.arguments(result)["contests"].probabilities().rename_axis(["first", "second"])
    gains = gains.drop(columns="contests").set_index(["first", "second"])
    return chances.join(gains, how="right").reset_index()


def _outcome_table(result: xr.Dataset, generations: int) -> list[str]:
    """Return the table of chances, richness and shares of variance, with a column for each space."""
    spaces = [result.sel(space=name) for name in result["space"].values]
    names = list(result["species"].values)
    likeliest = np.argsort(-spaces[0]["lasting"].values, kind="stable")[:_MOST_SPECIES]
    blanks = [""] * len(spaces)

    def intervals(name: str, **position: int) -> list[str]:
        return [with_interval(space.isel(position), name) for space in spaces]

    def spreads(name: str) -> list[str]:
        return [_spread(space[name], generations) for space in spaces]

    rows = [[f"Chance of lasting {generations:,} generations", *blanks]]
    for species in likeliest:
        rows.append([f"  {names[species]}", *intervals("lasting", species=species)])
    if len(likeliest) < len(names):
        rows.append([f"  and {len(names) - len(likeliest)} less likely", *blanks])
    rows += [
        ["Chance that all last", *intervals("richness_chance", survivors=-1)],
        ["Richness: median (9 runs in 10)", *spreads("richness")],
        ["Coexistence time: the same", *spreads("coexistence_time")],
        ["Variance due to the data, not chance", *blanks],
    ]
    for outcome, words in OUTCOMES.items():
        shares = [with_interval(space.sel(outcome=outcome), "data_share") for space in spaces]
        rows.append([f"  {words}", *shares])
    return aligned(["", *result["space"].values], rows)


def _spread(values: xr.DataArray, cap: int) -> str:
    """Return the median and the 5% and 95% quantiles. NaN stands for a time beyond the ``cap``."""
    quantiles = np.quantile(values.fillna(np.inf), [0.5, 0.05, 0.95], method="inverted_cdf")
    median, low, high = (f"{value:,.0f}" if np.isfinite(value) else f"over {cap:,}" for value in quantiles)
    return median if low == high else f"{median} ({low} to {high})"


def _prior_lines(result: xr.Dataset, prior: tuple[float, float]) -> list[str]:
    """Return a caution if the prior counts for more than the contests of some pairs."""
    outweighed = int((result["contests"] < 2 * prior[0] + prior[1]).sum())
    if not outweighed:
        return []
    return [
        f"That outweighs the contests of {outweighed:,} of {result.sizes['pair']:,} pairs: try another "
        "--prior too."
    ]


def _retest_lines(result: xr.Dataset) -> list[str]:
    """Return a table of the pairs that are worth testing again, or the reason why none is."""
    pairs = clear_pairs(result, _MOST_PAIRS)
    if not pairs.sizes["pair"]:
        return [why_no_pair(result)]
    rows = []
    for index in range(pairs.sizes["pair"]):
        pair = pairs.isel(pair=index)
        names = f"{pair['first'].item()} and {pair['second'].item()}"
        rows.append([names, pair["contests"].item(), with_interval(pair, "retest_gain")])
    header = ["pair", "contests so far", "variance of who lasts that one more would remove"]
    lines = ["Worth testing again:", *aligned(header, rows)]
    if len(rows) > 1 and pairs["retest_gain_low"][0] < pairs["retest_gain_high"][1]:
        lines.append("The runs are too few to be sure of their order.")
    return lines


def _loop_lines(loops: pd.DataFrame) -> list[str]:
    """Return a line on the likeliest loop, if there are three species to form one."""
    if loops.empty:
        return []
    first, second, third, _, forward = loops.loc[loops["forward"].idxmax()]
    line = f"Likeliest loop: {first} > {second} > {third} > {first}, {percent(forward)}%."
    if len(loops) > 1:
        line += f" Expected loops: {loops['probability'].sum():,.1f} of {len(loops):,} triplets."
    return [line]

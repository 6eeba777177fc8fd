"""What an experiment is handed: its scale, places for its output, and the table of claims."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NoReturn, TypeVar

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure
from numpy.typing import ArrayLike
from scipy import stats

import rps_ibm as rps
from experiments._claims import AGREES, DIFFERS, RESOLUTION, TOO_FEW, Claim, Interval, shown, verdict
from rps_ibm._plumbing.atomic import atomic_output
from rps_ibm._plumbing.text import write_csv

T = TypeVar("T")


class Skipped(Exception):
    """The experiment cannot go on here, for a reason that the report shows."""


@dataclass
class Record:
    """What one experiment left behind. Files are named relative to the output folder."""

    name: str
    fingerprint: str = ""
    description: str = ""
    status: str = "interrupted"  # until it is "done", "skipped" or "failed"
    reason: str = ""
    seconds: float = 0.0
    cpu_seconds: float = 0.0
    resumed: bool = False
    notes: list[str] = field(default_factory=list)
    files: list[str] = field(default_factory=list)
    stores: list[str] = field(default_factory=list)
    claims: list[Claim] = field(default_factory=list)

    @property
    def group(self) -> str:
        """Return the name of the script's folder."""
        return self.name.partition("/")[0]


@dataclass
class Lab:
    """The argument of each script's ``run``. Names of files need only be distinct within a script."""

    record: Record
    scale: str
    output: Path
    data: Path | None = None
    reused: dict[str, int] = field(default_factory=dict)  # stores that existed, and when each last changed

    def scaled(self, *, quick: T, paper: T) -> T:
        """Return the value for the scale of this run."""
        return paper if self.scale == "paper" else quick

    def store(self, name: str) -> Path:
        """Return a path for ``sweep(store=...)``. Scripts that give the same name share one sweep."""
        relative = f"stores/{name}-{self.scale}.store"
        path = self.output / relative
        path.parent.mkdir(parents=True, exist_ok=True)
        if relative not in self.record.stores:
            self.record.stores.append(relative)
            if path.exists():
                self.record.resumed = True
                self.reused[relative] = path.stat().st_mtime_ns
        return path

    def field_data(self, filename: str, source: str = "") -> Path:
        """Return a file in the ``--data`` folder. Without it the script is skipped, citing ``source``."""
        if self.data is None or not (self.data / filename).is_file():
            self.skip(f"It needs {filename} in the folder given by --data. {source}".strip())
        return self.data / filename

    def skip(self, reason: str) -> NoReturn:
        """Stop here. The report keeps what the script has made so far, and gives the reason."""
        raise Skipped(reason)

    def note(self, text: str) -> None:
        """Add to the caption something known only at run time, such as a size or a share censored."""
        self.record.notes.append(text)

    def save_data(self, data: xr.Dataset | xr.DataArray | pd.DataFrame, name: str) -> None:
        """Write a DataFrame as CSV, with its index unless that only counts rows, and the rest as NetCDF."""
        if isinstance(data, pd.DataFrame):
            only_counts = data.index.names == [None] and data.index.dtype.kind == "i"
            write_csv(data.reset_index(drop=only_counts), self._file(f"{name}.csv"))
        elif isinstance(data, xr.Dataset) and "provenance" in data.attrs:
            rps.save(data, self._file(f"{name}.nc"))
        else:
            with atomic_output(self._file(f"{name}.nc")) as temporary:
                data.to_netcdf(temporary, engine="h5netcdf")

    def figure(self, width: float = 7, height: float = 4.5) -> Figure:
        """Return an empty figure of this size in inches, laid out so that nothing is clipped."""
        return Figure(figsize=(width, height), layout="constrained")

    def save_figure(self, figure: Figure, name: str) -> None:
        """Write the figure as a PNG file, for the report to show."""
        with atomic_output(self._file(f"{name}.png")) as temporary:
            figure.savefig(temporary, dpi=self.scaled(quick=100, paper=130))

    def movie(self, name: str) -> Path:
        """Return the path to write an MP4 movie to, for the report to show."""
        return self._file(f"{name}.mp4")

    def claim(
        self,
        what: str,
        *,
        ours: Any,
        interval: tuple[Any, Any] | None = None,
        published: float | str | bool | None = None,
        tolerance: float = 0,
        above: float | None = None,
        below: float | None = None,
        at_least: float | None = None,
        at_most: float | None = None,
    ) -> None:
        """Set our result beside a published one. The verdict follows from `experiments._claims.RULE`.

        The paper's side is ``published`` (a number or count, or a string or bool for a category), or else
        one or two of the bounds. ``tolerance`` is the published number's own precision. ``interval`` is our
        95% interval: leave it out only where nothing is random. ``ours`` is None or NaN if the runs left
        it undecided.
        """
        ours, interval = _plain(ours, interval)
        bounds = {">": above, "≥": at_least, "<": below, "≤": at_most}
        stated = " and ".join(f"{sign} {shown(bound)}" for sign, bound in bounds.items() if bound is not None)
        if bool(stated) == (published is not None):
            raise ValueError(f"the claim {what!r} needs either a published value or bounds")
        if isinstance(published, str | bool):
            if ours is not None and type(ours) is not type(published):
                raise ValueError(f"the claim {what!r} compares the category {published!r} with {ours!r}")
            judged = TOO_FEW if ours is None else AGREES if ours == published else DIFFERS
        else:
            point = math.nan if ours is None else float(ours)
            span = (point, point) if interval is None or math.isnan(point) else interval
            if published is None:
                low, high, resolution = _edge(at_least, above, 1), _edge(at_most, below, -1), 0.0
            else:
                low, high, resolution = published, published, max(tolerance, RESOLUTION * abs(published))
            judged = verdict((low - tolerance, high + tolerance), span, resolution)
        theirs = (stated or shown(published)) + (f" ± {tolerance:.3g}" if tolerance else "")
        self.record.claims.append(Claim(what, theirs, shown(ours, interval), judged))

    def result(self, what: str, *, ours: Any, interval: tuple[Any, Any] | None = None) -> None:
        """List a result for which nothing is published. It gets no verdict."""
        self.record.claims.append(Claim(what, "", shown(*_plain(ours, interval)), ""))

    def _file(self, filename: str) -> Path:
        relative = f"{self.record.name}/{filename}"
        if relative not in self.record.files:
            self.record.files.append(relative)
        (self.output / self.record.name).mkdir(parents=True, exist_ok=True)
        return self.output / relative


def mean_interval(values: ArrayLike) -> Interval:
    """Return Student's 95% interval for the mean of independent values."""
    sample = np.ravel(np.asarray(values, dtype=float))
    if sample.size < 2:
        return -math.inf, math.inf
    half_width = stats.t.ppf(0.975, sample.size - 1) * sample.std(ddof=1) / math.sqrt(sample.size)
    return float(sample.mean() - half_width), float(sample.mean() + half_width)


def share_interval(count: int, total: int) -> Interval:
    """Return Wilson's 95% interval for the share ``count / total`` of independent trials."""
    if not total:
        return 0.0, 1.0
    low, high = stats.binomtest(int(count), int(total)).proportion_ci(method="wilson")
    return float(low), float(high)


def _plain(ours: Any, interval: tuple[Any, Any] | None) -> tuple[Any, Interval | None]:
    """Return NumPy and xarray scalars as Python's own."""
    ours = ours.item() if hasattr(ours, "item") else ours
    if interval is None:
        return ours, None
    low, high = map(float, interval)
    if low > high:
        raise ValueError(f"an interval is (low, high), not ({low:g}, {high:g})")
    return ours, (low, high)


def _edge(closed: float | None, strict: float | None, inward: int) -> float:
    if strict is not None:
        return math.nextafter(strict, inward * math.inf)
    return -inward * math.inf if closed is None else closed

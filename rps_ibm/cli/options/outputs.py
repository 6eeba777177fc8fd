"""A command's output files: checked before any work, written whole, and announced afterwards."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

import click

from rps_ibm._plumbing.atomic import atomic_output, check_writable
from rps_ibm._plumbing.text import write_csv
from rps_ibm.cli.options.types import NUMBER
from rps_ibm.cli.terminal import say

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

# What someone may have wanted who gives a result one of these suffixes.
_ADVICE_BY_SUFFIX = {
    **dict.fromkeys((".mp4", ".gif"), "`rps-ibm movie` makes movies"),
    **dict.fromkeys((".png", ".pdf", ".svg", ".jpg"), "`rps-ibm plot` then draws it"),
    **dict.fromkeys((".csv", ".tsv", ".xlsx", ".txt", ".toml"), "--csv writes a table"),
}

width_option = click.option(
    "--width",
    type=NUMBER,
    metavar="MM",
    help="Lay the figure out this wide, with 8-point type: about 85 for a journal's column.",
)


class Outputs:
    """The files that one command writes.

    A command first names each file with an ``expect`` method, which refuses one that could not be written,
    and passes over None. It then does its work, writes the files, and only then prints, since a closed pipe
    would end it.

    Args:
        inputs: The files that are being read, which no output may replace.
    """

    def __init__(self, inputs: Iterable[Path | None] = ()) -> None:
        self._inputs = {_resolved(path): path for path in inputs if path is not None}
        self._expected: list[Path] = []
        self._announcements: dict[Path, str] = {}

    def expect(self, *paths: Path | None) -> None:
        """Check that files of any kind can be written, and would replace no input and no other output."""
        for path in paths:
            if path is None:
                continue
            target = check_writable(path).resolve()
            if target in map(_resolved, self._expected):
                raise ValueError(f"two outputs are both named {target.name}")
            if target in self._inputs:
                raise ValueError(f"cannot write {self._inputs[target]}: it is being read as an input")
            self._expected.append(path)

    def expect_result(self, path: Path | None) -> None:
        """Check the path of a NetCDF result."""
        if path is not None and (advice := _ADVICE_BY_SUFFIX.get(path.suffix.lower())):
            raise ValueError(
                f"cannot write {path}: a result is a NetCDF file, such as {path.stem}.nc; {advice}"
            )
        self.expect(path)

    def expect_figure(self, path: Path | None) -> None:
        """Check the path of a picture."""
        if path is not None:
            from rps_ibm.viz.style import check_figure_path

            check_figure_path(path)
        self.expect(path)

    def write_result(self, path: Path, result: xr.Dataset, advice: str = "") -> None:
        """Write a NetCDF result. ``advice`` on what to do with it follows its announcement."""
        from rps_ibm.results.netcdf import save

        save(result, path)
        self._mark_written(path, advice)

    def write_table(self, path: Path, table: pd.DataFrame) -> None:
        """Write a table's columns as CSV."""
        write_csv(table, path)
        self._mark_written(path)

    def write_figure(self, path: Path, figure: object, width: float | None = None) -> None:
        """Write a figure, or the one that some axes belong to, and close it. ``width`` is in millimetres."""
        from rps_ibm.viz.style import save_figure, set_width

        if width is not None:
            set_width(figure, width)
        save_figure(figure, path)
        self._mark_written(path)

    def write_text(self, path: Path, text: str, advice: str = "") -> None:
        """Write text as UTF-8. ``advice`` on what to do with it follows its announcement."""
        with atomic_output(path) as temporary:
            temporary.write_text(text, encoding="utf-8", errors="backslashreplace")
        self._mark_written(path, advice)

    def announcements(self) -> list[str]:
        """Return a line for each file written so far, in the order in which they were expected."""
        return [self._announcements[path] for path in self._expected if path in self._announcements]

    def announce(self) -> None:
        """Print the `announcements`."""
        say(*self.announcements())

    def redirect(self, path: Path, other: Path) -> Path:
        """Expect the file ``other`` in the place of ``path``, and return it."""
        self._expected[self._expected.index(path)] = other
        return other

    def _mark_written(self, path: Path, advice: str = "") -> None:
        assert path in self._expected, f"{path} was not checked before the work"
        self._announcements[path] = f"Saved {path}; {advice}" if advice else f"Saved {path}"


def not_written(error: OSError, what_is_left: str) -> OSError:
    """Return the error for an output that failed after the work was done, with ``what_is_left`` of that."""
    cause = f"cannot write {error.filename}: {error.strerror}" if error.filename else error
    return OSError(f"{cause}. {what_is_left}")


def _resolved(path: Path) -> Path:
    return path.expanduser().resolve()

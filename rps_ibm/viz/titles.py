"""A result's settings as the title of its figure."""

from __future__ import annotations

from typing import Any

import xarray as xr

from rps_ibm.reports.run import setting_lines
from rps_ibm.viz.style import label


def titled(figure: Any, result: xr.Dataset) -> Any:
    """A figure, or that of some axes, with the settings of ``result`` above any title that it has."""
    figure = figure.figure
    lines = [*map(label, setting_lines(result)), figure.get_suptitle()]
    figure.suptitle("\n".join(filter(None, lines)), fontsize="medium")
    return figure

"""A result's settings as the title of its figure."""

from __future__ import annotations

from typing import TYPE_CHECKING

import xarray as xr

from rps_ibm.reports.run import setting_lines
from rps_ibm.viz.style import figure_of, label

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def titled(figure: object, result: xr.Dataset) -> Figure:
    """Write the settings of ``result`` above any title of a figure (or of some axes' figure); return it."""
    whole = figure_of(figure)
    lines = [*map(label, setting_lines(result)), whole.get_suptitle()]
    whole.suptitle("\n".join(line for line in lines if line), fontsize="medium", wrap=True)
    return whole

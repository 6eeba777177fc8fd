"""The table of plotted measurements is the one place in which a new kind has to be entered."""

import subprocess
import sys
from pathlib import Path

import rps_ibm as rps
from rps_ibm.viz.runs.measurements import KINDS


def test_the_help_names_every_kind_and_its_public_function():
    text = " ".join(rps.viz.plot_measurement.__doc__.split())
    for name, kind in KINDS.items():
        assert kind.function in rps.analysis.__all__
        assert f'``"{name}"`` (`{kind.function}`)' in text


def test_the_kinds_can_be_listed_without_importing_numpy():
    program = "import sys, rps_ibm.viz.runs.measurements; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", program], cwd=Path(rps.__file__).parents[1]).returncode == 0

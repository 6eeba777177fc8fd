"""One message that names the cause, before any work and with every file left as it was."""

from pathlib import Path

import pytest

ENDLESS = "-g 1e12 --until none"  # so a check that came after the work would never be reached

SETTINGS = [
    ("--p 1.2 1 1", "p_ab must be between 0 and 1"),
    ("--p nan 1 1", "not a finite number"),
    ("--mu 0.9", "rates sum to 1.7"),
    ("--size 0", "at least 1"),
    ("--size 10y10", "not a size"),
    ("--size 1e9x1e9", "past the limit"),
    ("--size 10 --well-mixed 10", "cannot be used together"),
    ("--initial D=0.5", "unknown species 'D'"),
    ("--boundary open", "unknown boundary"),
    ("--win missing.csv", "missing.csv"),
    ("--seed -1", "seed"),
    ("--sise 10", "--sise"),
    ("--until never", "unknown stop rule"),
    ("--config typo.toml", "did you mean 'generations'"),
    ("--config fraction.toml", "seed: 1.5 is not a whole number"),
]
LINES = [
    *((f"run {ENDLESS} --record-every 1e12 -o earlier.nc {options}", cause) for options, cause in SETTINGS),
    *((f"sweep {ENDLESS} -o earlier.nc {options}", cause) for options, cause in SETTINGS),
    *(
        (f"movie {ENDLESS} --record-every 1e12 -o earlier.gif {options}", cause)
        for options, cause in SETTINGS
    ),
    (f"run {ENDLESS} -o missing/out.nc", "does not exist"),
    (f"run {ENDLESS} -o out.mp4", "`rps-ibm movie` makes movies"),
    (f"run {ENDLESS} -o out.nc --csv out.nc", "both named"),
    (f"run {ENDLESS} -o earlier.nc", "memory"),
    ("run --engine ode --grid 10", "no meaning for --engine ode"),
    ("run --engine pde --well-mixed 100", "needs a Lattice"),
    ("run earlier.nc", "not an rps-ibm result"),
    ("run --at p_ab=1", "saved sweep"),
    (f"movie {ENDLESS} -o out.avi", ".mp4 or .gif"),
    (f"movie {ENDLESS} -o earlier.gif --save missing/out.nc", "does not exist"),
    ("movie --size 10x10 --every 0 -o earlier.gif", "--every"),
    ("movie --size 10x10 --layer 1 -o earlier.gif", "not 3D"),
    (f"sweep {ENDLESS} -o missing/out.nc", "does not exist"),
    (f"sweep {ENDLESS} --csv missing/out.csv", "does not exist"),
    (f"sweep {ENDLESS} --store earlier.nc", "not a sweep's store"),
    ("sweep --over p_ab=0:2:1", "between 0 and 1"),
    ("sweep --over p_ab=0:1", "START:STOP:STEP"),
    ("sweep --over p_ab=1:0:0.1", "does not lead"),
    ("sweep --over speed=1,2", "unknown parameter"),
    ("sweep --over p_ab=0 --over p_ab=1", "twice"),
    ("sweep --over size=10,20 --mobility 0.1", "cannot be held"),
    ("sweep --replicates 0", "replicates"),
    ("sweep --scheduler ''", "needs an address"),
    ("plot missing.nc", "missing.nc"),
    ("plot earlier.nc", "not an rps-ibm result"),
    ("demo -o earlier.nc", "not a folder"),
    ("watch --p 2 1 1", "between 0 and 1"),
    ("rnu", "did you mean 'run'"),
]


@pytest.mark.parametrize(("line", "cause"), LINES)
def test_bad_input(cli, line, cause):
    files = {
        "earlier.nc": "an earlier result",
        "earlier.gif": "an earlier movie",
        "typo.toml": "generatons = 5",
        "fraction.toml": "seed = 1.5",
    }
    for name, text in files.items():
        Path(name).write_text(text)
    assert cause in cli.fails(line)
    assert {path.name: path.read_text() for path in Path().iterdir()} == files

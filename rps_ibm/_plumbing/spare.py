"""Where the part of a result that was done goes when its run is interrupted."""

from __future__ import annotations

from pathlib import Path


def spare_path(path: Path) -> Path:
    """Return ``path`` if it is free, or else a free name beside it: a part never replaces an earlier result.

    Beside ``run.nc`` that is ``run.interrupted.nc``, then ``run.interrupted-2.nc``, and so on.
    """
    spare, count = path, 0
    while spare.exists():
        count += 1
        label = "interrupted" if count == 1 else f"interrupted-{count}"
        spare = path.with_name(f"{path.stem}.{label}{path.suffix}")
    return spare

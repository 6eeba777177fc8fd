"""What every engine tells the receiver of its snapshots."""

from __future__ import annotations

from rps_ibm.space import Space


def introduce(on_snapshot: object, space: Space) -> None:
    """A movie needs the space: an array does not show whether it holds hexagons, demes or nodes."""
    if follow := getattr(on_snapshot, "_follow", None):
        follow(space)

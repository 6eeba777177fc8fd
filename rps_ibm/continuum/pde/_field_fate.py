"""Extinction in a field of densities."""

from __future__ import annotations

import numpy as np

from rps_ibm._plumbing.arrays import Flags, Floats
from rps_ibm.continuum.ode import fate as _fate
from rps_ibm.continuum.ode.kinetics import Kinetics

_NEGLIGIBLE = 1e-150


class Fates:
    """Judges a field by the reactions alone, in its mean state, its emptiest place and each stronghold."""

    def __init__(self, kinetics: Kinetics, start: Floats, threshold: float) -> None:
        self._kinetics, self._threshold = kinetics, threshold
        self._present = start.reshape(len(start), -1).max(axis=1) > 0

    def verdict(self, field: Floats) -> _fate.Verdict:
        """Return which species are rare everywhere, and unable to return."""
        points = field.reshape(len(field), -1)
        rare, present = points.max(axis=1) < self._threshold, self._present | points.any(axis=1)
        places = {*points.argmax(axis=1)[~rare], points.sum(axis=0).argmin()}
        densities = [points.mean(axis=1), *(points[:, place] for place in sorted(places))]
        states = [self._state(each, present) for each in densities]
        return _fate.judge(self._kinetics, states, rare, self._threshold)

    def _state(self, densities: Floats, present: Flags) -> Floats:
        return self._kinetics.state_of(np.where(present, np.log(np.maximum(densities, _NEGLIGIBLE)), -np.inf))

"""Importance sampling of a feasibility cone, whose relative error stays small however narrow the cone is.

The cone's share of the sphere is the chance that a standard normal vector ``z = L x`` has ``x > 0``, where
``alpha = Q L`` with L lower triangular. Each ``x_k`` is drawn in turn from a truncated normal, shifted by the
minimax tilt of Botev (2017), which bounds the weights. All is written in terms of ``x`` and of the excess
``y_k = L_kk x_k`` over the point of truncation, so that nothing large is ever subtracted.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.special import erfcx, log_ndtr, ndtri_exp

from rps_ibm._plumbing.arrays import Floats

_FAR = 100.0  # a normal tail that starts here is as good as exponential
_LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2


class TiltedCone:
    """The cone spanned by the unit columns of a regular matrix."""

    def __init__(self, columns: Floats) -> None:
        self._columns = columns[:, _tightest_first(columns)]
        lower = np.linalg.qr(self._columns[:, ::-1])[1][::-1, ::-1]
        self._lower = lower * np.sign(np.diag(lower))[:, None]
        self._tilt = _minimax_tilt(self._lower)

    def sample(self, uniform: Floats) -> tuple[Floats, Floats]:
        """Points of the cone, as columns, and log weights whose mean weight is its share of the sphere."""
        x, log_weight = np.empty_like(uniform), np.zeros(uniform.shape[1])
        for k, (row, log_u) in enumerate(zip(self._lower, np.log(uniform), strict=True)):
            floor = row[:k] @ x[:k]
            cut = floor - self._tilt[k]
            rate, near = np.maximum(cut, _FAR), np.minimum(cut, _FAR)
            log_tail = log_ndtr(-near)
            shifted = -ndtri_exp(log_u + log_tail)
            excess = np.where(cut < _FAR, shifted - near, -log_u / rate)
            log_density = np.where(
                cut < _FAR, -(shifted**2) / 2 - log_tail, log_u + np.log(rate) + _LOG_ROOT_TWO_PI
            )
            log_weight -= (floor + excess) ** 2 / 2 + log_density
            x[k] = excess / row[k]
        return self._columns @ x, log_weight


def _tightest_first(columns: Floats) -> list[int]:
    """At each step, the face least likely to be passed if the earlier variables take their means."""
    normals = np.linalg.inv(columns)
    residual, mean = normals.copy(), np.zeros(len(columns))
    order, left = [], list(range(len(columns)))
    while left:
        lengths = np.maximum(np.linalg.norm(residual[left], axis=1), 1e-100)
        cuts = -normals[left] @ mean / lengths
        best = int(cuts.argmax())
        order.append(left.pop(best))
        direction = residual[order[-1]] / lengths[best]
        mean += direction * _hazard(cuts[best])
        residual -= np.outer(residual @ direction, direction)
    return order


def _minimax_tilt(lower: Floats) -> Floats:
    """Newton's method for the saddle point of the log weight. A rough tilt would cost variance, not bias.

    Minimised over the tilt, the log weight is concave in x, and falls like ``log x_k`` towards a face.
    """
    diagonal, gram = np.diag(lower), lower.T @ lower
    x = np.full(len(lower), math.sqrt(len(lower)) / np.linalg.norm(lower.sum(axis=1)))
    for _ in range(200):
        excess = diagonal * x
        cut, variance = _cut_with_mean(excess)
        tilt = lower @ x - excess - cut
        gradient = diagonal * (excess + cut) - gram @ x
        curvature = gram + np.diag(diagonal**2 * (1 / variance - 1))
        step = x * np.linalg.lstsq(curvature * np.outer(x, x), gradient * x, rcond=None)[0]
        if (gain := gradient @ step) < 1e-8:
            break
        x = x + step / max(1, 2 * (-step / x).max(), math.sqrt(gain / len(x)))
    return tilt


def _hazard(cut: Floats) -> Floats:
    return math.sqrt(2 / math.pi) / erfcx(cut / math.sqrt(2))


def _cut_with_mean(excess: Floats) -> tuple[Floats, Floats]:
    """Where to truncate a standard normal so that its mean excess is ``excess``, and its variance then."""
    near = np.maximum(excess, 1 / _FAR)
    cut = 1 / near - near
    for _ in range(4):
        hazard = _hazard(cut)
        variance = 1 - hazard * (hazard - cut)
        cut = cut + (hazard - cut - near) / variance
    far = excess < near
    return np.where(far, 1 / excess - 2 * excess, cut), np.where(far, excess**2, variance)

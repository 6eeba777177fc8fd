"""Importance sampling of a feasibility cone, whose relative error stays small however narrow the cone is.

The cone's share of the sphere is the probability that a standard normal vector ``z = L x`` has ``x > 0``,
where ``alpha = Q L`` with L lower triangular. Each ``x_k`` is drawn in turn from a truncated normal, shifted
by the minimax tilt of Botev (2017), which bounds the weights. All is written in terms of ``x`` and of the
excess ``y_k = L_kk x_k`` over the point of truncation, so that nothing large is ever subtracted.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.special import erfcx, log_ndtr, ndtri_exp

from rps_ibm._plumbing.arrays import Floats

_EXPONENTIAL_TAIL = 100.0  # a normal tail that starts here is as good as exponential
_LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2


class TiltedCone:
    """The cone spanned by the unit columns of a regular matrix."""

    def __init__(self, columns: Floats) -> None:
        self._columns = columns[:, _tightest_first(columns)]
        lower = np.linalg.qr(self._columns[:, ::-1])[1][::-1, ::-1]
        self._lower = lower * np.sign(np.diag(lower))[:, None]
        self._tilt = _minimax_tilt(self._lower)

    def sample(self, uniform: Floats) -> tuple[Floats, Floats]:
        """Return points of the cone as columns, and log weights whose mean weight is its sphere share.

        ``uniform`` has a column of numbers between 0 and 1 for each point.
        """
        x, log_weight = np.empty_like(uniform), np.zeros(uniform.shape[1])
        for k, (row, log_u) in enumerate(zip(self._lower, np.log(uniform), strict=True)):
            floor = row[:k] @ x[:k]
            truncation = floor - self._tilt[k]
            rate, near = np.maximum(truncation, _EXPONENTIAL_TAIL), np.minimum(truncation, _EXPONENTIAL_TAIL)
            log_tail = log_ndtr(-near)
            shifted = -ndtri_exp(log_u + log_tail)
            excess = np.where(truncation < _EXPONENTIAL_TAIL, shifted - near, -log_u / rate)
            log_density = np.where(
                truncation < _EXPONENTIAL_TAIL,
                -(shifted**2) / 2 - log_tail,
                log_u + np.log(rate) + _LOG_ROOT_TWO_PI,
            )
            log_weight -= (floor + excess) ** 2 / 2 + log_density
            x[k] = excess / row[k]
        return self._columns @ x, log_weight


def _tightest_first(columns: Floats) -> list[int]:
    """Return the order in which to draw the variables.

    Each step takes the face least likely to be passed if the earlier variables take their means.
    """
    normals = np.linalg.inv(columns)
    residual, mean = normals.copy(), np.zeros(len(columns))
    order, remaining = [], list(range(len(columns)))
    while remaining:
        lengths = np.maximum(np.linalg.norm(residual[remaining], axis=1), 1e-100)
        truncations = -normals[remaining] @ mean / lengths
        best = int(truncations.argmax())
        order.append(remaining.pop(best))
        direction = residual[order[-1]] / lengths[best]
        mean += direction * _hazard(truncations[best])
        residual -= np.outer(residual @ direction, direction)
    return order


def _minimax_tilt(lower: Floats) -> Floats:
    """Return the shift of each variable at the saddle point of the log weight, by Newton's method.

    Minimised over the tilt, the log weight is concave in x, and falls like ``log x_k`` towards a face. A
    rough tilt would cost variance, not bias.
    """
    diagonal, gram = np.diag(lower), lower.T @ lower
    x = np.full(len(lower), math.sqrt(len(lower)) / np.linalg.norm(lower.sum(axis=1)))
    for _ in range(200):
        excess = diagonal * x
        truncation, variance = _truncation_with_mean_excess(excess)
        tilt = lower @ x - excess - truncation
        gradient = diagonal * (excess + truncation) - gram @ x
        curvature = gram + np.diag(diagonal**2 * (1 / variance - 1))
        step = x * np.linalg.lstsq(curvature * np.outer(x, x), gradient * x, rcond=None)[0]
        if (gain := gradient @ step) < 1e-8:
            break
        x = x + step / max(1, 2 * (-step / x).max(), math.sqrt(gain / len(x)))
    return tilt


def _hazard(truncation: Floats) -> Floats:
    """Return the standard normal's density over its upper tail, which is its mean above ``truncation``."""
    return math.sqrt(2 / math.pi) / erfcx(truncation / math.sqrt(2))


def _truncation_with_mean_excess(excess: Floats) -> tuple[Floats, Floats]:
    """Return where to truncate a standard normal for this mean ``excess``, and its variance then."""
    near = np.maximum(excess, 1 / _EXPONENTIAL_TAIL)
    truncation = 1 / near - near
    for _ in range(4):
        hazard = _hazard(truncation)
        variance = 1 - hazard * (hazard - truncation)
        truncation = truncation + (hazard - truncation - near) / variance
    is_far = excess < near
    return np.where(is_far, 1 / excess - 2 * excess, truncation), np.where(is_far, excess**2, variance)

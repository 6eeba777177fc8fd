"""What a matrix alone says about stability (Appendix S3 of Saavedra et al. 2017)."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rps_ibm._plumbing.arrays import Floats
from rps_ibm._plumbing.checks import whole_number
from rps_ibm.community.feasibility.measures import MAX_MEASURED_SPECIES
from rps_ibm.community.feasibility.sphere import unit
from rps_ibm.community.lotka_volterra import Community, as_community
from rps_ibm.community.rounding import ROUNDING, snapped

_MOST_FOR_ALL_MINORS = 12  # for more species, only those of one, two and all are checked
_CLEAR_OF_ROUNDING = 1e-9  # rounding does not move an eigenvalue this far, relative to the largest
_DECADES = 3  # sampled densities lie within this many powers of ten either side of 1
_ROUNDS = 10  # of sampling
_MAX_SAMPLES = 10**6
_NUMBERS_AT_ONCE = 2**20


@dataclass(frozen=True, eq=False)
class Verdict:
    """Whether a matrix has a property. The verdict is true in an ``if`` when the property holds.

    Attributes:
        holds: Whether it has the property.
        proved: Whether that is proved, or only checked. A proof is a criterion or a certificate, evaluated in
            floating point.
        reason: The grounds, in words.
        witness: The diagonal of the certificate, where that is a diagonal matrix D.
    """

    holds: bool
    proved: bool
    reason: str
    witness: Floats | None = None

    def __bool__(self) -> bool:
        return self.holds

    def __str__(self) -> str:
        return f"{'yes' if self.holds else 'no'} ({'proof' if self.proved else 'not a proof'}: {self.reason})"


@dataclass(frozen=True)
class MatrixStability:
    """A `Verdict` on three properties of alpha, each implying the next: the result of `matrix_stability`.

    Attributes:
        positive_definite: ``alpha + alpha^T`` has positive eigenvalues.
        volterra_dissipative: ``D alpha + alpha^T D`` has, for some positive diagonal D. Then one equilibrium
            attracts every positive state, whatever the growth rates.
        d_stable: The eigenvalues of ``D alpha`` have positive real parts for every positive diagonal D. Then
            any equilibrium of all the species is locally stable.
    """

    positive_definite: Verdict
    volterra_dissipative: Verdict
    d_stable: Verdict


def matrix_stability(
    community: Community | ArrayLike, *, samples: int = 2000, seed: int = 0
) -> MatrixStability:
    """Return whether a matrix is positive definite, Volterra-dissipative and D-stable.

    Dissipativity is a convex problem, solved with a certificate either way. D-stability is decided exactly
    for up to three species (Cain 1976). For a larger matrix that is not dissipative, diagonal matrices are
    sampled: a counterexample is a proof, and finding none is only a check.

    Args:
        community: A `Community` of up to 200 species, or its matrix alone.
        samples: How many diagonal matrices are tried.
        seed: The same seed tries the same ones.

    Returns:
        A `MatrixStability`, with a `Verdict` on each property.
    """
    community = as_community(community)
    samples, seed = whole_number("samples", samples, _ROUNDS, _MAX_SAMPLES), whole_number("seed", seed)
    if (count := len(community.species)) > MAX_MEASURED_SPECIES:
        raise ValueError(f"the tests of stability take at most {MAX_MEASURED_SPECIES} species, not {count}")
    if _is_positive_definite(community.alpha):
        implied = Verdict(True, True, "it is positive definite", np.ones(count))
        definite = Verdict(True, True, "the eigenvalues of its symmetric part are positive")
        return MatrixStability(definite, implied, Verdict(True, True, implied.reason))
    definite = Verdict(False, True, "its symmetric part has an eigenvalue that is not positive")

    balanced, left, right = _balanced(community.alpha)
    members, minor = _worst_principal_minor(balanced)
    if minor > 0:
        dissipative = _volterra_dissipative(balanced, left / right)
    else:
        names = ", ".join(community.species[i] for i in members)
        reason = f"the principal minor of {names} is {'negative' if minor < 0 else 'zero'}"
        dissipative = Verdict(False, True, reason)

    if dissipative:
        d_stable = Verdict(True, True, "it is Volterra-dissipative")
    elif minor < 0 or (minor == 0 and len(members) == count):
        d_stable = dissipative
    elif count <= 3:
        d_stable = _d_stable_exactly(balanced)
    else:
        d_stable = _d_stable_sampled(balanced, left * right, samples, seed)
    return MatrixStability(definite, dissipative, d_stable)


def _is_positive_definite(matrix: Floats) -> bool:
    if (np.diag(matrix) <= 0).any():
        return False
    scale = np.sqrt(np.diag(matrix))
    values = np.linalg.eigvalsh((matrix + matrix.T) / np.outer(scale, scale))
    return bool(values[0] > ROUNDING * values[-1])


def _balanced(alpha: Floats) -> tuple[Floats, Floats, Floats]:
    """Return ``diag(left) alpha diag(right)`` with entries of like size, and then ``left`` and ``right``.

    It is dissipative, or D-stable, exactly if alpha is.
    """
    from scipy.linalg import matrix_balance

    diagonal = np.where(np.diag(alpha), np.abs(np.diag(alpha)), np.abs(alpha).max() or 1)
    balanced, (scale, _) = matrix_balance(alpha / diagonal, permute=False, separate=True)
    return balanced, 1 / scale, scale / diagonal


def _principal_minors(matrix: Floats, size: int) -> tuple[NDArray[np.intp], Floats]:
    """Return the sets of ``size`` species, and their principal minors with rounding error taken for zero."""
    sets = np.array(list(combinations(range(len(matrix)), size)))
    blocks = matrix[sets[:, :, None], sets[:, None, :]]
    singular_values = np.linalg.svd(unit(unit(blocks, axis=1)), compute_uv=False)
    return sets, np.linalg.det(blocks) * (singular_values[:, -1] > ROUNDING * singular_values[:, 0])


def _worst_principal_minor(matrix: Floats) -> tuple[list[int], float]:
    """Return the species and the value of a negative principal minor, or else of the largest that is zero.

    If all are positive, return no species and 1.
    """
    count = len(matrix)
    found: tuple[list[int], float] = ([], 1.0)
    for size in range(1, count + 1):
        if count <= _MOST_FOR_ALL_MINORS or size in (1, 2, count):
            sets, minors = _principal_minors(matrix, size)
            if minors.min() <= 0:
                found = sets[minors.argmin()].tolist(), float(minors.min())
            if minors.min() < 0:
                break
    return found


def _volterra_dissipative(matrix: Floats, units: Floats) -> Verdict:
    """Return whether the matrix A is Volterra-dissipative. ``units`` takes the witness back to alpha.

    A barrier method maximises t, with ``S = D A + A^T D - t I`` positive definite and ``trace D = 1``.
    Any t > 0 proves it. A positive definite ``B = S^-1`` with ``diag(A B) < 0`` disproves it, since
    ``trace((D A + A^T D) B)`` is then negative for every D (Barker, Berman and Plemmons 1978).
    """
    count = len(matrix)
    weights, barrier_weight, identity = np.full(count, 1 / count), 1.0, np.eye(count)
    level = -2 * np.linalg.norm(matrix) / count - 1
    sums_to_one = np.append(np.ones(count), 0)
    while barrier_weight * np.linalg.norm(matrix) < 1 / _CLEAR_OF_ROUNDING:
        if _is_positive_definite(weighted := weights[:, None] * matrix):
            witness = weights * units
            return Verdict(True, True, "a D makes D alpha positive definite", witness / witness.max())
        dual = np.linalg.inv(weighted + weighted.T - level * identity)
        mixed = matrix @ dual
        if (snapped(np.diag(mixed), np.diag(np.abs(matrix) @ np.abs(dual))) < 0).all():
            return Verdict(False, True, "a dual certificate rules out every D")
        gradient = np.append(2 * np.diag(mixed), barrier_weight - dual.trace())
        cross = -2 * (mixed * dual).sum(axis=1, keepdims=True)
        hessian = np.block(
            [[2 * (mixed * mixed.T + dual * (mixed @ matrix.T)), cross], [cross.T, (dual**2).sum()]]
        )
        try:
            free, correction = np.linalg.solve(hessian, np.column_stack([gradient, sums_to_one])).T
        except np.linalg.LinAlgError:
            break
        step = free - correction * (sums_to_one @ free) / (sums_to_one @ correction)
        decrement = np.sqrt(np.abs(step @ hessian @ step))
        if not np.isfinite(decrement):
            break
        weights, level = weights + step[:-1] / (1 + decrement), level + step[-1] / (1 + decrement)
        # Far from the central path the weight still rises slowly, which ends the loop if rounding stalls it.
        barrier_weight *= 4 if decrement < 0.25 else 1.005
    return Verdict(False, False, "it is on the border, as nearly as rounding lets a search for D tell")


def _d_stable_exactly(matrix: Floats) -> Verdict:
    """Return whether two or three species are D-stable, given a positive determinant and no negative minor.

    Routh–Hurwitz asks that ``sum(d_i a_ii) sum(M_i / d_i) > det`` for all d, where ``M_i`` is the minor
    without species i. By Cauchy–Schwarz the left side falls as far as ``sum(sqrt(a_ii M_i))^2``.
    """
    diagonal, complementary_minors = np.diag(matrix), _principal_minors(matrix, len(matrix) - 1)[1][::-1]
    if not (diagonal.any() and complementary_minors.any()):
        return Verdict(False, True, "all its principal minors of one size are zero")
    if len(matrix) == 2:
        return Verdict(True, True, "the trace and determinant of D alpha are always positive")
    least, determinant = np.sqrt(diagonal * complementary_minors).sum() ** 2, np.linalg.det(matrix)
    margin = snapped(least - determinant, determinant)
    is_never_reached = ((diagonal == 0) != (complementary_minors == 0)).any()
    return Verdict(bool(margin > 0 or (margin == 0 and is_never_reached)), True, "Cain's criterion")


def _d_stable_sampled(matrix: Floats, units: Floats, samples: int, seed: int) -> Verdict:
    """Return whether sampled diagonal matrices leave the matrix stable.

    Half are drawn anywhere, and the rest ever nearer to the least stable so far. ``units`` takes the witness
    back to alpha.
    """
    rng = np.random.default_rng(seed)
    least_stable, least_margin = np.zeros(len(matrix)), np.inf
    for stage, draws in enumerate(np.array_split(np.arange(samples), _ROUNDS)):
        narrowing = stage - _ROUNDS // 2 + 1
        spread = rng.random((len(draws), 1)) * _DECADES / 1.6 ** max(narrowing, 0)
        log_diagonals = spread * rng.uniform(-1, 1, (len(draws), len(matrix)))
        if narrowing > 0:
            log_diagonals += least_stable
        batches = math.ceil(log_diagonals.size * len(matrix) / _NUMBERS_AT_ONCE)
        for batch in np.array_split(log_diagonals, batches):
            eigenvalues = np.linalg.eigvals(10 ** batch[:, :, None] * matrix)
            moduli = np.abs(eigenvalues)
            if (unstable := eigenvalues.real.min(axis=1) < -_CLEAR_OF_ROUNDING * moduli.max(axis=1)).any():
                witness = 10 ** batch[unstable.argmax()] * units
                return Verdict(False, True, "a D makes D alpha unstable", witness / witness.max())
            # The angle, since slowing a species down shrinks its eigenvalue without unsettling it.
            margins = np.cos(np.angle(eigenvalues)).min(axis=1)
            if margins.min() < least_margin:
                least_stable, least_margin = batch[margins.argmin()], margins.min()
    if least_margin <= _CLEAR_OF_ROUNDING:
        return Verdict(False, False, "a sampled D makes D alpha neutral, to within rounding")
    return Verdict(True, False, f"D alpha is stable for all of {samples:,} sampled D")

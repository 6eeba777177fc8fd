"""The ways to step an `Equation`: ETDRK4 by stencil or by transform, and Runge–Kutta.

Every scheme has three methods:

- ``state(field, means)`` returns the densities in a form of the scheme's own, and writes their means and the
  derivatives of those.
- ``step(state, time, length, means)`` carries a state on in place, by a step for each row of ``means``, which
  it fills likewise. It returns whether the densities stayed between 0 and 1.
- ``field(state)`` returns the densities (species, *shape).

The *forcing* is the right-hand side without the linear diffusion: the N of `Etdrk4`.
"""

from __future__ import annotations

import functools
import math

import numpy as np

from rps_ibm._plumbing.arrays import Floats
from rps_ibm._plumbing.jit import kernel, subroutine
from rps_ibm.continuum.pde._equation import Equation
from rps_ibm.continuum.pde._etdrk4 import Etdrk4
from rps_ibm.continuum.pde._mesh import Mesh
from rps_ibm.continuum.pde._runge_kutta import StencilSystem, runge_kutta_steps
from rps_ibm.continuum.pde._stencil import (
    STAGES,
    STIFFEST,
    WORK_ROWS,
    Border,
    StepPolynomials,
    copy_to_ghosts,
    mean_of,
    step_polynomials,
    take_stage,
    write_laplacian,
)
from rps_ibm.continuum.pde._terms import (
    BLOCK,
    RAREST,
    VISIBLE,
    Rarity,
    Terms,
    add_cross_diffusion,
    is_physical,
    react,
)

_STEP_LENGTHS_KEPT = 4
_ROUNDING_NOISE = 1e-13  # what the transforms may leave anywhere, relative to a species' r.m.s. density


def scheme_for(
    equation: Equation, mesh: Mesh, field: Floats, step: float, method: str, spectral: bool
) -> Scheme:
    """Return the scheme for ``method``. ETDRK4 uses transforms only where the stencil would not do."""
    rates = equation.spread / mesh.spacing**2
    if spectral or (method != "rk4" and 2 * equation.shared * rates.sum() * step > STIFFEST):
        return ByTransform(equation, mesh, _time_to_smooth(equation, mesh, field) if spectral else math.inf)
    border = Border(mesh.shape, rates, mesh.lattice.boundary == "periodic")
    if method == "rk4":
        return ByRungeKutta(equation, border)
    return ByStencil(equation, border)


class _OnStencil:
    """What the two schemes on second differences share."""

    spectral_from = math.inf

    def __init__(self, equation: Equation, border: Border) -> None:
        species = len(equation.terms.r)
        self._border, self._fields = border, border.zeros(4, species)
        self._system = StencilSystem(
            border.stencil, equation.shared, equation.terms, Rarity.none(species), *border.zeros(2, species)
        )

    def field(self, state: Floats) -> Floats:
        return self._border.removed(state[0])


class ByRungeKutta(_OnStencil):
    """Classical Runge–Kutta. Its state is the densities, with their border."""

    def state(self, field: Floats, means: Floats) -> Floats:
        self._fields[0] = rows = self._border.added(field)
        runge_kutta_steps(self._system, 1.0, self._fields, means[None])
        return rows[None]

    def step(self, state: Floats, time: float, length: float, means: Floats) -> bool:
        self._fields[0], from_now = state[0], np.empty((len(means) + 1, *means.shape[1:]))
        within = runge_kutta_steps(self._system, length, self._fields, from_now)
        state[0], means[...] = self._fields[len(means) % 2], from_now[1:]
        return within


class ByStencil(_OnStencil):
    """ETDRK4 by polynomials in the stencil. Its state is the densities and their forcing, with a border."""

    def __init__(self, equation: Equation, border: Border) -> None:
        super().__init__(equation, border)
        self._forcings, self._work = border.zeros(STAGES, len(equation.terms.r)), border.zeros(WORK_ROWS)
        rho = equation.shared * border.stencil.rho
        self._polynomials = functools.lru_cache(64)(
            lambda length: step_polynomials(rho, length, _tolerance(rho, equation.largest_rate, length))
        )

    def state(self, field: Floats, means: Floats) -> Floats:
        state = np.array([self._border.added(field)] * 2)
        _settle(self._system, state[0], state[1], means)
        return state

    def step(self, state: Floats, time: float, length: float, means: Floats) -> bool:
        fields, forcings = self._fields, self._forcings
        fields[0], forcings[0] = state
        within = _stencil_steps(self._system, self._polynomials(length), fields, forcings, self._work, means)
        state[0], state[1] = fields[len(means) % 2], forcings[0]
        return within


class ByTransform:
    """ETDRK4 on Fourier or cosine modes. Its state is the modes of the densities and of their forcing.

    The Laplacian is one of second differences until the time ``spectral_from``.
    """

    def __init__(self, equation: Equation, mesh: Mesh, spectral_from: float) -> None:
        self._terms, self._mesh, self.spectral_from = equation.terms, mesh, spectral_from
        self._rarity, self._spectral = Rarity.none(len(equation.terms.r)), spectral_from == 0
        self._rates = functools.cache(
            lambda spectral: mesh.diffusion_rates(equation.spread, spectral=spectral)
        )
        self._etdrk4 = functools.lru_cache(_STEP_LENGTHS_KEPT)(
            lambda length, spectral: Etdrk4(equation.shared * self._rates(spectral), length)
        )

    def state(self, field: Floats, means: Floats) -> Floats:
        modes = self._mesh.to_modes(self._mesh.laid_out(field))
        self._work = np.zeros((3, *modes.shape))
        state = np.array([modes, modes])
        self._settle(state, means)
        return state

    def field(self, state: Floats) -> Floats:
        return self._mesh.shaped(self._mesh.to_points(state[0].copy()))

    def step(self, state: Floats, time: float, length: float, means: Floats) -> bool:
        for number, row in enumerate(means):
            self._spectral = time + (number + 1e-6) * length >= self.spectral_from
            self._etdrk4(length, self._spectral).step(
                state[0], state[1], self._react, self._work, self._work[2]
            )
            state[...] = self._work[2]
            if not self._settle(state, row):
                return False
        return True

    def _settle(self, state: Floats, means: Floats) -> bool:
        """Turn the second copy of the modes into their forcing, and write and return as `step` does."""
        within = self._react(state[1])
        means[...] = state[:, :, 0] * self._mesh.mean_per_first_mode
        return within

    def _react(self, modes: Floats) -> bool:
        """Overwrite modes with those of their forcing, and return whether the densities were physical."""
        is_linear = not len(self._terms.cross_diffusion)
        laplacians = modes if is_linear else self._mesh.to_points(modes * self._rates(self._spectral))
        within = _react_above_noise(self._terms, self._rarity, laplacians, self._mesh.to_points(modes))
        self._mesh.to_modes(modes)
        return within


Scheme = ByStencil | ByTransform | ByRungeKutta


def _tolerance(rho: float, largest_rate: float, length: float) -> float:
    """Return a series' tolerance: far below the scheme's own error, and like it of fourth order.

    A series errs as ``(1 - S)²``, and across a front ``1 - S`` is about ``largest_rate / rho``. The allowance
    for this is limited, for the sake of rough starts.
    """
    allowance = min(rho / largest_rate, 3) ** 2 if rho > largest_rate > 0 else 1
    return float(np.clip(2e-4 * allowance * (largest_rate * length) ** 4, 1e-15, 1e-4))


def _time_to_smooth(equation: Equation, mesh: Mesh, field: Floats) -> float:
    """Return the time from which the spectral Laplacian can be used.

    A Fourier series rings at a sharp edge, so second differences take such a start until it is smooth.
    If some pair never swaps, an edge may stay sharp for ever.
    """
    spreading = equation.spread > 0
    if not spreading.any() or not equation.shared + equation.unshared:
        return 0.0
    cell_time = (mesh.spacing[spreading] ** 2 / equation.spread[spreading]).max()
    modes, rates = mesh.to_modes(mesh.laid_out(field)), mesh.diffusion_rates(equation.spread, spectral=True)
    for share in (0.1, 0.02):  # later, what a point gains from its neighbours may hide the ringing
        smoothed = mesh.to_points(modes * np.exp(share * cell_time * rates))
        if min(smoothed.min(), 1 - smoothed.sum(axis=0).max()) < -VISIBLE / 10:
            return 2 * cell_time / equation.shared if equation.shared else math.inf
    return 0.0


@kernel(fastmath={"contract"}, _nrt=False)
def _stencil_steps(
    system: StencilSystem,
    weights: StepPolynomials,
    fields: Floats,
    forcings: Floats,
    work: Floats,
    means: Floats,
) -> bool:
    """Take a step for each row of ``means``, and return whether the densities stayed between 0 and 1.

    They start in ``fields[0]``, and each step moves them between that and ``fields[1]``.
    """
    v, spare, a = fields[0], fields[1], fields[2]
    for i in range(len(v)):
        system.rarity.held[i] = mean_of(system.stencil, v[i]) < RAREST
    for number in range(len(means)):
        for stage in range(STAGES):
            base, out = a if stage == 2 else v, a if stage == 0 else spare
            take_stage(stage, system.stencil, weights, base, forcings, out, work)
            if stage + 1 < STAGES:
                _force(system, out, forcings[stage + 1])
        v, spare = spare, v
        if not _settle(system, v, forcings[0], means[number]):
            return False
    return True


@kernel(fastmath={"contract"}, _nrt=False)
def _settle(system: StencilSystem, field: Floats, forcing: Floats, means: Floats) -> bool:
    """Write who is held, the forcing and the means, at the end of a step."""
    for i in range(len(field)):
        means[0, i] = mean_of(system.stencil, field[i])
        system.rarity.held[i] = means[0, i] < RAREST
    _force(system, field, forcing)
    for i in range(len(field)):
        means[1, i] = mean_of(system.stencil, forcing[i])
    return is_physical(field)


@subroutine
def _force(system: StencilSystem, field: Floats, out: Floats) -> None:
    """Write the forcing of ``field`` to ``out``."""
    cross_diffusing = range(len(system.terms.cross_diffusion))
    for i in cross_diffusing:
        write_laplacian(system.stencil, system.laplacians[i], field[i])
    _all_terms(system.terms, system.rarity, system.laplacians, field, out)
    for i in cross_diffusing:
        copy_to_ghosts(system.stencil, out[i])


@subroutine
def _all_terms(terms: Terms, rarity: Rarity, laplacians: Floats, field: Floats, out: Floats) -> None:
    """Write the reactions and the cross-diffusion to ``out``, a block at a time."""
    for start in range(0, field.shape[1], BLOCK):
        stop = min(start + BLOCK, field.shape[1])
        react(terms, rarity, field, start, stop, out, start)
        add_cross_diffusion(terms, laplacians, field, start, stop, out, start)


@kernel(fastmath={"reassoc"})
def _root_mean_square(row: Floats) -> float:
    squares = 0.0
    for k in range(len(row)):
        squares += row[k] * row[k]
    return math.sqrt(squares / len(row))


@kernel(fastmath={"contract"})
def _react_above_noise(terms: Terms, rarity: Rarity, laplacians: Floats, field: Floats) -> bool:
    """Overwrite the densities with their forcing, and return whether they were physical."""
    for i in range(len(field)):
        size = _root_mean_square(field[i])
        rarity.noise[i], rarity.held[i] = _ROUNDING_NOISE * size, size < RAREST
    densities = field.copy()
    _all_terms(terms, rarity, laplacians, densities, field)
    return is_physical(densities)

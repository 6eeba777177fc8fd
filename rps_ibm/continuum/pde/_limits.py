"""The steps and grids on which an `Equation` can be solved."""

from __future__ import annotations

import math
import warnings

from rps_ibm._plumbing.checks import number
from rps_ibm.continuum.pde._equation import Equation
from rps_ibm.continuum.pde.mesh import Mesh

_DEFAULT_STEP = 0.5  # in units of the fastest reaction's time
_POSITIVE_STEP = 2  # in units of the shortest wave's decay time: diffusion keeps densities non-negative
_STABLE_STEP = 2.78  # Runge–Kutta's limit, in the same units
_LONGEST_STEP = 1000


def checked_step(step: float | None, equation: Equation, mesh: Mesh, method: str, spectral: bool) -> float:
    """The default is a whole number of generations, or a whole fraction of one."""
    explicit = equation.unshared + (equation.shared if method == "rk4" else 0)
    axes = zip(mesh.shape, equation.spread / mesh.spacing**2, strict=True)
    decay = explicit * (math.pi**2 if spectral else 4) * sum(rate for points, rate in axes if points > 1)
    # Within a front, the reactions damp the shortest wave at up to about twice their rate per head.
    fastest = decay + 2 * equation.pace if decay else equation.pace
    ideal = 1 / max(equation.pace / _DEFAULT_STEP, fastest / _POSITIVE_STEP, 1 / _LONGEST_STEP)
    default = float(math.floor(ideal + 1e-9)) or 1 / math.ceil(1 / ideal - 1e-9)
    if step is None:
        return default
    step = number("step", step, 1e-6)
    if step * fastest > _STABLE_STEP:
        cause, advice = "the reactions are", ""
        if decay and method == "rk4":
            cause, advice = "on this grid, Runge–Kutta is", ". The method etdrk4 may allow a longer step"
        elif decay:
            cause = "on this grid, the reactions and the nonlinear diffusion are"
        raise ValueError(
            f"step={step:g} is too large: {cause} unstable with steps above "
            f"{_STABLE_STEP / fastest:.3g} generations. The default for this model is "
            f"{default:.3g}{advice}"
        )
    return step


def warn_if_coarse(equation: Equation, mesh: Mesh) -> None:
    diffusion = (equation.shared + equation.unshared) * equation.spread
    for points, spacing, spread in zip(mesh.shape, mesh.spacing, diffusion, strict=True):
        if points > 1 and spacing > 1 and 0 < 9 * spread < equation.pace * spacing**2:
            warnings.warn(
                f"the grid has a point every {spacing:.3g} sites, and fronts are about "
                f"{math.sqrt(spread / equation.pace):.3g} sites wide: they will move at the wrong speed, or "
                "stick. Choose a finer grid",
                stacklevel=3,
            )
            return

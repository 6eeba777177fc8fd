"""`solve_pde` beside rkstiff's ETD4 and py-pde's Runge–Kutta, at equal error. Name a case to run it alone.

All three solve the same second differences on one thread, from one state. The error is the largest
difference from rkstiff at a step of 1/5, taken before chaos has parted the solutions. The others, and our
own Runge–Kutta, get the step that is as accurate as our default, if it is stable. The others' reaction term
is compiled. Compiling is untimed.
"""

from __future__ import annotations

import math
import sys
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
import pde
from numpy.typing import NDArray
from rkstiff.etd4 import ETD4
from scipy import fft

import rps_ibm as rps
from experiments.benchmarks._baseline import timed

Field = NDArray[np.float64]
Solver = Callable[[Field, int], Field]  # from a field, for some generations

MODEL = rps.Model.cyclic(0.95, 0.97, 1)
R, ALPHA = np.array(MODEL.community().r), np.array(MODEL.community().alpha)
# The shape, the start, the generations after which the error is taken, and those that are timed.
CASES = {"ring": ((600,), "domains", 500, 22_000), "square": ((256, 256), "random", 20, 200)}
ROUNDS = 3

pde.config["backend.numba.multithreading"] = "never"


@numba.njit
def add_reaction(field: Field, out: Field) -> None:
    densities, rates = np.ascontiguousarray(field).reshape(3, -1), out.reshape(3, -1)
    a, b, c = densities[0], densities[1], densities[2]
    for i in range(3):
        own, rate, birth = densities[i], rates[i], R[i]
        of_a, of_b, of_c = ALPHA[i, 0], ALPHA[i, 1], ALPHA[i, 2]
        for k in range(len(own)):
            rate[k] += own[k] * (birth - of_a * a[k] - of_b * b[k] - of_c * c[k])


def ours(shape: tuple[int, ...], **options: Any) -> Solver:
    space = rps.Lattice(shape)
    return lambda field, time: rps.solve_pde(MODEL, space, time, initial=field, **options)["final"].values


def rkstiff_solver(shape: tuple[int, ...], step: float) -> Solver:
    waves = np.meshgrid(*map(fft.fftfreq, shape[:-1]), fft.rfftfreq(shape[-1]), indexing="ij")
    rates = -MODEL.epsilon / len(shape) * sum(4 * np.sin(np.pi * wave) ** 2 for wave in waves)
    linear, axes = np.array([rates] * 3), range(1, len(shape) + 1)

    def nonlinear(modes: Field) -> Field:
        field = fft.irfftn(modes.reshape(linear.shape), shape, axes)
        add_reaction(field, reaction := np.zeros(field.shape))
        return fft.rfftn(reaction, axes=axes).ravel()

    def solve(field: Field, time: int) -> Field:
        stepper, modes = ETD4(linear.ravel(), nonlinear), fft.rfftn(field, axes=axes).ravel()
        for _ in range(round(time / step)):
            modes = stepper.step(modes, step)
        return fft.irfftn(modes.reshape(linear.shape), shape, axes)

    return solve


class Equations(pde.PDEBase):
    def evolution_rate(self, state: Any, t: float = 0) -> Any:
        out = MODEL.epsilon / state.grid.dim * np.array([each.laplace("periodic").data for each in state])
        add_reaction(state.data, out)
        rate = state.copy()
        rate.data[...] = out
        return rate

    def make_evolution_rate(self, state: Any, backend: Any) -> Any:
        laplace = state.grid.make_operator("laplace", bc="periodic", backend=backend)
        diffusion = MODEL.epsilon / state.grid.dim

        def rate(field: Field, t: float) -> Field:
            out = np.empty(field.shape)
            for i in range(3):
                spread, row = laplace(field[i]).ravel(), out[i].ravel()
                for k in range(len(row)):
                    row[k] = diffusion * spread[k]
            add_reaction(field, out)
            return out

        return rate


def py_pde_solver(shape: tuple[int, ...], step: float, backend: str = "numba") -> Solver:
    state = pde.FieldCollection([pde.ScalarField(pde.UnitGrid(shape, periodic=True)) for _ in range(3)])
    stepper = pde.solvers.RungeKuttaSolver(Equations(), backend=backend).make_stepper(state, dt=step)

    def solve(field: Field, time: int) -> Field:
        state.data[...] = field
        stepper(state, 0, time)
        return np.array(state.data, dtype=float)

    return solve


def benchmark(shape: tuple[int, ...], initial: str, horizon: int, generations: int) -> None:
    start = rps.solve_pde(MODEL, rps.Lattice(shape), 20, initial=initial, seed=1)["final"].values
    reference = rkstiff_solver(shape, 1 / 5)(start, horizon)

    def error(solver: Solver) -> float:
        return float(np.abs(solver(start, horizon) - reference).max())

    def matching_step(make: Callable[[float], Solver], longest: float) -> float:
        guess = 0.8 * (target / error(make(0.8))) ** 0.25  # the error goes as the fourth power of the step
        steps = math.ceil(horizon / min(1.05 * guess, longest))
        while error(make(horizon / steps)) > 1.1 * target:
            steps = math.ceil(1.01 * steps)
        return horizon / steps

    target = error(ours(shape))
    stable = 2.78 / (4 * MODEL.epsilon + R.max())  # Runge–Kutta's limit, away from fronts
    etd_step = matching_step(lambda step: rkstiff_solver(shape, step), math.inf)
    explicit_step = matching_step(lambda step: py_pde_solver(shape, step, "numpy"), stable)
    our_step = min(explicit_step, 2.779 / (4 * MODEL.epsilon + 2 * R.max()))  # we refuse any longer
    compiling, explicit = timed(py_pde_solver, shape, explicit_step)
    solvers = {
        "solve_pde, default step": ours(shape),
        f"solve_pde, rk4, step {our_step:.3f}": ours(shape, method="rk4", step=our_step),
        f"rkstiff, step {etd_step:.3f}": rkstiff_solver(shape, etd_step),
        f"py-pde, step {explicit_step:.3f}": explicit,
        "solve_pde, step 2": ours(shape, step=2),  # less accurate, and past Runge–Kutta's longest step
    }
    errors = [error(solver) for solver in solvers.values()]
    rounds = np.array([[timed(f, start, generations)[0] for f in solvers.values()] for _ in range(ROUNDS)])
    print(f"{shape} to {generations:,} generations; py-pde compiled for {compiling:.0f} s beforehand")
    for name, off, seconds in zip(solvers, errors, rounds.T, strict=True):
        to_default, to_rk4 = np.median(seconds / rounds.T[:2], axis=1)
        ratios = f"{to_default:5.1f}× our default  {to_rk4:5.1f}× our rk4"
        print(f"  {name:28} error {off:.1e}   {np.median(seconds):6.2f} s   {ratios}")


def other_reactions(generations: int = 50) -> None:
    """Measure what mutation and nonlinear diffusion add to a step at 256²."""
    space = rps.Lattice((256, 256))
    slower = MODEL.replace(epsilon=0.4)
    mutating = slower.with_reactions(["A -> B : 0.01", "A -> C : 0.01"], cyclic=True)
    hopping = mutating.with_reactions("A 0 -> 0 A : 0.1", cyclic=True)
    models = {"winning probabilities": slower, "with mutation": mutating, "with hopping too": hopping}
    print(f"{space.shape}, in milliseconds a step")
    for name, model in models.items():
        times = ""
        for method in ("etdrk4", "rk4"):
            options = {"seed": 1, "step": 0.25, "method": method}
            rounds = [timed(rps.solve_pde, model, space, generations, **options)[0] for _ in range(ROUNDS)]
            times += f"   {method} {1000 * np.median(rounds) / (4 * generations):.1f}"
        print(f"  {name:22}{times}")


if __name__ == "__main__":
    np.ones(3 * 10**6)  # once this is freed glibc keeps its heap, which suits the others' temporaries
    for case in sys.argv[1:] or [*CASES, "reactions"]:
        if case == "reactions":
            other_reactions()
        else:
            benchmark(*CASES[case])

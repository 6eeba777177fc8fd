"""The two forms of ETDRK4, on equations that have nothing to do with the model."""

import math
from fractions import Fraction

import numpy as np
import pytest
from scipy.linalg import expm

from rps_ibm.continuum.pde._etdrk4 import Etdrk4, unit_weights
from rps_ibm.continuum.pde._stencil import STAGES, STIFFEST, WORK_ROWS, Border, step_polynomials, take_stage


def by_modes(linear, nonlinear, start, time, steps):
    def in_place(state):
        state[...] = nonlinear(state)

    stepper, state = Etdrk4(linear, time / steps), start[None]
    work = np.zeros((2, *state.shape), dtype=state.dtype)
    for _ in range(steps):
        stepper.step(state, nonlinear(state), in_place, work, state := np.empty_like(state))
    return state[0]


def by_stencil(rates, periodic, nonlinear, start, time, steps):
    border = Border(start.shape, np.array(rates), periodic)
    weights = step_polynomials(border.stencil.rho, time / steps, 1e-13)
    states, forcings, work = border.zeros(STAGES + 1, 1), border.zeros(STAGES, 1), border.zeros(WORK_ROWS)
    states[-1] = border.added(start[None])
    for _ in range(steps):
        states[0] = states[-1]
        for stage in range(STAGES):
            forcings[stage] = nonlinear(states[stage])
            base = states[1 if stage == 2 else 0]
            take_stage(stage, border.stencil, weights, base, forcings, states[stage + 1], work)
    return border.removed(states[-1])[0]


def second_differences(shape, rates, periodic):
    matrix = 0
    for axis, (side, rate) in enumerate(zip(shape, rates, strict=True)):
        links = np.roll(np.eye(side), 1, axis=1) if periodic else np.eye(side, k=1)
        line = links + links.T - np.diag((links + links.T).sum(axis=1))
        before, after = np.eye(math.prod(shape[:axis])), np.eye(math.prod(shape[axis + 1 :]))
        matrix = matrix + rate * np.kron(before, np.kron(line, after))
    return matrix


def orders(errors):
    return np.log2(np.divide(errors[:-1], errors[1:]))


@pytest.mark.parametrize("z", [0, -1e-12, 1e-5, -0.3, -0.999, -1, 1.001, -2, -12])
def test_weights_match_their_series_in_exact_arithmetic(z):
    def phi(order, x):
        return sum(Fraction(x) ** k / math.factorial(k + order) for k in range(90))

    one, two, three = phi(1, z), phi(2, z), phi(3, z)
    exact = [phi(1, z / 2) / 2, one - 3 * two + 4 * three, two - 2 * three, 4 * three - two]
    assert unit_weights(np.array([z], dtype=float))[:, 0] == pytest.approx(list(map(float, exact)), abs=2e-14)


def test_one_long_step_solves_a_stiff_linear_problem_exactly():
    linear = np.array([-1e6, -30, -1e-9, 0.2, 3j, -0.1 + 0.1j])
    end = by_modes(linear, lambda v: np.full_like(v, 0.7), np.ones(6, dtype=complex), 4, 1)
    assert end == pytest.approx(np.exp(4 * linear) + 0.7 * np.expm1(4 * linear) / linear, rel=1e-12)


def test_fourth_order_on_the_logistic_equation():
    rates = np.array([-2.0, 0.5, 1.5])
    exact = 1 / (1 / rates + (1 / 0.3 - 1 / rates) * np.exp(-2 * rates))
    errors = [by_modes(rates, lambda v: -v * v, np.full(3, 0.3), 2, n) - exact for n in (16, 32, 64)]
    assert orders(np.abs(errors).max(axis=1)) == pytest.approx(4, abs=0.15)


def test_a_korteweg_de_vries_soliton_keeps_its_shape_and_speed():
    x, k = np.arange(256) * 50 / 256 - 25, 2 * np.pi * np.fft.fftfreq(256, 50 / 256)

    def soliton(time):
        return 1 / np.cosh((x - 2 * time) / np.sqrt(2)) ** 2

    def advection(modes):
        return -3j * k * np.fft.fft(np.fft.ifft(modes).real ** 2)

    end = np.fft.ifft(by_modes(1j * k**3, advection, np.fft.fft(soliton(0)), 2, 500)).real
    assert np.abs(end - soliton(2)).max() < 1e-6


@pytest.mark.parametrize("periodic", [True, False])
@pytest.mark.parametrize("shape", [(2,), (71,), (5, 67), (1, 9), (6, 1), (3, 4, 5), (4, 1, 3)])
@pytest.mark.parametrize("stiffness", [0, 0.7, STIFFEST])
def test_the_stencil_solves_forced_diffusion_exactly(shape, periodic, stiffness):
    rates = np.array([1.0, 0.4, 0.2][: len(shape)]) * np.greater(shape, 1)
    rates *= stiffness / 2 / rates.sum()
    start = np.random.default_rng(1).random(shape)
    exact = expm(second_differences(shape, rates, periodic)) @ start.ravel() + 0.3
    end = by_stencil(rates, periodic, lambda v: np.full_like(v, 0.3), start, 1, 1)
    assert end.ravel() == pytest.approx(exact, abs=1e-11)


@pytest.mark.parametrize("rho", [0.3, 1.2, STIFFEST])
def test_a_short_series_keeps_its_value_and_slope_for_the_longest_waves(rho):
    weights = step_polynomials(rho, 1, 1e-3)
    # The Taylor series in z = rho (S - 1) of Q, f1 + 4 f2 + f3, 2 f2 and f3.
    tangents = [(1 / 2, 1 / 8), (1, 1 / 2), (1 / 3, 1 / 6), (1 / 6, 0)]
    for powers, (value, slope) in zip(
        (weights.half, weights.whole, *weights.corrections), tangents, strict=True
    ):
        assert powers.sum() == pytest.approx(value, abs=1e-12)
        assert powers @ np.arange(len(powers)) == pytest.approx(rho * slope, abs=1e-9)


def test_the_stencil_is_the_same_scheme_as_the_modes():
    start = np.random.default_rng(2).random(16)
    rates, modes = np.linalg.eigh(second_differences((16,), [0.8], True))
    expected = modes @ by_modes(rates, lambda v: np.cos(3 * v @ modes.T) @ modes, start @ modes, 2, 3)
    assert by_stencil([0.8], True, lambda v: np.cos(3 * v), start, 2, 3) == pytest.approx(expected, abs=1e-11)

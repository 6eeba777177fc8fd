"""The reaction–diffusion equations, carried forward on one fixed sequence of steps."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from rps_ibm._jit import kernel
from rps_ibm._parameters import Floats
from rps_ibm.community._community import Community
from rps_ibm.continuum._etdrk4 import Etdrk4
from rps_ibm.continuum._mesh import Mesh

_HALVINGS = (
    4  # a rough start changes fastest at once, so the first step is cut into 1/16, 1/16, 1/8, 1/4, 1/2
)
_STEPPERS_KEPT = 4
_SAME_TIME = 1e-9
_VISIBLE = 1 / 255
_ROUNDING_NOISE = 1e-13  # what the transforms may leave anywhere, relative to a species' r.m.s. density
_RAREST = 1e-120
_BLOCK = 256


class _Node(NamedTuple):
    steps: int
    time: float
    modes: Floats
    reaction: Floats


class March:
    """Time starts at 0. Looking at the field, at any time, changes none of the steps."""

    def __init__(
        self, community: Community, mesh: Mesh, field: Floats, diffusion: Floats, step: float, spectral: bool
    ) -> None:
        self._r, self._alpha = np.array(community.r), np.array(community.alpha, order="C")
        self._mesh, self._diffusion, self._step = mesh, diffusion, step
        modes = mesh.to_modes(mesh.laid_out(field))
        self._spectral_from = self._time_to_smooth(modes) if spectral else math.inf
        self._steppers: dict[tuple[float, bool], Etdrk4] = {}
        self._work = np.zeros((2, *modes.shape))
        self._spare = np.zeros((2, 2, *modes.shape))  # nodes alternate, so that Ctrl-C finds one whole
        self._node = _Node(0, 0.0, modes, modes.copy())
        self._react(self._node.reaction)
        self._history = bytearray(self._means(self._node))

    @property
    def time(self) -> float:
        return self._node.time

    def advance(self, time: float) -> None:
        """Take every step that ends by ``time``."""
        while (end := self._end_of_step(self._node.steps + 1)) <= time + _SAME_TIME:
            self._node = self._stepped_to(end)
            self._history += self._means(self._node)

    def field(self, time: float) -> Floats:
        """The densities (species, *shape) at ``time``, which is now or later."""
        rows = self._mesh.to_points(self._at(time).modes.copy())
        return np.maximum(self._mesh.shaped(rows), 0)

    def mean_densities(self, time: float) -> tuple[Floats, Floats, Floats]:
        """The end of each step up to ``time``, and the mean densities and their derivatives there."""
        last = self._at(time)
        nodes = np.frombuffer(self._history + self._means(last)).reshape(-1, 1 + 2 * len(self._r))
        nodes = nodes[np.diff(nodes[:, 0], append=np.inf) > 0]
        means, slopes = np.split(nodes[:, 1:] * self._mesh.mean_per_first_mode, 2, axis=1)
        return nodes[:, 0], means, slopes

    def _at(self, time: float) -> _Node:
        self.advance(time)
        return self._node if time - self.time <= _SAME_TIME else self._stepped_to(time)

    def _end_of_step(self, number: int) -> float:
        whole = number - _HALVINGS
        return self._step * (whole if whole > 0 else 2.0 ** (whole - 1))

    def _stepped_to(self, time: float) -> _Node:
        now = self._node
        modes, reaction = self._spare[now.steps % 2, 0], self._spare[now.steps % 2, 1]
        self._stepper(time - now.time).step(now.modes, now.reaction, self._react, self._work, modes)
        reaction[...] = modes
        if self._react(reaction):
            raise ValueError(self._failure(time))
        return _Node(now.steps + 1, time, modes, reaction)

    def _stepper(self, length: float) -> Etdrk4:
        if abs(length - self._step) < 1e-6 * self._step:  # the difference of two rounded times
            length = self._step
        key = length, self.time >= self._spectral_from
        stepper = self._steppers.pop(key, None)
        if stepper is None:
            stepper = Etdrk4(self._mesh.diffusion_rates(self._diffusion, spectral=key[1]), length)
            if len(self._steppers) == _STEPPERS_KEPT:
                del self._steppers[next(iter(self._steppers))]
        self._steppers[key] = stepper
        return stepper

    def _react(self, modes: Floats) -> bool:
        """Replace the modes of a field by those of its reaction terms, and say whether it was unphysical."""
        unphysical = _reaction(self._mesh.to_points(modes), self._r, self._alpha)
        self._mesh.to_modes(modes)
        return unphysical

    @staticmethod
    def _means(node: _Node) -> bytes:
        return np.float64(node.time).tobytes() + node.modes[:, 0].tobytes() + node.reaction[:, 0].tobytes()

    def _time_to_smooth(self, modes: Floats) -> float:
        """A Fourier series rings at a sharp edge, so second differences take such a start until it is smooth."""
        spreading = self._diffusion > 0
        if not spreading.any():
            return 0.0
        crossing = (self._mesh.spacing[spreading] ** 2 / self._diffusion[spreading]).max()
        decay = np.exp(0.1 * crossing * self._mesh.diffusion_rates(self._diffusion, spectral=True))
        return 2 * crossing if self._mesh.to_points(modes * decay).min() < -_VISIBLE / 10 else 0.0

    def _failure(self, time: float) -> str:
        spectral = self.time >= self._spectral_from
        return (
            f"the densities left the range 0 to 1 after {time:g} generations: step={self._step:g} is too large"
            + (", or the grid is too coarse for the spectral Laplacian" if spectral else "")
            + f". Try step={self._step / 2:g}"
            + (', a finer grid, or laplacian="differences"' if spectral else "")
        )


@kernel(fastmath={"reassoc", "contract"})
def _reaction(field: Floats, r: Floats, alpha: Floats) -> bool:
    """Overwrite each density u_i with ``u_i (r_i - sum_j alpha_ij u_j)``.

    A density no larger than rounding noise fades where it would have grown, or else the noise would seed
    a species wherever it can invade. A species about to underflow is held, so that it can return.
    """
    species, points = field.shape
    noise, slowest = np.empty(species), np.empty(species)
    outside = 0
    for i in range(species):
        squares = 0.0
        for k in range(points):
            squares += field[i, k] * field[i, k]
            outside += not ((field[i, k] >= -_VISIBLE) & (field[i, k] <= 1 + _VISIBLE))
        size = math.sqrt(squares / points)
        noise[i] = _ROUNDING_NOISE * size
        slowest[i] = 0.0 if size < _RAREST else -math.inf

    growth = np.empty((species, _BLOCK))
    for start in range(0, points, _BLOCK):
        for i in range(species):
            rates = growth[i]
            rates[:] = r[i]
            for j in range(species):
                effect, density = alpha[i, j], field[j, start : start + _BLOCK]
                for k in range(len(density)):
                    rates[k] -= effect * density[k]
        for i in range(species):
            rates, density, floor, bound = growth[i], field[i, start : start + _BLOCK], noise[i], slowest[i]
            for k in range(len(density)):
                rate = rates[k] if density[k] > floor else -abs(rates[k])
                density[k] *= rate if rate > bound else bound
    return outside > 0

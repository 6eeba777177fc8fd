"""The points on which the PDE is solved, and the modes in which diffusion is diagonal."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy import fftpack, sparse

from rps_ibm._plumbing.arrays import Floats
from rps_ibm._plumbing.checks import whole_number
from rps_ibm._plumbing.messages import Argument, InputError, Message
from rps_ibm.space import Lattice

CACHE_LINE = 8  # float64 numbers


class Mesh:
    """Equal cells that cover a lattice, whose sites are at 0, 1, 2 …

    Fields and their modes share one layout: a row for each species, in which every line of the last
    axis is followed by zeros. Without them, the columns of a 256² field all fall in the same few cache sets.
    """

    def __init__(self, lattice: Lattice, grid: int | Sequence[int] | None) -> None:
        self.lattice = lattice
        self.shape = lattice.shape if grid is None else _checked_shape(grid, lattice)
        self.spacing = np.divide(lattice.shape, self.shape)
        self.points = math.prod(self.shape)
        padding = CACHE_LINE if len(self.shape) > 1 and self.shape[-1] % 16 == 0 else 0
        self._padded = (*self.shape[:-1], self.shape[-1] + padding)
        self._axes = [axis + 1 for axis, points in enumerate(self.shape) if points > 1]
        # scipy.fft has no Fourier transform that works in place on real numbers. Its complex modes take
        # about twice as long, and round differently. Its cosine transform is this one, with more overhead.
        self._forward: Callable[..., Floats] = fftpack.rfft
        self._backward: Callable[..., Floats] = fftpack.irfft
        self.mean_per_first_mode = 1 / self.points
        if lattice.boundary == "closed":
            self._forward = functools.partial(fftpack.dct, norm="ortho")
            self._backward = functools.partial(fftpack.idct, norm="ortho")
            self.mean_per_first_mode = 1 / math.sqrt(self.points)

    def coordinates(self) -> dict[str, tuple[str, Floats, dict[str, str]]]:
        """Return the positions of the points along each axis, as coordinates for a Dataset."""
        return {
            dim: (dim, (np.arange(points) + 0.5) * spacing - 0.5, {"units": "lattice spacings"})
            for dim, points, spacing in zip(self.lattice._dims, self.shape, self.spacing, strict=True)
        }

    def averaged(self, values: Floats) -> Floats:
        """Return each cell's mean of ``values``, taking them as constant on equal cells of their own."""
        field = np.asarray(values, dtype=np.float64)
        for axis, (old, new) in enumerate(zip(field.shape, self.shape, strict=True)):
            if old != new:
                lines = np.moveaxis(field, axis, 0)
                means = _overlaps(old, new) @ lines.reshape(old, -1)
                field = np.moveaxis(means.reshape(new, *lines.shape[1:]), 0, axis)
        return field

    def diffusion_rates(self, diffusion: Floats, *, spectral: bool) -> Floats:
        """Return each mode's eigenvalue: ``-D k²``, or ``-D (2 sin(k dx / 2) / dx)²`` for differences."""
        rates = np.zeros(self.shape)
        for axis, points in enumerate(self.shape):
            index = np.arange(points)
            angle = np.pi / points * (index if self.lattice.boundary == "closed" else (index + 1) // 2 * 2)
            wavenumber = (angle if spectral else 2 * np.sin(angle / 2)) / self.spacing[axis]
            np.moveaxis(rates, axis, -1)[...] -= diffusion[axis] * wavenumber**2
        return self.laid_out(rates[None])[0]

    def laid_out(self, field: Floats) -> Floats:
        """Return a field (species, *shape) as padded rows."""
        rows = np.zeros((len(field), math.prod(self._padded)))
        self.shaped(rows)[...] = field
        return rows

    def shaped(self, rows: Floats) -> Floats:
        """Return a view of padded rows with the axes (species, *shape)."""
        return rows.reshape(len(rows), *self._padded)[..., : self.shape[-1]]

    def to_modes(self, rows: Floats) -> Floats:
        """Overwrite padded rows of densities with their modes, and return them."""
        return self._transform(self._forward, rows)

    def to_points(self, rows: Floats) -> Floats:
        """Overwrite padded rows of modes with their densities, and return them."""
        return self._transform(self._backward, rows)

    def _transform(self, transform: Callable[..., Floats], rows: Floats) -> Floats:
        view = rows if len(self.shape) == 1 else self.shaped(rows)
        for axis in self._axes:
            result = transform(view, axis=axis, overwrite_x=True)
            if not np.may_share_memory(result, view):  # working in place is allowed, not promised
                view[...] = result
        return rows


def _checked_shape(grid: int | Sequence[int], lattice: Lattice) -> tuple[int, ...]:
    given = np.array(grid, dtype=object)
    shape = tuple(whole_number(Message("a side of the grid"), points, minimum=1) for points in given.ravel())
    if not given.ndim:
        return tuple(shape[0] if side > 1 else 1 for side in lattice.shape)
    if len(shape) != len(lattice.shape):
        raise InputError(
            Argument("grid"), f" must be one number, or one for each side of {lattice.shape}, not {shape}"
        )
    return shape


def _overlaps(old: int, new: int) -> sparse.csr_array:
    """Return the share of each of ``new`` equal cells that each of ``old`` equal cells covers."""
    edges = np.union1d(np.arange(old + 1) * new, np.arange(new + 1) * old)
    return sparse.csr_array((np.diff(edges) / old, (edges[:-1] // old, edges[:-1] // new)), shape=(new, old))

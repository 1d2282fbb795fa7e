"""Uniform B-splines in z: a coarse space inside a front's grid."""

from dataclasses import dataclass
from math import comb, factorial

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from hexhpc.grid.partition import Partition
from hexhpc.results.grid import Grid


@dataclass(frozen=True)
class Knots:
    """The knots of B-splines of a `degree`, `spacing` apart from `start` on.

    Splines are split over ranks in `groups` of `band`, at least their degree, each of which is
    coupled only to the groups next to it.
    """

    start: float
    spacing: float
    degree: int
    band: int
    groups: Partition

    @classmethod
    def between_boundaries(
        cls, partition: Partition, grid: Grid, spacing: float, degree: int, band: int
    ) -> "Knots":
        """Knots about so far apart, between boundaries one step beyond each end of the grid."""
        length = (grid.nz + 1) * grid.dz
        count = max(1, (int(length / max(spacing, 1.5 * grid.dz)) - degree) // band)
        groups = Partition(partition.comm, partition.edges * count // grid.nz)
        return cls(grid.zmin - grid.dz, length / (count * band + degree), degree, band, groups)


class Splines:
    """The B-splines on some knots, at the nodes of a grid. Sums over those stand for integrals."""

    def __init__(self, partition: Partition, grid: Grid, knots: Knots) -> None:
        degree, band = knots.degree, knots.band
        self.degree, self.band, self.spacing = degree, band, knots.spacing
        self.groups, self._dz = knots.groups, grid.dz
        self.rows = Partition(partition.comm, self.groups.edges * band)
        position = (grid.zmin - knots.start + np.arange(grid.nz) * grid.dz) / self.spacing
        knot = position.astype(int)
        # The splines that touch each rank's rows, counting those that would cross a boundary.
        first, last = knot[partition.edges[:-1]], knot[partition.edges[1:] - 1]
        self.near = self.rows.gather(first - degree, last + 1)
        #: At each of this rank's nodes, the last of the `near` splines that is not zero.
        self.last = knot[partition.rows] - self.near.start
        self._fraction = (position - knot)[partition.rows]
        #: The values of that one, and of those before it.
        self.at_nodes = self._at(0, 0)
        self._values = self._weighted(self.at_nodes)
        self._transposed = self._values.T.tocsr()

    def _at(self, offset: int, derivative: int) -> NDArray:
        """The value of spline i + offset, at each row and for each spline i that lives there."""
        x = self._fraction[:, None] + np.arange(self.degree + 1) - offset
        return _cardinal(self.degree, x, derivative) / self.spacing**derivative

    def _weighted(self, values: NDArray) -> sparse.csr_matrix:
        columns = self.last[:, None] - np.arange(self.degree + 1)
        pointers = np.arange(len(values) + 1) * (self.degree + 1)
        shape = len(values), self.last[-1] + 1
        return sparse.csr_matrix((values.ravel(), columns.ravel(), pointers), shape)

    def evaluate(self, coefficients: NDArray) -> NDArray:
        """Σ_i coefficients[i] B_i on this rank's rows."""
        near = self.near.fetch(coefficients)
        return (self._values @ near.reshape(len(near), -1)).reshape(-1, *near.shape[1:])

    def project(self, field: NDArray) -> NDArray:
        """∫ B_i field dz for this rank's splines."""
        return self._integrate(self._transposed, field)

    def products(self, field: NDArray, first: int, second: int) -> NDArray:
        """∫ B_i^(first) B_{i+d}^(second) field dz, with axes (i, degree + d, …)."""
        weights = [
            self._weighted(self._at(0, first) * self._at(d, second)).T
            for d in range(-self.degree, self.degree + 1)
        ]
        return np.stack([self._integrate(weight, field) for weight in weights], axis=1)

    def _integrate(self, weights: sparse.spmatrix, field: NDArray) -> NDArray:
        parts = self._dz * (weights @ field.reshape(len(field), -1))
        return self.near.collect(parts.reshape(-1, *field.shape[1:]))

    def gram(self, power: int, theta: NDArray) -> NDArray:
        """∫ B_i (∂z + θ)^power B_{i+d} dz, with axes (degree + d, θ).

        The integral of two B-splines is a B-spline of twice the width, read at a knot.
        """
        x = self.degree + 1.0 - np.arange(-self.degree, self.degree + 1)
        return sum(
            comb(power, k)
            * np.outer(_cardinal(2 * self.degree + 1, x, k), theta ** (power - k))
            * self.spacing ** (1 - k)
            for k in range(power + 1)
        )


def _cardinal(degree: int, x: NDArray, derivative: int) -> NDArray:
    """The B-spline on the knots 0, 1, …, degree + 1, as a sum of truncated powers.

    SciPy's `BSpline` gives the same, but its import would add a tenth to the time of a plain front.
    """
    mirrored = x > (degree + 1) / 2  # the sum cancels least on the near half
    x, power = np.where(mirrored, degree + 1 - x, x), degree - derivative
    terms = (
        (-1) ** k * comb(degree + 1, k) * (x > k) * (x - k) ** power for k in range(degree // 2 + 1)
    )
    return sum(terms) * np.where(mirrored, (-1) ** derivative, 1) / factorial(power)

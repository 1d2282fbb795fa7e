"""The fastest Bloch wave on a cell, and whether any wave grows.

Long waves grow as D(θ) |k|², where θ is their direction, so they are decided by the largest
curvature D. All shorter waves are searched as `Maximum` does it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import product

import numpy as np
from numpy.typing import NDArray
from scipy import linalg
from scipy.linalg import lapack

from hexhpc.parallel import heartbeat
from hexhpc.parallel.signals import stop_if_interrupted
from hexhpc.problems.bloch import BlochOperator, reach_of
from hexhpc.problems.cell import Cell
from hexhpc.studies.stability.maximum import CURVATURE, Box, Maximum, Point

#: The wavenumbers between which D is taken: small, with rates that stay well above rounding.
_LONG_WAVES = 1e-4, 2e-3
#: A smaller D is within the error that a front's usual tolerance leaves in its wavenumber.
_LEAST_CURVATURE = 1e-4
#: The rounding in a growth rate.
_ROUNDING = 1e-10
#: The first mesh has this spacing in the wavenumber, and in the angle of long waves.
_SPACING, _ANGLE = 0.25, np.pi / 8
#: Samples that a search may add. So many are needed only where a whole line of waves is neutral.
_MOST_SAMPLES = 400
#: Plane waves beyond this wavenumber are slaved to the others, if the slow rates allow it.
_FIRST_REACH = 2.2
#: The share of a mode by which slaving may be wrong, for its rate to count.
_LARGEST_LAG = 0.3
#: Slaving cannot tell the sign of a rate that turns so many times faster than it decays.
_MOST_TURNS = 20
#: The steps of inverse iteration, and the number of its vectors.
_INVERSE_ITERATIONS, _VECTORS = 2, 4
#: Of a peak's place, as a share of the spacing of the samples about it.
_PRECISION = 1e-3
#: In space, the waves of a cell under this share of its largest are left out.
_NEGLIGIBLE_WAVE = 2e-3


@dataclass(frozen=True)
class Wave:
    """The wave that grows fastest, or the least damped that was met, and the cell's verdict."""

    #: Its wavevector (σ, τ).
    place: Point
    growth: float
    #: None if the cell is within its own error of the edge of stability.
    stable: bool | None

    @property
    def sigma(self) -> float:
        return self.place[0]

    @property
    def tau(self) -> float:
        return self.place[1]


class BlochWaves:
    """The growth rates on one cell. All work is done by the rank that calls."""

    def __init__(self, operator: BlochOperator) -> None:
        self.operator = operator
        self._origin = origin = (0.0,) * operator.dimensions
        centre, shifts, means = operator(*origin), *operator.neutral_modes()
        # A finite basis leaves the neutral rates a little off zero, which would swamp those of
        # long waves. So the least change that makes them exact is taken off every matrix.
        residual = centre @ shifts
        offset = shifts.conj().T @ residual
        rows = [shifts.conj().T, (residual - shifts @ offset).conj().T, means.T @ centre]
        self._correction = np.hstack([residual, shifts, means]) @ np.vstack(rows)
        #: A smaller growth rate is not believed.
        self.noise = 2 * float(np.abs(offset).max(initial=0.0)) + _ROUNDING
        self._is_symmetric = np.isrealobj(centre) and np.allclose(
            centre, centre.T, rtol=0, atol=1e-12
        )
        self._neutral = neutral = shifts.shape[1] + means.shape[1]
        self._reach, self._start = (
            _FIRST_REACH,
            np.random.default_rng(0).normal(size=(len(centre), _VECTORS)),
        )
        while not np.allclose(
            (rates := self._rates(origin, self._reach))[: neutral + 2].real,
            self._rates(origin, 1.4 * self._reach)[: neutral + 2].real,
            rtol=0.1,
            atol=self.noise,
        ):
            self._reach *= 1.4
        #: The leading rate at the origin, the neutral ones aside.
        self._at_origin = float(np.delete(rates, np.argsort(np.abs(rates))[:neutral]).real.max())
        self._known: dict[Point, float] = {origin: self._at_origin}
        #: Within this wavenumber the long waves have not yet met any other branch.
        self._long = float(np.sqrt(abs(self._at_origin) / (2 * CURVATURE)))
        self._longest = float(np.clip(self._long / 4, *_LONG_WAVES))

    @classmethod
    def of(cls, cell: Cell) -> "BlochWaves":
        """Return the waves on a cell, with as many modes as the signs of their rates need."""
        problem, state = cell.problem, cell.state
        return cls(BlochOperator(problem, state, reach_of(problem, state, _NEGLIGIBLE_WAVE)))

    def _matrix(self, point: Point) -> NDArray:
        stop_if_interrupted()
        heartbeat.beat("examining Bloch waves")
        matrix = self.operator(*point)
        matrix -= self._correction
        return matrix

    def _rate_if_damped(self, point: Point) -> float | None:
        """The leading rate of a symmetric matrix to a few percent, or None unless it is negative.

        Cholesky's factors prove the sign, and are several times cheaper than the eigenvalues.
        """
        point = self.operator.folded(*point)
        factors, failed = lapack.dpotrf(-self._matrix(point).T, overwrite_a=True, clean=False)
        if failed:
            return None
        vectors = self._start
        for _ in range(_INVERSE_ITERATIONS):
            solved = lapack.dpotrs(factors, vectors)[0]
            vectors = lapack.dorgqr(*lapack.dgeqrf(solved)[:2])[0]  # NumPy's QR is mostly overhead
        return float(-1 / np.linalg.eigvalsh(vectors.T @ lapack.dpotrs(factors, vectors)[0])[-1])

    def _rates(self, point: Point, reach: float) -> NDArray:
        """All slow rates, largest real part first, with the waves beyond `reach` slaved.

        With x = (1, −A_hh⁻¹ A_hl) y on the low and the high waves, the rates solve a small problem
        for y. They are exact where they vanish, and wrong as λ² nearby.
        """
        matrix = self._matrix(point := self.operator.folded(*point))
        low = self.operator.wavenumbers(*point) <= reach
        if low.all() or not low.any():
            rates = (np.linalg.eigvalsh if self._is_symmetric else np.linalg.eigvals)(matrix)
            return rates[np.argsort(-rates.real)]
        order, count = np.argsort(~low, kind="stable"), np.count_nonzero(low)
        matrix = matrix.take(order, 0).take(order, 1)  # the low waves come first
        factors = linalg.lu_factor(matrix[count:, count:], check_finite=False)
        solve = partial(linalg.lu_solve, factors, check_finite=False)
        rows, slaved = matrix[:count, count:], solve(matrix[count:, :count])
        small, unit = matrix[:count, :count] - rows @ slaved, np.eye(count)
        if self._is_symmetric:
            return linalg.eigvalsh(small, unit + slaved.T @ slaved)[::-1]
        lag = solve(slaved)
        rates, modes = np.linalg.eig(np.linalg.solve(unit + rows @ lag, small))
        # The high waves cannot follow a fast mode, whose rate may then come out with any sign.
        rates = rates[np.abs(rates) * np.linalg.norm(lag @ modes, axis=0) < _LARGEST_LAG]
        turns = (np.abs(rates.imag) > _MOST_TURNS * np.abs(rates.real) + self.noise).any()
        if turns or len(rates) < self._neutral + 2:
            return self._rates(point, np.inf)
        return rates[np.argsort(-rates.real)]

    def growth(self, point: Point) -> float:
        """The leading rate at (σ, τ), as exactly as its sign needs."""
        if (point := self.operator.in_wedge(*point)) not in self._known:
            is_large = self._is_symmetric and self.operator.dimensions == 3
            rate = self._rate_if_damped(point) if is_large else None
            self._known[point] = rate or float(self._rates(point, self._reach)[0].real)
        return self._known[point]

    def fastest(self, locate: bool = True) -> Wave:
        """Find the fastest wave in the zone; unless `locate` is set, any that grows will do."""
        bounds, enough = self.operator.bounds, np.inf if locate else self.noise
        search, radius = Maximum(self.growth), self._longest
        search.at(self._origin)
        zone, wedge = self.operator.zone, self.operator.wedge
        # In space, the part of the zone that is searched has a·k < b for these rows a and limits b.
        sides = np.vstack([zone.faces, wedge])
        limits = (np.arange(len(sides)) < len(zone.faces)) - _ROUNDING

        def curvature(angles: Point) -> float:
            return search.at(tuple((radius * _direction(*angles)).tolist())) / radius**2

        def meets_wedge(box: Box) -> bool:
            directions = np.array([_direction(*corner) for corner in product(*box)])
            bulge = sum((high - low) ** 2 for low, high in box) / 8
            return bool((directions @ wedge.T).min(axis=0).max(initial=0) <= bulge)

        def matters(box: Box) -> bool:
            furthest = math.hypot(*(max(-low, high) for low, high in box))
            if furthest <= max(self._long, radius):
                return False
            if len(box) == 2:
                return math.hypot(*(np.clip(0.0, *interval) for interval in box)) < zone.radius
            return bool(((sides[..., None] * box).min(axis=2).sum(axis=1) < limits).all())

        long_waves, least = Maximum(curvature), _LEAST_CURVATURE + 5 * self.noise
        if search.value <= enough:
            arcs = (
                [np.pi if bounds[0][0] else np.pi / 2] if len(bounds) == 2 else [2 * np.pi, np.pi]
            )
            angles = [_mesh(0, arc, _ANGLE) for arc in arcs]
            long_waves.explore(angles, _MOST_SAMPLES // 4, enough=least, matters=meets_wedge)
        if locate or long_waves.value <= least:
            mesh = [_mesh(*interval, _SPACING) for interval in bounds]
            search.explore(mesh, _MOST_SAMPLES, enough=enough, matters=matters)
        grows = search.value > self.noise or long_waves.value > least
        is_marginal = max(search.value, long_waves.value + least, self._at_origin + self.noise) > 0
        if grows and locate:
            search = self._located(search, lambda point: point)
        stable = False if grows else None if is_marginal else True
        return Wave(tuple(map(float, search.place)), search.value, stable)

    def fastest_at(self, *tau: float) -> float | None:
        """The σ of the fastest wave with this τ, if any grows."""
        low, high = self.operator.sigmas(*tau)
        search = Maximum(lambda sigma: self.growth((sigma[0], *tau)))
        search.at((0.0,))
        search.explore(
            [_mesh(low if any(tau) else self._longest, high, _SPACING)], _MOST_SAMPLES // 4
        )
        (sigma,) = search.place
        least = (_LEAST_CURVATURE + 5 * self.noise) * math.hypot(sigma, *tau) ** 2
        if search.value <= min(self.noise, least or np.inf):
            return None
        return self._located(search, lambda sigma: (sigma[0], *tau)).place[0]

    def _located(self, rough: Maximum, wavenumbers: Callable[[Point], Point]) -> Maximum:
        """The peak of the exact rate, from the best sample of a rough search."""

        def rate(point: Point) -> float:
            return float(self._rates(wavenumbers(point), 2 * self._reach)[0].real)

        exact = Maximum(rate)
        exact.samples = dict.fromkeys(rough.samples, -np.inf)  # they give the spacing
        exact.samples[rough.place] = rate(rough.place)
        exact.locate(_PRECISION)
        return exact


def _direction(azimuth: float, *polar: float) -> NDArray:
    """Return the unit vector with these angles, in the plane or in space."""
    flat = np.array([np.cos(azimuth), np.sin(azimuth)])
    return np.append(flat * np.sin(polar).prod(), np.cos(polar))


def _mesh(low: float, high: float, spacing: float) -> NDArray:
    """Return a mesh with an even number of intervals, so that zero can be a node."""
    return np.linspace(low, high, 2 * int(np.ceil((high - low) / spacing / 2)) + 1)

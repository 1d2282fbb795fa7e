"""The classes into which a front's symmetries split its disturbances of one Bloch wavenumber τ.

A disturbance is exp(λ t + i τ y) v, where v has the front's lattice. Multiplying v by one of the
lattice's waves changes τ by that wave's wavenumber along the interface, and λ by i times its
frequency. So each exponent is counted once if τ is taken near zero, and Im λ within a strip.
"""

import math
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from hexhpc.grid.circle import CircleSidebands, CircleWaves, largest_tau
from hexhpc.grid.sidebands import Sidebands, SidebandWaves, TorusSidebands, TorusSidebandWaves
from hexhpc.grid.torus import TorusWaves
from hexhpc.grid.waves import Waves
from hexhpc.problems.bloch import symmetry_name

#: A smaller τ moves the neutral exponents by less than their own error, and is taken as zero.
LEAST_TAU = 1e-4
#: Stripes have no period in y, so their τ has no end. Beyond this every wave is damped.
_LARGEST_TAU = 1.5
#: The name of the one class of a front that has no symmetry left.
NO_SYMMETRY = "none"


@dataclass(frozen=True)
class Disturbances:
    """One class: its `name`, its `waves`, and which of the front's translations lie in it."""

    name: str
    waves: Waves
    #: Whether those in x and in time do, and whether that in y does.
    shifts_x: bool = False
    shifts_y: bool = False
    #: Whether its modes can break a mirror symmetry that the front has.
    breaks_mirror: bool = False
    #: Whether a complex problem stands here in a real one, which adds the conjugate exponents.
    doubled: bool = False


@dataclass(frozen=True)
class MirrorZone:
    """A front that is even in y. With a glide, adding i k_t to λ also swaps the glide classes.

    Period doubling then lies on the real axis of a glide-odd class, or else on the strip's edge.
    """

    waves: Waves

    @property
    def strip(self) -> float:
        """The width of the strip of exponents, over c."""
        return self.waves.lowest

    @property
    def largest_tau(self) -> float:
        """Every disturbance is one with τ from zero to this, or its mirror image."""
        return self.waves.ky / 2 or _LARGEST_TAU

    def folded(self, tau: float) -> float:
        """The equivalent τ that is nearest to zero."""
        tau = math.remainder(tau, self.waves.ky) if self.waves.ky else tau
        return tau if abs(tau) > LEAST_TAU else 0.0

    def classes(self, tau: float) -> list[Disturbances]:
        """For a `folded` τ."""
        waves, own = self.waves, self.waves.basis
        glides = (None,) if own.glide is None else (0, 1)
        if tau:
            return [
                Disturbances(
                    NO_SYMMETRY if glide is None else f"glide-{'odd' if glide else 'even'}",
                    SidebandWaves(Sidebands(own.ny, own.nt, glide), waves.lowest, waves.ky, tau),
                )
                for glide in glides
            ]
        bases = (replace(own, odd=odd, glide=glide) for odd in (False, True) for glide in glides)
        return [
            Disturbances(
                symmetry_name(basis),
                replace(waves, basis=basis),
                shifts_x=not (basis.glide or basis.odd),
                shifts_y=basis.odd and not basis.glide,
                breaks_mirror=basis.odd,
            )
            for basis in bases
            if basis.size  # a pattern that is uniform in y has no odd class
        ]

    def shifts(self, kind: Disturbances, u: NDArray) -> list[NDArray]:
        """The derivatives of a field in time and in y, whichever lie in this class."""
        own = self.waves.basis
        if kind.shifts_y:
            return [kind.waves.basis.adopt(u * own.n, own.n, own.wave)]
        return [own.dt(u)] if kind.shifts_x and own.m.any() else []


@dataclass(frozen=True)
class TorusZone:
    """A front with no mirror. The pairs (Im λ / c, τ) repeat on the lattice of its waves.

    The hexagon of pairs that are nearest to the origin lies within K / √3 of it.
    """

    waves: TorusWaves

    sidebands: ClassVar[type[TorusSidebands]] = TorusSidebands

    @property
    def largest_tau(self) -> float:
        return max(map(math.hypot, self.waves.q, self.waves.l)) / math.sqrt(3)

    @property
    def strip(self) -> float:
        """Where a short wave lies along x, exponents repeat at each τ, as they do with a mirror."""
        return min(self._along_x, default=2 * self.largest_tau)

    @property
    def _along_x(self) -> list[float]:
        """The wavenumbers of any of the twelve shortest waves that lie along x: ⟨10⟩ or ⟨11⟩."""
        waves = self.waves
        along_x = (np.abs(waves.along) < LEAST_TAU) & (waves.basis.m > 0) & (waves.basis.m < 2)
        return np.abs(waves.across[along_x]).tolist()

    def folded(self, tau: float) -> float:
        waves = self.waves
        tau -= float(waves.along[np.argmin(np.hypot(waves.across, waves.along - tau))])
        return tau if abs(tau) > LEAST_TAU else 0.0

    def classes(self, tau: float) -> list[Disturbances]:
        waves = self.waves
        if not tau:
            return [Disturbances(NO_SYMMETRY, waves, True, True, bool(self._along_x))]
        basis = self.sidebands(waves.basis.ny, waves.basis.nt)
        sidebands = TorusSidebandWaves(basis, waves.lowest, waves.ky, waves.q, waves.l, tau)
        return [Disturbances(NO_SYMMETRY, sidebands, doubled=True)]

    def shifts(self, kind: Disturbances, u: NDArray) -> list[NDArray]:
        return self.waves.phase_slopes(u) if kind.shifts_y else []


@dataclass(frozen=True)
class CircleZone(TorusZone):
    """Oblique stripes. The pairs repeat only along their one wave, so that τ has no end."""

    @property
    def largest_tau(self) -> float:
        return largest_tau(self.waves.lowest, self.waves.ky)

    @property
    def strip(self) -> float:
        return self.waves.lowest

    def folded(self, tau: float) -> float:
        return tau if abs(tau) > LEAST_TAU else 0.0

    sidebands = CircleSidebands


Zone = MirrorZone | TorusZone


def zone_of(waves: Waves) -> Zone:
    """For the modes of a front's core."""
    if isinstance(waves, CircleWaves):
        return CircleZone(waves)
    return TorusZone(waves) if isinstance(waves, TorusWaves) else MirrorZone(waves)

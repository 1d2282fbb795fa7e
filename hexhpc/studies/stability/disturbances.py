"""The classes into which a front's symmetries split its disturbances of one Bloch wavenumber τ.

A disturbance is exp(λ t + i τ y) v, where v has the front's lattice. Multiplying v by one of the
lattice's waves changes τ by that wave's wavenumber along the interface, and λ by i times its
frequency. So each exponent is counted once if the pair (Im λ / c, τ) lies in the Brillouin zone.

With a glide, adding i k_t to λ also swaps the two glide classes. Period doubling then lies on the
real axis of a glide-odd class, or else on the edge of the strip of exponents.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
from numpy.typing import NDArray

from hexhpc.grid.symmetry import independent_rows
from hexhpc.grid.waves import Waves
from hexhpc.grid.zone import LEAST_TAU, Zone

#: A Bloch wavenumber along the interface. In space it has two parts, unless it is zero.
Tau = float | tuple[float, ...]

#: Stripes damp every disturbance that varies along them with a larger wavenumber than this.
_LARGEST_TAU = 1.5
#: The name of the one class of a front that has no symmetry left.
NO_SYMMETRY = "none"
TAU_KEYS = "tau", "tau_z"


@dataclass(frozen=True)
class Disturbances:
    """One class, on these `waves`, of the disturbances of a front that has the waves `own`."""

    waves: Waves
    own: Waves

    @property
    def name(self) -> str:
        return self.waves.basis.class_name or NO_SYMMETRY

    @property
    def shifts_x(self) -> bool:
        """Whether the front's translations in x and in time lie in this class."""
        return self.waves.basis == self.own.basis

    @property
    def shifts_y(self) -> bool:
        return self.waves.basis == self.own.basis.flipped

    @property
    def breaks_mirror(self) -> bool:
        """Whether its modes can break a mirror symmetry that the front has, or may have."""
        if self.own.basis.has_mirror or self.own.basis.turns_vectors:
            return any(
                not one.is_translation and one.sign < 0 for one in self.waves.basis.symmetries
            )
        return self.shifts_y and zone_of(self.own).period_in_sigma is not None

    @property
    def doubles_period(self) -> bool:
        """Whether its modes break the glide."""
        return any(one.is_translation and one.sign < 0 for one in self.waves.basis.symmetries)

    @property
    def doubled(self) -> bool:
        """Whether a complex problem stands here in a real one, which adds conjugate exponents."""
        return not (self.waves.basis.is_real or self.waves.basis.has_mirror)

    def shifts(self, u: NDArray) -> list[NDArray]:
        """The derivatives of a field in time and in y, whichever lie in this class."""
        basis, own = self.waves.basis, self.own.basis
        if own.turns_vectors and basis.is_real:
            unit = np.eye(len(basis.shape))
            halves = (unit + one.sign * np.transpose(one.matrix) for one in basis.symmetries)
            shifts, slopes = reduce(np.matmul, halves), 1j * own.plane_waves(u, basis.labels)
            rates = shifts[independent_rows(shifts)] @ basis.labels.T
            return [basis.from_plane_waves(slopes * rate) for rate in rates]
        if self.shifts_x and not self.own.basis.is_steady:
            return self.own.basis.phase_slopes(u)
        return [self.own.dy(u)] if self.shifts_y else []


def classes(own: Waves, tau: Tau) -> list[Disturbances]:
    """Return a front's symmetry classes. A pattern that is uniform in y has no odd class."""
    bases = replace(own.basis, is_real=not tau).classes()
    return [Disturbances(replace(own, basis=basis, tau=tau), own) for basis in bases if basis.size]


def zone_of(cell_waves: Waves) -> Zone:
    """The Brillouin zone of the pairs (Im λ / c, τ), in all classes together."""
    labels = replace(cell_waves.basis, symmetries=()).plane_wave_labels
    return Zone.of(labels @ cell_waves.basic, _LARGEST_TAU)


def parts_of(tau: Tau, dimensions: int) -> tuple[float, ...]:
    """Return the parts of τ in y and in any z."""
    return tuple(np.broadcast_to(tau, dimensions - 1).tolist())


def of_parts(parts: Sequence[float]) -> Tau:
    """The inverse of `parts_of`."""
    return tuple(parts) if len(parts) > 1 and any(parts) else parts[0]


def named_parts(tau: Tau, dimensions: int) -> dict[str, float]:
    """Return the parts of τ under the keys that results have."""
    return dict(zip(TAU_KEYS, parts_of(tau, dimensions), strict=False))


def folded(zone: Zone, tau: Tau) -> Tau:
    """The equivalent τ that is nearest to zero."""
    parts = parts_of(tau, zone.steps.shape[1])
    parts = zone.folded(0.0, *parts)[1:] if len(zone.steps) > 1 else parts
    return of_parts(parts) if math.hypot(*parts) > LEAST_TAU else 0.0

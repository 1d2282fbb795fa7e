"""The functions of the preconditioner's coarse level, and the rules by which they are chosen."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hexhpc.grid.modes import Modes
from hexhpc.grid.pointwise import Pairs
from hexhpc.grid.splines import Knots, Splines
from hexhpc.grid.waves import Waves
from hexhpc.kernels import library
from hexhpc.kernels.preconditioner import CoarseSpace
from hexhpc.models.growth import disperses
from hexhpc.models.terms.kernels import reach
from hexhpc.models.terms.network import Use
from hexhpc.models.terms.operators import Derivatives
from hexhpc.parallel.agreement import broadcast
from hexhpc.problems.linearised import Linearised
from hexhpc.results.grid import Grid
from hexhpc.solvers.bands.ksp import LARGE_GROUP, SINGLE_PRECISION_GROUP

#: The band reaches as far as a kernel has this share of its weight at one node, but over no more
#: than so many further splines: the factors cost the square of that.
_KERNEL_TAIL, _WIDEST_SPREAD = 3e-3, 8


class _Resolution(NamedTuple):
    """How rich the coarse space is. More modes and knots save iterations, and cost factors."""

    #: Modes up to this wavenumber are kept: the critical circle, and its first harmonics.
    wavenumber: float
    #: Near depinning the interface moves in short jumps, so the critical wavenumber appears in
    #: every temporal harmonic. All harmonics below this frequency are therefore kept too.
    frequency: float
    knot_spacing: float
    #: The largest wavenumber in z that is divided out of any mode. More would make the part of the
    #: mode that does not oscillate, near the interface, too rough for the splines.
    demodulated: float = 0.9
    #: Whether even the first factors are in double precision.
    precise: bool = False
    #: The rate at which the coarse level damps a shift of the pattern, for lack of its harmonics.
    #: It is taken out again: down a long wake it would leave nothing of such a shift.
    damping: float = 0.0


_USUAL = _Resolution(2.2, 0.25, 1.1)
#: A long cell has so many modes that a leaner space pays, at half as many iterations again.
_LEAN, _LEAN_BELOW_CARRIER = _Resolution(1.8, 0.1, 1.4, 1.1, damping=0.012), 0.26
#: Where short waves oscillate faster than they decay, as ω = k², some wave in z resonates with each
#: harmonic. It runs either way, whatever the harmonic's own wavenumber, and far enough for an error
#: in its phase to tell. So all harmonics are kept, on close knots, with nothing divided out. A
#: sweep through the wake can amplify rounding more than single precision bears.
_DISPERSIVE = _Resolution(2.2, np.inf, 0.7, 0.0, True)
#: With convolutions alone no wave is damped faster than at about the rate one, so the harmonics
#: up to that frequency stay coupled.
_NO_DERIVATIVES = _Resolution(2.2, 1.0, 1.1)


def _resolution(waves: Waves, linear: Derivatives) -> _Resolution:
    if np.linalg.norm(waves.basic[-1]) < _LEAN_BELOW_CARRIER:
        return _LEAN
    if not linear.order:
        return _NO_DERIVATIVES
    return _DISPERSIVE if disperses(linear) else _USUAL


def is_precise(waves: Waves, linear: Derivatives, strength: float) -> bool:
    return strength > 1 or _resolution(waves, linear).precise


def is_rounded(waves: Waves, linear: Derivatives) -> bool:
    """Whether factors in single precision are kept to 16 bits, which halves their memory and time.

    That costs a long cell no iterations. In a system the entries of a row differ too much in size.
    """
    return library.available() and _resolution(waves, linear) is _LEAN and linear.components == 1


def spurious_damping(waves: Waves, linear: Derivatives, strength: float) -> float:
    """The rate at which the coarse level damps a shift of the pattern, as measured."""
    return _resolution(waves, linear).damping * (strength == 1 and linear.components == 1)


def coarse_space(
    waves: Waves, linear: Derivatives, c: float, detail: float, strength: float = 1.0
) -> tuple[NDArray, float, float]:
    """The low modes, the share of their wavenumbers that is divided out, and the knot spacing."""
    radius, frequency, spacing, most, *_ = _resolution(waves, linear)
    detail, frequency, across = strength * detail, strength**2 * frequency, np.abs(waves.across)
    kx = np.maximum(across - frequency / max(abs(c - waves.drift[0]), 1e-3), 0)
    modes = np.flatnonzero(np.hypot(kx, waves.along) <= radius * detail)
    return modes, most / max(across[modes].max(), most, 1e-9), spacing / detail


def factor_bytes(
    waves: Waves,
    grid: Grid,
    linear: Derivatives,
    uses: list[Use],
    c: float,
    detail: float,
    strength: float = 1.0,
) -> float:
    """The coarse level's memory, for an equation with this `linear` part and these `uses`."""
    modes, _, spacing = coarse_space(waves, linear, c, detail, strength)
    _, band, _ = _spline_shape(linear, uses, spacing)
    rows = band * linear.components * len(modes)
    groups = (grid.zmax - grid.zmin) / max(spacing, 1.5 * grid.dz) / band
    # For each entry: the factors in place, or else PETSc's matrix and factors twice its size.
    in_place = 8 if is_precise(waves, linear, strength) else 2 if is_rounded(waves, linear) else 4
    assembled = 13 if rows > SINGLE_PRECISION_GROUP and in_place < 8 else 25
    return 3 * groups * rows**2 * (assembled if rows <= LARGE_GROUP else in_place)


def _spline_shape(linear: Derivatives, uses: list[Use], spacing: float) -> tuple[int, int, int]:
    """The degree of the splines, how many on each side one is coupled to, and a spread's reach.

    The Galerkin form of Δ^j needs j derivatives of each spline. Those that meet a slope are summed
    over the nodes, so they have to be continuous too. A product of two bands is twice as wide, but
    its outermost blocks are negligible.
    """
    degree = max(
        2, (linear.order + 1) // 2, *(op.order + derivative + 1 for op, derivative, _ in uses)
    )
    lengths = (reach(op.convolved, _KERNEL_TAIL) for op, _, _ in uses if op.convolved)
    chained = any(use.between for use in uses)
    spread = int(np.clip(np.ceil(max(lengths, default=0.0) / spacing), 2 * chained, _WIDEST_SPREAD))
    return degree, degree + spread + chained * (degree - 1), spread


@dataclass(frozen=True)
class CoarseLayout:
    """The shape of a coarse level: which `modes` of the `waves` it has, and its splines' `knots`.

    `share` is the part of their wavenumbers that is divided out, and `spread` is how many splines a
    convolution reaches.
    """

    waves: Waves
    modes: NDArray
    share: float
    knots: Knots
    spread: int

    @classmethod
    def of(cls, operator: Linearised, strength: float) -> "CoarseLayout":
        """Choose the coarse level for an operator. Collective."""
        frame, part = operator.frame, operator.partition
        modes, share, spacing = broadcast(
            part.comm, coarse_space(frame.waves, frame.linear, frame.c, operator.detail, strength)
        )
        degree, band, spread = broadcast(
            part.comm, _spline_shape(frame.linear, operator.uses, spacing)
        )
        knots = Knots.between_boundaries(part, frame.grid, spacing, degree, band)
        return cls(frame.waves, modes, share, knots, spread)

    def on(self, basis: Modes) -> "CoarseLayout | None":
        """Return the same layout in another basis, which has these modes in the same order."""
        old = self.waves.basis
        if basis.symmetries != old.symmetries:
            return None
        labels = np.zeros(old.size)
        labels[self.modes] = 1 + np.arange(len(self.modes))
        labels = basis.adopt(labels, old)
        modes = np.flatnonzero(labels)
        if not np.array_equal(labels[modes], 1 + np.arange(len(self.modes))):
            return None
        return replace(self, waves=replace(self.waves, basis=basis), modes=modes)


class CoarseMap:
    """The maps between fields and the coarse functions B_i(z) · mode(c t + share · z, y).

    In the wake of a fast front a mode oscillates in z with its wavenumber across the interface.
    With a share of that divided out, what is left is smooth, and B-splines B_i on knots several
    grid steps apart resolve it. Both ways are collective.
    """

    def __init__(self, operator: Linearised, layout: CoarseLayout) -> None:
        frame, part = operator.frame, operator.partition
        self.layout, self.z, self._dz = layout, frame.grid.z[part.rows], frame.grid.dz
        self.splines = splines = Splines(part, frame.grid, layout.knots)
        self.pairs = Pairs(layout.waves, layout.modes)
        self.carriers = layout.share * layout.waves.across[layout.modes]
        angle = np.multiply.outer(self.z, self.carriers)[:, None]
        self._cos, self._sin = np.cos(angle), np.sin(angle)
        self._shape, self._kernel = (len(self.z), frame.linear.components, frame.basis.size), None
        if library.available():
            tables = layout.modes, self.pairs.partner, splines.last, splines.at_nodes
            self._kernel = CoarseSpace(self._shape, *tables, self._cos, self._sin)

    def restricted(self, r: NDArray) -> NDArray:
        """The integral of a field against each function, with axes (spline, component, mode)."""
        if self._kernel:
            return self.splines.near.collect(self._dz * self._kernel.restricted(r))
        low = r.take(self.layout.modes, axis=-1)
        turned = low * self._cos - low.take(self.pairs.partner, axis=-1) * self._sin
        return self.splines.project(turned)

    def prolonged(self, coefficients: NDArray) -> NDArray:
        if self._kernel:
            return self._kernel.prolonged(self.splines.near.fetch(coefficients))
        low, out = self.splines.evaluate(coefficients), np.zeros(self._shape)
        turned = low * self._cos + low.take(self.pairs.partner, axis=-1) * self._sin
        out[..., self.layout.modes] = turned
        return out

"""The leading edge of a front that invades an unstable state.

Ahead of the interface the front is a small wave exp(ν z + i Ω t), where Ω = c q − ω is the
frequency of the pattern's leading wave, and λ(ν) + c ν = i Ω. Two roots ν decay there. A *pushed*
front has only the steeper one. A *pulled* front has the speed and the frequency at which the two
are a double root, and its edge is (a z + b) exp(ν z).

A boundary at which the core vanishes would single out the steeper root too, but only slowly as the
two approach, and would slow a pulled front by 1/L². So beyond the boundary at z = L the field is
the edge itself, with ν, b and a among the unknowns. Their conditions are the dispersion relation,
that the core meets the edge at the boundary, and for a pulled front dλ/dν = −c.

An error far ahead grows on its way to the interface. So the residual is weighted by exp(η z), with
the η of the linear spreading, under which every wave decays.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from hexhpc.grid.partition import total
from hexhpc.grid.space import Space
from hexhpc.problems.fronts.absorber import ABSORBER
from hexhpc.problems.fronts.leading_waves import LeadingWaves
from hexhpc.solvers.problem import Condition, State

#: The scalar by which stripes ahead are displaced in x from the pattern behind.
OFFSET = "ahead.offset"
#: The scalars that hold the weight's η, the edge's own, and the L of a first grid.
WEIGHT, DECAY, LENGTH = "edge.weight", "edge.decay", "edge.length"
#: That which holds where the edge starts: ahead of z = 0 if stripes run before hexagons.
START = "edge.start"
#: That which holds how far the pattern lags behind a quench's step, or behind a leading pulse.
LAG = "step.lag"
_WAVENUMBER = "edge.wavenumber"
#: The core meets the edge over this length, so that the coarse level of the preconditioner sees it.
_MATCHED_LENGTH = 3.0
#: Of the central difference for dv/dν, over η. A shorter one magnifies rounding.
_STEP = 0.01


def weight(values: Mapping[str, float], z: NDArray) -> NDArray:
    """exp(η s), shaped to multiply a field, where s is the unstable stretch up to z.

    That of a quenched front ends at its step, z = 0, and that of a pushed one at any absorbing
    layer. With no unstable state the weight is one.
    """
    if START in values:
        stretch = np.maximum(np.minimum(z, values.get(ABSORBER, np.inf)) - values[START], 0)
    else:
        lag = values.get(LAG)
        stretch = np.maximum(z, 0) if lag is None else np.clip(z + lag, 0, lag)
    return np.exp(values.get(WEIGHT, 0.0) * stretch)[:, None, None]


@dataclass(frozen=True)
class Pushed:
    """The edge b v exp(ν (z − L)) over the weight at L, where v is the wave's shape.

    On stripes that resonate with the wave, it is `real`: Im ν and the phase of b are then known.
    """

    real: bool = False

    regime: ClassVar[str] = "pushed"
    amplitudes: ClassVar[tuple[str, ...]] = ("edge.b",)

    @property
    def unknowns(self) -> tuple[str, ...]:
        return (*(DECAY, _WAVENUMBER)[: len(self._units)], *self.coefficients)

    @property
    def _units(self) -> tuple[complex, ...]:
        return (1,) if self.real else (1, 1j)

    @property
    def coefficients(self) -> list[str]:
        """The scalars that hold the amplitudes."""
        parts = ("real", "imag")[: len(self._units)]
        return [f"{name}.{part}" for name in self.amplitudes for part in parts]

    def amplitude(self, values: Mapping[str, float], name: str) -> complex:
        return complex(values[f"{name}.real"], values.get(f"{name}.imag", 0.0))

    def exponent(self, leading: LeadingWaves, values: Mapping[str, float]) -> complex:
        """Return the complex exponent ν of the edge."""
        return complex(-values[DECAY], leading.across if self.real else values[_WAVENUMBER])

    def scalars(self, nu: complex, rate: float) -> dict[str, float]:
        """The scalars of an edge with this ν and this `rate` in its weight, but no amplitude."""
        own = {DECAY: -nu.real, _WAVENUMBER: nu.imag}
        return own | dict.fromkeys(self.coefficients, 0.0) | {WEIGHT: rate}

    def _wave(
        self, leading: LeadingWaves, values: Mapping[str, float], nu: complex
    ) -> tuple[complex, complex, NDArray]:
        """λ + c ν − i Ω, its derivative in ν, and v."""
        c = values["c"]
        wanted = 1j * leading.frequency(c) - c * nu
        rate, slope, shape = leading.dispersion.wave(nu, wanted, leading.in_cell)
        return rate - wanted, slope + c, shape

    def _equations(self, mismatch: complex, slope: complex) -> list[complex]:
        return [mismatch]

    def _shapes(
        self, leading: LeadingWaves, values: Mapping[str, float], x: NDArray
    ) -> list[NDArray]:
        """What each amplitude multiplies, without the exponential: (x, sideband, component)."""
        shape = self._wave(leading, values, self.exponent(leading, values))[2]
        return [np.multiply.outer(np.ones_like(x), _normalised(shape))]

    def fields(
        self, leading: LeadingWaves, values: Mapping[str, float], space: Space, z: NDArray
    ) -> NDArray:
        """The edge for each real coefficient, with axes (coefficient, z, component, mode)."""
        nu, boundary = self.exponent(leading, values), space.grid.zmax
        along = z + values.get(OFFSET, 0)
        envelope = np.exp(nu.real * (z - boundary)) / weight(values, np.array([boundary])).item()
        phase = nu.imag * (along if self.real else z - boundary)[:, None] + np.outer(
            along, leading.shifts
        )
        waves = (envelope[:, None] * np.exp(1j * phase))[..., None]
        return np.array(
            [
                leading.on_modes(unit * waves * shape, space.basis)
                for shape in self._shapes(leading, values, z - boundary)
                for unit in self._units
            ]
        )

    def field(
        self, leading: LeadingWaves, values: Mapping[str, float], space: Space, z: NDArray
    ) -> NDArray:
        """The edge at these z, on the modes of the core."""
        sizes = [values[name] for name in self.coefficients]
        return np.tensordot(sizes, self.fields(leading, values, space, z), 1)

    def fitted(
        self, leading: LeadingWaves, values: Mapping[str, float], space: Space, core: NDArray
    ) -> dict[str, float]:
        """The amplitudes that fit the edge best to this core at the boundary. Collective."""
        rows, scale = _matched(space, values)
        fields = scale * self.fields(leading, values, space, space.z[rows])
        parts = np.concatenate([fields, scale * core[None, rows]]).reshape(len(fields) + 1, -1)
        gram = total(space.comm, parts[:-1] @ parts.T)
        sizes = np.linalg.lstsq(gram[:, :-1], gram[:, -1], rcond=None)[0]
        return dict(zip(self.coefficients, sizes.tolist(), strict=True))

    def rounding(self, leading: LeadingWaves, values: Mapping[str, float]) -> float:
        """The rounding error of the weighted edge, in units of the machine's precision."""
        sizes = sum(abs(values[name]) for name in self.coefficients)
        return 5 * sizes * float(np.abs(leading.dispersion.matrix(0.0)).max())

    def conditions(
        self, space: Space, waves_at: Callable[[State], LeadingWaves], anchor: State
    ) -> list[Condition]:
        rows, scale = _matched(space, anchor.values)
        z = space.z[rows]
        tests = scale * self.fields(waves_at(anchor), anchor.values, space, z)
        tests = tests[: len(self._units)]
        tests *= scale / np.sqrt(total(space.comm, np.vdot(tests, tests)))

        def gap(test: NDArray, state: State) -> float:
            edge = self.field(waves_at(state), state.values, space, z)
            return float(total(space.comm, np.vdot(test, state.field[rows] - edge)))

        def gradient(test: NDArray, state: State) -> NDArray:
            row = np.zeros_like(state.field)
            row[rows] = test
            return row

        def relation(k: int, unit: complex, state: State) -> float:
            leading = waves_at(state)
            wave = self._wave(leading, state.values, self.exponent(leading, state.values))
            return float((self._equations(*wave[:2])[k] / unit).real)

        relations = [(k, unit) for k in range(len(self.amplitudes)) for unit in self._units]
        return [
            *(Condition(partial(gap, test), partial(gradient, test)) for test in tests),
            *(Condition(partial(relation, *which)) for which in relations),
        ]


@dataclass(frozen=True)
class Walled(Pushed):
    """A pushed front whose roots are so far apart that it needs only the weight, and no edge."""

    amplitudes = ()

    @property
    def unknowns(self) -> tuple[str, ...]:
        return ()

    def field(
        self, leading: LeadingWaves, values: Mapping[str, float], space: Space, z: NDArray
    ) -> NDArray:
        return np.zeros((len(z), space.components, space.basis.size))

    def fitted(self, *_: object) -> dict[str, float]:
        return {}

    def conditions(self, *_: object) -> list[Condition]:
        return []


@dataclass(frozen=True)
class Pulled(Pushed):
    """The edge of a pulled front, which adds a times the ν-derivative of v exp(ν (z − L))."""

    regime = "pulled"
    amplitudes = ("edge.b", "edge.a")

    def _equations(self, mismatch: complex, slope: complex) -> list[complex]:
        return [mismatch, slope]

    def _shapes(
        self, leading: LeadingWaves, values: Mapping[str, float], x: NDArray
    ) -> list[NDArray]:
        nu = self.exponent(leading, values)
        (own,), step = super()._shapes(leading, values, x), _STEP * values[WEIGHT]
        ahead, behind = (_normalised(self._wave(leading, values, nu + h)[2]) for h in (step, -step))
        return [own, x[:, None, None] * own + (ahead - behind) / (2 * step)]

    def node(self, values: Mapping[str, float], boundary: float) -> complex:
        """The z at which a z + b vanishes. It passes through infinity as the front turns pushed."""
        b, a = (self.amplitude(values, name) for name in self.amplitudes)
        return boundary - b / a


#: By the names that files have for them.
EDGES = {"pushed": Pushed, "walled": Walled, "pulled": Pulled}


def _normalised(shape: NDArray) -> NDArray:
    """Scale a wave so that a fixed mix of its components is one, which keeps it smooth in ν."""
    return shape / (shape.sum(axis=0) @ np.pi ** -np.arange(shape.shape[1]))


def _matched(space: Space, values: Mapping[str, float]) -> tuple[NDArray, NDArray]:
    """This rank's nodes at which the core meets the edge, and their weight."""
    rows = np.flatnonzero(space.z > space.grid.zmax - max(_MATCHED_LENGTH, 1.5 * space.grid.dz))
    return rows, weight(values, space.z[rows])

"""A nondimensional model, and the equation that it becomes once its parameters have values."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hexhpc.errors import InputError
from hexhpc.models.growth import at_crest, fastest_wave, leading_vector, wave_rates
from hexhpc.models.source.definition import BUILT_IN, Definition
from hexhpc.models.source.flat_state import about_flat_state
from hexhpc.models.source.parameters import Parameters
from hexhpc.models.terms.kernels import reach, unserved
from hexhpc.models.terms.network import SCALAR, Input
from hexhpc.models.terms.operators import (
    IDENTITY,
    INVERSION,
    MIRROR_IN_X,
    MIRROR_IN_Y,
    Kernel,
    Operator,
)
from hexhpc.models.terms.samples import (
    Periodic,
    nonlinear_rates,
    rates_of_jet,
    slopes_of_jet,
    smooth_fields,
)
from hexhpc.models.units import Units
from hexhpc.results.kinds.faces import NORMAL, face_axes

#: Where the fastest growth is first looked for: finely about the critical wavenumber, then far out.
WAVENUMBERS = np.concatenate([np.linspace(0, 3, 301), np.geomspace(3.05, 300, 60)])
_DIRECTIONS = np.arange(24) * np.pi / 24
#: A pattern on a scale that is so much finer than the critical one would fit no grid of ours.
_FURTHEST_PEAK = 6.0
#: Nor would one with a smaller wavenumber than this.
_LONGEST_PATTERN = 0.3
#: Short enough for its rate to stand well above rounding.
_LONG_WAVE = 1e-3
#: At which two equations are compared: from faint fields to ones that are larger than any pattern.
_SAMPLE_SIZES, _SAMPLE_WAVENUMBERS = (0.1, 1.0, 4.0, 16.0), (0.0, 0.3, 1.0, 2.0, 5.0)
#: A field whose square is lost beside a number of size one, and even beside the field itself.
_TINY = 1e-20


@dataclass(frozen=True, eq=False)
class ScaledModel:
    """A definition, and the units in which all parameters, fields and wavenumbers are given.

    The parameter `quenched`, if there is one, steps to another value ahead: see `models.step`.
    The fields vary in the plane, unless the model is `in_space`.
    """

    definition: Definition
    units: Units
    quenched: str | None = None
    in_space: bool = False
    #: In space, whether its nonlinear terms have gradients or fluxes.
    has_vectors: bool = False

    @property
    def name(self) -> str:
        return self.definition.name

    @property
    def components(self) -> tuple[str, ...]:
        return self.definition.components

    @property
    def parameters(self) -> tuple[str, ...]:
        return tuple(self.definition.defaults)

    @property
    def control(self) -> str:
        """The parameter in which folds and snakes are sought."""
        if self.definition.control is None:
            raise InputError("this needs a model with a parameter that damps its patterns")
        return self.definition.control

    @property
    def damping(self) -> float:
        return self.units.damping

    def at(self, values: Mapping[str, float]) -> "Equation":
        """The equation at these parameter values; other names in `values` are ignored."""
        return _equation(self, self.arguments(values))

    def arguments(self, values: Mapping[str, float]) -> tuple[tuple[str, float], ...]:
        """Return the scalars on which the equation depends, with their names.

        Those are the parameters, and the normal of the interface if that makes a difference.
        """
        normal = NORMAL if self.in_space and not self.units.isotropic else ()
        names = *self.definition.defaults, *(name for name in normal if name in values)
        return tuple((name, values[name]) for name in names)

    def with_quench(self, parameter: str) -> "ScaledModel":
        """The model with a step in this parameter, whose value ahead is the scalar `quench`."""
        scales = {**self.units.parameters, "quench": self.units.of(parameter)}
        same = self.units.of(parameter) == self.units.of("quench")
        units = self.units if same else replace(self.units, parameters=scales)
        return replace(self, units=units, quenched=parameter)

    @property
    def step_scalars(self) -> tuple[str, ...]:
        """The scalars that describe a quench, besides the parameters."""
        return ("quench", "speed", "width") if self.quenched else ()

    def values_ahead(self, values: Mapping[str, float]) -> Mapping[str, float]:
        """The parameter values far ahead of any quench."""
        return {**values, self.quenched: values["quench"]} if self.quenched else values

    def ahead(self, values: Mapping[str, float]) -> "Equation":
        """The equation that holds far ahead."""
        return self.at(self.values_ahead(values))

    def say(self, values: Mapping[str, float], *names: str, style: str = ".7g") -> str:
        """Format some values for a message, in the user's units."""
        return ", ".join(f"{name} = {values[name] * self.units.of(name):{style}}" for name in names)

    def regular(self, wavenumbers: Mapping[str, float]) -> dict[str, float]:
        """Convert the wavenumbers of a regular pattern of wavenumber one to those of this model."""
        carrier, aspect = self.units.carrier, self.units.aspect
        return {k: carrier * (aspect if k == "ky" else 1) * x for k, x in wavenumbers.items()}

    def damped(self, more: bool = False) -> str:
        """Advice on the control parameter, such as "a smaller mu"."""
        if self.definition.control is None:
            return f"{'more' if more else 'less'} damping"
        return f"a {'larger' if more == (self.damping > 0) else 'smaller'} {self.control}"

    def description(self) -> dict[str, Any]:
        """What a result file says of its model."""
        definition = self.definition
        helpers = {name: helper.source for name, helper in definition.code.helpers.files.items()}
        return {
            "file": definition.file,
            "source": definition.code.stored_source,
            **({"helpers": helpers} if helpers else {}),
            **({"flat": dict(definition.chosen_flat)} if definition.chosen_flat else {}),
            "components": list(definition.components),
            "control": definition.control,
            **({"dimensions": 3} if self.in_space else {}),
            "units": {
                k: list(v) if isinstance(v, tuple) else v for k, v in asdict(self.units).items()
            },
        }


@lru_cache(maxsize=64)
def _equation(model: ScaledModel, arguments: tuple[tuple[str, float], ...]) -> "Equation":
    return Equation(model, dict(arguments))


SWIFT_HOHENBERG = ScaledModel(BUILT_IN, Units((1.0,)))


class Equation:
    """A model at fixed parameters, for the deviation u from its flat state:

        u_t = Σ A_abc ∂x^a ∂y^b ∂z^c u + convolutions(u) + terms(u).

    The first two are the linear part, so the nonlinear `terms` are at least quadratic. The
    front moves along x.
    """

    def __init__(self, model: ScaledModel, parameters: dict[str, float]) -> None:
        definition, units = model.definition, model.units
        self.model, self.components, self._parameters = model, len(model.components), parameters
        p = Parameters({k: float(parameters[k] * units.of(k)) for k in model.parameters})
        #: The flat state as the model gives it, which may be a rough guess.
        self.guess = definition.flat(p)
        face = face_axes(parameters) if model.in_space else None
        expansion = about_flat_state(definition, p, units, face)
        self.expansion, self.terms, self.symbol = expansion, expansion.terms, expansion.symbol
        #: In the user's units.
        self.flat = expansion.flat
        self.linear, self.convolutions = expansion.derivatives, expansion.convolutions
        if expansion.uses_axes and self.symmetries(units) != units.symmetries:
            raise definition.failure(
                "at these parameters the equation loses a symmetry that it had at the first ones"
            )

    def symmetries(self, assumed: Units) -> tuple[bool, bool, bool]:
        """Return those of the `assumed` symmetries that it has, as `Units.symmetries` does."""
        has = self.expansion.is_unchanged_by
        return (
            assumed.isotropic and self.has_both_mirrors and self.expansion.is_isotropic,
            assumed.mirror and has(MIRROR_IN_Y),
            assumed.moves or not has(INVERSION),
        )

    @cached_property
    def has_both_mirrors(self) -> bool:
        return all(map(self.expansion.is_unchanged_by, (MIRROR_IN_X, MIRROR_IN_Y)))

    @cached_property
    def flow(self) -> float:
        """The group velocity in x of the flat state's least damped waves, or of its longest."""
        if self.expansion.is_unchanged_by(INVERSION):
            return 0.0
        k = (not self.model.units.profile) + _LONG_WAVE * np.array([-1, 1])
        rates = self.wave_rates(k)
        # Where two rates are conjugate but for the flow, their mean shows that.
        leading = rates.real >= rates.real.max(axis=1, keepdims=True) - _LONG_WAVE
        before, after = np.mean(rates.imag, axis=1, where=leading)
        return float((before - after) / (2 * _LONG_WAVE))

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle only the model and the parameters, since the terms hold the user's functions."""
        return ScaledModel.at, (self.model, self._parameters)

    @property
    def conserved(self) -> NDArray:
        """Orthonormal columns w, such that the mean of w·u never changes."""
        return self.expansion.conserved

    @cached_property
    def diffusivity(self) -> float:
        """The largest D at which a long wave of a conserved quantity decays as exp(−D k² t)."""
        if not (count := self.conserved.shape[1]):
            return 0.0
        rates = np.linalg.eigvals(self.symbol(_LONG_WAVE))
        return float(-rates[np.argsort(np.abs(rates))[:count]].real.min() / _LONG_WAVE**2)

    @cached_property
    def kernels(self) -> list[Kernel]:
        linear = (k for form in self.convolutions for _, op in form for k in op.kernels)
        return list(dict.fromkeys([*linear, *self.terms.kernels]))

    def reach(self, tolerance: float) -> float:
        """The distance at which all its kernels have fallen to this share of their size."""
        return max((reach(Operator.convolution(k), tolerance) for k in self.kernels), default=0.0)

    def check_kernels(self) -> None:
        """Raise `ModelError` for a kernel that is not supported.

        The units have to be calibrated.
        """
        for trouble, place in self._unserved_kernels:
            raise self.model.definition.failure(trouble, place)

    @cached_property
    def _unserved_kernels(self) -> list[tuple[str, str]]:
        troubles = ((unserved(k, self.model.units.of("dx")), k.place) for k in self.kernels)
        return [(trouble, place) for trouble, place in troubles if trouble]

    @cached_property
    def is_exact_near_flat_state(self) -> bool:
        """Whether the nonlinear terms of a tiny field are free of the rounding of larger sums.

        They are, if halving such a field divides them by four or more, and leaves something.
        """
        u = _TINY * smooth_fields(self.components)
        whole, half = (np.abs(nonlinear_rates(self.terms, v)).max() for v in (u, u / 2))
        return bool(0 < 3.9 * half < whole < 1e3 * _TINY**2)

    @cached_property
    def is_function_of_jet(self) -> bool:
        """Whether the nonlinear terms depend only on the fields and their gradients."""
        return self.terms.is_function_of_jet and not self.kernels

    def is_symmetric(self, size: float, noise: float) -> bool:
        """Whether the nonlinearity is pointwise, and Jacobians symmetric up to this size of u."""
        if not self.is_function_of_jet:
            return False
        jet = np.zeros((self.components, 4, 3))
        jet[:, 0] = size * np.linspace(0.01, 0.3, 3 * self.components).reshape(3, -1).T
        linear = self.linear.matrices[*self.linear.powers.T]
        matrices = np.concatenate([linear, slopes_of_jet(self.terms, jet)[0].T])
        is_even = self.linear.is_unchanged_by(INVERSION)
        return is_even and np.allclose(matrices, matrices.swapaxes(1, 2), 1e-10, noise)

    @cached_property
    def variational(self) -> bool:
        """Whether the equation is u_t = −δE/δu, with E the mean of −u·Lu/2 − F(u)."""
        units = self.model.units
        alike = len(set(units.sizes)) == 1
        return alike and not self.terms.uses_gradient and self.is_symmetric(1.0, units.noise)

    @cached_property
    def mobility(self) -> Operator | None:
        """A multiple of the operator M, if the equation is seen to be u_t = −M δE/δu.

        M is one if it is `variational`, and −Δ for a phase-field crystal.
        """
        terms = self.terms
        if self.variational:
            return IDENTITY
        is_pointwise = terms.inputs == (Input(SCALAR, ((0, IDENTITY),)),) and not terms.uses_vectors
        if self.components > 1 or not is_pointwise or len(terms.rates[0]) != 1:
            return None
        ((_, operator),) = terms.rates[0]
        symbol = operator.symbol(WAVENUMBERS[1:][WAVENUMBERS[1:] < _FURTHEST_PEAK])
        is_even = self.expansion.is_unchanged_by(INVERSION)
        return operator if is_even and (symbol * symbol[0] > 0).all() else None

    def samples(self) -> list[NDArray]:
        """Return sample values that identify the equation, in groups that are each of one scale."""
        fields = smooth_fields(self.components, 2)
        nonlinear = (nonlinear_rates(self.terms, size * fields) for size in _SAMPLE_SIZES)
        linear = self.symbol(_SAMPLE_WAVENUMBERS)
        if not self.expansion.is_isotropic:
            turned = self.symbol(
                *np.multiply.outer([(1, 0.6, 0), (0, 0.8, 1)], _SAMPLE_WAVENUMBERS)
            )
            linear = np.concatenate([*turned.real, *turned.imag], axis=-1)
        return [
            self.flat / self.model.units.sizes,
            *linear.real,
            *(rates[..., ::8, ::8] for rates in nonlinear),
        ]

    def rates_on_torus(self, u: NDArray, waves: NDArray | None = None) -> NDArray:
        """Return the whole right-hand side, for a field such as `nonlinear_rates` takes."""
        torus = Periodic(u.shape[-2:], waves)
        linear = np.einsum(
            "yxij,j...yx->i...yx", self.symbol(*torus.wavevectors), torus.coefficients(u)
        )
        return torus.values(linear) + nonlinear_rates(self.terms, u, waves)

    def potential(self, u: NDArray) -> NDArray:
        """Return the potential F(u): the integral of the nonlinearity from the flat state to u."""
        nodes, weights = np.polynomial.legendre.leggauss(8)
        terms = (
            w / 2 * rates_of_jet(self.terms, (s + 1) / 2 * u[:, None])
            for s, w in zip(nodes, weights, strict=True)
        )
        return (sum(terms) * u).sum(axis=0)

    def wave_rates(self, k: ArrayLike, of_all: bool = False, along: ArrayLike = 0.0) -> NDArray:
        """The complex growth rates of the waves (k, along) on the flat state, on a last axis.

        Unless they are wanted `of_all`, those of passive components are replaced by −∞.
        """
        return wave_rates(self.symbol(k, along), () if of_all else self.model.units.passive)

    def growth_rate(self, k: ArrayLike, of_all: bool = False, along: ArrayLike = 0.0) -> NDArray:
        """The largest real part of the `wave_rates`."""
        return self.wave_rates(k, of_all, along).real.max(axis=-1)

    @property
    def directions(self) -> NDArray:
        """Angles from the x axis that sample all waves."""
        return np.zeros(1) if self.expansion.is_isotropic else _DIRECTIONS

    def peak(self, k: NDArray, of_all: bool = False) -> float:
        """Return the wavenumber in x of fastest growth, refined from the best of those in `k`."""
        return self._fastest(k, np.zeros(1), of_all)[0]

    def _fastest(self, k: NDArray, angles: NDArray, of_all: bool) -> tuple[float, float]:
        def growth(kx: NDArray, ky: NDArray) -> NDArray:
            return self.growth_rate(kx, of_all, ky)

        return fastest_wave(growth, k, angles, bool(self.conserved.size))

    def largest_growth(self, k: NDArray, of_all: bool = False) -> float:
        """Return the fastest growth in any direction, refined from the wavenumbers `k`."""
        return self._fastest(k, self.directions, of_all)[1]

    @cached_property
    def fastest_growth(self) -> float:
        """The largest growth rate of any small wave.

        The flat state is stable if it is not positive.
        """
        return self.largest_growth(WAVENUMBERS, True)

    @property
    def may_oscillate(self) -> bool:
        """Whether the critical wave decays, and a uniform change grows or rings for longer."""
        uniform, critical = self.wave_rates(0.0, True), self.growth_rate(1.0)
        least = np.where(uniform.imag, critical, self.model.units.noise)
        return bool(critical < 0 and (uniform.real > least).any())

    @cached_property
    def critical_wavenumber(self) -> float:
        """The wavenumber of the least damped wave. It is one where the units were measured."""
        return self.peak(WAVENUMBERS[WAVENUMBERS > _LONGEST_PATTERN])

    @cached_property
    def outermost_peak(self) -> float:
        """The largest wavenumber at which the growth rate has a peak; usually one."""
        k = WAVENUMBERS[WAVENUMBERS < _FURTHEST_PEAK]
        rises = np.diff(self.growth_rate(k)) > self.model.units.noise
        units = self.model.units
        usual = max(units.aspect, 1.0) * (units.detail if units.profile else 1.0)
        return float(k[1:-1][rises[:-1] & ~rises[1:]].max(initial=usual))

    @cached_property
    def critical_mode(self) -> NDArray:
        """The mix of components in the least damped wave of wavenumber one; its largest is 1."""
        mode = self._critical_vector(self.symbol(1.0))
        return mode / mode[np.argmax(np.abs(mode) > 0.999 * np.abs(mode).max())]

    @cached_property
    def critical_adjoint(self) -> NDArray:
        """The row that takes the critical mode's share out of a mix of components."""
        row = self._critical_vector(self.symbol(1.0).T)
        return row / (row @ self.critical_mode)

    def _critical_vector(self, matrix: NDArray) -> NDArray:
        if profile := self.model.units.profile:  # no small wave is like the pattern
            return at_crest(np.fft.rfft(np.reshape(profile, (self.components, -1)))[:, 1])
        return at_crest(leading_vector(matrix, self.model.units.passive))

"""A model in our units, and the equation that it becomes once its parameters have values."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property, lru_cache
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hexhpc.errors import InputError
from hexhpc.models.definition import BUILT_IN, Definition
from hexhpc.models.dual import Dual
from hexhpc.models.units import Units

#: Where the fastest growth is first looked for: finely about the critical wavenumber, then far out.
_WAVENUMBERS = np.concatenate([np.linspace(0, 3, 301), np.geomspace(3.05, 300, 60)])


@dataclass(frozen=True, eq=False)
class Model:
    """A definition, and the units in which all parameters, fields and wavenumbers are given."""

    definition: Definition
    units: Units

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
        return _equation(self, tuple(values[name] for name in self.definition.defaults))

    def say(self, values: Mapping[str, float], *names: str, style: str = ".7g") -> str:
        """Some values as the user knows them."""
        return ", ".join(f"{name} = {values[name] * self.units.of(name):{style}}" for name in names)

    def damped(self, more: bool = False) -> str:
        """Advice on the control parameter, such as "a smaller mu"."""
        if self.definition.control is None:
            return f"{'more' if more else 'less'} damping"
        return f"a {'larger' if more == (self.damping > 0) else 'smaller'} {self.control}"

    def description(self) -> dict[str, Any]:
        """What a result file says of its model."""
        definition = self.definition
        helpers = {name: helper.source for name, helper in definition.helpers.files.items()}
        return {
            "file": definition.file,
            "source": definition.source,
            **({"helpers": helpers} if helpers else {}),
            "components": list(definition.components),
            "control": definition.control,
            "units": asdict(self.units) | {"sizes": list(self.units.sizes)},
        }


@lru_cache(maxsize=64)
def _equation(model: Model, values: tuple[float, ...]) -> "Equation":
    return Equation(model, dict(zip(model.parameters, values, strict=True)))


SWIFT_HOHENBERG = Model(BUILT_IN, Units((1.0,)))


class Equation:
    """A model at fixed parameters, for the deviation from its flat state.

    The linear part takes in the slope of f at the flat state, so what is left of f is quadratic.
    Fields are arrays whose axis 1 is the component. A *jet* is the list [u], or [u, u_x, u_y]
    when the nonlinearity depends on the gradient.
    """

    def __init__(self, model: Model, parameters: dict[str, float]) -> None:
        definition, units = model.definition, model.units
        self.model, self.components = model, len(model.components)
        self._p = SimpleNamespace(**{k: float(v * units.of(k)) for k, v in parameters.items()})
        matrices, sizes = definition.matrices(self._p), np.array(units.sizes)
        #: In the user's units.
        self.flat = definition.flat(self._p)
        if definition.file is not None:  # the built-in equation is in this form as it stands
            self._settle(matrices[0])
            matrices[0] += self._slope
        scales = units.wavenumber ** (2 * np.arange(len(matrices))) / units.rate
        #: The matrices A_j, as an array (power of Δ, row, column).
        self.linear = matrices * scales[:, None, None] * sizes / sizes[:, None]

    def _settle(self, constant: NDArray) -> None:
        """Find f and its slope at the flat state, polishing one that is given to a few digits."""
        definition, given = self.model.definition, self.flat
        for _ in range(4):
            seeded = [Dual(np.full(2, value), {j: 1.0}) for j, value in enumerate(self.flat)]
            terms = [
                t if isinstance(t, Dual) else Dual(t, {})
                for t in definition.nonlinear([seeded], self._p)
            ]
            if any(np.asarray(term.value).dtype.kind not in "fi" for term in terms):
                raise definition.failure(
                    "nonlinear has the wrong shape: each term must be real, like a field"
                )
            self._offset = np.array([np.ravel(term.value)[0] for term in terms], float)
            self._slope = np.array(
                [[np.ravel(t.slopes.get(j, 0))[0] for j in range(len(terms))] for t in terms], float
            )
            rate, jacobian = constant @ self.flat + self._offset, constant + self._slope
            if not np.isfinite(rate + jacobian).all():
                raise definition.failure(
                    "nonlinear or its derivative is not finite at the flat state"
                )
            terms_size = (np.abs(constant) + np.abs(self._slope)) @ np.abs(self.flat)
            if (np.abs(rate) <= 4e-16 * terms_size).all():
                return
            if np.abs(rate).max() > 1e-6 * terms_size.max() + 1e-14:
                worst = int(np.argmax(np.abs(rate)))
                raise definition.failure(
                    f"the flat state {np.round(given, 8).tolist()} is not a solution: there "
                    f"{definition.components[worst]} changes at the rate {rate[worst]:.3g}"
                )
            self.flat = self.flat - np.linalg.lstsq(jacobian, rate, rcond=None)[0]
        self.flat = self.flat + np.linalg.lstsq(jacobian, rate, rcond=None)[0]

    def nonlinear(self, jet: Sequence[NDArray]) -> NDArray:
        """f at every point."""
        out = np.empty_like(jet[0])
        for i, value in enumerate(self.terms([list(part.swapaxes(0, 1)) for part in jet])):
            out[:, i] = value
        return out

    def slopes(self, jet: Sequence[NDArray]) -> NDArray:
        """∂f/∂jet, with axes (part of the jet, column of the Jacobian, *axes of a field)."""
        size = self.components
        seeded = [
            [Dual(part[:, j], {(k, j): 1.0}) for j in range(size)] for k, part in enumerate(jet)
        ]
        out = np.zeros((len(jet), size, *jet[0].shape))
        for i, value in enumerate(self.terms(seeded)):
            for (k, j), slope in value.slopes.items() if isinstance(value, Dual) else ():
                out[k, j, :, i] = slope
        return out

    def terms(self, jet: list[list[Any]]) -> Sequence[Any]:
        """f by component, from a jet of lists of arrays or of dual numbers."""
        definition, units = self.model.definition, self.model.units
        if definition.file is None:
            return definition.nonlinear(jet, self._p)
        u = [size * part for size, part in zip(units.sizes, jet[0], strict=True)]
        gradient = [
            [units.wavenumber * size * part for size, part in zip(units.sizes, d, strict=True)]
            for d in jet[1:]
        ]
        fields = [part + float(value) for part, value in zip(u, self.flat, strict=True)]
        out = []
        for i, term in enumerate(definition.nonlinear([fields, *gradient], self._p)):
            linear = (float(a) * part for a, part in zip(self._slope[i], u, strict=True) if a)
            out.append((term - sum(linear, float(self._offset[i]))) / (units.rate * units.sizes[i]))
        return out

    @cached_property
    def uses_gradient(self) -> bool:
        sample = np.linspace(0.01, 0.1, 9 * self.components).reshape(3, 3, -1)
        return bool(self.slopes(list(sample))[1:].any())

    @cached_property
    def variational(self) -> bool:
        """Whether the equation is the gradient flow of an energy."""
        sample = np.linspace(0.01, 0.3, 3 * self.components).reshape(3, -1)
        matrices = np.concatenate([self.linear, self.slopes([sample])[0].swapaxes(0, 1)])
        symmetric = np.allclose(matrices, matrices.swapaxes(1, 2), 1e-10, self.model.units.noise)
        return symmetric and not self.uses_gradient and len(set(self.model.units.sizes)) == 1

    def potential(self, u: NDArray) -> NDArray:
        """F(u), the integral of f from the flat state, by Gauss's rule along the straight way."""
        nodes, weights = np.polynomial.legendre.leggauss(8)
        terms = (
            w / 2 * self.nonlinear([(s + 1) / 2 * u]) for s, w in zip(nodes, weights, strict=True)
        )
        return (sum(terms) * u).sum(axis=1)

    def symbol(self, k2: NDArray) -> NDArray:
        """The linear part at squared wavenumbers k2, with two matrix axes appended."""
        powers = (-np.asarray(k2, float))[..., None] ** np.arange(len(self.linear))
        return np.tensordot(powers, self.linear, 1)

    def growth_rate(self, k: NDArray) -> NDArray:
        """The largest growth rate of a small wave of wavenumber k on the flat state."""
        symbol = self.symbol(np.square(k))
        if self.components == 1:
            return symbol[..., 0, 0]
        return np.linalg.eigvals(symbol).real.max(axis=-1)

    def peak(self, k: NDArray) -> float:
        """The wavenumber of fastest growth, searched for about the best of these."""
        for _ in range(5):
            best = int(np.argmax(self.growth_rate(k)))
            found, around = k[best], k[[max(best - 1, 0), min(best + 1, len(k) - 1)]]
            k = np.unique(np.append(np.linspace(*around, 40), found))
        return float(found)

    @cached_property
    def fastest_growth(self) -> float:
        """The flat state is stable if this is not positive."""
        return float(self.growth_rate(np.array(self.peak(_WAVENUMBERS))))

    @cached_property
    def critical_mode(self) -> NDArray:
        """The mix of components in the least damped wave of wavenumber one; its largest is 1."""
        rates, vectors = np.linalg.eig(self.symbol(np.array(1.0)))
        mode = vectors[:, np.argmax(rates.real)].real
        return mode / mode[np.argmax(np.abs(mode) > 0.999 * np.abs(mode).max())]

    @cached_property
    def critical_adjoint(self) -> NDArray:
        """The row that takes the critical mode's share out of a mix of components."""
        rates, vectors = np.linalg.eig(self.symbol(np.array(1.0)).T)
        row = vectors[:, np.argmax(rates.real)].real
        return row / (row @ self.critical_mode)

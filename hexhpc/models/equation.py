"""A model, and the equation that it becomes once its parameters have values."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hexhpc.models import swift_hohenberg
from hexhpc.models.dual import Dual


@dataclass(frozen=True, eq=False)
class Model:
    """u_t = Σ_j A_j Δ^j u + f(u, u_x, u_y), with named parameters (None where no default)."""

    name: str
    components: tuple[str, ...]
    defaults: Mapping[str, float | None]
    linear: Callable[..., Any]
    nonlinear: Callable[..., Any]
    #: The parameter in which folds and snakes are sought, and the way (±1) that damps patterns.
    control: str = "mu"
    damping: float = 1.0

    def at(self, values: Mapping[str, float]) -> "Equation":
        """The equation at these parameter values; other names in `values` are ignored."""
        return _equation(self, tuple(values[name] for name in self.defaults))


@lru_cache(maxsize=64)
def _equation(model: Model, values: tuple[float, ...]) -> "Equation":
    return Equation(model, dict(zip(model.defaults, values, strict=True)))


SWIFT_HOHENBERG = Model(
    swift_hohenberg.name,
    tuple(swift_hohenberg.components),
    swift_hohenberg.parameters,
    swift_hohenberg.linear,
    swift_hohenberg.nonlinear,
)


class Equation:
    """A model at fixed parameters, with the flat state at zero.

    Fields are arrays whose axis 1 is the component. A *jet* is the list [u], or [u, u_x, u_y]
    when the nonlinearity depends on the gradient.
    """

    def __init__(self, model: Model, parameters: dict[str, float]) -> None:
        self.model = model
        self.components = size = len(model.components)
        self._p = SimpleNamespace(**parameters)
        #: The matrices A_j, as an array (power of Δ, row, column).
        self.linear = np.array(model.linear(self._p), float).reshape(-1, size, size)

    def nonlinear(self, jet: Sequence[NDArray]) -> NDArray:
        """f at every point."""
        out = np.empty_like(jet[0])
        for i, value in enumerate(self._call([list(part.swapaxes(0, 1)) for part in jet])):
            out[:, i] = value
        return out

    def slopes(self, jet: Sequence[NDArray]) -> NDArray:
        """∂f/∂jet, with axes (part of the jet, column of the Jacobian, *axes of a field)."""
        size = self.components
        seeded = [
            [Dual(part[:, j], {(k, j): 1.0}) for j in range(size)] for k, part in enumerate(jet)
        ]
        out = np.zeros((len(jet), size, *jet[0].shape))
        for i, value in enumerate(self._call(seeded)):
            for (k, j), slope in value.slopes.items() if isinstance(value, Dual) else ():
                out[k, j, :, i] = slope
        return out

    def _call(self, jet: list[list[Any]]) -> Sequence[Any]:
        no_gradient = [[0.0] * self.components] * (3 - len(jet))
        return self.model.nonlinear(*jet, *no_gradient, self._p)

    @cached_property
    def uses_gradient(self) -> bool:
        sample = np.linspace(0.01, 0.1, 9 * self.components).reshape(3, 3, -1)
        return bool(self.slopes(list(sample))[1:].any())

    @cached_property
    def variational(self) -> bool:
        """Whether the equation is the gradient flow of an energy."""
        sample = np.linspace(0.01, 0.3, 3 * self.components).reshape(3, -1)
        matrices = np.concatenate([self.linear, self.slopes([sample])[0].swapaxes(0, 1)])
        return not self.uses_gradient and np.allclose(matrices, matrices.swapaxes(1, 2), atol=1e-13)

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
        return np.linalg.eigvals(self.symbol(np.square(k)) + self._reaction).real.max(axis=-1)

    @cached_property
    def fastest_growth(self) -> float:
        """The flat state is stable if this is not positive."""
        return float(self.growth_rate(np.linspace(0, 3, 301)).max())

    @cached_property
    def critical_mode(self) -> NDArray:
        """The mix of components in the least damped wave of wavenumber one; its largest is 1."""
        rates, vectors = np.linalg.eig(self.symbol(np.array(1.0)) + self._reaction)
        mode = vectors[:, np.argmax(rates.real)].real
        return mode / mode[np.argmax(np.abs(mode))]

    @cached_property
    def _reaction(self) -> NDArray:
        return self.slopes([np.zeros((1, self.components))])[0, :, 0].T

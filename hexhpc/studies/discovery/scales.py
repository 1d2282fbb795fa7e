"""The rates, sizes and wavenumbers that an equation suggests, before its pattern is known."""

import numpy as np
from numpy.typing import NDArray

from hexhpc.models.calibration import wavenumber_range
from hexhpc.models.equation import Equation
from hexhpc.models.terms.expansion import uniform_states
from hexhpc.models.terms.samples import Uniform

#: A field has gone if it is under this share of its seed, and so has a wave beside its mean.
GONE = 1e-2
#: The sizes among which that of a bump is sought.
_ANY_SIZE = np.geomspace(1e-6, 1e9, 91)


def steepest_edge(raw: Equation) -> float:
    """The largest wavenumber that grows on the flat state; a leading edge is about as steep."""
    k = wavenumber_range(raw, 0.02)
    return float(k[raw.growth_rate(k, True) > 0].max(initial=0.0))


def growth_of_uniform(raw: Equation, u: NDArray) -> float:
    return float(np.linalg.eigvals(raw.expansion.of_uniform_state(u)[1]).real.max())


def has_hopf(raw: Equation) -> bool:
    """Whether oscillations grow on some uniform state."""
    states = uniform_states(raw.expansion)
    rates = np.linalg.eigvals([raw.expansion.of_uniform_state(u - raw.flat)[1] for u in states])
    return bool(rates.imag[rates.real > 0].any())


def reaction_jacobians(raw: Equation, u: NDArray) -> NDArray:
    """The Jacobians of the reactions, at the flat state and at these (component, point)."""
    jacobians = [raw.expansion.of_uniform_state(point)[1] for point in (0 * u[:, 0], *u.T)]
    return np.nan_to_num(jacobians, posinf=0, neginf=0)


def reaction_rate(raw: Equation, u: NDArray) -> float:
    """The largest eigenvalue of the `reaction_jacobians`."""
    return float(np.abs(np.linalg.eigvals(reaction_jacobians(raw, u))).max())


def nonlinear_size(raw: Equation, way: NDArray) -> float | None:
    """The multiple of a uniform change from which on it matters nonlinearly, if it ever does."""
    u, own = np.outer(way, _ANY_SIZE), np.abs(raw.expansion.jacobian @ way).max()
    rates = np.nan_to_num(raw.terms.add_to(0 * u, Uniform(), u), posinf=0, neginf=0)
    shares = np.abs(rates).max(axis=0) / _ANY_SIZE
    if shares.max() <= GONE * own:
        return None
    # A nonlinearity that saturates may stay the smaller part.
    return float(_ANY_SIZE[np.argmax(shares >= min(own, shares.max() / 2))])


def sharpest_wave(raw: Equation, rate: float) -> float:
    """The wavenumber at which the least mobile component spreads at this rate."""
    k = wavenumber_range(raw, 0.1)
    damping = np.abs((raw.symbol(k) - raw.symbol(0.0)).real).max(axis=-1)
    return float(k[np.argmax(damping > rate, axis=0)].max())

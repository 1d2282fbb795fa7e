"""Checking that an equation is well-posed: that its shortest waves do not grow without bound."""

import numpy as np
from numpy.typing import NDArray

from hexhpc.models.equation import Equation
from hexhpc.models.terms.operators import Derivatives, laplacian_in

#: The wavenumbers, in any units, among which a kernel's transform is taken to change.
ANY_WAVENUMBER = np.geomspace(1e-9, 1e9, 181)


def wavenumber_range(raw: Equation, step: float) -> NDArray:
    """Return wavenumbers that cover every possible peak of the growth rate.

    `step` is their spacing in the logarithm.
    """
    # Derivatives of different orders can only balance at these wavenumbers, or between them.
    terms = zip(
        raw.linear.powers.sum(axis=1), raw.linear.matrices[*raw.linear.powers.T], strict=True
    )
    entries = [(order, np.log(np.abs(a[a != 0]))) for order, a in terms]
    balances = [
        np.subtract.outer(a, b).ravel() / (j - i) for i, a in entries for j, b in entries if j > i
    ]
    for kernel in raw.kernels:
        changes = np.abs(np.diff(kernel.transform(ANY_WAVENUMBER, 0 * ANY_WAVENUMBER)))
        balances.append(np.log(ANY_WAVENUMBER[1:][changes > 0.05 * changes.max()]))
    logs = np.concatenate([*balances, [] if any(map(len, balances)) else [0.0]])
    return np.exp(np.arange(logs.min() - 4, logs.max() + 4, step))


def well_posed_growth(raw: Equation, k: NDArray) -> NDArray:
    """The growth rate in x over a `wavenumber_range`, unless it rises without end either way."""
    angles = raw.directions
    growth = raw.growth_rate(np.outer(np.cos(angles), k), True, np.outer(np.sin(angles), k))
    # Rounding in a fast oscillation is no growth.
    least = 1e-13 * np.abs(raw.symbol(k[-1] * np.cos(angles), k[-1] * np.sin(angles))).max()
    rises = (growth[:, -1] > least) & (growth[:, -1] > 2 * growth[:, -100])
    if not rises.any():
        return growth[0]
    if place := _term_at_fault(raw, k[-1], angles[rises]):
        raise raw.model.definition.failure(
            "makes the equation ill-posed: ever shorter waves grow ever faster; check its sign",
            place,
        )
    raise raw.model.definition.failure(
        "the linear part is ill-posed: ever shorter waves grow ever faster; check the sign of "
        "the highest derivative"
    )


def _term_at_fault(raw: Equation, k: float, angles: NDArray) -> str:
    """Return the place of the derivative by which short waves grow in these directions.

    Its order is the highest without which they would not. Among the terms of that order it is the
    last that has a direction, if some directions are damped, or else the last.
    """
    waves = k * np.cos(angles), k * np.sin(angles)
    orders = np.indices(raw.linear.matrices.shape[:3]).sum(axis=0)[..., None, None]

    def growth(order: int) -> float:
        lower = Derivatives(raw.linear.matrices * (orders <= order))
        return float(np.linalg.eigvals(lower.symbol(*waves)).real.max())

    order = min(n for n in range(raw.linear.order + 1) if growth(n) > growth(raw.linear.order) / 2)
    terms = raw.expansion.places.get((False, order), [("", laplacian_in(2))])
    if len(angles) < len(raw.directions):
        terms = [term for term in terms if np.ptp(np.abs(term[1].symbol(*np.eye(2))))] or terms
    return terms[-1][0]


def check_short_waves(raw: Equation) -> None:
    """Refuse a component that neither diffuses nor damps short waves by its own reactions."""
    still = np.flatnonzero(~raw.linear.proper.matrices.any(axis=(0, 1, 2, 4)))
    if 0 < len(still) < raw.components:
        k = wavenumber_range(raw, 1.0)[-1]
        if raw.growth_rate(k, of_all=True) >= 0:
            names = ", ".join(raw.model.components[j] for j in still)
            raise raw.model.definition.failure(
                f"{names} does not diffuse, and its own reactions do not damp it. So however short "
                "a wave is, it is not damped, and the patterns have jumps: add a little diffusion"
            )

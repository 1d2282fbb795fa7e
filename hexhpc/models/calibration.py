"""Checking that a user's model can form hexagons, and measuring its units."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from hexhpc.errors import ModelError
from hexhpc.models.definition import Definition
from hexhpc.models.equation import Equation, Model
from hexhpc.models.units import Units

#: |f(u)/u| at the unit size. It is Swift-Hohenberg's at ν = 1.6, so that its rules for grids serve.
_UNIT_NONLINEARITY = 2.6


def calibrated(definition: Definition, values: Mapping[str, float]) -> Model:
    """The model with the units that it has at these values, which are in the user's units."""
    model = Model(definition, _own_units(definition))
    raw = model.at(values)
    k = _critical_wavenumber(raw)
    # The unit of rate makes the growth fall off as −4 (k − 1)²: a second difference, over 8.
    below, at, above = raw.growth_rate(k * np.array([0.999, 1, 1.001]))
    rate = _rounded((2 * at - below - above) / 8e-6, 3)
    model = Model(definition, replace(model.units, wavenumber=k, rate=rate))
    model = Model(definition, replace(model.units, sizes=_sizes(model.at(values))))
    _check_nonlinearity(model.at(values))
    slopes = {name: _sensitivity(model, values, name) for name in values}
    control = definition.control or next(
        (name for name, s in slopes.items() if abs(s[0]) > 0), None
    )
    if control and not slopes[control][0]:
        raise definition.failure(
            f"the control parameter {control} does not change the growth of waves"
        )
    scales = {}
    for name, (growth, overall) in slopes.items():
        # A change of one unit in any parameter changes the equation by about one unit.
        slope = abs(growth) if name == control else overall
        scale = 1 / slope if slope else abs(values[name]) or 1.0
        scales[name] = 2.0 ** round(np.log2(scale))
    units = replace(
        model.units,
        parameters=scales,
        damping=-float(np.sign(slopes[control][0])) if control else 1.0,
        noise=_rounded(max(model.units.noise, 30 * _rounding(model.at(values))), 1),
    )
    return Model(replace(definition, control=control), units)


def _own_units(definition: Definition) -> Units:
    """The user's. A parameter has its own unit, even if a wavenumber or a speed has its name."""
    ones = dict.fromkeys(definition.defaults, 1.0)
    return Units((1.0,) * len(definition.components), parameters=ones)


def linear_units(definition: Definition, values: Mapping[str, float]) -> Units:
    """Units in which every wave that grows, stationary or not, has a wavenumber of one or less.

    If none grows, the least damped one has that wavenumber.
    """
    units = _own_units(definition)
    raw = Model(definition, units).at(values)
    k = wavenumber_range(raw, 0.01)
    growth = _well_posed_growth(raw, k)
    if raw.growth_rate(np.array(peak := raw.peak(k))) > 0:
        peak = k[growth > 0].max(initial=peak)
    drop = float(raw.growth_rate(np.array(peak)) - raw.growth_rate(np.array(2 * peak)))
    damping = 1.0
    if name := definition.control:
        with suppress(ModelError):
            more = {**values, name: values[name] + 1e-6 * (abs(values[name]) or 1)}
            change = raw.model.at(more).growth_rate(np.array(peak)) - raw.growth_rate(
                np.array(peak)
            )
            damping = -1.0 if change > 0 else 1.0
    return replace(
        units, wavenumber=_rounded(peak, 3), rate=_rounded(abs(drop) / 9 or 1.0, 3), damping=damping
    )


def _well_posed_growth(raw: Equation, k: NDArray) -> NDArray:
    """The growth rate over a `wavenumber_range`, unless it rises without end."""
    growth = raw.growth_rate(k)
    if growth[-1] > 0 and growth[-1] > 2 * growth[-100]:
        raise raw.model.definition.failure(
            "the linear part is ill-posed: ever shorter waves grow ever faster; check the sign of "
            "the highest power of Δ"
        )
    return growth


def _rounded(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")


def wavenumber_range(raw: Equation, step: float) -> NDArray:
    """All at which the growth rate can have a peak, with this step in their logarithm."""
    # Terms in different powers of Δ can only balance at these wavenumbers, or between them.
    entries = [(j, np.log(np.abs(a[a != 0]))) for j, a in enumerate(raw.linear)]
    balances = [
        np.subtract.outer(a, b).ravel() / (2 * (j - i))
        for i, a in entries
        for j, b in entries[i + 1 :]
    ]
    logs = np.concatenate([*balances, [] if any(map(len, balances)) else [0.0]])
    return np.exp(np.arange(logs.min() - 4, logs.max() + 4, step))


def _critical_wavenumber(raw: Equation) -> float:
    """Where the growth rate has its highest peak away from zero, on a wave that stands still."""
    definition, k = raw.model.definition, wavenumber_range(raw, 0.01)
    growth = _well_posed_growth(raw, k)
    rises = growth[1:-1] - np.minimum.accumulate(growth)[1:-1] > 1e-9 * np.abs(growth[1:-1])
    peaks = 1 + np.flatnonzero(rises & (growth[1:-1] > growth[2:]) & (growth[1:-1] >= growth[:-2]))
    rates = np.linalg.eigvals(raw.symbol(k[peaks] ** 2))
    still = np.take_along_axis(rates, rates.real.argmax(axis=-1)[:, None], -1)[:, 0].imag == 0
    peaks = [
        p for p in peaks[still] if growth[p] - growth[p + 1 : p + 50].min() > 1e-6 * abs(growth[p])
    ]
    if not peaks:
        unstable = " (and the flat state is unstable)" * bool(growth.max() > 0)
        raise definition.failure(
            "there is no pattern-forming wavenumber: at these parameters the growth rate of "
            f"stationary waves has no peak at any k > 0{unstable}"
        )
    uniform = raw.linear[0] / np.maximum(np.abs(raw.linear[0]).max(axis=1, keepdims=True), 1e-300)
    if np.abs(np.linalg.eigvals(uniform)).min() < 1e-12:
        raise definition.failure(
            "a uniform change of the flat state is not damped, as under a conservation law, so "
            "the state behind a front is not determined"
        )
    best = max(peaks, key=growth.__getitem__)
    found = raw.peak(k[best - 1 : best + 2])
    for _ in range(2):  # a peak's values place it only to the square root of their rounding
        a, b, c, d, e = raw.growth_rate(found * (1 + 1e-3 * np.arange(-2, 3)))
        found *= 1 - 1e-3 * (8 * (d - b) - (e - a)) / 12 / (b - 2 * c + d)
    return _rounded(found, 8)


def _wave(equation: Equation, size: float) -> list[NDArray]:
    """The jet of a critical wave at a few points."""
    phase, mode = np.linspace(0, np.pi, 5)[:, None], size * equation.critical_mode
    return [np.cos(phase) * mode, -np.sin(phase) * mode, 0 * phase * mode]


def _sizes(equation: Equation) -> tuple[float, ...]:
    """The critical wave that is large enough for the nonlinearity to dominate, by component."""
    adjoint, mode = equation.critical_adjoint, equation.critical_mode
    least = max(1e-6 * np.abs(equation.flat * mode).max(), 1e-12)
    for size in least * 1.1 ** np.arange(600):
        jet = _wave(equation, size)
        _check_terms(equation, jet)
        f = equation.nonlinear(jet)
        if not np.abs(f @ adjoint).max() < _UNIT_NONLINEARITY * size:
            break
    else:
        # A nonlinearity that saturates is as strong as it gets where it stops being quadratic.
        sizes = least * 1.1 ** np.arange(600)
        shares = [np.abs(equation.nonlinear(_wave(equation, s)) @ adjoint).max() / s for s in sizes]
        if max(shares) < 1e-6:
            raise equation.model.definition.failure(
                "the equation is linear, so no pattern saturates"
            )
        size = sizes[np.argmax(np.array(shares) > max(shares) / 2)]
    if equation.components > 1 and _symmetric(equation, size):
        return (_rounded(size, 2),) * equation.components  # or the energy would lose its form
    # A component that the wave leaves alone is driven by the nonlinearity.
    f = np.nan_to_num(equation.nonlinear(_wave(equation, size / 2)))
    driven = np.abs(np.linalg.lstsq(equation.symbol(np.array(3.0)), f.T, rcond=None)[0]).max(axis=1)
    return tuple(_rounded(s, 2) or 1.0 for s in np.maximum(size * np.abs(mode), driven))


def _symmetric(equation: Equation, size: float) -> bool:
    sample = size * np.linspace(0.01, 0.3, 3 * equation.components).reshape(3, -1)
    matrices = np.concatenate([equation.linear, equation.slopes([sample])[0].swapaxes(0, 1)])
    return np.allclose(matrices, matrices.swapaxes(1, 2), 1e-10, 1e-13)


def _check_terms(equation: Equation, jet: list[NDArray]) -> None:
    definition = equation.model.definition
    try:
        terms = [np.asarray(t) for t in equation.terms([list(part.T) for part in jet])]
    except (TypeError, ValueError) as error:
        if isinstance(error, ModelError):
            raise
        terms = [np.array(None)]
    if any(t.shape not in ((), jet[0].shape[:1]) or t.dtype.kind not in "fi" for t in terms):
        raise definition.failure(
            "nonlinear has the wrong shape: each term must be real, like a field"
        )


def _check_nonlinearity(equation: Equation) -> None:
    """It has to be pointwise, differentiable by us, and the same in every direction."""
    definition, rng = equation.model.definition, np.random.default_rng(0)
    jet, change = 0.1 * rng.uniform(-1, 1, (2, 3, 7, equation.components))
    f = equation.nonlinear(list(jet))
    if not np.isfinite(f).all():
        raise definition.failure("nonlinear is not finite near the flat state")
    slack = 1e-7 * np.abs(f).max() + 1e3 * _rounding(equation)
    alone = np.concatenate([equation.nonlinear(list(jet[:, k : k + 1])) for k in range(7)])
    ahead, behind = (equation.nonlinear(list(jet + h * change)) for h in (1e-3, -1e-3))
    exact = np.einsum("kjpi,kpj->pi", equation.slopes(list(jet)), change)
    if (
        np.abs(alone - f).max() > slack
        or np.abs((ahead - behind) / 2e-3 - exact).max() > 1e3 * slack
    ):
        raise definition.failure(
            "nonlinear must be a smooth function of the fields at each point alone"
        )
    u, ux, uy = jet
    for turned in [u, ux, -uy], [u, 0.6 * ux + 0.8 * uy, 0.6 * uy - 0.8 * ux]:
        if np.abs(equation.nonlinear(turned) - f).max() > slack:
            raise definition.failure(
                "nonlinear is not isotropic: gradients may enter only through their dot products"
            )


def _rounding(equation: Equation) -> float:
    """The rounding error of the right-hand side, seen in high differences over tiny steps."""
    mode = equation.critical_mode
    u = (0.1 + 1e-7 * np.arange(24))[:, None] * mode
    scatter = np.abs(np.diff(equation.nonlinear([u]), 3, axis=0)).max() / 4
    return float(scatter + 1e-16 * np.abs(equation.linear).max())


def _sensitivity(model: Model, values: Mapping[str, float], name: str) -> tuple[float, float]:
    """The derivative in a parameter of the critical wave's growth, and the size of its others."""
    here = model.at(values)
    jet, adjoint = _wave(here, 0.5), here.critical_adjoint

    def probe(equation: Equation) -> NDArray:
        growth = equation.growth_rate(np.array([1.0, 0.8, 1.2]))
        return np.append(growth, equation.nonlinear(jet) @ adjoint)

    before, floor = probe(here), 1e4 * (_rounding(here) + 1e-15)
    # The value may be zero, or far under the parameter's scale, so the step grows until it shows.
    for step in (abs(values[name]) * 1e-5 or 1e-16) * 10.0 ** np.arange(25):
        for signed in step, -step:
            with suppress(ModelError):
                change = np.nan_to_num(
                    probe(model.at({**values, name: values[name] + signed})) - before
                )
                if (largest := np.abs(change).max()) > max(1e-6, 100 * floor):
                    growth = change[0] * (abs(change[0]) > 1e-2 * largest)
                    return float(growth / signed), float(largest / step)
        if values[name] and step > abs(values[name]) > 1e-3:
            break
    return 0.0, 0.0

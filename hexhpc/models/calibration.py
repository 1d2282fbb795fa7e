"""Checking that a user's model can form patterns, and measuring its units."""

from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np
import scipy
from numpy.typing import NDArray

from hexhpc.errors import ModelError, NoCriticalWaveError
from hexhpc.models.equation import Equation, ScaledModel
from hexhpc.models.growth import participation
from hexhpc.models.short_waves import (
    ANY_WAVENUMBER,
    check_short_waves,
    wavenumber_range,
    well_posed_growth,
)
from hexhpc.models.source.definition import HEADING, Definition
from hexhpc.models.terms.samples import nonlinear_rates
from hexhpc.models.units import Units

#: |f(u)/u| at the unit size. It is Swift-Hohenberg's at ν = 1.6, so that its rules for grids serve.
_UNIT_NONLINEARITY = 2.6
#: A component with less than this share in the critical wave takes no part in it.
_PASSIVE = 1e-3
#: On one wavelength: enough for the harmonics of a cubic term.
_POINTS = 8
#: The unit of a heading, in degrees: the power of two that is nearest to a radian.
UNIT_OF_HEADING = 64.0
#: In its unit: a change of a parameter after which no symmetry holds by chance.
_NUDGE = 0.0137
#: The wavenumber at which the damping along the interface is compared with that across it, and the
#: bounds on the ratio of the two wavenumbers.
_DAMPED_WAVE, _ASPECTS = 3.0, (0.2, 5.0)


def calibrated(definition: Definition, values: Mapping[str, float]) -> ScaledModel:
    """The model with the units of its critical wave at these values, which are the user's own."""
    model = unscaled(definition, values)
    model = ScaledModel(
        definition, replace(model.units, passive=_passive_components(model.at(values)))
    )
    raw = model.at(values)
    k = critical_wavenumber(raw)
    # The unit of rate makes the growth fall off as −4 (k − 1)²: a second difference, over 8.
    below, at, above = raw.growth_rate(k * np.array([0.999, 1, 1.001]))
    rate = rounded((2 * at - below - above) / 8e-6, 3)
    model = ScaledModel(definition, replace(model.units, wavenumber=k, rate=rate))
    raw = model.at(values)
    leading = int(np.argmax(np.abs(raw.critical_mode * raw.critical_adjoint)))
    model = ScaledModel(definition, replace(model.units, sizes=_sizes(raw), leading=leading))
    return completed(model, values)


def unscaled(definition: Definition, values: Mapping[str, float]) -> ScaledModel:
    """Return the model in the user's own units, or refuse it if it is ill-posed."""
    model = ScaledModel(definition, _own_units(definition))
    raw = model.at(values)
    check_short_waves(raw)
    well_posed_growth(raw, wavenumber_range(raw, 0.01))
    return model


def with_symmetries(
    model: ScaledModel, values: Mapping[str, float], varied: Collection[str] = ()
) -> ScaledModel:
    """Return the model with the symmetries that hold at these nondimensional values.

    They also have to hold while the parameters `varied` change, and to be among the model's own.
    """
    units = model.units
    unrestricted = replace(model, units=units.assuming())
    equations = [unrestricted.at(values)]
    for name in (name for name in varied if name in model.parameters):
        for nudge in _NUDGE, -_NUDGE:
            with suppress(ModelError):
                equations.append(unrestricted.at({**values, name: values[name] + nudge}))
    for equation in equations:
        units = units.assuming(*equation.symmetries(units))
    if model.in_space:
        model = replace(model, has_vectors=any(one.terms.uses_vectors for one in equations))
    return model if units == model.units else replace(model, units=units)


def completed(model: ScaledModel, values: Mapping[str, float]) -> ScaledModel:
    """Add the control, the units of the parameters and the symmetries to a model's scales."""
    definition = model.definition
    _check_terms(model.at(values))
    slopes = {name: _sensitivity(model, values, name) for name in values}
    if definition.has_heading:
        slopes[HEADING] = 0.0, 1 / UNIT_OF_HEADING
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
        noise=rounded(max(model.units.noise, 30 * _rounding(model.at(values))), 1),
        aspect=_aspect(model.at(values)),
    )
    units = units.assuming(isotropic=True, mirror=True, moves=units.oscillates)
    found = ScaledModel(replace(definition, control=control), units)
    return with_symmetries(found, units.inward(values))


def _aspect(equation: Equation) -> float:
    """Return the factor on k_y at which short waves are as damped as they are along x."""

    def excess(aspect: float) -> float:
        across, along = equation.symbol(*_DAMPED_WAVE * np.diag([1, aspect]))
        return float(np.trace(along - across).real)

    if equation.expansion.is_isotropic or excess(_ASPECTS[0]) * excess(_ASPECTS[1]) >= 0:
        return 1.0
    return rounded(scipy.optimize.brentq(excess, *_ASPECTS), 8)


def _own_units(definition: Definition) -> Units:
    """Return the user's own units, in which nothing is rescaled."""
    ones = dict.fromkeys(definition.defaults, 1.0)
    return replace(Units.unmeasured(len(definition.components)), parameters=ones)


def linear_units(definition: Definition, values: Mapping[str, float]) -> Units:
    """Units in which every wave that grows, stationary or not, has a wavenumber of one or less.

    If none grows, the least damped one has that wavenumber.
    """
    units = _own_units(definition)
    raw = ScaledModel(definition, units).at(values)
    k = wavenumber_range(raw, 0.01)
    growth = well_posed_growth(raw, k)
    if raw.growth_rate(np.array(peak := raw.peak(k))) > 0:
        # With convolutions alone the shortest waves may grow too: then it is the faster half.
        least = (growth.max() + growth[-1]) / 2 if growth[-1] > 0 else 0.0
        peak = k[growth > least].max(initial=peak)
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
        units, wavenumber=rounded(peak, 3), rate=rounded(abs(drop) / 9 or 1.0, 3), damping=damping
    )


def rounded(value: float, digits: int) -> float:
    """Return a measured unit to so many digits, on which processors agree."""
    return float(f"{value:.{digits}g}")


def _peaks(raw: Equation, rates: NDArray) -> list[int]:
    """The places of the peaks in the growth of stationary waves, given their complex `rates`.

    If the linear part has a direction, it carries every wave along, and all peaks count.
    """
    growth, is_carried = rates.real, np.iscomplexobj(raw.symbol(ANY_WAVENUMBER))
    rises = growth[1:-1] - np.minimum.accumulate(growth)[1:-1] > 1e-9 * np.abs(growth[1:-1])
    peaks = 1 + np.flatnonzero(rises & (growth[1:-1] > growth[2:]) & (growth[1:-1] >= growth[:-2]))
    drops = (growth[p] - growth[p + 1 : p + 50].min() for p in peaks)
    return [
        p
        for p, drop in zip(peaks, drops, strict=True)
        if drop > 1e-6 * abs(growth[p]) and (is_carried or not rates[p].imag)
    ]


def _is_smooth(growth: NDArray, peak: int) -> bool:
    """Whether the curvature is about the same all round a peak, as it is not at a kink."""
    curvatures = -np.diff(growth[max(peak - 3, 0) : peak + 4], 2)
    return bool(curvatures.min() > curvatures.max() / 2)


def _passive_components(raw: Equation) -> tuple[int, ...]:
    """The components that have no share in the highest peak of any branch of growth rates.

    A branch is followed by its rank, which gives it a kink wherever it crosses the one above.
    """
    if raw.components == 1:
        return ()
    k = wavenumber_range(raw, 0.01)
    rates = np.linalg.eigvals(raw.symbol(k))
    rates = np.take_along_axis(rates, np.argsort(-rates.real), -1)
    found = [
        (growth[p], p)
        for rank, growth in enumerate(rates.real.T)
        for p in _peaks(raw, rates[:, rank])
        if not rank or _is_smooth(growth, p)
    ]
    if not found:
        return ()
    highest, place = max(found)
    there, shares = participation(raw.symbol(k[place]))
    return tuple(np.flatnonzero(shares[:, np.argmin(np.abs(there - highest))] < _PASSIVE).tolist())


def critical_wavenumber(raw: Equation) -> float:
    """Return the wavenumber of the highest peak in the growth rate of stationary waves."""
    definition, k = raw.model.definition, wavenumber_range(raw, 0.01)
    rates = raw.wave_rates(k)
    leading = np.take_along_axis(rates, rates.real.argmax(axis=-1)[:, None], -1)[:, 0]
    growth, peaks = leading.real, _peaks(raw, leading)
    if not peaks:
        unstable = " (and the flat state is unstable)" * bool(growth.max() > 0)
        raise NoCriticalWaveError(
            f"{definition.code.title}: there is no pattern-forming wavenumber: at these parameters "
            f"the growth rate of stationary waves has no peak at any k > 0{unstable}"
        )
    best = max(peaks, key=growth.__getitem__)
    found = raw.peak(k[best - 1 : best + 2])
    for _ in range(2):  # a peak's values place it only to the square root of their rounding
        a, b, c, d, e = raw.growth_rate(found * (1 + 1e-3 * np.arange(-2, 3)))
        found *= 1 - 1e-3 * (8 * (d - b) - (e - a)) / 12 / (b - 2 * c + d)
    return rounded(found, 8)


def _on_wave(
    equation: Equation, sizes: NDArray | float, mode: NDArray | None = None, driving: bool = False
) -> NDArray:
    """The nonlinear terms on critical waves of these sizes: (…, point, component).

    If they are `driving`, each wave comes with the response of the damped modes to those terms.
    """
    mode = equation.critical_mode if mode is None else mode
    wave = np.multiply.outer(sizes, np.cos(np.arange(_POINTS) * 2 * np.pi / _POINTS))
    u = np.multiply.outer(mode, wave)[..., None, :]
    rates = nonlinear_rates(equation.terms, u)
    if driving:
        with np.errstate(all="ignore"):
            rates = nonlinear_rates(equation.terms, u - np.tensordot(_response(equation), rates, 1))
    return np.moveaxis(rates[..., 0, :], 0, -1)


def _response(equation: Equation) -> NDArray:
    """The inverse of the linear part at the wavenumber √3, the first harmonic of hexagons."""
    return np.linalg.pinv(equation.symbol(3**0.5)).real


def _sizes(equation: Equation) -> tuple[float, ...]:
    """Return each component's amplitude in a critical wave so large that nonlinearity dominates."""
    adjoint, mode = equation.critical_adjoint, equation.critical_mode
    sizes = max(1e-6 * np.abs(equation.flat * mode).max(), 1e-12) * 1.1 ** np.arange(600)
    shares = np.abs(_on_wave(equation, sizes) @ adjoint).max(axis=1) / sizes
    strong = ~(shares < _UNIT_NONLINEARITY)
    if not strong.any():
        if shares.max() < 1e-6:
            raise equation.model.definition.failure(
                "the equation is linear, so no pattern saturates"
            )
        # A nonlinearity that saturates is as strong as it gets where it stops being quadratic.
        strong = shares > shares.max() / 2
    size = sizes[np.argmax(strong)]
    # The terms may act on the wave mainly by way of the harmonics that they drive.
    indirect = np.abs(_on_wave(equation, sizes, driving=True) @ adjoint).max(axis=1) / sizes
    if (early := ~(indirect < _UNIT_NONLINEARITY) & (sizes < size / 3)).any():
        size = sizes[np.argmax(early)]
    if equation.components > 1 and equation.is_symmetric(size, 1e-13):
        return (rounded(size, 2),) * equation.components  # or the energy would lose its form
    # A component that the wave leaves alone is driven by the nonlinearity.
    f = np.nan_to_num(_on_wave(equation, size / 2))
    driven = np.abs(_response(equation) @ f.T).max(axis=1)
    # Its mean may relax so slowly that it is far larger than its waves.
    means = np.abs(np.linalg.pinv(equation.symbol(0.0)) @ f.mean(axis=0))
    means[np.argmax(np.abs(mode * adjoint))] = 0  # but not in the one that carries the pattern
    largest = np.max([size * np.abs(mode), driven, means], axis=0)
    return tuple(rounded(s, 2) or 1.0 for s in largest)


def _check_terms(equation: Equation) -> None:
    definition = equation.model.definition
    # A pattern that was found by itself, far from the flat state, has a mean of its own.
    is_undetermined = equation.expansion.undamped.shape != equation.conserved.shape
    if is_undetermined and not equation.model.units.profile:
        raise definition.failure(
            "a uniform change of the flat state is not damped, and no conservation law holds it, "
            "so the state behind a front is not determined"
        )
    equation.check_kernels()


def _rounding(equation: Equation) -> float:
    """Estimate the rounding error of the rates, from high differences over tiny steps."""
    rates = _on_wave(equation, 0.1 + 1e-7 * np.arange(24))[:, 0]
    scatter = np.abs(np.diff(rates, 3, axis=0)).max() / 4
    return float(scatter + 1e-16 * np.abs(equation.linear.matrices).max())


def _on_profile(equation: Equation) -> NDArray:
    """The growth rate of the pattern's leading component, and then all the rates on the pattern."""
    units = equation.model.units
    u = np.reshape(units.profile, (equation.components, 1, -1))
    rates = equation.rates_on_torus(u, np.array([(0, 1), (units.carrier, 0)]))
    lead = u[units.leading]
    return np.append(
        np.vdot(lead, rates[units.leading]) / np.vdot(lead, lead), rates / np.abs(u).max()
    )


def _sensitivity(model: ScaledModel, values: Mapping[str, float], name: str) -> tuple[float, float]:
    """Return how a parameter changes the critical wave's growth, and the equation as a whole."""
    here = model.at(values)
    adjoint, mode = here.critical_adjoint, here.critical_mode

    def probe(equation: Equation) -> NDArray:
        if model.units.profile:
            return _on_profile(equation)
        growth = equation.growth_rate(np.array([1.0, 0.8, 1.2]))
        return np.append(growth, _on_wave(equation, 0.5, mode) @ adjoint)

    before, floor = probe(here), 1e4 * (_rounding(here) + 1e-15)
    # The value may be zero, or far under the parameter's scale, so the step grows until it shows.
    steps = abs(values[name]) * np.logspace(-5, 19, 25) if values[name] else np.logspace(-16, 8, 9)
    for step in steps:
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

"""The units and symmetries of a user's model, and the resolution that its patterns need."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from hexhpc.api.arguments.geometry.lattices import HEXAGONS
from hexhpc.errors import InputError, NoCriticalWaveError
from hexhpc.models.calibration import calibrated
from hexhpc.models.equation import ScaledModel
from hexhpc.models.source.definition import Definition
from hexhpc.models.units import USUAL_REACH, Units
from hexhpc.results.keys import parameter_key, parameter_name
from hexhpc.studies.cells.relaxation import upper_cell
from hexhpc.studies.discovery.search import discovered, oscillating
from hexhpc.studies.guesses.flat_state import near_onset

#: A wave is small if it is under this fraction of the largest.
_SMALL_WAVE = 2e-4


def measured(
    definition: Definition, values: Mapping[str, float], wants_stripes: bool = False
) -> tuple[str | None, Units]:
    """Return the control parameter and the units: those of the critical wave, if there is one.

    A user who `wants_stripes` in a medium that oscillates, and damps that wave, means wave trains.
    """
    try:
        model = calibrated(definition, values)
    except NoCriticalWaveError:
        model = discovered(definition, values)
        return model.definition.control, model.units
    here = model.units.inward(values)
    if (
        wants_stripes
        and model.at(here).may_oscillate
        and (trains := oscillating(definition, values))
    ):
        return trains.definition.control, trains.units
    # A front's pattern may be as sharp as that at onset, where it is larger than near its fold.
    places = [here, near_onset(model, here)] if model.definition.control else [here]
    detail = max(_detail(model, place) for k, place in enumerate(places) if not k or place != here)
    return model.definition.control, replace(model.units, detail=detail)


def _detail(model: ScaledModel, values: Mapping[str, float]) -> float:
    """Return how many times further the waves of its hexagons reach than Swift-Hohenberg's."""
    hexagons = HEXAGONS if model.units.mirror else HEXAGONS.without_mirror
    basis, regular = hexagons.basis(28, 48), model.regular(HEXAGONS.critical)
    if (cell := upper_cell(model, {**values, **regular}, hexagons, basis)) is None:
        return 1.0
    waves = np.abs(cell.coefficients).max(axis=0) * np.sqrt(basis.weight)
    k = np.sqrt(HEXAGONS.waves(basis, HEXAGONS.critical).squares)
    return round(float(np.clip(k[waves > _SMALL_WAVE * waves.max()].max() / USUAL_REACH, 1, 3)), 1)


def require(model: ScaledModel, what: str, isotropy: bool = True) -> None:
    """Refuse what is computed only for patterns that stand still, and that have both mirrors."""
    if model.units.moves:
        raise InputError(f"{what} is computed only for patterns that stand still, and these move")
    if not (model.units.isotropic if isotropy else model.units.mirror):
        lacking = "is isotropic" if isotropy else "has a mirror along the interface"
        raise InputError(f"{what} is computed only if the equation {lacking}")


def saved_unit(units: Units, key: str) -> float:
    """Return the saved unit of a parameter, whose key may have been another in the saved front."""
    name = parameter_name(key)
    return units.parameters.get(parameter_key(name, [name])) or units.of(name)

"""The rough cells with which simulations are seeded."""

from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from hexhpc.errors import NoSolutionError
from hexhpc.models.equation import ScaledModel
from hexhpc.patterns.oblique import ObliqueLattice
from hexhpc.patterns.pattern import Pattern
from hexhpc.problems.cell import Cell, CellProblem
from hexhpc.simulation.pulses import PulseStrip
from hexhpc.solvers.newton import NewtonError
from hexhpc.studies.cells.curve import CellCurve, first_basis
from hexhpc.studies.cells.existence import Bistability, cell_at
from hexhpc.studies.cells.relaxation import upper_cell

#: A cell whose waves differ by more than this share from those of a wake is another pattern.
_SAME_CELL = 0.25


def seed_cell(model: ScaledModel, values: Mapping[str, float], pattern: Pattern) -> Cell:
    """The pattern at this k_y and some likely k_x, or `NoSolutionError`."""
    kx, basis = pattern.likely_kx(model.at(values), values["ky"]), first_basis(model, pattern)
    try:
        return cell_at(model, {**values, "kx": kx}, pattern, basis, as_seed=True)
    except NoSolutionError:
        for factor in (1.2, 1.5, 0.8, 2.0) if model.units.profile else (0.95, 1.05):
            if cell := upper_cell(model, {**values, "kx": kx * factor}, pattern, basis, False):
                return cell
        raise


def seed_from(found: Bistability, values: Mapping[str, float]) -> Cell:
    """A seed from the pattern's branch, which is quicker than `seed_cell` where that is known."""
    problem = found.midway.problem
    kx = problem.pattern.likely_kx(problem.model.at(values), values["ky"])
    return found.cell({**values, "kx": kx})


def cell_in_wake(
    strip: PulseStrip, problem: CellProblem, values: Mapping[str, float]
) -> Cell | None:
    """The stripes that a simulation has laid, if Newton's method finds them from one of its pulses.

    Near the wavelength at which pulses split, relaxation from the model's profile may not.
    """
    (_, xi), basis = problem.basis.points.angles, problem.basis
    u = strip.around_pulse((xi - 2 * np.pi * (xi > np.pi)) / values["kx"])
    guess = problem.first_state(basis.coefficients(u), values)
    with suppress(NewtonError):
        state = CellCurve(problem).solve(guess)
        change, size = (np.linalg.norm(f[:, 1:]) for f in (state.field - guess.field, guess.field))
        if change < _SAME_CELL * size:
            return Cell(problem, problem.expand(state.field), state.values)
    return None


def turned_cell(
    model: ScaledModel, values: Mapping[str, float], pattern: ObliqueLattice, is_regular: bool
) -> Cell:
    """The lattice in the direction of these values, from its ⟨10⟩ cell; or `NoSolutionError`.

    Unless it is given wavenumbers across the interface, or `is_regular`, it is stretched to the
    critical one in that direction.
    """
    parameters, k = {name: values[name] for name in model.parameters}, pattern.direction(values).k
    lattice = pattern.ten if model.units.mirror else pattern.ten.without_mirror
    parameters |= dict.fromkeys(lattice.selected[1:], 0.0)
    ten = seed_cell(model, parameters | {"ky": k * lattice.critical["ky"]}, lattice)
    stretch = 1.0 if is_regular else ten.values["kx"] / pattern.ten.critical["kx"] / k
    across = {name: stretch * q for name, q in pattern.regular(values).items()}
    old = ten.problem.basis
    torus = pattern.basis(*old.shape)
    waves = old.plane_waves(ten.coefficients, torus.labels @ pattern.ten.generators[:, ::-1])
    problem = CellProblem(model, pattern, torus)
    state = problem.first_state(torus.from_plane_waves(waves), {**across, **values})
    rough = Cell(problem, problem.expand(state.field), state.values)
    with suppress(NewtonError):
        if (solved := rough.at_state(CellCurve(problem).solve(rough.state))).holds_pattern:
            return solved
    if across.keys() & values.keys():
        raise NoSolutionError(f"no {pattern} were found with these wavenumbers")
    return rough

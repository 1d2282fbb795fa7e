"""One cell of a pattern: its motion, energy and stability, or a special value of a parameter."""

import logging
from collections.abc import Mapping
from typing import Any

import numpy as np

from hexhpc.api.arguments import inputs
from hexhpc.api.arguments.call import collective
from hexhpc.api.arguments.geometry import faces
from hexhpc.api.arguments.geometry.lattices import HEXAGONS, named
from hexhpc.api.arguments.modelling import Choice
from hexhpc.api.arguments.scales import require
from hexhpc.errors import InputError
from hexhpc.models.equation import ScaledModel
from hexhpc.options.cells import CellOptions
from hexhpc.options.shared import WhichCell
from hexhpc.parallel.agreement import on_root
from hexhpc.parallel.mpi import Comm
from hexhpc.patterns.lattice import Lattice
from hexhpc.patterns.pattern import Pattern
from hexhpc.patterns.stripes import ObliqueStripes, Stripes
from hexhpc.presets import CRYSTALS
from hexhpc.problems.cell import Cell
from hexhpc.results.kinds.cells import BoundariesResult, CellResult, SelectionResult
from hexhpc.runs import storage
from hexhpc.runs.storage import R
from hexhpc.studies.cells import balloon
from hexhpc.studies.cells.boundaries import KINDS, boundary_rows
from hexhpc.studies.cells.curve import ROUGH, basis_for
from hexhpc.studies.cells.description import described
from hexhpc.studies.cells.existence import cell_at
from hexhpc.studies.cells.folds import distorted_cell, fold_of
from hexhpc.studies.cells.relaxation import sign_warnings
from hexhpc.studies.cells.selection import check_hamiltonian, selected_cell, selection_rows

log = logging.getLogger("hexhpc")

#: Of a table of bands.
_MOST_POINTS = 1000
#: In its unit: the least range of a parameter in a Busse balloon.
_LEAST_RANGE = 0.2


@collective(CellOptions)
def cell(options: CellOptions, comm: Comm) -> CellResult | SelectionResult | BoundariesResult:
    """Compute a pattern on its unit cell: 2π/kx × 2π/ky in the plane. Rank 0 does the work.

    The pattern stands still, or moves rigidly if the equation makes it.

    Returns:
        The cell; with `curve`, the selected cells; with `boundary` or `dispersion`, that table.

    Example:
        >>> hexhpc.cell(mu=0.15, nu=1.6, kx=0.5, ky=0.866).stable
        True
    """
    asked = sum(
        map(
            bool,
            (options.select, options.fold, options.maxwell, options.boundary, options.dispersion),
        )
    )
    lower = inputs.choice("branch", options.branch, ("upper", "lower")) == "lower"
    if asked + lower > 1 or ((options.perfect or options.curve) and not options.select):
        raise InputError(
            "give only one of select (which alone takes perfect and curve), fold, maxwell, "
            "boundary, dispersion and branch"
        )
    if not options.boundary and (options.vary is not None or options.to is not None):
        raise InputError("vary and to are for the Busse balloon: give boundary too")
    storage.check_output(comm, options.out)
    choice = Choice.of(comm, options)
    system, values = choice.fresh(
        solve_for_control=options.fold or options.maxwell or options.curve
    )
    given = None
    if system.in_space and (asked > options.fold or options.orientation is not None):
        raise InputError(f"the cell of {options.pattern} takes only k, and fold or branch")
    if options.orientation is not None:
        given = named(HEXAGONS.name, inputs.orientation(options.orientation))
    is_balloon = options.boundary is not None and (
        choice.wants_stripes or options.vary is not None or not system.units.has_both_mirrors
    )
    solves_both = options.maxwell or options.perfect or (options.boundary and not is_balloon)
    solved = ("kx", "ky") if solves_both else ("kx",) if options.select else ()
    values, pattern = with_wavenumbers(choice, system, values, options, given, solved)
    outward = system.units.outward
    if options.select or options.maxwell:
        if choice.wants_stripes:
            raise InputError("select and maxwell are for hexagons: drop the pattern")
        require(system, "a selected cell", isotropy=options.maxwell or options.perfect)
        check_hamiltonian(system, values)

    def finished(
        kind: type[R], facts: Mapping[str, Any], at: Mapping[str, float], **arrays: Any
    ) -> R:
        given = outward({name: at[name] for name in system.parameters if name in at})
        facts = outward(facts)
        if system.in_space:
            facts = {k: x for k, x in facts.items() if k not in pattern.critical}
            facts |= pattern.described(at, system.units)
        return storage.finished(comm, options.out, system, kind, facts, given, **arrays)

    if options.curve:
        rows = on_root(comm, lambda: selection_rows(system, values, pattern, options.perfect))
        held = {name: value for name, value in values.items() if name != system.control}
        facts: dict[str, Any] = {"orientation": pattern.options["orientation"]}
        facts |= {name: held[name] for name in ("kx", "ky") if name in held}
        facts |= {"control": system.control, "points": rows}
        return finished(SelectionResult, facts, held)
    if options.dispersion or is_balloon:
        table = on_root(comm, lambda: _bands(options, choice, system, values, pattern))
        return finished(BoundariesResult, {"pattern": pattern.name, **table}, values)
    if options.boundary:
        kind = inputs.choice("boundary", options.boundary, (*KINDS, "all"))
        rows = on_root(comm, lambda: boundary_rows(system, values, HEXAGONS, kind))
        return finished(BoundariesResult, {"boundaries": rows}, values)

    def find(reach: float) -> Cell:
        if options.select or options.maxwell:
            return selected_cell(
                system, values, pattern, reach, options.perfect or options.maxwell, options.maxwell
            )
        return distorted_cell(system, values, pattern, reach, lower)

    def work() -> tuple[dict[str, Any], dict[str, float], dict[str, Any]]:
        unknowns = (*solved, system.control) if options.fold or options.maxwell else solved
        found, facts = described(
            fold_of(system, values, pattern).on if options.fold else find, unknowns, options.fold
        )
        facts = {**pattern.lattice_options, **facts, "warnings": sign_warnings(found)}
        facts["drift"] = pattern.described_velocity(found.values, system.units)
        facts["error"] = pattern.described_errors(facts["error"])
        facts["mirrored"] = found.problem.basis.has_mirror
        return facts, dict(found.values), _series(found)

    facts, values, arrays = on_root(comm, work)
    for warning in facts["warnings"]:
        log.warning("%s", warning)
    return finished(CellResult, facts, values, **arrays)


def _bands(
    options: CellOptions,
    choice: Choice,
    model: ScaledModel,
    values: Mapping[str, float],
    pattern: Pattern,
) -> dict[str, Any]:
    """Return the dispersion relation or the Busse balloon, under its name."""
    count = inputs.count("points", options.points, 2)
    if count > _MOST_POINTS:
        raise InputError(f"points must be at most {_MOST_POINTS}, not {count}")

    def first() -> Cell:
        basis = basis_for(model, pattern, balloon.RANGE[0] * values["kx"], values["ky"], ROUGH)
        return cell_at(model, values, pattern, basis)

    if options.dispersion:
        return {"ky": values["ky"], "dispersion": balloon.dispersion_rows(first(), count)}
    kind = inputs.choice("boundary", options.boundary, (*balloon.KINDS, "all"))
    name = model.control if options.vary is None else choice.definition.key(options.vary)
    here = values[inputs.choice("vary", name, model.parameters)]
    ends = here + max(abs(here), _LEAST_RANGE) * np.array([-0.5, 0.5])
    if options.to is not None:
        ends = np.array([here, inputs.measure(model.units, name, options.to)])
    kinds = balloon.KINDS if kind == "all" else (kind,)
    rows = balloon.balloon_rows(first(), name, np.linspace(*ends, count).tolist(), kinds)
    return {"ky": values["ky"], "vary": name, "boundaries": rows}


def _series(found: Cell) -> dict[str, Any]:
    model, basis, cell = found.problem.model, found.problem.basis, found.coefficients
    if model.in_space:  # a reader is not to need the point group
        basis, cell = basis.without_symmetry, basis.without_symmetry.adopt(cell, basis)
    n, m, p = np.pad(basis.stored_labels, [(0, 0), (0, 3 - len(basis.shape))]).T.copy()
    n = m if found.problem.pattern.spreading_along(found.values) else n  # oblique stripes
    return {
        "components": list(model.components),
        "parameters": list(model.parameters),
        "n": n,
        "m": m,
        **({"p": p} if model.in_space else {}),
        "cell": cell * np.array(model.units.sizes)[:, None],
        "flat": model.at(found.values).flat,
    }


def nearest_hexagons(values: Mapping[str, float]) -> Lattice:
    """The orientation of hexagons that suits these wavenumbers, of which one may be missing."""
    return HEXAGONS if values.get("ky", 0.68) >= values.get("kx", 0.68) else HEXAGONS.transposed


def with_wavenumbers(
    choice: Choice,
    model: ScaledModel,
    values: Mapping[str, float],
    options: WhichCell,
    hexagons: Lattice | None = None,
    solved: tuple[str, ...] = (),
) -> tuple[dict[str, float], Pattern]:
    """Add k_x and k_y to the values, except any that is `solved` for; return the pattern too."""
    given, out = {"kx": options.kx, "ky": options.ky}, dict(values)
    pattern: Pattern
    names = HEXAGONS.name, Stripes.name, *CRYSTALS
    if (name := inputs.choice("pattern", options.pattern or HEXAGONS.name, names)) in CRYSTALS:
        if inputs.given(**given):
            raise InputError(f"{name} takes no kx or ky: give k")
        pattern = faces.crystal(name, model).undistorted
        return out | faces.lattice_wavenumber(choice.comm, model, out, pattern, options.k), pattern
    if options.k is not None:
        raise InputError("k is for a pattern in space: give kx and ky")
    if name == Stripes.name:
        if hexagons:
            raise InputError("stripes take no orientation: drop it")
        pattern = ObliqueStripes() if inputs.optional("ky", options.ky) else Stripes()
    else:
        known = {
            k: inputs.measure(model.units, k, v, True) for k, v in inputs.given(**given).items()
        }
        pattern = hexagons or nearest_hexagons(known)
    for name, value in given.items():
        if name not in solved:
            out[name] = choice.wavenumber(model, pattern, name, value)
        elif value is not None:
            raise InputError(f"{name} is solved for here, and cannot be given")
    pattern = pattern if model.units.mirror else pattern.without_mirror
    return out | dict.fromkeys(pattern.selected[1:], 0.0), pattern

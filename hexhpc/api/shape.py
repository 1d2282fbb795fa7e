"""The speed of a pattern in every direction, and the shape into which it grows."""

import logging
from collections.abc import Mapping
from typing import Any

import numpy as np

from hexhpc.api import pictures
from hexhpc.api.arguments import inputs
from hexhpc.api.arguments.call import collective
from hexhpc.api.arguments.geometry import faces
from hexhpc.api.arguments.geometry.direction import Angle
from hexhpc.api.arguments.geometry.lattices import HEXAGONS
from hexhpc.api.arguments.modelling import Choice
from hexhpc.api.arguments.scales import require
from hexhpc.errors import InputError, NoSolutionError
from hexhpc.models.equation import ScaledModel
from hexhpc.options.fronts import ShapeOptions
from hexhpc.parallel.agreement import broadcast, on_root
from hexhpc.parallel.mpi import Comm
from hexhpc.results.io.files import PathLike
from hexhpc.results.keys import by_name
from hexhpc.results.kinds.habit import triangle
from hexhpc.results.kinds.outline import DIRECTIONS, NORMALS, Outline, Sector, centre_of
from hexhpc.results.kinds.shape import ShapeResult
from hexhpc.results.kinds.simulations import PatchResult
from hexhpc.results.load import load, named
from hexhpc.runs import storage
from hexhpc.simulation.patches.growth import limiting_speeds, radii
from hexhpc.studies.crystals.shape import face_speeds, growth_shape
from hexhpc.studies.shape import compatible_wavenumber, sector_of, speeds

log = logging.getLogger("hexhpc")

#: The outline's own directions are half a degree apart, so more in 30° would add nothing.
_MOST_POINTS = 61
#: The rays along which a patch is measured, in degrees.
_BEARINGS = np.linspace(0, 90, 13)
#: The patterns that have a shape.
_PATTERNS = HEXAGONS.name, "bcc", "fcc"

#: The model, and the facts and the arrays of a result.
_Found = tuple[ScaledModel, dict[str, Any], dict[str, Any]]


@collective(ShapeOptions)
def shape(options: ShapeOptions, comm: Comm) -> ShapeResult:
    """Compute the speed of hexagons or a crystal in every direction, and the shape that results.

    Returns:
        The speeds, the outline, and the directions that survive in it.

    Example:
        >>> found = hexhpc.shape(mu=0.1, nu=1.6, k=0.9776, points=3, tol=1e-3)
        >>> [round(row["c"], 3) for row in found.points], found.corners
        ([0.681, 0.676, 0.671], [])
    """
    inputs.choice("pattern", options.pattern or HEXAGONS.name, _PATTERNS)
    if (points := inputs.count("points", options.points, 3)) > _MOST_POINTS:
        raise InputError(f"points must be at most {_MOST_POINTS}, not {points}")
    patience = inputs.optional("patience", options.patience, positive=True)
    storage.check_output(comm, options.out, options.patch)
    pictures.check(comm, options.picture)
    choice = Choice.of(comm, options)
    found = _of_crystal if choice.in_space else _of_hexagons
    system, facts, arrays = found(options, choice, points, patience)
    for warning in facts["warnings"]:
        log.warning("%s", warning)
    result = storage.finished(comm, options.out, system, ShapeResult, facts, **arrays)
    pictures.draw(comm, result, options.picture)
    return result


def _of_crystal(
    options: ShapeOptions, choice: Choice, points: int, patience: float | None
) -> _Found:
    if options.patch is not None:
        raise InputError("a patch is a simulation in the plane, and a crystal takes none")
    # The error estimate leaves out every other normal, so the steps are even.
    steps = next(steps for steps in range(2, 2 * points, 2) if len(triangle(steps)) >= points)
    comm, (system, values) = choice.comm, choice.fresh()
    crystal, units = faces.crystal(str(options.pattern), system), system.units
    tolerance = broadcast(comm, inputs.tolerance(units, options.tol))
    given = {"pattern": options.pattern, "parameters": units.outward(values)}
    values |= faces.lattice_wavenumber(comm, system, values, crystal, options.k)
    given["k"] = crystal.described(values, units)["k"]
    rows = face_speeds(comm, system, values, crystal, steps, tolerance, patience)
    facts, arrays = on_root(comm, lambda: growth_shape(rows, steps))
    return system, given | facts, arrays


def _of_hexagons(
    options: ShapeOptions, choice: Choice, points: int, patience: float | None
) -> _Found:
    comm, (system, values) = choice.comm, choice.fresh()
    sector, given = sector_of(system), system.units.outward(values)
    if options.patch is not None:
        require(system, "the comparison with a patch", isotropy=False)
    if not system.units.isotropic:
        system, values = choice.turning().fresh()
    angles = np.linspace(0, sector.last, points if sector.last <= 180 else 2 * points - 1)
    pattern = Angle(vary="along1").pattern(HEXAGONS.name, system)
    units = system.units
    tolerance = broadcast(comm, inputs.tolerance(units, options.tol))
    size = broadcast(
        comm, 0.0 if options.k is None else inputs.wavenumber(units.physical, "k", options.k)
    )
    if (patch := options.patch) is not None:
        on_root(comm, lambda: _check_patch(patch, system.name, given))
    if not size:
        size = (
            compatible_wavenumber(comm, system, values, HEXAGONS)
            if units.isotropic
            else units.carrier
        )
    # With no mirror, the last direction is the first again.
    rows = speeds(
        comm,
        system,
        values,
        pattern,
        size,
        angles[: None if sector.is_mirrored else -1],
        tolerance,
        patience,
    )
    rows += [rows[0] | {"angle": sector.last}] * (not sector.is_mirrored)

    def completed() -> tuple[dict[str, Any], dict[str, Any]]:
        facts = {
            "parameters": given,
            "k": size * units.wavenumber if options.k is None else float(options.k),
        }
        found, arrays, outline = _outline(rows, sector)
        facts |= found
        if options.patch is not None:
            arrays |= _compared(facts, load(options.patch), system.at(values).flat[0], outline)
        return facts, arrays

    return system, *on_root(comm, completed)


def _outline(
    rows: list[dict[str, Any]], sector: Sector
) -> tuple[dict[str, Any], dict[str, Any], Outline]:
    """The facts and the arrays that follow from the fronts."""
    for row in rows[0], rows[-1]:
        if row["c"] is None:
            raise NoSolutionError(
                f"the outline needs every direction, but at {row['angle']:g}° {row['warnings']}"
            )
    warnings = [f"at {row['angle']:g}°: {row['warnings']}" for row in rows if row["warnings"]]
    angles, c = np.array([(row["angle"], row["c"]) for row in rows if row["c"] is not None]).T
    around = sector.all_speeds(angles, c)
    # The outline is built about its centre, which may outrun its trailing side.
    carried = NORMALS @ (centre := centre_of(around))
    if (around - carried).min() <= 0:
        raise NoSolutionError("the speed changes too fast with the direction: give more --points")
    outline = Outline.of(around - carried)
    # Every other front gives a second outline, whose difference bounds that of interpolation.
    fewer = np.union1d(np.arange(0, len(c), 2), [len(c) - 1]) if len(c) == len(rows) else None
    error = None
    if fewer is not None and all(row["error"] for row in rows):
        rough = Outline.of(
            np.maximum(
                sector.all_speeds(angles[fewer], c[fewer]) - carried, (around - carried).min() / 2
            )
        )
        gap = np.abs(rough.radii(DIRECTIONS) - outline.radii(DIRECTIONS)).max()
        # A corner between two sides 60° apart moves 2 / √3 times as far as they do.
        error = float(gap + 2 / 3**0.5 * max(row["error"]["c"] for row in rows))
    facts = {
        "points": [
            row
            | {
                "survives": bool(
                    outline.survive[np.argmin(np.abs(DIRECTIONS - row["angle"] % 360))]
                )
            }
            for row in rows
        ],
        "anisotropy": float(c.max() / c.min() - 1) if c.min() > 0 else None,
        "centre": (centre + 0.0).tolist(),
        "sides": outline.ranges(True, sector.last),
        "corners": outline.ranges(False, sector.last),
        "outline": [{"x": x, "y": y} for x, y in (outline.vertices + centre).tolist()],
        "outline_error": error,
        "warnings": warnings,
    }
    return facts, {"direction": DIRECTIONS, "speed": around}, outline


def _check_patch(source: PathLike | PatchResult, model: str, given: Mapping[str, float]) -> None:
    patch = load(source)
    if not isinstance(patch, PatchResult):
        raise InputError(f"{named(source)} is not a result of `simulate patch`")
    if patch.model != model:
        raise InputError(f"{named(source)} is a patch of the model {patch.model}, not of {model}")
    for name, value in by_name(given).items():
        if (own := patch.facts.get("parameters", patch.facts).get(name)) != value:
            raise InputError(f"{named(source)} has {name} = {own}, not {value}")


def _compared(facts: dict[str, Any], patch: Any, flat: float, outline: Outline) -> dict[str, Any]:
    """Add the table `patch` to the facts, and return the arrays of its last snapshot."""
    count = len(patch.x) // (2 - patch.mirrored)  # a whole box has the patch about its first point
    x, u, times = patch.x[:count], patch.u[:, 0, :count, :count], patch.arrays["t"]
    edges = np.array([radii(x, frame - flat, facts["k"], _BEARINGS) for frame in u])
    if (limits := limiting_speeds(times, edges, facts["k"])) is None:
        facts["warnings"].append("the patch has grown too little, or has too few snapshots, to fit")
    facts["patch"] = [
        {
            "angle": angle,
            "outline": radius,
            "simulated": None if limits is None else float(limits[j]),
        }
        for j, (angle, radius) in enumerate(
            zip(_BEARINGS.tolist(), outline.radii(_BEARINGS).tolist(), strict=True)
        )
    ]
    facts["patch_time"] = float(times[-1])
    return {"patch_points": x, "patch_u": u[-1], "patch_radius": edges[-1]}

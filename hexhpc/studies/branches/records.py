"""What is kept of each point of a branch."""

from dataclasses import asdict

from hexhpc.models.units import DRIFT, SHEAR
from hexhpc.patterns.crystal import STRAINS
from hexhpc.results.keys import with_parameters
from hexhpc.runs.branch_store import Record
from hexhpc.runs.storage import Outcome
from hexhpc.solvers.curve import Point
from hexhpc.studies.branches.curve import FrontCurve, solution_at
from hexhpc.studies.stability.wake import is_wake_stable

#: A parameter stands under the same key in all rows, of points, folds and bifurcations.
_KEYS_OF_SOME_ROWS = "type", "symmetry", "crossed"


def record(point: Point, at_fold: bool = False) -> Record:
    """Return a point's front, its table row in the user's units, and what resuming needs."""
    curve, notes, values = point.curve, dict(point.notes), point.state.values
    assert isinstance(curve, FrontCurve)
    solver, spec, solution = curve.solver, curve.solver.spec, solution_at(point)
    at_fold = notes.pop("at_fold", False) or at_fold
    model, pattern = spec.model, spec.pattern
    parameters = model.units.outward({name: values[name] for name in model.parameters})
    kx = values.get("kx")
    rest = {
        "c": values["c"],
        **(
            {
                "kt": float(solution.waves().phase_rates(values["c"])[1] * pattern.repeat),
                **pattern.lengths(kx),
            }
            if kx
            else {}
        ),
        **{
            name: values[name]
            for name in (*spec.inputs, *spec.reported)
            if name not in (*parameters, *DRIFT, SHEAR, *STRAINS[1:])
        },
        "regime": solution.spec.regime,
        "wake_stable": (wake_stable := is_wake_stable(solution)),
        **notes,
        "warnings": "; ".join(notes["warnings"]),
    }
    row = pattern.described(values, model.units) | model.units.outward(rest)
    row["drift"] = pattern.described_velocity(values, model.units)
    row["error"] = pattern.described_errors(row["error"])
    row = with_parameters(parameters, row, _KEYS_OF_SOME_ROWS)
    bookmark = {
        "tangent": curve.signature(point.tangent),
        "step": point.step,
        "probes": curve.checks,
        "held": curve.held,
        "vary": curve.parameter,
        "folds": point.folds,
        "stop": point.stop and asdict(point.stop),
        "fold_in": spec.fold or (curve.parameter if at_fold else None),
    }
    method, size = solver.method.name, solver.method.unknowns(solution.space)
    outcome = Outcome(
        solution, notes["error"], notes["warnings"], solver.effort, method, size, wake_stable
    )
    return Record(outcome, row, bookmark)

"""Seeded random fronts of each kind, and the check of their error bars against a finer solve."""

import numpy as np
from conftest import PUBLISHED

import hexhpc

CUBIC_QUINTIC = PUBLISHED / "cubic_quintic.py"


def hexagons(rng, stretch=0.04):
    orientation = int(rng.choice([10, 11]))
    ky = (3**0.5 / 2 if orientation == 10 else 0.5) * rng.uniform(1 - stretch, 1 + stretch)
    return {"orientation": orientation, "ky": ky}


def any_pattern(rng):
    return hexagons(rng) if rng.random() < 0.6 else {"pattern": "stripes"}


def retreating(rng):
    """Between the snaking region and the fold of the cell."""
    nu, case = rng.uniform(1.0, 1.8), hexagons(rng, 0.02)
    case["kx"] = (0.5 if case["orientation"] == 10 else 3**0.5 / 2) * rng.uniform(0.98, 1.01)
    fold = hexhpc.cell(nu=nu, kx=case["kx"], ky=case["ky"], fold=True).mu
    return case | {"nu": nu, "mu": fold * rng.uniform(0.965, 0.995)}


def pushed(rng):
    equation = {
        "mu": -rng.uniform(0.001, 0.1),
        "nu": rng.uniform(1.5, 2),
        "beta": rng.uniform(-0.1, 0.1),
    }
    return any_pattern(rng) | equation


def pulled(rng):
    ky = rng.uniform(0.1, 0.7) * (rng.random() < 0.4)
    return {
        "pattern": "stripes",
        "ky": ky,
        "mu": -rng.uniform(0.03, 0.8),
        "nu": rng.uniform(0, 0.6),
    }


def quenched(rng):
    case, step = any_pattern(rng), {"speed": rng.uniform(0.1, 0.45), "width": rng.uniform(0.5, 3)}
    equation = {"mu": rng.uniform(-0.1, 0.08), "nu": rng.uniform(1.5, 1.8)}
    # A smaller nu leaves no pattern where the flat state is stable.
    in_nu = equation["mu"] > 0.03 and rng.random() < 0.7
    ahead = {"nu": rng.uniform(0, 0.3)} if in_nu else {"mu": rng.uniform(0.7, 1.2)}
    return case | equation | step | {"quench": ahead}


def into_stripes(rng):
    """Hexagons win at the first values, and stripes at the second."""
    case, wins = hexagons(rng, 0.02), rng.random() < 0.6
    mu, nu = ((-0.2, -0.15), (0.55, 0.7)) if wins else ((-0.35, -0.28), (0.3, 0.4))
    if case["orientation"] == 10 or not wins:
        case["kx"] = (0.5 if case["orientation"] == 10 else 3**0.5 / 2) * rng.uniform(0.99, 1.01)
    return case | {"ahead": "stripes", "mu": rng.uniform(*mu), "nu": rng.uniform(*nu)}


def oblique_stripes(rng):
    parameters = {"mu": rng.uniform(-0.1, 0.15), "nu": rng.uniform(1.2, 1.4)}
    return {
        "pattern": "stripes",
        "ky": rng.uniform(0.1, 0.85),
        "model": CUBIC_QUINTIC,
        "parameters": parameters,
    }


def rippled(rng):
    parameters = {"mu": rng.uniform(0.2, 0.215), "nu": rng.uniform(1.24, 1.26)}
    return {
        "pattern": "stripes",
        "ripple": rng.uniform(0.97, 1.05),
        "model": CUBIC_QUINTIC,
        "parameters": parameters,
    }


KINDS = {
    kind.__name__: kind
    for kind in (retreating, pushed, pulled, quenched, into_stripes, oblique_stripes, rippled)
}


def random_case(kind, number, seed=2026):
    rng = np.random.default_rng([seed, list(KINDS).index(kind), number])
    return KINDS[kind](rng) | {"tol": 10.0 ** -int(rng.integers(4, 7))}


def error_over_bar(front, model=None):
    """The largest, against one solve with some four times the unknowns."""
    grid = front.grid
    zmin, zmax = 1.5 * grid.zmin, 1.3 * grid.zmax
    fine = hexhpc.front(
        start=front,
        model=model,
        nz=round(1.5 * (zmax - zmin) / grid.dz),
        ny=2 * round(0.7 * grid.ny),
        nt=2 * round(0.75 * grid.nt),
        zmin=zmin,
        zmax=zmax,
    )
    assert fine.regime == front.regime
    return max(
        abs(getattr(fine, name) - getattr(front, name)) / bar for name, bar in front.error.items()
    )

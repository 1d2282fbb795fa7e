"""Forty seeded random fronts from cold, each checked against a much finer solve.

ν runs from 0.8 to 2.2, β from −0.5 to 0.5, k_y within 8% of critical, both orientations, and μ
from zero to about the snaking region. A refusal is checked against a finer and longer time
simulation than the one that the cold start uses.

    python drivers/sweep.py [SEED [CASES]]        about 5 minutes
"""

import sys

import numpy as np

import hexhpc
from hexhpc.models.equation import SWIFT_HOHENBERG
from hexhpc.patterns.hexagons import Hexagons
from hexhpc.simulation.box import Axis
from hexhpc.studies.guesses.simulated import lay_columns, seed_cell, seeded_strip


def random_case(rng: np.random.Generator) -> dict:
    orientation, nu, beta = rng.choice([10, 11]), rng.uniform(0.8, 2.2), rng.uniform(-0.5, 0.5)
    ky = (np.sqrt(3) / 2 if orientation == 10 else 0.5) * rng.uniform(0.92, 1.08)
    # The gradient term acts on critical waves like an extra β/2 in ν.
    strength = nu + beta / 2
    mu = rng.uniform(0, 1) * 0.06 * strength**2 * (1 + 0.3 * strength**2)
    return {"orientation": int(orientation), "mu": mu, "nu": nu, "beta": beta, "ky": ky}


def simulated(case: dict) -> str:
    """What a fine simulation shows; "a front" if it is the one that was asked for."""
    try:
        cell = seed_cell(SWIFT_HOHENBERG, case, Hexagons(case["orientation"]))
        x, y = Axis(640, 256.0), Axis(round(8 / case["ky"]), np.pi / case["ky"])
        strip = seeded_strip(cell, x, y, 70.0, 80.0, 0.2)
        lay_columns(strip, 30)
    except hexhpc.NoSolutionError as error:
        return str(error).split(":")[0]
    if (strip.columns.defects > 8).any():
        return "defects"
    if strip.inverted:
        return "gaps"
    kx, _ = strip.columns.rates(20, -1)
    return "a front" if (kx < case["ky"]) == (case["orientation"] == 10) else "another pattern"


def check(case: dict) -> tuple[bool, str]:
    try:
        front = hexhpc.front(**case)
    except hexhpc.NoSolutionError as error:
        seen = simulated(case)
        return seen != "a front", f"refused ({str(error).split(':')[0]}); simulated: {seen}"
    grid = front.grid
    fine = hexhpc.front(
        **case,
        nz=3 * grid.nz,
        ny=grid.ny + 8,
        nt=2 * round(0.75 * grid.nt),
        zmin=1.7 * grid.zmin,
        zmax=1.7 * grid.zmax,
    )
    ratio = max(abs(getattr(front, k) - getattr(fine, k)) / front.error[k] for k in ("kx", "c"))
    right = ratio <= 3 and max(front.error.values()) <= 1e-5
    return right, f"kx = {front.kx:.6f}, c = {front.c:.6f}, true error / estimate = {ratio:.2f}"


def main(seed: int = 2026, cases: int = 40) -> int:
    rng, wrong = np.random.default_rng(seed), 0
    for _ in range(cases):
        case = random_case(rng)
        right, text = check(case)
        wrong += not right
        print(
            "ok   " if right else "WRONG",
            *(f"{k}={v:.6g}" for k, v in case.items()),
            text,
            flush=True,
        )
    print(f"{wrong} wrong of {cases}")
    return wrong


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))

"""The random cases. Each depends on the seed and its number alone."""

from functools import cache
from pathlib import Path

import numpy as np

import hexhpc
from hexhpc.api.arguments.modelling import Choice
from hexhpc.models.equation import ScaledModel
from hexhpc.parallel.mpi import MPI

DRIVERS = Path(__file__).resolve().parent.parent
#: Every fifth case is of one of these. The Rietkerk model's finer solves would take hours.
MODELS = [
    *(DRIVERS / "models" / f"{name}.py" for name in ("brusselator", "vegetation")),
    *(
        DRIVERS / "published" / f"{name}.py"
        for name in ("damped_ks", "gierer_meinhardt", "gilad", "lifshitz_petrich", "schnakenberg")
    ),
]
#: From onset to the fold of the hexagons. Fronts are pinned from about 0.7 to 0.9 on.
FURTHEST = 0.95
LEAST_MU = 0.002


@cache
def landmarks(model: Path) -> tuple[str, float, float, float]:
    """The control parameter's name, onset and fold, and the critical wavenumber."""
    fold = hexhpc.cell(model=model, fold=True, comm=MPI.COMM_SELF)
    system, values = Choice(MPI.COMM_SELF, model, None).at_onset()
    name = system.control
    return name, system.units.outward(values)[name], fold.facts[name], system.units.wavenumber


def equation_of(case: dict) -> tuple[ScaledModel, dict[str, float]]:
    """The model and its parameters, in the units by which it resembles Swift-Hohenberg."""
    given = {name: case[name] for name in ("mu", "nu", "beta") if name in case}
    choice = Choice(MPI.COMM_SELF, case.get("model"), case.get("parameters"), **given)
    return choice.fresh()


def random_case(seed: int, number: int) -> dict:
    """The arguments of `hexhpc.front`."""
    rng = np.random.default_rng([seed, number])
    orientation, stretch = int(rng.choice([10, 11])), rng.uniform(0.8, 1.2)
    ky = stretch * (3**0.5 / 2 if orientation == 10 else 0.5)
    case = {"orientation": orientation, "tol": 10.0 ** -int(rng.integers(3, 8))}
    if number % 5 == 4:
        model = MODELS[rng.integers(len(MODELS))]
        name, onset, fold, k = landmarks(model)
        value = onset + rng.uniform(0.01, FURTHEST) * (fold - onset)
        return case | {
            "model": model,
            "parameters": {name: rounded(value, 7)},
            "ky": rounded(ky * k),
        }
    equation = {"nu": rounded(rng.uniform(0.5, 2.6)), "beta": rounded(rng.uniform(-0.6, 0.7))}
    fold = hexhpc.cell(**equation, kx=0.5, ky=3**0.5 / 2, fold=True, comm=MPI.COMM_SELF).mu
    mu = rng.uniform(LEAST_MU, max(FURTHEST * fold, 1.5 * LEAST_MU))
    return case | equation | {"mu": rounded(mu), "ky": rounded(ky)}


def rounded(value: float, digits: int = 4) -> float:
    """So that a case can be typed again."""
    return float(f"{value:.{digits}g}")

"""The assembled, bordered Jacobian against central differences of the residual, on any ranks."""

import sys
from contextlib import closing

import numpy as np

from hexhpc.api.arguments.modelling import Choice
from hexhpc.api.arguments.request import FrontRequest
from hexhpc.api.arguments.tasks import front_task
from hexhpc.parallel.petsc import PETSc, world
from hexhpc.solvers.newton import Newton
from hexhpc.solvers.problem import State

comm, release = world(), sys.argv[1]
CASES = [
    ("front.h5", None, {}),
    ("front.h5", None, {"beta": 0.02}),  # with a gradient term
    ("defects.h5", None, {}),
    ("stationary.h5", None, {"beta": 0.01}),
    ("../../v2/oblique.h5", None, {"beta": 0.02}),
    ("model.h5", f"{release}/brusselator.py", {}),
    ("../../v2/pulled.h5", None, {}),
    ("../../v2/pushed.h5", None, {"beta": 0.02}),  # of oblique stripes
    ("../../v2/into-stripes.h5", None, {}),
    ("../../v2/quenched.h5", f"{release}/brusselator.py", {}),
]

for seed, (name, model, changed) in enumerate(CASES):
    task = front_task(
        Choice(comm, model, changed), FrontRequest(), 1.0, {}, start=f"{release}/{name}"
    )
    state = State(task.saved.core, {**task.saved.values, **task.values})
    with task.saved.problem() as problem, closing(Newton(assemble=True)) as newton:
        newton.respond(problem, state, np.ones(len(problem.unknowns)))
        matrix, layout = newton._matrix, newton._layout
        info = matrix.getInfo(PETSc.Mat.InfoType.GLOBAL_SUM)
        assert matrix.getType() == ("mpiaij" if comm.size > 1 else "seqaij")
        assert (info["mallocs"], info["nz_allocated"]) == (0, info["nz_used"]), (name, info)

        field = np.random.default_rng([seed, comm.rank]).normal(size=state.field.shape)
        scalars = np.random.default_rng(seed).normal(size=len(problem.unknowns))
        x, y = matrix.createVecs()
        # The field and the scalars apart, as the columns of the scalars are one-sided differences.
        for v, s, within in (field, 0 * scalars, 1e-7), (0 * field, scalars, 1e-4):
            layout.write(x, v, s)
            matrix.mult(x, y)
            change = State(v, dict(zip(problem.unknowns, s, strict=True)))
            ahead, behind = (problem.residual(state.moved(change, h)) for h in (1e-5, -1e-5))
            for found, a, b in zip(layout.read(y), ahead, behind, strict=True):
                wanted = (a - b).ravel() / 2e-5
                size = max(comm.allgather(np.abs(wanted).max())) + 1e-2
                np.testing.assert_allclose(found, wanted, 0, within * size, err_msg=name)
        x.destroy()
        y.destroy()
if comm.rank == 0:
    print(len(CASES))

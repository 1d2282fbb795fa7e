"""A front with a mirror symmetry as a front on the torus, from where it can be turned."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from hexhpc.models.units import SHEAR, drift_in
from hexhpc.parallel.agreement import broadcast
from hexhpc.patterns.oblique import Direction, ObliqueLattice
from hexhpc.problems.fronts.leading_edge import OFFSET
from hexhpc.problems.fronts.solution import Solution
from hexhpc.problems.fronts.spec import FrontSpec


def on_torus(mirror: Solution, spec: FrontSpec, towards: Mapping[str, float]) -> Solution:
    """A ⟨10⟩ or ⟨11⟩ front, as one of the oblique `spec` in the direction nearest to those scalars.

    The torus's basic waves are plane waves exp(i (M_j t + N_j y)) of the mirror's basis, so its
    mode (n, m) is their wave n (M₁, N₁) + m (M₂, N₂).
    """
    pattern, lattice, old = spec.pattern, mirror.spec.pattern, mirror.space.basis
    assert isinstance(pattern, ObliqueLattice)
    critical, kx, ky = lattice.critical, mirror.values["kx"], mirror.values["ky"]
    wanted = pattern.direction(towards)
    nearby = pattern.mirror_directions(wanted, with_stripes=bool(spec.ahead.wave))
    angle = next(near.angle for near, own in nearby if own.options == lattice.options)
    direction = Direction(angle, ky / critical["ky"])
    regular = pattern.regular_waves(Direction(angle, 1.0))
    steps = np.rint(regular / [critical["kx"], critical["ky"]]).astype(int)
    # The mirror image has the same l. A front that selects its q is the one with a positive q₁.
    if (pattern.regular_waves(wanted)[0, 0] < 0) != (
        spec.streams_in and pattern.stretch(towards) < 0
    ):
        steps[:, 0] *= -1
    values = {
        name: mirror.values[name]
        for name in (*spec.model.parameters, *spec.model.step_scalars, "c")
    }
    values |= pattern.scalars(direction)
    if spec.ahead.has_offset:
        values[OFFSET] = mirror.values[OFFSET]
    across = steps @ [kx, mirror.values.get(SHEAR, 0.0)]
    values |= dict(zip(pattern.selected, across.tolist(), strict=True))
    values |= dict(zip(spec.drifts, drift_in(mirror.values), strict=False))
    steps, values = broadcast(mirror.space.comm, (steps, values))

    # The disc takes in all that the mirror's modes reach, in x or in y.
    reach = (np.abs(old.labels) * [critical["ky"], critical["kx"]]).max() / pattern.kx(values)
    size = 2 * int(reach + 1)
    grid = pattern.fitted(replace(mirror.grid, ny=size, nt=size), values)
    space = spec.space(mirror.space.comm, grid)
    torus = space.basis

    def moved(field: NDArray) -> NDArray:
        return torus.from_plane_waves(old.plane_waves(field, torus.labels @ steps[:, ::-1]))

    core, cell = moved(mirror.core), moved(mirror.cell)
    if spec.drifts:
        shift = broadcast(space.comm, spec.cell_problem(grid).phase_shift(cell))
        core, cell = (torus.shifted(field, shift, 1.0) for field in (core, cell))
    ahead = None if mirror.ahead is None else moved(mirror.ahead)
    return Solution(spec, space, mirror.cut, core, cell, values, None, mirror.caveats, ahead)

"""The options of the commands that examine one cell of a pattern."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from hexhpc.options import shared
from hexhpc.options.records import number, one_or_two, record, switch, text

if TYPE_CHECKING:
    from hexhpc.results.front import Front
    from hexhpc.results.io.files import PathLike
    from hexhpc.results.result import Result


@record
class CellOptions(shared.Job, shared.WhichCell):
    orientation: int | None = number(
        "which orientation the hexagons have, 10 or 11; by default 10 if kx < ky"
    )
    select: bool = switch("solve for the `kx` at which the Hamiltonian vanishes")
    perfect: bool = switch("with `select`, keep the hexagons regular, and solve for `ky` too")
    curve: bool = switch(
        "with `select`, give a table of the selected cell at all `mu`, on both branches"
    )
    fold: bool = switch("solve for the largest `mu` at which the cell exists")
    maxwell: bool = switch(
        "solve for the Maxwell point: the `mu` at which regular hexagons have zero energy and "
        "zero Hamiltonian"
    )
    boundary: str | None = text(
        "instead of one cell, give a table of curves in (kx, ky): existence, coperiodic, eckhaus, "
        "discriminant or all. For stripes, a pattern that moves, or with `vary`, give the Busse "
        "balloon in kx and a parameter: existence, eckhaus, transverse or all"
    )
    vary: str | None = text("the parameter of the Busse balloon; by default the control parameter")
    to: float | None = number(
        "the balloon runs from that parameter's value to this one; by default over half of that "
        "value on either side"
    )
    dispersion: bool = switch(
        "instead of one cell, give a table of the frequency, the group velocity and the stability "
        "at all `kx` for which the pattern exists"
    )
    points: int = number("the rows of that table, or the parameter values of the balloon", 15)


@record
class BlochOptions(shared.Job, shared.WhichCell):
    start: PathLike | Front | Result | None = text(
        "instead of the wavenumbers: a saved unit cell, or a saved front for the pattern behind it",
        flag="from",
    )
    sigma: float | None = number("the Bloch wavenumber in x; zero by default")
    tau: float | Sequence[float] | None = one_or_two(
        "the Bloch wavenumber in y, and in space also that in z; zero by default"
    )
    path: str | Sequence[Sequence[float]] | None = text(
        'examine a path of Bloch wavevectors: its corners, as text such as "0,0 0.5,0", or in '
        "Python as pairs. In space a corner has three numbers"
    )
    zone: bool = switch(
        "examine the whole Brillouin zone. The verdict on stability is then for all waves, "
        "however coarse the mesh that is listed"
    )
    map: bool = switch(
        "instead of one cell, give a table of the (kx, ky) at which hexagons are stable to all "
        "Bloch waves"
    )
    points: int | None = number(
        "the number of samples on each stretch of a path (21), on each side of the zone (12, or 5 "
        "in space), or across the map (41)"
    )
    count: int = number("how many eigenvalues at each wavenumber", 6)

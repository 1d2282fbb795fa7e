"""Stripes ahead of hexagons, which are made of the hexagons' axial wave and its harmonics.

Ahead of ⟨11⟩ hexagons they run across the interface, with the wave (0, 2k_y). Ahead of ⟨10⟩
hexagons they run along it, with the wave (2k_x, 0), and are displaced by an unknown distance.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from hexhpc.grid.modes import Modes
from hexhpc.models.dispersion import Dispersion, sidebands
from hexhpc.problems.cell import CellProblem
from hexhpc.problems.fronts.end_states import OFFSET, Periodic, Ripples
from hexhpc.problems.fronts.leading_edge import LENGTH
from hexhpc.solvers.problem import Condition, State

if TYPE_CHECKING:
    from hexhpc.problems.fronts.problem import FrontProblem

#: Room for the cut-off and for the interface's own tail.
#: A leading edge has its own rule, and rounding would grow over a longer stretch.
_LEAST_LENGTH, _LEAST_WITH_EDGE = 48.0, 24.0
#: The two oblique waves, which the stripes lack, as (n, m).
_OBLIQUE_WAVE = 1, 1


@dataclass(frozen=True)
class Striped(Periodic):
    """Their cell lies on the modes of the hexagons, which are the `pattern`."""

    @property
    def axial(self) -> tuple[int, int]:
        """The (n, m) of their wave."""
        return self.pattern.basic_waves[-1]

    @property
    def unknowns(self) -> tuple[str, ...]:
        return (OFFSET,) if self.axial[1] else ()

    @property
    def name(self) -> str:
        return "stripes ahead of the front"

    @property
    def words(self) -> dict[str, Any]:
        return {"ahead": "stripes"}

    def marker(self, basis: Modes) -> NDArray:
        return self.pattern.marker(basis)

    def least_length(self, values: Mapping[str, float]) -> float:
        return _LEAST_WITH_EDGE if LENGTH in values else _LEAST_LENGTH

    def conditions(self, problem: "FrontProblem", end: int, anchor: State) -> list[Condition]:
        """With a wrong offset, the phase has a boundary layer at the wall where it leaves."""
        outflow = problem.far_fields[0 if anchor.values["c"] > 0 else 1]
        return [outflow.condition(anchor, 0) for _ in self.unknowns]

    def wave(self, values: Mapping[str, float]) -> tuple[float, float]:
        """Their wavevector."""
        return self.axial[1] * values["kx"], self.axial[0] * values["ky"]

    def harmonics(self, basis: Modes) -> tuple[NDArray, NDArray]:
        """The n and the m of the multiples of their wave that the basis holds."""
        n, m = self.axial
        j = np.arange(max(basis.shape))
        kept = (2 * np.outer(j, self.axial) < basis.shape).all(axis=1)
        return j[kept] * n, j[kept] * m

    def ripples(self, problem: CellProblem, values: Mapping[str, float], cell: Any) -> Ripples:
        """The oblique waves, by which stripes turn into hexagons."""
        basis, wave = problem.basis, self.wave(values)
        labels = zip(*self.harmonics(basis), strict=True)
        cosines = np.stack([cell[:, basis.index(one)] for one in labels], axis=1)
        dispersion = Dispersion.of_one_wave(problem.model.at(values), cosines, wave, values["ky"])
        j = sidebands(cosines.shape[1])
        n, m = (own + j * step for own, step in zip(_OBLIQUE_WAVE, self.axial, strict=True))
        modes = [basis.index(labels) for labels in zip(n, m, strict=True)]
        return Ripples(dispersion, modes, np.sign(m), j * wave[0], values["kx"], bool(wave[0]))

"""A pattern in space, behind an interface with any normal n.

One, two or three waves G_j generate its lattice, for lamellae, rods and crystals, and each has a
phase. Along the interface they are given, and are those of the undistorted lattice whose shortest
waves have the wavenumber k. Across it they are

    q_j = k G_j · (n / stretch + shear₁ e_y + shear₂ e_z),

where the stretch and the shears are selected. The point group of the face, which is that of the
lattice with n held fixed, shortens the list of modes, and forbids the shears that would break it.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import product
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from hexhpc.grid.fourier.points import shortest_generators
from hexhpc.grid.modes import Modes
from hexhpc.grid.symmetry import Symmetry, group_of, point_symmetries
from hexhpc.grid.waves import Waves
from hexhpc.models.units import Units
from hexhpc.patterns.oblique import mismatch_of_waves
from hexhpc.patterns.pattern import Pattern, Wave
from hexhpc.results.front import Front
from hexhpc.results.grid import Grid
from hexhpc.results.kinds.faces import AZIMUTH, NORMAL, POLAR, face_axes, normal_of, whole_multiple
from hexhpc.results.result import Result

#: The scalars that say how the lattice is strained, for the axes x, y and z of the front.
STRAINS = STRETCH, *_ = "stretch", "shear along y", "shear along z"
#: Wavenumbers that are nearer than this are equal.
_SAME = 1e-9
#: A smaller strain breaks no symmetry, as a solver may leave it of one that is zero.
_SAME_STRAIN = 1e-7
#: In radians: a change of an angle after which no symmetry holds by chance.
_NUDGE = 0.0137
#: If the shortest wave along the normal is longer than this, a simulation takes the face for an
#: irrational one, which then has fewer modes.
_LONGEST_NORMAL_WAVE = 4.0
#: The height of a seed at the origin, unless one of its waves would then be over the second figure.
_SEED_HEIGHT, _LARGEST_SEED_WAVE = 3.0, 2.0


@dataclass(frozen=True)
class Crystal(Pattern):
    """The lattice of a preset, which users call `key`, with the `point_group` that a face leaves.

    `strained` has those axes of the front, 0 for x, along which that group lets the lattice move.
    """

    key: str
    name: str
    #: The G_j, in any unit.
    generating_waves: tuple[tuple[float, ...], ...]
    #: A seed has the waves of so many lengths.
    shell_count: int
    point_group: tuple[Symmetry, ...] = ()
    strained: tuple[int, ...] = ()
    #: Whether the equation has gradients in its nonlinear terms.
    holds_vectors: bool = False
    #: The name of k: another than "k" where a model has a parameter of that name.
    size: str = "k"

    dimensions = 3
    periods = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "selected", tuple(STRAINS[axis] for axis in self.strained))

    def __str__(self) -> str:
        return self.name

    @property
    def options(self) -> dict[str, Any]:
        return super().options | {"pattern": self.key}

    # The lattice.

    @cached_property
    def wavevectors(self) -> NDArray:
        """The G_j as rows, with the length one."""
        return np.array(self.generating_waves) / np.linalg.norm(self.generating_waves[0])

    @property
    def generators(self) -> NDArray:
        return np.eye(len(self.wavevectors), dtype=int)

    @cached_property
    def shells(self) -> list[NDArray]:
        """The labels of the waves of a seed, by their length. Of two opposite ones it has one."""
        labels = np.array(list(product((1, 0, -1), repeat=len(self.generators))))
        labels = labels[: len(labels) // 2]
        lengths = np.linalg.norm(labels @ self.wavevectors, axis=1).round(6)
        return [labels[lengths == own] for own in np.unique(lengths)[: self.shell_count]]

    @property
    def lattice_group(self) -> NDArray:
        """The matrices by which the symmetries of the undistorted lattice act on its phases."""
        return _lattice_group(self.generating_waves)

    @property
    def undistorted(self) -> Self:
        """The pattern with all the symmetries of its lattice, which no front has."""
        return replace(self, point_group=point_symmetries(self.lattice_group), strained=())

    @property
    def detail(self) -> float:
        """Less than in the plane: the modes of a ball reach as far in every direction."""
        return 0.625

    def facing_at(self, values: Mapping[str, float], varied: Collection[str] = ()) -> Self:
        """Return the pattern with the symmetries of this face, while any angles are `varied`."""
        nudged = ({**values, name: values[name] + _NUDGE} for name in NORMAL if name in varied)
        across = self.wavevectors @ np.transpose([face_axes(at)[0] for at in (values, *nudged)])
        is_kept = np.abs(self.lattice_group @ across - across).max(axis=(1, 2)) < _SAME
        return self.with_group(self.lattice_group[is_kept], values)

    def turns(self, values: Mapping[str, float]) -> NDArray:
        """Those that the lattice has with these strains, whichever of them its modes use."""
        turns = self._in_front_axes(self.lattice_group, values)
        misses = np.abs(turns @ turns.swapaxes(1, 2) - np.eye(3)).max(axis=(1, 2))
        if POLAR in values:
            misses += np.abs(turns[:, 0] - np.eye(3)[0]).max(axis=1)
        return turns[misses < _SAME_STRAIN]

    def _in_front_axes(self, matrices: NDArray, values: Mapping[str, float]) -> NDArray:
        """Convert matrices that multiply rows of labels to those that multiply wavevectors."""
        inverse = np.linalg.pinv(basic := self.basic(values))
        return inverse @ matrices @ basic + np.eye(3) - inverse @ basic

    def for_disturbances(self, values: Mapping[str, float], tau: Sequence[float]) -> Self:
        """It keeps one mirror of the face that holds τ, or two at right angles."""
        exact, bloch = self._in_front_axes(self._group, values), np.array([0, *tau])
        is_mirror = np.trace(turns := exact.round(6), axis1=1, axis2=2).round() == 1
        is_mirror &= np.linalg.det(turns) < 0
        is_mirror &= np.abs(bloch @ exact - bloch).max(axis=1) < _SAME_STRAIN
        chosen: list[Symmetry] = []
        for k in sorted(np.flatnonzero(is_mirror), key=lambda k: -abs(turns[k, 1, 1])):
            matrix = self._group[k]
            if all(np.array_equal(matrix @ one.matrix, one.matrix @ matrix) for one in chosen):
                name = {-1: "y", 1: "z"}.get(turns[k, 1, 1], "second " * len(chosen) + "mirror")
                chosen.append(
                    Symmetry(name, tuple(map(tuple, matrix.tolist())), (0,) * len(matrix))
                )
        chosen.sort(key=lambda one: one.name)
        found = self.with_group(group_of(chosen, len(self.generators)), values)
        return replace(found, point_group=tuple(chosen))

    def with_all_modes(self, values: Mapping[str, float]) -> Self:
        return self.with_group(self.lattice_group[:1], values)

    def with_group(self, matrices: NDArray, values: Mapping[str, float]) -> Self:
        """Return the pattern with only these symmetries, which its face has to have."""
        free, strained = matrices.mean(axis=0) @ self.wavevectors @ face_axes(values).T, []
        while (lengths := np.linalg.norm(free, axis=0)).max() > _SAME:
            axis = 0 if lengths[0] > _SAME else int(np.argmax(lengths.round(6)))
            free = free - np.outer(free[:, axis], free[:, axis] @ free) / lengths[axis] ** 2
            strained.append(axis)
        return replace(
            self, point_group=point_symmetries(matrices), strained=tuple(sorted(strained))
        )

    @property
    def symmetries(self) -> tuple[Symmetry, ...]:
        return self.point_group

    @cached_property
    def _group(self) -> NDArray:
        return group_of(self.point_group, len(self.generators))

    # The scalars.

    @property
    def given(self) -> tuple[str, ...]:
        return (self.size, *NORMAL)

    @property
    def critical(self) -> dict[str, float]:
        return {self.size: 1.0}

    def kx(self, values: Mapping[str, float]) -> float:
        return values[self.size]

    ky = lowest_in_y = kx

    def admits(self, values: Mapping[str, float]) -> bool:
        return values[self.size] > 0 and values.get(STRETCH, 1.0) > 0

    def regular(self, values: Mapping[str, float]) -> dict[str, float]:
        return {name: float(name == STRETCH) for name in self.selected}

    def _undistorted_waves(self, values: Mapping[str, float]) -> NDArray:
        return values[self.size] * self.wavevectors @ face_axes(values).T

    def _strain_waves(self, values: Mapping[str, float]) -> NDArray:
        """What 1 / stretch and each shear multiply in the q_j, as columns."""
        return (self._group.mean(axis=0) @ self._undistorted_waves(values))[:, list(self.strained)]

    def basic(self, values: Mapping[str, float]) -> NDArray:
        out = self._undistorted_waves(values)
        if self.strained:
            strains = [1 / values[k] if k == STRETCH else values[k] for k in self.selected]
            out[:, 0] = self._strain_waves(values) @ strains
        return out

    def strains(
        self, values: Mapping[str, float], labels: NDArray, across: Any
    ) -> dict[str, float]:
        """Return the `selected` scalars at which some waves have these wavenumbers in x."""
        found = np.linalg.lstsq(labels @ self._strain_waves(values), across, rcond=None)[0]
        pairs = zip(self.selected, found.tolist(), strict=True)
        return {name: 1 / value if name == STRETCH else value for name, value in pairs}

    def taking_over(self, other: Pattern, values: Mapping[str, float]) -> dict[str, float]:
        others = {name: value for name, value in values.items() if name not in STRAINS}
        return others | self.strains(values, self.generators, other.basic(values)[:, 0])

    def selecting(self, across: Sequence[float], values: Mapping[str, float]) -> dict[str, float]:
        return self.strains(values, np.array(self.basic_waves)[: len(across)], across)

    @cached_property
    def basic_waves(self) -> tuple[Wave, ...]:
        """The shortest waves. The first ones are those that tell the strains apart best."""
        waves = self.shells[0]
        free, order = waves @ self._group.mean(axis=0) @ self.wavevectors, []
        for _ in self.strained:
            order.append(best := int(np.argmax(np.linalg.norm(free, axis=1).round(6))))
            free = free - np.outer(free @ free[best], free[best]) / (free[best] @ free[best])
        order += [k for k in range(len(waves)) if k not in order]
        return tuple(map(tuple, waves[order].tolist()))

    def velocity(self, values: Mapping[str, float]) -> list[float]:
        return [0.0] * self.dimensions

    def described(self, values: Mapping[str, float], units: Units) -> dict[str, Any]:
        basic = self.basic(values).round(15) * units.wavenumber + 0.0
        size = {"k": float(f"{values[self.size] * units.wavenumber:.14g}")}
        waves = dict(
            zip(("along", "along_z", "across"), np.roll(basic.T, -1, 0).tolist(), strict=True)
        )
        if POLAR not in values:  # a cell has no face
            return size | waves
        angles = {name: round(values[name] * units.physical.of(name), 11) + 0.0 for name in NORMAL}
        shears = [values[name] if name in self.selected else 0.0 for name in STRAINS[1:]]
        strains = {
            STRETCH: values[STRETCH] if STRETCH in self.selected else None,
            "shear": ((self._shear_directions(values) @ shears).round(15) + 0.0).tolist(),
        }
        return {"normal": normal_of(values)} | angles | size | strains | waves

    def _shear_directions(self, values: Mapping[str, float]) -> NDArray:
        """The directions along the interface of the two shears, as columns."""
        waves = self._undistorted_waves(values)
        return (np.linalg.pinv(waves) @ self._group.mean(axis=0) @ waves)[1:, 1:]

    def read(self, saved: Front | Result, units: Units) -> dict[str, float]:
        if not isinstance(saved, Front):
            return {self.size: saved.facts[self.size] / units.wavenumber}
        own = saved._direction
        values = {name: own[name] / units.physical.of(name) for name in NORMAL}
        values[self.size] = own["k"] / units.wavenumber
        across = np.divide(own["across"], units.wavenumber)
        return values | self.strains(values, self.generators, across)

    def described_errors(self, error: dict[str, float] | None) -> dict[str, float] | None:
        """Return the errors, with one bound for both shears."""
        if error is None:
            return None
        shear = [error[name] for name in STRAINS[1:] if name in error]
        others = {name: size for name, size in error.items() if name not in STRAINS[1:]}
        return others | ({"shear": max(shear)} if shear else {})

    # The modes.

    def basis(self, ny: int, nt: int, *angles: float) -> Modes:
        """The modes whose wavevectors fill an ellipsoid, `nt` across the interface and `ny` wide.

        The `angles` are the azimuth and the polar angle of its axis.
        """
        metric = self.wavevectors @ self.wavevectors.T
        if angles and ny != nt:
            axes = face_axes(dict(zip((AZIMUTH, POLAR), angles, strict=True)))
            along = self.wavevectors @ axes[1:].T
            metric = metric + ((nt / ny) ** 2 - 1) * along @ along.T
        return self._modes(metric, nt, self._group)

    def _modes(self, metric: NDArray, diameter: int, group: NDArray) -> Modes:
        metric = (group @ metric @ group.swapaxes(1, 2)).mean(axis=0).round(12) + 0.0
        return Modes(
            (diameter,) * len(metric),
            self.point_group if group is self._group else point_symmetries(group),
            tuple(map(tuple, metric.tolist())),
            holds_vectors=self.holds_vectors,
        )

    @property
    def set_sizes(self) -> set[str]:
        return {"ny"}

    def fitted(self, grid: Grid, values: Mapping[str, float]) -> Grid:
        return replace(grid, ny=min(grid.ny, grid.nt), angle=values[AZIMUTH], polar=values[POLAR])

    def period_in_y(self, values: Mapping[str, float]) -> float:
        """Return a wavelength, as no period need exist."""
        return 2 * np.pi / values[self.size]

    def normal_wave(self, values: Mapping[str, float]) -> NDArray | None:
        """Return the labels of the shortest wave along the normal, if it is not very short."""
        normal = face_axes(values)[0]
        labels = np.linalg.lstsq(self.wavevectors.T, normal, rcond=None)[0]
        if np.abs(labels @ self.wavevectors - normal).max() > _SAME:
            return None
        labels = whole_multiple(labels)
        if labels is None or np.linalg.norm(labels @ self.wavevectors) > _LONGEST_NORMAL_WAVE:
            return None
        return labels

    def section(self, values: Mapping[str, float], diameter: int) -> tuple[Waves, NDArray]:
        """Return the modes of a plane x = const, and the matrix that takes our labels to theirs.

        A rational face has one phase fewer than the lattice. Any other is quasiperiodic, with all.
        """
        gram, along = self.wavevectors @ self.wavevectors.T, self._undistorted_waves(values)
        along[:, 0], projection = 0.0, np.eye(len(gram))
        if (wave := self.normal_wave(values)) is not None:
            projection -= np.outer(gram @ wave, wave) / (wave @ gram @ wave)
        own = shortest_generators(projection, gram)
        if not len(own):  # the plane is uniform
            return Waves(Modes((2,), metric=((1.0,),)), along), np.zeros((1, 1), int)
        inverse = np.linalg.pinv(own)
        group = np.rint(own @ self._group @ inverse).astype(int)
        basis = self._modes(own @ gram @ own.T, diameter, group)
        return Waves(basis, own @ along), np.rint(projection @ inverse).astype(int)

    # Seeding and recognising the pattern.

    def seed(self, *phases: NDArray) -> NDArray:
        labels = np.vstack(self.shells)
        sizes = 1 / np.square(labels @ self.wavevectors).sum(axis=1) ** 2
        sizes *= min(_SEED_HEIGHT / sizes.sum(), _LARGEST_SEED_WAVE)
        return np.tensordot(sizes, np.cos(np.tensordot(labels, phases, 1)), 1)

    def is_inverse(self, basis: Modes, critical_part: NDArray) -> bool:
        """Tell gaps from spots by the sign of the mean cube of the seed's waves."""
        is_basic = np.isin(np.arange(basis.size), list(map(basis.index, np.vstack(self.shells))))
        values = basis.values(critical_part * is_basic)
        return bool(basis.points.mean(values**3) < -_SAME * np.abs(values).max() ** 3)

    def mismatch(self, basis: Modes, cell: NDArray) -> str | None:
        return mismatch_of_waves(basis, cell, self.basic_waves, np.vstack(self.shells))


@cache
def _lattice_group(generators: tuple[tuple[float, ...], ...]) -> NDArray:
    """Return the matrices that permute the shortest waves and keep their angles, identity first."""
    waves = np.array(generators)
    gram, rank = waves @ waves.T, len(waves)
    labels = np.array(list(product((1, 0, -1), repeat=rank)))
    shortest = labels[np.isclose(np.einsum("pi,ij,pj->p", labels, gram, labels), gram[0, 0])]
    matrices = np.array([np.eye(rank, dtype=int), *product(shortest, repeat=rank)])
    is_kept = np.isclose(matrices @ gram @ matrices.swapaxes(1, 2), gram).all(axis=(1, 2))
    is_kept[1:] &= (matrices[1:] != matrices[0]).any(axis=(1, 2))
    return matrices[is_kept]

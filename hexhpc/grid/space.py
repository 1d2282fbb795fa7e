"""The discrete space of a front's core."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from hexhpc.grid.modes import Modes
from hexhpc.grid.partition import Partition
from hexhpc.parallel.mpi import Comm
from hexhpc.results.grid import Grid


@dataclass(frozen=True)
class Space:
    """Nodes in z, split over ranks, with the Fourier modes of `basis` for each component at each.

    A field on it is an array (this rank's nodes, component, mode). Its sizes are plain arithmetic,
    so they can be asked of a grid that is far too large to build.
    """

    comm: Comm
    grid: Grid
    basis: Modes
    components: int

    @property
    def per_node(self) -> int:
        """The unknowns at one node."""
        return self.components * self.basis.size

    @property
    def unknowns(self) -> int:
        """The number of unknowns on all ranks together."""
        return self.grid.nz * self.per_node

    @cached_property
    def partition(self) -> Partition:
        return Partition.even(self.comm, self.grid.nz)

    @cached_property
    def z(self) -> NDArray:
        """This rank's nodes."""
        return self.grid.z[self.partition.rows]

    def padded_z(self, width: int) -> NDArray:
        """This rank's nodes and `width` more on each side, which may lie beyond the interval."""
        rows = np.arange(self.partition.start - width, self.partition.stop + width)
        return self.grid.zmin + rows * self.grid.dz

    @cached_property
    def weight(self) -> NDArray:
        """The weights that turn a sum over nodes and modes into ∫ dz of the torus's mean."""
        return self.grid.dz * self.basis.weight

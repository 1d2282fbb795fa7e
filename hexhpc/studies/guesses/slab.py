"""A front in space as the simulation of a slab shows it, on the modes of the core.

The field is Σ_m U_m(x − c t) exp(i m·(l·y + q c t)). On a rational face several waves m share their
wavevector along the interface. They are told apart by their frequencies, over the time in which the
front lays one plane. On any other face one instant is enough.
"""

import numpy as np
from numpy.typing import NDArray

from hexhpc.grid.waves import Waves
from hexhpc.simulation.stepping.section import Section
from hexhpc.simulation.strip import Strip


def in_phase_with_cell(
    strip: Strip, waves: Waves, cell: NDArray, c: float, zero: float, z: NDArray, wake: NDArray
) -> NDArray:
    """Return the field at x = `zero` + z, with axes (z, component, mode).

    It is shifted so that it tends to the `cell`, whose phases are read at the positions `wake`.
    """
    basis, generators = waves.basis, np.eye(len(waves.basic), dtype=int)
    found = _amplitudes(strip, waves, c, np.append(zero + z, wake), [*basis.labels, *generators])
    own, in_wake = found[: len(z), :, : basis.size], found[len(z) :, :, basis.size :]
    turned = in_wake * np.exp(-1j * np.outer(wake - zero, waves.basic[:, 0]))[:, None]
    phases = np.angle((turned * basis.plane_waves(cell, generators).conj()).sum(axis=(0, 1)))
    return basis.from_plane_waves(own * np.exp(-1j * basis.labels @ phases))


def _amplitudes(strip: Strip, waves: Waves, c: float, x: NDArray, wanted: list[NDArray]) -> NDArray:
    """Return U_m for the `wanted` labels m, with axes (x, component, wave)."""
    section, labels = strip.box.y, np.array(wanted)
    assert isinstance(section, Section)
    across, along = labels @ waves.basic[:, 0], labels @ section.projection
    normal = np.abs(across[labels.any(axis=1) & ~along.any(axis=1)])
    count, pause = 1, strip.dt
    if len(normal):
        count = int(2 * np.abs(across).max() / normal.min()) + 1
        pause = 2 * np.pi / (normal.min() * abs(c) * count)
    frames = (
        section.waves.basis.plane_waves(np.moveaxis(lines, -1, 0), along)
        * np.exp(-1j * across * c * time)
        for time, lines in strip.coming(x, c, pause, count)
    )
    return sum(frames, np.zeros(())) / count

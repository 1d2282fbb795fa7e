"""Values that others have proved, by computer-assisted proofs in interval arithmetic."""

import numpy as np
import pytest

import hexhpc


def test_the_energy_of_regular_hexagons():
    """From the repository dominicblanco/D3D6solutionsSH.jl on GitHub."""
    kx = 0.15 * np.pi
    cell = hexhpc.cell(mu=-0.01, nu=1.6, kx=kx, ky=np.sqrt(3) * kx)
    assert cell.energy == pytest.approx(-0.05930490577, abs=1e-11)


@pytest.mark.slow
def test_the_height_of_a_localised_patch():
    """From the repository matthieucadiot/LocalizedPatternSH.jl on GitHub."""
    patch = hexhpc.simulate_patch(mu=0.32, nu=1.6, radius=8, size=70, points=384, time=500, dt=0.25)
    # The origin lies between the points, so the cosine series is summed there.
    u = patch.u[-1, 0]
    k = np.arange(len(u)) * np.pi / 70
    at_origin = np.linalg.solve(np.cos(np.outer(k, patch.x)), np.ones(len(u)))
    assert at_origin @ u @ at_origin == pytest.approx(1.26400985, abs=1e-7)

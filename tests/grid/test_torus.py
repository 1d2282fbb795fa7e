"""The bases with no mirror and those of Bloch disturbances, against sums of their functions."""

import numpy as np
import pytest

from hexhpc.grid.fourier import Basis
from hexhpc.grid.sidebands import Sidebands, SidebandWaves, TorusSidebands, TorusSidebandWaves
from hexhpc.grid.torus import Torus, TorusWaves
from hexhpc.problems import moving_frame
from hexhpc.results.grid import Grid

Q, L, TAU = (0.93, -0.71), (0.31, 0.66), 0.17


def torus(size):
    return TorusWaves.of(Torus(size, size), Q, L)


# The larger of each kind has too many modes for a dense matrix.
WAVES = [
    torus(8),
    torus(22),
    *(TorusSidebandWaves(TorusSidebands(size, size), 1, 1, Q, L, TAU) for size in (6, 16)),
    *(
        SidebandWaves(Sidebands(*sizes), 0.5, 0.8, TAU)
        for sizes in [(8, 12, 0), (8, 12, 1), (20, 40, 0), (2, 10, None), (8, 1, None)]
    ),
]


def functions(waves):
    """Each mode at the points, and its y derivative, from the definitions."""
    basis = waves.basis
    y, t = basis.y[:, None, None], basis.t[None, :, None]
    if isinstance(basis, Sidebands):
        mode = np.exp(1j * basis.n * y) * np.cos(basis.m * t - (basis.wave < 0) * np.pi / 2)
        return mode, 1j * (0.8 * basis.n + TAU) * mode
    n, m = basis.phases.T
    mode = np.exp(1j * (n * y + m * t)) * np.where(basis.sign < 0, -1j, 1)
    if isinstance(basis, TorusSidebands):
        return mode, 1j * (n * L[0] + m * L[1] + TAU) * mode
    return mode.real, (1j * (n * L[0] + m * L[1]) * mode).real


@pytest.mark.parametrize("waves", WAVES, ids=lambda waves: str(waves.basis))
def test_transforms_derivatives_and_products(waves):
    basis, random = waves.basis, np.random.default_rng(waves.basis.size)
    a, (mode, slope) = random.normal(size=(3, 2, basis.size)), functions(waves)
    values = basis.values(a)
    assert np.allclose(values, np.einsum("ytk,rck->rcyt", mode, a), atol=1e-11)
    assert np.allclose(waves.dy_values(a), np.einsum("ytk,rck->rcyt", slope, a), atol=1e-10)
    assert np.allclose(basis.coefficients(values), a, atol=1e-12)
    factor, modes = random.normal(size=mode.shape[:2]), np.arange(basis.size)
    for matrix, trial in (
        (waves.product(factor, modes, False, False), values),
        (waves.product(factor, modes, False, True), waves.dy_values(a)),
    ):
        assert np.allclose(a @ matrix.T, basis.coefficients(factor * trial), atol=1e-10)


def test_moving_a_field_on_the_torus_turns_both_phases():
    waves = torus(10)
    a = np.random.default_rng(1).normal(size=(1, waves.basis.size))
    # With these wavenumbers a distance of one is 2 steps in the first angle and −3 in the second.
    exact = TorusWaves.of(waves.basis, (0.4 * np.pi, -0.6 * np.pi), L)
    wanted = np.roll(waves.basis.values(a), (-2, 3), axis=(-2, -1))
    assert np.allclose(waves.basis.values(exact.moved(a, 1.0)), wanted)
    assert np.allclose(waves.dx(a), (waves.moved(a, 1e-6) - waves.moved(a, -1e-6)) / 2e-6)


def test_the_disc_has_the_symmetries_of_the_lattice():
    disc = set(map(tuple, Torus(12, 12).disc))
    assert disc == {(m, n) for n, m in disc} == {(n - m, n) for n, m in disc}
    assert Torus(2002, 2002).size == pytest.approx(len(Torus(200, 200).disc) * 100.2, rel=1e-3)


def test_plane_waves_sum_to_the_field():
    for basis in Basis(8, 12), Basis(8, 12, 1, odd=True), Torus(8, 8):
        a = np.random.default_rng(2).normal(size=basis.size)
        m, n = np.mgrid[-9:10, -9:10].reshape(2, -1)
        waves = np.exp(1j * (n * basis.y[:, None, None] + m * basis.t[:, None]))
        assert np.allclose(waves @ basis.plane_waves(a, m, n), basis.values(a))


def test_both_ways_to_apply_the_differences_agree(monkeypatch):
    random, grid = np.random.default_rng(3), Grid(20, 8, 8, -5, 5, 6)
    linear, waves, found = random.normal(size=(4, 2, 2)), torus(8), []
    for most in 0, 1000:
        monkeypatch.setattr(moving_frame, "_MOST_STENCILS", most)
        frame = moving_frame.MovingFrame(linear, grid, waves, 0.4)
        padded = np.random.default_rng(4).normal(size=(20 + 2 * frame.width, 2, waves.basis.size))
        found.append(np.empty_like(padded[: grid.nz]))
        frame(padded, found[-1])
    assert np.allclose(*found, rtol=1e-10, atol=1e-8)

import itertools

import numpy as np
import pytest

from hexhpc.grid.fourier import Basis
from hexhpc.grid.stencils import Stencil, half_width, weights
from hexhpc.grid.waves import product_matrix
from hexhpc.results.grid import interpolate

BASES = [
    Basis(ny, nt, glide, odd)
    for ny, nt in ((8, 6), (14, 18), (6, 102), (20, 64), (8, 120))
    for glide in (0, 1, None)
    for odd in (False, True)
]


def by_definition(basis, a, y, t):
    in_y = (np.sin if basis.odd else np.cos)(np.outer(basis.n, y))
    angle = np.outer(basis.m, t)
    in_t = np.where(basis.wave[:, None] < 0, np.sin(angle), np.cos(angle))
    return np.einsum("...k,ky,kt->...yt", a, in_y, in_t)


def test_symmetry_leaves_60_of_256_unknowns():
    assert Basis(16, 16).size == 60


@pytest.mark.parametrize("basis", BASES, ids=str)
def test_transforms_derivatives_and_shifts(basis):
    a = np.random.default_rng(1).normal(size=(3, 2, basis.size))
    y, t, h = basis.y, basis.t, 1e-6

    def exact(dy=0.0, dt=0.0):
        return by_definition(basis, a, y + dy, t + dt)

    assert basis.values(a) == pytest.approx(exact(), abs=1e-11)
    assert basis.coefficients(exact()) == pytest.approx(a, abs=1e-12)
    assert basis.values(a, dy=True) == pytest.approx(
        (exact(h) - exact(-h)) / (2 * h), rel=1e-7, abs=1e-5
    )
    assert basis.values(basis.dt(a)) == pytest.approx(
        (exact(0, h) - exact(0, -h)) / (2 * h), rel=1e-7, abs=1e-5
    )
    assert basis.values(basis.shifted(a, 0.7)) == pytest.approx(exact(0, 0.7), abs=1e-11)


@pytest.mark.parametrize("basis", BASES, ids=str)
@pytest.mark.parametrize("components", [1, 2])
def test_a_cell_is_shifted_by_many_angles_at_once(basis, components):
    rng = np.random.default_rng(3)
    cell = rng.normal(size=(components, basis.size)) * (basis.wave >= 0)
    angles = rng.uniform(-30, 30, 5)
    exact = [by_definition(basis, cell, basis.y, basis.t + angle) for angle in angles]
    assert basis.values(basis.shifted(cell, angles)) == pytest.approx(np.array(exact), abs=1e-10)


@pytest.mark.parametrize("basis", BASES, ids=str)
def test_profiles_in_t_make_up_the_field(basis):
    a, points = np.random.default_rng(4).normal(size=basis.size), 3 * basis.nt
    field = basis.profiles_in_t(a, points) @ basis.along_y(np.unique(basis.n))
    exact = by_definition(basis, a, basis.y, 2 * np.pi * np.arange(points) / points)
    assert field == pytest.approx(exact.T, abs=1e-11)


@pytest.mark.parametrize("basis", BASES[:18], ids=str)
def test_product_matrix_multiplies(basis):
    rng = np.random.default_rng(2)
    factor, a = rng.normal(size=(len(basis.y), len(basis.t))), rng.normal(size=basis.size)
    for dy in False, True:
        matrix = product_matrix(basis, factor, np.arange(basis.size), dy)
        assert matrix @ a == pytest.approx(
            basis.coefficients(factor * basis.values(a, dy)), abs=1e-11
        )


@pytest.mark.parametrize("order", [4, 6, 8])
@pytest.mark.parametrize("derivative", [1, 2, 4])
def test_differences_have_their_order(order, derivative):
    width, errors = half_width(4, order), []
    for h in 0.4, 0.2:
        z = h * np.arange(-width, 37 + width)
        stencil = Stencil.scalar(weights(derivative, order, width) / h**derivative, 1)
        found = stencil(np.sin(z).reshape(-1, 1, 1))[:, 0]
        errors.append(np.abs(found[:, 0] - np.sin(z[width:-width] + derivative * np.pi / 2)).max())
    assert np.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.15)


@pytest.mark.parametrize("rows", [3, 8, 21])
def test_each_run_of_modes_gets_its_own_stencil(rows):
    rng = np.random.default_rng(4)
    taps, field = rng.normal(size=(3, 5, 2, 2)), rng.normal(size=(rows + 4, 2, 15))
    runs = field[..., 2:14].reshape(-1, 2, 3, 4)
    expected = sum(np.einsum("sij,zjsk->zisk", taps[:, o], runs[o : o + rows]) for o in range(5))
    assert Stencil(taps)(field[..., 2:14]) == pytest.approx(expected.reshape(rows, 2, 12))


def test_interpolation_is_accurate_and_zero_outside():
    position = np.random.default_rng(3).uniform(5, 40, 50)
    rows = np.sin(0.4 * np.arange(50))
    assert interpolate(rows, position) == pytest.approx(np.sin(0.4 * position), abs=1e-7)
    assert not interpolate(rows, np.array([-9.5, 70.2])).any()


def test_the_size_of_a_basis_is_the_number_of_its_modes():
    for ny, nt, glide, odd in itertools.product(
        range(2, 15, 2), (1, *range(2, 17, 2)), (None, 0, 1), (False, True)
    ):
        basis = Basis(ny, nt, glide, odd)
        assert basis.size == len(basis.n), basis

import numpy as np
import pytest

from hexhpc.grid.stencils import Stencil, half_width, weights
from hexhpc.results.grid import interpolate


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

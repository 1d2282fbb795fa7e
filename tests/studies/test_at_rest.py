"""Stationary fronts beside stripes or a step, with ripples, and in rational directions."""

import numpy as np
import pytest
from conftest import PUBLISHED, ROOT, refusal, result

import hexhpc
from hexhpc.grid.modes import Modes

slow = pytest.mark.slow
ON_STRIPES = {"mu": -0.245, "nu": 0.6, "ahead": "stripes", "stationary": True}
AT_STEP = "--orientation 10 --mu 0.1 --nu 1.6 --ky 0.866 --quench mu=0.6 --width 1 --stationary"


def rate_of_change(front, mu, nu, ky=None, points=32):
    """The largest u_t of Swift-Hohenberg near the interface, by Fourier transforms of `front.u`.

    A smooth window makes the field periodic in x. `mu` is a function of x. The period in y is
    2π / `ky`.
    """
    ky = ky or front.ripple or front.ky
    x, y = np.arange(-60, 60, 0.125), np.arange(points)[:, None] * 2 * np.pi / ky / points
    u = front.u(x, y)
    squares = (2 * np.pi * np.fft.fftfreq(len(x), 0.125)) ** 2
    squares = squares + (ky * np.fft.fftfreq(points, 1 / points)[:, None]) ** 2
    kept = squares < 100  # shorter waves hold only the interpolation's error
    windowed = np.fft.fft2(u * np.exp(-((x / 45) ** 24)))
    linear = np.fft.ifft2(-((1 - squares) ** 2) * kept * windowed).real
    return np.abs(linear - mu(x) * u + nu * u**2 - u**3)[:, np.abs(x) < 20].max()


@pytest.mark.parametrize(
    ("orientation", "ky"), [(10, 0.866), pytest.param(11, 0.5, marks=slow)], ids=["10", "11"]
)
def test_hexagons_rest_beside_stripes(orientation, ky, tmp_path):
    hexhpc.front(**ON_STRIPES, orientation=orientation, ky=ky, tol=1e-7, out=tmp_path / "a.h5")
    front = hexhpc.load(tmp_path / "a.h5")
    assert rate_of_change(front, lambda x: -0.245, 0.6) < 1e-3
    # Stripes are unchanged by half a period in y, and hexagons are not.
    x = np.linspace(0, 7, 15)
    behind, ahead = (np.abs(front.u(x + at, 0) - front.u(x + at, np.pi / ky)) for at in (-80, 80))
    assert (behind.max() > 0.5, ahead.max() < 1e-4, np.ptp(front.u(x + 80, x)) > 0.5) == (True,) * 3
    spectrum = hexhpc.spectrum(front, tau=0, count=2)  # a simulation has come to rest on it
    assert spectrum.growth < 0 and "not recognised" not in str(spectrum.warnings)
    again = hexhpc.front(start=front, tol=1e-4)
    assert again.kx == pytest.approx(front.kx, abs=again.error["kx"])


@slow
def test_hexagons_that_give_way_to_stripes_have_no_stationary_front():
    line = "front --stationary --orientation 11 --ky 0.5 --mu -0.3 --nu 0.6 --ahead stripes"
    assert "the hexagons retreat" in refusal(line, code=3)


@pytest.mark.parametrize("ranks", [1, pytest.param(2, marks=slow)])
def test_a_pattern_rests_against_a_step(ranks, tmp_path):
    result(f"front {AT_STEP} --kx 0.5 --tol 1e-6 --out", tmp_path / "a.h5", ranks=ranks)
    front = hexhpc.load(tmp_path / "a.h5")

    def mu(shift):
        return lambda x: 0.35 + 0.25 * np.tanh(x - front.extent * np.pi / 0.5 - shift)

    assert (front.kx, front.c, front.speed, list(front.error)) == (0.5, 0, 0, ["extent"])
    assert rate_of_change(front, mu(0), 1.6) < 5e-3 < rate_of_change(front, mu(0.05), 1.6)


@slow
def test_a_step_at_rest_allows_only_a_band_of_wavenumbers():
    assert "turns back at kx" in refusal(f"front {AT_STEP} --kx 0.56", code=3)


@slow
def test_a_rippled_interface_selects_the_stripes_of_a_straight_one():
    case = {"model": PUBLISHED / "cubic_quintic.py", "pattern": "stripes"}
    given = {"parameters": {"mu": 0.2637}, "stationary": True}
    rippled, straight = (hexhpc.front(**case, **given, ripple=ripple) for ripple in (1, None))
    # Both select the stripes that have no Hamiltonian.
    assert rippled.kx == pytest.approx(straight.kx, abs=rippled.error["kx"] + straight.error["kx"])
    assert np.ptp(rippled.u(np.linspace(-9, 9, 40), [[0], [np.pi]]), axis=0).max() > 0.1


@slow
def test_a_stationary_front_with_regular_hexagons_selects_the_cell_with_no_hamiltonian():
    case = {"orientation": 10, "mu": 0.3, "nu": 1.6, "perfect": True}
    last = hexhpc.branch(**case, stationary=True, vary="mu", to=0.31).points[-1]
    cell = hexhpc.cell(mu=0.31, nu=1.6, select=True, perfect=True)
    assert [last["kx"], last["ky"]] == pytest.approx([cell.kx, cell.ky], abs=1e-5)


def test_a_conserved_quantity_is_refused_beside_stripes_too():
    model = ROOT / "drivers" / "models" / "crystal.py"
    with pytest.raises(hexhpc.InputError, match="conserved quantity"):
        hexhpc.front(model=model, orientation=11, ahead="stripes", stationary=True)


@pytest.mark.parametrize("periods", [(0, 1), (1, 2), (2, -1), (3, 5), (-4, 1)])
def test_a_cell_has_the_same_values_along_an_interface_on_the_modes_at_rest(periods):
    cell = Modes((10, 10), metric=((1, -0.5), (-0.5, 1)))
    steady, y = cell.at_rest(periods), np.linspace(0, 2 * np.pi, 7)
    coefficients = np.random.default_rng(5).normal(size=cell.size)

    def along(modes, field):
        return [modes.values_at(field, np.outer(periods, [place])).item() for place in y]

    projected = coefficients @ cell.at_time_zero(periods)
    assert along(steady, projected) == pytest.approx(along(cell, coefficients))
    assert steady.coefficients(steady.values(projected)) == pytest.approx(projected)


@slow
def test_a_stationary_front_without_its_mirror_is_the_one_with_it():
    case = {"mu": 0.3, "nu": 1.6, "stationary": True}
    turned, plain = (
        hexhpc.front(**case, angle=0),
        hexhpc.front(**case, orientation=10, ky=0.75**0.5),
    )
    assert turned.across == pytest.approx(plain.across, abs=turned.error["across"] + 1e-5)


@slow
@pytest.mark.parametrize("ranks", [1, 2])
def test_hexagons_rest_in_a_rational_direction(ranks, tmp_path):
    line = "front --stationary --along 0.32733 0.65466 --mu 0.306 --nu 1.6 --tol 1e-6 --out"
    result(line, tmp_path / "a.h5", ranks=ranks)
    front = hexhpc.load(tmp_path / "a.h5")
    assert rate_of_change(front, lambda x: 0.306, 1.6, ky=0.32733, points=96) < 5e-3
    # It is the stable one, so a simulation is pinned too.
    strip = hexhpc.simulate_strip(along=front.along, mu=0.306, nu=1.6, dt=0.5, dx=0.6, window=80)
    assert (strip.stop_code, strip.across) == ("pinned", pytest.approx(front.across, abs=2e-3))
    spectrum = hexhpc.spectrum(front, tau=0, count=2)
    assert spectrum.growth < 0 and "not recognised" not in str(spectrum.warnings)
    for solver in "assembled", "direct":
        other = hexhpc.front(start=front, solver=solver, tol=1e-3)
        assert other.across == pytest.approx(front.across, abs=other.error["across"] + 1e-6)
    last = hexhpc.branch(start=front, vary="mu", to=0.31).points[-1]
    again = hexhpc.front(start=front, mu=0.31)
    assert last["across"] == pytest.approx(again.across, abs=2e-5)
    with pytest.raises(hexhpc.InputError, match="only in a rational direction"):
        hexhpc.branch(start=front, vary="angle", to=20)

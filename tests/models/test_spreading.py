"""Linear spreading speeds, against closed forms and against the linear equation itself."""

import numpy as np
import pytest
from conftest import ROOT, refusal, result

import hexhpc
from hexhpc.models.dispersion import Dispersion
from hexhpc.models.spreading import double_root, is_pinched, spreading

BRUSSELATOR = ROOT / "drivers" / "models" / "brusselator.py"


def scalar(*powers):
    """λ = Σ powers[p] ν^p."""
    return Dispersion(lambda nu: np.polyval(powers[::-1], nu + 0j)[..., None, None], 1)


@pytest.mark.parametrize("seed", range(8))
def test_swift_hohenberg_has_its_closed_form(seed):
    r = 10 ** np.random.default_rng(seed).uniform(-6, 0.7)
    s, found = np.sqrt(1 + 6 * r), hexhpc.spreading(mu=-r)
    exact = {
        "c": 4 * (2 + s) * np.sqrt(6 * r / (s + 1)) / 27**0.5,
        "kx": 3 * (3 + s) ** 1.5 / (8 * (2 + s)),
        "decay": np.sqrt(6 * r / (s + 1) / 12),
        "wavenumber": np.sqrt(3 + s) / 2,
    }
    for name, value in exact.items():
        assert abs(getattr(found, name) - value) <= found.error[name] < 1e-7


def test_a_uniform_instability_has_fishers_speed(tmp_path):
    (model := tmp_path / "fisher.py").write_text(
        "components = ['u']\nparameters = {'decay': 0.3, 'd': 50.0}\n"
        "def linear(p): return [p.decay, p.d]\n"
        "def nonlinear(fields, dx, dy, p): return [-fields[0] ** 2]\n"
    )
    found = hexhpc.spreading(model=model)
    assert (found.c, found.decay) == pytest.approx((2 * 15**0.5, (0.3 / 50) ** 0.5), rel=1e-10)
    assert (found.kx, found.parameter_decay) == pytest.approx((0, 0.3), abs=1e-9)


def test_a_system_spreads_as_its_linear_equation_does():
    # In the frame of speed c a pulse neither grows nor decays, but for a factor 1/√t.
    a, b, d, ky = 3.0, 2.2, 50.0, 0.2
    found = result(f"spreading --set b={b} --ky {ky} --model", BRUSSELATOR, ranks=2)
    nu = -found["decay"] + 1j * np.linspace(0.3, 1.0, 701)
    symbol = np.array([[b - 1, a * a], [-b, -a * a]]) + np.multiply.outer(
        nu**2 - ky**2, np.diag([1, d])
    )
    rates, vectors = np.linalg.eig(symbol)
    shares = vectors[:, 0] * np.linalg.inv(vectors)[..., 0]

    def seen(t):
        return np.sqrt(t) * np.sum(shares * np.exp((rates + found["c"] * nu[:, None]) * t))

    change = np.log(seen(802.0) / seen(800.0)) / 2
    assert change == pytest.approx(1j * found["frequency"], abs=2e-5)


def test_a_uniform_instability_may_spread_with_an_oscillating_edge():
    # The extended Fisher-Kolmogorov equation, λ = 1 + ν² − γ ν⁴, does so if γ > 1/12.
    below, above = (spreading(scalar(1, 0, 1, 0, -gamma)) for gamma in (0.08, 0.09))
    assert (below.frequency < 1e-9, above.frequency > 1e-3) == (True, True)


def test_a_double_root_that_is_not_pinched_is_told_from_one_that_is():
    # Both real double roots of that equation solve the same conditions.
    dispersion = scalar(1, 0, 1, 0, -0.05)
    near, far = (double_root(dispersion, complex(-eta)) for eta in (1.1, 2.4))
    assert (near.decay**2, far.decay**2) == pytest.approx(sorted(np.roots([0.15, -1, 1])))
    assert (is_pinched(dispersion, near), is_pinched(dispersion, far)) == (True, False)
    assert spreading(dispersion).c == pytest.approx(near.c)


def test_what_does_not_spread_is_refused():
    assert "all waves decay" in refusal("spreading --mu 0.1", code=3)
    with pytest.raises(hexhpc.NoSolutionError, match=r"waves with ky = 1\.5 decay"):
        hexhpc.spreading(mu=-0.1, ky=1.5)


@pytest.mark.parametrize("growth", [0.1, 2.0, 30.0])
def test_a_kernel_with_an_exponential_tail_bounds_the_decay(growth, tmp_path):
    (tmp_path / "m.py").write_text(
        "from hexhpc.calculus import convolve\ncomponents = ['u']\nparameters = {'g': 1.0}\n"
        "def rates(fields, p):\n    (u,) = fields\n"
        "    return [convolve(u, lambda k: 1 / (1 + k**2)) - u + p.g * u - u**2]\n"
    )
    eta = np.linspace(1e-3, 0.999, 400_000)
    found = hexhpc.spreading(model=tmp_path / "m.py", parameters={"g": growth})
    assert found.c == pytest.approx(((1 / (1 - eta**2) - 1 + growth) / eta).min(), rel=1e-8)


@pytest.mark.parametrize("ranks", [1, 2])
def test_two_double_roots_may_meet(ranks):
    found = result("spreading --mu -0.25 --ky 1.19708508548566", ranks=ranks)
    assert found["c"] == pytest.approx(0.438691, abs=5e-7)
    assert found["wavenumber"] < 1e-6  # the edge has just stopped oscillating

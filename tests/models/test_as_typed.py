"""A model means what it says: a quench under a derivative, and a rough flat state."""

import numpy as np
import pytest
from conftest import on_one_and_two_ranks, refusal, result
from scipy import fft

import hexhpc

FLUX = """
import math
from hexhpc.calculus import div, grad, laplacian

components, parameters = ["u"], {{"mu": 0.1, "d": 2.0}}

def rates(fields, p):
    (u,) = fields
    return [-u - {} - laplacian(laplacian(u)) - p.mu * u + 1.6 * u**2 - u**3]
"""
QUENCH = "--pattern stripes --quench d=1.4 --speed 0.3 --width 1.5 --model m.py"
#: Each term, and the same from a derivative D in x and the coefficient d.
TERMS = {
    "div(p.d * grad(u))": lambda D, d, u: D(d * D(u)),
    "laplacian(p.d * u)": lambda D, d, u: D(D(d * u)),
    "p.d * laplacian(u)": lambda D, d, u: d * D(D(u)),
}


@on_one_and_two_ranks
@pytest.mark.parametrize("term", TERMS)
def test_a_quenched_front_solves_the_equation_as_it_is_typed(term, ranks, tmp_path):
    (tmp_path / "m.py").write_text(FLUX.format(term))
    assert (
        result(f"front {QUENCH} --tol 1e-7 --out a.h5", cwd=tmp_path, ranks=ranks)["warnings"] == []
    )
    front, x = hexhpc.load(tmp_path / "a.h5"), np.arange(-100, 100) * 0.3
    # The field is made periodic far from the step, for derivatives by Fourier transform.
    window, k = np.exp(-((x / 20) ** 10)), fft.rfftfreq(len(x), 0.3 / 2 / np.pi)
    before, u, after = (window * front.u(x, 0, t) for t in (-1e-3, 0, 1e-3))
    d = 2 - 0.6 * (1 + np.tanh(x / 1.5)) / 2

    def derivative(f):
        return fft.irfft(1j * k * (k < 8) * fft.rfft(f))

    fourth = derivative(derivative(derivative(derivative(u))))
    rest = (after - before) / 2e-3 + 1.1 * u + fourth - 1.6 * u**2 + u**3
    residuals = {
        name: np.abs(rest + f(derivative, d, u))[abs(x) < 6].max() for name, f in TERMS.items()
    }
    assert residuals.pop(term) < 0.05 * min(residuals.values())


@pytest.mark.slow
def test_so_does_its_simulation(tmp_path):
    (tmp_path / "m.py").write_text(FLUX.format("div(p.d * grad(u))"))
    front = result(f"front {QUENCH}", cwd=tmp_path)
    strip = result(f"simulate strip {QUENCH} --dt 0.25 --window 81 --time 400", cwd=tmp_path)
    assert abs(strip["kx"] - front["kx"]) < strip["error"]["kx"] < 1e-3


def test_a_coefficient_that_cannot_vary_in_space_is_refused(tmp_path):
    (tmp_path / "m.py").write_text(FLUX.format("div(math.fabs(p.d) * grad(u))"))
    assert "a quench makes d vary in space" in refusal(f"front {QUENCH}", cwd=tmp_path)


#: Its uniform states are 0, 1 and 3.
STATES = """
from hexhpc.calculus import laplacian

components, parameters = ["u"], {"guess": 0.0}

def flat(p):
    return [p.guess]

def rates(fields, p):
    (u,) = fields
    return [-16 * laplacian(u) - 8 * laplacian(laplacian(u)) - u * (u - 1) * (u - 3)]
"""


def test_a_rough_flat_state_becomes_the_nearest(tmp_path):
    (tmp_path / "m.py").write_text(STATES)
    states = np.array([0, 1, 3])
    # From about 0.45 and 2.2, where the slope vanishes, Newton's method leaps far.
    for guess in 0.44, 0.46, 0.47, 2.1, 2.2, *np.random.default_rng(0).uniform(-0.5, 3.5, 20):
        found = hexhpc.spreading(model=tmp_path / "m.py", parameters={"guess": guess})
        assert found.flat == pytest.approx([states[np.abs(states - guess).argmin()]], abs=1e-12)


@on_one_and_two_ranks
def test_one_that_is_as_near_to_two_is_refused_with_both(ranks, tmp_path):
    (tmp_path / "m.py").write_text(STATES)
    assert result("spreading --model m.py --set guess=2.1", cwd=tmp_path, ranks=ranks)["flat"] == [
        3
    ]
    message = refusal("spreading --model m.py --set guess=2", cwd=tmp_path, ranks=ranks)
    assert all(words in message for words in ("not clear", "[1.0]", "[3.0]"))

"""Options that no study's own tests use, each checked by what it has to leave unchanged."""

import numpy as np
import pytest
from conftest import SMALL, result

import hexhpc

slow = pytest.mark.slow
#: The built-in equation under other names. Its own values are not those that the tests set.
RENAMED = """
components = ["u"]
parameters = {"a": 0.2, "s": 1.3, "g": 0.0}
def linear(p):
    return [-1 - p.a, -2, -1]
def nonlinear(fields, dx, dy, p):
    return [p.s * fields[0] ** 2 - fields[0] ** 3 + p.g * (dx[0] ** 2 + dy[0] ** 2)]
"""


@pytest.fixture
def renamed(tmp_path):
    (path := tmp_path / "renamed.py").write_text(RENAMED, encoding="utf-8")
    return path


def test_a_branch_keeps_its_beta_and_its_order(tmp_path):
    options = SMALL | {"beta": 0.2, "order": 6, "nz": 140}
    last = hexhpc.branch(**options, vary="mu", to=0.11, out=tmp_path / "run").points[-1]
    assert hexhpc.load(tmp_path / "run" / last["file"]).grid.order == 6
    # On this short interval the speed depends a little on where the interface is.
    assert last["c"] == pytest.approx(hexhpc.front(**options | {"mu": 0.11}).c, abs=1e-4)


def test_a_cell_may_be_turned():
    ten = hexhpc.cell(mu=0.15, nu=1.6, kx=0.48, ky=0.85, orientation=10)
    eleven = hexhpc.cell(mu=0.15, nu=1.6, kx=0.85, ky=0.48, orientation=11)
    assert eleven.energy == pytest.approx(ten.energy, abs=1e-9)


def test_the_bloch_spectrum_of_the_lower_cell_holds_its_own_growth_rate():
    case = {"mu": 0.15, "nu": 1.6, "beta": 0.2, "kx": 0.5, "ky": 0.866, "branch": "lower"}
    growth = hexhpc.cell(**case).growth
    found = hexhpc.bloch(**case, sigma=0, tau=0).eigenvalues
    assert growth > 0
    assert found[0]["real"] == pytest.approx(growth, abs=1e-6)


def test_a_stretch_slows_an_amplitude_front_alike_both_ways():
    plain, longer, shorter = (hexhpc.amplitude(mu=0.16, nu=2, q=q).c for q in (0, -0.1, 0.1))
    assert longer == pytest.approx(shorter, abs=1e-9)
    assert longer < plain - 1e-3


def test_noise_depends_on_its_seed_and_not_on_the_threads():
    case = {"orientation": 10, "mu": 0.1, "nu": 1.6, "ky": 0.75, "time": 4, "odd": 0.01}
    first, again, other = (
        hexhpc.simulate_strip(**case, seed=seed, threads=threads).u[-1]
        for seed, threads in ((1, 1), (1, 2), (2, 1))
    )
    assert np.abs(again - first).max() < 1e-12 < 1e-5 < np.abs(other - first).max()


def test_a_patch_of_a_model(renamed):
    box = {"size": 45, "points": 120, "time": 10, "dt": 0.1}
    own = hexhpc.simulate_patch(model=renamed, parameters={"a": 0.1, "s": 1.6}, **box)
    assert own.u[-1] == pytest.approx(hexhpc.simulate_patch(mu=0.1, nu=1.6, **box).u[-1], abs=1e-3)


@slow
def test_the_spectrum_of_a_model(renamed, saved_front, tmp_path):
    model = {"model": renamed, "parameters": {"a": 0.1, "s": 1.6}}
    hexhpc.front(**model, orientation=10, ky=0.75, out=tmp_path / "front.h5")
    own = result("spectrum --count 1 --tau 0 --set s=1.6 --model", renamed, tmp_path / "front.h5")
    assert own["growth"] == pytest.approx(
        hexhpc.spectrum(saved_front[1], count=1, tau=0).growth, abs=2e-3
    )


@slow
def test_the_snake_of_a_model(renamed):
    front = {"orientation": 11, "ky": 0.5, "tol": 1e-3}
    own = hexhpc.snake(model=renamed, parameters={"s": 1.6, "g": 0.1}, **front)
    built_in = hexhpc.snake(nu=1.6, beta=0.1, **front)
    edges = built_in.mu_left, built_in.mu_right
    assert (own.mu_left, own.mu_right) == pytest.approx(edges, abs=2e-3)


@slow
def test_the_compatible_cell_of_a_model_from_a_guess(renamed):
    # As printed in Lloyd's paper.
    found = hexhpc.compat(model=renamed, parameters={"a": 0.15, "s": 1.6}, ky=0.85)
    assert (found.kx, found.ky) == pytest.approx((0.4857, 0.8433), abs=1e-4)

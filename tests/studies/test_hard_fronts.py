"""Fronts that one simulation and one Newton solve do not find.

The speeds and wavenumbers are from long time simulations, unless a test says otherwise.
"""

import pytest
from conftest import PUBLISHED, result

import hexhpc
from hexhpc.simulation.columns import Columns

slow = pytest.mark.slow


@pytest.mark.parametrize("ranks", [pytest.param(1, marks=slow), 2])
def test_a_front_whose_cell_is_at_its_fold(ranks):
    found = result("front --orientation 11 --mu 0.2445 --nu 2.48 --ky 0.474", ranks=ranks)
    assert (found["c"], found["kx"]) == pytest.approx((1.050209, 0.744355), abs=1e-5)
    assert "linger" in found["warnings"][0]


def test_a_front_whose_seed_dies():
    # By a branch from a = 0.26, where the seed lives.
    front = hexhpc.front(model=PUBLISHED / "damped_ks.py", orientation=10, parameters={"a": 0.265})
    assert (front.c, front.kx) == pytest.approx((0.095582, 0.313780), abs=1e-5)


def test_an_equation_of_eighth_order():
    front = hexhpc.front(model=PUBLISHED / "lifshitz_petrich.py", orientation=10)
    assert front.c == pytest.approx(0.5602, abs=1e-4)
    assert max(front.error.values()) <= 1e-5


@slow
@pytest.mark.parametrize(
    ("model", "parameters", "c", "tolerance"),
    [
        ("cavity", {}, 0.2122, 1e-4),
        ("gierer_meinhardt", {"d": 35.5}, 0.00714, 1e-4),
        ("rietkerk", {}, 0.022, 5e-4),
    ],
)
def test_costly_fronts_come_with_an_error_bar_or_a_warning(model, parameters, c, tolerance):
    front = hexhpc.front(model=PUBLISHED / f"{model}.py", orientation=10, parameters=parameters)
    assert front.c == pytest.approx(c, abs=tolerance)
    assert front.error is not None or (model == "rietkerk" and "no error bar" in front.warnings[-1])


@slow
@pytest.mark.parametrize("free", [None, "mu"])
def test_defects_that_spread_into_stripes(free):
    front = hexhpc.front(orientation=10, mu=0.1189926, nu=2, ky=0.68, columns=6, free=free)
    assert front.c == pytest.approx(0.74934, abs=2e-4)
    assert front.spacing == pytest.approx(38.816, rel=2e-4)
    assert "stripes" in front.warnings[0]
    assert not any("unstable" in warning for warning in front.warnings)  # a simulation locks on it


@slow
def test_a_narrow_window_near_onset():
    case = {"orientation": 10, "nu": 1.04, "beta": 0.63, "ky": 0.754}
    front = hexhpc.front(**case, mu=0.0036, columns=10, free="mu")
    strip = hexhpc.simulate_strip(**case, mu=front.mu, dt=0.2, time=2500)
    assert strip.c == pytest.approx(front.c, abs=3e-4)


@slow
def test_a_front_that_lays_its_columns_in_pairs(tmp_path):
    case = {"orientation": 11, "mu": 0.6813, "nu": 2.176, "beta": 0.5804, "ky": 0.5198}
    line = "front --tol 1e-4 " + " ".join(f"--{name} {value}" for name, value in case.items())
    found = result(line, "--out", tmp_path / "front.h5", ranks=2)
    strip = hexhpc.simulate_strip(**case, dt=0.25)
    assert (found["paired"], strip.stop_code) == (True, "settled")
    assert (found["c"], found["kx"]) == pytest.approx((strip.c, strip.kx), abs=1e-4)
    branch = hexhpc.branch(start=tmp_path / "front.h5", vary="mu", to=0.68, tol=1e-3)
    assert (branch.stop_code, branch.points[-1]["c"] > found["c"]) == ("reached", True)
    hexhpc.plot(tmp_path / "front.h5", tmp_path / "front.png")


def test_a_front_that_may_lay_pairs_but_does_not_is_the_plain_one(monkeypatch, saved_front):
    monkeypatch.setattr(Columns, "come_in_pairs", True)
    front = hexhpc.front(orientation=10, mu=0.1, nu=1.6, ky=0.75)
    # Pairs ask for more modes in t, so the plain front's size is taken on this grid.
    grid = {name: getattr(front.grid, name) for name in ("nz", "ny", "nt", "zmin", "zmax")}
    plain = hexhpc.front(start=saved_front[0], **grid)
    assert (front.paired, front.unknowns) == (False, plain.unknowns)
    assert front.c == pytest.approx(saved_front[0].c, abs=front.error["c"])

"""Unstable flat states that only some components invade, while the others respond far ahead."""

import numpy as np
import pytest
from conftest import DATA, PUBLISHED, result

import hexhpc
from hexhpc.calculus import laplacian
from hexhpc.models.calibration import unscaled
from hexhpc.models.dispersion import Dispersion
from hexhpc.models.invasion import invading_components
from hexhpc.models.source.definition import define
from hexhpc.models.spreading import double_root

HILLSIDE = DATA / "hillside.py"
#: Subcritical stripes, which release a field that diffuses far ahead and may act back on them.
RELEASING = """
from hexhpc.calculus import laplacian
components, parameters = ["u", "v"], {"mu": -0.02, "feedback": 0.0, "seed": 0.0}
def rates(fields, p):
    u, v = fields
    w = u + laplacian(u)
    gain = -p.mu - p.feedback * v + 2 * u**2 - u**4
    return [gain * u - w - laplacian(w) + p.seed * v * v, 100 * laplacian(v) + 0.02 * (u * u - v)]
"""


@pytest.fixture
def releasing(tmp_path):
    (tmp_path / "m.py").write_text(RELEASING)
    return tmp_path / "m.py"


def equation(file, **parameters):
    definition = define(file.read_text(), str(file), {})
    values = definition.defaults | parameters
    return unscaled(definition, values).at(values)


def test_which_components_invade(releasing):
    assert invading_components(equation(HILLSIDE, R=1.1)) == (0,)
    assert invading_components(equation(releasing, feedback=1.0)) == (0,)
    assert invading_components(equation(releasing, seed=1e-3)) == (0, 1)
    assert invading_components(equation(PUBLISHED / "rietkerk.py", R=1.2)) == (0, 1, 2)


@pytest.mark.parametrize("seed", range(4))
def test_plants_spread_as_in_fishers_equation_on_any_slope(seed):
    rain, v, heading = np.random.default_rng(seed).uniform((1.01, 0, 0), (1.3, 10, 360))
    found = hexhpc.spreading(model=HILLSIDE, parameters={"R": rain, "v": v}, heading=heading)
    assert found.c == pytest.approx(2 * np.sqrt(0.1 * (0.5 * rain / (rain + 1) - 0.25)), rel=1e-9)


def test_water_that_runs_off_and_decays_has_no_double_root():
    waves = Dispersion.of_flat_state(equation(HILLSIDE, R=0.8, v=-1.0), 0.0)
    assert double_root(waves, -0.01 + 0j) is None


@pytest.mark.parametrize("ranks", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_a_field_that_only_responds_keeps_its_tail_and_changes_nothing(releasing, ranks, tmp_path):
    result(f"front --model {releasing} --pattern stripes --out {tmp_path}/a.h5", ranks=ranks)
    front = hexhpc.load(tmp_path / "a.h5")
    alone = hexhpc.front(
        model=PUBLISHED / "cubic_quintic.py", pattern="stripes", parameters={"mu": -0.02, "nu": 2}
    )
    assert front.regime == "pushed"
    for name in "c", "kx":
        bars = front.error[name] + alone.error[name]
        assert getattr(front, name) == pytest.approx(getattr(alone, name), abs=bars)
    near, far = front.u(np.array([60.0, 160.0]), 0.0, component="v")
    decay = max(np.roots([100, -front.c, -0.02]))
    assert np.log(near / far) == pytest.approx(100 * decay, rel=1e-3)


@pytest.mark.slow
def test_a_field_that_acts_back_from_far_ahead_by_three_methods(releasing):
    case = {"model": releasing, "pattern": "stripes", "parameters": {"feedback": 0.3}}
    front, strip = hexhpc.front(**case), hexhpc.simulate_strip(**case, window=500)
    assert strip.c == pytest.approx(front.c, abs=strip.error["c"] + front.error["c"])
    assert strip.error["c"] < 1e-3
    direct = hexhpc.front(**case, solver="direct", tol=1e-3)
    assert direct.c == pytest.approx(front.c, abs=direct.error["c"])
    again = hexhpc.front(**case, start=front)
    assert again.c == pytest.approx(front.c, abs=front.error["c"] + again.error["c"])


def test_a_narrow_band_of_growing_waves_invades_beside_a_field_that_it_leaves_alone():
    def rates(fields, p):
        u, v = fields
        w = u + laplacian(u)
        return [(p.r - u * u + v) * u - w - laplacian(w), laplacian(v) - v]

    model = hexhpc.Model(rates, components=["u", "v"], parameters={"r": 1e-6})
    assert hexhpc.spreading(model=model).c == pytest.approx(4e-3, rel=1e-5)

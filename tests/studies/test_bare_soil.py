"""Fronts into a flat state that has no critical wavenumber."""

from functools import cache

import long_line
import numpy as np
import pytest
from conftest import DATA, PUBLISHED, ROOT, refusal, result, suggested

import hexhpc
from hexhpc.calculus import laplacian

KLAUSMEIER = ROOT / "drivers" / "models" / "klausmeier.py"
MODELS = {"klausmeier": KLAUSMEIER, "rietkerk": DATA / "hillside.py"}
#: Gray and Scott's pulses, which split as they invade the empty state.
PULSES = """
from hexhpc.calculus import laplacian
components, parameters, flat = ["v", "u"], {"feed": 0.04, "kill": 0.06}, [0.0, 1.0]
def rates(fields, p):
    v, u = fields
    made = u * v * v
    return [laplacian(v) + made - (p.feed + p.kill) * v, 2 * laplacian(u) - made + p.feed * (1 - u)]
"""


@pytest.mark.parametrize(
    ("ranks", "hint"),
    [(1, ""), *(pytest.param(*row, marks=pytest.mark.slow) for row in [(2, ""), (1, "0.16")])],
)
def test_a_known_front_of_pulses(ranks, hint, tmp_path):
    (tmp_path / "m.py").write_text(PULSES + f"wavenumber = {hint}" * bool(hint))
    found = result(f"front --model {tmp_path}/m.py --pattern stripes", ranks=ranks)
    assert (found["c"], found["kx"]) == pytest.approx((0.0449603, 0.1346889), abs=1e-5)


@cache
def simulated(name, **parameters):
    if name == "rietkerk":  # until the faster front has come some 1,200 m
        parameters["time"] = 17000 if parameters["R"] < 1 else 10000
    return getattr(long_line, name)(**parameters)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "rain", "v", "heading"),
    [
        (name, rain, slope * v, heading)
        for name, rain, v in (
            ("klausmeier", {"a": 1.2}, 5.0),
            ("rietkerk", {"R": 0.8}, 1.0),
            ("rietkerk", {"R": 1.05}, 1.0),  # bare soil is unstable
        )
        for slope, heading in ((0, 0), (1, 0), (1, 180))
    ]
    + [("rietkerk", {"R": 1.0}, 0.0, 0)],
    ids=str,
)
def test_fronts_into_bare_soil_agree_with_a_simulation(name, rain, v, heading):
    options = {"pattern": "stripes", "parameters": rain | {"v": v}, "heading": heading}
    front = hexhpc.front(model=MODELS[name], **options)
    assert front.regime == ("pushed" if rain.get("R", 0) > 1 else "bistable")
    speed, period = simulated(name, **rain, v=v)[heading]
    assert front.c == pytest.approx(speed, rel=1e-4)
    # The wake oscillates once for each band, and the front may lay several in a cycle.
    assert front.period == pytest.approx(front.per_cycle * period, rel=1e-3)


@pytest.mark.slow
def test_the_user_says_which_uniform_state_is_ahead():
    line = f"front --model {PUBLISHED}/rietkerk.py --set R=0.8 --flat P=0 W=4 O=20"
    found = result(f"{line} --pattern stripes")
    assert found["flat"] == pytest.approx([0, 4, 20], abs=1e-9)
    assert found["c"] == pytest.approx(simulated("rietkerk", R=0.8, v=0.0)[0][0], rel=1e-4)


@pytest.mark.slow
def test_spots_colonise_bare_soil_in_rows():
    words = f"--model {KLAUSMEIER} --set v=0 --orientation 10"
    message = refusal(f"front {words} --ky 0.3", code=3)
    rows = result(suggested(message)[1].replace("KY", "0.38"))
    strip = result(f"simulate strip {words} --pattern squares --ky 0.38 --time 330")
    assert (strip["c"], strip["kx"]) == pytest.approx((rows["c"], rows["kx"]), rel=5e-3)


@pytest.mark.slow
def test_a_front_that_selects_no_wavenumber_is_given_one():
    words = f"--model {KLAUSMEIER} --set v=20 --heading 180 --pattern stripes"
    message = refusal(f"front {words}", code=3)
    assert "its wavenumber is set from behind" in message
    assert result(suggested(message)[0])["c"] == pytest.approx(0.25, abs=0.01)


@pytest.mark.slow
def test_bands_that_starve_the_soil_below_them_are_slower_than_a_thin_cover():
    words = f"--model {MODELS['rietkerk']} --set R=1.2 v=2 --heading 180 --pattern stripes"
    found = result(f"front {words}")
    speed, period = long_line.rietkerk(2.0, R=1.2, time=8000, least=1e-5)[180]
    assert found["c"] == pytest.approx(speed, rel=1e-3)
    assert 2 * np.pi / found["kx"] / (found["c"] - found["drift"][0]) == pytest.approx(
        period, rel=2e-3
    )
    (warning,) = found["warnings"]
    assert f"faster than this front, at c = {2 * np.sqrt(0.1 * (0.6 / 2.2 - 0.25)):.5g}" in warning


def test_a_survey_lists_the_uniform_states():
    states = hexhpc.survey(model=KLAUSMEIER, parameters={"v": 0}).uniform_states
    a, m = 1.2, 0.45
    biomass = [0, *np.sort(np.roots([m, -a, m]))]
    found = sorted(list(row["values"]) for row in states)
    assert found == pytest.approx(np.array([(b, a / (1 + b * b)) for b in biomass]), abs=1e-9)
    assert [row["stable"] for row in states] == [True, False, False]
    ahead = result(f"spreading --model {KLAUSMEIER} --set v=0 {states[-1]['option']}")
    assert ahead["flat"] == pytest.approx(states[-1]["values"], abs=1e-9)


def test_a_model_that_has_no_pattern_is_refused():
    def rates(fields, p):
        (u,) = fields
        return [laplacian(u) + u * (1 - u) * (u - p.a)]

    model = hexhpc.Model(rates, components=["u"], parameters={"a": 0.2})
    with pytest.raises(hexhpc.InputError, match="no pattern-forming wavenumber"):
        hexhpc.front(model=model, pattern="stripes")

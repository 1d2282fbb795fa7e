"""A refusal says what was established and what merely failed, and its advice works."""

import logging

import pytest
from conftest import PUBLISHED, refusal, result, suggested

import hexhpc
from hexhpc.parallel import heartbeat

CASE = {"orientation": 10, "mu": 0.1, "nu": 1.6, "ky": 0.75}
#: The front lays hexagons, which are stripes four columns back.
SHORT_LIVED = {"mu": 0.05308, "nu": 1.895, "beta": 0.4183, "ky": 0.7254}
#: The search for an easier front meets one whose columns are born out of order.
DISORDERED_NEARBY = {"orientation": 11, "mu": 0.6795, "nu": 2.163, "beta": 0.2796, "ky": 0.4086}
slow = pytest.mark.slow


def refused(**case):
    with pytest.raises(hexhpc.NoSolutionError) as caught:
        hexhpc.front(**case)
    return str(caught.value)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"mu": -0.01, "stationary": True}, "unstable"),
        pytest.param({"mu": -0.01}, "past the fold", marks=slow),
        ({"mu": 0.3, "ky": 0.866}, "inside the snaking region"),
        ({"mu": 0.36, "ky": 0.866}, "beyond the snaking region"),
        ({"mu": 0.5}, "no ⟨10⟩ hexagons"),
        pytest.param({"ky": 1.6}, "no ⟨10⟩ hexagons", marks=slow),
        ({"nu": 0.0}, "no ⟨10⟩ hexagons"),
        ({"ky": 0.5}, "give way to another pattern"),
        pytest.param({"orientation": 11, "ky": 0.866}, "⟨11⟩ hexagons", marks=slow),
        ({"mu": 0.138, "nu": 2.14, "beta": 0.39, "ky": 0.883}, "spots for gaps"),
        pytest.param({"mu": 0.05, "ky": 0.72}, "past the fold", marks=slow),
        pytest.param(DISORDERED_NEARBY, "inside the snaking region", marks=slow),
    ],
)
def test_where_there_is_no_front_the_cause_is_named(change, words):
    message = refused(**CASE | change)
    assert words in message
    assert "hexhpc survey" in message
    assert "may well exist" not in message


@slow
def test_hexagons_that_soon_become_stripes_are_a_front_with_a_warning():
    front = hexhpc.front(**CASE | SHORT_LIVED)
    strip = hexhpc.simulate_strip(**CASE | SHORT_LIVED, time=300, dt=0.2, window=80)
    assert (front.lingering, front.wake_stable, "linger" in front.warnings[0]) == (
        True,
        False,
        True,
    )
    assert abs(front.c - strip.c) < strip.error["c"] < 0.01


@slow
@pytest.mark.parametrize("ranks", [2, 3])
def test_the_commands_that_a_refusal_advises_work(ranks):
    line = "front --orientation 10 --mu 0.04 --nu 1.6 --ky 0.72"
    with_defects, easy = suggested(refusal(line, code=3, ranks=ranks))
    assert result(with_defects, "--tol", 1e-2, ranks=2)["columns"] == 5
    assert result(easy)["c"] > 0


def test_running_out_of_time_is_not_taken_for_evidence():
    message = refused(**CASE, patience=1e-6)
    assert "may well exist" in message
    assert "Established" not in message
    assert "--patience" in message
    with pytest.raises(hexhpc.NoSolutionError, match="--patience"):
        hexhpc.branch(**CASE, vary="mu", to=0.2, patience=1e-6)


def test_a_long_search_shows_its_progress(caplog, monkeypatch):
    monkeypatch.setattr(heartbeat, "_SECONDS_BETWEEN_LINES", 0.0)
    with caplog.at_level(logging.INFO, "hexhpc"):
        hexhpc.front(**CASE, tol=1e-2)
    assert "columns laid" in caplog.text
    assert "residual" in caplog.text


@pytest.mark.slow
def test_without_hexagons_the_advice_is_where_they_begin():
    model = PUBLISHED / "gierer_meinhardt.py"
    message = refused(model=model, orientation=10, parameters={"d": 30}, ky=0.367)
    assert "nearer" not in message
    (line,) = suggested(message)
    assert result(line, "--tol", 1e-2)["c"] > 0


@slow
def test_a_small_mu_past_the_fold_is_refused_with_the_fold():
    assert "past the fold" in refused(orientation=10, mu=0.0048, nu=0.57, ky=0.758)


@slow
def test_spots_that_merge_into_stripes_are_not_taken_for_defects():
    case = {"orientation": 11, "mu": 0.2708, "nu": 1.93, "beta": 0.57, "ky": 0.461}
    message = refused(**case)
    assert "stripes" in message
    assert "--columns" not in message
    strip = hexhpc.simulate_strip(**case, dt=0.2)
    assert (strip.stop_code, "stripes" in strip.wake) == ("other_pattern", True)

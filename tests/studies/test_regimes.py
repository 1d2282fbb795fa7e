"""Branches through onset, between pushed and pulled fronts, and up to a quench's detachment."""

import numpy as np
import pytest
from conftest import command, execute, result

import hexhpc

slow = pytest.mark.slow
STRIPES = {"pattern": "stripes", "mu": -0.1}


def check_transition(branch, kind):
    (transition,) = branch.bifurcations
    assert (transition["type"], branch.stop_code) == (kind, "reached")
    first, last = kind.split(" to ")
    regimes = [point["regime"] for point in branch.points if point["regime"] != "bistable"]
    change = regimes.index(last)
    assert regimes == [first] * change + [last] * (len(regimes) - change)
    linear = hexhpc.spreading(mu=transition["mu"])
    assert transition["c"] == pytest.approx(linear.c, abs=1e-7)
    assert branch.points[transition["index"]]["c"] == pytest.approx(linear.c, abs=1e-5)
    return transition


def test_the_passage_is_the_same_from_either_side():
    down = hexhpc.branch(**STRIPES, nu=1.3, vary="nu", to=1.28, tol=1e-4)
    up = hexhpc.branch(**STRIPES, nu=1.28, vary="nu", to=1.3, tol=1e-4)
    one, other = (
        check_transition(down, "pushed to pulled"),
        check_transition(up, "pulled to pushed"),
    )
    assert abs(one["nu"] - other["nu"]) < one["error"]["nu"] + other["error"]["nu"]
    assert up.points[-1]["c"] == pytest.approx(down.points[0]["c"], abs=2e-4)


@slow
def test_stripes_run_from_bistable_to_pulled_and_carry_on_after_a_stop(tmp_path):
    line = f"branch --pattern stripes --mu 0.1 --nu 1.6 --vary mu --to -0.3 --out {tmp_path}/run"
    for steps, ranks in (14, 2), (33, 1), (36, 3):
        assert result(line, "--max-steps", steps, ranks=ranks)["stop_code"] == "max_steps"
    result(line)
    branch = hexhpc.load(tmp_path / "run")
    transition = check_transition(branch, "pushed to pulled")
    mu, c = (np.array([point[name] for point in branch.points]) for name in ("mu", "c"))
    assert (np.diff(mu) < 0).all()
    assert np.abs(np.diff(c)).max() < 0.051
    assert np.interp(0.03, -mu, c) == pytest.approx(1.134862, abs=1e-4)  # from a simulation
    # Simulations are faster than small waves before the transition, and slower after it.
    for shift, is_faster in (0.03, True), (-0.03, False):
        strip = hexhpc.simulate_strip(pattern="stripes", mu=transition["mu"] + shift, nu=1.6)
        assert (strip.c > hexhpc.spreading(mu=transition["mu"] + shift).c) == is_faster
    hexhpc.plot(branch, tmp_path / "branch.png")
    done = execute(command(f"branch --from {tmp_path}/run --switch --to 0"))
    assert (done.returncode, "between pushed and pulled" in done.stderr) == (2, True)


@slow
def test_hexagons_are_pushed_then_pulled_and_then_left_behind():
    branch = hexhpc.branch(orientation=10, ky=0.866, mu=-0.03, nu=1.0, vary="nu", to=0.5, tol=1e-4)
    assert (branch.stop_code, branch.bifurcations[0]["type"]) == ("two_stages", "pushed to pulled")
    assert branch.points[-1]["c"] == pytest.approx(hexhpc.spreading(mu=-0.03).c, abs=1e-7)
    with pytest.raises(hexhpc.NoSolutionError, match="two stages"):
        hexhpc.front(orientation=10, ky=0.866, mu=-0.03, nu=branch.points[-1]["nu"] - 0.1)


@slow
@pytest.mark.parametrize(
    ("case", "first", "within"),
    [
        ({"pattern": "stripes", "mu": -0.25, "nu": 0}, 1.0, 0.025),
        ({"orientation": 10, "ky": 0.866, "mu": 0.1, "nu": 1.6}, 0.6, 1e-3),
    ],
)
def test_a_quench_detaches_where_it_meets_the_free_front(case, first, within):
    step = {"quench": {"mu": 0.6}, "speed": first, "width": 1}
    branch, free = hexhpc.branch(**case, **step, vary="speed", to=3, tol=1e-4), hexhpc.front(**case)
    last = branch.points[-1]
    assert branch.stop_code == "detached"
    assert (last["speed"], last["kx"]) == pytest.approx((free.c, free.kx), rel=within)


@slow
@pytest.mark.parametrize(
    ("case", "vary", "to"),
    [
        ({"pattern": "stripes", "mu": 0.1, "nu": 1.6}, "ky", 0.3),
        ({"orientation": 10, "ky": 0.866, "kx": 0.5, "mu": 0.36, "nu": 1.6}, "kx", 0.495),
        ({"orientation": 11, "ky": 0.5, "mu": -0.18, "nu": 0.6, "ahead": "stripes"}, "mu", -0.12),
        (
            {"orientation": 10, "ky": 0.866, "kx": 0.5, "mu": -0.3, "nu": 0.4, "ahead": "stripes"},
            "nu",
            0.45,
        ),
        ({**STRIPES, "nu": 0, "quench": {"mu": 0.3}, "speed": 0.5, "width": 1}, "width", 1.5),
        ({**STRIPES, "nu": 0, "quench": {"mu": 0.3}, "speed": 0.5, "width": 1}, "quench", 0.5),
    ],
)
def test_a_branch_ends_on_the_front_that_is_found_from_cold(case, vary, to):
    last = hexhpc.branch(**case, vary=vary, to=to).points[-1]
    cold = hexhpc.front(**case | {vary: {"mu": to} if vary == "quench" else to})
    assert (last[vary], last["regime"]) == (to, cold.regime)
    assert (last["c"], last["kx"]) == pytest.approx((cold.c, cold.kx), abs=2e-5)


def test_only_what_is_given_can_be_varied():
    with pytest.raises(hexhpc.InputError, match="speed is not among the inputs"):
        hexhpc.branch(**STRIPES, nu=0, vary="speed", to=1)


def test_a_quench_ends_where_the_state_ahead_of_it_turns_unstable():
    step = {"quench": {"mu": 0.02}, "speed": 0.3, "width": 1}
    branch = hexhpc.branch(**STRIPES, nu=0, **step, vary="quench", to=-0.1, tol=1e-3)
    assert branch.stop_code == "unstable_flat_state"
    assert 0 <= branch.points[-1]["quench"] < 0.02


@slow
def test_hexagons_into_stripes_are_outrun_by_waves_that_do_not_lock():
    case = {"orientation": 10, "ky": 0.866, "kx": 0.5, "nu": 0.6, "ahead": "stripes"}
    branch = hexhpc.branch(**case, mu=-0.14, vary="mu", to=-0.03, tol=1e-2)
    assert (branch.stop_code, branch.points[-1]["regime"]) == ("outrun", "pushed")
    with pytest.raises(hexhpc.NoSolutionError, match="more than one frequency"):
        hexhpc.front(**case, mu=-0.07)


@pytest.mark.parametrize(
    ("kind", "code"),
    [
        ({"kx": 1}, "advanced"),
        ({"quench": {"mu": 0.12}, "speed": 0.1, "width": 1}, "outran"),
        ({"quench": {"mu": 0.6}, "speed": 1, "width": 1}, "detached"),
    ],
)
def test_a_simulation_says_when_its_front_is_of_another_kind(kind, code):
    assert hexhpc.simulate_strip(pattern="stripes", mu=0.1, nu=1.6, **kind).stop_code == code

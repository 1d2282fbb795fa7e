"""The error bars of simulations cover the values of `front`, which shares no discretisation."""

import numpy as np
import pytest
from conftest import DATA, ROOT, on_one_and_two_ranks, result
from invasions import KINDS, hexagons

import hexhpc

MODELS = ROOT / "drivers" / "models"
slow = pytest.mark.slow


def plain(rng):
    return hexagons(rng) | {"mu": rng.uniform(0.05, 0.2), "nu": rng.uniform(1.6, 1.8)}


def oblique(rng):
    return {"along": (k := rng.uniform(0.315, 0.325), 2 * k), "mu": 0.1, "nu": 1.6}


def with_defects(rng):
    return {"orientation": 10, "ky": 0.72, "columns": 5, "mu": rng.uniform(0.039, 0.04), "nu": 1.6}


def of_model(rng):
    model = MODELS / f"{rng.choice(['crystal', 'brusselator', 'squares'])}.py"
    pattern = "squares" if model.stem == "squares" else "hexagons"
    return {"model": model, "pattern": pattern, "orientation": 10}


ALL_KINDS = [*KINDS.values(), plain, oblique, with_defects, of_model]


def drawn_front(kind, rng):
    """A case that `front` refuses has no value to cover, so a second is drawn."""
    try:
        return (case := kind(rng)), hexhpc.front(**case, tol=1e-6)
    except hexhpc.NoSolutionError:
        return (case := kind(rng)), hexhpc.front(**case, tol=1e-6)


def check_covered(simulated, wanted):
    for name, bar in simulated.error.items():
        assert np.abs(np.subtract(getattr(simulated, name), wanted[name])).max() <= bar, name


@slow
@pytest.mark.parametrize("number", range(33))
def test_the_bar_of_a_seeded_simulation_covers_the_front(number):
    """Three of each kind: a short run, one on coarse steps, and one with a long time step."""
    rng = np.random.default_rng([28, number])
    case, front = drawn_front(ALL_KINDS[number % len(ALL_KINDS)], rng)
    length, time = 1 / front.equation["units"]["wavenumber"], 1 / front.equation["units"]["rate"]
    steps = [
        {"time": min(rng.uniform(60, 120) * length / abs(front.c), 1000 * time), "dt": 0.25 * time},
        {"dt": 0.4 * time, "dx": 0.6 * length, "window": 80 * length},
        {"dt": 0.2 * time},
    ][number // len(ALL_KINDS)]
    strip = hexhpc.simulate_strip(**case, **steps)
    assert strip.error.keys() >= {"c"}
    check_covered(strip, front.summary())
    if "time" not in steps and strip.stop_code != "other_pattern":  # so it has measured this front
        assert strip.error["c"] < 0.1 * abs(front.c)


def test_the_bar_falls_with_the_steps_and_the_transient(saved_front):
    case = {"orientation": 10, "mu": 0.1, "nu": 1.6, "ky": 0.75, "window": 80}
    runs = (30, 0.5, 0.8, 8), (220, 0.5, 0.8, 8), (220, 0.25, 0.5, 12)
    strips = [hexhpc.simulate_strip(**case, time=t, dt=dt, dx=dx, ny=ny) for t, dt, dx, ny in runs]
    for strip in strips:
        check_covered(strip, saved_front[0].summary())
    short, coarse, fine = (strip.error["c"] for strip in strips)
    assert short > 2 * coarse > 4 * fine


@on_one_and_two_ranks
def test_a_pulled_front_has_the_linear_spreading_speed(ranks):
    found = result("simulate strip --pattern stripes --mu -0.25 --nu 0", ranks=ranks)
    s = (1 + 6 * 0.25) ** 0.5
    c, kx = 4 * (2 + s) * (s - 1) ** 0.5 / 3**1.5, 3 * (3 + s) ** 1.5 / (8 * (2 + s))
    assert abs(found["c"] - c) < found["error"]["c"] < 5e-4
    assert abs(found["kx"] - kx) < found["error"]["kx"] < 5e-4
    assert found["stop_code"] == "settled"


def test_a_pulled_front_carries_on_with_its_edge_and_its_bar(tmp_path):
    case = {"pattern": "stripes", "mu": -0.5, "nu": 0, "time": 60}
    assert hexhpc.simulate_strip(**case, out=tmp_path / "a.h5", max_time=1e-6).error["c"] > 1
    carried, whole = (hexhpc.simulate_strip(**case, out=out) for out in (tmp_path / "a.h5", None))
    assert (carried.c, carried.error) == (pytest.approx(whole.c), pytest.approx(whole.error))


@on_one_and_two_ranks
def test_beyond_onset_only_the_patch_grows(ranks, tmp_path):
    """Rounding would be as large as the pattern by t = 37."""
    line = "simulate patch --mu -1 --nu 0.5 --size 256 --points 600 --time 42 --dt 0.25 --out"
    found = result(line, tmp_path / "a.h5", ranks=ranks)
    patch = hexhpc.load(tmp_path / "a.h5")
    assert np.abs(patch.u[-1, 0][np.hypot.outer(patch.y, patch.x) > 300]).max() < 1e-12
    assert found["stop_code"] == "reached"
    assert abs(found["cy"] - hexhpc.spreading(mu=-1).c) < found["error"]["cy"]


@slow
@pytest.mark.parametrize(
    ("mu", "nu", "time"), [(0.15, 1.6, 200), (0.02, 0.9, 300), (0.24, 1.6, 500)]
)
def test_the_bars_of_a_patch_cover_the_compatible_cell(mu, nu, time):
    patch = hexhpc.simulate_patch(mu=mu, nu=nu, time=time, size=150, points=384, dt=0.5)
    cell = hexhpc.compat(mu=mu, nu=nu, tol=1e-4)
    assert patch.error.keys() == {"cx", "cy", "kx", "ky"}
    check_covered(patch, {"cx": cell.c10, "cy": cell.c11, "kx": cell.kx, "ky": cell.ky})


@on_one_and_two_ranks
def test_a_box_that_moves_keeps_a_conserved_mean(ranks, tmp_path):
    line = f"simulate strip --model {MODELS}/crystal.py --orientation 10 --time 300 --window 81"
    found = result(f"{line} --dx 0.7 --ny 8 --dt 0.5 --out", tmp_path / "a.h5", ranks=ranks)
    strip = hexhpc.load(tmp_path / "a.h5")
    assert strip.origin[-1] > 40
    assert found["mean"] == pytest.approx([-0.295], abs=1e-14)
    assert strip.u.mean(axis=(1, 2, 3), dtype=float) == pytest.approx(-0.295, abs=1e-7)


@slow
def test_sharp_spots_are_timed_as_the_box_moves():
    case = {"model": MODELS / "cavity.py", "orientation": 10}
    strip, front = hexhpc.simulate_strip(**case, time=1500), hexhpc.front(**case)
    check_covered(strip, front.summary())
    assert (abs(strip.c - front.c), strip.drift["c"]) == pytest.approx((0, 0), abs=2e-5)


def test_a_finished_simulation_of_an_old_release_gains_its_bar(tmp_path):
    old = hexhpc.load(DATA / "releases" / "0.1.0" / "strip.h5")
    (tmp_path / "a.h5").write_bytes((DATA / "releases" / "0.1.0" / "strip.h5").read_bytes())
    case = {"orientation": 10, "mu": 0.1, "nu": 1.6, "ky": 0.75, "time": 150, "snapshots": 1}
    new = hexhpc.simulate_strip(**case, dt=0.5, dx=0.7, ny=8, window=80, out=tmp_path / "a.h5")
    assert new.c == old.c
    assert abs(new.c - 0.561092) < new.error["c"]

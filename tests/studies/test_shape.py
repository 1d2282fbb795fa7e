"""The speed in every direction, and the outline of a growing patch."""

import numpy as np
import pytest
from conftest import DATA, result

import hexhpc
from hexhpc.results.kinds.outline import DIRECTIONS, Outline, Sector
from hexhpc.simulation.patches.growth import limiting_speeds, radii

THETA = np.radians(DIRECTIONS)


def test_a_weak_anisotropy_gives_the_envelope_of_all_directions():
    c, slope = 1 + 0.02 * np.cos(6 * THETA), -0.12 * np.sin(6 * THETA)
    angles = np.linspace(0, 30, 11)
    outline = Outline.of(Sector().all_speeds(angles, 1 + 0.02 * np.cos(np.radians(6 * angles))))
    envelope = (c + 1j * slope) * np.exp(1j * THETA)
    assert outline.radii(np.angle(envelope, deg=True)) == pytest.approx(abs(envelope), abs=2e-5)
    assert (outline.ranges(True), outline.ranges(False)) == ([{"from": 0, "to": 30}], [])


@pytest.mark.parametrize("seed", range(5))
def test_the_outline_is_the_intersection_of_half_planes(seed):
    random = np.random.default_rng(seed)
    c = Sector().all_speeds(np.linspace(0, 30, 7), random.uniform(0.8, 1.2, 7))
    outline, bearings = Outline.of(c), random.uniform(-360, 360, 50)
    cosines = np.cos(np.radians(bearings)[:, None] - THETA)
    assert outline.radii(bearings) == pytest.approx(1 / (cosines / c).max(axis=1))
    support = (outline.vertices @ [np.cos(THETA), np.sin(THETA)]).max(axis=0)
    assert (outline.survive == np.isclose(support, c, rtol=1e-11, atol=0)).all()
    assert outline.ranges(False)


def test_the_speed_of_a_patch_is_extrapolated_in_its_curvature():
    x, r = np.arange(0.25, 200, 0.5), np.linspace(20, 170, 20)
    times = (r + 5 * np.log(r - 5)) / 0.3  # of r′ = 0.3 (1 − 5 / r)
    pattern = np.cos(x) + 2 * np.cos(x / 2) * np.cos(x[:, None] * 3**0.5 / 2)
    frames = (pattern * (np.hypot(x, x[:, None]) < radius) for radius in r)
    edges = np.array([radii(x, u, 1.0, np.array([0, 40, 90])) for u in frames])
    assert limiting_speeds(times - times[0], edges, 1.0) == pytest.approx(0.3, rel=0.01)
    assert limiting_speeds(times[:6], edges[:6], 1.0) is None


@pytest.mark.slow
@pytest.mark.parametrize("ranks", [1, 2, 3])
def test_the_shape_of_a_fast_patch(ranks, tmp_path):
    line = f"shape --mu 0.1 --nu 1.6 --k 0.977616148 --picture {tmp_path}/a.png"
    found = result(line, "--out", tmp_path / "a.h5", ranks=ranks)
    c = {row["angle"]: row["c"] for row in found["points"]}
    wanted = {0: 0.680549, 6: 0.679825, 12: 0.677699, 30: 0.670888}  # as in test_directions
    assert {angle: c[angle] for angle in wanted} == pytest.approx(wanted, abs=4e-5)
    x, y = np.array([(row["x"], row["y"]) for row in found["outline"]]).T
    assert (x.max(), y.max()) == pytest.approx((c[0], c[30]), abs=found["outline_error"])
    assert found["corners"] == []
    assert hexhpc.load(tmp_path / "a.h5").summary() == found


@pytest.mark.slow
def test_a_slow_patch_grows_into_its_outline(tmp_path):
    case = {"mu": 0.24, "nu": 1.6}
    patch = hexhpc.simulate_patch(**case, size=320, points=1280, time=1400, dt=0.25)
    found = hexhpc.shape(**case, patch=patch, picture=tmp_path / "a.png")
    assert found.anisotropy > 0.1
    assert [row["survives"] for row in found.points] == [False] * 3 + [True] * 2 + [False] * 6
    for row in found.patch:
        assert row["simulated"] == pytest.approx(row["outline"], rel=0.03)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ({"points": 2}, "points must be at least 3"),
        ({"points": 1000}, "points must be at most 61"),
        ({"k": 0}, "k must be positive"),
        ({"picture": "a.txt"}, "must end in one of"),
        ({"patch": DATA / "front-v1.h5"}, "is not a result of `simulate patch`"),
        ({"patch": DATA / "releases" / "0.1.0" / "patch.h5"}, "has mu = 0.15, not 0.2"),
    ],
)
def test_bad_words_are_refused_before_any_work(words, message):
    with pytest.raises(hexhpc.InputError, match=message):
        hexhpc.shape(mu=0.2, nu=1.6, **words)

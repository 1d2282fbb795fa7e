"""Equations with a direction, against twins that are known exactly."""

from functools import cache

import numpy as np
import pytest
from conftest import DATA, on_one_and_two_ranks, refusal, result

import hexhpc
from hexhpc.calculus import convolve, dot, dx, grad, laplacian

MODEL = DATA / "directed.py"
HEXAGONS = {"orientation": 10, "ky": 0.85}
SEEDS = [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (1, 2, 3))]


def front(heading=None, options=HEXAGONS, **parameters):
    return hexhpc.front(model=MODEL, parameters=parameters, heading=heading, **options)


@cache
def isotropic():
    return hexhpc.front(mu=0.1, nu=1.6, **HEXAGONS)


def agree(one, other, name, shift=0.0, factor=1.0):
    bars = one.error[name] + factor * other.error[name]
    return abs(getattr(one, name) - factor * getattr(other, name) - shift) <= bars < 3e-5


@pytest.mark.parametrize("seed", SEEDS)
def test_a_flow_carries_the_front_and_its_pattern(seed):
    vx, vy = np.random.default_rng(seed).uniform(-1, 1, 2)
    carried = front(vx=vx, vy=vy)
    assert agree(carried, isotropic(), "c", vx)
    assert agree(carried, isotropic(), "kx")
    assert carried.drift == pytest.approx([vx, vy], abs=carried.error["drift"])
    x, y = np.meshgrid(np.linspace(-40, 10, 23), np.linspace(0, 8, 5))
    later = carried.u(x + carried.c * carried.period, y + vy * carried.period, carried.period)
    assert later == pytest.approx(carried.u(x, y), abs=1e-6)


@pytest.mark.parametrize("seed", SEEDS)
def test_stretching_the_axes_stretches_the_front(seed):
    sx, sy = np.random.default_rng(seed).uniform(0.6, 1.6, 2)
    stretched = front(options=HEXAGONS | {"ky": 0.85 / sy}, sx=sx, sy=sy)
    assert agree(stretched, isotropic(), "c", factor=sx)
    assert agree(stretched, isotropic(), "kx", factor=1 / sx)
    assert stretched.drift == [0, 0]


@pytest.mark.parametrize("seed", SEEDS)
def test_turning_the_equation_and_the_heading_changes_nothing(seed):
    turn, steepening, sideways = np.random.default_rng(seed).uniform([0, 0, 0], [360, 0.4, 0.05])
    terms = {"steepening": steepening, "sideways": sideways}
    upright, turned = front(**terms), front(turn, turn=turn, **terms)
    assert agree(turned, upright, "c")
    assert agree(turned, upright, "kx")
    assert turned.drift == pytest.approx(upright.drift, abs=2 * upright.error["drift"])


@on_one_and_two_ranks
@pytest.mark.parametrize(
    ("words", "c", "kx", "drift", "tolerance"),
    [
        ("steepening=0.6", 0.287702, 0.413367, -0.289702, 3e-5),
        *(
            pytest.param(*row, marks=pytest.mark.slow)
            for row in [
                ("steepening=0.6 --heading 180", 0.752842, 0.536424, 0.285019, 1e-4),
                ("sideways=0.08", 0.56974, 0.494024, 0.0, 2e-5),
                ("sideways=0.08 --heading 90", 0.49723, 0.479606, 0.0, 2e-5),
            ]
        ),
    ],
)
def test_known_fronts(words, c, kx, drift, tolerance, ranks):
    found = result(f"front --model {MODEL} --orientation 10 --ky 0.8 --set {words}", ranks=ranks)
    numbers = [found["c"], found["kx"], *found["drift"]]
    assert numbers == pytest.approx([c, kx, drift, 0], abs=tolerance)


def test_a_front_with_no_mirror_is_saved_and_turned_on_several_ranks(tmp_path):
    words = f"--model {MODEL} --set vx=0.3 --orientation 10 --ky 0.85 --tol 1e-4"
    result(f"front {words} --out {tmp_path}/front.h5")
    line = f"branch --model {MODEL} --from {tmp_path}/front.h5 --vary heading --to 5 --tol 1e-4"
    last = result(line, ranks=2)["points"][-1]
    flow = 0.3 * np.array([np.cos(np.radians(5)), -np.sin(np.radians(5))])
    assert last["heading"] == 5
    assert last["drift"] == pytest.approx(flow, abs=1e-4)
    assert last["c"] == pytest.approx(isotropic().c + flow[0], abs=1e-4)


@pytest.mark.parametrize(
    "kind",
    [
        pytest.param(kind, marks=pytest.mark.slow)
        for kind in (
            {"mu": 0.36, "orientation": 10, "ky": 0.866, "kx": 0.5},
            {"mu": -0.03, "orientation": 10, "ky": 0.866},
            {"mu": -0.25, "nu": 0.0, "pattern": "stripes"},
            {"mu": 0.1, "along": [0.32, 0.64]},
            {"mu": 0.1, "orientation": 11, "ky": 0.5},
        )
    ],
    ids=["retreating", "pushed", "pulled", "oblique", "eleven"],
)
def test_a_flow_carries_every_kind_of_front(kind):
    kind = {"nu": 1.6} | kind
    still, carried = hexhpc.front(**kind), front(options=kind, vx=0.15)
    assert agree(carried, still, "c", 0.15)
    assert carried.across == pytest.approx(still.across, abs=2e-5)
    assert carried.regime == still.regime


@pytest.mark.slow
def test_a_quench_selects_by_its_speed_through_the_medium():
    kind = {"pattern": "stripes", "mu": -0.2, "nu": 0.0, "quench": {"mu": 0.5}, "width": 1}
    carried = front(options=kind | {"speed": 0.7}, vx=0.2)
    assert agree(carried, hexhpc.front(**kind, speed=0.5), "kx")


@pytest.mark.slow
def test_a_shifted_kernel_and_a_vector_of_derivatives():
    """The shift s of a narrow kernel adds −s u_x, to first order."""

    def rates(fields, p):
        (u,) = fields
        w = u + laplacian(u)
        shifted = convolve(u, lambda kx, ky: np.exp(-(kx**2 + ky**2) / 2) * (1 - 1j * p.s * kx))
        smooth = convolve(u, lambda k: np.exp(-k * k / 2))
        same = dot([p.s, 0], grad(smooth)) if p.by_kernel else p.s * dx(smooth) - grad(0 * u)[1]
        flow = shifted - smooth if p.by_kernel == 1 else -same
        return [-w - laplacian(w) - p.mu * u + 1.6 * u**2 - u**3 + flow]

    model = hexhpc.Model(
        rates, components=["u"], parameters={"mu": 0.1, "s": 0.2, "by_kernel": 0.0}, control="mu"
    )
    first, *others = (
        hexhpc.front(model=model, parameters={"by_kernel": way}, **HEXAGONS) for way in (0, 1, 2)
    )
    assert first.drift[0] > 0.05
    assert all(agree(one, first, "c") and agree(one, first, "kx") for one in others)


@pytest.mark.slow
def test_a_simulation_agrees_with_a_drifting_front():
    parameters = {"steepening": 0.3, "vy": 0.1}
    solved = front(**parameters)
    strip = hexhpc.simulate_strip(model=MODEL, parameters=parameters, **HEXAGONS)
    for name in "c", "kx", "drift":
        bars = strip.error[name] + solved.error[name]
        assert getattr(strip, name) == pytest.approx(getattr(solved, name), abs=bars)
        assert bars < 1e-3


@pytest.mark.slow
def test_a_flow_changes_no_growth_rate():
    still, carried = (
        hexhpc.spectrum(one, tau=0.125, **more)
        for one, more in ((isotropic(), {}), (front(vx=0.3), {"model": MODEL}))
    )
    assert carried.growth == pytest.approx(still.growth, abs=1e-4)


@pytest.mark.slow
def test_a_flow_carries_the_outline_of_a_patch():
    found = hexhpc.shape(model=MODEL, parameters={"vx": 0.3}, k=0.98, points=7, tol=1e-4)
    assert found.centre == pytest.approx([0.3, 0], abs=1e-3)
    speeds = [row["c"] - 0.3 * np.cos(np.radians(row["angle"])) for row in found.points]
    assert min(speeds) > 0.665 and max(speeds) < 0.685


def test_the_term_that_is_ill_posed_in_one_direction_is_named(tmp_path):
    (tmp_path / "m.py").write_text(
        "from hexhpc.calculus import dx, dy\n"
        "components, parameters = ['u'], {'mu': 0.1}\n"
        "def rates(fields, p):\n"
        "    (u,) = fields\n"
        "    along_x = -p.mu * u - u - 2 * dx(dx(u)) - dx(dx(dx(dx(u))))\n"
        "    return [along_x - 0.1 * dy(dy(u)) + u * u - u**3]\n"
    )
    message = refusal(f"front --model {tmp_path}/m.py --orientation 10")
    assert "line 6: `dy(dy(u))` makes the equation ill-posed" in message


def test_what_needs_a_pattern_at_rest_is_refused():
    with pytest.raises(hexhpc.InputError, match="only for patterns that stand still"):
        front(options=HEXAGONS | {"stationary": True}, vx=0.3)

"""Wave trains of the complex Ginzburg-Landau equation, for which there are formulas."""

import numpy as np
import pytest
from conftest import ROOT, on_one_and_two_ranks, result

import hexhpc
from hexhpc.calculus import laplacian

MODEL = ROOT / "drivers" / "models" / "ginzburg_landau.py"
TRAINS = {"model": MODEL, "pattern": "stripes"}
QUINTIC = {"s": 1.0, "q": 1.0, "gamma": 0.1}


def pulled(alpha, gamma):
    return 2 * np.hypot(1, alpha), abs((np.hypot(1, alpha) - np.hypot(1, gamma)) / (alpha - gamma))


@on_one_and_two_ranks
@pytest.mark.parametrize(
    ("alpha", "gamma"),
    [
        (-0.1, -0.9),
        *(pytest.param(*row, marks=pytest.mark.slow) for row in [(0.8, -0.3), (0, 0.5)]),
    ],
)
def test_a_pulled_front_has_the_linear_speed_and_frequency(alpha, gamma, ranks):
    line = f"front --model {MODEL} --pattern stripes --set alpha={alpha} gamma={gamma}"
    found = result(line, ranks=ranks)
    assert (found["c"], found["kx"]) == pytest.approx(pulled(alpha, gamma), abs=1e-5)
    assert found["regime"] == "pulled"


@pytest.mark.parametrize("seed", range(3))
def test_the_dispersion_relation_of_a_cell(seed):
    alpha, gamma, k = np.random.default_rng(seed).uniform([-1, 0.3, 0.2], [0, 1, 0.6])
    cell = hexhpc.cell(**TRAINS, parameters={"alpha": alpha, "gamma": gamma}, kx=k)
    frequency, group_velocity = gamma + (alpha - gamma) * k * k, 2 * (alpha - gamma) * k
    way = np.sign(cell.frequency / frequency)  # the mirror image is a wave train too
    assert cell.frequency == pytest.approx(way * frequency, abs=1e-8)
    assert cell.group_velocity == pytest.approx(way * group_velocity, abs=1e-6)
    assert cell.drift == pytest.approx([cell.frequency / k, 0])


def eckhaus(alpha, gamma):
    return np.sqrt((1 + alpha * gamma) / (3 + alpha * gamma + 2 * gamma**2))


@pytest.mark.parametrize("factor", [0.9, 1.1])
def test_bloch_waves_grow_beyond_the_eckhaus_wavenumber(factor):
    assert hexhpc.bloch(**TRAINS, kx=factor * eckhaus(0.3, -0.5), zone=True).stable == (factor < 1)


@pytest.mark.slow
def test_the_busse_balloon(tmp_path):
    found = hexhpc.cell(**TRAINS, boundary="all", vary="r", to=1.5, points=3)
    upper = [row for row in found.boundaries if row["side"] == "upper"]
    for kind, factor in ("existence", 1.0), ("eckhaus", eckhaus(0.3, -0.5)):
        r, kx = np.transpose([(row["r"], row["kx"]) for row in upper if row["boundary"] == kind])
        assert r == pytest.approx([1, 1.25, 1.5])
        assert kx == pytest.approx(factor * np.sqrt(r), abs=2e-3)
    found.save(tmp_path / "balloon.h5")
    assert hexhpc.load(tmp_path / "balloon.h5").plot().lines


@pytest.mark.slow
@pytest.mark.parametrize(("r", "regime"), [(0.05, "pushed"), (-0.05, "bistable")])
def test_a_simulation_agrees_with_a_quintic_front(r, regime):
    front = hexhpc.front(**TRAINS, parameters=QUINTIC | {"r": r})
    strip = hexhpc.simulate_strip(**TRAINS, parameters=QUINTIC | {"r": r})
    assert front.regime == regime
    for name in "c", "kx", "drift":
        bars = strip.error[name] + front.error[name]
        assert getattr(strip, name) == pytest.approx(getattr(front, name), abs=bars)
    assert strip.error["c"] < 1e-3


@pytest.mark.slow
def test_a_simulation_agrees_with_a_quenched_front():
    case = TRAINS | {"quench": {"r": -1}, "speed": 1, "width": 0.2}
    front, strip = hexhpc.front(**case), hexhpc.simulate_strip(**case)
    assert strip.kx == pytest.approx(front.kx, abs=strip.error["kx"] + front.error["kx"])
    assert strip.error["kx"] < 1e-3


@pytest.mark.slow
def test_a_branch_of_pulled_fronts():
    found = hexhpc.branch(**TRAINS, vary="gamma", to=-0.6)
    assert len(found.points) > 2
    for row in found.points:
        assert (row["c"], row["kx"]) == pytest.approx(pulled(0.3, row["gamma"]), abs=1e-5)


def test_the_core_of_a_long_wave_train_decays_behind_the_interface():
    front = hexhpc.front(**TRAINS, parameters=QUINTIC | {"r": 0.05})
    assert 2 * np.pi / front.kx > -front.grid.zmin
    assert np.abs(front.core(0.7 * front.grid.zmin, 0.0)) < 1e-5


#: Reactions, their flat state, and its Jacobian. The last is far from its Hopf bifurcation.
OSCILLATORS = {
    "Brusselator": (
        lambda u, v: (1 - 3.3 * u + u * u * v, 2.3 * u - u * u * v),
        [1.0, 2.3],
        [[1.3, 1], [-2.3, -1]],
    ),
    "FitzHugh-Nagumo": (
        lambda u, w: (u + 0.1 * u * u - u**3 - w, 1.5 * u - 0.75 * w),
        [0.0, 0.0],
        [[1, -1], [1.5, -0.75]],
    ),
    "predators": (
        lambda h, p: (h * (1 - h) - p * h / (h + 0.1), p * (h / (h + 0.1) - 1 / 1.3) / 3),
        [1 / 3, 13 / 45],
        [[7 / 39, -10 / 13], [2 / 39, 0]],
    ),
}


def oscillator(reactions, flat, diffusion=1.0):
    def rates(fields, p):
        (u, v), (first, second) = fields, reactions(*fields)
        return [laplacian(u) + first, p.d * laplacian(v) + second]

    return hexhpc.Model(rates, components=["u", "v"], parameters={"d": diffusion}, flat=flat)


@pytest.mark.parametrize(
    "name", ["Brusselator", *(pytest.param(k, marks=pytest.mark.slow) for k in [*OSCILLATORS][1:])]
)
def test_reactions_that_oscillate_pull_a_wave_train(name):
    reactions, flat, jacobian = OSCILLATORS[name]
    front = hexhpc.front(model=oscillator(reactions, flat), pattern="stripes")
    rate = np.linalg.eigvals(jacobian)[0]
    assert front.regime == "pulled"
    assert front.c == pytest.approx(2 * np.sqrt(rate.real), rel=1e-6)
    assert front.period == pytest.approx(2 * np.pi / abs(rate.imag), rel=1e-5)


@pytest.mark.slow
def test_a_simulation_agrees_with_a_wave_train_of_reactions():
    model = oscillator(*OSCILLATORS["FitzHugh-Nagumo"][:2], diffusion=0.5)
    front = hexhpc.front(model=model, pattern="stripes")
    strip = hexhpc.simulate_strip(model=model, pattern="stripes")
    for name in "c", "kx":
        assert getattr(strip, name) == pytest.approx(getattr(front, name), abs=strip.error[name])
        assert strip.error[name] < 0.02 * getattr(front, name)


@pytest.mark.slow
@pytest.mark.parametrize("diffusion", [0.0, 0.5])
def test_a_wave_train_behind_an_edge_that_does_not_oscillate_is_not_said_to_be_absent(diffusion):
    model = oscillator(
        lambda u, w: (u + 0.1 * u * u - u**3 - w, 0.3 * u - 0.15 * w), [0, 0], diffusion
    )
    with pytest.raises(hexhpc.NoSolutionError, match="Such a front is not computed"):
        hexhpc.front(model=model, pattern="stripes")


@pytest.mark.slow
@pytest.mark.parametrize(("mu", "regime"), [(0.02, "pushed"), (-0.05, "bistable")])
def test_a_simulation_agrees_with_subcritical_reactions(mu, regime):
    model = oscillator(lambda u, w: (mu * u + u**3 - u**5 / 2 - w, u), [0, 0], 0.5)
    front = hexhpc.front(model=model, pattern="stripes")
    strip = hexhpc.simulate_strip(model=model, pattern="stripes")
    assert front.regime == regime
    assert strip.c == pytest.approx(front.c, abs=strip.error["c"])
    assert strip.error["c"] < 0.01 * front.c


@pytest.mark.slow
def test_a_quench_of_reactions_that_also_moves_their_flat_state():
    def rates(fields, p):
        u, v = fields
        made = u * u * v - p.b * u
        return [laplacian(u) + 1 - u + made, laplacian(v) / 2 - made]

    model = hexhpc.Model(
        rates, components=["u", "v"], parameters={"b": 2.3}, flat=lambda p: [1, p.b]
    )
    case = {"model": model, "pattern": "stripes", "quench": {"b": 1.5}, "speed": 0.3, "width": 0.5}
    front, strip = hexhpc.front(**case), hexhpc.simulate_strip(**case, time=900, dx=1.0, dt=0.2)
    assert strip.kx == pytest.approx(front.kx, abs=strip.error["kx"])
    assert strip.error["kx"] < front.kx / 3  # the waves are as long as the whole wake

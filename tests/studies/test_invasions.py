"""Retreating, pushed, pulled and quenched fronts, hexagons into stripes, and stripes in full."""

import json

import numpy as np
import pytest
from conftest import DATA, PUBLISHED, ROOT, refusal, script, suggested
from invasions import CUBIC_QUINTIC, KINDS, error_over_bar, random_case

import hexhpc
from hexhpc.cli.parsing import parse

slow = pytest.mark.slow
BRUSSELATOR = ROOT / "drivers" / "models" / "brusselator.py"
COUPLED = DATA / "coupled.py"
TEN, ELEVEN, STRIPES = (
    "--orientation 10 --ky 0.866",
    "--orientation 11 --ky 0.5",
    "--pattern stripes",
)
#: From time simulations of a strip with no mirror, fitted to u(x + L, y + s, t + T) = u(x, y, t).
#: The pulled front is from its closed form. The rippled one is from Lloyd's code, to three digits.
KNOWN = {
    "pushed stripes": (f"{STRIPES} --mu -0.03 --nu 1.6", {"kx": 0.992647, "c": 1.134862}, 2e-5),
    "pulled stripes": (f"{STRIPES} --mu -0.25 --nu 0", {"kx": 1.0267632, "c": 2.1015475}, 1e-7),
    "bistable retreat": (f"{TEN} --mu 0.36 --nu 1.6 --kx 0.5", {"c": -0.232575}, 2e-5),
    "pushed 10": (f"{TEN} --mu -0.03 --nu 1.6", {"kx": 0.490187, "c": 1.098627}, 2e-5),
    "pushed 11": (f"{ELEVEN} --mu -0.03 --nu 1.6", {"kx": 0.850794, "c": 1.131149}, 2e-5),
    "quenched stripes": (
        f"{STRIPES} --mu -0.25 --nu 0 --quench mu=0.25 --speed 1 --width 1",
        {"kx": 0.99061},
        2e-5,
    ),
    "quenched 10": (
        f"{TEN} --mu 0.1 --nu 1.6 --quench mu=0.6 --speed 0.4 --width 1",
        {"kx": 0.468185},
        2e-5,
    ),
    "bistable 11 into stripes": (
        f"{ELEVEN} --mu -0.18 --nu 0.6 --ahead stripes",
        {"kx": 0.86221, "c": 0.1774},
        2e-4,
    ),
    "bistable 10 into stripes": (
        f"{TEN} --mu -0.18 --nu 0.6 --kx 0.5 --ahead stripes",
        {"c": 0.15275},
        2e-4,
    ),
    "bistable ripples": (
        f"{STRIPES} --ripple 1 --model {CUBIC_QUINTIC}",
        {"kx": 0.996, "kt": 0.186},
        1e-3,
    ),
}


def options(words):
    return parse(["front", *words.split()])[1]


def check_known(name, found):
    _, right, tolerance = KNOWN[name]
    assert {key: found[key] for key in right} == pytest.approx(right, abs=tolerance), name
    assert (found["regime"], found["warnings"]) == (name.split()[0], []), name
    assert max(found["error"].values()) < 1e-5


@pytest.fixture(scope="module")
def known():
    found = {}
    return lambda name: found.get(name) or found.setdefault(
        name, hexhpc.front(**options(KNOWN[name][0]))
    )


@pytest.mark.parametrize("name", KNOWN)
def test_known_fronts_are_found_from_cold_and_solve_their_equation(name, known):
    check_known(name, (front := known(name)).summary())
    if name == "bistable ripples":
        return
    # The field that users get solves the equation in the plane, in its mean under a Gaussian.
    near = np.arange(-40, 40) * 0.2
    squares, k = np.add.outer(near**2, near**2), 2 * np.pi * np.fft.fftfreq(80, 0.2)
    test = np.exp(-squares / 2) / (50 * np.pi)
    adjoint = np.fft.ifft2((1 - np.add.outer(k**2, k**2)) ** 2 * np.fft.fft2(test)).real
    for centre in -25, -10, 0, 10:
        x = centre + near
        before, u, after = (front.u(x, 0.3 + near[:, None], t) for t in (-0.002, 0, 0.002))
        mu = front.mu
        if front.quench:
            mu += (front.quench["mu"] - mu) * (1 + np.tanh(x / front.width)) / 2
        left = (after - before) / 0.004 + mu * u - front.nu * u**2 + u**3
        assert abs(np.sum(test * left + adjoint * u)) < 1e-4


@pytest.mark.parametrize(
    ("ranks", "solver", "names"),
    [
        (2, "tuned", ["pulled stripes", "quenched stripes", "bistable retreat"]),
        (3, "assembled", ["pushed stripes", "quenched stripes"]),
        *(
            pytest.param(n, way, list(KNOWN), marks=slow)
            for n in (2, 3)
            for way in ("tuned", "assembled")
        ),
    ],
)
def test_known_fronts_on_several_ranks(ranks, solver, names):
    program = """
        import json, sys, hexhpc
        from mpi4py import MPI
        cases = json.loads(sys.argv[1])
        found = [hexhpc.front(**case, solver=sys.argv[2]).summary() for case in cases]
        if MPI.COMM_WORLD.rank == 0:
            print(json.dumps(found))
    """
    cases = json.dumps([options(KNOWN[name][0]) for name in names])
    for name, found in zip(
        names, json.loads(script(program, cases, solver, ranks=ranks)), strict=True
    ):
        check_known(name, found)


def test_a_pulled_front_has_the_edge_of_its_double_root():
    front, root = hexhpc.load(DATA / "v2" / "pulled.h5"), hexhpc.spreading(mu=-0.25)
    z, t = np.linspace(19, 28, 10), np.arange(16) * front.period / 16
    wave = (front.u(z[:, None] + front.c * t, 0.0, t) * np.exp(-1j * root.frequency * t)).mean(
        axis=1
    )
    line = wave / np.exp((-root.decay + 1j * root.wavenumber) * z)
    slope = np.diff(line)
    assert np.abs(slope - slope.mean()).max() < 0.02 * abs(slope.mean())
    assert abs(slope.mean()) > 0.02 * abs(line).max()


@pytest.mark.parametrize(("nu", "regime"), [(1.27, "pulled"), (1.3, "pushed")])
def test_the_regime_is_right_on_either_side_of_the_transition(nu, regime):
    front, root = hexhpc.front(pattern="stripes", mu=-0.1, nu=nu), hexhpc.spreading(mu=-0.1)
    assert front.regime == regime
    assert (front.c - root.c > 1e-3) if regime == "pushed" else abs(front.c - root.c) < 1e-8


def test_a_saved_front_supplies_its_kind_and_changes_its_regime():
    saved = DATA / "v2" / "pulled.h5"
    assert hexhpc.front(start=saved, mu=-0.03, nu=1.6).c == pytest.approx(1.134862, abs=2e-5)
    assert hexhpc.front(start=DATA / "v2" / "into-stripes.h5", tol=1e-3).c == pytest.approx(
        0.15275, abs=1e-3
    )
    with pytest.raises(hexhpc.InputError, match="another kind, with no such kx"):
        hexhpc.front(start=saved, kx=1)


def test_two_stages_are_named_with_a_command_for_each():
    told = refusal(f"front {TEN} --mu -0.2 --nu 0.6", code=3)
    assert "two stages" in told
    first, second = (hexhpc.front(**parse(line.split())[1], tol=1e-3) for line in suggested(told))
    assert (first.pattern, first.regime, second.ahead) == ("stripes", "pulled", "stripes")
    assert 2 * second.kx == pytest.approx(first.kx, abs=1e-6)
    assert 0 < second.c < first.c


@slow
def test_a_refusal_beyond_the_snaking_region_points_to_the_retreating_front():
    told = refusal(f"front {TEN} --mu 0.36 --nu 1.6", code=3)
    assert hexhpc.front(**parse(suggested(told)[0].split())[1]).c == pytest.approx(
        -0.232575, abs=2e-5
    )


QUENCH = "--mu 0.1 --nu 1.6 --quench mu=0.6 --speed 0.4 --width 1"


@pytest.mark.parametrize(
    ("words", "reason"),
    [
        (f"{TEN} {QUENCH} --kx 0.5", "selects its wavenumbers by its speed"),
        (f"{TEN} {QUENCH} --ahead stripes", "kx is required"),
        (f"{TEN} {QUENCH} --stationary", "give kx, and drop speed"),
        (f"{TEN} --mu 0.3 --nu 1.6 --stationary --kx 0.5", "selects its kx"),
        (f"{STRIPES} --mu 0.3 --nu 1.6 --stationary --ky 0.3", "nothing pins it"),
        (f"{TEN} --mu 0.1 --nu 1.6 --kx 0.5 --columns 4", "lays no defects"),
        (f"{TEN} {QUENCH} --quench nu=1", "one parameter"),
        (f"{TEN} {QUENCH} --width 0.01", "width must be from 0.1"),
        (f"{TEN} {QUENCH} --speed -1", "speed must be positive"),
        (f"{TEN} {QUENCH.replace('0.6', '-0.1')}", "stable flat state ahead"),
        (f"{TEN} --mu 0.36 --nu 1.6 --across 1 -0.5", "take no across: give kx"),
        (f"{TEN} --mu 0.1 --nu 1.6 --quench b=1 --speed 1 --width 1", "one of mu, nu, beta"),
        (f"{TEN} --mu 0.1 --nu 1.6 --quench mu=1 --width 1", "speed is required"),
        (f"{TEN} --mu 0.1 --nu 1.6 --speed 1", "give quench too"),
        (f"{TEN} --mu -0.1 --nu 1.6 --kx 0.5", "no front retreats"),
        (f"{TEN} --mu -0.1 --nu 0.6 --ahead stripes", "kx is required"),
        (f"{TEN} --mu -0.1 --nu 0.6 --ahead squares", "flat, stripes"),
        (f"{TEN} --mu 0.1 --nu 1.6 --ripple 1", "ripple is for stripes"),
        (f"{STRIPES} --mu 0.1 --nu 1.6 --ky 0.3 --ripple 1", "ripple is for stripes"),
        (f"{STRIPES} --mu -0.1 --nu 0.6 --ahead stripes", "no such wave"),
        ("--angle 10 --k 1 --mu 0.36 --nu 1.6 --kx 0.5", "take no kx"),
        ("--angle 90 --k 1 --mu -0.2 --nu 0.6 --ahead stripes", "give an orientation"),
    ],
)
def test_words_that_make_no_sense_together_are_refused(words, reason):
    with pytest.raises(hexhpc.InputError, match=reason):
        hexhpc.front(**options(words))


@pytest.mark.parametrize(
    ("words", "seen"),
    [
        (f"{TEN} --mu 0.1 --nu 1.6 --kx 0.5", "the hexagons advance"),
        (f"{ELEVEN} --mu -0.3 --nu 0.4 --ahead stripes", "(?s)retreat.*--ahead stripes --kx 0.866"),
        (f"{STRIPES} --mu -0.25 --nu 0 --quench mu=0.25 --speed 3 --width 1", "do not keep up"),
    ],
)
def test_a_front_of_another_kind_is_named(words, seen):
    with pytest.raises(hexhpc.NoSolutionError, match=seen):
        hexhpc.front(**options(words))


def test_a_quench_may_enter_the_equation_in_any_smooth_way(tmp_path):
    # The damping is no polynomial in s, and the two files have it in different parts.
    text = (
        "from math import exp\ncomponents = ['u']\nparameters = {{'s': 0.0}}\n"
        "def linear(p): return [-1 - {}, -2, -1]\n"
        "def nonlinear(fields, dx, dy, p): return [-{} * fields[0] - fields[0] ** 3]\n"
    )
    damping, found = "(0.1 * exp(p.s) - 0.35)", []
    for name, parts in ("linear", (damping, 0)), ("nonlinear", (0, damping)):
        (model := tmp_path / f"{name}.py").write_text(text.format(*parts))
        found.append(
            hexhpc.front(pattern="stripes", model=model, quench={"s": 2}, speed=1, width=1)
        )
    assert found[0].kx == pytest.approx(found[1].kx, abs=1e-7)


@slow
def test_a_quench_and_a_pushed_front_at_any_angle():
    step = {"mu": 0.1, "nu": 1.6, "quench": {"mu": 0.6}, "speed": 0.4, "width": 1}
    straight = hexhpc.front(angle=0, k=0.866 / 0.75**0.5, **step)
    assert straight.across == pytest.approx([2 * 0.468185, -0.468185], abs=4e-5)
    for case in step, {"mu": -0.03, "nu": 1.6}:
        front = hexhpc.front(along=[0.32, 0.64], **case)
        strip = hexhpc.simulate_strip(along=[0.32, 0.64], **case, dt=0.2)
        assert (strip.stop_code, front.regime) == (
            "settled",
            "quenched" if case is step else "pushed",
        )
        assert [strip.c, *strip.across] == pytest.approx([front.c, *front.across], abs=1e-4)


@slow
@pytest.mark.parametrize("kind", KINDS)
def test_twenty_random_fronts_are_within_their_bars(kind):
    for number in range(20):
        front = hexhpc.front(**(case := random_case(kind, number)))
        assert max(front.error.values()) <= case["tol"], case
        assert error_over_bar(front, case.get("model")) < 1, case


#: For each kind, one front of a model with two components.
SYSTEMS = {
    "retreating": f"{STRIPES} --kx 1 --set mu=0.39 --model {COUPLED}",
    "pushed": f"--orientation 11 --set b=2.035 --model {BRUSSELATOR}",
    "pulled": f"{STRIPES} --set b=2.1 --model {BRUSSELATOR}",
    "quenched": f"{STRIPES} --set b=2.1 --quench a=3.6 --speed 0.3 --width 2 --model {BRUSSELATOR}",
    "into_stripes": f"--orientation 11 --ahead stripes --model {COUPLED} "
    "--set mu=-0.12 quadratic=0.55 nu=-1 quintic=0",
    "oblique_stripes": f"{STRIPES} --ky 0.5 --set mu=0.15 --model {COUPLED}",
    "rippled": f"{STRIPES} --ripple 1 --model {COUPLED}",
}


@slow
@pytest.mark.parametrize("number", range(3))
@pytest.mark.parametrize("kind", KINDS)
def test_three_fronts_of_each_kind_agree_with_simulations(kind, number):
    case = random_case(kind, number) | {"tol": 1e-5} if number else options(SYSTEMS[kind])
    front = hexhpc.front(**case)
    case.pop("tol", None)
    strip = hexhpc.simulate_strip(**case, dt=0.15, snapshots=1)
    assert strip.stop_code == "settled"
    share = 1e-4 if front.regime == "pulled" else 0  # the rates of a pulled one are extrapolated
    assert (strip.c, strip.kx) == pytest.approx((front.c, front.kx), rel=share, abs=1e-4)


@slow
def test_a_step_in_a_diffusion_coefficient():
    case = options(
        f"{STRIPES} --set b=2.1 --quench d=30 --speed 0.3 --width 2 --model {BRUSSELATOR}"
    )
    fronts = [hexhpc.front(**case, solver=solver).kx for solver in ("tuned", "assembled")]
    assert fronts == pytest.approx([hexhpc.simulate_strip(**case).kx] * 2, abs=1e-5)


@slow
def test_a_simulation_of_two_stages_says_so():
    strip = hexhpc.simulate_strip(orientation=10, ky=0.866, mu=-0.2, nu=0.6)
    assert (strip.stop_code, len(suggested(strip.stop_reason))) == ("two_stages", 2)


@pytest.mark.parametrize(
    ("name", "neutral"),
    [
        ("pushed stripes", 2),
        ("pulled stripes", 0),
        ("quenched stripes", 1),
        *(
            pytest.param(*case, marks=slow)
            for case in [
                ("pushed 10", 3),
                ("quenched 10", 2),
                ("bistable retreat", 1),
                ("bistable 11 into stripes", 2),
                ("bistable 10 into stripes", 2),
            ]
        ),
    ],
)
def test_at_its_own_period_each_kind_is_stable_with_the_neutral_modes_of_its_symmetries(
    name, neutral, known
):
    found = hexhpc.spectrum(known(name), count=1, tau=0)
    shifts = [abs(complex(row["real"], row["imag"])) for row in found.eigenvalues if row["neutral"]]
    assert (found.stable, len(shifts)) == (True, neutral)
    assert max(shifts, default=0) < 2e-5
    if found.regime == "pulled":
        # A wall at the distance L leaves −D (π / L)², where D = λ″ / 2 at the double root.
        nu = complex(-0.22006416, 1.0701798)
        distance = np.pi * np.sqrt((2 + 6 * nu**2).real / found.growth)
        assert distance == pytest.approx(known(name).grid.zmax, abs=8)


@slow
def test_a_wake_that_only_its_gradients_saturate():
    case = {"model": PUBLISHED / "damped_ks.py", "parameters": {"a": 0.15}}
    front, root = hexhpc.front(pattern="stripes", **case), hexhpc.spreading(**case)
    assert (front.regime, front.c) == ("pulled", pytest.approx(root.c, abs=1e-8))
    assert front.krylov_iterations < 20 * front.newton_iterations


def test_oblique_stripes_have_the_sidebands_of_their_wave():
    step = {"mu": -0.25, "nu": 0, "quench": {"mu": 0.25}, "speed": 1, "width": 1, "tol": 1e-4}
    front = hexhpc.front(pattern="stripes", ky=0.4, **step)
    # A long wave on the phase is a front with a nearby k_y, which has its own frequency c k_x.
    low, high = (hexhpc.front(start=front, ky=ky, tol=1e-6).kx for ky in (0.39, 0.41))
    rates = [
        row
        for row in hexhpc.spectrum(front, tau=0.01, count=1).eigenvalues
        if not row["continuous"]
    ]
    assert rates[0]["imag"] == pytest.approx((high - low) / 2, rel=1e-3)
    # A zigzag grows at −d τ² − τ⁴, where d = 2 (k² − 1) at small amplitude.
    k, tau = np.hypot(front.kx, front.ky), 0.1
    along = {"sigma": -tau * front.ky / k, "tau": tau * front.kx / k}
    zigzag = hexhpc.bloch(start=front, **along, count=1).eigenvalues[0]["real"]
    assert zigzag == pytest.approx(2 * (1 - k * k) * tau**2 - tau**4, abs=1e-5)


@slow
def test_hexagons_are_pulled_only_if_one_of_their_waves_is_parallel_to_the_interface():
    case = {"k": 1, "mu": -0.03, "nu": 0.92, "tol": 1e-3}
    front, root = hexhpc.front(angle=0, **case), hexhpc.spreading(mu=-0.03)
    assert (front.regime, front.across[0]) == ("pulled", pytest.approx(root.kx, abs=1e-7))
    with pytest.raises(hexhpc.NoSolutionError, match="two stages"):
        hexhpc.front(angle=10, **case | {"nu": 0.6})

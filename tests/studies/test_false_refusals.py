"""Fronts that exist in models with a slow component or strong rounding, and true causes."""

import numpy as np
import pytest
from conftest import DATA, PUBLISHED, ROOT, refusal, result, suggested

import hexhpc

slow = pytest.mark.slow
TWIN = ROOT / "drivers" / "sweep" / "twin_model.py"
TWO_RINGS = ROOT / "drivers" / "models" / "two_rings.py"
COPOLYMER = """
from hexhpc.calculus import laplacian
components, parameters, control = ["u"], {"m": 0.46}, "m"
flat = lambda p: [p.m]
def rates(fields, p):
    (u,) = fields
    return [laplacian(u * (u * u - 1) - 4e-4 * laplacian(u)) - 100 * (u - p.m)]
"""


SATURATING_CHEMOTAXIS = """
from hexhpc.calculus import div, grad, laplacian
components, parameters, control = ["u", "v"], {"chi": 3.0}, "chi"
flat = lambda p: [1, 10]
def rates(fields, p):
    cells, signal = fields
    flux = p.chi * cells / (1 + cells**2) * grad(signal)
    growth = cells - cells**2
    return [laplacian(cells) - div(flux) + growth, laplacian(signal) + cells - signal / 10]
"""


def written(folder, text):
    (folder / "model.py").write_text(text)
    return folder / "model.py"


HEXAGONS = {"orientation": 11, "mu": 0.1, "nu": 1.6}
PUSHED = {"orientation": 10, "mu": -0.03, "nu": 1.6}
QUENCHED = HEXAGONS | {"quench": {"mu": 0.6}, "speed": 0.4, "width": 1}
AT_REST = {"orientation": 10, "mu": 0.31, "nu": 1.6, "stationary": True}


@pytest.mark.parametrize(
    ("case", "follower"),
    [
        (HEXAGONS, {"loss": 0.003, "spread": 2}),
        (HEXAGONS, {"loss": 0.1, "spread": 0}),  # it decays exactly as the critical wave does
        *(
            pytest.param(*row, marks=slow)
            for row in [
                (HEXAGONS, {"loss": 0.1}),
                (HEXAGONS, {"loss": 0.05, "spread": 0, "drive": 0}),
                (HEXAGONS, {"loss": 0.001, "spread": 0}),
                (HEXAGONS, {"loss": 0.0001, "spread": 0.001}),
                (PUSHED, {"loss": 0.07, "spread": 0}),
                (QUENCHED, {"loss": 0.04, "spread": 30}),
                (AT_REST, {"loss": 0.003, "spread": 14}),
            ]
        ),
    ],
)
def test_a_component_that_only_follows_leaves_the_front_as_it_is(case, follower):
    own, options = hexhpc.front(**case), dict(case)
    parameters = {name: options.pop(name) for name in ("mu", "nu")} | {"drive": 1} | follower
    twin = hexhpc.front(**options, model=TWIN, parameters=parameters)
    for name, error in own.error.items():
        assert abs(getattr(twin, name) - getattr(own, name)) < error + twin.error[name] < 2e-5
    assert (twin.lingering, twin.wake_stable, twin.warnings) == (False, own.wake_stable, [])


@slow
def test_a_component_that_does_not_diffuse_has_no_sawtooth_ahead_of_the_front():
    parameters = {"drive": 1, "loss": 0.01, "spread": 0}
    front = hexhpc.front(pattern="stripes", model=TWIN, parameters=parameters)
    ahead = np.linspace(0.8, 0.9, 20) * front.grid.zmax
    assert np.abs(front.u(ahead, 0, component=1)).max() < 1e-2


@slow
def test_a_slow_component_that_acts_back_has_the_speed_of_a_simulation(tmp_path):
    text = TWIN.read_text().replace("p.height * own", "(own - follower / 100)")
    case = {"model": written(tmp_path, text), "parameters": {"drive": 1, "loss": 0.01}}
    front = hexhpc.front(**case, orientation=11)
    strip = hexhpc.simulate_strip(**case, orientation=11, time=300, dt=0.2)
    assert abs(front.c - strip.c) < strip.error["c"] < 0.01


@slow
def test_rounding_under_a_laplacian_does_not_end_the_cells(tmp_path):
    # A strip settles at c = 5.418, with a time step that leaves an error of about a thousandth.
    model = written(tmp_path, COPOLYMER)
    front = hexhpc.front(model=model, parameters={"m": 0.467}, orientation=11, ky=11.18)
    assert (front.c, front.wake_stable) == (pytest.approx(5.418, rel=1e-3), True)
    front = hexhpc.front(model=model, parameters={"m": 0.4586}, orientation=10, ky=19.365)
    assert max(front.error.values()) < 1e-5


@slow
def test_a_cell_is_found_in_any_units(tmp_path):
    line = "cell --set m=0.524 --kx 11.18034 --ky 19.364917 --model"
    assert result(line, written(tmp_path, COPOLYMER))["stable"]


def test_a_lingering_wake_gets_its_bar_from_a_shorter_one():
    # A coarse simulation settles at c = 1.1515 and kx = 0.7532.
    front = hexhpc.front(orientation=11, mu=0.21, nu=2.5, ky=0.47, tol=1e-4)
    assert (front.c, front.kx) == pytest.approx((1.1515, 0.7532), abs=2e-3)
    assert front.lingering and max(front.error.values()) < 1e-4


@slow
@pytest.mark.parametrize(
    ("mu", "nu", "ky"), [(0.18, 2.5, 0.47), (0.139, 2.5, 0.476), (0.212, 2.52, 0.473)]
)
def test_hexagons_that_linger_ever_more_briefly_have_the_speed_of_a_simulation(mu, nu, ky):
    case = {"orientation": 11, "mu": mu, "nu": nu, "ky": ky}
    front, strip = hexhpc.front(**case), hexhpc.simulate_strip(**case, time=200, dt=0.05, window=80)
    assert front.lingering
    assert abs(front.c - strip.c) < front.error["c"] + strip.error["c"] < 1e-3


@slow
def test_a_slow_retreat_whose_interface_drifts_in_newtons_method():
    # The same front is reached by a branch from a faster one.
    case = {"model": PUBLISHED / "schnakenberg.py", "orientation": 10, "kx": 0.3211, "ky": 0.5562}
    front = hexhpc.front(**case, parameters={"b": 4.1292})
    faster = hexhpc.front(**case, parameters={"b": 4.1297}, tol=1e-4)
    last = hexhpc.branch(
        start=faster, model=case["model"], vary="b", to=4.1292, min_speed=1e-3
    ).points[-1]
    assert front.c == pytest.approx(last["c"], abs=front.error["c"] + last["error"]["c"])


@slow
def test_faint_stripes_of_a_stiff_system_are_pulled_at_the_linear_speed():
    case = {"model": ROOT / "drivers" / "models" / "brusselator.py", "parameters": {"b": 2.038}}
    front, linear = hexhpc.front(**case, pattern="stripes"), hexhpc.spreading(**case)
    assert (front.regime, front.c) == ("pulled", pytest.approx(linear.c, abs=1e-6))


@slow
def test_a_survey_suggests_no_front_whose_wake_turns_into_another_pattern():
    survey = hexhpc.survey(model=PUBLISHED / "cubic_quintic.py")
    assert any("--pattern stripes" in command for command in survey.commands)
    assert not any("--orientation 11" in command for command in survey.commands)


@slow
def test_squares_snake_between_their_invasion_and_their_retreat():
    case = {"model": ROOT / "drivers" / "models" / "squares.py", "pattern": "squares"}
    region = hexhpc.snake(**case, orientation=10, tol=1e-4)
    for change in -0.004, 0.002:
        parameters = {"mu": region.mu_left + change}
        strip = hexhpc.simulate_strip(
            **case, orientation=10, parameters=parameters, time=900, dt=0.5
        )
        assert strip.c * change < 0


@pytest.mark.parametrize(
    ("components", "rates", "cause"),
    [
        ("'u'", "[-w - laplacian(w) - p.mu * u + u**2 - u**3.5]", "undefined"),
        (
            "'u', 'v'",
            "[(1 - p.mu) * u - 2 * v - u**3, 3 * u - 2 * v + laplacian(v)]",
            "u does not diffuse",
        ),
    ],
)
def test_a_model_that_has_no_smooth_pattern_is_told_why(components, rates, cause, tmp_path):
    model = written(
        tmp_path,
        "from hexhpc.calculus import laplacian\n"
        f"components, parameters = [{components}], {{'mu': 0.1}}\n"
        "def rates(fields, p):\n    u, v = fields[0], fields[-1]\n    w = u + laplacian(u)\n"
        f"    return {rates}\n",
    )
    assert cause in refusal("front --pattern stripes --model", model)


@pytest.mark.parametrize(
    "terms",
    [
        "np.stack([u * u * (p.nu - u)])",
        "np.array([u * u * (p.nu - u)])",
        "[np.polyval([-1, p.nu, 0, 0], u)]",
    ],
)
def test_the_terms_of_a_model_in_two_parts_may_be_put_together_by_numpy(terms, tmp_path):
    text = (DATA / "two_parts.py").read_text().rpartition("return")[0] + f"return {terms}"
    case = {"parameters": {"mu": 0.1, "nu": 1.6}, "kx": 0.5, "ky": 0.866}
    own = hexhpc.cell(model=written(tmp_path, f"import numpy as np\n{text}"), **case)
    assert own.energy == pytest.approx(hexhpc.cell(**case).energy, abs=1e-8)


def test_oblique_stripes_that_break_up_are_reached_from_parallel_ones():
    case = {"pattern": "stripes", "mu": 0.1, "nu": 1.6, "tol": 1e-4}
    tilted = hexhpc.front(**case, ky=0.3)
    last = hexhpc.branch(**case, vary="ky", to=0.3).points[-1]
    assert tilted.c == pytest.approx(last["c"], abs=tilted.error["c"] + last["error"]["c"])


@slow
def test_a_slow_oblique_front_has_the_speed_of_a_simulation():
    # Next to the pinned ⟨10⟩ direction. Its waves have 1, 8 and 9 periods across a strip.
    case = {"mu": 0.288, "nu": 1.6, "angle": 5.817525}
    front = hexhpc.front(**case)
    strip = hexhpc.simulate_strip(**case, time=3000, dt=0.5, window=80, dx=0.5, ny=96, snapshots=1)
    assert (front.c < 0.02, front.error["c"] < 1e-5) == (True, True)
    assert front.c == pytest.approx(strip.c, rel=0.01)  # its own bar is wide, after eight columns


@slow
def test_an_oblique_front_is_shown_to_be_pinned():
    told = refusal("front --mu 0.33 --nu 1.6 --angle 12", code=3, timeout=900)
    assert "this direction is pinned" in told and "may well exist" not in told


@slow
def test_a_front_that_lays_another_lattice_names_it(tmp_path):
    line = "front --orientation 10 --ky 0.47 --model"
    told = refusal(line, written(tmp_path, SATURATING_CHEMOTAXIS), code=3, timeout=600)
    assert "--pattern squares --orientation 10 --ky 0.47" in suggested(told)[0]


@slow
def test_a_wake_that_oscillates_is_given_as_the_reason():
    line = "front --set I=0.995 --orientation 10 --patience 50 --model"
    told = refusal(line, PUBLISHED / "cavity.py", code=3, timeout=900)
    assert "does not settle on a stationary pattern" in told
    assert "\n  hexhpc simulate strip" in told


@slow
def test_a_front_that_more_damping_makes_unstable_is_reached_from_less():
    case = {"model": TWO_RINGS, "orientation": 10, "ky": 0.866, "tol": 1e-2}
    front = hexhpc.front(**case, parameters={"mu": 0.01548})
    last = hexhpc.branch(**case, parameters={"mu": 0.0145}, vary="mu", to=0.01548).points[-1]
    assert front.c == pytest.approx(last["c"], abs=front.error["c"] + last["error"]["c"])
    assert "may be unstable" in front.warnings[0]


@slow
def test_no_periodic_defects_are_suggested_for_disordered_ones():
    told = refusal("front --set mu=0.00414 --orientation 11 --ky 0.5 --model", TWO_RINGS, code=3)
    assert "the front lays defects after 1, 2, 1" in told
    assert "--columns" not in told

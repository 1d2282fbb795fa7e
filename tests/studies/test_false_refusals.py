"""Fronts that exist in models with a slow component or strong rounding, and true causes."""

import pytest
from conftest import DATA, PUBLISHED, ROOT, refusal, result, suggested

import hexhpc

slow = pytest.mark.slow
TWIN = ROOT / "drivers" / "sweep" / "twin_model.py"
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


@pytest.mark.parametrize(
    "more", [{"drive": 1, "loss": 0.01}, pytest.param({"loss": 0.05}, marks=slow)]
)
def test_a_component_that_only_follows_leaves_the_front_as_it_is(more):
    own = hexhpc.front(orientation=10, mu=0.1, nu=1.6)
    twin = hexhpc.front(orientation=10, model=TWIN, parameters=more)
    assert twin.c == pytest.approx(own.c, abs=own.error["c"] + twin.error["c"])
    assert (twin.lingering, twin.wake_stable) == (False, True)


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
    assert "`hexhpc simulate strip" in told

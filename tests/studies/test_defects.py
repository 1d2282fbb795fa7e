import numpy as np
import pytest
from conftest import PUBLISHED, result, suggested
from scipy.signal import find_peaks

import hexhpc
from hexhpc.studies.defects import windows
from hexhpc.studies.fronts.solver import FrontSolver

# From time simulations of a y-even strip at nu = 1.6: mu, ky, columns, spacing, c, tolerance
# (absolute in c, relative in the spacing).
REFERENCE = [
    (0.05, 0.7, 4, 25.2838, 0.651819, 1e-4),
    (0.1, 0.66, 5, 31.1757, 0.391244, 1e-4),
    pytest.param(0.054, 0.72, 7, 44.1001, 0.621837, 1e-4, marks=pytest.mark.slow),
    pytest.param(0.061, 0.72, 10, 62.7873, 0.579904, 5e-4, marks=pytest.mark.slow),
    pytest.param(0.065, 0.72, 16, 100.1704, 0.549947, 5e-4, marks=pytest.mark.slow),
]
SLOWLY_INHIBITED = """
components = ["u", "v"]
parameters = {"a": 0.02}
def linear(p):
    return [[[-1 - p.a, -0.03], [1, -1]], [-2, 0.5], [-1, 0]]
def nonlinear(fields, dx, dy, p):
    u, v = fields
    return [1.6 * u * u - u * u * u, 0 * v]
"""
CASE = {"orientation": 10, "nu": 1.6, "ky": 0.72}
COARSE = {"nz": 200, "ny": 10, "nt": 36, "zmin": -70, "zmax": 40}


@pytest.mark.slow
def test_a_window_so_narrow_that_its_phase_is_all_but_neutral():
    line = "front --orientation 10 --nu 1.6 --mu 0.0667945 --ky 0.72 --columns 32"
    found = result(line, ranks=2, timeout=1800)
    assert found["error"]["c"] <= 1e-5
    assert found["c"] == pytest.approx(0.533922, abs=1e-5)  # by release 0.1.0


@pytest.mark.parametrize(("mu", "ky", "columns", "spacing", "c", "tolerance"), REFERENCE)
def test_reference_defect_fronts(mu, ky, columns, spacing, c, tolerance, tmp_path):
    line = f"front --orientation 10 --nu 1.6 --mu {mu} --ky {ky} --columns {columns} --out"
    found = result(line, tmp_path / "front.h5", ranks=2, timeout=1200)
    assert found["spacing"] == pytest.approx(spacing, rel=tolerance)
    assert found["c"] == pytest.approx(c, abs=tolerance)
    assert max(found["error"]["kx"], found["error"]["c"]) <= 1e-5
    # Count the spots in the plane: the two rows alternate but for one repeat in each spacing.
    front, x = hexhpc.load(tmp_path / "front.h5"), np.arange(-5 * spacing, -20, 0.2)
    lines = front.u(x, np.array([[0], [np.pi / ky]]))
    spots = sorted((k, row) for row in (0, 1) for k in find_peaks(lines[row], 1.0)[0])
    repeats = np.flatnonzero(np.diff([row for _, row in spots]) == 0)
    assert set(np.diff(repeats)) == {columns}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "columns", "options"),
    [
        ({"orientation": 11, "mu": 0.1, "nu": 1.6, "ky": 0.64}, "3", {}),
        # This one locks slowly, and has an unstable twin that is 5e-4 faster.
        (CASE | {"mu": 0.045}, "5,6", {"time": 4000, "dt": 0.25}),
    ],
)
def test_other_defects_agree_with_simulations(case, columns, options, tmp_path):
    line = "front " + " ".join(f"--{name} {value}" for name, value in case.items())
    found = result(line, "--columns", columns, "--out", tmp_path / "front.h5", ranks=2)
    strip = hexhpc.simulate_strip(**case, columns=columns, **options)
    assert ",".join(map(str, sorted(set(strip.defect_columns[-4:])))) == columns
    assert found["warnings"] == []
    assert (strip.c, strip.kx) == pytest.approx((found["c"], found["kx"]), abs=1e-4)
    assert hexhpc.load(tmp_path / "front.h5").columns == found["columns"]
    hexhpc.plot(tmp_path / "front.h5", tmp_path / "front.png")
    hexhpc.export(tmp_path / "front.h5", tmp_path / "front.mat")


@pytest.mark.slow
def test_a_model_lays_defects_too(tmp_path):
    (tmp_path / "model.py").write_text(SLOWLY_INHIBITED, encoding="utf-8")
    case = {"model": tmp_path / "model.py", "orientation": 10, "ky": 0.7}
    with pytest.raises(hexhpc.NoSolutionError, match="lays") as caught:
        hexhpc.front(**case)
    found = result(suggested(caught.value)[0], "--tol", 1e-4)
    strip = hexhpc.simulate_strip(**case, parameters={"a": found["a"]}, dt=0.25)
    assert strip.c == pytest.approx(found["c"], abs=2e-4)


@pytest.mark.slow
def test_spots_that_merge_in_pairs_are_not_taken_for_defects():
    front = hexhpc.front(model=PUBLISHED / "gilad.py", orientation=10, parameters={"P": 1.6539})
    assert front.warnings[0].endswith("in a simulation the spots are not laid in even columns")
    assert front.wake_stable is False


def test_ranks_agree_on_the_smallest():
    line = "front --orientation 10 --nu 1.6 --mu 0.05 --ky 0.7 --columns 4"
    line += " --nz 220 --ny 10 --nt 56 --zmin -60 --zmax 40"
    one, two, three = (
        [found["kx"], found["c"]] for found in (result(line, ranks=r) for r in (1, 2, 3))
    )
    assert one == pytest.approx(two, abs=1e-8)
    assert three == pytest.approx(two, abs=1e-8)


@pytest.mark.parametrize(
    ("mu", "words"),
    [
        (0.045, "after (5, 6|6, 5)"),
        (0.02, "(?s)every 4 columns.*larger mu"),
        (0.1, "no regular defects"),
    ],
)
def test_outside_the_window_what_is_seen_is_told(mu, words):
    with pytest.raises(hexhpc.NoSolutionError, match=words):
        hexhpc.front(**CASE, mu=mu, columns=5)


@pytest.mark.parametrize(
    "options",
    [{"columns": 1}, {"columns": [5, 1]}, {"columns": []}, {"free": "mu"}, {"columns": 5000}],
)
def test_bad_requests(options):
    with pytest.raises(hexhpc.InputError):
        hexhpc.front(**CASE | options, mu=0.05)


@pytest.mark.slow
@pytest.mark.parametrize(("columns", "grid"), [(5, COARSE), (4, COARSE | {"nt": 64})])
def test_a_free_mu_lands_in_the_window_whose_edges_simulations_confirm(columns, grid, tmp_path):
    front = hexhpc.front(**CASE, mu=0.05, columns=columns, free="mu", **grid, out=tmp_path / "f.h5")
    options = {
        "start": tmp_path / "f.h5",
        "vary": "mu",
        "to": 0.1,
        "out": tmp_path / "run",
    } | grid
    hexhpc.branch(**options, max_steps=5)
    window = hexhpc.branch(**options)
    low, high = (fold["mu"] for fold in window.folds)
    assert (window.stop_code, low < front.parameters["mu"] < high) == ("window", True)
    for mu, locked in (
        (low - 4e-4, False),
        (low + 4e-4, True),
        (high - 4e-4, True),
        (high + 4e-4, False),
    ):
        strip = hexhpc.simulate_strip(**CASE, mu=mu, time=1200, dt=0.25, dx=0.5, ny=12, window=80)
        assert (set(strip.defect_columns[4:]) == {columns}) == locked
    hexhpc.plot(tmp_path / "run", tmp_path / "window.png")

    # From past a fold, the folds that a branch meets need not be the window's edges.
    unstable = max(window.points, key=lambda row: row["index"])
    start = {"start": tmp_path / "run" / unstable["file"], "out": None}
    assert "leg" not in hexhpc.branch(**options | start, max_steps=1).points[0]


def test_a_free_mu_follows_its_window_when_a_finer_grid_moves_it(monkeypatch):
    refined = FrontSolver.refined

    def only_if_free(solver, *arguments):
        if not solver.spec.constraints:
            raise hexhpc.NoSolutionError("outside the window")
        return refined(solver, *arguments)

    monkeypatch.setattr(FrontSolver, "refined", only_if_free)
    front = hexhpc.front(**CASE, mu=0.04, columns=5, free="mu", tol=1e-3)
    assert front.parameters["mu"] == pytest.approx(0.04, abs=1e-4)
    assert front.error["mu"] < 1e-3


# The edges are the folds of each window's branch.
@pytest.mark.parametrize(
    ("columns", "mu", "low", "high"),
    [
        (5, 0.03823, 0.038220, 0.041032),
        (5, 0.04102, 0.038220, 0.041032),
        pytest.param(4, 0.05, 0.016538, 0.022306, marks=pytest.mark.slow),
        pytest.param(12, 0.06299, 0.062982, 0.063172, marks=pytest.mark.slow),
        pytest.param(12, 0.06317, 0.062982, 0.063172, marks=pytest.mark.slow),
    ],
)
def test_the_way_into_narrow_windows_ends_clear_of_both_edges(columns, mu, low, high, monkeypatch):
    monkeypatch.setattr(windows, "NARROW_BEYOND", 0)
    front = hexhpc.front(**CASE, mu=mu, columns=columns, free="mu", tol=1e-4)
    assert front.warnings == []
    assert 0.05 < (front.mu - low) / (high - low) < 0.95
    monkeypatch.undo()
    held = hexhpc.front(**CASE, mu=front.mu, columns=columns, tol=1e-4)  # not its unstable twin
    assert (front.c, front.kx) == pytest.approx((held.c, held.kx), abs=2e-4)


@pytest.mark.slow
def test_a_free_mu_gives_the_front_that_a_simulation_settles_on():
    # With so many columns, the front whose defects are born where they will stay is unstable.
    front = hexhpc.front(**CASE, mu=0.0627, columns=12, free="mu")
    strip = hexhpc.simulate_strip(**CASE, mu=front.parameters["mu"], time=3000, dt=0.2)
    assert (strip.c, strip.kx) == pytest.approx((front.c, front.kx), abs=1e-4)


@pytest.mark.slow
def test_a_front_where_simulations_do_not_lock():
    case = {"orientation": 10, "nu": 0.9, "ky": 0.76}
    front = hexhpc.front(**case, mu=0.012, columns=7, free="mu")
    assert front.error["mu"] < 1e-5
    strip = hexhpc.simulate_strip(**case, mu=front.parameters["mu"], dt=0.25)
    assert (strip.c, strip.kx) == pytest.approx((front.c, front.kx), abs=3e-4)

import numpy as np
import pytest
from conftest import result

import hexhpc

# From time simulations of a y-even strip (cosine series, ETDRK4), by a least-squares fit of the
# time and distance after which the interface repeats itself.
# orientation, mu, nu, beta, ky, kx, c, tolerance
REFERENCE = [
    (11, 0.15, 1.6, 0.0, 0.4857, 0.843322, 0.497971, 2e-05),
    (10, 0.15, 1.6, 0.0, 0.8433, 0.485692, 0.516145, 2e-05),
    (11, 0.1, 1.6, 0.0, 0.425, 0.878552, 0.614225, 2e-05),
    (10, 0.1, 1.6, 0.0, 0.75, 0.503396, 0.561092, 2e-05),
    (10, 0.04, 0.9, 0.0, 0.86, 0.497784, 0.268575, 2e-05),
    (11, 0.04, 0.9, 0.0, 0.5, 0.860622, 0.263559, 2e-05),
    (10, 0.15, 2.0, -0.5, 0.876, 0.504094, 0.627093, 5e-05),
    (11, 0.15, 2.0, -0.5, 0.5041, 0.876039, 0.619319, 5e-05),
    (10, 0.26, 1.6, 0.0, 0.866, 0.485539, 0.081871, 0.0001),
    (11, 0.29, 1.6, 0.0, 0.5, 0.848973, 0.04887, 0.0001),
]
CASE = {"orientation": 10, "mu": 0.1, "nu": 1.6, "ky": 0.75}
LINE = "front --orientation 10 --mu 0.1 --nu 1.6 --ky 0.75"


@pytest.mark.parametrize("row", REFERENCE, ids=lambda row: str(row[:5]))
def test_reference_fronts_from_cold_with_honest_errors(row):
    case = dict(zip(("orientation", "mu", "nu", "beta", "ky"), row, strict=False))
    front = hexhpc.front(**case)
    assert (front.kx, front.c) == pytest.approx(row[5:7], abs=row[7])
    assert max(front.error.values()) <= 1e-5
    assert not front.warnings
    grid = front.grid
    size = {"nz": 4 * grid.nz, "ny": grid.ny + 8, "nt": 2 * round(0.75 * grid.nt)}
    fine = hexhpc.front(**case, **size, zmin=2 * grid.zmin, zmax=2 * grid.zmax)
    assert abs(front.kx - fine.kx) <= front.error["kx"]
    assert abs(front.c - fine.c) <= front.error["c"]


def test_a_tighter_tolerance_is_met(saved_front):
    tight = hexhpc.front(**CASE, tol=3e-8)
    assert max(tight.error.values()) <= 3e-8
    assert abs(tight.c - saved_front[0].c) <= saved_front[0].error["c"]


@pytest.mark.parametrize("order", [4, 6])
def test_speed_converges_at_the_order_of_the_differences(order):
    grid = {"ny": 12, "nt": 16, "zmin": -50, "zmax": 55, "order": order}
    a, b, c = (hexhpc.front(**CASE, **grid, nz=nz).c for nz in (250, 500, 1000))
    assert np.log2((a - b) / (b - c)) == pytest.approx(order, abs=0.4)


def test_ranks_agree_on_a_fixed_grid():
    grid = "--nz 201 --ny 12 --nt 16 --zmin -50 --zmax 30"
    one, *others = (result(f"{LINE} {grid}", ranks=ranks) for ranks in (1, 2, 3, 4))
    assert one["error"] is None
    for ranks, other in enumerate(others, 2):
        assert other["ranks"] == ranks
        assert (other["kx"], other["c"]) == pytest.approx((one["kx"], one["c"]), abs=1e-8)
        assert other["krylov_iterations"] <= 1.2 * one["krylov_iterations"]


@pytest.mark.parametrize("ranks", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_the_two_routes_agree_within_their_discretisation_error(ranks):
    from hexhpc.parallel.petsc import PETSc

    if ranks > 1 and not PETSc.Sys.hasExternalPackage("mumps"):
        pytest.skip("this PETSc has no parallel LU")
    line = "front --orientation 10 --mu 0.15 --nu 2 --beta -0.5 --ky 0.876 --order 4"
    line += " --nz 90 --ny 10 --nt 14 --zmin -24 --zmax 16"
    tuned, direct = result(f"{line} --tol 1"), result(f"{line} --solver direct", ranks=ranks)
    assert direct["unknowns"] == 90 * 10 * 14 + 2
    for name in "kx", "c":
        assert abs(tuned[name] - direct[name]) < tuned["error"][name] / 4


@pytest.mark.parametrize(
    ("option", "words"),
    [
        ({"zmax": 12}, "right end"),
        ({"zmin": -12}, "left end"),
        ({"nt": 8}, "modes in t"),
        ({"ny": 6}, "modes in y"),
        ({"nz": 100}, "step in z"),
    ],
)
def test_a_poor_grid_is_kept_with_a_warning(option, words):
    good = {"nz": 260, "ny": 14, "nt": 20, "zmin": -55, "zmax": 40}
    for grid in option, good | option:
        front = hexhpc.front(**CASE, **grid)
        assert all(getattr(front.grid, name) == value for name, value in grid.items())
        assert any(words in warning for warning in front.warnings)
        if front.error:
            assert abs(front.c - 0.561092) <= front.error["c"]


def test_start_from_another_grid_rank_count_and_parameter(saved_front, tmp_path):
    out = tmp_path / "next.h5"
    found = result("front --mu 0.11 --ny 16 --from", saved_front[1], "--out", out, ranks=3)
    cold = hexhpc.front(**CASE | {"mu": 0.11})
    assert found["c"] == pytest.approx(cold.c, abs=1e-5)
    x = np.linspace(-30, 10, 50)
    assert np.ptp(hexhpc.load(out).u(x, 0)) == pytest.approx(np.ptp(cold.u(x, 0)), abs=0.1)
    again = hexhpc.front(start=out, **found["grid"])
    assert again.newton_iterations <= 1
    assert again.c == pytest.approx(found["c"], abs=1e-9)


def test_gaps_mirror_spots(saved_front):
    assert hexhpc.front(**CASE | {"nu": -1.6}).c == pytest.approx(saved_front[0].c, abs=1e-7)


def test_a_long_wake_needs_about_as_many_iterations_as_a_short_one():
    case = {"orientation": 10, "mu": 0.1, "nu": 1.6, "ky": 0.75, "ny": 12, "nt": 16, "zmax": 30}
    short, long = (hexhpc.front(**case, nz=2 * z + 61, zmin=-z) for z in (80, 800))
    assert long.c == pytest.approx(short.c, abs=2e-5)
    assert long.krylov_iterations < 2 * short.krylov_iterations

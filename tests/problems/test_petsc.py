"""What makes this a PETSc code: assembled matrices, solvers with prefixes, and a log by phases."""

import re
from pathlib import Path

import pytest
from conftest import COARSE, DATA, FRONT, execute, python, refusal, result, run

RELEASE = DATA / "releases" / "0.1.0"
FOUR_COLUMNS = "front --orientation 10 --mu 0.05 --nu 1.6 --ky 0.7 --columns 4"
FOUR_COLUMNS += " --nz 220 --ny 10 --nt 56 --zmin -60 --zmax 40"
STATIONARY = f"front --from {RELEASE}/stationary.h5 --mu 0.301 --nz 100 --ny 10 --nt 20"
STATIONARY += " --zmin -30 --zmax 20"
#: Its coarse level has blocks large enough to be factorised in place.
TEN_COLUMNS = "front --orientation 10 --mu 0.061 --nu 1.6 --ky 0.72 --columns 10"
TEN_COLUMNS += " --nz 330 --ny 12 --nt 140 --zmin -100 --zmax 40"


@pytest.mark.parametrize("ranks", [1, 2, 3])
def test_the_matrix_is_exactly_preallocated_and_matches_finite_differences(ranks):
    done = execute(python(Path(__file__).with_name("mpi_assembled.py"), RELEASE, ranks=ranks))
    assert (done.returncode, done.stdout) == (0, "10\n"), done.stderr


@pytest.mark.parametrize(
    "line", [f"{FRONT} {COARSE}", pytest.param(FOUR_COLUMNS, marks=pytest.mark.slow), STATIONARY]
)
def test_the_assembled_route_agrees_with_the_default(line):
    tuned = result(line)
    for ranks in 1, 2, 3:
        assembled = result(f"{line} --solver assembled", ranks=ranks)
        assert (assembled["solver"], assembled["grid"]) == ("assembled", tuned["grid"])
        assert (assembled["kx"], assembled["c"]) == pytest.approx(
            (tuned["kx"], tuned["c"]), abs=1e-8
        )


def test_the_assembled_route_has_error_bars():
    tuned, assembled = (result(f"{FRONT} --solver {s}") for s in ("tuned", "assembled"))
    assert assembled["c"] == pytest.approx(tuned["c"], abs=1e-8)
    assert assembled["error"] == pytest.approx(tuned["error"], abs=1e-8)


@pytest.mark.slow
def test_the_assembled_route_frees_a_parameter(tmp_path):
    line = "front --orientation 10 --mu 0.0415 --nu 1.6 --ky 0.72 --columns 5 --free mu --tol 1e-2"
    tuned = result(f"{line} --out {tmp_path}/a.h5", ranks=2)
    assembled = result(f"{line} --solver assembled", ranks=2)
    assert assembled["mu"] < 0.0411
    assert assembled["mu"] == pytest.approx(tuned["mu"], abs=tuned["error"]["mu"])
    # Each run chooses its own place in the window, so the speeds are compared at one mu.
    grid = " ".join(f"--{key} {value}" for key, value in assembled["grid"].items())
    there = result(f"front --from {tmp_path}/a.h5 --mu {assembled['mu']!r} {grid}", ranks=2)
    assert (assembled["kx"], assembled["c"]) == pytest.approx((there["kx"], there["c"]), abs=1e-8)


def test_snes_view_shows_the_distributed_matrix_under_our_preconditioner():
    shown = run(f"{FRONT} {COARSE} --solver assembled -snes_view", ranks=2).stdout
    assert re.search(r"Mat Object: 2 MPI processes\s+type: mpiaij\s+rows=1982, cols=1982", shown)
    assert re.search(r"PC Object: 2 MPI processes\s+type: python\s.*BorderedPreconditioner", shown)


def test_a_factorisation_needs_the_assembled_route_and_says_so():
    line = f"{FRONT} {COARSE} -pc_type lu"
    assert "--solver assembled" in refusal(line, ranks=2)
    assert "--solver assembled" in refusal(f"{FRONT} {COARSE} -pc_type jacobi")
    exact = result(line, "--solver", "assembled")
    assert exact["krylov_iterations"] <= 2 * exact["newton_iterations"]
    assert exact["c"] == pytest.approx(result(f"{FRONT} {COARSE}")["c"], abs=1e-8)


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_matrix_that_cannot_fit_is_refused_with_the_figure(ranks):
    line, job = (
        f"{FRONT} --nz 600 --ny 20 --nt 60 --zmin -60 --zmax 40",
        {"SLURM_MEM_PER_NODE": "700"},
    )
    assert result(f"{line} --dry-run", env=job, ranks=ranks)["warnings"] == []
    message = refusal(f"{line} --solver assembled", env=job, ranks=ranks)
    # 600 nodes × 295 modes × (295 + 10) entries.
    assert re.search(r"5.4e\+07 entries in its assembled Jacobian, needs about [\d.]+ GB", message)


@pytest.mark.parametrize(
    "line", [f"{FRONT} {COARSE}", STATIONARY, pytest.param(TEN_COLUMNS, marks=pytest.mark.slow)]
)
def test_every_coarse_level_is_a_ksp_that_takes_another_solver(line):
    ours = run(f"{line} -low_ksp_view --json", ranks=2)
    assert "KSP Object: (low_) 2 MPI processes" in ours.stderr
    assert ("InPlaceFactors" in ours.stderr) == (line == TEN_COLUMNS)
    theirs = run(f"{line} -low_pc_type lu -low_ksp_view --json")
    assert "type: lu" in theirs.stderr
    kx = [float(re.search(r'"kx": ([\d.]+)', done.stdout)[1]) for done in (ours, theirs)]
    assert kx[0] == pytest.approx(kx[1], abs=1e-8)


@pytest.mark.parametrize("ranks", [1, 2])
def test_log_view_shows_our_phases_by_name(ranks, tmp_path):
    line = f"{FRONT} {COARSE} --tol 1 --solver assembled --out a.h5 -log_view"
    log = run(line, ranks=ranks, cwd=tmp_path).stdout
    for stage in "Initial guess", "Error estimate", "Saving":
        assert re.search(rf"Event Stage \d+: {stage}", log)
    for event in "FrontResidual", "FrontAssemble", "CellSolve", "LowModesSetUp", "ModeByModeSolve":
        assert re.search(rf"^{event} +[1-9]", log, re.M), event

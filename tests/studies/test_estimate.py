import json
import re
from pathlib import Path

import pytest
from conftest import ROOT, execute, python, refusal, result

BCC = "--pattern bcc --nu 1.2 --k 1"
FRONT = "front --orientation 10 --nu 1.6"


def measured(line):
    # Unlike getrusage, VmHWM does not count the process that this one was forked from.
    program = (
        "import sys; from hexhpc.cli.main import main; main();"
        "sys.stderr.write(open('/proc/self/status').read())"
    )
    done = execute(python("-c", program, *line.split(), "--json"))
    return json.loads(done.stdout), int(re.search(r"VmHWM:\s*(\d+)", done.stderr)[1]) * 1024 / 1e6


@pytest.mark.skipif(not Path("/proc/self/status").exists(), reason="needs Linux")
@pytest.mark.parametrize(
    "options",
    [
        "--mu 0.1 --ky 0.75 --nz 800 --ny 28 --nt 60 --zmin -90 --zmax 40",
        pytest.param("--mu 0.1 --ky 0.66 --columns 5", marks=pytest.mark.slow),
        pytest.param("--mu 0.0595 --ky 0.72 --columns 9", marks=pytest.mark.slow),
    ],
)
def test_the_estimate_is_near_what_the_job_then_takes(options):
    estimate = result(f"{FRONT} {options} --dry-run")
    front, megabytes = measured(f"{FRONT} {options}")
    assert estimate["memory_per_rank_mb"] == pytest.approx(megabytes, rel=0.3)
    assert estimate["unknowns"] == pytest.approx(front["unknowns"], rel=0.4)


@pytest.mark.skipif(not Path("/proc/self/status").exists(), reason="needs Linux")
@pytest.mark.parametrize(
    "options",
    [
        f"{BCC} --mu 0.1 --normal 2 1 1",
        *(
            pytest.param(options, marks=pytest.mark.slow)
            for options in (
                f"{BCC} --mu 0.13 --normal 2 1 0",
                f"{BCC} --mu 0.1 --normal 1 0 0 --tol 1e-8",
                f"{BCC} --mu 0.1 --normal 1 1 0 --nz 600 --nt 14",
                f"--pattern fcc --model {ROOT}/drivers/models/two_modes.py --normal 1 0 0",
            )
        ),
    ],
)
def test_the_memory_of_a_crystal_is_estimated_to_a_quarter(options):
    line = f"front {options}"
    estimate = result(line, "--dry-run")["memory_per_rank_mb"]
    assert estimate == pytest.approx(measured(line)[1], rel=0.25)


def test_a_job_too_large_for_this_machine_is_estimated_and_nothing_is_written(tmp_path):
    line = f"{FRONT} --mu 0.1 --ky 0.75 --nz 4000000 --ny 32 --nt 64 --zmin -90 --zmax 40"
    estimate = result(line, "--dry-run", "--out", tmp_path / "front.h5", ranks=2)
    assert (estimate["unknowns"], estimate["ranks"]) == (4_000_000 * 504, 2)
    assert "GB of memory" in estimate["warnings"][0]
    memory = {row["ranks"]: row["memory_per_rank_mb"] for row in estimate["by_ranks"]}
    assert memory[estimate["suggested_ranks"]] < 2500 < memory[2]
    assert not list(tmp_path.iterdir())


def test_a_branch_is_estimated_without_its_folder_being_made(tmp_path):
    line = "branch --orientation 11 --mu 0.1 --nu 1.6 --ky 0.5 --vary mu --to 0 --dry-run"
    assert result(line, "--out", tmp_path / "run")["suggested_ranks"] == 1
    assert not list(tmp_path.iterdir())


def test_a_job_that_would_find_no_front_says_so():
    assert "pinned" in refusal(f"{FRONT} --mu 0.3 --ky 0.866 --dry-run", code=3)


@pytest.mark.parametrize("ranks", [1, 2])
def test_the_estimate_for_64_columns_is_what_they_were_measured_to_take(ranks):
    line = f"{FRONT} --mu 0.0672517 --ky 0.72 --columns 64 --free mu --dry-run"
    estimate = result(line, ranks=ranks)
    assert estimate["unknowns"] == pytest.approx(8.54e6, rel=0.05)
    assert ranks * estimate["memory_per_rank_mb"] == pytest.approx(11_500, rel=0.15)

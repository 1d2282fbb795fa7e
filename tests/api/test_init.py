import os
import sys
from pathlib import Path

import pytest
from conftest import COARSE, ROOT, execute, refusal, result

import hexhpc


def test_the_folder_has_all_that_the_source_folder_offers(tmp_path):
    written = result("init", tmp_path / "new" / "project", laptop=True)["written"]
    names = {str(Path(path).relative_to(tmp_path / "new" / "project")) for path in written}
    offered = [*ROOT.glob("jobs/*"), *ROOT.glob("drivers/models/*.py")]
    assert {str(path.relative_to(ROOT)) for path in offered} | {"front.toml"} <= names
    assert not any(os.path.islink(path) for path in written)


def test_nothing_is_overwritten(tmp_path):
    first = hexhpc.init(tmp_path)["written"]
    (tmp_path / "jobs" / "site.sh").write_text("mine")
    (tmp_path / "front.toml").unlink()
    (tmp_path / "front.toml").symlink_to(tmp_path / "elsewhere")
    (tmp_path / "jobs" / "submit").unlink()
    again = hexhpc.init(tmp_path)
    assert again["written"] == [str(tmp_path / "jobs" / "submit")]
    assert len(again["kept"]) == len(first) - 1
    assert (tmp_path / "jobs" / "site.sh").read_text() == "mine"
    assert not (tmp_path / "elsewhere").exists()


def test_a_job_runs_from_the_folder_in_this_environment(tmp_path):
    hexhpc.init(home := tmp_path / "a $(folder)")
    (tmp_path / "sbatch").write_text('#!/usr/bin/env bash\nshift\nSLURM_JOB_ID=7 exec bash "$@"\n')
    (tmp_path / "sbatch").chmod(0o755)
    with (home / "jobs" / "site.sh").open("a") as site:
        site.write("LAUNCHER=(mpiexec -n 2)\n")
    words = ["jobs/submit", "jobs/large_front.sbatch", "--mu=0.1", "--tol=1", *COARSE.split()]
    done = execute(words, env={"PATH": f"{tmp_path}:/usr/bin:/bin"}, cwd=home)
    assert done.returncode == 0, done.stderr
    assert hexhpc.load(home / "front-7.h5").ranks == 2


def test_the_path_of_the_environment_stays_text(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "executable", "/it's a $(echo trap)/python")
    hexhpc.init(tmp_path)
    shown = execute(["bash", "-c", 'source jobs/site.sh; echo "$BIN"'], cwd=tmp_path)
    assert shown.stdout == "/it's a $(echo trap)\n"


def test_the_sample_serves_both_of_its_commands(tmp_path):
    hexhpc.init(tmp_path)
    front = result("front --config front.toml", cwd=tmp_path)
    assert front["c"] == pytest.approx(0.682270, abs=1e-5)
    assert result(f"branch --config front.toml {COARSE}", cwd=tmp_path)["stop_code"] == "reached"


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_file_in_place_of_the_folder_is_refused(ranks, tmp_path):
    (tmp_path / "taken").write_text("mine")
    assert "is not a folder" in refusal("init", tmp_path / "taken", ranks=ranks)
    assert (tmp_path / "taken").read_text() == "mine"

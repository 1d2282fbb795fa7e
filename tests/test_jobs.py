"""The job scripts, with stand-ins for Slurm and for the launcher."""

import pytest
from conftest import ROOT, execute

#: It exports nothing unless it is told to, as where SBATCH_EXPORT is NONE.
SBATCH = """#!/usr/bin/env bash
[ "$1" = --export=ALL ] && shift || set -- -c 'exec env -i PATH="$PATH" bash "$@"' - "$@"
SLURM_JOB_ID=7 exec bash "$@"
"""
SITE = 'ACCOUNT="" PARTITION="" BIN=. LAUNCHER=({launcher})\nload_modules() {{ {modules}; }}\n'


@pytest.fixture
def submit(tmp_path):
    for name, text in ("sbatch", SBATCH), ("scontrol", '#!/bin/sh\necho "scontrol $*"\n'):
        (tmp_path / name).write_text(text)
        (tmp_path / name).chmod(0o755)

    def run(template, launcher="echo", modules=":"):
        (tmp_path / "site.sh").write_text(SITE.format(launcher=launcher, modules=modules))
        env = {"PATH": f"{tmp_path}:/usr/bin:/bin", "HEXHPC_SITE": f"{tmp_path}/site.sh"}
        words = [ROOT / "jobs" / "submit", ROOT / "jobs" / template]
        done = execute(words, env=env | {"SBATCH_EXPORT": "NONE"}, cwd=tmp_path)
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run


def test_a_job_keeps_its_variables_where_the_site_exports_none(submit):
    assert submit("requeue.sbatch").startswith("hexhpc branch")


@pytest.mark.parametrize("template", ["requeue.sbatch", "sweep.sbatch", "large_front.sbatch"])
def test_a_warning_while_the_modules_load_requeues_the_job(submit, template):
    assert submit(template, modules="kill -USR1 $$") == "requeueing job 7\nscontrol requeue 7\n"


def test_so_does_one_that_kills_a_launcher_that_is_still_starting(submit):
    starting = """bash -c 'kill -USR1 $PPID; exec sleep 60' -"""
    assert submit("requeue.sbatch", launcher=starting).endswith("scontrol requeue 7\n")

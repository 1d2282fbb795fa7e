"""Telling launches apart, the job's memory, and the templates, all without a real Slurm."""

import json
import os
import socket
import subprocess

import pytest
from conftest import (
    COARSE,
    DATA,
    ENVIRONMENT,
    FRONT,
    ROOT,
    command,
    execute,
    refusal,
    result,
    run,
    script,
    side_by_side,
)

import hexhpc
from hexhpc.results.io.lock import locked

SAVED = DATA / "front-v1.h5"
QUICK = "amplitude --mu 0.16 --nu 2"
JOB = {"SLURM_JOB_ID": "7", "SLURM_NODELIST": "node", "SLURM_NTASKS": "4", "SLURM_PROCID": "0"}
STEP = JOB | {"SLURM_STEP_ID": "0", "SLURM_STEP_NUM_TASKS": "4"}
INHERITED = {
    "a size": {"PMI_SIZE": "4"},
    "a rank": {"PMIX_RANK": "1"},
    "a closed channel": {"PMI_SIZE": "4", "PMI_RANK": "1", "PMI_FD": "97"},
    "a batch script": JOB,
    "a step's script": STEP | {"SLURM_PROCID": "1", "SLURM_TASK_PID": "1", "PMIX_RANK": "1"},
    "a step of one task": STEP | {"SLURM_STEP_NUM_TASKS": "1"},
}


@pytest.mark.parametrize("env", INHERITED.values(), ids=INHERITED)
def test_a_process_that_has_only_inherited_a_launchers_variables_does_its_work(env, tmp_path):
    assert result(f"{QUICK} --out a.h5", env=env, cwd=tmp_path)["c"] == pytest.approx(0.4258263)
    assert run("plot a.h5 --out a.png", env=env, cwd=tmp_path).returncode == 0
    assert sorted(os.listdir(tmp_path)) == ["a.h5", "a.png"]
    assert "cannot read" in refusal("info missing.h5", env=env)


@pytest.mark.parametrize(
    ("env", "words"),
    [
        (STEP, "--mpi=pmix"),
        (JOB | {"SLURM_PROCID": "3"}, "--mpi=pmix"),
        ({"OMPI_COMM_WORLD_SIZE": "4"}, "use the mpiexec"),
    ],
)
def test_copies_that_cannot_reach_each_other_are_refused(env, words, tmp_path):
    message = refusal(f"{FRONT} --out front.h5", env=env, cwd=tmp_path)
    assert "4 copies were started but each is alone" in message
    assert words in message
    assert not os.listdir(tmp_path)


def test_the_launcher_of_another_mpi_is_refused_in_one_line():
    from hexhpc.parallel.mpi import MPI

    if "Open MPI" not in MPI.Get_library_version():
        pytest.skip("this MPI would speak to the socket")
    outcomes = []
    for rank in 0, 1:
        ours, theirs = socket.socketpair()  # as MPICH's mpiexec leaves one to each rank
        env = {"PMI_SIZE": "2", "PMI_RANK": str(rank), "PMI_FD": str(theirs.fileno())}
        with ours, theirs:
            done = run(FRONT, env=env, pass_fds=[theirs.fileno()])
        outcomes.append((done.returncode, done.stderr.count("use the mpiexec")))
    assert outcomes == [(2, 1), (2, 0)]


def test_a_second_copy_with_the_same_output_is_refused(tmp_path):
    with locked(tmp_path / ".a.h5.lock", "a.h5", grace=0):
        told = refusal(f"{QUICK} --out a.h5", env=INHERITED["a step's script"], cwd=tmp_path)
    assert "a live job is writing to 'a.h5'" in told


def test_commands_that_do_not_compute_speak_once_on_several_ranks():
    assert result("info", SAVED, ranks=3)["kind"] == "front"
    assert "cannot read" in refusal("info missing.h5", ranks=3)
    assert run("--version", ranks=2).stdout.count("hexhpc") == 1


def test_each_ranks_script_draws_its_own_picture_and_can_still_join_the_others(tmp_path):
    plot, compute = " ".join(command("plot", SAVED)), " ".join(command(f"{FRONT} {COARSE} --json"))
    scripts = [["bash", "-c", f"{plot} --out {k}.png >&2 && {compute}; exit $?"] for k in (0, 1)]
    done = execute(side_by_side(*scripts), cwd=tmp_path)
    assert json.loads(done.stdout)["ranks"] == 2
    assert sorted(os.listdir(tmp_path)) == ["0.png", "1.png"]


def test_a_program_that_a_rank_starts_is_alone():
    text = f"""
        import json, subprocess
        from mpi4py import MPI
        if MPI.COMM_WORLD.rank == 1:
            print(json.loads(subprocess.check_output({command(f"{QUICK} --json")}))["kind"])
    """
    assert script(text, ranks=2, timeout=120) == "amplitude\n"


@pytest.mark.parametrize(
    ("variables", "gigabytes"),
    [
        ({"MEM_PER_NODE": "200"}, 0.21),
        ({"MEM_PER_CPU": "100", "CPUS_ON_NODE": "3"}, 0.315),
        ({"MEM_PER_CPU": "100", "JOB_CPUS_PER_NODE": "4(x2),1"}, 0.419),
        ({"MEM_PER_CPU": "100", "CPUS_PER_TASK": "2"}, 0.21),
        ({"MEM_PER_NODE": "1G"}, 1.07),
    ],
)
def test_the_jobs_memory_is_the_limit(variables, gigabytes, monkeypatch):
    for name, value in variables.items():
        monkeypatch.setenv(f"SLURM_{name}", value)
    words = f"there is {gigabytes} GB in this Slurm job"
    with pytest.raises(hexhpc.InputError, match=words):
        hexhpc.front(orientation=10, mu=0.1, nu=1.6, ky=0.75, nz=4000, ny=24, nt=64)
    with pytest.raises(hexhpc.InputError, match=words):
        hexhpc.simulate_patch(mu=0.15, nu=1.6, points=2400)


def test_ranks_share_the_jobs_memory_and_zero_means_all_of_the_node():
    line = f"{FRONT} {COARSE}"
    assert "there is 0.105 GB" in refusal(line, ranks=2, env={"SLURM_MEM_PER_NODE": "200"})
    assert result(line, env={"SLURM_MEM_PER_NODE": "0"})["ranks"] == 1


def program(path, text):
    path.write_text(f"#!/usr/bin/env bash\n{text}\n")
    path.chmod(0o755)


@pytest.mark.parametrize(
    ("template", "array", "requeued"),
    [("requeue", False, "40"), ("requeue", True, "40_2"), ("ky_array", True, "40_2")],
)
@pytest.mark.parametrize("code", [0, 3, 75])
def test_a_template_passes_on_the_warning_and_requeues_its_own_task(
    template, array, requeued, code, tmp_path
):
    # The launcher warns the batch shell, as Slurm would, and ends once the warning comes back.
    program(
        tmp_path / "launcher",
        f"trap 'exit {code}' USR1; while kill -USR1 $PPID; do sleep 0.2 & wait $!; done",
    )
    program(tmp_path / "scontrol", 'echo "$@" > asked')
    program(tmp_path / "sbatch", 'shift; exec bash "$@"')
    (tmp_path / "site.sh").write_text(
        f': "$NOT_SET"\nload_modules() {{ : "$NOT_SET"; }}\nLAUNCHER=(launcher)\nBIN={tmp_path}\n'
    )
    env = {"HEXHPC_SITE": f"{tmp_path}/site.sh", "PATH": f"{tmp_path}:{ENVIRONMENT['PATH']}"}
    env |= {"SLURM_JOB_ID": "40"}
    env |= {"SLURM_ARRAY_JOB_ID": "40", "SLURM_ARRAY_TASK_ID": "2"} if array else {}
    words = [ROOT / "jobs" / "submit", ROOT / "jobs" / f"{template}.sbatch"]
    done = execute(words, env=env, cwd=tmp_path, stdin=subprocess.DEVNULL)
    assert (done.returncode, done.stderr) == (code % 75, "")
    asked = (tmp_path / "asked").read_text() if (tmp_path / "asked").exists() else ""
    assert asked == f"requeue {requeued}\n" * (code == 75)

"""The templates under a real Slurm, which these tests start for themselves on loopback."""

import os
import shutil
import socket
import subprocess
import tempfile
import time
from pathlib import Path

import pytest
from conftest import ENVIRONMENT, ROOT, execute

import hexhpc

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(os.geteuid() or not shutil.which("slurmd"), reason="needs root and Slurm"),
]

CONFIGURATION = """
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
SlurmUser=root
AuthInfo=socket={home}/munge.socket,cred_expire=10
StateSaveLocation={home}/state
SlurmdSpoolDir={home}/spool
SlurmctldPidFile={home}/slurmctld.pid
SlurmdPidFile={home}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
MailProg=/bin/true
NodeName={host} NodeAddr=127.0.0.1 CPUs=2
PartitionName=other Nodes={host} Default=YES State=DOWN
PartitionName=ours Nodes={host} State=UP
"""


def wait_for(condition, seconds):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.5)


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@pytest.fixture(scope="module")
def submit():
    with tempfile.TemporaryDirectory() as folder:
        home, host = Path(folder), socket.gethostname().split(".")[0]
        ports = free_port(), free_port()
        (home / "slurm.conf").write_text(CONFIGURATION.format(home=home, host=host, ports=ports))
        (home / "munge.key").write_bytes(os.urandom(64))
        site = (ROOT / "jobs" / "site.sh").read_text().replace('PARTITION=""', "PARTITION=ours")
        (home / "site.sh").write_text(site)
        env = {"SLURM_CONF": f"{home}/slurm.conf", "HEXHPC_SITE": f"{home}/site.sh"}
        files = [f"--{name}-file={home}/munge.{name}" for name in ("key", "pid", "seed")]
        daemons = []

        def start(*words):
            with (home / f"{words[0]}.log").open("w") as log:
                daemons.append(
                    subprocess.Popen(words, env=ENVIRONMENT | env, stdout=log, stderr=log)
                )

        def run(where, *words):
            done = execute([ROOT / "jobs" / "submit", *map(str, words)], env=env, cwd=where)
            assert done.returncode == 0, done.stderr
            wait_for(lambda: not execute(["squeue", "-h"], env=env, check=True).stdout, 900)
            job = execute(["scontrol", "show", "job", done.stdout.split()[-1]], env=env).stdout
            logs = "".join(path.read_text() for path in where.glob("slurm-*.out"))
            assert job.count("JobState=COMPLETED") == job.count("JobState=") > 0, logs
            return job, logs

        try:
            start("munged", "--foreground", "--force", f"--socket={home}/munge.socket", *files)
            wait_for((home / "munge.socket").exists, 20)
            start("slurmctld", "-D")
            start("slurmd", "-D")
            wait_for(lambda: "idle" in execute(["sinfo", "-h"], env=env).stdout, 60)
            yield run
        finally:
            execute(["scancel", "--me"], env=env)
            for daemon in reversed(daemons):
                daemon.terminate()
                daemon.wait(30)


def test_large_front(submit, tmp_path):
    template, out = ROOT / "jobs" / "large_front.sbatch", "a front; $(true).h5"
    submit(tmp_path, "--nodes=1", "--ntasks-per-node=2", template, "--mu", 0.26, "--out", out)
    front = hexhpc.load(tmp_path / out)
    assert (front.ranks, front.c) == (2, pytest.approx(0.081871, abs=1e-4))


def test_array_over_ky(submit, tmp_path):
    submit(tmp_path, ROOT / "jobs" / "ky_array.sbatch", "--to", 0.11)
    ends = [hexhpc.load(path).points[-1] for path in sorted(tmp_path.glob("branch-ky-*"))]
    assert [end["ky"] for end in ends] == [0.76, 0.8, 0.84, 0.866, 0.88, 0.9]
    assert {end["mu"] for end in ends} == {0.11}


def test_a_branch_requeues_itself_at_its_time_limit(submit, tmp_path):
    # Slurm looks at time limits every 30 s, so the warning comes within that.
    limits = "--ntasks=2", "--time=3", "--signal=B:USR1@130"
    options = "--step", 0.002, "--to", 0.24, "--out", "run"
    job, logs = submit(tmp_path, *limits, ROOT / "jobs" / "requeue.sbatch", *options)
    assert "Restarts=0" not in job
    assert "SIGUSR1 arrived" in logs
    assert "carrying on from point" in logs
    assert hexhpc.load(tmp_path / "run").stop_code == "reached"


def test_the_staircase(submit, tmp_path):
    _, logs = submit(
        tmp_path, "--ntasks=2", ROOT / "jobs" / "staircase.sbatch", "--windows-only", 5
    )
    assert "N = 5: 0.0382" in logs
    assert (tmp_path / "out" / "staircase.png").exists()

"""The templates under a real Slurm, which these tests start for themselves on loopback.

Nothing here counts on how long anything takes: a job that has to be caught running waits for that.
"""

import os
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path

import pytest
from conftest import COARSE, ENVIRONMENT, FRONT, ROOT, command, execute, wait_for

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
SelectTypeParameters=CR_CPU_Memory
DefMemPerCPU=2000
SchedulerParameters=sched_interval=1,batch_sched_delay=0
SlurmdParameters=config_overrides
MailProg=/bin/true
NodeName={host} NodeAddr=127.0.0.1 CPUs=4 RealMemory=8000
PartitionName=other Nodes={host} Default=YES State=DOWN
PartitionName=ours Nodes={host} State=UP
"""
#: The built-in equation, which in a job's first run waits to be warned, and then to be let go.
GATED = """
import os, pathlib, signal, time
from hexhpc.models.swift_hohenberg import components, control, parameters, rates

name = os.environ.get("SLURM_ARRAY_TASK_ID", "job")
if name != "0" and not os.environ.get("SLURM_RESTART_COUNT"):
    reader, writer = os.pipe()
    os.set_blocking(writer, False)
    signal.set_wakeup_fd(writer)
    pathlib.Path(f"waiting-{name}-{os.getpid()}").touch()
    assert os.read(reader, 1)[0] == signal.SIGUSR1
    pathlib.Path(f"warned-{name}-{os.getpid()}").touch()
    while not os.path.exists("go"):
        time.sleep(0.05)
"""
HANG = 1800  # seconds


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Cluster:
    def __init__(self, env):
        self.env = env

    def ask(self, *words, **options):
        return execute(list(map(str, words)), HANG, self.env, **options)

    def submit(self, where, *words, home=ROOT):
        done = self.ask(home / "jobs" / "submit", *words, cwd=where)
        assert done.returncode == 0, done.stderr
        return done.stdout.split()[-1]

    def finish(self, where, number, state="COMPLETED"):
        """Slurm's account of a job that has ended, and its logs."""
        wait_for(lambda: not self.ask("squeue", "-h", check=True).stdout, HANG, 0.5)
        job = self.ask("scontrol", "show", "job", number).stdout
        logs = "".join(path.read_text() for path in where.glob("slurm-*.out"))
        assert job.count(f"JobState={state}") == job.count("JobState=") > 0, logs
        return job, logs

    def run(self, where, *words, **options):
        return self.finish(where, self.submit(where, *words), **options)


@pytest.fixture(scope="module")
def cluster():
    with tempfile.TemporaryDirectory() as folder:
        home, host = Path(folder), socket.gethostname().split(".")[0]
        ports = free_port(), free_port()
        (home / "slurm.conf").write_text(CONFIGURATION.format(home=home, host=host, ports=ports))
        (home / "munge.key").write_bytes(os.urandom(64))
        site = (ROOT / "jobs" / "site.sh").read_text().replace('PARTITION=""', "PARTITION=ours")
        # As many sites' modules do, this one reads a variable that is not set.
        (home / "site.sh").write_text(site.replace(": # for", 'MANPATH="/x:$NOT_SET" # for'))
        env = {"SLURM_CONF": f"{home}/slurm.conf", "HEXHPC_SITE": f"{home}/site.sh"}
        files = [f"--{name}-file={home}/munge.{name}" for name in ("key", "pid", "seed")]
        daemons = []

        def start(*words):
            with (home / f"{words[0]}.log").open("w") as log:
                daemons.append(
                    subprocess.Popen(words, env=ENVIRONMENT | env, stdout=log, stderr=log)
                )

        try:
            start("munged", "--foreground", "--force", f"--socket={home}/munge.socket", *files)
            wait_for((home / "munge.socket").exists)
            start("slurmctld", "-D")
            start("slurmd", "-D")
            wait_for(lambda: "idle" in execute(["sinfo", "-h"], env=env).stdout, HANG, 0.5)
            yield Cluster(env)
        finally:
            execute(["scancel", "--me"], env=env)
            for daemon in reversed(daemons):
                daemon.terminate()
                daemon.wait(HANG)


def test_large_front(cluster, tmp_path):
    template, out = ROOT / "jobs" / "large_front.sbatch", "a front; $(true).h5"
    cluster.run(tmp_path, "--nodes=1", "--ntasks-per-node=2", template, "--mu", 0.26, "--out", out)
    front = hexhpc.load(tmp_path / out)
    assert (front.ranks, front.c) == (2, pytest.approx(0.081871, abs=1e-4))


def test_array_over_ky(cluster, tmp_path):
    cluster.run(tmp_path, ROOT / "jobs" / "ky_array.sbatch", "--to", 0.11)
    ends = [hexhpc.load(path).points[-1] for path in sorted(tmp_path.glob("branch-ky-*"))]
    assert [end["ky"] for end in ends] == [0.76, 0.8, 0.84, 0.866, 0.88, 0.9]
    assert {end["mu"] for end in ends} == {0.11}


def gated(folder):
    (folder / "gated.py").write_text(GATED)
    return "--model", "gated.py", "--to", 0.12, *COARSE.split()


def reached(folder, stage, ranks):
    wait_for(lambda: len(list(folder.glob(f"{stage}-*"))) == ranks, HANG)


def test_a_branch_requeues_itself_at_its_time_limit(cluster, tmp_path):
    limits, template = ["--ntasks=2", "--time=600", "--signal=B:USR1@3600"], "requeue.sbatch"
    job = cluster.submit(tmp_path, *limits, ROOT / "jobs" / template, *gated(tmp_path), "--out=run")
    # The limit is brought within the warning's reach, and put back once the warning has come.
    for stage, minutes in ("waiting", 55), ("warned", 600):
        reached(tmp_path, stage, 2)
        cluster.ask("scontrol", "update", f"JobId={job}", f"TimeLimit={minutes}", check=True)
    (tmp_path / "go").touch()
    account, logs = cluster.finish(tmp_path, job)
    assert "Restarts=1" in account
    assert "SIGUSR1 arrived" in logs
    assert "carrying on from point" in logs
    assert hexhpc.load(tmp_path / "run").stop_code == "reached"


@pytest.mark.parametrize(
    ("template", "words", "kind"),
    [
        ("large_front.sbatch", ["--mu", 0.1, "--tol", 1e-3], "front"),
        ("sweep.sbatch", ["--over", "mu=0.1:0.12:5", *COARSE.split()], "sweep"),
    ],
)
def test_a_front_and_a_sweep_requeue_themselves(cluster, template, words, kind, tmp_path):
    limits = "--nodes=1", "--ntasks=2", "--ntasks-per-node=2", "--time=600"
    model = gated(tmp_path)[:2]
    job = cluster.submit(tmp_path, *limits, ROOT / "jobs" / template, *model, *words, "--out=run")
    reached(tmp_path, "waiting", 2)
    cluster.ask("scancel", "--batch", "--signal=USR1", job, check=True)
    reached(tmp_path, "warned", 2)
    (tmp_path / "go").touch()
    account, logs = cluster.finish(tmp_path, job)
    assert ("Restarts=1" in account, "SIGUSR1 arrived" in logs, "carrying on" in logs) == (
        True,
    ) * 3
    found = hexhpc.load(tmp_path / "run").summary()
    assert (found["kind"], found.get("stop_code", "done")) == (kind, "done")


def test_the_last_task_of_an_array_requeues_only_itself(cluster, tmp_path):
    template = ROOT / "jobs" / "ky_array.sbatch"
    job = cluster.submit(tmp_path, "--array=0-1", "--time=600", template, *gated(tmp_path))
    reached(tmp_path, "waiting", 1)
    cluster.ask("scancel", "--batch", "--signal=USR1", f"{job}_1", check=True)
    reached(tmp_path, "warned", 1)
    (tmp_path / "go").touch()
    cluster.finish(tmp_path, job)
    for task in 0, 1:
        assert f"Restarts={task}" in cluster.ask("scontrol", "show", "job", f"{job}_{task}").stdout
    assert {hexhpc.load(path).stop_code for path in tmp_path.glob("branch-ky-*")} == {"reached"}


def test_the_staircase_from_a_folder_that_init_wrote(cluster, tmp_path):
    hexhpc.init(home := tmp_path / "my project")
    site = home / "jobs" / "site.sh"
    site.write_text(site.read_text().replace('PARTITION=""', "PARTITION=ours"))
    there = Cluster(cluster.env | {"HEXHPC_SITE": ""})
    words = "--ntasks=2", home / "jobs" / "staircase.sbatch", "--windows-only", 5
    _, logs = there.finish(tmp_path, there.submit(tmp_path, *words, home=home))
    assert "N = 5: 0.0382" in logs
    assert (tmp_path / "out" / "staircase.png").exists()


@pytest.mark.parametrize("memory", ["--mem=700", "--mem-per-cpu=350"])
def test_a_front_too_large_for_its_job_is_refused(cluster, memory, tmp_path):
    words = "--nodes=1", "--ntasks-per-node=2", memory, ROOT / "jobs" / "large_front.sbatch"
    _, logs = cluster.run(tmp_path, *words, "--nz=3000", "--ny=24", "--nt=64", state="FAILED")
    assert "there is 0.367 GB in this Slurm job" in logs


@pytest.fixture(params=["none", "pmi2"])
def plugin(request):
    """One through which our MPI cannot reach other tasks."""
    from hexhpc.parallel import mpi

    if request.param == "pmi2" and not mpi._lacks_pmi2(mpi.MPI):
        pytest.skip("this MPI has PMI-2")
    return request.param


def test_srun_without_a_pmi_plugin_is_refused_unless_there_is_one_task(cluster, plugin, tmp_path):
    words = command(f"{FRONT} {COARSE} --out front.h5")
    done = cluster.ask("srun", "-pours", f"--mpi={plugin}", "-n4", *words, cwd=tmp_path)
    assert (done.returncode, done.stderr.count("4 copies were started")) == (2, 1)
    assert not os.listdir(tmp_path)
    done = cluster.ask("srun", "-pours", f"--mpi={plugin}", "-n1", *words, cwd=tmp_path)
    assert done.returncode == 0, done.stderr


def test_the_scripts_of_a_job_step_each_do_their_own_work(cluster, plugin, tmp_path):
    line = f"hexhpc {FRONT} {COARSE} --mu 0.1$SLURM_PROCID --out $SLURM_PROCID.h5"
    line += " && hexhpc plot $SLURM_PROCID.h5 --out $SLURM_PROCID.png"
    done = cluster.ask("srun", "-pours", f"--mpi={plugin}", "-n2", "bash", "-c", line, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert sorted(os.listdir(tmp_path)) == ["0.h5", "0.png", "1.h5", "1.png"]
    assert [hexhpc.load(tmp_path / f"{task}.h5").mu for task in (0, 1)] == [0.1, 0.11]

"""How this process was started, as far as can be told before MPI starts.

A launcher's variables are inherited by everything below it, so they do not prove that this process
is one of several ranks. Three things are asked besides: whether the launcher started this very
process, whether it left a channel by which MPI can reach the others, and whether a parent process
has used that channel already.
"""

import os
import stat
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

#: Variables, by their beginnings, that give the address of a launcher's PMI or PMIx server.
_ADDRESSES = ("PMIX_SERVER_URI", "PMI_PORT", "PMI_CONTROL_", "I_MPI_PMI_LIBRARY")
#: The variables that together tell one rank of one launch from all others.
_IDENTITY = (
    "PMIX_NAMESPACE",
    "PMIX_RANK",
    "PMI_RANK",
    "PMI_SIZE",
    "PMI_FD",
    "OMPI_COMM_WORLD_RANK",
)
#: The variables by which an MPI library decides to contact a launcher.
_CONTACTS = (
    *("PMIX_", "PMI_FD", "PMI_PORT", "SLURM_STEP", "SLURM_JOBID", "SLURM_NODELIST"),
    *("OMPI_COMM_WORLD_", "OMPI_MCA_ess", "OMPI_MCA_orte_", "OMPI_MCA_pmix"),
)


@dataclass(frozen=True)
class Launch:
    """This process is, or descends from, number `index` of the `copies` that a launcher started."""

    #: "mpiexec", "srun", or nothing if it is not known.
    launcher: str = ""
    copies: int = 1
    index: int = 0
    #: The launcher is known to have started this very process, and not a script that runs it.
    direct: bool = False
    #: The copies are meant to be the ranks of one job, so being alone is a mistake.
    joint: bool = False
    #: MPI is to start without contacting a launcher.
    alone: bool = False
    #: The only channel is Slurm's PMI-2, which not every MPI can use.
    only_pmi2: bool = False

    @property
    def follower(self) -> bool:
        """Whether this is not the first copy, which exists and prints the same messages."""
        return self.direct and self.index > 0

    @property
    def stranded(self) -> bool:
        """Whether copies that should work together have no channel by which to reach each other."""
        return self.joint and self.alone and self.copies > 1

    @property
    def advice(self) -> str:
        """The message for copies that should work together but cannot reach each other."""
        remedy = "use the mpiexec of the MPI that PETSc and mpi4py were built with"
        if self.launcher == "srun":
            remedy = f"give srun a PMI plug-in, as in --mpi=pmix, or {remedy}"
        return f"{self.copies} copies were started but each is alone: {remedy}"

    def misleading(self) -> list[str]:
        """The variables to hide while MPI starts."""
        if self.alone:
            return [name for name in os.environ if name.startswith(_CONTACTS)]
        # Those of a channel that is not there would make MPI abort.
        has_pmix = any(name.startswith("PMIX_SERVER_URI") for name in os.environ)
        dead = ["PMI_FD"] * (not _has_pmi_socket()) + ["PMIX_RANK", "PMIX_NAMESPACE"] * (
            not has_pmix
        )
        return [name for name in dead if name in os.environ]


def detect() -> Launch:
    """Read the environment, innermost launcher first: mpiexec itself may run inside a job step."""
    address = any(name.startswith(_ADDRESSES) for name in os.environ)
    channel = address or _has_pmi_socket()
    if channel and _parent_is_a_rank():
        return Launch(alone=True)
    by_srun = _number("SLURM_TASK_PID") == os.getpid()
    if "OMPI_COMM_WORLD_SIZE" in os.environ:
        return _by_mpiexec("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK", channel)
    if _has_pmi_socket() and "PMI_JOBID" not in os.environ:  # which Slurm's PMI-2 sets
        return _by_mpiexec("PMI_SIZE", "PMI_RANK", channel)
    # A batch script has SLURM_NTASKS too, but no step, and is always task 0.
    if "SLURM_STEP_ID" in os.environ or _number("SLURM_PROCID"):
        copies = _number("SLURM_STEP_NUM_TASKS") or _number("SLURM_NTASKS") or 1
        in_script = {"SLURM_TASK_PID", "PMI_SIZE", "PMIX_RANK"} & os.environ.keys() and not by_srun
        # A step of one task has no use for Slurm's channel, which would serve only one program.
        in_pmix = os.environ.get("PMIX_NAMESPACE", "").startswith("slurm")
        in_pmi2 = "PMI_JOBID" in os.environ and _number("PMI_SIZE") == 1
        alone = not channel or (copies == 1 and (in_pmix or in_pmi2))
        joint = copies > 1 and not in_script
        only_pmi2 = not (alone or address)
        return Launch("srun", copies, _number("SLURM_PROCID"), by_srun, joint, alone, only_pmi2)
    unknown = any(name.startswith("PMI") for name in os.environ)
    return Launch(copies=_number("PMI_SIZE") or 1, joint=channel, alone=not unknown)


def _by_mpiexec(size: str, rank: str, channel: bool) -> Launch:
    copies = _number(size) or 1
    direct = channel and not any(_parents_in_launch())
    return Launch("mpiexec", copies, _number(rank), direct, True, copies == 1 and not direct)


def _number(name: str) -> int:
    text = os.environ.get(name, "")
    return int(text) if text.isdecimal() else 0


def _has_pmi_socket() -> bool:
    try:
        return stat.S_ISSOCK(os.fstat(int(os.environ["PMI_FD"])).st_mode)
    except (KeyError, ValueError, OSError, OverflowError):
        return False


def _parents_in_launch() -> Iterator[Path]:
    """The folders in /proc of the processes from which this one has inherited its rank."""
    entries = {os.fsencode(f"{k}={os.environ[k]}") for k in _IDENTITY if k in os.environ}
    folder = Path(f"/proc/{os.getppid()}")
    try:
        while entries and entries <= set((folder / "environ").read_bytes().split(b"\0")):
            yield folder
            folder = Path("/proc", (folder / "stat").read_text().rpartition(")")[2].split()[1])
    except OSError:  # another user's process, or no /proc
        return


def _parent_is_a_rank() -> bool:
    """Return whether a parent process has joined the job already, which leaves this one alone."""
    try:
        maps = [(folder / "maps").read_bytes() for folder in _parents_in_launch()]
    except OSError:
        return False
    return any(b"/mpi4py/MPI." in loaded or b"/libpetsc" in loaded for loaded in maps)

"""The memory that a job may use."""

import ctypes
import math
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

import numpy as np

from hexhpc.parallel.mpi import MPI, Comm

#: More than the temporary arrays of a small front.
_KEPT_BYTES = 16_000_000

_busy_ranks = 1


def memory_per_rank(comm: Comm) -> float:
    """The least memory that a rank can count on. Collective."""
    sharing = max(ranks_on_node(comm), _busy_ranks)
    return comm.allreduce(node_memory(sharing) / sharing, MPI.MIN)


@contextmanager
def all_at_work(comm: Comm) -> Iterator[None]:
    """Within this block, a subset of these ranks counts only on its share of a node's memory."""
    global _busy_ranks
    before, _busy_ranks = _busy_ranks, ranks_on_node(comm)
    try:
        yield
    finally:
        _busy_ranks = before


def ranks_on_node(comm: Comm) -> int:
    """Return how many ranks of the communicator are on this node. Collective."""
    node = comm.Split_type(MPI.COMM_TYPE_SHARED)
    count = node.size
    node.Free()
    return count


def node_memory(ranks: int = 1) -> float:
    """The bytes that the job may use on this node, where it has so many ranks."""
    return min(_machine_memory(), _slurm_memory(ranks))


def whose_memory() -> str:
    """Return a phrase that says where the memory limit comes from, if the user can raise it."""
    return " in this Slurm job: raise --mem" if _slurm_memory(1) < _machine_memory() else ""


def _slurm_memory(ranks: int) -> float:
    """The memory that the job asked Slurm for, which may be enforced with no control group."""

    def number(name: str) -> int:
        # A count of CPUs may read "16(x2),8", from the first node on.
        found = re.match(r"(\d+)([KMGT]?)", os.environ.get(f"SLURM_{name}", ""))
        return int(int(found[1]) * 1024.0 ** ("KMGT".index(found[2] or "M") - 1)) if found else 0

    cpus = number("CPUS_ON_NODE") or number("JOB_CPUS_PER_NODE")
    cpus = cpus or ranks * (number("CPUS_PER_TASK") or 1)
    # In MiB; zero asks for the whole node.
    return 2**20 * (number("MEM_PER_NODE") or number("MEM_PER_CPU") * cpus or math.inf)


@cache
def _machine_memory() -> int:
    """Physical memory, or less under the control group of a container or a batch job."""
    limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    groups = Path("/proc/self/cgroup")
    for line in groups.read_text().splitlines() if groups.exists() else ():
        group = Path(line.split(":", 2)[2].lstrip("/"))
        for folder in group, *group.parents:
            for root, name in ("", "memory.max"), ("memory", "memory.limit_in_bytes"):
                file = Path("/sys/fs/cgroup", root, folder, name)
                if os.access(file, os.R_OK) and (text := file.read_text().strip()).isdigit():
                    limits.append(int(text))
    return min(limits)


def keep_free_memory() -> None:
    """Stop GNU's C library from returning small arrays to the system, only to fault them in again.

    It keeps twice as much as the largest block that has been freed, so one is: never touched.
    """
    np.empty(_KEPT_BYTES // 2, np.uint8)


def give_back_free_memory() -> None:
    """Have GNU's C library return the holes in its heap, which a large new array cannot fill."""
    with suppress(AttributeError, OSError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)

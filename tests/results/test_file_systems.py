"""Windows, NFS and SMB cannot run here, so their documented rules are imposed on our calls."""

import errno
import fcntl
import io
import os
import shutil
import socket
from pathlib import Path

import pytest
from conftest import DATA, NO_SOLVER, SMALL, execute, python

import hexhpc
from hexhpc.results.io import files, lock
from hexhpc.runs import run_folder

WINDOWS = """
import errno, fcntl, os, signal, sys
import h5py, matplotlib.animation, matplotlib.figure, scipy.io  # they know Windows themselves
def fsync(descriptor, mode=fcntl.fcntl, get=fcntl.F_GETFL):
    if mode(descriptor, get) & 3 == os.O_RDONLY:
        raise OSError(errno.EBADF, "Bad file descriptor")
def no_folders(path, *rest, open=os.open):
    if os.path.isdir(path):
        raise PermissionError(errno.EACCES, "Permission denied")
    return open(path, *rest)
def closed_only(act):
    def checked(path, *rest):
        if os.path.realpath(path) in map(os.path.realpath, os.scandir("/proc/self/fd")):
            raise PermissionError(errno.EACCES, "The file is in use")
        return act(path, *rest)
    return checked
os.fsync, os.open, os.replace = fsync, no_folders, closed_only(os.replace)
for name in "SIGUSR1", "SIGHUP", "SIGPIPE", "SIGALRM", "pthread_kill", "pthread_sigmask":
    delattr(signal, name)
for name in "sysconf", "pwrite", "pread", "sched_getaffinity", "getuid":
    delattr(os, name)
sys.modules.update(fcntl=None, resource=None)
"""


def open_files():
    return {os.path.realpath(entry): int(entry.name) for entry in os.scandir("/proc/self/fd")}


@pytest.mark.parametrize(
    ("source", "command", "out"),
    [
        ("front-v1.h5", "plot", "a.png"),
        ("v1/strip.h5", "plot", "a.gif"),
        ("front-v1.h5", "export", "a.mat"),
        ("branch-v1", "export", "a.csv"),
    ],
)
def test_plot_and_export_under_the_rules_of_windows(source, command, out, tmp_path):
    words = python("-c", WINDOWS + NO_SOLVER, command, DATA / source, "--out", tmp_path / out)
    done = execute(words, env={"PYTHONIOENCODING": "cp1252"})
    assert (done.returncode, done.stderr) == (0, "")
    assert os.listdir(tmp_path) == [out]
    assert (tmp_path / out).stat().st_size > 200


def test_on_windows_the_help_can_be_read_and_computing_says_what_it_needs():
    text = "import sys, pydoc, hexhpc; sys.modules['mpi4py'] = None; pydoc.render_doc(hexhpc.front)"
    done = execute(python("-c", f"{WINDOWS}{text}; hexhpc.front()"))
    assert "InputError: this command needs PETSc" in done.stderr.splitlines()[-1]


def test_a_file_is_replaced_once_a_reader_has_closed_it(tmp_path, monkeypatch):
    refusals, replace = [errno.EACCES, errno.EBUSY], os.replace

    def in_use(*paths):
        if refusals:
            raise OSError(refusals.pop(), "The file is in use")
        replace(*paths)

    monkeypatch.setattr(os, "replace", in_use)
    with files.replacing(tmp_path / "a") as scratch:
        scratch.write_text("new")
    assert (tmp_path / "a").read_text() == "new"


def test_a_refused_branch_leaves_nothing_on_nfs(tmp_path, monkeypatch):
    # A file that is unlinked while it is open lingers under another name, until it is closed.
    def unlink(path, unlink=os.unlink):
        if os.path.realpath(path) in open_files():
            return os.rename(path, Path(path).with_name(".nfs0001"))
        return unlink(path)

    def close(descriptor, close=os.close, unlink=os.unlink):
        path = os.path.realpath(f"/proc/self/fd/{descriptor}")
        close(descriptor)
        if path.endswith(".nfs0001"):
            unlink(path)

    monkeypatch.setattr(os, "unlink", unlink)
    monkeypatch.setattr(os, "close", close)
    with pytest.raises(hexhpc.NoSolutionError):
        hexhpc.branch(**SMALL | {"mu": 0.5}, vary="mu", to=0.6, out=tmp_path / "run")
    assert not os.listdir(tmp_path)


@pytest.fixture
def smb(monkeypatch):
    """Locks are mandatory: no other descriptor can read a locked file, and EACCES says so."""
    locked, flock, plain_open = set(), fcntl.flock, io.open

    def mandatory(descriptor, how):
        try:
            flock(descriptor, how)
        except BlockingIOError:
            raise PermissionError(errno.EACCES, "Permission denied") from None
        locked.add(os.path.realpath(f"/proc/self/fd/{descriptor}"))

    def guarded_open(file, *rest, **options):
        if not isinstance(file, int) and os.path.realpath(file) in locked & open_files().keys():
            raise PermissionError(errno.EACCES, "Permission denied")
        return plain_open(file, *rest, **options)

    monkeypatch.setattr(fcntl, "flock", mandatory)
    monkeypatch.setattr(io, "open", guarded_open)
    monkeypatch.setattr("builtins.open", guarded_open)
    monkeypatch.setattr(run_folder, "_GRACE", 0.0)
    monkeypatch.setattr(lock, "_LEASE", 0.5)


@pytest.mark.usefixtures("smb")
def test_a_branch_runs_carries_on_and_keeps_others_out_on_smb(tmp_path):
    case = SMALL | {"vary": "mu", "to": 0.2, "out": tmp_path / "run"}
    hexhpc.branch(**case, max_steps=1)
    leave_dead_lease(tmp_path / "run" / ".lock")
    assert len(hexhpc.branch(**case, max_steps=2).points) == 3
    with lock.locked(tmp_path / "run" / ".lock", "run", grace=0):
        with pytest.raises(hexhpc.InputError, match="live job"):
            hexhpc.branch(**case)
        assert len(hexhpc.load(tmp_path / "run").points) == 3
    shutil.rmtree(tmp_path / "run")


def leave_dead_lease(path):
    """Leave what a job on another node leaves when it is killed."""
    lease = Path(f"{path}-lease")
    with lock.locked(path, "run", grace=0):
        text = lease.read_text()
    assert socket.gethostname() in text
    lease.write_text(text.replace(socket.gethostname(), "a-dead-node"))


@pytest.mark.parametrize("error", [errno.ENOLCK, errno.ENOSYS, None])
def test_a_lock_holds_where_the_file_system_has_none(error, tmp_path, monkeypatch):
    def flock(*_):
        """With no `error` it grants every lock, like a mount whose locks are local to a node."""
        if error:
            raise OSError(error, os.strerror(error))

    monkeypatch.setattr(fcntl, "flock", flock)
    monkeypatch.setattr(lock, "_LEASE", 1.0)
    path = tmp_path / "lock"
    leave_dead_lease(path)
    with (
        lock.locked(path, "run", grace=0),
        pytest.raises(hexhpc.InputError, match="live job"),
        lock.locked(path, "run", grace=0),
    ):
        pass

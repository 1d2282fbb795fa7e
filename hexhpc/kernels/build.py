"""Compiling the kernels, once for each family of processors, with $CXX or `c++`.

`pip install` runs this, and so it needs nothing but Python itself. A library's name has a checksum
of the source, so one that is out of date is never loaded.
"""

import os
import platform
import shlex
import subprocess
import sys
import zlib
from concurrent import futures
from contextlib import suppress
from pathlib import Path

SOURCE, BUILT = (Path(__file__).with_name(name) for name in ("source", "built"))
#: The builds for x86 processors, best first, with the instructions that each needs.
_X86 = {
    "avx512": ("avx2", "fma", "avx512f", "avx512dq", "avx512vl", "avx512bw"),
    "avx2": ("avx2", "fma"),
}
#: Nothing here lets the compiler reorder sums. The library needs no C++ run time.
_FLAGS = "-std=c++17 -O3 -ffp-contract=fast -fno-exceptions -fno-rtti -fPIC -shared"


def builds() -> dict[str, tuple[str, ...]]:
    """The builds for this kind of machine. A cluster's nodes may each need another."""
    return {**(_X86 if platform.machine() == "x86_64" else {}), "plain": ()}


def path_of(build: str, folder: Path = BUILT) -> Path:
    checksum = zlib.crc32(b"".join(path.read_bytes() for path in sorted(SOURCE.glob("*.?pp"))))
    return folder / f"{platform.system()}-{platform.machine()}-{build}-{checksum:08x}.so".lower()


def compile_all(folder: Path = BUILT) -> list[str]:
    """Make every build that this folder lacks. Returns the reasons for any that have failed."""
    with futures.ThreadPoolExecutor() as pool:
        return list(filter(None, pool.map(lambda build: _compiled(build, folder), builds())))


def _compiler() -> list[str]:
    return shlex.split(os.environ.get("CXX") or "c++")


def _loads(library: Path) -> bool:
    """Test in another process whether a library loads, since a damaged one may crash."""
    command = [sys.executable, "-Sc", "import ctypes, sys; ctypes.CDLL(sys.argv[1])", str(library)]
    return subprocess.run(command, capture_output=True).returncode == 0


def _compiled(build: str, folder: Path) -> str | None:
    """Make one build, unless this compiler has made one that loads. Returns any failure."""
    target, compiler = path_of(build, folder), shlex.join(_compiler())
    made_by = target.with_suffix(".compiler")
    if made_by.exists() and made_by.read_bytes() == os.fsencode(compiler) and _loads(target):
        return None
    # Others may be loading or compiling it, so it appears under its name only when it is whole.
    partial = target.with_suffix(f".{os.getpid()}.part")
    command = [*_compiler(), *_FLAGS.split()]
    command += [f"-m{name}" for name in builds()[build]]
    command += ["-mprefer-vector-width=512"] * (build == "avx512")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        done = subprocess.run(
            [*command, SOURCE / "kernels.cpp", "-o", partial], capture_output=True, text=True
        )
        if done.returncode:
            errors = (line for line in done.stderr.splitlines() if "error" in line)
            return next(errors, f"{command[0]} failed")
        if not _loads(partial):
            return f"what {compiler} has compiled does not load"
        partial.replace(target)
        made_by.write_bytes(os.fsencode(compiler))
    except OSError as error:
        return f"{error.filename}: {error.strerror}"
    finally:
        with suppress(OSError):
            partial.unlink()
    return None

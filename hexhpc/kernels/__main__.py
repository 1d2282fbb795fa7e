"""Compile the kernels: `python -m hexhpc.kernels`, with the C++ compiler $CXX or `c++`."""

import os
import shlex
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

from hexhpc.kernels.library import BUILT, SOURCE, builds, loaded, path_of

#: Nothing here lets the compiler reorder sums. The library needs no C++ run time.
_FLAGS = "-std=c++17 -O3 -ffp-contract=fast -fno-exceptions -fno-rtti -fPIC -shared"


def _compiler() -> list[str]:
    return shlex.split(os.environ.get("CXX") or "c++")


def _loads(library: Path) -> bool:
    """Tried in another process: a damaged library may crash, and a loaded one is never reloaded."""
    command = [sys.executable, "-Sc", "import ctypes, sys; ctypes.CDLL(sys.argv[1])", str(library)]
    return subprocess.run(command, capture_output=True).returncode == 0


def compiled(build: str) -> str | None:
    """Make one build, unless this compiler has made one that loads. Returns any failure."""
    target, compiler = path_of(build), shlex.join(_compiler())
    made_by = target.with_suffix(".compiler")
    if made_by.exists() and made_by.read_bytes() == os.fsencode(compiler) and _loads(target):
        return None
    # Others may be loading or compiling it, so it appears under its name only when it is whole.
    partial = target.with_suffix(f".{os.getpid()}.part")
    command = [*_compiler(), *_FLAGS.split()]
    command += [f"-m{name}" for name in builds()[build]]
    command += ["-mprefer-vector-width=512"] * (build == "avx512")
    try:
        BUILT.mkdir(exist_ok=True)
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


def main() -> int:
    with ThreadPoolExecutor() as pool:
        failures = [failure for failure in pool.map(compiled, builds()) if failure]
    if failures and loaded()[1] is None:
        print(
            f"hexhpc: cannot compile the kernels, so NumPy serves: {failures[0]}", file=sys.stderr
        )
        return 2
    if failures:
        print(f"hexhpc: not all kernels were compiled anew: {failures[0]}", file=sys.stderr)
    print(f"kernels: {loaded()[0]}")
    return 0


if __name__ == "__main__":
    sys.exit(main())

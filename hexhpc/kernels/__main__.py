"""Compile the kernels: `python -m hexhpc.kernels`, with the C++ compiler $CXX or `c++`."""

import os
import shlex
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

from hexhpc.kernels.library import BUILT, SOURCE, builds, loaded, path_of

#: Nothing here lets the compiler reorder sums. The library needs no C++ run time.
_FLAGS = "-std=c++17 -O3 -ffp-contract=fast -fno-exceptions -fno-rtti -fPIC -shared"


def compiled(build: str) -> str | None:
    """Make one build, unless it is there. Returns what went wrong, if anything."""
    if (target := path_of(build)).exists():
        return None
    # Others may be loading or compiling it, so it appears under its name only when it is whole.
    partial = target.with_suffix(f".{os.getpid()}.part")
    command = [*shlex.split(os.environ.get("CXX") or "c++"), *_FLAGS.split()]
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
        partial.replace(target)
    except OSError as error:
        return f"{error.filename}: {error.strerror}"
    return None


def main() -> int:
    with ThreadPoolExecutor() as pool:
        failures = [failure for failure in pool.map(compiled, builds()) if failure]
    if failures and loaded()[1] is None:
        print(
            f"hexhpc: cannot compile the kernels, so NumPy serves: {failures[0]}", file=sys.stderr
        )
        return 2
    print(f"kernels: {loaded()[0]}")
    return 0


if __name__ == "__main__":
    sys.exit(main())

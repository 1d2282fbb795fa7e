"""`python -m hexhpc.kernels`: compile any kernels that are missing, and say which will run."""

import sys

from hexhpc.kernels.build import compile_all
from hexhpc.kernels.library import loaded


def main() -> int:
    failures = compile_all()
    if failures and loaded()[1] is None:
        print(
            f"hexhpc: cannot compile the kernels, so slower NumPy code is used: {failures[0]}",
            file=sys.stderr,
        )
        return 2
    if failures:
        print(f"hexhpc: not all kernels were compiled anew: {failures[0]}", file=sys.stderr)
    print(f"kernels: {loaded()[0]}")
    return 0


if __name__ == "__main__":
    sys.exit(main())

"""Finding the compiled library, and calling it. Nothing is compiled here: see `build`."""

import ctypes
import logging
import os
from collections.abc import Callable, Sequence
from functools import cache
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hexhpc.kernels.build import builds, path_of

log = logging.getLogger("hexhpc")

#: The bytes and the doubles in the widest vector of any build.
VECTOR_BYTES, MOST_LANES = 64, 8

_scratch, _scratch_start = np.empty(0, np.uint8), 0


def _instructions() -> set[str]:
    """The instruction sets of this processor, as far as the system tells."""
    try:
        with open("/proc/cpuinfo", encoding="ascii", errors="replace") as lines:
            return set(next((line for line in lines if line.startswith("flags")), "").split())
    except OSError:
        return set()


@cache
def loaded() -> tuple[str, Any]:
    """The best build that runs here, and its name; or "numpy" and None.

    HEXHPC_KERNELS may name the best that is to be used.
    """
    names, own = [*builds(), "numpy"], _instructions()
    wanted = os.environ.get("HEXHPC_KERNELS", "")
    for name in names[names.index(wanted) if wanted in names else 0 : -1]:
        if own.issuperset(builds()[name]):
            try:
                # This kind of library keeps the interpreter's lock, which guards the scratch.
                return name, ctypes.PyDLL(str(path_of(name)))
            except OSError as error:
                if path_of(name).exists():
                    log.warning(
                        "the compiled kernels do not load (%s), so slower code runs: "
                        "`python -m hexhpc.kernels` rebuilds them",
                        error,
                    )
    return "numpy", None


def available() -> bool:
    return loaded()[1] is not None


class Record:
    """A C struct of integers and pointers, in order. It keeps the arrays that it points to."""

    def __init__(self, *fields: int | NDArray) -> None:
        self._arrays = [np.ascontiguousarray(f) if isinstance(f, np.ndarray) else f for f in fields]
        words = [f.ctypes.data if isinstance(f, np.ndarray) else f for f in self._arrays]
        self.words = (ctypes.c_long * len(words))(*words)


def call(name: str, *arguments: Record | NDArray | int | float | None) -> int:
    """Call a kernel. Arrays have to be contiguous and of its type, and None is a null pointer."""
    return int(getattr(loaded()[1], name)(*[_FOR_C.get(type(a), _integer)(a) for a in arguments]))


def _address(array: NDArray) -> Any:
    try:  # several times as quick as asking NumPy
        return ctypes.byref(ctypes.c_char.from_buffer(array))
    except (TypeError, ValueError):  # it is empty, or may only be read
        assert array.flags.c_contiguous
        return ctypes.c_void_p(array.ctypes.data)


def _integer(value: int | None) -> Any:
    return ctypes.c_long(value or 0)


_FOR_C: dict[type, Callable[[Any], Any]] = {
    np.ndarray: _address,
    Record: attrgetter("words"),
    float: ctypes.c_double,
}


def doubles(array: NDArray) -> NDArray:
    """Return the array as contiguous doubles, which it usually is already."""
    return np.ascontiguousarray(array, np.float64)


def integers(array: Sequence[Any] | NDArray) -> NDArray:
    return np.ascontiguousarray(array, np.int64)


def end_of(rows: NDArray) -> int:
    """The address just past a contiguous array."""
    return int(rows.ctypes.data + rows.nbytes)


def scratch(vectors: int) -> int:
    """Return the address of space for so many aligned vectors. The next call may reuse it."""
    global _scratch, _scratch_start
    if _scratch.nbytes < (vectors + 1) * VECTOR_BYTES:
        _scratch = np.empty((vectors + 1) * VECTOR_BYTES, np.uint8)
        _scratch_start = -(-_scratch.ctypes.data // VECTOR_BYTES) * VECTOR_BYTES
    return _scratch_start

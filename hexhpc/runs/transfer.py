"""Moving fields between the ranks that hold their rows and the one rank that touches files.

Ranks on different nodes must not write to one file: NFS clients cache whole pages, and overwrite
each other's bytes with no error.
"""

from collections import deque
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hexhpc.parallel.agreement import agreed
from hexhpc.parallel.mpi import Comm
from hexhpc.results.io import checksums, hdf5
from hexhpc.results.io.dimensions import Labelled
from hexhpc.results.io.files import IsSame, PathLike

#: Numbers in one message, 1 MiB: all that the writer holds of other ranks' rows.
PIECE = 2**17
#: Bytes of a result's fields that every rank gets a copy of; about half of what an idle rank holds.
MOST_COPIED = 2**26


def save(
    comm: Comm,
    path: PathLike,
    kind: str,
    data: Mapping[str, Any],
    spread: Mapping[str, NDArray],
    labelled: Labelled | None = None,
    is_same: IsSame | None = None,
) -> None:
    """Write a file from rank 0. Each array in `spread` holds this rank's rows. Collective."""
    own = {name: np.ascontiguousarray(rows, "<f8") for name, rows in spread.items()}
    large = {name: _streamed(comm, rows) for name, rows in own.items()}

    def write() -> None:
        try:
            if comm.rank == 0:
                hdf5.save(path, kind, data, large, labelled, is_same)
        finally:  # after a failure too, as the other ranks go on sending
            for array in large.values():
                deque(array.pieces, 0)

    agreed(comm, write)


def _streamed(comm: Comm, rows: NDArray) -> hdf5.Streamed:
    """Return a distributed array for writing. Each rank extends the checksum of the one before."""
    so_far = comm.recv(source=comm.rank - 1) if comm.rank else 0
    so_far = checksums.of_array(rows, so_far)
    if comm.rank < comm.size - 1:
        comm.send(so_far, comm.rank + 1)
    counts, sums = zip(*comm.allgather((len(rows), so_far)), strict=True)
    return hdf5.Streamed((sum(counts), *rows.shape[1:]), sums[-1], _pieces(comm, rows, counts))


def _pieces(comm: Comm, rows: NDArray, counts: tuple[int, ...]) -> Iterator[Any]:
    """On rank 0, yield all rows in order. On any other rank, send that rank's rows to it."""
    flat = rows.reshape(-1)
    if comm.rank:
        for start in range(0, len(flat), PIECE):
            comm.Ssend(flat[start : start + PIECE], 0)  # waits until the writer asks for it
        return
    yield flat.data
    buffer = np.empty(PIECE)
    for rank, count in enumerate(counts[1:], 1):
        size = count * int(np.prod(rows.shape[1:]))
        for start in range(0, size, PIECE):
            comm.Recv(piece := buffer[: min(PIECE, size - start)], rank)
            yield piece.data


def copied(comm: Comm, spread: Mapping[str, NDArray]) -> dict[str, NDArray] | None:
    """All rows of each array on every rank, or None if they are too large. Collective."""
    if comm.size == 1:
        return dict(spread)
    if comm.allreduce(sum(rows.nbytes for rows in spread.values())) > MOST_COPIED:
        return None
    out = {}
    for name, rows in spread.items():
        counts = np.array(comm.allgather(len(rows)))
        out[name] = np.empty((counts.sum(), *rows.shape[1:]))
        sizes = (counts * int(np.prod(rows.shape[1:]))).tolist()
        comm.Allgatherv(np.ascontiguousarray(rows, float), [out[name], sizes])
    return out

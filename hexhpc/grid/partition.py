"""Rows of an array split over ranks in order, and the traffic between their owners."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hexhpc.parallel.mpi import Comm


def total(comm: Comm, local: Any) -> NDArray:
    """The sum of a small array over ranks."""
    local = np.array(local, float)
    if comm.size == 1:
        return local
    out = np.empty_like(local)
    comm.Allreduce(local, out)
    return out


class Partition:
    """Rank r owns rows edges[r] to edges[r + 1]. A rank may own none."""

    def __init__(self, comm: Comm, edges: NDArray) -> None:
        self.comm = comm
        self.edges = np.asarray(edges, np.int64)
        self.start, self.stop = (int(edge) for edge in self.edges[comm.rank : comm.rank + 2])
        self.size = int(self.edges[-1])
        self.rows = slice(self.start, self.stop)

    @classmethod
    def even(cls, comm: Comm, size: int) -> "Partition":
        return cls(comm, np.arange(comm.size + 1, dtype=np.int64) * size // comm.size)

    def gather(self, starts: NDArray, stops: NDArray) -> "Gather":
        return Gather(self, starts, stops)


class Gather:
    """An exchange in which rank r reads rows starts[r] to stops[r], which are zero past the ends.

    Every rank knows all edges and all ranges, so each message is known to both its ends and only
    ranks that share rows talk. Both methods are collective.
    """

    def __init__(self, partition: Partition, starts: NDArray, stops: NDArray) -> None:
        self._comm, edges = partition.comm, partition.edges
        self.start, stop = int(starts[self._comm.rank]), int(stops[self._comm.rank])
        self._seen, self._owned = max(stop - self.start, 0), partition.stop - partition.start
        self._theirs = _overlaps(self.start, stop, edges[:-1], edges[1:])
        self._ours = _overlaps(partition.start, partition.stop, starts, stops)

    def fetch(self, local: NDArray) -> NDArray:
        """The rows in this rank's range."""
        comm, out = self._comm, np.zeros((self._seen, *local.shape[1:]), local.dtype)
        requests = [comm.Irecv(out[rows], r) for r, rows in self._theirs.items() if r != comm.rank]
        requests += self._send(local, self._ours)
        if comm.rank in self._ours:
            out[self._theirs[comm.rank]] = local[self._ours[comm.rank]]
        for request in requests:
            request.Wait()
        return out

    def collect(self, parts: NDArray) -> NDArray:
        """The transpose of `fetch`: each owner gets the sum of what ranks hold for its rows."""
        requests = self._send(parts, self._theirs)
        out = np.zeros((self._owned, *parts.shape[1:]), parts.dtype)
        for other, rows in self._ours.items():
            if other == self._comm.rank:
                piece = parts[self._theirs[other]]
            else:
                self._comm.Recv(piece := np.empty_like(out[rows]), other)
            out[rows] += piece
        for request in requests:
            request.Wait()
        return out

    def _send(self, array: NDArray, shares: dict[int, slice]) -> list[Any]:
        # The pieces must outlive their requests.
        self._pieces = {
            r: np.ascontiguousarray(array[rows])
            for r, rows in shares.items()
            if r != self._comm.rank
        }
        return [self._comm.Isend(piece, r) for r, piece in self._pieces.items()]


def _overlaps(start: int, stop: int, starts: NDArray, stops: NDArray) -> dict[int, slice]:
    """For each rank whose range overlaps this one, the shared rows, counted from `start`."""
    low, high = np.maximum(starts, start) - start, np.minimum(stops, stop) - start
    return {int(r): slice(int(low[r]), int(high[r])) for r in np.nonzero(low < high)[0]}

"""Rows of an array split over ranks in order, and the traffic between their owners."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def total(comm: Any, local: Any) -> NDArray:
    """The sum of a small array over ranks."""
    local = np.array(local, float)
    if comm.size == 1:
        return local
    out = np.empty_like(local)
    comm.Allreduce(local, out)
    return out


class Partition:
    """Rank r owns rows edges[r] to edges[r + 1]. A rank may own none.

    Every rank knows all edges, so each message is known to both its ends and only ranks that
    share rows talk. All methods that move data are collective.
    """

    def __init__(self, comm: Any, edges: NDArray) -> None:
        self.comm = comm
        self.edges = np.asarray(edges, np.int64)
        self.start, self.stop = (int(edge) for edge in self.edges[comm.rank : comm.rank + 2])
        self.size = int(self.edges[-1])
        self.rows = slice(self.start, self.stop)

    @classmethod
    def even(cls, comm: Any, size: int) -> "Partition":
        return cls(comm, np.arange(comm.size + 1, dtype=np.int64) * size // comm.size)

    def padded(self, local: NDArray, width: int) -> NDArray:
        """This rank's rows with `width` more on each side; rows past the ends are zero."""
        return self.fetch(local, self.edges[:-1] - width, self.edges[1:] + width)

    def fetch(self, local: NDArray, starts: NDArray, stops: NDArray) -> NDArray:
        """Give rank r the rows starts[r] to stops[r]; rows past the ends are zero."""
        rank, local = self.comm.rank, np.ascontiguousarray(local)
        first = starts[rank]
        out = np.zeros((max(stops[rank] - first, 0), *local.shape[1:]), local.dtype)
        requests = []
        for other, a, b in self._shared(first, stops[rank], self.edges[:-1], self.edges[1:]):
            if other == rank:
                out[a - first : b - first] = local[a - self.start : b - self.start]
            else:
                requests.append(self.comm.Irecv(out[a - first : b - first], other))
        for other, a, b in self._shared(self.start, self.stop, starts, stops):
            if other != rank:
                requests.append(self.comm.Isend(local[a - self.start : b - self.start], other))
        for request in requests:
            request.Wait()
        return out

    def collect(self, parts: NDArray, starts: NDArray, stops: NDArray) -> NDArray:
        """The transpose of `fetch`: each owner gets the sum of what ranks hold for its rows."""
        rank, parts = self.comm.rank, np.ascontiguousarray(parts)
        first, requests = starts[rank], []
        for other, a, b in self._shared(first, stops[rank], self.edges[:-1], self.edges[1:]):
            if other != rank:
                requests.append(self.comm.Isend(parts[a - first : b - first], other))
        out = np.zeros((self.stop - self.start, *parts.shape[1:]), parts.dtype)
        for other, a, b in self._shared(self.start, self.stop, starts, stops):
            if other == rank:
                piece = parts[a - first : b - first]
            else:
                piece = np.empty((b - a, *parts.shape[1:]), parts.dtype)
                self.comm.Recv(piece, other)
            out[a - self.start : b - self.start] += piece
        for request in requests:
            request.Wait()
        return out

    @staticmethod
    def _shared(start: int, stop: int, starts: NDArray, stops: NDArray) -> list[tuple[int, ...]]:
        """(rank, first row, end row) wherever one range overlaps those of the ranks."""
        low, high = np.maximum(starts, start), np.minimum(stops, stop)
        return [(int(r), int(low[r]), int(high[r])) for r in np.nonzero(low < high)[0]]

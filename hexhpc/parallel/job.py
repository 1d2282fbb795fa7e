"""A piece of work on a communicator of its own, which all ranks leave together."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from hexhpc.parallel import signals
from hexhpc.parallel.agreement import meet
from hexhpc.parallel.mpi import Comm


@contextmanager
def on_duplicate(theirs: Comm) -> Iterator[Any]:
    """A duplicate of the user's communicator, whose messages cannot meet theirs. Collective.

    What any rank raises is raised on all. They meet for that on a second duplicate, since a rank
    that fails by itself leaves the others inside a collective call on the first.
    """
    comm, spare = theirs.Dup(), theirs.Dup()
    relay, failure = signals.Relay(spare) if comm.size > 1 else None, None
    try:
        with signals.in_step(comm.size > 1):
            yield comm
    except BaseException as error:
        failure = error
    try:
        meet(spare, failure, stranded=True)
    finally:
        del failure  # or this frame and the traceback would keep each other, and the fields, alive
        if relay:
            relay.close()
        comm.Free()
        spare.Free()

"""Work that rank 0 does for all, with a result that refers to the model.

A model holds the user's functions, which cannot be sent. Each rank puts its own in their place.
"""

import io
import pickle
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from hexhpc.models.equation import ScaledModel
from hexhpc.parallel.agreement import on_root
from hexhpc.parallel.mpi import Comm

T = TypeVar("T")


def found_on_root(comm: Comm, model: ScaledModel, find: Callable[[], T]) -> T:
    """Run `find` on rank 0, and share a result that refers to the model."""
    if comm.size == 1:
        return find()

    class Packer(pickle.Pickler):
        def persistent_id(self, item: Any) -> str | None:
            return "model" if item is model else None

    class Unpacker(pickle.Unpickler):
        def persistent_load(self, _: Any) -> ScaledModel:
            return model

    def packed() -> bytes:
        Packer(stream := io.BytesIO(), pickle.HIGHEST_PROTOCOL).dump(find())
        return stream.getvalue()

    return Unpacker(io.BytesIO(on_root(comm, packed))).load()


def each_found_on_root(comm: Comm, model: ScaledModel, items: Iterator[T]) -> Iterator[T]:
    """The items of a generator that only rank 0 runs."""
    while (item := found_on_root(comm, model, lambda: next(items, None))) is not None:
        yield item

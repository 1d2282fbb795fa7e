"""Checksums, by which damage to a file is noticed.

Every array has the attribute `checksum_crc32`, which stays with it when other programs edit or
repack the file. A file as we wrote it also ends in a *seal*: the checksum of all its bytes, placed
after the end that HDF5 knows of. That covers the scalars and the text too, and is checked before
HDF5 reads anything, since HDF5 can loop for ever on a damaged file. HDF5 cuts the seal off when it
changes a file, and the arrays' own checksums are then what is checked.
"""

import re
import struct
import zlib
from typing import Any, BinaryIO

import h5py
import numpy as np
from numpy.typing import NDArray

ATTRIBUTE = "checksum_crc32"
_PIECE = 2**20  # bytes read at a time
_SEAL = struct.Struct("<12sI")
_SEAL_MARK = b"hexhpc crc32"
#: Of HDF5's superblock: its version, and where the file ends if that version is 2.
_SUPERBLOCK = struct.Struct("<8xB19xQ")
_HEAP_MARK = b"GCOL\x01\0\0\0"
#: Of a global heap, or of an object in one: its index (zero for free space), and its size.
_HEAP_HEADER = struct.Struct("<H6xQ")


class DamageError(ValueError):
    """A file's contents are not those that were written."""


def of_array(array: NDArray, so_far: int = 0) -> int:
    """The CRC-32 of an array's bytes in C order, little-endian; of text, in UTF-8 with NULs."""
    if array.dtype.kind in "UO":
        return zlib.crc32("".join(f"{text}\0" for text in array.ravel()).encode(), so_far)
    plain = np.ascontiguousarray(array, array.dtype.newbyteorder("<"))
    return zlib.crc32(plain.reshape(-1).view(np.uint8), so_far)


def check_arrays(file: h5py.File) -> None:
    """Read every array that has a checksum, a few rows at a time, and compare."""

    def check(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset) and ATTRIBUTE in item.attrs:
            source, found = item.asstr() if item.dtype.kind == "O" else item, 0
            rows = max(1, _PIECE * len(item) // max(item.nbytes, 1)) if item.ndim else 0
            for part in (slice(k, k + rows) for k in range(0, len(item), rows)) if rows else [()]:
                found = of_array(np.asarray(source[part]), found)
            if found != item.attrs[ATTRIBUTE]:
                raise DamageError(f"the array {name!r} does not match its checksum")

    file.visititems(check)


def seal(stream: BinaryIO) -> None:
    """Add the seal to a finished file, which is open for reading and writing."""
    end = _sealed_length(stream)
    assert end is not None
    stream.truncate(end)
    stream.write(_SEAL.pack(_SEAL_MARK, _of_bytes(stream, end)))


def check_seal(stream: BinaryIO) -> bool:
    """Whether a file has a seal, which vouches for all of it. `DamageError` if it is broken."""
    end, size = _sealed_length(stream), stream.seek(0, 2)
    if end is None or size <= end:  # HDF5 itself reports a file that is too short
        return False
    expected = _SEAL.pack(_SEAL_MARK, _of_bytes(stream, end))
    if stream.read(_SEAL.size) != expected:
        raise DamageError("its contents do not match its checksum")
    return True


def check_heaps(stream: BinaryIO) -> None:
    """For a file with no seal: refuse the damage on which HDF5 would loop for ever.

    Text is kept in global heaps, as a chain of objects that each give their size. Zeros read as
    free space of size zero, past which HDF5 never gets.
    """
    for piece in range(0, length := stream.seek(0, 2), _PIECE):
        stream.seek(piece)
        for found in re.finditer(_HEAP_MARK, stream.read(_PIECE + len(_HEAP_MARK) - 1)):
            start = stream.seek(piece + found.start())
            end = min(start + _HEAP_HEADER.unpack(_padded(stream, _HEAP_HEADER.size))[1], length)
            while (place := stream.tell()) + _HEAP_HEADER.size <= end:
                index, size = _HEAP_HEADER.unpack(_padded(stream, _HEAP_HEADER.size))
                if index == 0 and size < _HEAP_HEADER.size:
                    raise DamageError("part of its text has been overwritten")
                # Objects are padded to 8 bytes, and free space counts its own header.
                step = _HEAP_HEADER.size + size + -size % 8 if index else size
                stream.seek(min(place + step, end))


def _padded(stream: BinaryIO, count: int) -> bytes:
    return stream.read(count).ljust(count, b"\0")


def _sealed_length(stream: BinaryIO) -> int | None:
    """The end that HDF5 knows of, in a file of the HDF5 layout that we seal."""
    stream.seek(0)
    version, end = _SUPERBLOCK.unpack(_padded(stream, _SUPERBLOCK.size))
    return end if version == 2 else None


def _of_bytes(stream: BinaryIO, count: int) -> int:
    found = stream.seek(0)
    for start in range(0, count, _PIECE):
        found = zlib.crc32(stream.read(min(_PIECE, count - start)), found)
    return found

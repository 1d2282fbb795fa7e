"""Reading the text files that users write."""

import os
from pathlib import Path

from hexhpc.errors import InputError
from hexhpc.results.io.files import PathLike


def read_text(path: PathLike) -> str:
    """The text of a UTF-8 file, with or without a byte-order mark, and with any line ends."""
    try:
        return Path(path).read_text(encoding="utf-8-sig")
    except OSError as error:
        raise InputError(f"cannot read {os.fspath(path)!r}: {error.strerror}") from None
    except UnicodeDecodeError as error:
        line = error.object.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{os.fspath(path)!r}, line {line}, is not UTF-8 text: save it as UTF-8"
        ) from None

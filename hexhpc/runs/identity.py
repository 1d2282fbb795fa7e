"""Whether a run that is on disk is the one that is being asked for."""

import json
import os

from hexhpc.errors import InputError
from hexhpc.results.io.files import PathLike
from hexhpc.results.io.tables import flattened

#: Settings that are the same whether they are left out or have these values.
_DEFAULTS = {"pattern": "hexagons"}


def check_same_run(path: PathLike, stored: str, asked: str) -> None:
    """Refuse to carry on a run whose settings, as JSON, are not those asked for."""
    old, new = (flattened(json.loads(text)) for text in (stored, asked))
    if "helpers" not in old:  # a run that was stored without them
        new.pop("helpers", None)
    for key in sorted(old | new):
        was, now = (_DEFAULTS.get(key) if s.get(key) is None else s[key] for s in (old, new))
        if was != now:
            raise InputError(
                f"{os.fspath(path)!r} holds a different run, with "
                f"{key.removeprefix('parameters_')} = {was} and not {now}: choose another --out"
            )

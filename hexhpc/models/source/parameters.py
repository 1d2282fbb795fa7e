"""The argument `p` of a model's functions."""

import unicodedata
from collections.abc import Mapping
from typing import Any

from hexhpc.results.keys import parameter_name


def as_identifier(key: str) -> str:
    """Return a parameter's name as Python reads it, which is the same for µ (micro) and μ (mu)."""
    return unicodedata.normalize("NFKC", parameter_name(key))


class Parameters:
    """The values of the parameters, as `p.mu`, or as `p["lambda"]` for any name at all."""

    def __init__(self, values: Mapping[str, Any]) -> None:
        vars(self).update({as_identifier(key): value for key, value in values.items()})

    def __getitem__(self, name: str) -> Any:
        return getattr(self, as_identifier(name))

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(f"no parameter {name!r}; the model has {', '.join(vars(self))}")

    def __repr__(self) -> str:
        return f"Parameters({vars(self)})"

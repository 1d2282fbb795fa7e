"""The rows of a result's tables, as users get them."""

from collections.abc import Mapping
from typing import Any

from hexhpc.results.io.tables import flattened
from hexhpc.results.output.report import without_repeats


class FlatRow(dict[str, Any]):
    """A row with one number under each key, such as `error_c`, so that it suits pandas.

    The groups of the JSON result can be looked up too: `row["error"]["c"]` is `row["error_c"]`.
    """

    def __init__(self, row: Mapping[str, Any]) -> None:
        super().__init__(flattened(without_repeats(row)))
        self._nested = row

    def __missing__(self, key: str) -> Any:
        return self._nested[key]

    def __contains__(self, key: object) -> bool:
        return super().__contains__(key) or key in self._nested

    def get(self, key: str, default: Any = None) -> Any:
        return self[key] if key in self else default  # noqa: SIM401

    def __eq__(self, other: object) -> bool:
        return self._nested == other or super().__eq__(other) is True

    def __ne__(self, other: object) -> bool:
        return not self == other

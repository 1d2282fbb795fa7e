"""Running the code of a model file, and saying where in it something is or has gone wrong."""

import ast
import inspect
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice
from types import CodeType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hexhpc.errors import ModelError, TermError
from hexhpc.models.source.helpers import Helpers
from hexhpc.models.terms.fields import CARET

#: Characters of a term that a message quotes.
_LONGEST_QUOTE = 70


@dataclass(frozen=True, eq=False)
class ModelCode:
    """The text and the name of the file, or of the notebook's cell, that defines a model.

    `file` is None for the built-in equation. A *place* reads "line 12: `u * grad(v)`".
    """

    source: str
    file: str | None
    helpers: Helpers
    #: For a `hexhpc.Model`, which has no file of its own: its title, and the text of its functions.
    object_name: str | None = None
    object_source: str = ""

    @property
    def title(self) -> str:
        """What messages call the model."""
        return self.object_name or (repr(self.file) if self.file else "the built-in equation")

    @property
    def stored_source(self) -> str:
        """The text that results keep. It has nothing else of the script or the cell."""
        return self.object_source if self.object_name else self.source

    def failure(self, text: str, place: str | None = None) -> ModelError:
        """Return the error with this text, which follows the term at any `place` in the file."""
        return ModelError(f"{self.title}{f', {place}' if place else ':'} {text}")

    def numbers(self, given: Any, what: str, *shapes: tuple[int, ...]) -> NDArray:
        """Check that a function has returned real, finite numbers in one of these shapes."""
        try:
            array = np.array(given, complex)
        except (ValueError, TypeError):
            array = np.zeros((0, 0, 0))
        if array.shape not in shapes:
            words = {0: "a number", 1: "a list of {0}", 2: "a {0} × {1} matrix"}
            allowed = " or ".join(words[len(shape)].format(*shape) for shape in shapes)
            raise self.failure(f"{what} has the wrong shape: it must be {allowed}")
        if array.imag.any() or not np.isfinite(array).all():
            raise self.failure(f"{what} is not real and finite at these parameters")
        return array.real

    @contextmanager
    def running(self, what: str, place: str | None = None) -> Iterator[None]:
        """Turn any failure of the user's code into a one-line `ModelError` with its line number."""
        try:
            with np.errstate(all="ignore"), self.helpers.importable():
                yield
        except (MemoryError, ModelError):
            raise
        except (Exception, SystemExit) as error:
            raise ModelError(f"{self.title}{self._explained(error, what, place)}") from None

    def _explained(self, error: BaseException, what: str, place: str | None) -> str:
        calls, step = [], error.__traceback__
        while step:
            calls += [step] * (step.tb_frame.f_code.co_filename == self.file)
            step = step.tb_next
        if isinstance(error, TermError) and calls:
            last = _place(self.source, calls[-1].tb_frame.f_code, calls[-1].tb_lasti)
            return f", {error.place or last} {error}"
        if isinstance(error, TermError):
            return f": a term of {what} {error}"
        text = f"it {CARET}" if "for ^:" in str(error) else str(error)
        line = calls[-1].tb_lineno if calls else None
        if isinstance(error, SyntaxError) and error.filename == self.file:
            line, text = error.lineno, error.msg
        where = f", {place}" if place else f", line {line}" if line else ""
        return f"{where}: {what} fails: {type(error).__name__}: {text}"

    def place(self) -> str:
        """The place in the file of the term that is being evaluated."""
        for frame, _ in traceback.walk_stack(inspect.currentframe()):
            if frame.f_code.co_filename == self.file:
                return _place(self.source, frame.f_code, frame.f_lasti)
        return ""

    def returned(self, function: str, item: int | None = None) -> str:
        """The place of what a function returns last, or of one item in that list."""
        try:
            statements = ast.parse(self.source).body
        except SyntaxError:  # a notebook's cell may have commands that are not Python
            return ""
        nodes = (n for n in statements if getattr(n, "name", None) == function)
        returns = [r.value for n in nodes for r in ast.walk(n) if isinstance(r, ast.Return)]
        if not returns or (node := returns[-1]) is None:
            return ""
        if item is not None and isinstance(node, ast.List | ast.Tuple) and item < len(node.elts):
            node = node.elts[item]
        return _quoted(node.lineno, ast.get_source_segment(self.source, node) or "")


def is_list(value: Any) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


@lru_cache(maxsize=1024)
def _place(source: str, code: CodeType, instruction: int) -> str:
    first, last, start, end = next(islice(code.co_positions(), instruction // 2, None))
    if first is None or start is None or not source:  # Python has kept no positions, or no text
        return f"line {first or code.co_firstlineno}: a term"
    span = ast.Pass(lineno=first, end_lineno=last, col_offset=start, end_col_offset=end)
    # The position of a condition is that of its whole statement.
    return _quoted(first, (ast.get_source_segment(source, span) or "").partition(":\n")[0])


def _quoted(line: int, text: str) -> str:
    text = "".join(c if c.isprintable() else " " for c in " ".join(text.split()))
    return f"line {line}: `{text[:_LONGEST_QUOTE]}{'…' * (len(text) > _LONGEST_QUOTE)}`"

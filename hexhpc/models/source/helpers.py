"""The modules that a model file imports from its own folder.

They are read as text together with the model, so that all ranks run the same code and a stopped run
knows whether it has changed. They can be imported only while the model's own code runs, so two
models may each have a helper of the same name, and neither shadows anything in the user's script.
"""

import ast
import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType

from hexhpc.results.io.text import read_text


@dataclass(frozen=True)
class Helper:
    file: str
    source: str


def find_helpers(source: str, file: str) -> dict[str, Helper]:
    """Return the Python files beside a model that it imports, even indirectly, by module name."""
    folder, found = Path(file).parent, {}
    unread, seen = [source], {Path(file).stem, "hexhpc", *sys.stdlib_module_names}
    while unread:
        for name in _imported_names(unread.pop()) - seen:
            seen.add(name)
            is_package = os.path.isfile(folder / name / "__init__.py")
            for path in (folder / name).rglob("*.py") if is_package else folder.glob(f"{name}.py"):
                module = ".".join(path.relative_to(folder).with_suffix("").parts)
                helper = Helper(str(path), read_text(path))
                found[module.removesuffix(".__init__")] = helper
                unread.append(helper.source)
    return dict(sorted(found.items()))


def _imported_names(source: str) -> set[str]:
    names: list[str] = []
    with suppress(SyntaxError, ValueError, RecursionError):  # reported when the file is run
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import):
                names += [alias.name for alias in node.names]
            elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
                names.append(node.module)
    return {name.partition(".")[0] for name in names}


class Helpers:
    """An importer for one model's helpers."""

    def __init__(self, helpers: Mapping[str, Helper]) -> None:
        self.files = helpers
        # One that the user's script has imported from the same file stays the script's.
        self._loaded = {
            name: sys.modules[name]
            for name, helper in helpers.items()
            if getattr(sys.modules.get(name), "__file__", None) == os.path.abspath(helper.file)
        }

    @contextmanager
    def importable(self) -> Iterator[None]:
        if not self.files:
            yield
            return
        shadowed = self._take()
        sys.modules.update(self._loaded)
        sys.meta_path.insert(0, self)
        try:
            yield
        finally:
            sys.meta_path.remove(self)
            self._loaded = self._take()
            sys.modules.update(shadowed)

    def _take(self) -> dict[str, ModuleType]:
        return {name: sys.modules.pop(name) for name in self.files if name in sys.modules}

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        if name not in self.files:
            return None
        path = Path(self.files[name].file)
        spec = ModuleSpec(name, self, origin=str(path))  # type: ignore[arg-type]
        spec.has_location = True
        spec.submodule_search_locations = [str(path.parent)] if path.stem == "__init__" else None
        return spec

    def create_module(self, _: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        helper = self.files[module.__name__]
        exec(compile(helper.source, helper.file, "exec"), vars(module))


@contextmanager
def last_on_path(file: str) -> Iterator[None]:
    """Let whatever else is beside a model be imported too, such as a compiled module."""
    sys.path.append(folder := os.path.abspath(os.path.dirname(file)))
    try:
        yield
    finally:
        with suppress(ValueError):  # the model may have changed the path
            del sys.path[-1 - sys.path[::-1].index(folder)]

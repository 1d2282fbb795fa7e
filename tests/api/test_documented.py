"""The docstrings, and the types that they promise."""

import dataclasses
import doctest
import inspect
import re
import shutil
import sys
import textwrap
import types
import typing

import numpy as np
import pytest
from conftest import DATA, execute

import hexhpc
from hexhpc.results.result_file import KINDS

PUBLIC = {name: getattr(hexhpc, name) for name in hexhpc._HOMES}
CLASSES = {name: item for name, item in PUBLIC.items() if inspect.isclass(item)}
FUNCTIONS = {name: item for name, item in PUBLIC.items() if name not in CLASSES}


def sections(item):
    """A docstring's text by its headings, such as "Args"."""
    _, *rest = re.split(r"^(\w+):\n", inspect.getdoc(item) or "", flags=re.M)
    return {name: textwrap.dedent(text) for name, text in zip(rest[::2], rest[1::2], strict=True)}


def entries(text):
    """From lines "a, b: meaning", which may run on with an indent."""
    lines = (line.partition(": ") for line in re.sub(r"\n +", " ", text.strip()).splitlines())
    return {tuple(names.lstrip("*").split(", ")): meaning for names, _, meaning in lines}


def documented(item, heading):
    return {name for names in entries(sections(item).get(heading, "")) for name in names}


METHODS = (method for kind in CLASSES.values() for _, method in inspect.getmembers(kind, callable))
FUNCTIONS |= {
    one.__qualname__: one
    for one in METHODS
    if "Example" in sections(one) and not inspect.isclass(one)
}
FUNCTIONS |= {name: kind for name, kind in CLASSES.items() if "Example" in sections(kind)}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_every_argument_is_documented_and_the_example_runs(
    name, saved_front, tmp_path, monkeypatch
):
    function = FUNCTIONS[name]
    is_record = dataclasses.is_dataclass(function)
    assert documented(function, "Attributes" if is_record else "Args") == inspect.signature(
        function
    ).parameters.keys() - {"self"}
    shutil.copy(saved_front[1], tmp_path / "front.h5")
    monkeypatch.chdir(tmp_path)
    text = sections(function)["Example"]
    example = doctest.DocTestParser().get_doctest(text, {"hexhpc": hexhpc}, name, None, 0)
    failed, tried = doctest.DocTestRunner(verbose=False).run(example)
    assert (failed, tried > 0) == (0, True)


@pytest.mark.parametrize("name", CLASSES)
def test_every_attribute_is_documented(name):
    declared = {key for key in CLASSES[name].__annotations__ if not key.startswith("_")}
    assert documented(CLASSES[name], "Attributes") == declared


def test_every_kind_of_result_is_public():
    assert set(KINDS.values()) == {
        kind for kind in CLASSES.values() if hexhpc.Result in kind.__bases__
    }


def has_type(value, annotation):
    origin = typing.get_origin(annotation)
    if origin is types.UnionType:
        return any(has_type(value, part) for part in typing.get_args(annotation))
    return isinstance(
        value, np.ndarray if "ndarray" in str(annotation).lower() else origin or annotation
    )


RELEASE = DATA / "releases" / "0.1.0"


@pytest.mark.parametrize(
    "path", [*sorted(RELEASE.glob("*.h5")), RELEASE / "branch"], ids=lambda p: p.name
)
def test_results_have_the_attributes_and_types_of_their_class(path):
    result = hexhpc.load(path)
    kind = type(result)
    assert kind is hexhpc.Front or (
        kind is KINDS[result.kind] and isinstance(result, hexhpc.Result)
    )
    meanings = entries(sections(kind)["Attributes"])
    for names, meaning in meanings.items():
        for name in names:
            if hasattr(result, name) or not meaning.startswith("only with"):
                assert has_type(getattr(result, name), kind.__annotations__[name]), name


def test_mypy_sees_real_signatures(tmp_path):
    uses = "\n".join(f"hexhpc.{name}" for name in PUBLIC)
    (tmp_path / "user.py").write_text(
        "import hexhpc\n"
        "speed: float = hexhpc.front(orientation=10, mu=0.1, nu=1.6, ky=0.75).c + 1.0\n"
        "hexhpc.front(mu='a')\n"
        "text: str = hexhpc.front(mu=0.1).c\n"
        "count: int = hexhpc.branch(vary='mu', to=0.2).stop_code\n"
        "hexhpc.cell(nonsense=1)\n"
        "hexhpc.no_such_function()\n"
        f"edge: float = hexhpc.snake(nu=1.6).mu_left\n{uses}\nhexhpc.InputError\n"
    )
    report = execute([sys.executable, "-m", "mypy", "--strict", "user.py"], cwd=tmp_path).stdout
    wrong = [line.split(":")[:2] for line in report.splitlines() if ": error:" in line]
    assert wrong == [["user.py", line] for line in "34567"], report

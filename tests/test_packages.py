"""The package keeps its shape: imports point one way, and the kind of a front is not a flag."""

import ast
import graphlib
import re
from pathlib import Path

import pytest

import hexhpc
from hexhpc.presets import NAMES

PACKAGE = Path(hexhpc.__file__).parent
#: A subpackage may import from itself, from those beside it, and from those below it.
SUBPACKAGES = [
    {"cli"},
    {"api"},
    {"options"},
    {"studies"},
    {"runs"},
    {"problems"},
    {"simulation"},
    {"patterns"},
    {"solvers"},
    {"grid", "models", "calculus"},
    {"parallel", "kernels"},
    {"plots"},
    {"results"},
    {"errors", "version", "presets"},
]
LEVEL = {
    subpackage: level for level, subpackages in enumerate(SUBPACKAGES) for subpackage in subpackages
}
SOURCES = {
    path.relative_to(PACKAGE): ast.parse(path.read_text(encoding="utf-8"))
    for path in PACKAGE.rglob("*.py")
    if "templates" not in path.relative_to(PACKAGE).parts
    and not path.relative_to(PACKAGE).parts[0].startswith("__")
}


def subpackage(path):
    return path.parts[0].removesuffix(".py")


def imported(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "imports are absolute"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_imports_point_down_the_list_of_subpackages():
    upward = [
        (str(path), name)
        for path, tree in SOURCES.items()
        for name in imported(tree)
        if name.startswith("hexhpc.") and LEVEL[name.split(".")[1]] < LEVEL[subpackage(path)]
    ]
    assert len(SOURCES) > 100
    assert upward == []


def test_no_modules_import_each_other_in_a_cycle():
    """Imports within functions, and those for type checkers, count too."""
    modules = {
        ".".join(["hexhpc", *path.with_suffix("").parts]): tree for path, tree in SOURCES.items()
    }
    needs = {
        module: {own for name in imported(tree) for own in (name, name.rpartition(".")[0])}
        & modules.keys()
        for module, tree in modules.items()
    }
    order = list(graphlib.TopologicalSorter(needs).static_order())
    assert order.index("hexhpc.grid.modes") < order.index("hexhpc.api.front")


def test_no_subpackage_has_more_than_a_dozen_files():
    folders = [path.parent for path in SOURCES if path.name != "__init__.py"]
    assert {str(folder) for folder in folders if folders.count(folder) > 12} == set()


def branches_on_a_kind(tree):
    """Conditions that test one of a front's words for its truth, or compare it with a constant."""

    def is_word(node):
        return re.search(r"\b(orientation|columns|stationary)('\]|'\))?$", ast.unparse(node))

    for node in ast.walk(tree):
        tested = [node.test] if isinstance(node, ast.If | ast.IfExp | ast.While) else []
        tested += node.ifs if isinstance(node, ast.comprehension) else []
        tested += node.values if isinstance(node, ast.BoolOp) else []
        tested += [node.subject] if isinstance(node, ast.Match) else []
        if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not):
            tested.append(node.operand)
        if isinstance(node, ast.Compare) and isinstance(
            node.ops[0], ast.Eq | ast.NotEq | ast.Is | ast.IsNot | ast.In
        ):
            tested.append(node.left)
        simple = ast.Name | ast.Attribute | ast.Subscript | ast.Call
        yield from (
            ast.unparse(node) for part in tested if isinstance(part, simple) and is_word(part)
        )


@pytest.mark.parametrize(
    "line",
    [
        "a = 1 if spec.stationary else 2",
        "if orientation == 10: pass",
        "n = words['columns'] or 1",
        "if front.columns is not None: pass",
        "if not facts.get('stationary'): pass",
    ],
)
def test_a_branch_on_a_kind_is_recognised(line):
    assert list(branches_on_a_kind(ast.parse(line)))


def test_only_the_api_and_the_patterns_branch_on_the_kind_of_front():
    found = [
        (str(path), text)
        for path, tree in SOURCES.items()
        if subpackage(path) not in ("cli", "api", "patterns")
        for text in branches_on_a_kind(tree)
    ]
    assert found == []


def knowledge_of_presets(tree):
    """Imports of the presets, and conditions or tables that have the name of one."""
    yield from (name for name in imported(tree) if re.search(r"\.(presets|lattices)\b", name))
    for node in ast.walk(tree):
        parts = []
        if isinstance(node, ast.Compare):
            parts = [node.left, *node.comparators]
        elif isinstance(node, ast.Dict):
            parts = [key for key in node.keys if key]
        elif isinstance(node, ast.MatchValue):
            parts = [node.value]
        leaves = (leaf for part in parts for leaf in ast.walk(part))
        if any(isinstance(leaf, ast.Constant) and leaf.value in NAMES for leaf in leaves):
            yield ast.unparse(node)


@pytest.mark.parametrize(
    "line",
    [
        "from hexhpc import presets",
        "from hexhpc.api.arguments.geometry.lattices import HEXAGONS",
        "a = spec.pattern.name != 'hexagons'",
        "a = front.pattern in ('squares', 'stripes')",
        "table = {('superlattice', 10): 1}",
    ],
)
def test_knowledge_of_a_preset_is_recognised(line):
    assert list(knowledge_of_presets(ast.parse(line)))


def test_only_the_options_and_the_api_know_a_preset():
    """`upgrade` has to know those that old files name."""
    found = [
        (str(path), text)
        for path, tree in SOURCES.items()
        if subpackage(path) not in ("api", "options") and path.name != "upgrade.py"
        for text in knowledge_of_presets(tree)
    ]
    assert found == []


def test_the_superlattice_is_its_preset_and_nothing_else():
    named = [str(path) for path in SOURCES if "superlattice" in (PACKAGE / path).read_text("utf-8")]
    assert named == ["presets.py"]

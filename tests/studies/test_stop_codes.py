"""Every way for a branch to end that the other tests do not meet on their way."""

import re

import pytest
from conftest import ROOT, SMALL

import hexhpc
from hexhpc.parallel import memory
from hexhpc.studies.branches import curve
from hexhpc.studies.fronts.methods import MatrixFree

CASE = {"orientation": 10, "mu": 0.1, "nu": 1.6, "ky": 0.75}
#: Swift-Hohenberg, but for a jump in its damping at a = 0.12.
JUMPING = """
components = ["u"]
parameters = {"a": 0.1}
def linear(p):
    return [-1 - p.a - 0.1 * (p.a > 0.12), -2, -1]
def nonlinear(fields, dx, dy, p):
    return [1.6 * fields[0] ** 2 - fields[0] ** 3]
"""


def test_a_branch_ends_exactly_on_its_least_speed():
    branch = hexhpc.branch(**CASE, vary="mu", to=0.3, min_speed=0.53, tol=1e-3)
    assert (branch.stop_code, branch.points[-1]["c"]) == ("slow", 0.53)


def test_a_branch_that_starts_too_slow_may_speed_up_but_not_slow_down():
    options = SMALL | {"mu": 0.15, "vary": "mu", "min_speed": 0.6}
    assert hexhpc.branch(**options, to=0.14).stop_code == "reached"
    with pytest.raises(hexhpc.InputError, match="already slower"):
        hexhpc.branch(**options, to=0.2)


def test_a_branch_ends_with_its_cell():
    case = {"orientation": 11, "mu": 0.2445, "nu": 2.47, "ky": 0.474}
    branch = hexhpc.branch(**case, vary="nu", to=2.6, tol=1e-2)
    last = branch.points[-1]
    assert branch.stop_code == "no_cell"
    assert last["nu"] == pytest.approx(2.48, abs=2e-3)


def test_a_branch_stalls_where_the_equation_jumps(tmp_path):
    (model := tmp_path / "jumping.py").write_text(JUMPING)
    options = {name: value for name, value in SMALL.items() if name not in ("mu", "nu")}
    branch = hexhpc.branch(model=model, **options, vary="a", to=0.15)
    assert branch.stop_code == "stalled"
    assert branch.points[-1]["a"] == pytest.approx(0.12, abs=1e-3)


def test_a_branch_ends_where_the_memory_does(monkeypatch):
    """The front needs ever more modes in t as it slows, and there is room for only so many."""
    admit = MatrixFree.admit

    def limited(method, spec, space):
        monkeypatch.setattr(memory, "node_memory", lambda _: 1e12 if space.grid.nt < 50 else 1e6)
        admit(method, spec, space)

    monkeypatch.setattr(MatrixFree, "admit", limited)
    branch = hexhpc.branch(**CASE | {"mu": 0.21, "ky": 0.866}, vary="mu", to=0.3)
    assert (branch.stop_code, len(branch.points) > 1) == ("unresolved", True)
    assert all(max(point["error"].values()) <= 1e-5 for point in branch.points)


def test_a_branch_ends_where_its_wake_grows_too_long(monkeypatch):
    """No front is known that reaches the real limit, so it is lowered."""
    monkeypatch.setattr(curve, "_DETACHED_WAKE", 1.1)
    branch = hexhpc.branch(orientation=10, mu=0.02, nu=0.9, ky=0.866, vary="mu", to=0.05, tol=1e-3)
    assert (branch.stop_code, len(branch.points) > 1) == ("detached", True)


@pytest.mark.slow
def test_a_branch_of_defects_ends_where_they_are_undecided():
    grid = {"nz": 200, "ny": 10, "nt": 36, "zmin": -70, "zmax": 40}
    case = CASE | {"mu": 0.04, "ky": 0.72, "columns": 5}
    branch = hexhpc.branch(**case, **grid, vary="mu", to=0, max_folds=6)
    assert branch.stop_code == "undecided_defect"


@pytest.mark.parametrize("run", ["branch", "simulation"])
def test_some_test_expects_each_stop_code_in_the_manual(run):
    text = (
        (ROOT / "docs/reference/results.md")
        .read_text(encoding="utf-8")
        .split(f"# Why a {run} ends")[1]
    )
    table = text[text.index("| `stop_code` | meaning |") :].split("\n\n")[0]
    codes = {c for row in table.splitlines()[2:] for c in re.findall(r"`(\w+)`", row.split("|")[1])}
    tests = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "tests").glob("*/*.py"))
    assert len(codes) > 5
    assert [code for code in codes if f'"{code}"' not in tests] == []

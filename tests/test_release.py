"""What a release's manual shows keeps working, and what it stored opens. See release.py."""

import json
import re
import shutil
from pathlib import Path

import pytest
import release
from conftest import DATA, ENVIRONMENT, ROOT, run

import hexhpc

RELEASE = DATA / "releases" / "0.1.0"


def rows(name):
    return [json.loads(line) for line in (RELEASE / f"{name}.jsonl").read_text().splitlines()]


OFFERED = {name: value for row in rows("interface") for name, value in row.items()}
RUNS = rows("runs")
STORED = [row for row in RUNS if "out" in row]
SLOW = ("compat", "snake", "--free", "--map", "--stability")
#: The answers that are compared. Iteration counts, grids and error bars may change.
PHYSICAL = ("c", "kx", "ky", "mu", "c10", "c11", "cx", "cy", "spacing", "mu_left", "mu_right")


def name(row):
    return row.get("out", row["line"][:40])


@pytest.fixture
def copy(tmp_path):
    return shutil.copytree(RELEASE, tmp_path / "release")


@pytest.fixture(autouse=True)
def outside_mpi(monkeypatch):
    says = release.hexhpc_says
    monkeypatch.setattr(release, "hexhpc_says", lambda *words: says(*words, env=ENVIRONMENT))


@pytest.mark.parametrize("command", OFFERED["commands"])
def test_commands_keep_their_flags(command):
    assert set(OFFERED["commands"][command]) <= set(release.flags(command))


def check_arguments(old, function):
    """A call that worked still works, and means the same."""
    new = release.arguments(function)
    assert new["positional"][: len(old["positional"])] == old["positional"]
    assert old["defaults"].items() <= new["defaults"].items()
    assert set(new["positional"]) - new["defaults"].keys() <= set(old["positional"])


@pytest.mark.parametrize("function", OFFERED["functions"])
def test_functions_keep_their_arguments_and_their_defaults(function):
    check_arguments(OFFERED["functions"][function], getattr(hexhpc, function))


def test_results_keep_their_attributes_and_methods():
    for method, old in OFFERED["methods"].items():
        check_arguments(old, getattr(hexhpc.Front, method))
    for kind, names in OFFERED["members"].items():
        assert set(names) <= set(release.members(getattr(hexhpc, kind))), kind


def test_the_version_has_risen_and_has_its_place_in_the_changelog():
    def number(text):
        return tuple(map(int, text.split(".")))

    assert number(hexhpc.__version__) > number(RELEASE.name)
    changelog = (ROOT / "CHANGELOG.md").read_text(encoding="utf-8")
    assert re.findall("^## (.*)", changelog, re.MULTILINE)[0] == hexhpc.__version__
    assert f"version: {hexhpc.__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")


@pytest.mark.skipif(not (ROOT / "jobs").exists(), reason="needs the source folder")
def test_the_templates_and_example_models_stay():
    assert [path for path in OFFERED["files"] if not (ROOT / path).exists()] == []


def test_errors_keep_their_classes_and_exit_codes():
    assert issubclass(hexhpc.InputError, ValueError)
    for error, code in (hexhpc.InputError, 2), (hexhpc.NoSolutionError, 3):
        assert issubclass(error, hexhpc.HexhpcError)
        assert error.exit_code == code
    line = "front --orientation 10 --nu 1.6 --ky 0.75"
    assert [run(f"{line} --mu {mu}").returncode for mu in ("nan", 0.5)] == [2, 3]
    assert run("--version").stdout == f"hexhpc {hexhpc.__version__}\n"


def test_there_is_a_file_of_every_kind_that_has_a_picture():
    from hexhpc.plots.plot import _STILLS

    since = {
        hexhpc.load(path).kind for path in [*(DATA / "v2").glob("*.h5"), DATA / "v2" / "sweep"]
    }
    assert {row["values"]["summary/kind"] for row in STORED} | since == set(_STILLS)


@pytest.mark.parametrize("row", STORED, ids=name)
def test_stored_results_open_whole_and_are_drawn(row, tmp_path):
    found = release.contents(RELEASE / row["out"])
    for key, value in row["values"].items():
        wanted = pytest.approx(value, rel=1e-9, abs=1e-12) if key.endswith("/sum") else value
        assert found["values"][key] == wanted, key
    for table, names in row["exported"].items():
        assert set(names) <= set(found["exported"][table])
    hexhpc.plot(RELEASE / row["out"], tmp_path / "picture.png")
    assert (tmp_path / "picture.png").read_bytes().startswith(b"\x89PNG")


def marked(row):
    slow = any(word in row["line"] for word in SLOW)
    return pytest.param(row, marks=[pytest.mark.slow] * slow, id=name(row))


@pytest.mark.parametrize("row", [marked(row) for row in RUNS])
def test_commands_keep_their_exit_codes_result_keys_and_answers(row, copy, monkeypatch):
    monkeypatch.chdir(copy)
    out = ["--out", f"new-{row['out']}"] if "out" in row else []
    # The changelog's step for a program that wants the verdict at the front's own period.
    upgrade = ["--tau", "0"] * row["line"].startswith("spectrum")
    found = release.printed(row["line"], *upgrade, *out)
    assert found["exit"] == row["exit"]
    assert row["printed"].keys() <= found["printed"].keys()
    # After its first step a simulation has no speed to speak of, and its bar says so.
    measured = [
        key for key in PHYSICAL if row["exit"] == 0 or f"error/{key}" not in found["printed"]
    ]
    for key in row["printed"].keys() & {*measured, "kind", "stop_code", "stable"}:
        assert found["printed"][key] == pytest.approx(row["printed"][key], abs=1e-3), key
    if out:
        assert row["values"].keys() <= release.contents(Path(out[1]))["values"].keys()


@pytest.mark.parametrize("out", ["stopped-strip.h5", "stopped-patch.h5", "stopped-branch"])
def test_stopped_runs_carry_on(out, copy, monkeypatch):
    monkeypatch.chdir(copy)
    line = next(row["line"] for row in STORED if row["out"] == out).partition("--max-time")[0]
    assert "carrying on" in run(line, "--out", out).stderr
    carried, fresh = release.leaves(hexhpc.load(out).summary()), release.printed(line)["printed"]
    for key in {"stop_code", "c", "cx", "points/last/c"} & fresh.keys():
        # On a fixed grid, c depends a little on where the first guess has put the interface.
        within = 1e-7 if "points" in key else 1e-8
        assert carried[key] == pytest.approx(fresh[key], abs=within)

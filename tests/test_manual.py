"""The notebooks and the commands of the manual run, and the site builds."""

import re
import shlex
import shutil

import nbformat
import pytest
from conftest import ENVIRONMENT, ROOT, execute, python

import hexhpc
from hexhpc.cli.commands import COMMANDS
from hexhpc.cli.parsing import parse

DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]
#: `test_setup.py`, `test_slurm.py` and `make test-installs` run these where they can do no harm.
ELSEWHERE = "make ", "pip install ", "jobs/submit "


def blocks(page):
    return re.findall(r"^```(sh|python|toml)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def name_of(path):
    return str(path.relative_to(ROOT))


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere_and_commands_parse(page):
    for target in re.findall(r"\]\((?!https:|#)([^)#]+)", page.read_text("utf-8")):
        assert (page.parent / target).exists(), target
    for language, text in blocks(page):
        if language == "python":
            compile(text, page.name, "exec")
        for line in re.findall(r"hexhpc (?!.*--config)([^|\n]*)", text) * (language == "sh"):
            assert parse(shlex.split(line, comments=True))[0] in COMMANDS


def test_the_reference_has_every_option_and_every_public_name():
    text = (DOCS / "reference" / "options.md").read_text("utf-8")
    options = (one for command in COMMANDS.values() for one in command.options)
    assert {one.flag for one in options if not one.is_positional} <= {
        *re.findall(r"`--([\w-]+)", text)
    }
    listed = re.findall(r"auto\w+:: (\w+)", (DOCS / "reference" / "api.rst").read_text("utf-8"))
    assert set(hexhpc._HOMES) <= set(listed)


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=name_of)
def test_the_code_of_a_page_runs(page, tmp_path):
    """As one script, so that its Python blocks share their variables."""
    (tmp_path / "drivers").symlink_to(ROOT / "drivers")
    steps = ["import os, subprocess", "shell = dict(os.environ)  # from before MPI starts"]
    for language, text in blocks(page):
        if file := re.match(r"# (\w+\.\w+)\n", text):
            (tmp_path / file[1]).write_text(text, "utf-8")
        elif language == "python":
            steps.append(text)
        else:
            lines = (line for line in text.splitlines() if not line.startswith(ELSEWHERE))
            commands = "\n".join(lines).replace(".venv/bin/", "")
            steps.append(f"subprocess.run(['bash', '-ec', {commands!r}], env=shell, check=True)")
    (tmp_path / "page.py").write_text("\n".join(steps), "utf-8")
    settings = {"MPLBACKEND": "agg", "HEXHPC_OUT": str(tmp_path / "out")}
    done = execute(python("page.py"), timeout=3600, env=settings, cwd=tmp_path)
    assert done.returncode == 0, done.stderr[-3000:]


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(path.name, marks=() if path.stem == "own-lattice" else pytest.mark.slow)
        for path in sorted(DOCS.glob("notebooks/*.ipynb"))
    ],
)
def test_a_notebook_runs_to_its_figures_without_a_warning(name, tmp_path):
    shutil.copy(DOCS / "notebooks" / name, tmp_path)
    jupyter = shutil.which("jupyter-execute", path=ENVIRONMENT["PATH"])
    done = execute([jupyter, "--inplace", name], timeout=1800, cwd=tmp_path)
    assert done.returncode == 0, done.stderr[-3000:]
    cells = nbformat.read(tmp_path / name, 4).cells
    outputs = [output for cell in cells for output in cell.get("outputs", ())]
    figures = sum("image/png" in output.get("data", ()) for output in outputs)
    assert figures == sum(cell.source.count("plt.subplots(") for cell in cells) > 0
    assert [output.text for output in outputs if output.get("name") == "stderr"] == []


@pytest.mark.slow
def test_the_site_builds_without_a_warning(tmp_path):
    execute(["make", ".venv/has-sphinx"], timeout=1800, cwd=ROOT)  # pip has warnings of its own
    done = execute(["make", "docs", f"MANUAL={tmp_path / 'manual'}"], timeout=1800, cwd=ROOT)
    assert (done.returncode, "WARNING" in done.stderr) == (0, False), done.stderr[-3000:]
    assert "EndState" in (tmp_path / "manual" / "searchindex.js").read_text("utf-8")

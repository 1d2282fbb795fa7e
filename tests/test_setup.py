"""The set-up says what is wrong before it builds or erases anything."""

import os
import sys

import pytest
from conftest import ROOT, execute

#: A Python that notes what it is asked to make. It has the solvers only if `STACK` describes them.
PYTHON = """#!/usr/bin/env bash
case "$*" in
    --version) echo "Python $VERSION" ;;
    *version_info*) [ "$VERSION" != 3.10.12 ] ;;
    *ScalarType*) echo "$STACK" ;;
    *petsc4py*) [ -n "$STACK" ] ;;
    *) echo "$*" >> "$(dirname "$0")/made"; exit 9 ;;
esac
"""


@pytest.fixture
def set_up(tmp_path):
    (tmp_path / "python3").write_text(PYTHON)
    (tmp_path / "python3").chmod(0o755)

    def run(**env):
        usual = {"VERSION": "3.11.2", "STACK": "", "VENV": f"{tmp_path}/venv", "PETSC_DIR": ""}
        usual |= {"PYTHON": f"{tmp_path}/python3", "PATH": f"{tmp_path}:/usr/bin:/bin"}
        return execute(["bash", ROOT / ".ci" / "setup.sh"], env=usual | env)

    return run


def refused(done, folder):
    (message,) = done.stderr.splitlines()
    assert (done.returncode, done.stdout, (folder / "made").exists()) == (2, "", False)
    return message


@pytest.mark.parametrize("kind", ["folder", "file", "link", "environment"])
def test_what_the_set_up_did_not_make_is_left_alone(set_up, kind, tmp_path):
    (tmp_path / "work").mkdir()
    (tmp_path / "work" / "thesis.tex").write_text("precious")
    (tmp_path / "link").symlink_to("work")
    if kind == "environment":
        execute([sys.executable, "-m", "venv", "--without-pip", tmp_path / "work"], check=True)
    before = sorted((tmp_path / "work").rglob("*"))
    place = {"file": "work/thesis.tex", "link": "link"}.get(kind, "work")
    done = set_up(VENV=f"{tmp_path}/{place}", PETSC_FROM="pypi")
    assert "was not made by this set-up" in refused(done, tmp_path)
    assert sorted((tmp_path / "work").rglob("*")) == before


def test_a_broken_environment_of_ours_is_made_anew_around_other_files(set_up, tmp_path):
    (tmp_path / "venv").mkdir()
    assert set_up(PETSC_FROM="pypi").returncode == 9  # as far as this Python goes
    (tmp_path / "venv" / "bin").mkdir()
    (tmp_path / "venv" / "front.h5").touch()
    assert set_up(PETSC_FROM="pypi").returncode == 9
    assert (tmp_path / "made").read_text() == f"-m venv {tmp_path}/venv\n" * 2
    assert sorted(os.listdir(tmp_path / "venv")) == ["front.h5", "made-by-hexhpc"]


@pytest.mark.parametrize(
    ("env", "words"),
    [
        ({"VERSION": "3.10.12"}, "Python 3.11 or later, and"),
        ({"VERSION": "3.10.12", "PYTHON": "", "PETSC_FROM": "pypi"}, "python3 is Python 3.10.12"),
        ({"STACK": "3.20.1 complex128"}, "has complex128"),
        ({"STACK": "3.20.1 float32"}, "has float32"),
        ({"STACK": "3.15.5 float64"}, "PETSc 3.18 or later"),
        ({"PETSC_FROM": "pypi", "PETSC_CONFIGURE_OPTIONS": "--with-scalar-type=complex"}, "real"),
    ],
)
def test_an_unfit_python_or_petsc_is_named_first(set_up, env, words, tmp_path):
    assert words in refused(set_up(**env), tmp_path)
    assert not (tmp_path / "venv").exists()


@pytest.mark.parametrize(
    ("minor", "setting", "arch", "words"),
    [
        (16, "PETSC_USE_REAL_DOUBLE", "", "is 3.16"),
        (20, "PETSC_USE_COMPLEX", "", "has complex"),
        (20, "PETSC_USE_COMPLEX", "arch-opt", "has complex"),
        (20, "PETSC_USE_REAL_SINGLE", "", "has single-precision"),
        (21, "PETSC_USE_REAL_DOUBLE", "", "is 3.20, and PETSc is 3.21"),
    ],
)
def test_an_unfit_petsc_dir_is_named_before_the_build(
    set_up, minor, setting, arch, words, tmp_path
):
    version = "#define {0}_VERSION_MAJOR 3\n#define {0}_VERSION_MINOR {1}"
    headers = {
        "include/petscversion.h": version.format("PETSC", minor),
        "include/slepcversion.h": version.format("SLEPC", 20),
        f"./{arch}/include/petscconf.h": f"#define {setting} 1",
    }
    for name, text in headers.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    done = set_up(PETSC_DIR=str(tmp_path), SLEPC_DIR=str(tmp_path), PETSC_ARCH=arch)
    assert words in refused(done, tmp_path)


#: A Python whose environment has a pip that shows the constraints on its builds, and then stops.
WITH_PIP = """#!/usr/bin/env bash
case "$*" in
    *version_info*) ;;
    "-m venv"*)
        mkdir -p "$3/bin"
        echo 'for url in $PIP_CONSTRAINT $PIP_BUILD_CONSTRAINT; do cat "${url#file://}"; done
              exit 9' >"$3/bin/pip"
        chmod +x "$3/bin/pip" ;;
    *) exit 1 ;;
esac
"""


@pytest.mark.parametrize(("minor", "is_held_back"), [(20, True), (22, True), (23, False)])
def test_an_older_petsc_is_built_with_an_older_cython(set_up, minor, is_held_back, tmp_path):
    (tmp_path / "python3").write_text(WITH_PIP)
    (tmp_path / "include").mkdir()
    version = f"#define PETSC_VERSION_MAJOR 3\n#define PETSC_VERSION_MINOR {minor}\n"
    (tmp_path / "include" / "petscversion.h").write_text(version)
    done = set_up(PETSC_DIR=str(tmp_path))
    assert (done.returncode, done.stdout.count("Cython<3.1")) == (9, 2 * is_held_back)

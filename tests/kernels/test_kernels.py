"""Each compiled kernel, in each build that this processor runs, against the NumPy version."""

import ctypes
import shutil
from contextlib import closing, contextmanager
from dataclasses import replace

import numpy as np
import pytest
from conftest import COARSE, DATA, FRONT, PUBLISHED, ROOT, execute, python, result

from hexhpc.api.arguments.modelling import Choice
from hexhpc.api.arguments.request import FrontRequest
from hexhpc.api.arguments.tasks import front_task
from hexhpc.grid.modes import Modes
from hexhpc.grid.partition import Partition
from hexhpc.grid.symmetry import GLIDE, MIRROR
from hexhpc.kernels import library
from hexhpc.kernels.preconditioner import ModeBands
from hexhpc.models.equation import SWIFT_HOHENBERG
from hexhpc.parallel.petsc import world
from hexhpc.problems.preconditioners.two_level import two_level
from hexhpc.simulation.stepping.axis import Axis
from hexhpc.simulation.stepping.box import Box
from hexhpc.simulation.stepping.rough import RoughBox
from hexhpc.solvers.bands.dissection import Dissection

RELEASE = DATA / "releases" / "0.1.0"
BUILDS = [name for name, needs in library.builds().items() if library._instructions() >= set(needs)]


@pytest.fixture(params=BUILDS)
def numpy_route(request, monkeypatch):
    """One build is in use, but for within this context."""
    if not shutil.which("c++") and not library.available():
        pytest.skip("there is no compiler")
    build = request.param, ctypes.PyDLL(str(library.path_of(request.param)))
    monkeypatch.setattr(library, "loaded", lambda: build)

    @contextmanager
    def without():
        with monkeypatch.context() as patch:
            patch.setattr(library, "loaded", lambda: ("numpy", None))
            yield

    return without


def close(found, wanted, within):
    assert np.abs(found - wanted).max() <= within * np.abs(wanted).max()


def test_transforms_of_random_bases(numpy_route):
    rng, compiled = np.random.default_rng(0), 0
    for _ in range(150):  # every radix of the FFT, primes beyond them, and rows that fill no vector
        ny, nt = 2 * int(rng.integers(1, 14)), 2 * int(rng.integers(2, 80))
        classes = Modes((ny, nt), (MIRROR, GLIDE)[: rng.integers(1, 3)]).classes()
        basis = classes[rng.integers(len(classes))]
        if basis.kernel() is None:
            continue
        compiled += 1
        modes = rng.normal(size=(int(rng.integers(4, 20)), basis.size))
        points = rng.normal(size=(len(modes), basis.points.count))
        found = basis.values(modes), basis.coefficients(points)
        with numpy_route():
            wanted = basis.values(modes), basis.coefficients(points)
        for ours, theirs in zip(found, wanted, strict=True):
            close(ours, theirs, 1e-12)
    assert compiled > 120


@pytest.mark.parametrize(
    ("path", "model", "changed"),
    [
        (RELEASE / "front.h5", None, {}),
        (RELEASE / "front.h5", None, {"beta": 0.02}),
        (RELEASE / "defects.h5", None, {}),
        (RELEASE / "model.h5", RELEASE / "brusselator.py", {}),
        (DATA / "v2" / "quenched.h5", RELEASE / "brusselator.py", {}),
        (DATA / "v2" / "oblique.h5", None, {}),
    ],
    ids=["plain", "gradient", "defects", "system", "quenched", "oblique"],
)
def test_the_residual_the_jacobian_and_the_preconditioner(path, model, changed, numpy_route):
    task = front_task(Choice(world(), model, changed), FrontRequest(), 1.0, {}, start=path)
    rng = np.random.default_rng(1)
    v, r = rng.normal(size=(2, *task.saved.core.shape))
    state = replace(task.saved.state.with_values(**task.values), field=task.saved.core + 1e-3 * v)

    def all_three():
        with task.saved.problem() as problem:
            operator = problem.linearised(state)
            with closing(two_level(operator, 0.1)) as inverse:
                exact = problem.residual(state)[0], operator(v), operator.remainder(r, v, 0.3)
                return exact, inverse.solve(r)

    found, solved = all_three()
    with numpy_route():
        wanted, rough = all_three()
    for ours, theirs in zip(found, wanted, strict=True):
        close(ours, theirs, 1e-10)
    close(solved, rough, 2e-3)


@pytest.mark.parametrize(
    ("dtype", "rounded", "within"),
    [(np.float64, False, 1e-13), (np.float32, False, 1e-5), (np.float32, True, 3e-4)],
)
@pytest.mark.parametrize("size", [3, 37])
def test_block_sweeps_solve_their_system(dtype, rounded, within, size, numpy_route):
    rng = np.random.default_rng(size)
    blocks, x = rng.normal(size=(9, 3, size, size)) / size, rng.normal(size=(9, size))
    blocks[:, 1] += 2 * np.eye(size)
    padded = np.pad(x, ((1, 1), (0, 0)))
    r = sum(np.einsum("kij,kj->ki", blocks[:, d], padded[d : d + 9]) for d in range(3))
    factors = Dissection(Partition.even(world(), 9), blocks.astype(dtype).__getitem__, rounded)
    close(factors.solve(r), x, within)


@pytest.mark.parametrize(("middle", "sound"), [(4.0, True), (1e-3, False)])
def test_bands_that_need_pivoting_are_left_to_lapack(middle, sound, numpy_route):
    constant, pairs = np.array([1.0, middle, 1.0]).reshape(1, 3, 1), np.zeros(1, int)
    bands = ModeBands(pairs, pairs, constant, np.zeros(1), [], np.float32)
    assert bands.needs_no_pivoting(20) == sound


@pytest.mark.parametrize(("nx", "ny"), [(90, 7), (128, 8), (250, 11), (28, 17)])
def test_the_rough_time_step(nx, ny, numpy_route):
    equation = SWIFT_HOHENBERG.at({"mu": 0.06, "nu": 1.6, "beta": 0.0})
    axes = Axis(nx, nx / 2), Axis(ny, 4.4)
    exact, rough = (kind(equation, *axes).stepper(0.3) for kind in (Box, RoughBox))
    v = Box(equation, *axes).coefficients(np.random.default_rng(nx).normal(0, 0.5, (1, ny, nx)))
    assert type(rough) is not type(exact)
    close(rough(rough(v)), exact(exact(v)), 1e-5)


def test_only_a_polynomial_is_stepped_as_one(tmp_path, numpy_route):
    text = (PUBLISHED / "cubic_quintic.py").read_text()
    other = "\n\ndef nonlinear(fields, dx, dy, p):\n    (u,) = fields\n"
    (tmp_path / "a.py").write_text(f"{text}{other}    return [u**3 - u**5 / (1 + 1e-3 * u * u)]\n")
    for path, degree in (PUBLISHED / "cubic_quintic.py", 5), (tmp_path / "a.py", None):
        model, values = Choice(world(), path, {}).linear()
        found = RoughBox(model.at(values), Axis(20, 10), Axis(6, 4))._polynomial
        assert (None if found is None else len(found) - 1) == degree


@pytest.mark.parametrize("ranks", [1, 3])
def test_a_front_is_the_same_without_the_kernels(ranks):
    ours = result(f"{FRONT} {COARSE}", ranks=ranks)
    theirs = result(f"{FRONT} {COARSE}", ranks=ranks, env={"HEXHPC_KERNELS": "numpy"})
    assert (ours["kx"], ours["c"]) == pytest.approx((theirs["kx"], theirs["c"]), abs=1e-9)


def test_a_library_of_other_source_is_not_loaded_and_no_compiler_is_one_line(tmp_path):
    shutil.copytree(ROOT / "hexhpc" / "kernels", tmp_path / "hexhpc" / "kernels")
    (tmp_path / "hexhpc" / "__init__.py").touch()
    with (tmp_path / "hexhpc" / "kernels" / "source" / "fft.hpp").open("a") as source:
        source.write("// changed\n")
    done = execute(python("-m", "hexhpc.kernels"), cwd=tmp_path, env={"CXX": "no-such-compiler"})
    (message,) = done.stderr.splitlines()
    assert (done.returncode, "NumPy code is used: no-such-compiler" in message) == (2, True)


@pytest.mark.skipif(not shutil.which("c++"), reason="there is no compiler")
def test_a_library_is_rebuilt_if_it_does_not_load_or_the_compiler_is_another(tmp_path):
    shutil.copytree(ROOT / "hexhpc" / "kernels", tmp_path / "hexhpc" / "kernels")
    (tmp_path / "hexhpc" / "__init__.py").touch()
    # A quick stand-in for the compiler, which notes that it has run.
    (compiler := tmp_path / "cxx").write_text(
        '#!/usr/bin/env bash\necho >>runs\nc++ -shared -x c++ /dev/null -o "${@: -1}"\n'
    )
    compiler.chmod(0o755)

    def builds_made():
        (tmp_path / "runs").write_text("")
        done = execute(python("-m", "hexhpc.kernels"), cwd=tmp_path, env={"CXX": str(compiler)})
        assert (done.stdout, done.stderr) == (f"kernels: {BUILDS[0]}\n", "")
        return len((tmp_path / "runs").read_text())

    assert [builds_made(), builds_made()] == [len(library.builds()), 0]
    (tmp_path / "hexhpc" / "kernels" / "built" / library.path_of(BUILDS[0]).name).write_text("")
    assert builds_made() == 1


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_result_records_which_kernels_ran(ranks, tmp_path):
    for wanted in "numpy", library.loaded()[0]:
        path = tmp_path / f"{wanted}.h5"
        result("spreading --mu -0.25 --out", path, ranks=ranks, env={"HEXHPC_KERNELS": wanted})
        assert result("info", path)["provenance"]["kernels"] == wanted

"""A parameter may have the name of a result's key. Both are kept, and no number changes."""

import numpy as np
import pytest
from conftest import COARSE, result

import hexhpc

MODEL = """
from hexhpc.calculus import laplacian

components, control = ["u"], "mu"
parameters = {{"mu": 0.1, "{0}": 400.0}}

def rates(fields, p):
    (u,) = fields
    w = u + laplacian(u)
    return [-w - laplacian(w) - p.mu * u + p.{0} / 250 * u**2 - u**3]
"""
CASE = {"orientation": 10, "ky": 0.85}
GRID = {"nz": 60, "ny": 8, "nt": 10, "zmin": -25, "zmax": 15}
SLOW = "pattern along across mean wake width cut sigma real type direction parameters lingering"


def all_results(folder, name):
    (model := folder / "m.py").write_text(MODEL.format(name))
    front = hexhpc.front(model=model, **CASE, **GRID, out=folder / "front.h5")
    steps = {"time": 10, "dt": 0.5, "dx": 0.7, "ny": 8, "window": 80}
    along = {"vary": name, "to": 401, "out": folder / "branch"}
    found = {
        "front": hexhpc.load(folder / "front.h5"),
        "spectrum": hexhpc.spectrum(front, model=model, tau=0.3, count=1),
        "cell": hexhpc.cell(model=model),
        "strip": hexhpc.simulate_strip(model=model, **CASE, **steps),
    }
    facts = {kind: one.summary() for kind, one in found.items()}
    facts["branch"] = hexhpc.branch(model=model, start=front, **GRID, **along).points[0]
    hexhpc.sweep(model=model, **CASE, **GRID, over=f"{name}=400:400:1", out=folder / "sweep")
    facts["sweep"] = hexhpc.load(folder / "sweep").points[0]
    for kind in "branch", "sweep":
        hexhpc.plot(folder / kind, folder / f"{kind}.png")
    return facts, found["front"].u(np.linspace(-30, 5, 9), 0.3)


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return all_results(tmp_path_factory.mktemp("plain"), "plain")


@pytest.mark.parametrize(
    "name", ["tau", "regime", *(pytest.param(n, marks=pytest.mark.slow) for n in SLOW.split())]
)
def test_a_parameter_and_a_key_of_the_same_name_are_both_kept(name, plain, tmp_path):
    facts, u = all_results(tmp_path, name)
    assert u == pytest.approx(plain[1], abs=1e-12)
    for kind, wanted in plain[0].items():
        found = facts[kind]
        assert found["parameters"] == {"mu": 0.1, name: 400}
        assert found.get(f"parameter_{name}", found.get(name)) == 400
        for key in wanted.keys() - {"plain", "parameters", "newton_seconds"}:
            assert found[key] == wanted[key], (kind, key)


def test_on_two_ranks_too(tmp_path):
    (tmp_path / "m.py").write_text(MODEL.format("regime"))
    found = result(f"front --model m.py --orientation 10 {COARSE}", ranks=2, cwd=tmp_path)
    assert (found["regime"], found["parameters"]["regime"]) == ("bistable", 400)


def test_a_parameter_k_keeps_its_key_beside_the_size_of_the_waves(tmp_path):
    (tmp_path / "m.py").write_text(MODEL.format("k"))
    front = hexhpc.front(model=tmp_path / "m.py", angle=10, k=0.98, tol=1e-2)
    assert (front.k, front.summary()["wavenumber"]) == (400, pytest.approx(0.98))


def test_the_built_in_equation_and_its_copy_in_a_file_give_the_same(tmp_path):
    (tmp_path / "m.py").write_text("from hexhpc.models.swift_hohenberg import *")
    built_in, copy = (
        hexhpc.front(model=model, orientation=10, mu=0.1, nu=1.6).summary()
        for model in (None, tmp_path / "m.py")
    )
    assert built_in.keys() == copy.keys()
    for key in built_in.keys() - {"newton_seconds"}:
        assert copy[key] == pytest.approx(built_in[key]), key

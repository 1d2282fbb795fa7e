"""Equations as people type them in a notebook."""

import re
from itertools import pairwise

import numpy as np
import pytest
from conftest import DATA, script, suggested
from notebook_models import SPEED, swift_hohenberg
from scipy.io import loadmat

import hexhpc
from hexhpc.calculus import div, dot, grad, laplacian
from hexhpc.models.equation import ScaledModel
from hexhpc.models.source.complex_components import with_real_components
from hexhpc.models.source.model import definition_of
from hexhpc.models.units import DIMENSIONS, Units
from hexhpc.results.keys import RESERVED

FRONT = {"orientation": 10, "ky": 0.85, "tol": 1e-3}


def test_a_model_of_a_script_is_saved_loaded_and_continued_on_two_ranks(tmp_path):
    text = """
        import hexhpc
        from hexhpc.calculus import laplacian

        def rates(fields, p):
            (u,) = fields
            w = u + laplacian(u)
            return [-w - laplacian(w) - p.mu * u + p.nu * u**2 - u**3]

        model = hexhpc.Model(rates, components=["u"], parameters={"mu": 0.1, "nu": 1.6})
        hexhpc.front(model=model, orientation=10, ky=0.85, tol=1e-3).save("front.h5")
        for front in hexhpc.follow("mu", 0.12, start=hexhpc.load("front.h5"), model=model):
            if front.mu > 0.1:
                break
        front.save("next.h5")
    """
    script(text, ranks=2, cwd=tmp_path)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["front.h5", "next.h5"]
    first, second = (hexhpc.load(tmp_path / name) for name in ("front.h5", "next.h5"))
    assert first.c == pytest.approx(SPEED, abs=first.error["c"] + 1e-6)
    own = hexhpc.front(mu=second.mu, nu=1.6, **FRONT)
    assert second.c == pytest.approx(own.c, abs=second.error["c"] + own.error["c"])
    with pytest.raises(hexhpc.InputError, match=r"hexhpc\.Model 'model'.*give that model again"):
        hexhpc.spectrum(first)


def test_a_model_sees_the_variables_of_the_moment():
    rate = 1.0

    def rates(fields, p):
        return [rate * swift_hohenberg().rates(fields, p)[0]]

    model = hexhpc.Model(rates, parameters={"mu": 0.1, "nu": 1.6})
    slow = hexhpc.front(model=model, **FRONT)
    rate = 2.0
    assert hexhpc.front(model=model, **FRONT).c == pytest.approx(2 * slow.c, abs=2e-3)
    assert "def rates" in slow.equation["source"]
    assert "rate = 2.0" not in slow.equation["source"]


@pytest.mark.parametrize(
    "names",
    [
        ("μ", "ν"),
        ("c", "kx"),
        pytest.param(("lambda", "ky"), marks=pytest.mark.slow),
        pytest.param(("µ", "D₁"), marks=pytest.mark.slow),
        pytest.param(("error", "time"), marks=pytest.mark.slow),
    ],
)
def test_a_parameter_may_have_any_name(names, tmp_path):
    model, (damping, quadratic) = swift_hohenberg(*names), names
    front = hexhpc.front(model=model, **FRONT, out=tmp_path / "front.h5")
    assert front.c == pytest.approx(SPEED, abs=front.error["c"] + 1e-6)
    assert (front.ky, front.parameters) == (0.85, {damping: 0.1, quadratic: 1.6})
    start = {"model": model, "start": tmp_path / "front.h5", "tol": 1e-3}
    branch = hexhpc.branch(**start, vary=damping, to=0.105, out=tmp_path / "run")
    last, own = branch.points[-1], hexhpc.front(mu=0.105, nu=1.6, **FRONT)
    assert last["parameters"][damping] == last[branch.vary] == 0.105
    assert last["c"] == pytest.approx(own.c, abs=last["error_c"] + own.error["c"])
    assert hexhpc.branch(**start, vary=damping, to=0.105, out=tmp_path / "run") == branch
    assert branch.to_xarray().c.sel({branch.vary: 0.105}) == last["c"]
    hexhpc.export(front, tmp_path / "front.mat")
    stored = loadmat(tmp_path / "front.mat", simplify_cells=True)
    assert (stored["c"], list(stored["parameters"].values())) == (front.c, [0.1, 1.6])
    assert all(name.isascii() for name in stored)


def test_no_parameter_takes_the_unit_of_a_number_of_the_front():
    assert DIMENSIONS.keys() - RESERVED == {"sigma", "tau", "real", "imag", "width", "cut"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("names", "kind"),
    [
        (("speed", "width"), {"speed": 0.3, "width": 1.0, "orientation": 10}),
        (("angle", "along1"), {"angle": 10}),
    ],
)
def test_a_parameter_may_be_named_as_a_number_of_one_kind_of_front(names, kind):
    model, quenched = swift_hohenberg(*names), "speed" in kind
    front = hexhpc.front(model=model, **kind, quench={names[0]: 0.6} if quenched else None)
    own = hexhpc.front(mu=0.1, nu=1.6, **kind, quench={"mu": 0.6} if quenched else None)
    assert [*front.across, front.c] == pytest.approx([*own.across, own.c], abs=3e-5)
    assert front.parameters == dict(zip(names, (0.1, 1.6), strict=True))
    branch = hexhpc.branch(model=model, start=front, vary=names[0], to=0.102)
    assert branch.front(-1).parameters[names[0]] == 0.102


@pytest.mark.slow
def test_the_other_commands_take_such_parameters():
    model, plain = swift_hohenberg("c", "kx"), {"mu": 0.1, "nu": 1.6}
    cell = hexhpc.cell(model=model, kx=0.5, ky=0.866)
    assert (cell.kx, cell.parameters) == (0.5, {"c": 0.1, "kx": 1.6})
    assert cell.u(1, 2) == pytest.approx(hexhpc.cell(**plain, kx=0.5, ky=0.866).u(1, 2))
    assert hexhpc.bloch(model=model, start=cell, sigma=0.1).eigenvalues[0]["real"] < 0
    sweep = hexhpc.sweep(model=model, over={"c": (0.1, 0.11, 2)}, **FRONT).to_xarray()
    assert sweep.c.sel(parameter_c=0.1) == pytest.approx(SPEED, abs=1e-3)
    strip = hexhpc.simulate_strip(model=model, orientation=10, ky=0.85)
    assert strip.c == pytest.approx(SPEED, abs=strip.error["c"] + 1e-6)
    assert hexhpc.spreading(model=model, parameters={"c": -0.25}).c == pytest.approx(2.10155, 1e-5)
    front = hexhpc.front(model=model, **FRONT)
    assert hexhpc.spectrum(front, model=model, tau=0).c == front.c
    survey = hexhpc.survey(model=model)
    assert survey.parameters == {"kx": 1.6}
    assert eval(survey.commands[-1], {"hexhpc": hexhpc, "model": model}).parameters["kx"] == 1.6


def rates_of(rates, **more):
    """Numbers that tell the equation from others."""
    definition = with_real_components(definition_of(hexhpc.Model(rates, **more)), {})
    equation = ScaledModel(definition, Units((1.0,) * len(definition.components))).at({})
    return definition.components, np.concatenate([part.ravel() for part in equation.samples()])


def size(u, v):
    return u * u + v * v


#: A term in A = u + i v, and its real and imaginary parts.
COMPLEX_TERMS = {
    "Kerr": (lambda A: 1j * np.abs(A) ** 2 * A, lambda u, v: (-size(u, v) * v, size(u, v) * u)),
    "conjugate": (lambda A: 2j * np.conj(A) ** 2, lambda u, v: (4 * u * v, 2 * (u * u - v * v))),
    "parts": (lambda A: np.real(A) ** 3 + 1j * A.imag**2, lambda u, v: (u**3, v**2)),
    "product": (lambda A: 1j * (abs(A) * abs(A)), lambda u, v: (0, size(u, v))),
    "gradient": (
        lambda A: 1j * np.abs(grad(A)) ** 2,
        lambda u, v: (0, dot(grad(u), grad(u)) + dot(grad(v), grad(v))),
    ),
    "flux": (
        lambda A: 1j * div(A * grad(A)),
        lambda u, v: (-div(u * grad(v) + v * grad(u)), div(u * grad(u) - v * grad(v))),
    ),
    "quotient": (
        lambda A: A / (100 + 1j * A),
        lambda u, v: (100 * u / size(100 - v, u), (100 * v - size(u, v)) / size(100 - v, u)),
    ),
    "exponential": (
        lambda A: np.exp(0.1j * A) - 1,
        lambda u, v: (np.exp(-v / 10) * np.cos(u / 10) - 1, np.exp(-v / 10) * np.sin(u / 10)),
    ),
}


@pytest.mark.parametrize("name", COMPLEX_TERMS)
def test_a_complex_term_is_its_two_parts(name):
    term, parts = COMPLEX_TERMS[name]

    def in_parts(fields, p):
        return [laplacian(w) - w + part for w, part in zip(fields, parts(*fields), strict=True)]

    names, found = rates_of(lambda f, p: [laplacian(f[0]) - f[0] + term(f[0])], components=["A"])
    assert names == ("Re A", "Im A")
    assert found == pytest.approx(rates_of(in_parts, components=["u", "v"])[1], abs=1e-10)


def test_a_field_is_complex_if_it_is_declared_so_or_a_complex_one_drives_it():
    def rates(fields, p):
        a, b, c = fields
        return [b - a, 0j * b - b, np.abs(a) ** 2 - c]

    assert rates_of(rates, components=[*"abc"])[0] == ("Re a", "Im a", "Re b", "Im b", "c")
    assert rates_of(lambda f, p: [-f[0]], components={"A": complex})[0] == ("Re A", "Im A")


def test_the_root_of_a_negative_parameter_does_not_make_a_field_complex():
    model = hexhpc.Model(lambda f, p: [p.a**0.5 * f[0] + laplacian(f[0])], parameters={"a": -1})
    with pytest.raises(hexhpc.InputError, match="is complex, and belongs to a real field"):
        hexhpc.front(model=model, orientation=10)


def test_the_complex_cavity_is_the_real_one():
    real = hexhpc.cell(model=DATA / "cavity.py")

    def pump(p):
        return np.sqrt(p.I) * (1 + 1j * (p.theta - p.I))

    def rates(fields, p):
        (E,) = fields
        return [pump(p) - (1 + 1j * p.theta) * E + 1j * np.abs(E) ** 2 * E + 1j * laplacian(E)]

    def flat(p):
        return [pump(p) / (1 + 1j * (p.theta - p.I))]

    model = hexhpc.Model(rates, components=["E"], parameters=real.parameters, flat=flat)
    found, expected = hexhpc.cell(model=model), real.u(1, 2, 0) + 1j * real.u(1, 2, 1)
    assert found.u(1, 2, "E") == pytest.approx(expected, abs=1e-7)
    assert found.u(1, 2, "Im E") == pytest.approx(expected.imag, abs=1e-7)


@pytest.mark.parametrize(
    ("rates", "cause"),
    [
        (
            lambda f, p: [f[0] ^ 2],
            r"`f\[0\] \^ 2` uses \^, which in Python is not a power: write \*\*",
        ),
        (lambda f, p: [f[0] * (p.a ^ 2)], r"not a power: write \*\*"),
        (lambda f, p: [laplacian(f)], r"unpack it, as in \(u,\) = fields"),
        (lambda f, p: [1j * f[0] * np.abs(f[0])], "kink"),
        (lambda f, p: [np.abs(f[0]) ** 3], "kink"),
        (lambda f, p: [np.tanh(1j * f[0])], "applies tanh to a complex field"),
        (lambda f, p: [p.b * f[0]], "no parameter 'b'; the model has a"),
    ],
)
def test_a_slip_is_named(rates, cause):
    with pytest.raises(hexhpc.InputError, match=cause):
        hexhpc.front(model=hexhpc.Model(rates, parameters={"a": 1.0}), orientation=10)


@pytest.mark.parametrize(
    ("parts", "cause"),
    [
        ({"components": "uv"}, "list of different names"),
        ({"parameters": {"a b": 1}}, "needs a name"),
        ({"parameters": {"µ": 1, "μ": 2}}, "the same parameter"),
        ({"parameters": {"a": 1}, "control": "b"}, "unknown parameter 'b'"),
    ],
)
def test_a_faulty_model_is_refused_where_it_is_made(parts, cause):
    with pytest.raises(hexhpc.InputError, match=cause):
        hexhpc.Model(lambda fields, p: fields, **parts)


@pytest.mark.slow
def test_twelve_components_give_the_front_of_the_one_that_leads():
    def rates(fields, p):
        pairs = pairwise(fields)
        followers = [laplacian(after) + before - after for before, after in pairs]
        return swift_hohenberg().rates(fields[:1], p) + followers

    names = [f"u{k}" for k in range(12)]
    model = hexhpc.Model(rates, components=names, parameters={"mu": 0.1, "nu": 1.6})
    front = hexhpc.front(model=model, **FRONT)
    assert front.c == pytest.approx(SPEED, abs=front.error["c"] + 1e-6)


@pytest.mark.slow
def test_a_refusal_suggests_a_call_that_works():
    model = swift_hohenberg()
    with pytest.raises(hexhpc.NoSolutionError) as refused:
        hexhpc.front(model=model, parameters={"mu": 0.36}, orientation=10, ky=0.85)
    assert not suggested(refused.value)
    calls = re.findall(r"\n  (hexhpc\.front.*)", str(refused.value))
    assert calls
    assert all(eval(call, {"hexhpc": hexhpc, "model": model}).error["c"] for call in calls)

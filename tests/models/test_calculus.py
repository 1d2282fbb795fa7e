"""Equations that are written with `rates`: what is found from the trace, and what is refused."""

import re

import numpy as np
import pytest
from conftest import PUBLISHED, ROOT, refusal
from expressions import direct_rates, model_of, random_source

import hexhpc
from hexhpc.models.dispersion import Dispersion, sidebands
from hexhpc.models.units import Units
from hexhpc.simulation.stepping.axis import Axis
from hexhpc.simulation.stepping.box import Box

MODELS = ROOT / "drivers" / "models"
SEEDS = range(24)
HEAD = """import math, numpy as np
from hexhpc.calculus import convolve, div, dot, grad, laplacian
components = {}
parameters = dict(mu=0.1)
def rates(fields, p):
    u, v = fields[0], fields[-1]
    w = u + laplacian(u)
    usual = -w - laplacian(w) - p.mu * u + 1.6 * u**2 - u**3
"""


def equation_of(*rates, flat=None):
    source = HEAD.format(["u", "v"][: len(rates)]) + f"    return [{', '.join(rates)}]\n"
    return model_of(source + f"def flat(p): return {flat}" * bool(flat)).at({"mu": 0.1})


def smooth(rng, box, count, size=0.05):
    """Coefficients of a few long waves."""
    low = np.add.outer(box.y.wavenumbers**2, box.x.wavenumbers**2) < 1.5
    return size * rng.normal(size=(count, *low.shape)) * low * np.sqrt(low.size / low.sum())


def rates_in(box, v):
    return np.einsum("yxij,jyx->iyx", box.symbol, v) + box.nonlinear(v)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_random_equation_has_its_own_rates_in_any_units_and_boxes(seed):
    source, rng = random_source(seed), np.random.default_rng(seed)
    units = Units(tuple(rng.uniform(0.5, 2, 1 + seed % 2)), *rng.uniform(0.7, 1.3, 2))
    equation, even = model_of(source, units).at({"a": 0.7}), seed % 4 < 2
    # One axis has its transforms as matrices, and one has fast ones.
    x, y = (
        Axis(n, s * (2 - even), even) for n, s in ((70, 7.0), (48, 5.0))[:: (-1) ** (seed // 4)]
    )
    box, sizes = Box(equation, x, y), np.array(units.sizes)[:, None, None]
    v = smooth(rng, box, len(sizes))
    u = equation.flat[:, None, None] + sizes * box.values(v)
    whole = np.pad(u, [(0, 0), (0, y.size * even), (0, x.size * even)], "symmetric")
    sides = np.array([y.length, x.length]) * (1 + even) / units.wavenumber
    expected = direct_rates(source, whole, sides)[:, : y.size, : x.size]
    found = units.rate * sizes * box.values(rates_in(box, v))
    assert found == pytest.approx(expected, abs=1e-6)
    assert np.abs(box.nonlinear(v)).max() > 1e-3


@pytest.mark.parametrize("seed", SEEDS)
def test_the_jacobian_of_a_random_equation_against_differences(seed):
    equation, rng = model_of(random_source(seed)).at({"a": 0.7}), np.random.default_rng(seed)
    box = Box(equation, Axis(16, 9.0), Axis(12, 11.0, False))
    u, v = (smooth(rng, box, equation.components, 0.2) for _ in "uv")
    slopes = equation.terms.slopes(box.domain, u)
    exact = equation.terms.add_linearised(0 * v, box.domain, slopes, v)
    ahead, behind = (box.nonlinear(u + h * v) for h in (1e-5, -1e-5))
    assert exact == pytest.approx((ahead - behind) / 2e-5, abs=1e-7 * np.abs(exact).max())


@pytest.mark.parametrize("seed", SEEDS)
def test_the_linear_part_of_a_random_equation_is_the_dispersion_of_small_waves(seed):
    source = random_source(seed)
    equation, kx, ky = (
        model_of(source).at({"a": 0.7}),
        *np.random.default_rng(seed).uniform(0.2, 1.5, 2),
    )
    angle = np.arange(8) * np.pi / 4
    wave, flat = np.cos(angle + angle[:, None]), equation.flat[:, None, None]
    for j, mix in enumerate(np.eye(equation.components)[..., None, None]):
        ahead, behind = (
            direct_rates(source, flat + h * mix * wave, 2 * np.pi / np.array([ky, kx]))
            for h in (1e-5, -1e-5)
        )
        growth = ((ahead - behind) * wave).mean(axis=(1, 2)) / 1e-5
        assert equation.symbol(kx, ky)[:, j] == pytest.approx(growth, abs=1e-6)


@pytest.mark.parametrize("seed", SEEDS[:8])
def test_small_waves_on_stripes_of_a_random_equation(seed):
    source, rng = random_source(seed), np.random.default_rng(seed)
    equation, j = model_of(source).at({"a": 0.7}), sidebands(12)
    cosines = np.pad(0.1 * rng.normal(size=(equation.components, 2)), [(0, 0), (0, 10)])
    # Stripes of wavenumber 0.9 in x, and the wave (0.3, 0.7): three periods of one hold the other.
    x, y = np.arange(72) * 2 * np.pi / 0.3 / 72, np.arange(8)[:, None] * 2 * np.pi / 0.7 / 8
    stripes = (cosines[:, :2] @ [0 * x + 1, np.cos(0.9 * x)] + equation.flat[:, None])[:, None]
    wave = np.eye(len(stripes))[0][:, None, None] * np.cos(0.3 * x + 0.7 * y)
    sides = 2 * np.pi / np.array([0.7, 0.3])
    ahead, behind = (direct_rates(source, stripes + h * wave, sides) for h in (1e-5, -1e-5))
    expected = np.fft.fft2(ahead - behind, norm="forward")[:, 1, 1 + 3 * j[9:15]].T / 1e-5
    matrix = Dispersion.of_one_wave(equation, cosines, (0.9, 0.0), 0.7).matrix(np.array(0.3j))
    assert matrix.reshape(len(j), -1, len(j), len(stripes))[9:15, :, 12, 0] == pytest.approx(
        expected, abs=1e-6
    )


@pytest.mark.parametrize(
    ("rates", "by_hand"),
    [
        (["usual"], 2),
        (["usual + u * laplacian(u)"], 3),
        (["usual + w**2 + np.sin(2 * w)"], 3),
        (["laplacian(usual) + 2 * laplacian(np.sin(u))"], 2),
        (["usual + 0 * dot(grad(u), grad(u))"], 2),
        (["usual - u * convolve(u * u, np.cos)"], 4),
        (["-u + convolve(np.tanh(u), np.cos) - 2 * convolve(np.tanh(u), np.sinc)"], 2),
        (["laplacian(u) + u * u * v", "laplacian(v) - 3 * u * u * v"], 3),
        (["laplacian(u) - div(u * grad(v)) + div(u**2 * grad(v)) - u**2", "w - v"], 6),
    ],
)
def test_no_more_transforms_than_by_hand(rates, by_hand):
    assert equation_of(*rates).terms.transforms == by_hand


@pytest.mark.parametrize(
    ("written", "plain"),
    [
        ("np.polyval([2, -1, 0], u) + np.zeros_like(u)", "2 * u**2 - u"),
        ("u**2 * np.ones_like(u) * np.full_like(u, 3)", "3 * u**2"),
        ("u * np.exp(np.array([u, 2 * u])).sum()", "u * (np.exp(u) + np.exp(2 * u))"),
        ("np.arctan2(u, 2 + u)", "np.arctan(u / (2 + u))"),
        ("convolve(u**2, lambda k: math.cos(k) if k else 1)", "convolve(u**2, np.cos)"),
        (
            "sum(convolve(u**s, lambda k: np.cos(k / s)) for s in (1, 2, 3))",
            "convolve(u, np.cos) + convolve(u**2, lambda k: np.cos(k / 2))"
            " + convolve(u**3, lambda k: np.cos(k / 3))",
        ),
        (
            "(s := 2) * convolve(u, K := lambda k: np.cos(k / s))"
            " + (s := 3) * convolve(u**2, lambda k: K(k)) + (s := 1) * convolve(u**3, K)",
            "2 * convolve(u, lambda k: np.cos(k / 2))"
            " + 3 * convolve(u**2, lambda k: np.cos(k / 3)) + convolve(u**3, np.cos)",
        ),
        ("u**2 * convolve(3, lambda k: np.sin(k) / k)", "3 * u**2"),
    ],
)
def test_two_ways_to_write_a_term_are_one_equation(written, plain):
    axes = Axis(16, 9.0), Axis(12, 11.0)
    one, other = (Box(equation_of(f"usual + {term}"), *axes) for term in (written, plain))
    v = smooth(np.random.default_rng(0), one, 1, 0.2)
    assert rates_in(one, v) == pytest.approx(rates_in(other, v), abs=1e-12)


@pytest.mark.parametrize(
    ("rates", "laws"),
    [
        (["usual"], []),
        (["laplacian(-usual)"], [[1]]),
        (["usual + u * (1 + p.mu)"], []),
        (["laplacian(u) + dot(grad(u), grad(u))"], []),
        (["laplacian(u) + u * laplacian(u) + dot(grad(u), grad(u))"], [[1]]),
        (["laplacian(u) + u**2 * laplacian(u) + 2 * u * dot(grad(u), grad(u))"], [[1]]),
        (["np.exp(u) * (laplacian(u) + dot(grad(u), grad(u)))"], [[1]]),
        (["laplacian(u) + dot(grad(u), grad(u)) * laplacian(u)"], []),  # a divergence on a line
        (["laplacian(u) + u**4"], []),
        (["convolve(u + u**2, lambda k: np.exp(-k * k)) - u - u**2"], [[1]]),
        (["laplacian(u) - div(u * grad(v))", "laplacian(v) + u - v"], [[1, 0]]),
        (["laplacian(u) + u * u * v - u", "laplacian(v) + 2 * u - 2 * v * u**2"], [[2, 1]]),
        (["laplacian(u + v**3)", "laplacian(v) + div(u * grad(v))"], [[1, 0], [0, 1]]),
    ],
)
def test_conservation_laws_are_found_however_they_are_written(rates, laws):
    found, laws = equation_of(*rates).conserved, np.reshape(laws, (-1, len(rates)))
    assert found @ found.T == pytest.approx(np.linalg.pinv(laws) @ laws, abs=1e-12)


def test_a_rough_flat_state_is_polished_and_keeps_what_is_conserved():
    reaction = equation_of(
        "laplacian(u) + 2 - u * v", "laplacian(v) + u - np.exp(v)", flat=[5, 0.3]
    )
    u, v = reaction.flat
    assert (u * v, u) == pytest.approx((2, np.exp(v)), rel=1e-14)
    exchange = equation_of("laplacian(u) + v - u**2", "laplacian(v) - v + u**2", flat=[4, 2])
    assert exchange.flat == pytest.approx([2, 4], rel=1e-14)


@pytest.mark.parametrize("guess", [0, 0.02])
def test_a_flat_state_of_zero_is_found_through_the_rounding_of_terms_that_cancel(guess):
    for h in np.linspace(0.1, 2, 20).tolist():
        firing = f"3 * np.tanh(u + {h}) - 3 * np.sinh({h}) / np.cosh({h})"
        assert abs(equation_of(f"laplacian(u) - 3.1 * u + {firing}", flat=[guess]).flat) < 1e-13


def test_the_result_says_what_the_flat_state_became(tmp_path):
    exact = (MODELS / "brusselator.py").read_text()
    (tmp_path / "m.py").write_text(exact.replace("[p.a, p.b / p.a]", "[2, 1]"))
    grid = {"nz": 70, "ny": 8, "nt": 10, "zmin": -80, "zmax": 60, "orientation": 10}
    rough, front = (
        hexhpc.front(model=m, **grid) for m in (tmp_path / "m.py", MODELS / "brusselator.py")
    )
    assert rough.summary()["flat"] == pytest.approx([3, 2 / 3], rel=1e-14)
    assert rough.c == pytest.approx(front.c, abs=1e-8)


@pytest.mark.parametrize("beta", [0.0, -0.3])
def test_swift_hohenberg_with_rates_is_the_built_in_one(beta):
    case = {"orientation": 11, "mu": 0.13, "nu": 1.7, "beta": beta, "ky": 0.48}
    own, usual = hexhpc.front(**case, model=PUBLISHED / "swift_hohenberg.py"), hexhpc.front(**case)
    assert (own.kx, own.c) == pytest.approx((usual.kx, usual.c), abs=1e-9)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("t = grad(u).x ** 2", r"`grad\(u\).x` is no part of a vector"),
        ("t = u * u[0]", "singles out some points"),
        ("t = u * u.mean()", "uses mean"),
        (
            "t = convolve(u, lambda k: 1 / (1 + 1j * k))",
            "`convolve.*` has a kernel that is not real",
        ),
        ("t = u * np.linspace(0, 1, 5)", "has to be the same everywhere"),
        ("t = 1.5 * grad(grad(laplacian(u))[1])[1]", "`grad.*` makes the equation ill-posed"),
        ("t = -laplacian(laplacian(w))", r"`laplacian\(laplacian\(w\)\)` .* ill-posed"),
        ("t = laplacian(laplacian(laplacian(u**3)))", r"`laplacian\(lap.* ill-posed"),
        ("t = laplacian(laplacian(laplacian(laplacian(laplacian(w)))))", "may reach Δ.5"),
        ("t = np.where(u > 0, u**2, 0)", "`u > 0` branches on a field's value"),
        ("t = u**2 if u else 0", "branches on a field's value"),
        ("t = max(u, 0)", r"`max\(u, 0\)` branches"),
        ("t = np.clip(u, -1, 1)", "branches"),
        ("t = abs(u)", r"`abs\(u\)` branches"),
        ("t = np.maximum(u - 0.5, 0)", "branches"),
        ("t = u + grad(u)", r"`u \+ grad\(u\)` mixes vectors and scalars"),
        ("t = grad(u) ** 2", "mixes vectors and scalars"),
        ("t = grad(u) * grad(u)", "mixes vectors and scalars"),
        ("t = div(u)", r"`div\(u\)` mixes vectors and scalars"),
        ("t = dot(u, grad(u))", "mixes vectors and scalars"),
        ("t = div(grad(grad(u)))", r"`grad\(grad\(u\)\)` mixes"),
        ("return [u * grad(u)]", r"`u \* grad\(u\)` mixes vectors and scalars"),
        ("return [usual, usual]", "wrong shape"),
        ("t = np.sqrt(dot(grad(u), grad(u)))", "not finite at the flat state"),
        ("t = np.sin(1j * u)", "applies sin to a complex field"),
        ("t = float(u)", "takes a field for a number"),
        ("t = np.roll(u, 1)", "uses roll"),
        ("t = p.nu * u", "no parameter 'nu'"),
        ("t = convolve(u, 3)", "needs a function"),
        ("t = convolve(u, lambda kx, ky: kx)", "a kernel that is not real"),
        ("t = u * convolve(u * u, lambda k: np.exp(-((20 * k) ** 2)))", "20 wavelengths"),
        ("t = u * convolve(u * u, lambda k: np.exp(-k))", "reaches too far"),
        ("t = u * convolve(u * u, lambda k: k**2)", "grows with k"),
        ("t = u * convolve(u * u, lambda k: 1 / k**2)", "kernel"),
        ("t = u * convolve(u * u, lambda k: (1 - np.exp(-k * k)) / k**2)", "jumps at k = 0"),
        ("s = [1]; t = convolve(u, lambda k: np.cos(s[0] * k)); s[0] = 2", "is changed later"),
        ("t = 0.2 * convolve(u, lambda k: np.exp(-abs(k) ** 2 / 9))", "not analytic"),
        ("t = 0.2 * convolve(u, lambda k: math.exp(-k * k / 9))", "not analytic"),
    ],
)
def test_what_cannot_be_served_is_named_with_its_line(line, words, tmp_path):
    last = "" if line.startswith("return") else "    return [usual + t]\n"
    (tmp_path / "m.py").write_text(f"{HEAD.format(['u'])}    {line}\n{last}")
    with pytest.raises(hexhpc.InputError, match=f"line 9: .*{words}") as caught:
        hexhpc.front(model=tmp_path / "m.py", orientation=10)
    assert "\n" not in str(caught.value)


def test_such_a_line_comes_once_from_several_ranks_and_any_encoding(tmp_path):
    text = f"# Δ\n{HEAD.format(['u'])}    return [usual + len('Δ²') * div(u)]\n"
    (tmp_path / "m.py").write_bytes(text.replace("\n", "\r\n").encode("utf-8-sig"))
    told = refusal("front --orientation 10 --model", tmp_path / "m.py", ranks=3)
    assert re.search(r"line 10: `div\(u\)` mixes", told)

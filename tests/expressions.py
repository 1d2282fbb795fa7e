"""Random equations, and a second way to evaluate them that shares no code with the package."""

import numpy as np

from hexhpc.models.equation import ScaledModel
from hexhpc.models.source.definition import define
from hexhpc.models.units import Units

_FILE = """
import numpy as np
from hexhpc.calculus import *
components = {names}
parameters = {{"a": 0.7}}
def flat(p):
    return {flat}
def terms(fields, p):
    {unpacked}, = fields
    return [{terms}]
def rates(fields, p):
    rest = terms([0 * field + value for field, value in zip(fields, flat(p))], p)
    stiff = [-laplacian(laplacian(laplacian(laplacian(field)))) for field in fields]
    return [term - at_rest + 1e-4 * s for term, at_rest, s in zip(terms(fields, p), rest, stiff)]
"""


def _scalar(rng, names, depth):
    if depth == 0:
        return str(rng.choice(names))

    def a():
        return _scalar(rng, names, rng.integers(max(depth - 2, 0), depth))

    def v():
        return _vector(rng, names, depth - 1)

    width, factor = rng.uniform(0.3, 0.8), rng.uniform(-1, 1)
    return rng.choice(
        [
            lambda: f"({a()} + {factor:.2f} * {a()})",
            lambda: f"({a()} * {a()})",
            lambda: f"({a()} * {a()} - p.a)",
            lambda: f"{a()} ** {rng.integers(2, 4)}",
            lambda: f"np.{rng.choice(['tanh', 'sin', 'cos'])}({a()})",
            lambda: f"({a()} / (3 + {a()} ** 2))",
            lambda: f"(0.2 * laplacian({a()}))",
            lambda: f"(0.3 * div({v()}))",
            lambda: f"dot({v()}, {v()})",
            lambda: f"convolve({a()}, lambda k: np.exp(-({width:.2f} * k) ** 2))",
        ]
    )()


def _vector(rng, names, depth):
    inner = _scalar(rng, names, rng.integers(depth + 1))
    if depth == 0 or rng.random() < 0.2:
        return f"grad({inner})"
    if rng.random() < 0.3:
        return f"(grad({inner}) - {_vector(rng, names, depth - 1)})"
    return f"({_scalar(rng, names, depth - 1)} * {_vector(rng, names, depth - 1)})"


def random_source(seed):
    """One or two components, with a flat state that is at rest and not zero."""
    rng = np.random.default_rng(seed)
    names = ["u", "v"][: 1 + seed % 2]
    terms = [
        " + ".join([f"{name} ** 2", *(_scalar(rng, names, 3) for _ in "ab")]) for name in names
    ]
    flat = rng.uniform(0.2, 0.9, len(names)).round(2).tolist()
    unpacked, terms = ", ".join(names), ", ".join(terms)
    return _FILE.format(names=names, flat=flat, unpacked=unpacked, terms=terms)


def model_of(source, units=None):
    definition = define(source, "random.py", {})
    return ScaledModel(definition, units or Units((1.0,) * len(definition.components)))


def direct_rates(source, u, lengths):
    """The file's `rates`, run on arrays (component, y, x) in a periodic box with these sides."""
    ky, kx = (
        2 * np.pi * np.fft.fftfreq(n, s / n) for n, s in zip(u.shape[1:], lengths, strict=True)
    )
    k = np.array(np.meshgrid(kx, ky))

    def times(symbol, field):
        return np.fft.ifft2(symbol * np.fft.fft2(field)).real

    names = {
        "laplacian": lambda f: times(-(k**2).sum(axis=0), f),
        "grad": lambda f: times(1j * k, f),
        "div": lambda v: times(1j * k, v).sum(axis=0),
        "dot": lambda a, b: (a * b).sum(axis=0),
        "convolve": lambda f, kernel: times(kernel(np.hypot(*k)), f),
    }
    exec(source.replace("from hexhpc.calculus import *", ""), names)
    return np.array(names["rates"](list(u), type("p", (), names["parameters"])))

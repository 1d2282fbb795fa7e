"""Locating the crossings of Floquet exponents, and following the branches that leave them."""

import shutil
from types import SimpleNamespace

import numpy as np
import pytest
from conftest import DATA, result
from wide_strip import stepped

import hexhpc
from hexhpc.api.arguments.modelling import Choice
from hexhpc.parallel.petsc import world
from hexhpc.simulation.stepping.axis import Axis
from hexhpc.simulation.stepping.box import Box
from hexhpc.studies.branches.crossings import Exponents, Step

SAVED = DATA / "v2" / "bifurcation.h5"
CASE = {"orientation": 10, "mu": 0.0205, "nu": 0.9, "ky": 0.76, "vary": "mu"}


class MadeUp(Step):
    """A step of length one, along which the exponents are given functions."""

    def __init__(self, exponents):
        self._known, self._function = {}, exponents

    def _exponents(self, kind, place, count=0):
        values = sorted(self._function(place), key=lambda value: -value.real)
        return Exponents(values, ["torus" if v.imag else "pitchfork" for v in values], 1e-6)

    def _described(self, kind, k, root, slope):
        return self._exponents(kind, root).types[k]


def pair(real):
    return [real + 0.05j, real - 0.05j]


@pytest.mark.parametrize(
    ("exponents", "wanted"),
    [
        (lambda s: [s - 0.3, s * s - 0.49, -1], {0.3: "pitchfork", 0.7: "pitchfork"}),
        (lambda s: [0.4 - s, *pair(s - 0.8)], {0.4: "pitchfork", 0.8: "torus"}),
        (
            lambda s: [0.3 - s, 0.6 - s, *pair(s - 0.9)],
            {0.3: "pitchfork", 0.6: "pitchfork", 0.9: "torus"},
        ),
        (lambda s: [0.5 + np.emath.sqrt(0.45 - s) * k / 2 for k in (1, -1)], {}),
        (lambda s: [1.0] * (s > 0.5) + [-1.0], {}),
    ],
    ids=["two real", "out and in", "as many out as in", "a collision", "through the strip's edge"],
)
def test_every_crossing_within_a_step_is_found(exponents, wanted):
    kind = SimpleNamespace(name="a class", shifts_x=False)
    found = sorted(MadeUp(exponents)._in_class(kind, 0.0, 1.0))
    assert [place for place, _ in found] == pytest.approx(list(wanted), abs=2e-4)
    assert [name for _, name in found] == list(wanted.values())


@pytest.mark.slow
def test_the_odd_mode_crosses_before_the_fold_and_a_sheared_front_leaves(tmp_path):
    run = {**CASE, "to": 0, "max_folds": 1, "bifurcations": True, "out": tmp_path / "run"}
    assert hexhpc.branch(**run, max_steps=1).bifurcations == []
    branch = hexhpc.branch(**run)
    first, fold = branch.bifurcations
    assert (first["type"], first["symmetry"]) == ("pitchfork", "y-odd, glide-even")
    assert (fold["type"], fold["file"]) == ("fold", branch.folds[0]["file"])
    assert hexhpc.load(tmp_path / "run" / first["file"]).c == first["c"]
    hexhpc.plot(tmp_path / "run", tmp_path / "run.png")

    # The square of the shear vanishes at a pitchfork, which locates it with no eigenvalue.
    near = hexhpc.branch(start=tmp_path / "run", switch=True, to=0.018, step=0.02, max_steps=3)
    shear = np.array([row["across"][0] + 2 * row["across"][1] for row in near.points])
    at_zero = np.polyfit(shear**2, [row["mu"] for row in near.points], 2)[-1]
    assert abs(at_zero - first["mu"]) < first["error"]["mu"] < 2e-5


@pytest.mark.slow
@pytest.mark.parametrize("ranks", [1, 2])
def test_the_switched_branch_is_that_of_a_simulation(ranks, tmp_path):
    line = f"branch --from {SAVED} --switch --to 0.012 --out {tmp_path}/run"
    assert result(line, "--max-steps", 2, ranks=ranks)["stop_code"] == "max_steps"
    last = result(line, ranks=ranks)["points"][-1]
    assert (last["mu"], last["along"]) == (0.012, pytest.approx([0, 0.76]))
    strip = hexhpc.simulate_strip(mu=0.012, nu=0.9, along=[0, 0.76], odd=0.01, dt=0.4)
    # Of the two mirror images, the noise picks one.
    shears = [abs(q[0] + 2 * q[1]) for q in (last["across"], strip.across)]
    assert shears[0] == pytest.approx(shears[1], abs=1e-5)
    assert (last["c"], last["across"][0]) == pytest.approx((strip.c, strip.across[0]), abs=1e-5)


#: Swift-Hohenberg's u, with its local mean square w, and a wave v that can grow only at the
#: interface, where w is half that of the wake. v has the wavenumber k_y, so it breaks the glide.
RIPPLED = """
components = ["u", "v", "w"]
parameters = {"mu": 0.15, "gain": 0.72}
def linear(p):
    return [[-1 - p.mu, -2.75, -1], [-2, -6, 10], [-1, -4, 0]]
def nonlinear(fields, dx, dy, p):
    u, v, w = fields
    rate = 30 * p.gain * w * (0.37 - w) - 0.2 * u
    return [1.6 * u**2 - u**3 + 0.2 * v**2, rate * v - v**3, u**2]
"""


@pytest.mark.slow
def test_rods_have_the_period_doublings_of_hexagons_on_the_edge_of_their_strip(tmp_path):
    (model := tmp_path / "rippled.py").write_text(RIPPLED)
    case, spectra = {"model": model, "nz": 120, "nt": 12, "zmin": -30, "zmax": 25}, []
    plane, space = {"orientation": 10, "ny": 12}, {"pattern": "rods", "normal": (1, 0, 0), "k": 1}
    for kind, tau in (plane, 0), (space, (0, 0)):
        start = hexhpc.front(**case, **kind, parameters={"gain": 0.6})
        front = hexhpc.front(**case, **kind, start=start, parameters={"gain": 0.8})
        spectra.append(hexhpc.spectrum(front, tau=tau, model=model))
    theirs, ours = ([row["real"] for row in one.eigenvalues[:2]] for one in spectra)
    assert ours == pytest.approx(theirs, abs=3e-4)
    assert spectra[1].unstable == {"y_even": 1, "y_odd": 1}
    assert spectra[1].eigenvalues[0]["imag"] == pytest.approx(spectra[1].frequency / 2, abs=1e-3)


@pytest.mark.slow
def test_two_period_doublings_in_one_step_and_the_paired_front_that_leaves(tmp_path):
    (model := tmp_path / "rippled.py").write_text(RIPPLED)
    case = {"model": model, "nz": 120, "ny": 12, "nt": 12, "zmin": -30, "zmax": 25}
    along = {
        "vary": "gain",
        "to": 0.78,
        "step": 0.5,
        "bifurcations": True,
        "out": tmp_path / "plain",
    }
    plain = hexhpc.branch(**case, orientation=10, ky=0.866, **along)
    assert len(plain.points) == 2
    assert [(row["type"], row["symmetry"]) for row in plain.bifurcations] == [
        ("period-doubling", f"y-{parity}, glide-odd") for parity in ("odd", "even")
    ]
    crossing = plain.bifurcations[1]
    start = tmp_path / "plain" / crossing["file"]
    rows = hexhpc.branch(**case, start=start, switch=True, to=0.775, step=0.002).points
    # c changes as the square of v, and is the plain front's at the crossing.
    fit = np.polyfit([row["c"] - crossing["c"] for row in rows], [row["gain"] for row in rows], 2)
    assert fit[-1] == pytest.approx(crossing["gain"], abs=2e-4)

    rows = hexhpc.branch(**case, start=start, switch=True, to=0.83, out=tmp_path / "pairs").points
    finer = case | {"ny": 16, "nt": 20, "nz": 150}
    front = hexhpc.front(**finer, start=tmp_path / "pairs" / rows[-1]["file"])
    system, values = Choice(world(), model, front.parameters).fresh()
    box = Box(system.at(values), Axis(320, 110.0), Axis(16, 2 * np.pi / 0.866, False))
    x, y = box.x.points - 70, box.y.points[:, None]
    sizes = np.array(system.units.sizes)[:, None, None]
    before, after = (np.array([front.u(x, y, t, k) for k in range(3)]) for t in (0, 6))
    assert (front.paired, np.abs(after[1]).max() > 0.2) == (True, True)
    assert np.abs(sizes * stepped(box, before / sizes, 6, 0.05) - after)[..., x > -30].max() < 2e-3


def test_switching_in_ky_goes_on_in_the_wavenumber_of_the_hexagons():
    grid = {"nz": 150, "nt": 8, "zmin": -50, "zmax": 40}
    found = hexhpc.branch(start=SAVED, switch=True, vary="ky", to=0.7, max_steps=1, **grid)
    last = found.points[-1]
    assert (found.vary, found.to) == ("k", pytest.approx(0.7 / np.sin(np.pi / 3)))
    assert abs(last["across"][0] + 2 * last["across"][1]) > 0.01
    assert last["along"][1] < 0.76


def test_what_cannot_be_switched_at_is_refused(tmp_path):
    import h5py

    with pytest.raises(hexhpc.InputError, match="start from a saved bifurcation"):
        hexhpc.branch(**CASE, to=0, switch=True)
    for start, words in (DATA / "front-v1.h5", "is not a"), (DATA / "branch-v1", "has no"):
        with pytest.raises(hexhpc.InputError, match=f"{words} bifurcation"):
            hexhpc.branch(start=start, to=0, switch=True)
    for change, words in (
        ({"type": "fold"}, "no other branch leaves a fold"),
        ({"type": "torus", "frequency": 0.02}, "not a real crossing"),
        ({"symmetry": "y-odd, glide-odd"}, "no modes for the symmetry that remains"),
    ):
        with h5py.File(shutil.copy(SAVED, tmp_path / "b.h5"), "r+") as file:
            file["branch/row"].attrs.update(change)
        with pytest.raises(hexhpc.InputError, match=words):
            hexhpc.branch(start=tmp_path / "b.h5", to=0, switch=True)

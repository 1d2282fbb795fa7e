from types import SimpleNamespace

import numpy as np
import pytest
from conftest import result

import hexhpc
from hexhpc.api.arguments.geometry.lattices import HEXAGONS
from hexhpc.grid.modes import Modes
from hexhpc.grid.symmetry import MIRROR
from hexhpc.grid.waves import Waves
from hexhpc.models.equation import SWIFT_HOHENBERG
from hexhpc.results.folders.branch import tabulated
from hexhpc.simulation.counted import CountedStrip
from hexhpc.simulation.end_states import EndStates, StationaryField
from hexhpc.simulation.stepping.axis import Axis
from hexhpc.simulation.stepping.box import Box
from hexhpc.studies.stability import floquet

GRID = {"nz": 230, "ny": 12, "nt": 20, "zmin": -60, "zmax": 40}


def neutral(spectrum):
    return [
        abs(complex(row["real"], row["imag"])) for row in spectrum["eigenvalues"] if row["neutral"]
    ]


def box_for(front, x, even):
    y = Axis(8 if even else 16, np.pi / front.ky * (1 if even else 2), even)
    return Box(SWIFT_HOHENBERG.at(front.parameters), x, y)


def test_at_its_own_period_a_front_has_three_neutral_modes_on_any_ranks(saved_front, tmp_path):
    one = hexhpc.spectrum(saved_front[1], count=2, tau=0).summary()
    two = result("spectrum --count 2 --tau 0", saved_front[1], "--out", tmp_path / "s.h5", ranks=2)
    for found in one, two:
        assert found["stable"] is True
        assert len(neutral(found)) == 3
        assert max(neutral(found)) < 1e-4
        assert all(abs(row["imag"]) <= 0.501 * saved_front[0].kt for row in found["eigenvalues"])
    assert one["growth"] == pytest.approx(two["growth"], abs=1e-6)
    assert hexhpc.load(tmp_path / "s.h5").mode0.shape[:3] == (
        len(hexhpc.load(tmp_path / "s.h5").z),
        2,
        1,
    )
    hexhpc.plot(tmp_path / "s.h5", tmp_path / "s.png")


def test_without_convergence_stability_is_unknown(saved_front):
    found = result("spectrum --tau 0 -eps_max_it 1 -eps_ncv 12 -eps_tol 1e-14", saved_front[1])
    assert (found["stable"], found["unstable"]) == (None, None)
    assert "eigensolver" in found["warnings"][0]


def test_two_crossings_in_one_step_are_both_counted():
    counts = [{"a": 0, "b": 1}, {"a": 2, "b": 1}, {"a": 3, "b": 0}, None]
    rows = tabulated([{"index": k, "unstable": c} for k, c in enumerate(counts)], [], [])["points"]
    assert [row["crossed"] for row in rows] == [None, 2, 2, None]


def test_an_eigenvalue_within_the_noise_gives_no_verdict():
    front = SimpleNamespace(
        waves=lambda: Waves(Modes((4, 4), (MIRROR,)), np.diag([0.8, 0.5])[:, ::-1])
    )

    def verdict(rate):
        row = {"imag": 0.0, "symmetry": "y-even", "continuous": False, "location": "interface"}
        rows = [row | {"real": 1e-4, "neutral": True}, row | {"real": rate, "neutral": False}]
        return floquet.Spectrum(front, offset=1e-4, rows=rows).verdict["stable"]

    assert [verdict(rate) for rate in (-1e-3, -5e-5, 5e-5, 1e-3)] == [True, None, None, False]


@pytest.mark.slow
def test_the_growth_rate_past_the_fold_is_that_of_a_simulation(tmp_path):
    case = {"orientation": 10, "mu": 0.08, "nu": 1.6, "ky": 0.72, "vary": "mu", "to": 0}
    branch = hexhpc.branch(**case, **GRID, back_to=0.072, out=tmp_path / "run")
    path = tmp_path / "run" / branch.points[-1]["file"]
    spectrum, front = hexhpc.spectrum(path, count=1, tau=0), hexhpc.load(path)
    assert (spectrum.stable, spectrum.instability) == (False, "interface")
    assert spectrum.unstable["y_even_glide_even"] == 1
    growth = next(row["real"] for row in spectrum.eigenvalues if row["symmetry"][:6] == "y-even")
    box, births = box_for(front, Axis(640, 256.0), True), []
    u = front.u(box.x.points - 100, box.y.points[:, None])[None]
    flat = StationaryField(np.zeros((1, 1)), np.zeros(1), np.zeros(1))
    ends = EndStates(HEXAGONS, np.zeros((0, 2)), np.array([3.0]), flat, 0)
    for factor in 1, 1 + 1e-6:
        strip = CountedStrip(box, ends, u * np.where(box.x.points > 90, factor, 1), 0.1)
        strip.advance(130)
        births.append(np.array(strip.columns_in_box(110, strip.interface - 5).time))
    # A shift in time is neutral, and drops out of the differences between columns.
    rate = np.polyfit(births[0][-5:], np.log(np.abs(np.diff(births[1] - births[0])[-5:])), 1)[0]
    assert rate == pytest.approx(growth, rel=0.05)


@pytest.mark.slow
def test_the_shear_of_a_supercell_grows_as_in_a_simulation(tmp_path):
    front = hexhpc.front(orientation=10, mu=0.05, nu=1.6, ky=0.7, columns=4, out=tmp_path / "f.h5")
    box = box_for(front, Axis(128, 2 * front.spacing, False), False)
    u = front.u(box.x.points - 400, box.y.points[:, None])[None]
    v, step, sizes = (
        box.coefficients(u + 1e-9 * np.random.default_rng(14).normal(size=u.shape)),
        box.stepper(0.1),
        [],
    )
    while not sizes or sizes[-1] < 1e-3:
        for _ in range(50):
            v = step(v)
        u = box.values(v)
        sizes.append(np.abs(u - np.roll(u[:, ::-1], 1, axis=1)).max())
    rate = np.log(sizes[-1] / sizes[-3]) / 10
    spectrum = hexhpc.spectrum(tmp_path / "f.h5", count=1, tau=0)
    first = spectrum.eigenvalues[0]
    assert (spectrum.stable, first["location"], first["symmetry"][:5]) == (False, "wake", "y-odd")
    assert first["real"] == pytest.approx(rate, rel=0.05)
    assert hexhpc.bloch(start=tmp_path / "f.h5").eigenvalues[0]["real"] == pytest.approx(
        rate, rel=0.05
    )


@pytest.mark.slow
@pytest.mark.parametrize(("orientation", "ky"), [(10, 0.86), (11, 0.5)])
def test_the_papers_two_fronts_are_stable_at_their_own_period(orientation, ky, tmp_path):
    hexhpc.front(orientation=orientation, mu=0.04, nu=0.9, ky=ky, out=tmp_path / "f.h5")
    one, two = (result("spectrum --tau 0", tmp_path / "f.h5", ranks=ranks) for ranks in (1, 2))
    assert one["stable"] is two["stable"] is True
    assert len(neutral(one)) == 3
    assert max(neutral(one)) < 1e-4
    assert sorted(neutral(one)) == pytest.approx(sorted(neutral(two)), abs=1e-7)


@pytest.mark.slow
def test_one_localised_mode_crosses_at_the_fold(tmp_path):
    case = {"orientation": 10, "mu": 0.0165, "nu": 0.9, "ky": 0.76, "vary": "mu", "to": 0}
    branch = hexhpc.branch(**case, back_to=0.0165, bifurcations=True, tol=1e-4, out=tmp_path)
    turn, count = branch.folds[0]["index"], len(branch.points)
    counts = [point["unstable"]["y_even_glide_even"] for point in branch.points]
    assert counts == [0] * turn + [1] * (count - turn)
    assert sum(point["crossed"] or 0 for point in branch.points) == 1
    assert {(p["stable"], p["instability"]) for p in branch.points[turn:]} == {(False, "interface")}
    hexhpc.plot(tmp_path, tmp_path / "run.png")


@pytest.mark.slow
def test_before_that_fold_a_mode_that_is_odd_in_y_grows_as_in_a_simulation(tmp_path):
    front = hexhpc.front(orientation=10, mu=0.017, nu=0.9, ky=0.76, out=tmp_path / "f.h5")
    first = hexhpc.spectrum(tmp_path / "f.h5", count=1, tau=0).eigenvalues[0]
    assert (first["symmetry"][:5], first["location"]) == ("y-odd", "interface")
    box = box_for(front, Axis(1280, 576.0), False)
    u = front.u(box.x.points - 100, box.y.points[:, None])[None]
    noise = 1e-8 * np.random.default_rng(15).normal(size=u.shape) * u * (box.x.points > 90)
    v, step, sizes = box.coefficients(u + noise), box.stepper(front.period / 200), []
    for k in range(1, 2 + int(380 / front.c / front.period)):
        for _ in range(200):
            v = step(v)
        u = box.values(v)[0]
        odd = u - np.roll(u[::-1], 1, axis=0)
        sizes.append(odd[:, np.abs(box.x.points - 100 - front.c * front.period * k) < 10].std())
    # Differences take out the neutral shift in y.
    growth = np.log(np.abs(np.diff(sizes)))
    assert (growth[-1] - growth[-4]) / (3 * front.period) == pytest.approx(first["real"], rel=0.05)

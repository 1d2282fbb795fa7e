"""Disturbances with a Bloch wavenumber along the interface; spectra of stationary fronts."""

import numpy as np
import pytest
from conftest import DATA, SMALL, result
from wide_strip import stepped, transverse_exponents

import hexhpc
from hexhpc.api.arguments.modelling import Choice
from hexhpc.api.arguments.request import FrontRequest
from hexhpc.api.arguments.tasks import front_task
from hexhpc.models.equation import SWIFT_HOHENBERG
from hexhpc.parallel.petsc import world
from hexhpc.simulation.stepping.axis import Axis
from hexhpc.simulation.stepping.box import Box
from hexhpc.studies.stability.floquet import floquet_spectrum

STATIONARY = DATA / "v2" / "stationary.h5"


def exponents(rows):
    return np.array([complex(row["real"], row["imag"]) for row in rows])


def unfolded(front, tau):
    task = front_task(Choice(world(), None, None), FrontRequest(), None, {}, start=front)
    return floquet_spectrum(task.solver, task.saved, tau=tau, fold=False)


@pytest.mark.slow
def test_at_the_fronts_own_wavenumber_the_neutral_modes_reappear():
    front = hexhpc.front(orientation=10, mu=0.15, nu=2, beta=-0.5, ky=0.876)
    assert sum(row["neutral"] for row in hexhpc.spectrum(front, tau=0.876).eigenvalues) == 3
    # So they do if the operator is built at that τ, in the class that a shift of n swaps with.
    rows = [row for row in unfolded(front, 0.876).rows if row["symmetry"] == "glide-odd"]
    assert np.sort(np.abs(exponents(rows)))[2] < 5e-4


@pytest.mark.slow
@pytest.mark.parametrize("beta", [0, -0.1])
def test_the_torus_and_the_mirror_have_the_same_sidebands(beta):
    mirror = hexhpc.front(**SMALL | {"ny": 10, "nt": 16, "zmin": -25, "zmax": 15}, beta=beta)
    grid = {name: getattr(mirror.grid, name) for name in ("nz", "zmin", "zmax")}
    torus = hexhpc.front(start=mirror, angle=0, nt=8, **grid)
    one, two = (unfolded(front, 0.3).rows[0] for front in (mirror, torus))
    assert (one["real"], one["imag"]) == pytest.approx((two["real"], two["imag"]), abs=5e-4)
    assert one["real"] < -0.03


@pytest.mark.slow
@pytest.mark.parametrize(("periods", "stable"), [(12, False), (3, True)])
def test_a_transverse_rate_is_that_of_a_wide_strip(periods, stable, saved_front):
    front, path = saved_front
    found = result(f"spectrum --count 1 --tau {front.ky / periods}", path, ranks=2)
    simulated = transverse_exponents(front, periods)[0]
    assert found["stable"] is stable
    assert found["growth"] == pytest.approx(simulated.real, rel=0.005)
    assert found["eigenvalues"][0]["imag"] == pytest.approx(abs(simulated.imag), abs=1e-4)


@pytest.mark.slow
def test_an_oblique_front_has_each_sideband_once_and_its_conjugate_at_minus_tau():
    front = hexhpc.load(DATA / "v2" / "oblique.h5")
    ahead, behind, folded = (
        exponents(hexhpc.spectrum(front, tau=tau, count=2).eigenvalues)[:3]
        for tau in (0.1, -0.1, 0.1 + sum(front.along))
    )
    assert np.abs(ahead.imag).min() > 1e-4
    assert behind == pytest.approx(ahead.conj(), abs=1e-6)
    assert folded == pytest.approx(ahead, abs=1e-6)


@pytest.mark.slow
def test_a_front_that_is_stable_at_its_own_period_may_not_be_at_others(saved_front, tmp_path):
    found = hexhpc.spectrum(saved_front[1], transverse=True, count=1, out=tmp_path / "s.h5")
    assert (found.scan[0]["stable"], found.stable) == (True, False)
    # A strip 12 periods wide gives 0.01948 at τ = 0.0625.
    assert (found.tau, found.growth) == pytest.approx((0.0645, 0.0195), rel=0.03)
    assert hexhpc.load(tmp_path / "s.h5") == found
    hexhpc.plot(tmp_path / "s.h5", tmp_path / "s.png")


@pytest.mark.slow
def test_stripes_break_up_into_spots():
    front = hexhpc.front(pattern="stripes", mu=0.1, nu=1.6)
    found = hexhpc.spectrum(front, transverse=True, count=1)
    wake = hexhpc.bloch(start=front, zone=True).eigenvalues[0]["real"]
    assert found.stable is False
    assert found.growth > 0.9 * wake > 0


def test_a_stationary_front_is_stable_to_all_wavenumbers(tmp_path):
    found = hexhpc.spectrum(STATIONARY, transverse=True, count=1, out=tmp_path / "s.h5")
    assert (found.stable, found.frequency, found.scan[-1]["tau"]) == (True, 0, found.ky / 2)
    assert all(row["growth"] < 0 for row in found.scan)
    hexhpc.plot(tmp_path / "s.h5", tmp_path / "s.png")
    with pytest.raises(hexhpc.InputError, match="either tau or transverse"):
        hexhpc.spectrum(STATIONARY, transverse=True, tau=0.1)


@pytest.mark.slow
def test_past_a_fold_of_the_snake_a_stationary_front_grows_as_in_a_simulation(tmp_path):
    case = {"orientation": 10, "mu": 0.3, "nu": 1.6, "ky": 0.866, "stationary": True}
    branch = hexhpc.branch(**case, vary="mu", to=0.2, back_to=0.3, out=tmp_path / "run")
    front = hexhpc.load(tmp_path / "run" / branch.points[-1]["file"])
    found = result("spectrum", tmp_path / "run" / branch.points[-1]["file"], ranks=2)
    assert (found["stable"], found["instability"]) == (False, "interface")
    wall = 12 * np.pi / front.kx
    box = Box(
        SWIFT_HOHENBERG.at(front.parameters),
        Axis(320, wall + 40),
        Axis(16, 2 * np.pi / 0.866, False),
    )
    fields = [front.u(box.x.points - wall, box.y.points[:, None])]
    for _ in range(7):
        fields.append(stepped(box, fields[-1], 10.0))
    sizes = np.linalg.norm(np.diff(fields, axis=0), axis=(1, 2))
    assert np.log(sizes[-1] / sizes[-2]) / 10 == pytest.approx(found["growth"], rel=0.05)

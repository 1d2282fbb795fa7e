"""A verdict is for all wavenumbers: no band of growth hides between two samples."""

import numpy as np
import pytest
from conftest import COARSE, FRONT, ROOT, SMALL, on_one_and_two_ranks, result

import hexhpc
from hexhpc.models.equation import SWIFT_HOHENBERG
from hexhpc.patterns.stripes import Stripes
from hexhpc.problems.bloch import BlochOperator
from hexhpc.studies.cells.existence import cell_at
from hexhpc.studies.stability import transverse
from hexhpc.studies.stability.bloch_waves import BlochWaves
from hexhpc.studies.stability.maximum import Maximum

slow = pytest.mark.slow


@pytest.mark.parametrize("seed", range(20))
def test_a_narrow_peak_is_found_under_another_branch(seed):
    rng = np.random.default_rng(seed)
    top = rng.uniform(0.05, 0.45, 1 + seed % 2)
    search = Maximum(lambda k: max(1e-5 - 6 * np.sum((k - top) ** 2), -0.01 - 0.05 * sum(k)))
    search.explore([[0, 0.25, 0.5]] * len(top), 400)
    search.locate(1e-3)
    assert (search.place, search.value) == (pytest.approx(top, abs=1e-4), pytest.approx(1e-5, 1e-2))


@pytest.mark.parametrize(("d", "stable"), [(0.1, False), (1e-4, None), (-0.1, True)])
def test_a_band_of_very_long_waves_is_found_by_its_curvature(d, stable):
    search = Maximum(lambda tau: d * tau[0] ** 2 - 2000 * tau[0] ** 4)
    assert transverse._long_waves_decay(search, 0.0125, (1.0,), 1e-6) is stable
    assert search.samples[0.0125,] < 0
    assert stable is not False or search.value == pytest.approx(d * d / 8000)


@pytest.mark.parametrize("seed", [pytest.param(k, marks=[slow] * (k > 0)) for k in range(12)])
def test_the_verdict_over_a_zone_is_that_of_a_fine_mesh(seed):
    rng = np.random.default_rng([28, seed])
    cell = {"mu": rng.uniform(-0.5, 0.2), "nu": 1.6, "beta": rng.choice([0, 0.3]), "count": 1}
    cell |= {"kx": rng.uniform(0.43, 0.57), "ky": rng.uniform(0.76, 0.98)}
    found = hexhpc.bloch(**cell, zone=True, points=2)
    fine = hexhpc.bloch(**cell, zone=True, points=14 if seed > 1 else 6)
    on_mesh = fine.rates[: len(fine.rates) - (fine.stable is False)].real.max()
    assert found.stable is bool(on_mesh < 0)
    assert found.stable or found.eigenvalues[0]["real"] >= on_mesh


def test_stripes_are_stable_between_their_zigzag_and_eckhaus_wavenumbers():
    """At μ = −0.1 the first is 0.999990254; see ryan-goh/wavetrains-and-invasion-swift-hohenberg.

    The second is where the energy of one mode, −(0.1 − (1 − k²)²)², stops being convex: 1.08959.
    """
    hexhpc.spreading(mu=-0.1)  # starts PETSc

    def verdict(kx):
        values = {"mu": -0.1, "nu": 0.0, "beta": 0.0, "kx": kx, "ky": 0.0}
        cell = cell_at(SWIFT_HOHENBERG, values, Stripes(), Stripes().basis(2, 24))
        return BlochWaves(BlochOperator(cell.problem, cell.state)).fastest().stable

    found = [verdict(kx) for kx in (0.9999, 0.99999, 1.0001, 1.0894, 1.0898)]
    assert found == [False, None, True, True, False]


@slow
def test_the_map_of_stable_cells_agrees_with_each_zone():
    rows = result("bloch --mu 0.15 --nu 1.6 --map --points 15", ranks=2)["map"]
    assert {row["stable"] for row in rows} == {True, False}
    for row in (row for row in rows if not row["stable"]):
        wave = {name: row[name] for name in ("kx", "ky", "sigma", "tau")}
        assert hexhpc.bloch(mu=0.15, nu=1.6, **wave, count=1).eigenvalues[0]["real"] > 0


@slow
@on_one_and_two_ranks
def test_a_front_that_buckles_is_unstable(ranks, saved_front):
    found = result("spectrum --count 1", saved_front[1], ranks=ranks)
    assert (found["stable"], found["scan"][0]["stable"]) == (False, True)
    assert (found["tau"], found["growth"]) == pytest.approx((0.0645, 0.01951), rel=0.02)
    assert found["eigenvalues"][0]["real"] == pytest.approx(found["growth"], abs=1e-7)


@on_one_and_two_ranks
@pytest.mark.slow
def test_stripes_that_break_up_are_unstable_and_say_so_of_their_wake(ranks, tmp_path):
    line = "front --pattern stripes --mu 0.1 --nu 1.6 --tol 1e-3 --out a.h5"
    assert result(line, cwd=tmp_path, ranks=ranks)["wake_stable"] is False
    found = result("spectrum a.h5 --count 1", cwd=tmp_path, ranks=ranks)
    assert (found["stable"], found["scan"][0]["stable"], found["warnings"]) == (False, True, [])


@slow
def test_the_front_of_the_readme_and_the_demo_is_stable(tmp_path):
    line = "front --orientation 10 --mu 0.1 --nu 1.6 --ky 0.85"
    assert all(line in (ROOT / name).read_text() for name in ("README.md", "Makefile"))
    assert result(f"{line} --out a.h5", cwd=tmp_path)["wake_stable"] is True
    assert result("spectrum a.h5 --count 1", cwd=tmp_path, ranks=2)["stable"] is True


def test_every_point_of_a_branch_and_a_sweep_says_whether_its_wake_is_stable():
    words = f"{FRONT[5:]} {COARSE}"
    for line in f"branch{words} --vary mu --to 0.101", f"sweep{words} --over mu=0.1:0.11:2":
        assert {row["wake_stable"] for row in result(line)["points"]} == {True}


@pytest.mark.slow
def test_bifurcations_alone_never_call_a_point_stable_and_verdicts_can_be_added(tmp_path):
    case = SMALL | {"vary": "mu", "to": 0.1, "out": tmp_path}
    (point,) = hexhpc.branch(**case, bifurcations=True).points
    assert (point["stable"], sum(point["unstable"].values())) == (None, 0)
    (point,) = hexhpc.branch(**case, stability=True).points
    assert (point["stable"], point["growth"]) == (False, pytest.approx(0.0195, abs=3e-3))

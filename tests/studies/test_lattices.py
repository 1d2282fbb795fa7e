"""Whatever follows from a preset: its geometry, how it is recognised, and its fronts."""

import numpy as np
import pytest
from conftest import ROOT, on_one_and_two_ranks, result

import hexhpc
from hexhpc import presets
from hexhpc.api.arguments.geometry import lattices
from hexhpc.patterns.oblique import Direction, ObliqueLattice

slow = pytest.mark.slow
TWO_RINGS, SQUARES = (ROOT / "drivers" / "models" / f"{n}.py" for n in ("two_rings", "squares"))
ALL = [one for name in presets.NAMES for one in lattices.orientations(name).values()]
TURNABLE = [name for name in presets.NAMES if len(lattices.orientations(name)) == 2]


def seed_on(basis, lattice):
    eta, xi = basis.points.angles
    return basis.coefficients(lattice.seed(eta[:, None], xi).reshape(1, -1))


@pytest.mark.parametrize("lattice", ALL, ids=str)
def test_the_shortest_waves_of_a_preset_are_critical(lattice):
    lengths = np.linalg.norm(lattice.plane_waves * lattice.wavenumbers, axis=1)
    assert lengths.max() == pytest.approx(1)
    multiples = lattice.plane_waves @ np.linalg.pinv(lattice.generators)
    assert multiples == pytest.approx(multiples.round()), "the generators make every basic wave"


@pytest.mark.parametrize("lattice", [one for one in ALL if one.orientation], ids=str)
def test_a_lattice_knows_its_own_seed_and_misses_any_wave(lattice):
    basis = lattice.basis(12, 12)
    cell = seed_on(basis, lattice)
    assert lattice.mismatch(basis, cell) is None
    for wave in lattice.cosines:
        assert lattice.mismatch(basis, cell * (np.arange(basis.size) != basis.index(wave)))
    xi, eta = np.linspace(0, 8 * np.pi, 120, False), np.linspace(0, 2 * np.pi, 16, False)[:, None]
    if lattice.has_equal_spots:  # only these are recognised so, as their columns are counted
        assert lattice.seen_in(lattice.seed(eta, xi)) == str(lattice)
    assert lattice.seen_in(np.cos(2 * xi) + 0 * eta) == "stripes parallel to the interface"
    assert lattice.seen_in(np.cos(2 * eta) + 0 * xi) == "stripes perpendicular to the interface"


@pytest.mark.parametrize(("name", "differ"), [("hexagons", True), ("squares", False)])
def test_spots_and_gaps_differ_only_where_three_waves_resonate(name, differ):
    lattice = lattices.named(name, 10)
    (cell,) = seed_on(basis := lattice.basis(12, 12), lattice)
    assert (lattice.is_inverse(basis, cell), lattice.is_inverse(basis, -cell)) == (False, differ)


@pytest.mark.parametrize("name", TURNABLE)
def test_a_turned_lattice_is_each_preset_in_turn(name):
    oblique, rng = ObliqueLattice(*lattices.both_orientations(name)), np.random.default_rng(3)
    for count in range(-3, 8):
        direction = Direction(count * oblique.sector, 1.0)
        lattice = oblique.mirror_directions(direction)[0][1]
        waves = np.array(oblique.basic_waves) @ oblique.regular_waves(direction)
        labels = np.abs(waves / lattice.wavenumbers).round(9)
        assert {(n, m) for m, n in labels.tolist()} == set(lattice.cosines)
    for angle, k in rng.uniform((-3, 0.5), (3, 2), (5, 2)):
        along = oblique.regular_waves(Direction(angle, k))[:, 1]
        assert oblique.direction_of(*along) == pytest.approx((angle, k))


@on_one_and_two_ranks
def test_the_front_of_the_superlattice(ranks, tmp_path):
    line = "front --pattern superlattice --orientation 10 --tol 1e-4 --model"
    found = result(line, TWO_RINGS, "--out", tmp_path / "front.h5", ranks=ranks)
    # From a time simulation, with a bar of 7e-5.
    assert (found["c"], found["kx"]) == pytest.approx((0.085716, 0.279920), abs=7e-5)
    front = hexhpc.load(tmp_path / "front.h5")
    assert (front.along, front.across) == ([0, 0.5], [2 * front.kx, -front.kx])
    # Along a row of spots, the large one is followed by two small ones.
    row = front.u(-16 * np.pi / front.kx, np.arange(3) * 2 * np.pi / 3 / front.ky)
    assert row[0] > 3 * abs(row[1]) and row[1] == pytest.approx(row[2])


@slow
@pytest.mark.parametrize(
    ("case", "time"),
    [
        ({"model": TWO_RINGS, "pattern": "superlattice", "orientation": 11}, 2500),
        ({"model": SQUARES, "pattern": "squares", "angle": 26.565051}, 1200),
    ],
    ids=["superlattice", "oblique squares"],
)
def test_against_a_simulation(case, time):
    front, strip = hexhpc.front(**case, tol=1e-4), hexhpc.simulate_strip(**case, time=time, dt=0.4)
    assert abs(front.c - strip.c) < strip.error["c"] < 0.05 * front.c


@slow
def test_every_solver_takes_the_superlattice():
    start = hexhpc.front(model=TWO_RINGS, pattern="superlattice", orientation=10, tol=1e-3)
    grid = {"nz": 260, "ny": 14, "nt": 24, "zmin": -50, "zmax": 40, "order": 4}
    tuned, assembled, direct = (
        hexhpc.front(start=start, model=TWO_RINGS, solver=solver, **grid).c
        for solver in ("tuned", "assembled", "direct")
    )
    assert (assembled, direct) == (pytest.approx(tuned, abs=1e-7), pytest.approx(tuned, rel=0.02))


@slow
def test_a_new_lattice_is_one_preset(monkeypatch):
    """Rhombs of 80° have the waves of ⟨11⟩ squares, and so the front of stretched squares."""
    kx, ky = np.cos(np.radians(40)), np.sin(np.radians(40))
    rhombs = presets.Preset("rhombs", 11, (kx, ky), ((1, 1),))
    monkeypatch.setattr(presets, "PRESETS", (*presets.PRESETS, rhombs))
    monkeypatch.setattr(presets, "NAMES", (*presets.NAMES, "rhombs"))
    own = hexhpc.front(model=SQUARES, pattern="rhombs", orientation=11)
    squares = hexhpc.front(model=SQUARES, pattern="squares", orientation=11, ky=ky)
    assert (own.pattern, own.c) == ("rhombs", pytest.approx(squares.c, abs=2e-5))

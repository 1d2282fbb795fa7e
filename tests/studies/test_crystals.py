"""Faces of crystals, against reference values, the plane, exact twins and slabs."""

import shutil
from functools import cache

import numpy as np
import pytest
from conftest import DATA, PUBLISHED, ROOT, on_one_and_two_ranks, refusal, result

import hexhpc
from hexhpc.calculus import div, dot, dx, dy, dz, grad, laplacian

BCC = {"pattern": "bcc", "mu": 0.1, "nu": 1.2, "k": 1}
WORDS = "--pattern bcc --mu 0.1 --nu 1.2 --k 1"
MODELS = ROOT / "drivers" / "models"
#: The speed, the stretch and their tolerance, from an independent slab simulation.
REFERENCE = {
    "1 0 0": (0.25096, 1.0822, 2e-4),
    "1 1 0": (0.2297, 1.04993, 5e-4),
    "1 1 1": (0.22795, 1.03443, 2e-4),
}
#: Cheap steps, which still give a bar of about 1e-4.
SLAB = {"dt": 0.5, "dx": 0.5, "ny": 8, "window": 80, "time": 1000, "snapshots": 1}
slow = pytest.mark.slow


@cache
def face(*normal):
    return hexhpc.front(**BCC, normal=normal)


def agree(one, other, name="c", most=3e-5):
    bars = one.error[name] + other.error[name]
    return abs(getattr(one, name) - getattr(other, name)) <= bars < most


def swift_hohenberg(u):
    w = u + laplacian(u)
    return -w - laplacian(w) - 0.1 * u + 1.2 * u**2 - u**3


@on_one_and_two_ranks
@pytest.mark.parametrize("normal", REFERENCE)
def test_the_low_faces_of_bcc_from_cold(normal, ranks):
    found = result(f"front {WORDS} --normal {normal}", ranks=ranks)
    c, stretch, tolerance = REFERENCE[normal]
    assert (found["c"], found["stretch"]) == pytest.approx((c, stretch), abs=tolerance)
    assert max(found["error"].values()) < 1e-5
    assert (found["wake_stable"], found["shear"], found["warnings"]) == (True, [0, 0], [])


@slow
def test_faces_that_the_cube_takes_to_each_other_are_alike():
    assert agree(face(0, 0, -2), face(1, 0, 0))
    assert agree(face(0, 0, -2), face(1, 0, 0), "stretch")


def test_the_error_bar_holds_against_a_much_finer_grid():
    finer = hexhpc.front(start=face(1, 0, 0), tol=2e-8)
    assert max(finer.error.values()) < 2e-8
    assert agree(finer, face(1, 0, 0))
    assert agree(finer, face(1, 0, 0), "stretch")


@slow
def test_a_normal_with_no_symmetry_gives_what_a_low_face_next_to_it_does():
    """The speed is even in the tilt, so this one changes it by about 1e-7."""
    tilted = face(1, 0.0007, 0.0003)
    assert tilted.unknowns > 5 * face(1, 0, 0).unknowns
    assert tilted.c == pytest.approx(face(1, 0, 0).c, abs=tilted.error["c"] + 1e-6)


def test_the_field_solves_the_equation_in_space():
    """The derivatives are those of a polynomial through the saved field, on a small cube."""
    front, h = face(1, 1, 0), 0.25
    line = h * np.arange(-5, 6)
    second = np.linalg.inv(np.vander(line, increasing=True))
    second = (
        np.vander(line, increasing=True) @ np.diag(np.arange(2, 11) * np.arange(1, 10), 2) @ second
    )

    def delta(u):
        return sum(np.moveaxis(np.tensordot(second, u, (1, k)), 0, k) for k in range(3))

    x, y, z = np.meshgrid(line - 1.3, line + 0.4, line + 2.1, indexing="ij")
    before, u, after = (front.u(x, y, 3 + step, z=z) for step in (-0.01, 0, 0.01))
    rate = -u - 2 * delta(u) - delta(delta(u)) - 0.1 * u + 1.2 * u**2 - u**3
    change = (after - before)[5, 5, 5] / 0.02
    assert abs(change) > 0.01
    assert rate[5, 5, 5] == pytest.approx(change, abs=5e-3)


@pytest.mark.parametrize(
    ("normal", "plane"),
    [
        ((1, 0, 0), {"orientation": 10, "ky": 0.75**0.5}),
        ((0, 1, 0), {"orientation": 11, "ky": 0.5}),
    ],
)
def test_rods_along_the_interface_give_the_front_of_the_plane(normal, plane):
    rods = hexhpc.front(pattern="rods", normal=normal, mu=0.1, nu=1.6, k=1)
    hexagons = hexhpc.front(mu=0.1, nu=1.6, **plane)
    assert agree(rods, hexagons)
    assert np.abs(np.abs(rods.across) - hexagons.kx).min() < 2e-5


def test_lamellae_are_oblique_stripes():
    model = {"model": PUBLISHED / "cubic_quintic.py", "parameters": {"mu": 0.1}}
    lamellae = hexhpc.front(**model, pattern="lamellae", normal=(4, 0, 3), k=1)
    assert agree(lamellae, hexhpc.front(**model, pattern="stripes", ky=0.6))


@slow
def test_lamellae_across_the_interface_make_a_front_with_no_frequency():
    """Its modes are those of a steady front: shifts in x and in y, and none in time."""
    model = {"model": PUBLISHED / "cubic_quintic.py"}
    front = hexhpc.front(**model, parameters={"mu": 0.1}, pattern="lamellae", normal=(0, 1, 0), k=1)
    found = hexhpc.spectrum(front, **model, tau=0)
    assert found.frequency == 0
    assert sum(row["neutral"] for row in found.eigenvalues) == 2
    assert (found.stable, found.warnings) == (True, [])


@slow
def test_a_term_with_gradients_gives_the_same_face_however_it_is_written():
    def by_parts(u):
        return dx(u) ** 2 + dy(u) ** 2 + dz(u) ** 2

    terms = (
        lambda u: laplacian(u**2) / 2 - u * laplacian(u),
        lambda u: dot(grad(u), grad(u)),
        lambda u: div(u * grad(u)) - u * laplacian(u),
        by_parts,
    )
    first, *others = (
        hexhpc.front(
            model=hexhpc.Model(
                rates=lambda f, p, term=term: [swift_hohenberg(f[0]) + 0.2 * term(f[0])]
            ),
            pattern="bcc",
            normal=(1, 0, 0),
            k=1,
            tol=1e-4,
        )
        for term in terms
    )
    assert abs(first.c - face(1, 0, 0).c) > 0.01
    assert all(agree(first, other, most=1e-4) for other in others)


def test_an_equation_that_leaves_out_z_is_refused():
    def rates(fields, p):
        (u,) = fields
        return [swift_hohenberg(u) + 0.2 * (dx(u) ** 2 + dy(u) ** 2)]

    with pytest.raises(hexhpc.InputError, match="isotropic in space"):
        hexhpc.front(model=hexhpc.Model(rates=rates), pattern="bcc", normal=(1, 0, 0), k=1)


def test_a_slab_agrees_with_the_front():
    slab = hexhpc.simulate_strip(**BCC, normal=(1, 0, 0), **SLAB)
    assert agree(slab, face(1, 0, 0), most=3e-4)
    assert agree(slab, face(1, 0, 0), "stretch", most=3e-4)


@slow
@pytest.mark.parametrize(
    "case",
    [
        {"normal": (2, 1, 1)},
        {"normal": (1, 0, 0), "mu": 0.19, "stretch": 1.0},
        {"normal": (1, 1, 0), "mu": -0.02},
        {"normal": (1, 0, 0), "quench": {"mu": 0.5}, "speed": 0.15, "width": 1},
    ],
    ids=["sheared", "melting", "pushed", "quenched"],
)
def test_slabs_agree_with_other_kinds_of_front(case):
    slab = hexhpc.simulate_strip(**BCC | case | SLAB | {"time": 1500})
    front = hexhpc.front(**BCC | case)
    assert all(agree(slab, front, name, 3e-3) for name in {"c", "stretch"} & set(front.error))


@slow
@pytest.mark.parametrize(
    ("model", "normal", "time"),
    [
        *(("crystal", normal, 1500) for normal in ((1, 0, 0), (1, 1, 0), (1, 1, 1))),
        ("two_modes", (1, 0, 0), 9000),
    ],
)
def test_slabs_agree_with_the_faces_of_conserved_crystals(model, normal, time):
    case = {"model": MODELS / f"{model}.py", "normal": normal}
    if model == "crystal":
        case |= {"pattern": "bcc", "parameters": {"density": -0.3}}
        steps = {"dt": 0.25, "window": 120}
    else:
        case["pattern"], steps = "fcc", {"dx": 0.55, "window": 400}
    slab, front = (
        hexhpc.simulate_strip(**case, **SLAB | steps | {"time": time}),
        hexhpc.front(**case),
    )
    assert agree(slab, front, most=5e-4)
    assert agree(slab, front, "stretch", most=5e-4)


@slow
def test_a_crystal_beyond_coexistence_melts_and_is_taken_as_unstrained():
    front = hexhpc.front(**BCC | {"mu": 0.19}, normal=(1, 0, 0), tol=1e-4)
    assert front.c == pytest.approx(-0.16413, abs=1e-4)  # as in the slab
    assert front.stretch == 1


def test_the_usual_wavenumber_is_that_of_least_energy():
    def energy(k=None):
        return hexhpc.cell(**BCC | {"k": k})

    least = energy()
    below, above = (energy(least.k + step).energy - least.energy for step in (-1e-3, 1e-3))
    assert 0 < below == pytest.approx(above, rel=0.01)


def test_the_bloch_waves_of_rods_with_none_along_them_are_those_of_hexagons():
    case = {"mu": 0.1, "nu": 1.6, "sigma": 0.2, "count": 3}
    rods = hexhpc.bloch(pattern="rods", k=1, tau=(0.1, 0), **case)
    hexagons = hexhpc.bloch(kx=0.5, ky=0.75**0.5, tau=0.1, **case)
    ours, theirs = ([row["real"] for row in one.eigenvalues] for one in (rods, hexagons))
    assert ours == pytest.approx(theirs, abs=1e-5)


def test_a_branch_ends_at_the_front_that_a_cold_start_finds(tmp_path):
    options = {"start": face(1, 0, 0), "vary": "mu", "to": 0.11, "out": tmp_path / "branch"}
    hexhpc.branch(**options, max_steps=1)
    last = hexhpc.branch(**options).front(-1)
    assert agree(last, hexhpc.front(**BCC | {"mu": 0.11}, normal=(1, 0, 0)))


@slow
def test_a_branch_in_the_normal_leads_from_one_low_face_to_another():
    last = hexhpc.branch(start=face(1, 0, 0), vary="azimuth", to=45, tol=1e-4).front(-1)
    assert agree(last, face(1, 1, 0), most=2e-4)


@pytest.mark.parametrize(
    ("tau", "growth"), [pytest.param(0.0625, 0.019482, marks=slow), (0.25, -0.033573)]
)
def test_rods_buckle_as_hexagons_do(tau, growth):
    """The rates are from time stepping in the plane, on 12 and on 3 periods."""
    rods = hexhpc.front(pattern="rods", normal=(1, 0, 0), mu=0.1, nu=1.6, k=0.75**0.5)
    found = hexhpc.spectrum(rods, tau=(tau, 0))
    assert (found.stable, found.growth) == (growth < 0, pytest.approx(growth, abs=1e-5))


@slow
def test_a_face_has_four_neutral_modes_and_relaxes_alike_along_y_and_z():
    front = hexhpc.front(**BCC, normal=(1, 0, 0), nz=140, nt=6, zmin=-40, zmax=25)
    at_zero = hexhpc.spectrum(front, tau=(0, 0))
    assert at_zero.stable
    assert sum(row["neutral"] for row in at_zero.eigenvalues) == 4
    in_y, in_z = (hexhpc.spectrum(front, tau=tau).growth for tau in ((0.1, 0), (0, 0.1)))
    assert 0 > in_y == pytest.approx(in_z, abs=1e-5)


@slow
def test_the_growth_shape_has_the_speeds_of_its_faces(tmp_path):
    found = result(f"shape {WORDS} --points 3 --out {tmp_path}/shape.h5", ranks=2)
    speeds = {tuple(row["normal"]): row["c"] for row in found["points"]}
    assert speeds[2, 1, 1] == pytest.approx(face(2, 1, 1).c, abs=1e-4)
    assert speeds[1, 1, 0] == pytest.approx(REFERENCE["1 1 0"][0], abs=5e-4)
    result(f"plot {tmp_path}/shape.h5 --out {tmp_path}/shape.png", laptop=True)


def test_a_stored_face_opens_with_no_solver_and_is_a_start(tmp_path):
    path = shutil.copy(DATA / "v3" / "face.h5", tmp_path)
    assert result("info", path, laptop=True)["normal"] == [1, 1, 0]
    result("plot", path, "--out", tmp_path / "face.png", laptop=True)
    assert agree(hexhpc.front(start=path), face(1, 1, 0))


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("", "normal is required"),
        ("--normal 0 0 0", "must not be zero"),
        ("--normal 1 0 nan", "normal must be"),
        ("--normal 1 1/2 0", "expected a number, not '1/2'"),
        ("--normal 1 0 0 --ky 0.7", "ky"),
        ("--normal 1 0 0 --stationary", "stationary"),
        ("--normal 1 0.31 0.17 --nt 60", r"At most 34 ranks can share it"),
    ],
)
def test_bad_options_are_refused(words, message):
    assert message in refusal(f"front {WORDS} {words}")


def test_a_job_that_does_not_fit_names_the_ranks_that_it_needs():
    line = f"front {WORDS} --normal 1 0.31 0.17 --nt 12 --nz 2000"
    message = refusal(line, env={"SLURM_MEM_PER_NODE": "1000"})
    assert "It needs 3 rank(s) with 1.05 GB each" in message

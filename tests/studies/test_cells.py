import numpy as np
import pytest
from conftest import PUBLISHED, result

import hexhpc
from hexhpc.api.arguments.geometry.lattices import HEXAGONS
from hexhpc.models.equation import SWIFT_HOHENBERG
from hexhpc.problems.bloch import BlochOperator, coperiodic_rates
from hexhpc.problems.energy import energy, hamiltonian
from hexhpc.solvers.eigen import leading
from hexhpc.solvers.problem import State
from hexhpc.studies.cells.relaxation import upper_cell

KY = 3**0.5 / 2
SCHNAKENBERG = {"kx": 0.30463347, "ky": 0.52764065}
# The numbers in this file are from dense Fourier collocation of one cell on 32 × 32 points.


@pytest.mark.parametrize(("nu", "mu"), [(1.6, 0.3706155), (0.9, 0.0815295)])
def test_folds(nu, mu):
    assert hexhpc.cell(nu=nu, kx=0.5, ky=KY, fold=True).mu == pytest.approx(mu, abs=1e-6)


@pytest.mark.parametrize(
    ("model", "options", "name", "fold"),
    [
        # The hexagons of the other sign fold at P = 1.7635953.
        ("gilad", {}, "P", 1.843552),
        pytest.param(
            "schnakenberg",
            {"parameters": {"b": 4.2}} | SCHNAKENBERG,
            "b",
            4.131894,
            marks=pytest.mark.slow,
        ),
        ("schnakenberg", {"parameters": {"b": 4.0}} | SCHNAKENBERG, "b", 4.131894),
        ("gierer_meinhardt", {}, "d", 35.2993),
    ],
)
def test_a_fold_is_that_of_the_hexagons_from_onset(model, options, name, fold):
    found = hexhpc.cell(model=PUBLISHED / f"{model}.py", fold=True, **options)
    assert found.facts[name] == pytest.approx(fold, rel=2e-6)


@pytest.mark.parametrize("ranks", [1, 2])
def test_the_maxwell_point_of_faint_hexagons(ranks):
    assert result("cell --nu 0.9 --maxwell", ranks=ranks)["mu"] == pytest.approx(
        0.0713126, abs=1e-7
    )


@pytest.mark.parametrize("nu", [0.5, -0.1, 0.01])
def test_it_tends_to_that_of_the_amplitude_equations(nu):
    assert hexhpc.cell(nu=nu, maxwell=True).mu == pytest.approx(8 * nu**2 / 135, rel=0.7 * nu**2)


def test_maxwell_point():
    assert result("cell --nu 1.6 --maxwell", ranks=2)["mu"] == pytest.approx(0.3223827, abs=1e-6)


@pytest.mark.parametrize(
    ("options", "kx"),
    [({"ky": KY}, 0.4912753), ({"ky": 0.5}, 0.8508905), ({"perfect": True}, 0.4935048)],
)
def test_the_hamiltonian_selects(options, kx):
    assert hexhpc.cell(mu=0.3, nu=1.6, select=True, **options).kx == pytest.approx(kx, abs=1e-6)


@pytest.mark.parametrize(
    ("mu", "ky", "sigma", "tau", "expected"),
    [
        (0.1, KY, 0.1, 0.05, [-0.012208, -0.0367941]),
        (0.15, 0.675, 0.1, 0, [-0.0001179, -0.0258275]),
        (0.15, 0.675, 0, 0.1, [-0.0014803, -0.0045414]),
        (0.15, 0.675, 3.5, 0.775, [-0.0014803, -0.0045414]),  # the same, a lattice vector away
    ],
)
def test_bloch_eigenvalues(mu, ky, sigma, tau, expected):
    found = hexhpc.bloch(mu=mu, nu=1.6, kx=0.5, ky=ky, sigma=sigma, tau=tau).eigenvalues
    assert [row["real"] for row in found[:2]] == pytest.approx(expected, abs=1e-6)


def test_the_two_branches(tmp_path):
    case = {"mu": 0.3, "nu": 1.6, "kx": 0.5, "ky": KY}
    upper, lower = (
        hexhpc.cell(**case, branch=b, out=tmp_path / f"{b}.h5") for b in ("upper", "lower")
    )
    assert (upper.stable, lower.stable) == (True, False)
    assert upper.energy < 0 < lower.energy
    growth = hexhpc.bloch(start=tmp_path / "lower.h5").eigenvalues[0]["real"]
    assert growth == pytest.approx(lower.growth, abs=1e-7)
    assert hexhpc.load(tmp_path / "lower.h5") == lower
    hexhpc.plot(lower, tmp_path / "cell.png")
    near = {**case, "mu": 0.3706}
    assert hexhpc.cell(**near).growth == pytest.approx(
        -hexhpc.cell(**near, branch="lower").growth, rel=0.05
    )


def test_refusals():
    with pytest.raises(hexhpc.NoSolutionError, match="no hexagons"):
        hexhpc.cell(mu=0.38, nu=1.6, kx=0.5, ky=KY)
    with pytest.raises(hexhpc.NoSolutionError, match="stretched so far"):
        hexhpc.cell(mu=0.3, nu=1.6, kx=0.5, ky=1.3)
    with pytest.raises(hexhpc.InputError, match="no Hamiltonian"):
        hexhpc.cell(mu=0.3, nu=1.6, beta=0.1, ky=KY, select=True)
    with pytest.raises(hexhpc.InputError, match="corners"):
        hexhpc.bloch(mu=0.3, nu=1.6, kx=0.5, ky=KY, path="0,0 1")
    assert hexhpc.cell(mu=0.1, nu=1.6, beta=0.1, kx=0.5, ky=KY).hamiltonian is None


def test_the_hamiltonian_is_the_papers_integral_and_the_gradients_are_right():
    mu, nu, kx, ky = 0.2, 1.6, 0.52, 0.8
    cell = upper_cell(
        SWIFT_HOHENBERG,
        {"mu": mu, "nu": nu, "beta": 0, "kx": kx, "ky": ky},
        HEXAGONS,
        HEXAGONS.basis(28, 40),
    )
    basis, y = cell.problem.basis, np.arange(64) * np.pi / 32

    def d(i, j):
        in_x = (basis.labels[:, 1] * kx) ** i * np.cos(basis.labels[:, 1] * 0.7 + i * np.pi / 2)
        in_y = (basis.labels[:, 0] * ky) ** j * np.cos(
            np.outer(y, basis.labels[:, 0]) + j * np.pi / 2
        )
        return in_y @ (in_x * cell.coefficients[0])

    u = d(0, 0)
    density = d(3, 0) * d(1, 0) - d(2, 0) ** 2 / 2 + d(1, 0) ** 2 - d(1, 1) ** 2 - d(0, 1) ** 2
    density += d(0, 2) ** 2 / 2 + (1 + mu) * u**2 / 2 - nu * u**3 / 3 + u**4 / 4
    found = hexhpc.cell(mu=mu, nu=nu, kx=kx, ky=ky)
    assert found.hamiltonian == pytest.approx(density.mean() * 2 * np.pi / ky, abs=1e-7)
    v = State(np.random.default_rng(12).normal(size=cell.state.field.shape) / 100, {})
    state = cell.state.moved(v, 0.1)
    for quantity in energy(cell.problem), hamiltonian(cell.problem):
        slope = (
            quantity.value(state.moved(v, 1e-5)) - quantity.value(state.moved(v, -1e-5))
        ) / 2e-5
        assert np.vdot(quantity.gradient(state), v.field) == pytest.approx(slope, rel=1e-6)


def test_plane_waves_and_real_classes_agree_with_a_gradient_term():
    values = {"mu": 0.15, "nu": 2, "beta": -0.5, "kx": 0.52, "ky": 0.8}
    cell = upper_cell(SWIFT_HOHENBERG, values, HEXAGONS, HEXAGONS.basis(24, 36))
    operator = BlochOperator(cell.problem, cell.state)
    at_origin, at_corner = leading(operator(0, 0), 3), leading(operator(0.52, 0), 1)
    assert at_origin[:2] == pytest.approx([0, 0], abs=1e-7)
    expected = max(at_origin[2].real, at_corner[0].real)
    assert max(coperiodic_rates(cell.problem, cell.state).values()) == pytest.approx(
        expected, abs=1e-7
    )
    rates = operator.phase_diffusion()
    for odd, name in (False, "x shift along x"), (True, "y shift along x"):
        assert leading(operator.along_x(0.003, odd), 1).real / 0.003**2 == pytest.approx(
            rates[name], rel=2e-3
        )


def test_ranks_share_a_path_and_a_zone(tmp_path):
    line = "bloch --mu 0.15 --nu 1.6 --kx 0.5 --ky 0.66 --points 3 --count 2"
    one, three = (result(line, "--path", "0,0.1 0.2,0.1", ranks=r)["eigenvalues"] for r in (1, 3))
    assert [row["real"] for row in one] == pytest.approx([row["real"] for row in three], abs=1e-12)
    assert result(line, "--zone", "--out", tmp_path / "zone.h5", ranks=2)["stable"] is False
    hexhpc.plot(tmp_path / "zone.h5", tmp_path / "zone.png")


def test_the_existence_boundary_nears_the_discriminant_as_nu_falls():
    def reach(kind, nu):
        rows = hexhpc.cell(mu=0.04 * nu**2, nu=nu, boundary=kind).boundaries
        return np.ptp([row["ky"] for row in rows])

    gaps = [abs(reach("existence", nu) / reach("discriminant", nu) - 1) for nu in (0.4, 0.2)]
    assert gaps[1] < min(0.05, gaps[0] / 2)


@pytest.mark.slow
def test_bloch_eigenvalues_change_sign_across_the_eckhaus_curve():
    rows = hexhpc.cell(mu=0.15, nu=1.6, boundary="eckhaus").boundaries
    inner = [
        (a, b, c)
        for z, a, b, c, d in zip(rows, rows[3:], rows[4:], rows[5:], rows[8:], strict=False)
        if z["curve"] == d["curve"] and np.hypot(a["kx"] - c["kx"], a["ky"] - c["ky"]) > 0.012
    ]
    for before, row, after in (inner[k] for k in np.linspace(0, len(inner) - 1, 10).astype(int)):
        normal = np.array([after["ky"] - before["ky"], before["kx"] - after["kx"]])
        wave = {"sigma" if row["mode"].endswith("x") else "tau": 0.004}
        rates = [
            hexhpc.bloch(mu=0.15, nu=1.6, kx=row["kx"] + dx, ky=row["ky"] + dy, **wave).eigenvalues[
                0
            ]["real"]
            for dx, dy in np.outer([-1, 1], 5e-4 * normal / np.linalg.norm(normal))
        ]
        assert rates[0] * rates[1] < 0


@pytest.mark.slow
def test_the_map_holds_oblique_instabilities_and_agrees_with_full_scans():
    rows = result("bloch --mu 0.15 --nu 1.6 --map --points 21", ranks=2)["map"]
    assert any(row["sigma"] and row["tau"] for row in rows)
    for k in np.random.default_rng(13).choice(len(rows), 6, replace=False):
        scan = hexhpc.bloch(mu=0.15, nu=1.6, kx=rows[k]["kx"], ky=rows[k]["ky"], zone=True, count=1)
        assert scan.stable == rows[k]["stable"]


@pytest.mark.parametrize(
    ("options", "solved"),
    [
        ({"mu": 0.1, "kx": 0.5, "ky": KY}, set()),
        ({"kx": 0.5, "ky": KY, "fold": True}, {"mu"}),
        ({"mu": 0.3, "ky": KY, "select": True}, {"kx"}),
        ({"maxwell": True}, {"mu", "kx", "ky"}),
    ],
)
def test_what_is_computed_has_an_error_even_if_two_bases_agree_to_the_bit(options, solved):
    error = hexhpc.cell(nu=1.6, **options).error
    assert error.keys() == {"hamiltonian", "energy", "growth"} | solved
    assert min(error.values()) > 0

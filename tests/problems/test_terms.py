"""Random equations on the modes of cells and fronts: each matrix against the operator itself."""

from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from expressions import direct_rates, model_of, random_source

from hexhpc.api.arguments.geometry.lattices import HEXAGONS
from hexhpc.grid.halo import Halo
from hexhpc.grid.modes import Modes
from hexhpc.grid.partition import Partition
from hexhpc.grid.pointwise import OnWaves, Pairs, path_matrix
from hexhpc.grid.splines import Knots, Splines
from hexhpc.grid.waves import Waves
from hexhpc.models.terms.paths import merged, paths_of
from hexhpc.parallel.petsc import world
from hexhpc.problems.assembly import node_rows
from hexhpc.problems.bloch import BlochOperator
from hexhpc.problems.cell import CellProblem
from hexhpc.problems.linearised import Linearised
from hexhpc.problems.moving_frame import MovingFrame
from hexhpc.problems.preconditioners.galerkin import CoarseFunctions, PathBlocks
from hexhpc.problems.slabs import LinearisedTerms, apply_equation, halo_width
from hexhpc.results.grid import Grid
from hexhpc.solvers.problem import State

SEEDS, VALUES = range(16), {"a": 0.7, "kx": 0.5, "ky": 0.8}
HEXAGONAL = (1.0, -0.5), (-0.5, 1.0)
EVEN = HEXAGONS.waves(HEXAGONS.basis(8, 8), VALUES)
TORUS = Waves(Modes((6, 6), metric=HEXAGONAL), np.array([(0.9, 0.2), (-0.6, 0.7)]))
#: The modes of a pattern, and those of one class of its disturbances.
CLASSES = [
    (EVEN, EVEN),
    (EVEN, replace(EVEN, basis=EVEN.basis.classes()[-1])),
    (TORUS, TORUS),
    *((own, Waves(replace(own.basis, is_real=False), own.basic, 0.2)) for own in (EVEN, TORUS)),
]


def long_waves(rng, waves, *shape):
    return 0.1 * rng.normal(size=(*shape, waves.basis.size)) * (waves.squares < 1.1)


def linearised(equation, grid, waves, u):
    frame = MovingFrame(equation.linear, grid, waves, 0.3, halo_width(equation, grid))
    rows = Partition.even(world(), grid.nz)
    halo = Halo(rows, frame.width)
    terms = LinearisedTerms(equation.terms, equation.convolutions, frame, halo(u))
    return Linearised(rows, halo, frame, [terms], 1.0)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_matrices_of_the_paths_are_the_linearised_terms_in_every_class(seed):
    equation, rng = model_of(random_source(seed)).at(VALUES), np.random.default_rng(seed)
    for own, waves in CLASSES:
        terms, size = equation.terms, equation.components
        slopes = terms.slopes(OnWaves(own), long_waves(rng, own, size))
        v, modes = rng.normal(size=(size, waves.basis.size)), np.arange(waves.basis.size)
        found = np.zeros_like(v)
        for path in merged(paths_of(terms, slopes)):
            found[path.row] += path_matrix(waves, path, modes) @ v[path.column]
        expected = terms.add_linearised(0 * v, OnWaves(waves), slopes, v)
        assert found == pytest.approx(expected, abs=1e-10 * np.abs(expected).max())


@pytest.mark.parametrize("seed", SEEDS)
def test_bloch_waves_on_a_cell_against_differences_in_a_larger_box(seed):
    source, rng = random_source(seed), np.random.default_rng(seed)
    problem = CellProblem(model_of(source), HEXAGONS, HEXAGONS.basis(20, 28))
    equation = problem.model.at(VALUES)
    field = 0.3 * long_waves(rng, problem.waves(VALUES), equation.components)[:, problem.modes]
    operator = BlochOperator(problem, State(field, VALUES))
    # Three periods each way hold the Bloch wavenumber (kx, ky) / 3.
    y, x = np.meshgrid(*[np.arange(72) * 6 * np.pi / 72] * 2, indexing="ij")
    n, m = problem.basis.labels.T[:, problem.modes, None, None]
    u = equation.flat[:, None, None] + np.tensordot(field, np.cos(n * y) * np.cos(m * x), 1)
    wave = np.eye(len(u))[0][:, None, None] * np.cos((x + y) * (1 + 1 / 3))
    sides = 6 * np.pi / np.array([0.8, 0.5])
    ahead, behind = (direct_rates(source, u + h * wave, sides) for h in (1e-5, -1e-5))
    n, m = operator.labels.T
    low = np.hypot(m, n) < 4
    expected = np.fft.fft2(ahead - behind, norm="forward")[:, 3 * n + 1, 3 * m + 1]
    (column,) = np.flatnonzero((m == 1) & (n == 1))
    found = operator(0.5 / 3, 0.8 / 3)[:, column].reshape(len(u), -1)
    assert found[:, low] == pytest.approx(expected[:, low] / 1e-5, abs=2e-6)


@pytest.mark.parametrize("seed", SEEDS)
def test_on_a_stationary_pattern_a_fronts_differences_converge_at_their_order(seed):
    equation, rng = model_of(random_source(seed)).at(VALUES), np.random.default_rng(seed)
    waves = (
        replace(EVEN, basis=HEXAGONS.basis(16, 24)),
        replace(TORUS, basis=Modes((16, 16), metric=HEXAGONAL)),
    )[seed // 2 % 2]
    cell, errors = long_waves(rng, waves, equation.components), []
    exact = np.einsum("kij,jk->ik", equation.symbol(*waves.wavevectors), cell)
    equation.terms.add_to(exact, OnWaves(waves), cell)
    for nodes in 40, 80:
        grid = Grid(nodes + 1, 16, 24, -4.0, 4.0, 4)
        frame = MovingFrame(equation.linear, grid, waves, 0.3, halo_width(equation, grid))
        z = grid.zmin + grid.dz * np.arange(-frame.width, grid.nz + frame.width)
        found = apply_equation(equation, frame, waves.moved(cell, z))
        errors.append(np.abs((found - waves.moved(exact, grid.z))[..., waves.squares < 5]).max())
    assert errors[0] / errors[1] == pytest.approx(16, rel=0.1)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_fronts_jacobian_against_differences_and_its_entries_against_its_action(seed):
    equation, rng = model_of(random_source(seed)).at(VALUES), np.random.default_rng(seed)
    waves, grid = (
        (HEXAGONS.waves(HEXAGONS.basis(4, 4), VALUES), TORUS)[seed % 4 == 2],
        Grid(40, 4, 4, -12, 12, 4),
    )
    u, v = (long_waves(rng, waves, grid.nz, equation.components) for _ in "uv")
    operator = linearised(equation, grid, waves, u)
    with closing(operator.halo) as halo:
        ahead, behind = (
            apply_equation(equation, operator.frame, halo(u + h * v)) for h in (1e-6, -1e-6)
        )
        image, rows = operator(v), node_rows(operator)
        assert image == pytest.approx((ahead - behind) / 2e-6, abs=1e-7 * np.abs(image).max())
        padded = np.pad(v.reshape(grid.nz, -1), [(rows.width, rows.width), (0, 0)]).ravel()
        row, column = rows.pattern
        for node, entries in enumerate(rows.values()):
            found = np.bincount(row, entries * padded[node * rows.block + column])
            assert found == pytest.approx(image[node].ravel(), abs=1e-11 * np.abs(image).max())


@pytest.mark.parametrize(
    ("term", "error"),
    [
        ("u * laplacian(u)", 1e-3),
        ("laplacian(u**3)", 1e-3),
        ("div(u * u * grad(u))", 1e-3),
        ("convolve(u * u, gaussian)", 5e-3),
        ("div(u * grad(convolve(u, gaussian)))", 5e-3),
        ("convolve(u * convolve(u, gaussian), gaussian)", 5e-3),
        ("u * convolve(u * u, gaussian)", 5e-3),
    ],
)
def test_the_coarse_levels_blocks_are_the_galerkin_matrix(term, error):
    source = "import numpy as np\nfrom hexhpc.calculus import *\ncomponents=['u']\nparameters={}\n"
    source += "def gaussian(k): return np.exp(-k * k)\n"
    source += f"def rates(fields, p):\n (u,) = fields\n return [laplacian(u) + {term}]"
    equation, rng = model_of(source).at({}), np.random.default_rng(1)
    grid, waves = Grid(400, 12, 20, -20, 20, 8), replace(EVEN, basis=HEXAGONS.basis(12, 20))
    envelope = np.exp(-((grid.z / 6) ** 2))[:, None, None]
    u = 5 * envelope * waves.moved(long_waves(rng, waves, 1), grid.z)
    operator, modes = linearised(equation, grid, waves, u), np.flatnonzero(waves.squares < 9)
    splines = Splines(
        operator.partition, grid, Knots.between_boundaries(operator.partition, grid, 0.9, 4, 10)
    )
    blocks = np.zeros((splines.rows.size, 21, len(modes), len(modes)))
    for path in operator.paths():
        functions = CoarseFunctions(splines, Pairs(waves, modes), 0.4, grid.z, 6)
        PathBlocks(path, functions, waves).add_to(blocks, 0)
    place = np.linspace(-20, 20, len(blocks))[:, None]
    x = np.cos(0.7 * place + rng.uniform(0, 6, len(modes))) * np.exp(-((place / 6) ** 2))
    x *= waves.squares[modes] < 3  # so that the modes hold its product with a slope
    v, image = np.zeros((2, *u.shape))
    v[:, 0, modes] = splines.evaluate(x)
    padded = operator.halo(waves.moved(v, 0.4 * grid.z))
    operator.terms[0].add_to(image, operator.frame, padded, slice(0, grid.nz))
    expected = splines.project(waves.moved(image, -0.4 * grid.z))[:, 0, modes]
    near = np.lib.stride_tricks.sliding_window_view(np.pad(x, [(10, 10), (0, 0)]), 21, axis=0)
    found = np.einsum("idab,ibd->ia", blocks, near)
    assert found == pytest.approx(expected, abs=error * np.abs(expected).max())

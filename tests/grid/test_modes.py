"""Modes of every rank and symmetry, against sums of plane waves that are written out here."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from hexhpc.grid.modes import Modes
from hexhpc.grid.symmetry import GLIDE, MIRROR, Symmetry
from hexhpc.grid.waves import Waves
from hexhpc.grid.zone import Zone
from hexhpc.models.terms.operators import Derivatives
from hexhpc.problems import moving_frame
from hexhpc.results.grid import Grid

HEXAGONAL = (1.0, -0.5), (-0.5, 1.0)
RECTANGLE, OBLIQUE = np.array([(0, 0.8), (0.5, 0)]), np.array([(0.93, 0.31), (-0.71, 0.66)])
#: The face (100) of a body-centred cubic crystal: its phases are those of y, of z and of x.
CUBIC = np.array([(0, 0.7, 0), (0, 0, 0.7), (0.65, 0, 0)])
FACE = (
    Symmetry("y", ((-1, 0, 0), (0, 1, 0), (0, 0, 1)), (0, 0, 0), reverses_y=True),
    Symmetry("z", ((1, 0, 0), (0, -1, 0), (0, 0, 1)), (0, 0, 0)),
    Symmetry("centring", ((1, 0, 0), (0, 1, 0), (0, 0, 1)), (1, 1, 1)),
)
DIAGONAL = Symmetry("diagonal", ((0, 1, 0), (1, 0, 0), (0, 0, 1)), (0, 0, 0))


def in_all_classes(basis, basic):
    """The larger bases have too many modes for a dense matrix."""
    bloch = replace(basis, is_real=False)
    return [
        *(Waves(one, basic) for one in basis.classes() if one.size),
        *(Waves(one, basic, 0.17) for one in bloch.classes()),
    ]


WAVES = [
    *(
        waves
        for shape in ((8, 6), (14, 18), (6, 102), (20, 64), (2, 10))
        for symmetries in ((MIRROR,), (MIRROR, GLIDE))[: 1 + (shape[0] > 2)]
        for waves in in_all_classes(Modes(shape, symmetries), RECTANGLE)
    ),
    *in_all_classes(Modes((8, 1), (MIRROR,)), RECTANGLE),
    *(w for n in (8, 22) for w in in_all_classes(Modes((n, n), metric=HEXAGONAL), OBLIQUE)),
    *(w for n in (12, 320) for w in in_all_classes(Modes((n,)), OBLIQUE[:1])),
    *(w for n in (6, 14) for w in in_all_classes(Modes((n, n, 8), FACE), CUBIC)[::3]),
    *in_all_classes(Modes((6, 8, 10)), CUBIC + 0.1),
]


def name(waves):
    return f"{waves.basis.shape} {waves.basis.class_name} tau={waves.tau}"


def function(basis, angles):
    """Each mode at these phases, by its definition: a mean over one symmetry after another."""

    def mean(symmetries, angles):
        if not symmetries:
            waves = basis.unit * np.exp(1j * angles @ basis.labels.T)
            return waves.real if basis.is_real else waves
        one, *others = symmetries
        image = one.sign * mean(
            others, angles @ np.transpose(one.matrix) + np.pi * np.array(one.shift)
        )
        return (mean(others, angles) + (image.conj() if one.reverses_y else image)) / 2

    return mean(basis.symmetries, angles)


def mesh(angles):
    return np.array(list(itertools.product(*angles)))


@pytest.mark.parametrize("waves", WAVES, ids=name)
def test_transforms_derivatives_and_shifts(waves):
    basis, points, h = waves.basis, mesh(waves.basis.points.angles), 1e-6
    a = np.random.default_rng(basis.size).normal(size=(3, 2, basis.size))

    def exact(dx=0.0, dy=0.0):
        moved = function(basis, points + waves.basic[:, :2] @ [dx, dy])
        return a @ moved.T * (np.exp(1j * waves.tau * dy) if waves.tau else 1)

    assert np.allclose(basis.values(a), exact(), rtol=0, atol=1e-11)
    assert np.allclose(basis.coefficients(exact()), a, rtol=0, atol=1e-12)
    assert np.allclose(basis.values(a[0, 0]), exact()[0, 0], rtol=0, atol=1e-11)
    assert np.allclose(basis.coefficients(exact()[0, 0]), a[0, 0], rtol=0, atol=1e-12)
    in_x, in_y = ((exact(*step) - exact(*-step)) / (2 * h) for step in h * np.eye(2))
    assert np.allclose(basis.values(waves.dx(a)), in_x, rtol=1e-7, atol=1e-5)
    if not basis.turns_vectors:  # those of crystals have a test of their own
        assert np.allclose(waves.dy_values(a), in_y, rtol=1e-7, atol=1e-5)
        second = waves.dy_coefficients(waves.dy_values(a))
        assert np.allclose(second, -a * waves.wavevectors[1] ** 2, rtol=1e-10, atol=1e-9)
    assert np.allclose(basis.values(waves.moved(a, 0.7)), exact(0.7), rtol=0, atol=1e-11)
    assert np.allclose((np.abs(function(basis, points)) ** 2).mean(axis=0), basis.weight)


def test_the_modes_of_a_mirror_are_cosines_in_y_times_waves_in_t():
    for basis in Modes((8, 10), (MIRROR, GLIDE)).classes():
        (y, t), (n, m) = mesh(basis.points.angles).T, basis.stored_labels.T
        in_y = (np.cos if "y-even" in basis.class_name else np.sin)(np.outer(n, y))
        in_t = np.where(m[:, None] < 0, np.sin(np.outer(-m, t)), np.cos(np.outer(m, t)))
        assert basis.values(np.eye(basis.size)) == pytest.approx(in_y * in_t, abs=1e-13)
        assert ((n + m) % 2 == ("glide-odd" in basis.class_name)).all()


def test_the_modes_keep_the_order_that_checkpoints_have():
    glide = [(0, 0), (0, 2), (0, -2), (2, 0), (2, 2), (2, -2), (1, 1), (1, -1)]
    assert list(map(tuple, Modes((6, 6), (MIRROR, GLIDE)).stored_labels)) == glide
    mirror = [(0, 0), (0, 1), (0, -1), (1, 0), (1, 1), (1, -1)]
    assert list(map(tuple, Modes((4, 4), (MIRROR,)).stored_labels)) == mirror
    disc = [(0, 0), (1, 0), (-1, 0), (-1, 1), (1, -1), (0, 1), (0, -1), (1, 1), (-1, -1), (2, 1)]
    assert list(map(tuple, Modes((4, 4), metric=HEXAGONAL).stored_labels))[:10] == disc


def test_symmetry_shortens_the_list():
    assert Modes((16, 16), (MIRROR, GLIDE)).size == 60
    # Labels 0 to 3 in y and z, and −3 to 3 in t, with an even sum; then those with n₁ ≥ n₂.
    assert (Modes((8, 8, 8), FACE).size, Modes((8, 8, 8), (*FACE, DIAGONAL)).size) == (56, 34)


def test_a_point_group_that_swaps_two_phases():
    basis, rng = Modes((8, 8, 6), (*FACE, DIAGONAL)), np.random.default_rng(0)
    a, (y, z, t) = rng.normal(size=basis.size), rng.uniform(0, 6, (3, 4))
    field = basis.values_at(a, (y, z, t))
    assert field == pytest.approx(basis.values_at(a, (z, -y, t)).swapaxes(0, 1))
    assert field == pytest.approx(basis.values_at(a, (y + np.pi, z + np.pi, t + np.pi)))
    fewer_symmetries = replace(basis, symmetries=FACE)
    same = fewer_symmetries.adopt(a, basis)
    assert field == pytest.approx(fewer_symmetries.values_at(same, (y, z, t)))
    square = basis.coefficients(basis.values(a) ** 2)
    wanted = fewer_symmetries.coefficients(fewer_symmetries.values(same) ** 2)
    assert fewer_symmetries.adopt(square, basis) == pytest.approx(wanted)


@pytest.mark.parametrize("waves", WAVES, ids=name)
def test_a_field_is_moved_by_many_distances_at_once(waves):
    rng = np.random.default_rng(3)
    cell, distances = rng.normal(size=(2, waves.basis.size)), rng.uniform(-30, 30, 5)
    points = mesh(waves.basis.points.angles)
    exact = [cell @ function(waves.basis, points + d * waves.basic[:, 0]).T for d in distances]
    assert np.allclose(waves.basis.values(waves.moved(cell, distances)), exact, rtol=0, atol=1e-10)


@pytest.mark.parametrize("waves", [w for w in WAVES if w.basis.size < 400], ids=name)
def test_product_matrices_multiply(waves):
    basis, rng = waves.basis, np.random.default_rng(2)
    factor, a = rng.normal(size=basis.points.count), rng.normal(size=basis.size)
    for outside, inside in itertools.product((0, 1)[: 2 - basis.turns_vectors], repeat=2):
        product = factor * (waves.dy_values(a) if inside else basis.values(a))
        wanted = waves.dy_coefficients(product) if outside else basis.coefficients(product)
        for own in factor, factor[None]:  # that of a cell, and that of nodes in z
            matrix = waves.product(own, np.arange(basis.size), outside, inside)
            assert np.allclose(matrix @ a, wanted, rtol=1e-10, atol=1e-10)


@pytest.mark.parametrize("waves", [w for w in WAVES if w.basis.size < 100], ids=name)
def test_plane_waves_sum_to_the_field(waves):
    basis, rank = waves.basis, len(waves.basis.shape)
    a = np.random.default_rng(2).normal(size=basis.size)
    labels = mesh([range(-size, size + 1) for size in basis.shape])
    points = mesh(basis.points.angles)
    assert np.allclose(
        np.exp(1j * points @ labels.T) @ basis.plane_waves(a, labels), basis.values(a)
    )
    assert np.allclose(basis.from_plane_waves(basis.plane_waves(a, basis.labels)), a)
    angles = np.random.default_rng(3).uniform(0, 6, (rank, 3))
    assert np.allclose(basis.values_at(a, angles).ravel(), function(basis, mesh(angles)) @ a)


def test_a_field_keeps_its_values_on_more_modes_or_fewer_symmetries():
    small, angles = Modes((8, 10), (MIRROR, GLIDE)), np.random.default_rng(0).uniform(0, 6, (2, 5))
    a = np.random.default_rng(1).normal(size=small.size)
    for large in Modes((12, 14), (MIRROR, GLIDE)), Modes((8, 10), (MIRROR,)), Modes((10, 10)):
        padded = large.adopt(a, small)
        assert large.values_at(padded, angles) == pytest.approx(small.values_at(a, angles))
        assert small.adopt(padded, large) == pytest.approx(a)
        assert large.adopt_stored(padded, *large.stored_labels.T) == pytest.approx(padded)


def test_the_disc_has_the_symmetries_of_the_lattice():
    disc = set(map(tuple, Modes((12, 12), metric=HEXAGONAL).plane_wave_labels))
    assert disc == {(m, n) for n, m in disc} == {(n - m, n) for n, m in disc}


def test_the_size_of_a_huge_list_is_estimated():
    area = np.pi / 12**0.5 * 20_000**2
    assert Modes((20_000,) * 2, metric=HEXAGONAL).size == pytest.approx(area, rel=0.01)
    assert Modes((16, 10**9), (MIRROR, GLIDE)).size == pytest.approx(4e9, rel=0.01)


def test_a_long_and_thin_ball_is_counted_exactly():
    basis = Modes((110,) * 3, metric=((1.0, 0, 0), (0, 190.0, 0), (0, 0, 190.0)))
    assert basis.size == len(basis.labels)


@pytest.mark.parametrize("seed", range(20))
def test_every_wavevector_has_an_equivalent_one_within_the_bounds_of_the_zone(seed):
    rng = np.random.default_rng(seed)
    basic = [RECTANGLE, RECTANGLE, OBLIQUE, OBLIQUE[:1]][seed % 4] * rng.uniform(0.7, 1.3, 2)
    basis = Modes((40,) * len(basic), (MIRROR, GLIDE) if seed % 4 == 1 else ())
    lattice = basis.plane_wave_labels @ basic
    zone = Zone.of(lattice, 2.0)
    for k in rng.uniform(-1.4, 1.4, (30, 2)):
        images = k - lattice
        sizes = np.hypot(*images.T)
        assert zone.folded(*k) == pytest.approx(tuple(images[sizes.argmin()]))
        inside = (np.abs(images) <= [zone.width / 2, zone.height]).all(axis=1)
        assert (inside & (sizes <= zone.radius)).any()


def test_both_ways_to_apply_the_differences_agree(monkeypatch):
    random, grid = np.random.default_rng(3), Grid(20, 8, 8, -5, 5, 6)
    orders = np.add.outer(*[np.arange(7)] * 2)[..., None, None]
    linear, found = Derivatives(random.normal(size=(7, 7, 1, 2, 2)) * (orders[..., None] < 7)), []
    waves = Waves(Modes((8, 8), metric=HEXAGONAL), OBLIQUE)
    monkeypatch.setattr(moving_frame.library, "available", lambda: False)
    for most in 0, 1000:
        monkeypatch.setattr(moving_frame, "_MOST_STENCILS", most)
        frame = moving_frame.MovingFrame(linear, grid, waves, 0.4)
        padded = np.random.default_rng(4).normal(size=(20 + 2 * frame.width, 2, waves.basis.size))
        found.append(np.empty_like(padded[: grid.nz]))
        frame(padded, found[-1])
    assert np.allclose(*found, rtol=1e-10, atol=1e-8)


@pytest.mark.parametrize("angle", [0.03, 0.4, 0.9, 2.0])
def test_a_thin_ellipse_of_modes_has_a_small_mesh_that_keeps_them_apart(angle):
    along = np.sin(angle + np.array([0, 2 * np.pi / 3]))
    metric = np.array(HEXAGONAL) + 24 * np.outer(along, along)
    basis = Modes((60, 60), metric=tuple(map(tuple, metric)))
    assert basis.size <= basis.points.count < 2 * basis.size < 60**2 / 2
    field = np.random.default_rng(3).normal(size=basis.size)
    assert basis.coefficients(basis.values(field)) == pytest.approx(field, abs=1e-12)
    # 2 cos² = 1 + cos 2φ, for the first phase.
    cosine, square = (np.eye(basis.size)[basis.index((n, 0))] for n in (1, 2))
    found = basis.coefficients(2 * basis.values(cosine) ** 2)
    assert found == pytest.approx(square + basis.is_constant, abs=1e-12)

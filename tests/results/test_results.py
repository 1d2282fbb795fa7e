import shutil

import h5py
import numpy as np
import pytest
from conftest import DATA
from PIL import Image

import hexhpc
from hexhpc.grid.stencils import weights
from hexhpc.results.io import hdf5


def test_a_saved_front_loads_whole(saved_front):
    front, path = saved_front
    loaded = hexhpc.load(path)
    assert loaded == front
    assert np.array_equal(loaded.series.core, front.series.core)
    assert {"command", "petsc", "hexhpc"} <= set(hexhpc.info(path)["provenance"])


def test_the_loaded_field_solves_the_equation_in_the_plane(tmp_path):
    grid = {"nz": 501, "ny": 28, "nt": 40, "zmin": -60, "zmax": 40}
    hexhpc.front(orientation=10, mu=0.1, nu=1.6, ky=0.75, **grid, out=tmp_path / "front.h5")
    front, h = hexhpc.load(tmp_path / "front.h5"), 0.2
    x, y = np.random.default_rng(8).uniform((-90, 0), (15, 9), (200, 2)).T

    def shifted_laplacian(f):
        def out(x, y):
            taps = enumerate(weights(2, 10, 5), -5)
            sums = sum(w * (f(x + k * h, y) + f(x, y + k * h)) for k, w in taps)
            return f(x, y) + sums / h**2

        return out

    u = front.u(x, y, 3.0)
    ut = (front.u(x, y, 3.001) - front.u(x, y, 2.999)) / 0.002
    fourth = shifted_laplacian(shifted_laplacian(lambda x, y: front.u(x, y, 3.0)))(x, y)
    assert np.abs(fourth).max() > 0.4
    assert np.abs(ut + fourth + 0.1 * u - 1.6 * u**2 + u**3).max() < 1e-3


def test_the_files_own_formula_gives_the_field_with_h5py_alone(saved_front):
    with h5py.File(saved_front[1]) as file:
        a, n, m, row, y, t = file.attrs, file["n"][:], file["m"][:], 150, 0.9, 4.0
        x = file["z"][row] + a["c"] * t

        def wave(s):
            return np.where(m >= 0, np.cos(m * s), np.sin(-m * s))

        far = file["chi"][row] * file["cell"][0] * wave(a["wavenumber"] * x)
        core = file["core"][row, 0] * wave(a["wavenumber"] * a["c"] * t)
        u = file["flat"][0] + np.cos(n * a["ky"] * y) @ (far + core)
    assert u == pytest.approx(saved_front[0].u(x, y, t), abs=1e-12)


def test_format_version_1_opens():
    front = hexhpc.load(DATA / "front-v1.h5")
    assert (front.kx, front.c) == pytest.approx((0.503396, 0.561092), abs=2e-3)
    assert front.u(np.linspace(-25, -10, 99), 0).max() == pytest.approx(1.68, abs=0.03)
    assert hexhpc.front(start=DATA / "front-v1.h5").c == pytest.approx(0.561092, abs=1e-5)


@pytest.mark.parametrize(
    ("name", "key", "value"),
    [
        ("cell", "mu", 0.322383),
        ("bloch", "ky", 0.866),
        ("stationary", "kx", 0.491276),
        ("strip", "c", 0.5611),
        ("model", "c", 0.1933),
    ],
)
def test_every_layout_of_version_1_opens(name, key, value, tmp_path):
    path = DATA / "v1" / f"{name}.h5"
    assert getattr(hexhpc.load(path), key) == pytest.approx(value, abs=2e-3)
    for make, out in (hexhpc.plot, tmp_path / "a.png"), (hexhpc.export, tmp_path / "a.mat"):
        make(path, out)
        assert out.stat().st_size > 1000


def test_damaged_and_foreign_files_are_named(saved_front, tmp_path):
    path, data = tmp_path / "file.h5", saved_front[1].read_bytes()
    for size in 0, 100, 5000, len(data) // 2, len(data) - 8:
        path.write_bytes(data[:size])
        with pytest.raises(hexhpc.InputError, match=r"truncated|not an HDF5"):
            hexhpc.info(path)
    with h5py.File(path, "w") as file:
        file["core"] = [1.0]
    with pytest.raises(hexhpc.InputError, match="not one that hexhpc wrote"):
        hexhpc.front(start=path)
    shutil.copy(saved_front[1], path)
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(hexhpc.InputError, match="newer"):
        hexhpc.load(path)


def test_laying_out_a_file_does_not_hold_its_large_arrays():
    head, offsets = hdf5.image("front", {}, {"core": (10**5, 1000), "tangent": (10**5, 1000)})
    assert len(head) < 10**5
    assert offsets["tangent"] >= offsets["core"] + 8 * 10**8


def test_the_animation_moves(tmp_path):
    hexhpc.plot(DATA / "front-v1.h5", tmp_path / "front.gif")
    with Image.open(tmp_path / "front.gif") as film:
        assert film.n_frames >= 16  # Pillow merges frames that are alike
    assert [path.name for path in tmp_path.iterdir()] == ["front.gif"]


def test_a_picture_cannot_replace_a_result(saved_front):
    with pytest.raises(hexhpc.InputError, match="must end in"):
        hexhpc.plot(saved_front[1], saved_front[1])


def test_the_samples_of_format_version_3_open_and_carry_on(tmp_path):
    front = hexhpc.load(DATA / "v3" / "front.h5")
    assert (front.c, front.wake_stable) == (pytest.approx(0.6823, abs=front.error["c"]), True)
    case = {"pattern": "stripes", "mu": -0.9, "nu": 0, "time": 40, "snapshots": 1}
    case |= {"dt": 0.5, "dx": 0.9, "window": 80}
    stopped = shutil.copy(DATA / "v3" / "stopped-strip.h5", tmp_path)
    carried, fresh = (hexhpc.simulate_strip(**case, out=out) for out in (stopped, None))
    assert (carried.c, carried.error) == (pytest.approx(fresh.c), pytest.approx(fresh.error))


def test_a_parameter_named_drift_in_an_old_front_is_not_its_velocity(tmp_path):
    shutil.copy(DATA / "front-v1.h5", path := tmp_path / "old.h5")
    with h5py.File(path, "r+") as file:
        file.attrs["drift"] = 0.7
    assert hexhpc.load(path).drift == [0.0, 0.0]

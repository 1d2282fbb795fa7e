"""Growth shapes against exact ones, and files for ParaView as VTK itself reads them."""

import numpy as np
import pytest
from conftest import DATA, refusal, result
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOHDF import vtkHDFReader

import hexhpc
from hexhpc.results.kinds.habit import Habit, triangle, unit

NORMALS = unit(triangle(24))


def test_a_speed_that_no_direction_changes_gives_a_ball():
    habit = Habit.interpolated(triangle(2), np.full(6, 0.3))
    assert habit.radii == pytest.approx(0.3)
    assert habit.survive.all()


def test_the_speeds_of_an_octahedron_give_an_octahedron():
    """A face that is faster than the support function n → max nᵢ does not touch it."""
    is_face = np.isclose(NORMALS[:, 0], NORMALS[:, 2])
    habit = Habit(NORMALS, NORMALS[:, 0] * np.where(is_face, 1, 1.2))
    assert habit.radii == pytest.approx(1 / NORMALS.sum(axis=1))
    assert (habit.survive == is_face).all()


def test_a_cubic_harmonic_is_interpolated_between_few_normals():
    def speed(normals):
        return 1 + 0.1 * (unit(normals) ** 4).sum(axis=1)

    habit = Habit.interpolated(triangle(4), speed(triangle(4)))
    assert habit.speeds == pytest.approx(speed(habit.normals), abs=2e-4)


def series(source, tmp_path):
    """Export a result, and yield each time with the points and the values that VTK finds."""
    result("export", source, "--out", path := tmp_path / "series.vtkhdf", laptop=True)
    reader = vtkHDFReader()
    reader.SetFileName(str(path))
    reader.UpdateInformation()
    for step in range(max(reader.GetNumberOfSteps(), 1)):
        reader.SetStep(step)
        reader.Update()
        image = reader.GetOutputDataObject(0)
        chosen = np.random.default_rng(step).choice(image.GetNumberOfPoints(), 200)
        points = np.array([image.GetPoint(k) for k in chosen]).T
        yield (
            reader.GetTimeValue(),
            points,
            vtk_to_numpy(image.GetPointData().GetArray("u"))[chosen],
        )


@pytest.mark.parametrize("name", ["front.h5", "face.h5"])
def test_vtk_reads_a_front_at_every_step(name, tmp_path):
    front, times = hexhpc.load(DATA / "v3" / name), []
    for t, (x, y, z), values in series(DATA / "v3" / name, tmp_path):
        wanted = front.u(x, y, t, z=z) if name == "face.h5" else front.u(x, y, t)
        assert values == pytest.approx(wanted, abs=1e-5)
        times.append(t)
    assert times == pytest.approx(np.arange(24) * front.period / 24)


@pytest.mark.parametrize(
    ("command", "rank"),
    [
        ("cell --pattern bcc --k 1", 3),
        ("cell --kx 0.5 --ky 0.866", 2),
        ("simulate strip --orientation 10 --ky 0.8 --time 2 --snapshots 2", 2),
        ("simulate patch --size 60 --points 120 --time 4 --snapshots 3", 2),
        ("simulate strip --pattern bcc --normal 1 1 0 --k 1 --time 10 --snapshots 3", 3),
    ],
)
def test_vtk_reads_cells_and_simulations(command, rank, tmp_path):
    result(f"{command} --mu 0.1 --nu 1.2 --out {tmp_path}/a.h5")
    saved, steps = hexhpc.load(tmp_path / "a.h5"), list(series(tmp_path / "a.h5", tmp_path))
    assert [t for t, *_ in steps] == pytest.approx(getattr(saved, "t", [0]))
    _, points, values = steps[-1]
    assert np.linalg.matrix_rank(points) == rank
    assert np.nanstd(values) > 0.05


def test_a_result_with_no_field_is_refused_for_paraview(tmp_path):
    message = refusal("export", DATA / "branch-v1", "--out", tmp_path / "a.vtkhdf", laptop=True)
    assert "has no field for ParaView" in message
    assert not list(tmp_path.iterdir())

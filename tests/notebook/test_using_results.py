"""Results in Matplotlib, pandas and xarray; saving them, and computing them again."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray
from conftest import DATA, SMALL, run
from matplotlib.colors import same_color
from matplotlib.figure import Figure
from scipy.io import loadmat

import hexhpc

RELEASE = DATA / "releases" / "0.1.0"


@pytest.fixture(scope="module")
def branches():
    return [hexhpc.branch(**SMALL | {"ky": ky}, vary="mu", to=0.105) for ky in (0.75, 0.8)]


@pytest.fixture(scope="module")
def sweep():
    return hexhpc.sweep(**SMALL, over={"mu": (0.11, 0.1, 2), "ky": (0.75, 0.8, 2)})


def test_branches_share_axes_as_in_pandas(branches):
    axes = Figure().subplots()
    for branch in branches:
        branch.plot(axes)
    branches[0].plot(axes, y="kx", color="k", label="mine", lw=3)
    lines, labels = axes.get_legend_handles_labels()
    assert ("0.75" in labels[0], "0.8" in labels[1], labels[2:]) == (True, True, ["mine"])
    assert same_color([line.get_color() for line in lines], ["C0", "C1", "k"])
    assert list(lines[2].get_ydata()) == [row["kx"] for row in branches[0].points]
    with pytest.raises(hexhpc.InputError, match="no column 'speed' to draw: choose from mu"):
        branches[0].plot(axes, y="speed")


def test_a_component_is_named():
    front = hexhpc.load(RELEASE / "model.h5")
    second = front.components[1]
    assert front.u(1, 2, component=second) == front.u(1, 2, component=1) != front.u(1, 2)
    image = front.plot(Figure().subplots(), component=second).images[0].get_array()
    assert image[0, -1] == pytest.approx(front.flat[1], abs=1e-3)
    for wrong in "Z", 2:
        with pytest.raises(hexhpc.InputError, match=f"one of .*{second}"):
            front.u(0, 0, component=wrong)


def test_tick_labels_do_not_overlap(branches):
    picture = Figure(figsize=(2.6, 2))
    axes = branches[0].plot(picture.subplots(), x="kx")
    picture.draw_without_rendering()
    low, high = axes.get_xlim()
    shown = [text for text in axes.get_xticklabels() if low <= text.get_position()[0] <= high]
    boxes = [text.get_window_extent() for text in shown]
    assert boxes
    assert not any(box.count_overlaps(boxes[:k]) for k, box in enumerate(boxes))


def test_the_command_draws_several_files_in_a_pdf_with_truetype_fonts(branches, tmp_path):
    for name, branch in zip("ab", branches, strict=True):
        branch.save(tmp_path / name)
    done = run("plot a b", RELEASE / "front.h5", "--out", "all.pdf", cwd=tmp_path, laptop=True)
    assert done.returncode == 0, done.stderr
    content = (tmp_path / "all.pdf").read_bytes()
    assert (b"/CIDFontType2" in content, b"/Type3" in content) == (True, False)


def test_tables_are_data_frames(branches, sweep):
    for found in (
        branches[0],
        sweep,
        hexhpc.branch(orientation=10, mu=0.1, nu=1.6, vary="mu", to=0.101),
    ):
        frame = pd.DataFrame(found.points)
        assert not frame.map(lambda cell: isinstance(cell, dict)).any(axis=None)
        assert list(frame.c) == [row["c"] for row in found.summary()["points"]]
        assert found.points == found.summary()["points"]
    assert list(frame.error_c) == [row["error"]["c"] for row in found.points]


def test_a_sweep_is_a_grid(sweep):
    dataset = sweep.to_xarray()
    assert dataset.c.dims == ("mu", "ky")
    assert dataset.c.sel(mu=0.1, ky=0.75) == pytest.approx(hexhpc.front(**SMALL).c)
    line = hexhpc.load(DATA / "v2" / "sweep")
    name, first = next(iter(line.over)), line.points[0]
    assert line.to_xarray().c.sel({k: first[k] for k in line.over}) == first["c"]
    assert line.to_xarray().sizes[name] == line.over[name]["count"]


@pytest.mark.parametrize("name", ["front.h5", "model.h5", "cell.h5"])
def test_the_field_is_exported_on_points(name, tmp_path):
    saved = hexhpc.load(RELEASE / name)
    for suffix in "nc", "npz", "mat":
        hexhpc.export(saved, tmp_path / f"field.{suffix}")
    with xarray.open_dataset(tmp_path / "field.nc", engine="netcdf4") as dataset:
        files = dataset, np.load(tmp_path / "field.npz"), loadmat(tmp_path / "field.mat")
        for file in files:
            x, y, u = (np.asarray(file[key]) for key in "xyu")
            assert u[-1] == pytest.approx(saved.u(x.ravel(), y.reshape(-1, 1), component=-1))
        assert dataset.kx == files[1]["kx"] == saved.kx


@pytest.mark.parametrize(
    "path",
    [*sorted(RELEASE.glob("*.h5")), RELEASE / "branch", RELEASE / "stability", DATA / "v2/sweep"],
    ids=lambda path: path.name,
)
def test_every_result_is_saved_whole_and_exported(path, tmp_path):
    old = hexhpc.load(path)
    for _ in range(2):
        old.save(tmp_path / "copy")
    assert [item.name for item in tmp_path.iterdir()] == ["copy"]
    assert hexhpc.load(tmp_path / "copy").to_xarray().identical(old.to_xarray())
    hexhpc.export(old, tmp_path / "all.nc")
    hexhpc.export(old, tmp_path / "all.npz")
    assert dict(np.load(tmp_path / "all.npz"))["kind"] == old.kind


def test_saving_loses_nothing(branches, tmp_path):
    for branch in branches:
        branch.save(tmp_path / "run")
        branch.front(0).save(tmp_path / "front.h5")
    assert hexhpc.load(tmp_path / "run.backup-1").front(-1) == branches[0].front(-1)
    assert hexhpc.load(tmp_path / "front.backup-1.h5").ky == 0.75
    (tmp_path / "notes.txt").write_text("mine")
    for saved, name in (
        (branches[0], "."),
        (branches[0], "notes.txt"),
        (branches[0].front(0), "notes.txt"),
    ):
        with pytest.raises(hexhpc.InputError):
            saved.save(tmp_path / name)
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_a_branch_and_a_sweep_serve_as_their_folders_do(branches, sweep, tmp_path):
    grid = {name: SMALL[name] for name in ("nz", "ny", "nt", "zmin", "zmax")}
    assert hexhpc.front(start=branches[0], **grid).mu == 0.105
    further = hexhpc.branch(start=branches[0], vary="mu", to=0.106, **grid)
    assert further.points[0]["c"] == pytest.approx(branches[0].points[-1]["c"])
    sweep.save(tmp_path / "map")
    assert hexhpc.load(tmp_path / "map").front(3) == sweep.front(3)
    over = {"mu": (0.11, 0.1, 2), "ky": (0.75, 0.8, 2)}
    assert hexhpc.sweep(**SMALL, over=over, out=tmp_path / "map").front(3) == sweep.front(3)


def test_a_branch_too_large_for_memory_keeps_its_ends(monkeypatch, tmp_path):
    monkeypatch.setattr("hexhpc.runs.branch_store.MOST_KEPT", 0)
    fronts = hexhpc.follow("mu", 0.115, **SMALL)
    assert len(list(fronts)) > 2
    assert (fronts.result.front(0).mu, fronts.result.front(-1).mu) == (0.1, 0.115)
    with pytest.raises(hexhpc.InputError, match="too large to keep in memory"):
        fronts.result.save(tmp_path / "run")
    assert not list(tmp_path.iterdir())


def test_a_call_is_repeated_from_its_file(tmp_path):
    hexhpc.front(orientation=10, mu=0.1, nu=1.6, ky=np.float64(0.8), tol=2e-3).save(tmp_path / "f")
    saved = hexhpc.load(tmp_path / "f")
    options = json.loads(saved.provenance["options"])
    assert options["tol"] == 2e-3
    again = getattr(hexhpc, saved.provenance["function"])(**options)
    assert (again.c, again.grid) == (saved.c, saved.grid)

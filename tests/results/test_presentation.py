"""Results in a notebook, and their files in xarray."""

import sys

import h5py
import numpy as np
import pytest
import xarray
from conftest import DATA, SMALL
from matplotlib.figure import Figure

import hexhpc
from hexhpc.results.result_file import save_result

RELEASE = DATA / "releases" / "0.1.0"
EVERY_KIND = [*sorted(RELEASE.glob("*.h5")), RELEASE / "branch"]
EVERY_KIND += [DATA / "v2" / f"{name}.h5" for name in ("survey", "oblique", "shape", "spreading")]
EVERY_KIND += [DATA / "v2" / f"{name}.h5" for name in ("pushed", "quenched", "rippled")]
EVERY_KIND += [DATA / "v2" / "sweep"]


@pytest.mark.parametrize("path", EVERY_KIND, ids=lambda path: path.name)
def test_every_result_shows_itself_draws_itself_and_becomes_a_dataset(path, tmp_path):
    result = hexhpc.load(path)
    assert f"hexhpc {result.kind}</caption>" in result._repr_html_()
    ours, other = Figure().subplots(1, 2)
    assert result.plot(ours) is ours
    assert (ours.has_data(), other.has_data()) == (True, False)
    dataset = result.to_xarray()
    assert (dataset.attrs["kind"], len(dataset.data_vars) > 1) == (result.kind, True)
    if isinstance(result, hexhpc.Result):
        save_result(tmp_path / "new.h5", result)
        with xarray.open_dataset(tmp_path / "new.h5", engine="h5netcdf") as opened:
            # Only the dataset has a cell on points, and a sweep on its grid.
            extra = set("xyu") if result.kind == "cell" else set()
            assert opened.variables.keys() >= dataset.variables.keys() - extra
            assert opened.data_vars.keys() <= dataset.variables.keys()
            for name in dataset.variables.keys() - extra if result.kind != "sweep" else ():
                assert opened[name].variable.equals(dataset[name].variable), name


def test_a_front_opens_in_xarray_with_its_field(saved_front):
    front, path = saved_front
    with xarray.open_dataset(path) as opened:
        assert (opened.c, opened.mu, opened.error_c) == (front.c, 0.1, front.error["c"])
        assert opened.core.dims == ("z", "component", "mode")
        # The file's own formula at y = t = 0.
        cell = (opened.cell * np.cos(opened.m * opened.wavenumber * opened.z)).where(opened.m >= 0)
        u = (opened.chi * cell + opened.core.where(opened.m >= 0)).sum("mode").sel(component="u")
    assert u.values == pytest.approx(front.to_xarray().u.sel(component="u", y=0).values, abs=1e-9)


@pytest.mark.parametrize("reader", [xarray.open_dataset, h5py.File])
def test_a_file_that_is_open_in_another_reader_loads(reader, saved_front):
    front, path = saved_front
    with reader(path):
        assert hexhpc.load(path).u(x=-6.0, y=0.0, t=2.0) == front.u(x=-6.0, y=0.0, t=2.0)


def test_a_branch_is_a_dataset_of_its_points_and_folds():
    branch = hexhpc.load(RELEASE / "branch")
    dataset = branch.to_xarray()
    assert dataset.c.values.tolist() == [row["c"] for row in branch.points]
    assert dataset.folds_mu.values.tolist() == [row["mu"] for row in branch.folds]


@pytest.mark.parametrize(
    "name", ["z", "core", "branch", "result", "format", "component", "pattern"]
)
def test_a_parameter_may_have_the_name_of_anything_in_a_file(name, tmp_path):
    (tmp_path / "model.py").write_text(
        "from hexhpc.models.swift_hohenberg import components, control, rates\n"
        f"parameters = {{'mu': 0.1, 'nu': 1.6, 'beta': 0.0, {name!r}: 2.5}}"
    )
    options = SMALL | {"model": tmp_path / "model.py"}
    hexhpc.front(**options, out=tmp_path / "front.h5")
    again = hexhpc.front(model=options["model"], start=tmp_path / "front.h5", tol=1)
    assert again.parameters[name] == 2.5
    assert again.plot(Figure().subplots()).get_title().count("front of hexagons") == 1
    with xarray.open_dataset(tmp_path / "front.h5") as opened:
        assert opened["core"].shape == (90, 1, 22)
    branch = hexhpc.branch(**options, vary="mu", to=0.1)
    assert 2.5 in [x for variable in branch.to_xarray().values() for x in variable.values.flat]


def test_a_models_name_stays_text_in_a_notebook():
    text = hexhpc.Result("cell", {"model": "<script>alert(1)</script>", "<b>": 1.0})._repr_html_()
    assert "<script>" not in text
    assert "<b>" not in text
    assert "&lt;script&gt;" in text


def test_without_xarray_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "xarray", None)
    with pytest.raises(hexhpc.InputError, match=r"hexhpc\[xarray\]"):
        hexhpc.load(RELEASE / "cell.h5").to_xarray()


@pytest.mark.parametrize(
    ("name", "key", "value"),
    [
        ("stripes", "c", 0.514),
        ("stationary", "kx", 0.4913),
        ("amplitude", "c", 0.4258),
        ("survey", "fold", 0.3706),
        ("oblique", "c", 0.6783),
        ("bifurcation", "mu", 0.0192),
        ("shape", "k", 0.9776),
        ("spreading", "c", 2.1015),
        ("pulled", "kx", 1.0268),
        ("pushed", "c", 1.2756),
        ("quenched", "kx", 0.6509),
        ("into-stripes", "c", 0.1542),
        ("rippled", "c", 0.1862),
    ],
)
def test_format_version_2_opens(name, key, value):
    path = DATA / "v2" / f"{name}.h5"
    with h5py.File(path) as file:
        assert file.attrs["format_version"] == 2
    assert getattr(hexhpc.load(path), key) == pytest.approx(value, abs=2e-3)
    with xarray.open_dataset(path) as opened:
        assert opened.attrs[key] == getattr(hexhpc.load(path), key)

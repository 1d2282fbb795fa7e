"""Results in other programs: netCDF by way of xarray, tables, and Matlab's limit."""

import csv
import warnings
from dataclasses import replace

import numpy as np
import pytest
import xarray
from conftest import COARSE, DATA, FRONT, ROOT, on_one_and_two_ranks, result

import hexhpc
from hexhpc.parallel.petsc import world
from hexhpc.results.result_file import save_result
from hexhpc.runs.storage import save_front

STORED = sorted([*(DATA / "releases" / "0.1.0").glob("*.h5"), *DATA.glob("v[23]/*.h5")])


def check_round_trip(path):
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)  # of what an engine skips
        first, second = (xarray.load_dataset(path, engine=e) for e in ("h5netcdf", "netcdf4"))
    assert (set(first.attrs), set(first.variables)) == (set(second.attrs), set(second.variables))
    for dataset, engine in (first, "netcdf4"), (second, "h5netcdf"):
        assert not any(variable.dtype.kind in "cV" for variable in dataset.variables.values())
        dataset.to_netcdf(copy := path.with_suffix(f".{engine}.nc"), engine=engine)
        xarray.testing.assert_identical(xarray.load_dataset(copy, engine=engine), dataset)
    return first


@pytest.mark.parametrize("stored", STORED, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_every_kind_of_result_survives_the_round_trip(stored, tmp_path):
    found, path = hexhpc.load(stored), tmp_path / "result.h5"
    save_front(world(), path, found) if found.kind == "front" else save_result(path, found)
    dataset = check_round_trip(path)
    if "phase0" in getattr(found, "arrays", ()):
        assert dataset.phase0.values @ [1, 1j] == pytest.approx(found.phase0)


def test_so_does_a_front_from_two_ranks_with_its_truth_values(tmp_path):
    found = result(f"{FRONT} {COARSE} --out", tmp_path / "front.h5", ranks=2)
    attributes = check_round_trip(tmp_path / "front.h5").attrs
    assert (attributes["lingering"], attributes["wake_stable"]) == (0, found["wake_stable"])


@on_one_and_two_ranks
def test_a_negative_flat_state_is_a_number_in_a_table(ranks, tmp_path):
    line = f"--orientation 10 --model {ROOT}/drivers/models/crystal.py --tol 1e-2 --out"
    result(f"front {line} a.h5", ranks=ranks, cwd=tmp_path)
    hexhpc.export(tmp_path / "a.h5", tmp_path / "a.csv")
    (row,) = csv.DictReader((tmp_path / "a.csv").read_text().splitlines())
    assert float(row["flat"]) == -0.295


def test_a_variable_too_large_for_matlab_is_refused_at_once(tmp_path):
    strip = hexhpc.load(DATA / "v1" / "strip.h5")
    huge = np.broadcast_to(np.float32(0), (2**8, 1, 2**10, 2**10))  # 2 GiB as doubles
    with pytest.raises(hexhpc.InputError, match=r"u would take 2 GiB.*h5read"):
        hexhpc.export(replace(strip, arrays={**strip.arrays, "u": huge}), tmp_path / "a.mat")
    assert not list(tmp_path.iterdir())

"""No file is damaged, and no damage goes unnoticed."""

import json
import shutil
import zlib

import h5py
import numpy as np
import pytest
from conftest import COARSE, DATA, FRONT, SMALL, refusal, result, script

import hexhpc

RELEASED = DATA / "releases" / "0.1.0"


def zeroed(path, start, count=512):
    data = bytearray(path.read_bytes())
    data[start : start + count] = bytes(len(data[start : start + count]))
    changed = data != path.read_bytes()
    path.write_bytes(data)
    return changed


def spoil_core(path):
    with h5py.File(path) as file:
        start = file["core"].id.get_offset() + file["core"].nbytes // 2
    assert zeroed(path, start)


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder = tmp_path_factory.mktemp("written")
    result(f"{FRONT} {COARSE} --out", folder / "front.h5", ranks=3)
    result(
        "spectrum --count 1 --tau 0", folder / "front.h5", "--out", folder / "spectrum.h5", ranks=2
    )
    hexhpc.cell(nu=1.6, mu=0.01, boundary="discriminant", out=folder / "table.h5")
    hexhpc.simulate_patch(mu=0.15, nu=1.6, size=45, points=96, time=1, out=folder / "patch.h5")
    hexhpc.branch(**SMALL, vary="mu", to=0.11, out=folder / "run")
    return folder


@pytest.mark.parametrize("name", ["front.h5", "spectrum.h5", "table.h5", "patch.h5"])
def test_every_array_has_the_checksum_that_the_manual_describes(written, name):
    names = []
    with h5py.File(written / name) as file:
        file.visit(names.append)
        arrays = [file[name] for name in names if isinstance(file[name], h5py.Dataset)]
        assert arrays
        for array in arrays:
            text = array.dtype.kind == "O"
            data = b"".join(item + b"\0" for item in array[()]) if text else array[()].tobytes()
            assert array.attrs["checksum_crc32"] == zlib.crc32(data)


@pytest.mark.parametrize("name", ["front.h5", "table.h5", "run/run.h5"])
def test_damage_anywhere_in_a_file_is_noticed(written, name, tmp_path):
    shutil.copytree(written, tmp_path / "copy")
    path, whole = tmp_path / "copy" / name, (written / name).read_bytes()
    for start in range(0, len(whole), 256):
        path.write_bytes(whole)
        if zeroed(path, start):
            with pytest.raises(hexhpc.InputError, match="damaged"):
                hexhpc.load(path)
    for bit in np.random.default_rng(11).integers(8 * len(whole), size=200):
        data = bytearray(whole)
        data[bit // 8] ^= 1 << bit % 8
        path.write_bytes(data)
        with pytest.raises(hexhpc.InputError, match="damaged"):
            hexhpc.info(path)


@pytest.mark.parametrize(
    ("line", "ranks"),
    [
        ("info", 1),
        ("info", 2),
        ("plot --out a.png", 1),
        ("export --out a.mat", 1),
        ("spectrum", 2),
        ("bloch --from", 1),
        ("front --from", 3),
    ],
)
def test_every_reader_refuses_a_damaged_field(written, line, ranks, tmp_path):
    spoil_core(path := shutil.copy(written / "front.h5", tmp_path / "front.h5"))
    message = refusal(line, path, ranks=ranks, cwd=tmp_path)
    assert "front.h5' is truncated or damaged" in message


def test_a_damaged_point_is_named_and_can_be_computed_again(written, tmp_path):
    out, whole = shutil.copytree(written / "run", tmp_path / "run"), hexhpc.load(written / "run")
    spoil_core(out / "point-00001.h5")
    for read in hexhpc.info, lambda out: hexhpc.branch(**SMALL, vary="mu", to=0.11, out=out):
        with pytest.raises(hexhpc.InputError, match=r"point-00001.*damaged"):
            read(out)
    for point in whole.points[1:]:
        (out / point["file"]).unlink()
    again = hexhpc.branch(**SMALL, vary="mu", to=0.11, out=out)
    assert [p["c"] for p in again.points] == pytest.approx([p["c"] for p in whole.points], abs=1e-8)


@pytest.mark.parametrize("name", ["front.h5", "spectrum.h5", "table.h5", "patch.h5"])
def test_a_file_that_its_owner_has_annotated_opens(written, name, tmp_path):
    path = shutil.copy(written / name, tmp_path / name)
    with h5py.File(path, "r+") as file:
        file.attrs["note"] = "for figure 3"
    assert hexhpc.load(path) == hexhpc.load(written / name)


def test_an_annotated_file_keeps_the_checksums_of_its_arrays(written, tmp_path):
    path = shutil.copy(written / "front.h5", tmp_path / "front.h5")
    with h5py.File(path, "r+") as file:
        file.attrs["note"] = "for figure 3"
    spoil_core(path)
    with pytest.raises(hexhpc.InputError, match="'core' does not match its checksum"):
        hexhpc.load(path)


def test_stored_files_open_with_checksums_and_without():
    with_sums, without = DATA / "v1" / "checksums.h5", RELEASED / "front.h5"
    for path in with_sums, without:
        with h5py.File(path) as file:
            assert ("checksum_crc32" in file["core"].attrs) == (path == with_sums)
    assert hexhpc.load(with_sums).series.core == pytest.approx(
        hexhpc.load(without).series.core, abs=1e-7
    )


def test_damage_to_a_file_without_checksums_never_hangs_or_crashes_a_reader(tmp_path):
    text = f"""
        import pathlib, hexhpc
        whole, refused = pathlib.Path({str(RELEASED / "front.h5")!r}).read_bytes(), 0
        for start in range(0, len(whole) - 512, 128):
            pathlib.Path("a.h5").write_bytes(whole[:start] + bytes(512) + whole[start + 512 :])
            try:
                hexhpc.load("a.h5")
            except hexhpc.InputError:
                refused += 1
        print(refused)
    """
    assert int(script(text, cwd=tmp_path, timeout=120)) > 50


@pytest.mark.slow
def test_only_the_first_rank_touches_files(tmp_path):
    # NFS promises nothing if two clients have one file open and either writes. The strictest way to
    # impose that is a folder which only rank 0 can see.
    (tmp_path / "0").mkdir()
    (tmp_path / "elsewhere").mkdir()
    text = f"""
        import logging, os, sys
        from mpi4py import MPI
        import hexhpc
        logging.disable()
        rank, touched = MPI.COMM_WORLD.rank, []
        os.chdir("elsewhere" if rank else "0")
        def watch(event, arguments):
            ours = any(word in str(arguments) for word in (".h5", "'run"))
            if ours and event.startswith(("open", "os.")):
                touched.append(event)
        sys.addaudithook(watch)
        hexhpc.front(**{SMALL}, out="front.h5")
        hexhpc.spectrum("front.h5", count=1, tau=0, out="spectrum.h5")
        for steps in 1, 2:
            hexhpc.branch(**{SMALL}, start="front.h5", vary="mu", to=1, max_steps=steps, out="run")
        assert bool(touched) == (rank == 0), touched
    """
    script(text, ranks=3, cwd=tmp_path)
    assert not list((tmp_path / "elsewhere").iterdir())
    alone = hexhpc.front(**SMALL).series.core
    assert hexhpc.load(tmp_path / "0" / "front.h5").series.core == pytest.approx(alone, abs=1e-7)
    assert len(hexhpc.load(tmp_path / "0" / "run").points) == 3


def test_the_writer_holds_little_of_the_other_ranks_rows(tmp_path):
    text = """
        import tracemalloc, numpy as np
        from hexhpc.parallel.petsc import world
        from hexhpc.runs import transfer
        comm = world()
        first, last = [0, 700, 700, 3000][comm.rank : comm.rank + 2]  # one rank has no rows
        rows = np.arange(first * 1999.0, last * 1999).reshape(-1, 1999)
        tracemalloc.start()
        transfer.save(comm, "big.h5", "test", {}, {"a": rows, "b": rows[:, :3]})
        peaks = comm.gather(tracemalloc.get_traced_memory()[1])
        if peaks:
            print(peaks)
    """
    assert max(json.loads(script(text, ranks=3, cwd=tmp_path))) < 3e6  # of 48e6 in the file
    expected = np.arange(3000 * 1999.0).reshape(-1, 1999)
    with h5py.File(tmp_path / "big.h5") as file:
        assert np.array_equal(file["a"], expected)
        assert np.array_equal(file["b"], expected[:, :3])
        assert file["a"].attrs["checksum_crc32"] == zlib.crc32(expected.tobytes())


def test_a_result_on_several_ranks_is_exported_drawn_and_evaluated_whole(tmp_path):
    text = f"""
        import logging, numpy as np, hexhpc
        from mpi4py import MPI
        from scipy.io import loadmat
        logging.disable()
        rank = MPI.COMM_WORLD.rank
        front = hexhpc.front(**{SMALL}, out="front.h5")
        spectrum = hexhpc.spectrum(front, count=1, tau=0, out="spectrum.h5")
        saved, x = hexhpc.load("front.h5"), np.linspace(-40, 20, 50)
        assert (len(front.series.core), front.series.first_row) == (45, 45 * rank)
        hexhpc.export(front, "together.mat")
        assert np.array_equal(loadmat("together.mat")["core"], saved.series.core)
        if rank == 1:  # by itself, so none of this may be collective
            assert np.array_equal(front.u(x, 0.3, 2.0), saved.u(x, 0.3, 2.0))
            hexhpc.plot(front, "front.png")
            hexhpc.export(spectrum, "spectrum.mat")
            mode = hexhpc.load("spectrum.h5").mode0
            assert np.array_equal(loadmat("spectrum.mat")["mode0"], mode)
            assert hexhpc.front(start=front, **{SMALL}, comm=MPI.COMM_SELF).newton_iterations <= 1
    """
    script(text, ranks=2, cwd=tmp_path)
    assert (tmp_path / "front.png").exists()


@pytest.mark.slow
def test_a_result_too_large_for_one_rank_refuses_but_still_serves_the_solvers(tmp_path):
    text = f"""
        import logging, pytest, hexhpc
        from hexhpc.runs import transfer
        logging.disable()
        transfer.MOST_COPIED = 1000
        front = hexhpc.front(**{SMALL})
        spectrum = hexhpc.spectrum(front, count=1, tau=0)
        for use in (
            lambda: front.u(0, 0),
            lambda: hexhpc.export(front, "a.mat"),
            lambda: hexhpc.plot(front, "a.png"),
            lambda: hexhpc.export(spectrum, "a.mat"),
            lambda: hexhpc.plot(spectrum, "a.png"),
        ):
            with pytest.raises(hexhpc.InputError, match="spread over ranks"):
                use()
        hexhpc.export(front, "a.csv")
    """
    script(text, ranks=2, cwd=tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["a.csv"]


def test_a_front_of_the_current_format_opens_without_its_lattice(written, tmp_path):
    path = shutil.copy(written / "front.h5", tmp_path / "front.h5")
    with h5py.File(path, "r+") as file:
        del file["lattice"]
    assert hexhpc.load(path).across == hexhpc.load(written / "front.h5").across

"""Sweeps against single fronts, and against each other in another order or after a kill."""

import json
import os
import signal
import subprocess

import pytest
from conftest import (
    COARSE,
    DATA,
    ENVIRONMENT,
    PUBLISHED,
    ROOT,
    command,
    refusal,
    result,
    run,
    wait_for,
)

import hexhpc
from hexhpc.plots.sweep import draw_sweep
from hexhpc.results.output.report import readable

CASE = {"orientation": 10, "nu": 1.6}
SWEEP = "sweep --orientation 10 --nu 1.6 --over mu=0.1:0.13:3 --over ky=0.8:0.86:3 --tol 1e-4"


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sweep") / "map"
    return result(f"{SWEEP} --out", folder), folder


def same(found, wanted):
    """Far more closely than their error bars ask."""
    for ours, theirs in zip(found["points"], wanted["points"], strict=True):
        assert ours.keys() == theirs.keys()
        for name in "index", "mu", "ky", "kx", "c":
            assert ours[name] == pytest.approx(theirs[name], abs=5e-7)


def test_each_point_is_the_front_that_a_cold_start_finds(whole):
    found, folder = whole
    places = [(mu, ky) for mu in (0.1, 0.115, 0.13) for ky in (0.8, 0.83, 0.86)]
    assert [(row["mu"], row["ky"]) for row in found["points"]] == places
    for row in found["points"][2::3]:
        cold = hexhpc.front(**CASE, mu=row["mu"], ky=row["ky"], tol=1e-6)
        for name in "kx", "c":
            assert (
                abs(row[name] - getattr(cold, name)) < row["error"][name] + cold.error[name] < 1e-4
            )
        assert hexhpc.load(folder / row["file"]).c == row["c"]
    assert hexhpc.load(folder).summary() == found
    assert result("info", folder, laptop=True)["points"] == found["points"]


@pytest.mark.parametrize(("ranks", "group"), [(3, 1), pytest.param(2, 2, marks=pytest.mark.slow)])
def test_groups_of_ranks_find_the_same(ranks, group, whole, tmp_path):
    same(result(f"{SWEEP} --group {group} --out", tmp_path / "map", ranks=ranks), whole[0])
    assert hexhpc.load(tmp_path / "map" / "point-00004.h5").ranks == group


def test_a_sweep_carries_on_after_a_stop_and_after_a_kill(whole, tmp_path):
    folder = tmp_path / "map"
    stopped = run(f"{SWEEP} --json --max-time 1e-3 --out", folder, ranks=2)
    assert (stopped.returncode, len(json.loads(stopped.stdout)["points"])) in ((75, 1), (75, 2))
    first = (folder / "point-00000.h5").read_bytes()
    with subprocess.Popen(command(f"{SWEEP} --quiet --out", folder), env=ENVIRONMENT) as job:
        wait_for(lambda: len(list(folder.glob("point-*"))) > 2, pause=0.002)
        job.send_signal(signal.SIGKILL)
    assert len(hexhpc.load(folder).points) > 2
    same(result(f"{SWEEP} --out", folder), whole[0])
    assert (folder / "point-00000.h5").read_bytes() == first
    assert "over_mu_count = 3 and not 4" in refusal(
        f"{SWEEP.replace('13:3', '13:4')} --out", folder
    )


def test_a_refusal_is_a_row_and_is_drawn_and_exported(tmp_path):
    found = hexhpc.sweep(**CASE, ky=0.866, over="mu=0.5:0.1:2", tol=1e-3, out=tmp_path / "map")
    refused, front = found.points
    assert ("no front" in refused["refusal"], "c" in refused, found.refusals) == (True, False, 1)
    assert ("refusal" in front, front["c"]) == (False, pytest.approx(0.6876, abs=1e-3))
    assert hexhpc.load(tmp_path / "map") == found
    table = [line.split() for line in readable(found.summary()).splitlines()]
    names = next(line for line in table if line[0] == "points")
    assert (names[-1], table[table.index(names) + 2][-1]) == ("refusal", front["file"])
    assert run("plot map --out map.png", cwd=tmp_path, laptop=True).returncode == 0
    hexhpc.export(tmp_path / "map", tmp_path / "map.csv")
    assert len((tmp_path / "map.csv").read_text().splitlines()) == 3


def test_a_refusal_is_searched_for_again_with_another_budget(whole, tmp_path):
    line = f"{SWEEP.replace(':3', ':2')} --out"
    assert result(line, tmp_path / "map", "--patience", 1e-6)["refusals"] == 4
    speeds = [row["c"] for row in result(line, tmp_path / "map")["points"]]
    assert speeds == pytest.approx([whole[0]["points"][k]["c"] for k in (0, 2, 6, 8)], abs=1e-12)


@pytest.mark.parametrize(
    ("over", "ranks"),
    [("-0.30:-0.28:3", 1), pytest.param("-0.28:-0.30:5", 2, marks=pytest.mark.slow)],
)
@pytest.mark.slow
def test_each_point_has_its_own_default_wavenumber(over, ranks, tmp_path):
    model = ROOT / "drivers" / "models" / "crystal.py"
    line = f"sweep --model {model} --orientation 10 --over density={over} --out"
    (row,) = (
        r for r in result(line, tmp_path / "a", ranks=ranks)["points"] if r["density"] == -0.29
    )
    front = hexhpc.front(model=model, orientation=10, parameters={"density": -0.29})
    assert (row["ky"], row["c"]) == pytest.approx((front.ky, front.c), abs=1e-12)
    assert row["c"] == pytest.approx(0.376388, abs=1e-6)
    title = draw_sweep(hexhpc.load(tmp_path / "a"))._suptitle.get_text()
    assert ("r = " in title, "k_y" in title) == (True, False)


@pytest.mark.slow
@pytest.mark.parametrize(("over", "ranks"), [("angle=-2:2:5", 1), ("angle=2:-2:5", 2)])
def test_where_two_fronts_coexist_a_sweep_gives_that_of_front(over, ranks):
    """Past the pitchfork of ⟨10⟩, the sheared fronts of either sign go on through 0°."""
    case = {"mu": 0.017, "nu": 0.9, "k": 0.8776, "tol": 1e-4}
    line = f"sweep --mu 0.017 --nu 0.9 --k 0.8776 --tol 1e-4 --over {over}"
    for row in result(line, ranks=ranks, timeout=1800)["points"][::4]:
        assert row["c"] == pytest.approx(hexhpc.front(**case, angle=row["angle"]).c, abs=1e-12)


def test_the_sample_of_format_version_2_opens():
    found = hexhpc.load(DATA / "v2" / "sweep")
    assert [("c" in row, "refusal" in row) for row in found.points].count((False, True)) == 2
    assert hexhpc.load(DATA / "v2" / "sweep" / found.points[0]["file"]).c == found.points[0]["c"]


QUENCH = {**CASE, "mu": 0.1, "ky": 0.866, "quench": {"mu": 0.6}, "speed": 0.4, "width": 1.0}
QUINTIC = {"model": PUBLISHED / "cubic_quintic.py", "pattern": "stripes"}


@pytest.mark.parametrize(
    ("words", "over", "last"),
    [
        (QUENCH, "speed=0.4:0.42:2", {"speed": 0.42}),
        *(
            pytest.param(*case, marks=pytest.mark.slow)
            for case in [
                (QUENCH, "width=1:1.5:2 quench=0.6:0.7:2", {"width": 1.5, "quench": {"mu": 0.7}}),
                ({"mu": 0.1, "nu": 1.6}, "angle=5:10:2 k=0.98:0.97:2", {"angle": 10, "k": 0.97}),
                (
                    {"mu": 0.1, "nu": 1.6, "along": [0.3, 0.64]},
                    "along1=0.3:0.32:2",
                    {"along": [0.32, 0.64]},
                ),
                ({**CASE, "mu": 0.36, "ky": 0.866}, "kx=0.5:0.49:2", {"kx": 0.49}),
                ({**CASE, "ky": 0.866}, "mu=0.02:-0.04:4", {"mu": -0.04}),
                ({"pattern": "stripes", "nu": 0}, "mu=-0.25:-0.2:2", {"mu": -0.2}),
                ({**QUINTIC, "parameters": {"mu": 0.1}}, "ky=0:0.2:3", {"ky": 0.2}),
                (QUINTIC, "ripple=1:0.98:2", {"ripple": 0.98}),
                ({**CASE, "ky": 0.72, "columns": 4}, "mu=0.018:0.022:3", {"mu": 0.022}),
                ({**CASE, "ky": 0.72, "mu": 0.02}, "columns=5:4:2", {"columns": 4}),
                ({**CASE, "ky": 0.866, "stationary": True}, "mu=0.28:0.29:2", {"mu": 0.29}),
            ]
        ),
    ],
    ids=lambda part: part if isinstance(part, str) else "",
)
def test_every_number_of_a_front_can_be_varied(words, over, last):
    row = hexhpc.sweep(**words, over=over, tol=1e-4).points[-1]
    cold = hexhpc.front(**words | last, tol=1e-4)
    assert (row["c"], row["regime"]) == (pytest.approx(cold.c, abs=2e-4), cold.regime)
    assert row["across"] == pytest.approx(cold.across, abs=4e-4)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ({}, "over is required"),
        ({"over": "mu=0.1:0.2"}, "FROM:TO:COUNT"),
        ({"over": "mu"}, "NAME=FROM:TO:COUNT"),
        ({"over": {"mu": 0.1}}, "FROM:TO:COUNT"),
        ({"over": "mu=0.1:nan:3"}, "finite"),
        ({"over": "mu=0.1:0.2:2.5"}, "whole number"),
        ({"over": "mu=0.1:0.2:0"}, "at least 1"),
        ({"over": "mu=0.1:0.2:1"}, "cannot have 1 value"),
        ({"over": "mu=0.1:0.2:3 mu=0:1:2"}, "twice"),
        ({"over": "nonsense=0.1:0.2:3"}, "nonsense"),
        ({"over": "mu=0.1:0.2:1e6 nu=1:2:1e9"}, "at most 100000 points"),
        ({"over": "speed=0.1:0.2:3", "mu": 0.1}, "give quench too"),
        ({"over": "nu=1:2:3"}, "mu is required"),
        ({"over": "mu=0.1:0.2:3", "group": 2}, "must divide"),
        ({"over": "mu=0.1:0.2:3", "out": DATA}, "holds other files"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(words, cause, tmp_path):
    with pytest.raises(hexhpc.InputError, match=cause):
        hexhpc.sweep(**{**CASE, "ky": 0.8, "out": tmp_path / "map", **words})
    assert not os.listdir(tmp_path)


def test_over_in_a_config_file(tmp_path):
    text = 'orientation = 10\nnu = 1.6\n[sweep.over]\nmu = [0.1, 0.11, 2]\nky = "0.75:0.75:1"\n'
    (tmp_path / "a.toml").write_text(text)
    found = result(f"sweep --config a.toml {COARSE}", cwd=tmp_path)
    assert [(row["mu"], row["ky"]) for row in found["points"]] == [(0.1, 0.75), (0.11, 0.75)]
    assert os.listdir(tmp_path) == ["a.toml"]

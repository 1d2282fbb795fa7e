"""A single front that is stopped, and carried on."""

import json
import os
import shutil
import signal
import subprocess

import pytest
from conftest import DATA, ENVIRONMENT, FRONT, SMALL, command, refusal, result, run, wait_for

import hexhpc
from hexhpc.runs import checkpoints

PLAIN = {"orientation": 10, "mu": 0.1, "nu": 1.6, "ky": 0.75}
NO_TIME = 1e-9


def carried_on(most=200, **words):
    """The front, from one run after another that each have no time; and how many it took."""
    for runs in range(1, most):
        if (found := hexhpc.front(**words, max_time=NO_TIME)).kind == "front":
            return found, runs
    raise AssertionError("the runs make no progress")


def same(found, wanted):
    assert (found["kx"], found["c"]) == pytest.approx((wanted["kx"], wanted["c"]), abs=1e-9)
    assert found["error"] == pytest.approx(wanted["error"], abs=2e-8)
    assert found["grid"] == wanted["grid"]


def test_a_front_stopped_after_every_step_is_that_of_one_run(saved_front, tmp_path):
    found, runs = carried_on(**PLAIN, out=tmp_path / "a.h5")
    same(found.summary(), saved_front[0].summary())
    # No checkpoint comes before a last step that takes the Jacobian of the one before.
    assert runs > saved_front[0].newton_iterations / 2
    assert found.newton_iterations == pytest.approx(saved_front[0].newton_iterations, abs=2)
    assert os.listdir(tmp_path) == ["a.h5"]


@pytest.mark.slow
def test_it_carries_on_under_other_rank_counts(saved_front, tmp_path):
    out, steps = tmp_path / "a.h5", []
    for ranks in 2, 1, 3:
        done = run(f"{FRONT} --json --max-time {NO_TIME} --out", out, ranks=ranks)
        assert done.returncode == 75, done.stderr
        steps.append(json.loads(done.stdout)["newton_iterations"])
    assert 1 == steps[0] < steps[1] < steps[2]
    assert "the same command carries on" in hexhpc.info(f"{out}.checkpoints")["stop_reason"]
    assert not out.exists()
    assert "mu = 0.1 and not 0.11" in refusal(f"{FRONT} --mu 0.11 --out", out)
    same(result(f"{FRONT} --out", out, ranks=2), saved_front[0].summary())


def test_sigusr1_stops_it_and_leaves_an_earlier_result_alone(saved_front, tmp_path):
    out, gate = shutil.copy(saved_front[1], tmp_path / "a.h5"), tmp_path / "waiting"
    (tmp_path / "gated.py").write_text(
        "import os, time\n"
        "from hexhpc.models.swift_hohenberg import components, parameters, rates\n"
        f"open({str(gate)!r}, 'w').close()\n"
        f"while os.path.exists({str(gate)!r}):\n    time.sleep(0.01)\n"
    )
    words = command(f"{FRONT} --json --quiet --model gated.py --out", out)
    with subprocess.Popen(words, env=ENVIRONMENT, cwd=tmp_path, stdout=subprocess.PIPE) as job:
        wait_for(gate.exists)
        job.send_signal(signal.SIGUSR1)
        gate.unlink()
        assert "SIGUSR1 arrived" in json.loads(job.communicate()[0])["stop_reason"]
    assert (job.returncode, hexhpc.load(out).c) == (75, saved_front[0].c)


def test_a_long_run_that_dies_keeps_its_solves_without_being_asked(tmp_path, monkeypatch):
    def die(*_):
        raise KeyboardInterrupt

    out = tmp_path / "a.h5"
    monkeypatch.setattr(checkpoints, "_SECONDS_WORTH_KEEPING", 0.0)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("hexhpc.runs.storage.to_front", die)
        hexhpc.front(**SMALL, out=out)
    assert hexhpc.load(f"{out}.checkpoints").stop_code == "unfinished"
    kept = shutil.copytree(f"{out}.checkpoints", tmp_path / "b.h5.checkpoints")
    with monkeypatch.context() as patch:
        patch.setattr("hexhpc.problems.fronts.problem.FrontProblem.linearise", die)
        assert hexhpc.front(**SMALL, out=out).c == pytest.approx(hexhpc.load(out).c)
    # Another front takes the place of one that was not stopped cleanly.
    other = hexhpc.front(**SMALL | {"mu": 0.11}, out=tmp_path / "b.h5")
    assert (other.c, kept.exists()) == (hexhpc.front(**SMALL | {"mu": 0.11}).c, False)


def test_checkpoints_of_format_version_2_are_carried_on(tmp_path):
    shutil.copytree(DATA / "v2" / "stopped.h5.checkpoints", tmp_path / "a.h5.checkpoints")
    assert hexhpc.load(tmp_path / "a.h5.checkpoints").newton_iterations == 2
    found = hexhpc.front(**SMALL, out=tmp_path / "a.h5")
    assert found.c == pytest.approx(hexhpc.front(**SMALL).c, abs=1e-9)


def test_a_time_limit_needs_a_file_and_a_damaged_checkpoint_is_named(tmp_path):
    with pytest.raises(hexhpc.InputError, match="max_time needs out"):
        hexhpc.front(**SMALL, max_time=5)
    hexhpc.front(**SMALL, max_time=NO_TIME, out=tmp_path / "a.h5")
    (path,) = (tmp_path / "a.h5.checkpoints").glob("solve-*")
    path.write_bytes(path.read_bytes()[:-999])
    with pytest.raises(hexhpc.InputError, match=f"{path.name}' is truncated or damaged"):
        hexhpc.front(**SMALL, out=tmp_path / "a.h5")


@pytest.mark.slow
@pytest.mark.parametrize(
    "words",
    [
        {"orientation": 10, "mu": 0.03, "nu": 1.6, "ky": 0.72, "columns": 5, "free": "mu"},
        {"orientation": 10, "mu": -0.03, "nu": 1.6, "ky": 0.866},
        {"pattern": "stripes", "mu": -0.25, "nu": 0},
        {"mu": 0.1, "nu": 1.6, "along": [0.32, 0.64]},
        {"orientation": 10, "mu": 0.28, "nu": 1.6, "ky": 0.866, "stationary": True},
        {"orientation": 10, "model": DATA / "releases" / "0.1.0" / "brusselator.py"},
    ],
    ids=["free", "pushed", "pulled", "oblique", "stationary", "model"],
)
def test_every_kind_of_front_carries_on(words, tmp_path):
    (found, runs), whole = carried_on(**words, out=tmp_path / "a.h5"), hexhpc.front(**words)
    assert (runs > 3, found.regime) == (True, whole.regime)
    assert [found.c, *found.across] == pytest.approx([whole.c, *whole.across], abs=1e-7)
    assert found.parameters == pytest.approx(whole.parameters, abs=1e-7)

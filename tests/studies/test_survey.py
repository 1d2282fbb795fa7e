"""`survey`, against folds and edges that other commands find, and against `front`."""

from dataclasses import replace

import numpy as np
import pytest
import xarray
from conftest import DATA, PUBLISHED, ROOT, refusal, result, suggested
from PIL import Image
from scipy.io import loadmat

import hexhpc
from hexhpc.plots.survey import draw_survey

SHIPPED = ROOT / "drivers" / "models"
#: These have no onset to survey from.
NO_ONSET = "klausmeier", "ginzburg_landau"
#: This is an example of a crystal in space, and a survey is in the plane.
IN_SPACE = ("two_modes",)
MODELS = [
    *(path for path in sorted(SHIPPED.glob("*.py")) if path.stem not in NO_ONSET + IN_SPACE),
    *(path for path in sorted(PUBLISHED.glob("*.py")) if path.stem != "cavity"),
]
OUT_OF_REACH = {
    "rietkerk": "Newton's method does not reach its fronts that are slower than c = 0.015",
    "cavity": "Newton's method does not reach ⟨10⟩ fronts over pump = 0.993: the wake is unstable",
    "two_rings": "no snapshot leads to the unstable ⟨11⟩ front at mu = 0.0041: only a branch does",
}
NO_CONTROL = """
components = ["u"]
parameters = {"s": 1.6}
def linear(p):
    return [-1.1, -2, -1]
def nonlinear(fields, dx, dy, p):
    return [p.s * fields[0] ** 2 - fields[0] ** 3]
"""


@pytest.fixture(scope="module")
def surveyed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("survey")
    files = "--out", folder / "survey.h5", "--picture", folder / "survey.png"
    return result("survey --nu 1.6 --mu -3", *files, ranks=2), folder


def test_the_landmarks_of_swift_hohenberg(surveyed):
    found = surveyed[0]
    assert (found["onset"], found["k"]) == pytest.approx((0, 1), abs=1e-8)
    assert found["fold"] == pytest.approx(0.3706155, abs=1e-6)
    assert found["stable"]["from"] < 0 < 0.36 < found["stable"]["to"] <= found["fold"]
    # The edges of the snaking regions, as `snake` finds them from stationary fronts.
    for orientation, edges in ("10", (0.2669, 0.3454)), ("11", (0.2964, 0.3364)):
        invading, pinned = found["invading"][orientation], found["pinned"][orientation]
        assert (pinned["from"], pinned["to"]) == pytest.approx(edges, abs=0.02 * found["fold"])
        assert invading["to"] == pinned["from"]
        assert found["retreating"][orientation]["from"] == pinned["to"]


@pytest.mark.slow
def test_its_commands_work(surveyed):
    commands = [line.removeprefix("hexhpc ") for line in surveyed[0]["commands"]]
    assert {line.split()[0] for line in commands} == {"front", "branch", "cell", "spreading"}
    kinds = set()
    for line in commands:
        found = result(line + " --tol 1e-2" * line.startswith(("front", "branch")))
        assert found.get("stop_code", "reached") == "reached"
        kinds |= {(found["regime"], found["c"] > 0)} if "regime" in found else set()
    assert kinds == {("bistable", True), ("bistable", False), ("pushed", True)}


def test_what_invades_beyond_onset(surveyed):
    # The transition of stripes from pushed to pulled is at μ = −0.21.
    seen = {(row["front"], row["value"]): row["regime"] for row in surveyed[0]["beyond_onset"]}
    assert [seen[front, -0.06] for front in ("stripes", "10", "11")] == ["pushed"] * 3
    assert (seen["stripes", -0.4], seen["10", -0.4]) == ("pulled", "two stages")


def test_its_file_and_its_picture(surveyed, tmp_path):
    found, folder = surveyed
    assert hexhpc.load(folder / "survey.h5").summary() == found
    assert result("info", folder / "survey.h5", laptop=True)["invading"] == found["invading"]
    with Image.open(folder / "survey.png") as picture:
        assert np.asarray(picture).std() > 0
    for name in "survey.mat", "survey.csv":
        hexhpc.export(folder / "survey.h5", tmp_path / name)
    assert loadmat(tmp_path / "survey.mat", simplify_cells=True)["fold"] == found["fold"]
    assert len((tmp_path / "survey.csv").read_text().splitlines()) == len(found["simulations"]) + 1
    with xarray.open_dataset(folder / "survey.h5", engine="h5netcdf") as data:
        assert data["hexagons"].values[:, 0].max() == pytest.approx(found["fold"], abs=1e-4)


def test_without_bistability_it_says_so(tmp_path):
    found = hexhpc.survey(nu=0, beta=0, picture=tmp_path / "none.png", out=tmp_path / "none.h5")
    assert (found.fold, found.invading) == (None, {"10": None, "11": None})
    assert {row["regime"] for row in found.beyond_onset if row["front"] == "stripes"} == {"pulled"}
    assert "fold" in found.warnings[0]
    assert hexhpc.load(tmp_path / "none.h5") == found


def test_bad_requests_are_refused_before_any_work(tmp_path):
    assert "must end in" in refusal("survey --nu 1.6 --picture", tmp_path / "a.txt", ranks=2)
    (tmp_path / "model.py").write_text(NO_CONTROL, encoding="utf-8")
    assert "parameter" in refusal("survey --model", tmp_path / "model.py")


@pytest.mark.slow
def test_a_refusal_far_beyond_onset_leads_to_a_survey_that_works():
    model = SHIPPED / "brusselator.py"
    (line,) = suggested(
        refusal("front --orientation 10 --set b=9 --model", model, code=3), "survey"
    )
    found = result(line, "--set", "b=9", ranks=3)
    assert found["onset"] == pytest.approx((1 + 3 / 50**0.5) ** 2, abs=1e-8)
    assert found["invading"]["10"]["from"] < 2.0 < found["invading"]["10"]["to"]


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS, ids=lambda path: path.stem)
def test_fronts_converge_throughout_each_interval(model, request):
    if reason := OUT_OF_REACH.get(model.stem):
        request.applymarker(
            pytest.mark.xfail(raises=hexhpc.NoSolutionError, reason=reason, strict=True)
        )
    found = hexhpc.survey(model=model)
    assert any(found.invading.values()) == (model.stem != "cubic_quintic")
    for orientation, interval in found.invading.items():
        for share in (0.1, 0.5, 0.9) if interval else ():
            value = interval["from"] + share * (interval["to"] - interval["from"])
            case = {"pattern": found.pattern, "orientation": int(orientation), "ky": interval["ky"]}
            case["tol"] = 1e-2
            try:
                assert hexhpc.front(model=model, parameters={found.control: value}, **case).c > 0
            except hexhpc.NoSolutionError as error:
                if "the front lays a defect" not in str(error):
                    raise


def test_a_speed_that_is_not_known_is_not_drawn():
    found = hexhpc.load(DATA / "v2" / "survey.h5")
    look = {"orientation": 10, "value": 0.123, "invades": False, "seen": "something else"}
    for c, points in (None, []), (0.5, [[0.123, 0.5]]):
        changed = replace(found, facts={**found.facts, "simulations": [look | {"c": c}]})
        lines = draw_survey(changed).axes[1].lines
        assert [
            xy for one in lines if one.get_marker() == "x" for xy in one.get_xydata().tolist()
        ] == points

"""All that is known of earlier format versions. Every reader passes a file's contents through here.

Each version has all that the one before has, and mostly in the same places. So an upgrade
fills in what the old file leaves unsaid.
"""

from typing import Any

import numpy as np

from hexhpc.results.io.hdf5 import FORMAT_VERSION

_HEXAGONS: dict[str, Any] = {"pattern": "hexagons"}
_AT_REST = {"drift": [0.0, 0.0], "frequency": 0.0, "group_velocity": 0.0}
_OF_SIMULATIONS = {"flat": None, "mean": None, "error": None}
#: By the kind of result: the keys that an earlier version may lack.
_ADDED_FACTS: dict[str, dict[str, Any]] = {
    "branch": _HEXAGONS,
    "bloch": {"drift": [0.0, 0.0]},
    "cell": {**_HEXAGONS, "warnings": [], "mirrored": True, **_AT_REST},
    "patch": _OF_SIMULATIONS,
    "shape": {"centre": [0.0, 0.0]},
    "snake": _HEXAGONS,
    "spectrum": {**_HEXAGONS, "regime": "bistable", "tau": 0.0, "drift": [0.0, 0.0]},
    "spreading": {"flat": None},
    "strip": {**_HEXAGONS, "wake": None, "frame": [0.0, 0.0], **_OF_SIMULATIONS},
    "survey": {**_HEXAGONS, "beyond_onset": [], "flat": None, "uniform_states": []},
}
_STANDING_WAKE = {"drift": [0.0, 0.0], "per_cycle": 1}
_ADDED_TO_FRONTS = {"lingering": False, "paired": False, "regime": "bistable", "wake_stable": None}
_ADDED_TO_FRONTS |= _STANDING_WAKE
#: The group `lattice` of a front, for each pattern and orientation that earlier versions knew.
_LATTICES: dict[tuple[Any, Any], dict[str, list[int]]] = {
    ("hexagons", 10): {"across": [2, -1], "along": [0, 1]},
    ("hexagons", 11): {"across": [1, -1], "along": [1, 1]},
    ("squares", 10): {"across": [1, 0], "along": [0, 1]},
    ("squares", 11): {"across": [1, -1], "along": [1, 1]},
    ("stripes", None): {"across": [1], "along": [1]},
}
#: The settings of a stopped run that are the same whether they are left out or have these values.
IMPLIED_SETTINGS = _HEXAGONS | {
    "units_passive": [],
    "units_profile": [],
    **dict.fromkeys(("units_isotropic", "units_mirror"), True),
    **dict.fromkeys(("units_moves", "units_oscillates"), False),
    **dict.fromkeys(("units_aspect", "units_carrier"), 1.0),
    "units_leading": 0,
}


def upgrade(kind: str, version: int, data: dict[str, Any]) -> dict[str, Any]:
    """The contents of a file, as today's version would have them.

    A front has its own keys. Any other result has the groups `result` and `arrays`.
    """
    if kind == "branch" and "request" in data["result"]:  # where other runs have it
        data["arrays"]["request"] = data["result"].pop("request")
    if kind == "front":
        # In version 1, a key "pattern" can only be a parameter of the model.
        data = _ADDED_TO_FRONTS | data | (_HEXAGONS if version == 1 else {})
        data |= _STANDING_WAKE if version < 3 else {}  # likewise
        return {"lattice": _LATTICES.get((data["pattern"], data["orientation"]))} | data
    if version == FORMAT_VERSION:
        return data
    facts, arrays = data["result"], data["arrays"]
    facts |= {
        name: value for name, value in _ADDED_FACTS.get(kind, {}).items() if name not in facts
    }
    if kind == "strip":
        facts["rate_change"] = facts["drift"]
    if kind == "spectrum" and version == 1:
        arrays |= _waves_of_modes(facts, arrays)
    if "checkpoint" in arrays:
        arrays["checkpoint"] = _usual_checkpoint(arrays["checkpoint"]) | arrays["checkpoint"]
    return data


def _waves_of_modes(facts: dict[str, Any], arrays: dict[str, Any]) -> dict[str, Any]:
    """Return the arrays `along` and `phase`, which the eigenfunctions of version 1 lack."""
    found = {}
    for k, row in enumerate(facts["eigenvalues"]):
        if f"mode{k}" in arrays:
            unit = -1j if "y-odd" in row["symmetry"] else 1 + 0j
            found[f"along{k}"] = facts["ky"] * arrays[f"n{k}"]
            found[f"phase{k}"] = unit * (arrays[f"m{k}"] >= 0)
    return found


def _usual_checkpoint(saved: dict[str, Any]) -> dict[str, Any]:
    """Return defaults for the parts that the checkpoint of an old simulation lacks."""
    time, origin = saved["time"][[0, -1]]
    return {
        "gain": np.array([1.0, -np.inf]),
        "offset": np.zeros(1),
        "edge": np.zeros(1),
        "edge_place": np.array([time, origin, origin]),
        "refinements": {"time": 0.0},
    }

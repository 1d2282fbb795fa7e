"""What invades beyond onset, from short coarse simulations beside the linear spreading speed."""

import logging
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from hexhpc.errors import HexhpcError
from hexhpc.models.equation import ScaledModel
from hexhpc.models.spreading import DoubleRoot
from hexhpc.patterns.pattern import Pattern
from hexhpc.problems.fronts.spec import FrontSpec
from hexhpc.simulation.evidence import Behaviour, NoGuessError
from hexhpc.solvers.work import Budget
from hexhpc.studies.guesses.advice import command, front_command, round_number
from hexhpc.studies.guesses.setting import Setting
from hexhpc.studies.guesses.watching import seeded_snapshots

log = logging.getLogger("hexhpc")

#: How far past onset the simulations are, in bistable ranges; and the least and the largest range
#: that is assumed. Nearer to onset a pulled front takes too long to show.
_PAST_ONSET, _RANGES = (0.15, 1.0), (0.08, 0.4)
#: Units of work for one trial.
_BUDGET = 4.0
#: Over the linear speed. A faster front is pushed. A pulled one approaches that speed from below,
#: and is taken for one if it is still slower after so many decay lengths.
_PUSHED, _DECAY_LENGTHS = 1.02, 25.0
#: So many snapshots have to show the pattern. In fewer, it may be the seed's, or there by chance.
_SNAPSHOTS_OF_PUSHED = 3


def beyond_onset(
    model: ScaledModel, onset: Mapping[str, float], width: float, pattern: Pattern
) -> dict[str, Any]:
    """The rows of `beyond_onset` for one pattern, and commands. `width` is the bistable range."""
    name, unit, k = model.control, model.units.of(model.control), model.units.wavenumber
    ky, rows = round_number(pattern.critical["ky"] * k, 1e-4 * k) / k, []
    commands: list[str] = []
    for share in _PAST_ONSET:
        distance = share * min(max(width, _RANGES[0]), _RANGES[1]) * unit
        value = round_number(onset[name] * unit - model.damping * distance, 0.1 * distance)
        values = {**onset, name: value / unit, "ky": ky}
        with suppress(HexhpcError):  # the model, or the pattern, may not exist there
            setting = Setting.of(FrontSpec.invading(model, pattern), values)
            if setting.linear_front is None:
                continue
            row, is_sure = _trial(setting, setting.linear_front)
            log.info("%s at %s = %g: %s", pattern, name, value, row["regime"])
            rows.append({"front": pattern.label, "value": value, **row})
            if not commands and not ky:
                commands.append(command("spreading", model, values))
            if is_sure and (row["regime"] == "pushed" or (row["regime"] == "pulled" and not ky)):
                commands.append(front_command(model, values, pattern))
    return {"beyond_onset": rows, "commands": commands[: 2 if not ky else 1]}


def _trial(setting: Setting, root: DoubleRoot) -> tuple[dict[str, Any], bool]:
    """What a simulation shows, and whether it has gone far enough to be sure of that."""
    regime, c, is_sure = "undecided", None, False
    try:
        for count, snapshot in enumerate(seeded_snapshots(setting, Budget(_BUDGET)), 1):
            c = snapshot.values["c"]
            if c > _PUSHED * root.c:
                regime = "pushed"
                if count >= _SNAPSHOTS_OF_PUSHED:
                    break
            elif snapshot.strip.distance * root.decay > _DECAY_LENGTHS and c > 0.9 * root.c:
                regime = "pulled" if setting.leading_waves.have_root(root) else "two stages"
                break
        is_sure = True
    except NoGuessError as error:
        names = {Behaviour.TWO_STAGES: "two stages", Behaviour.OTHER_PATTERN: "other pattern"}
        regime = names.get(error.observation.behaviour, regime)
    unit = setting.spec.model.units.of("c")
    row = {"regime": regime, "c": c and float(f"{c * unit:.3g}"), "linear_speed": root.c * unit}
    return row, is_sure

"""Whether a run that is on disk is the one that is being asked for.

An equation is known by what it evaluates to. Its files would not do: they may read constants from
anywhere, and two different texts may mean the same.
"""

import json
import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from hexhpc.errors import InputError, ModelError, NoCriticalWaveError
from hexhpc.models.calibration import calibrated, unscaled
from hexhpc.models.equation import ScaledModel
from hexhpc.models.source.definition import BUILT_IN, Definition, fingerprint
from hexhpc.models.units import Units
from hexhpc.results.io.files import PathLike
from hexhpc.results.io.tables import flattened
from hexhpc.results.upgrade import IMPLIED_SETTINGS

#: Settings that are compared only if both runs have them. Format versions 1 and 2 lack them, and a
#: run carries on without the front that it started from.
_OPTIONAL = "defaults", "start", "helpers"
#: Two equations are the same if their rates agree to this share. Processors round differently.
_SAME_RATES = 1e-10
#: A front that is solved for again, perhaps on another grid, keeps its numbers to this share.
_SAME_FRONT = 1e-3
#: In nondimensional units: a change of all parameters, which shows terms that vanish with one.
_NUDGE = 0.01


@dataclass(frozen=True)
class Identity:
    """A run's `settings`, as plain data, and its equation at some `points` of its parameters.

    The points are in the user's units. All work is done by the rank that calls.
    """

    settings: Mapping[str, Any]
    definition: Definition
    points: Sequence[Mapping[str, float]] = ()

    @cached_property
    def text(self) -> str:
        """The identity as JSON, which is stored with the run."""
        return json.dumps({**self.settings, **self._sources(), "equation": self._equation()})

    def check(self, path: PathLike, stored: str) -> None:
        """Refuse to carry on the run at `path`, which has this `text`, if it is another."""
        old, new = json.loads(stored), json.loads(json.dumps({**self.settings, **self._sources()}))
        name = repr(os.fspath(path))
        if equation := old.pop("equation", None):
            if not self._evaluates_to(equation):
                raise InputError(
                    f"{name} holds a different run, as the model gave other rates then: restore "
                    "the model and all that it reads, or choose another --out"
                )
            old |= self._sources()
        ignored = {key for key in _OPTIONAL if key not in old or key not in new}
        old, new = (flattened({k: s[k] for k in s.keys() - ignored}) for s in (old, new))
        for key in sorted(old | new, key=_order_of_mention):
            was, now = (
                IMPLIED_SETTINGS.get(key) if s.get(key) is None else s[key] for s in (old, new)
            )
            if not _is_same(key, was, now):
                whose = "that started from a front " * key.startswith("start_")
                for prefix in "start_", "solved_", "parameters_", "defaults_":
                    key = key.removeprefix(prefix)
                raise InputError(
                    f"{name} holds a different run, {whose}with {key} = {was} and not {now}: "
                    "choose another --out"
                )

    def _sources(self) -> dict[str, Any]:
        """Return hashes of the model's files, by which format versions 1 and 2 identify it."""
        helpers = [helper.source for helper in self.definition.code.helpers.files.values()]
        model = {"model": None if self.definition is BUILT_IN else self.definition.fingerprint}
        return model | ({"helpers": fingerprint(*helpers)} if helpers else {})

    def _equation(self) -> dict[str, Any] | None:
        """The model's rates, in the units of the first point at which it has any."""
        for point in self.points:
            with suppress(ModelError):
                units = self._units(point)
                nudged = {k: value + _NUDGE * units.of(k) for k, value in point.items()}
                points = [*map(dict, self.points), nudged]
                rates = [self._rates(units, one) for one in points]
                return {"units": asdict(units), "points": points, "rates": rates}
        return None

    def _units(self, point: Mapping[str, float]) -> Units:
        try:
            return calibrated(self.definition, point).units
        except NoCriticalWaveError:
            return unscaled(self.definition, point).units

    def _rates(self, units: Units, point: Mapping[str, float]) -> list[list[float]]:
        """Return samples of the model's rates at one point, or nothing where it is undefined."""
        try:
            parts = ScaledModel(self.definition, units).at(units.inward(point)).samples()
        except ModelError:
            return []
        return [np.nan_to_num(part, posinf=0.0, neginf=0.0).ravel().tolist() for part in parts]

    def _evaluates_to(self, equation: Mapping[str, Any]) -> bool:
        units, points = Units.read(equation["units"]), equation["points"]
        theirs = len(units.sizes), set(points[0])
        if theirs != (len(self.definition.components), set(self.definition.defaults)):
            return False
        for point, old in zip(points, equation["rates"], strict=True):
            if len(new := self._rates(units, point)) != len(old):
                return False
            for was, now in zip(old, new, strict=True):
                slack = _SAME_RATES * np.abs(was).max() + 10 * units.noise
                if not np.allclose(was, now, rtol=0, atol=slack):
                    return False
        return True


def _is_same(key: str, was: Any, now: Any) -> bool:
    """Compare one setting. The first front may have been computed again, with other rounding."""
    if key.startswith("start_") and all(np.asarray(x).dtype.kind == "f" for x in (was, now)):
        share = _SAME_FRONT if key.startswith("start_solved") else 100 * _SAME_RATES
        return np.shape(was) == np.shape(now) and np.allclose(was, now, rtol=share, atol=0)
    return bool(was == now)


def _order_of_mention(key: str) -> tuple[bool, bool, str]:
    """Order the settings for a message: parameters first, since the others follow from them."""
    return "parameters_" not in key, key.startswith("start_solved"), key

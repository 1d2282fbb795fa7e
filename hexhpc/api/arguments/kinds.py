"""From the words `kx`, `ahead`, `quench` and `ripple` to a front's end states and its motion."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from hexhpc.api.arguments import inputs
from hexhpc.errors import InputError
from hexhpc.models.equation import Model
from hexhpc.patterns.hexagons import ELEVEN, TEN
from hexhpc.problems.fronts.spec import EndState, FrontSpec
from hexhpc.results.front import Front

#: What a branch can vary of them, if the front has it.
SCALARS = ("kx", "ripple", "speed", "width", "quench")
#: In our units. A narrower step needs nodes so close that rounding takes over; a wider one, or a
#: slower one, an interval or a number of modes beyond any use.
_WIDTHS, _LEAST_SPEED = (0.1, 200.0), 1e-3


@dataclass(frozen=True)
class Kind:
    """The words that make a front another than a free invasion of the flat state."""

    kx: float | None = None
    ahead: str | None = None
    quench: Mapping[str, float] | None = None
    speed: float | None = None
    width: float | None = None
    ripple: float | None = None

    def __bool__(self) -> bool:
        return bool(self.words)

    @property
    def words(self) -> dict[str, Any]:
        """Those that were given, checked."""
        numbers = ("kx", "speed", "width", "ripple")
        words: dict[str, Any] = {
            name: inputs.optional(name, getattr(self, name), True) for name in numbers
        }
        if (
            self.ahead is not None
            and inputs.choice("ahead", self.ahead, ("flat", "stripes")) != "flat"
        ):
            words["ahead"] = self.ahead
        if self.quench is not None:
            if not isinstance(self.quench, Mapping) or len(self.quench) != 1:
                raise InputError(
                    "quench must be one parameter with its value ahead, such as mu=0.6, not "
                    f"{self.quench!r}"
                )
            words["quench"] = {k: inputs.optional(f"quench {k}", v) for k, v in self.quench.items()}
        return inputs.given(**words)

    def completed(self, saved: Front) -> "Kind":
        """With those of a saved front, which has to be of the same kind."""
        own = {**saved._more, **({"kx": saved.kx} if "given" in saved._posed else {})}
        for name, value in self.words.items():
            if name not in own or (name == "quench" and value.keys() != own[name].keys()):
                raise InputError(
                    f"the saved front is of another kind, with no such {name}: start without it"
                )
        return Kind(**own | self.words)

    def specified(self, spec: FrontSpec) -> FrontSpec:
        """From that of the free invasion, or `InputError` if the words make no sense for it."""
        words, pattern = self.words, spec.pattern
        for name in words.keys() & spec.model.parameters:
            raise InputError(f"this kind of front has its own {name}: rename that parameter")
        if "quench" in words:
            return self._quenched(spec)
        for name in sorted(words.keys() & {"speed", "width"}):
            raise InputError(f"{name} is that of a quench's step: give quench too, or drop it")
        if "kx" in words:
            if pattern.selected != ("kx",):
                raise InputError(
                    "oblique hexagons have two wavenumbers across the interface, and take no kx"
                )
            spec = replace(spec, given=frozenset(pattern.selected))
        if "ahead" not in words:
            return spec
        if pattern not in (TEN, ELEVEN):
            raise InputError(
                f"stripes ahead have to share a wave with ⟨10⟩ or ⟨11⟩ hexagons, not with {pattern}"
            )
        if pattern == TEN and "kx" not in words:
            raise InputError(
                "kx is required: ⟨10⟩ hexagons take it from the stripes, whose wavenumber is 2 kx"
            )
        return replace(spec, ahead=EndState(pattern, pattern.basic_waves[-1]))

    def _quenched(self, spec: FrontSpec) -> FrontSpec:
        if self.kx is not None:
            raise InputError("a quenched front selects its own kx: drop it")
        if "ahead" in self.words:
            raise InputError("a quenched front has the flat state ahead of its step: drop ahead")
        (name,) = self.words["quench"]
        inputs.choice("the parameter of a quench", name, spec.model.parameters)
        return replace(spec, model=spec.model.with_quench(name), given=frozenset({"c"}))

    def values(self, model: Model) -> dict[str, float]:
        """The scalars that these words give, in our units."""
        words, units = self.words, model.units
        bounds = {"kx": inputs.SMALLEST, "ripple": inputs.LEAST_WAVENUMBER}
        values = {k: inputs.wavenumber(units, k, words[k], bounds[k]) for k in bounds if k in words}
        for name, value in words.get("quench", {}).items():
            values["quench"] = inputs.measure(units, name, value)
            values |= {
                k: inputs.measure(units, k, getattr(self, k), True) for k in ("speed", "width")
            }
            if not _WIDTHS[0] <= values["width"] <= _WIDTHS[1]:
                least, most = (width * units.of("width") for width in _WIDTHS)
                raise InputError(
                    f"width must be from {least:.3g} to {most:.3g}, not {self.width:g}"
                )
            if values["speed"] < _LEAST_SPEED:
                raise InputError(f"speed must be at least {_LEAST_SPEED * units.of('speed'):.3g}")
        return dict(sorted(values.items()))

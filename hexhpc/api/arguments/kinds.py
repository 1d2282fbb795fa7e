"""From the options `kx`, `ahead`, `quench` and their like to a front's equation and end states."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from hexhpc.api.arguments import inputs
from hexhpc.errors import InputError
from hexhpc.problems.fronts.spec import EndSpec, FrontSpec
from hexhpc.results.front import Front
from hexhpc.results.keys import by_name

#: What a branch can vary of them, if the front has it.
SCALARS = ("kx", "across1", "across2", "stretch", "ripple", "speed", "width", "quench")
#: In nondimensional units. A narrower step needs nodes so close that rounding takes over; a wider
#: one, or a slower one, an interval or a number of modes beyond any use.
_WIDTHS, _LEAST_SPEED = (0.1, 200.0), 1e-3
#: A lattice that is stretched more has become another.
_STRETCHES = 0.5, 2


@dataclass(frozen=True)
class Kind:
    """The options for any front other than the free invasion of a flat state."""

    kx: float | None = None
    across: Sequence[float] | None = None
    stretch: float | None = None
    ahead: str | None = None
    quench: Mapping[str, float] | None = None
    speed: float | None = None
    width: float | None = None
    ripple: float | None = None

    def __bool__(self) -> bool:
        return bool(self.options)

    @property
    def options(self) -> dict[str, Any]:
        """The options that the user has given, checked."""
        options: dict[str, Any] = {
            name: inputs.optional(name, getattr(self, name), positive=name != "speed")
            for name in ("kx", "stretch", "speed", "width", "ripple")
        }
        options["across"] = None if self.across is None else inputs.pair("across", self.across)
        if (
            self.ahead is not None
            and inputs.choice("ahead", self.ahead, ("flat", "stripes")) != "flat"
        ):
            options["ahead"] = self.ahead
        if self.quench is not None:
            if not isinstance(self.quench, Mapping) or len(self.quench) != 1:
                raise InputError(
                    "quench must be one parameter with its value ahead, such as mu=0.6, not "
                    f"{self.quench!r}"
                )
            options["quench"] = {
                k: inputs.optional(f"quench {k}", v) for k, v in self.quench.items()
            }
        return inputs.given(**options)

    def completed(self, saved: Front) -> "Kind":
        """Fill in the options of a saved front, which has to be of the same kind."""
        own = dict(saved._more)
        if "given" in saved._posed:
            name = "stretch" if saved._in_space else "across" if saved._oblique else "kx"
            own[name] = saved.summary()[name]
        if "selects_speed" in saved._posed:
            del own["speed"]
        for name, value in self.options.items():
            if name not in own or (name == "quench" and by_name(value).keys() != own[name].keys()):
                raise InputError(
                    f"the saved front is of another kind, with no such {name}: start without it"
                )
        return Kind(**own | self.options)

    def specified(self, spec: FrontSpec) -> FrontSpec:
        """Apply these options to the front that invades a flat state, or raise `InputError`."""
        options, pattern = self.options, spec.pattern
        if "stretch" in options:
            if "stretch" not in pattern.selected:
                raise InputError(f"these {pattern} do not vary along the normal: drop stretch")
            spec = replace(spec, given=spec.given | set(pattern.selected))
        if wavenumbers := options.keys() & {"kx", "across"}:
            own, other = ("kx", "across") if "kx" in pattern.selected else ("across", "kx")
            if other in wavenumbers:
                count = "one wavenumber" if own == "kx" else "two wavenumbers"
                raise InputError(
                    f"{pattern} have {count} across the interface, and take no {other}: give {own}"
                )
            if spec.is_at_rest and "quench" not in options:
                raise InputError(
                    "a stationary front selects its kx, unless it has a quench: drop kx"
                )
            spec = replace(spec, given=spec.given | set(pattern.selected))
        if "ahead" in options:
            spec = self._into_stripes(spec)
        if "quench" in options:
            return self._quenched(spec)
        for name in sorted(options.keys() & {"speed", "width"}):
            raise InputError(f"{name} describes the step of a quench: give quench too, or drop it")
        return spec

    def _into_stripes(self, spec: FrontSpec) -> FrontSpec:
        pattern = spec.pattern
        if (wave := pattern.stripes_wave) is None:
            raise InputError(
                f"stripes ahead have to consist of one of several waves of the pattern behind, "
                f"along the interface or across it, and {pattern} have no such wave: "
                + ("give their angle" if pattern.aspect else "drop ahead")
            )
        spec = replace(spec, ahead=EndSpec(pattern, wave))
        if spec.directions == (1, -1) and not spec.given:
            multiple = f"{round(wave[-1] / pattern.repeat)} kx".removeprefix("1 ")
            raise InputError(
                f"kx is required: {pattern} take it from the stripes, whose wavenumber is "
                f"{multiple}"
            )
        return spec

    def _quenched(self, spec: FrontSpec) -> FrontSpec:
        """Add the quench to a specification, and check which of its speed and k_x are given."""
        (name,) = spec.model.definition.by_key(self.options["quench"])
        inputs.choice("the parameter of a quench", name, spec.model.parameters)
        spec, speed = replace(spec, model=spec.model.with_quench(name)), self.options.get("speed")
        if spec.is_at_rest:
            if len(spec.pattern.selected) > 1:
                raise InputError(
                    "against a step at rest, an oblique lattice selects one of its two wavenumbers "
                    "across the interface, and across gives both: give an orientation and ky"
                )
            if speed or "kx" not in spec.given:
                raise InputError(
                    "a step at rest has no speed, and selects no kx: give kx, and drop speed"
                )
            return spec
        if speed is None and len(spec.given) == 1 and not spec.ahead.has_offset:
            return spec
        if speed is None:
            raise InputError(
                "speed is required for this quench: it is solved for only if the pattern has one "
                "wavenumber to select, and that is given as kx"
            )
        spec = replace(spec, given=spec.given | {"c"})
        if speed < 0 and not spec.streams_in:
            raise InputError(
                "speed must be positive, unless the pattern is given its wavenumbers: a step that "
                "moves into a pattern does not select them"
            )
        if speed > 0 and spec.directions == (-1,):
            raise InputError(
                "a step that lays a pattern selects its wavenumbers by its speed: give only the "
                "speed or only the wavenumbers, or a negative speed to erase the pattern"
            )
        return spec

    def values(self, spec: FrontSpec) -> dict[str, float]:
        """The scalars that these options give, in nondimensional units."""
        options, units = self.options, spec.model.units
        bounds = {"kx": inputs.SMALLEST, "ripple": inputs.LEAST_WAVENUMBER}
        values = {
            k: inputs.wavenumber(units, k, options[k], bounds[k]) for k in bounds if k in options
        }
        if "stretch" in options:
            if not _STRETCHES[0] <= options["stretch"] <= _STRETCHES[1]:
                raise InputError(
                    "stretch must be from {} to {}, not {:g}".format(*_STRETCHES, self.stretch)
                )
            values["stretch"] = options["stretch"]
        for name, q in zip(("across1", "across2"), options.get("across", ()), strict=False):
            values[name] = inputs.measure(units.physical, name, q)
        for name, value in spec.model.definition.by_key(options.get("quench", {})).items():
            values["quench"] = inputs.measure(units, name, value)
            values["width"] = inputs.measure(units, "width", self.width)
            if not _WIDTHS[0] <= values["width"] <= _WIDTHS[1]:
                least, most = (width * units.of("width") for width in _WIDTHS)
                raise InputError(
                    f"width must be from {least:.3g} to {most:.3g}, not {self.width:g}"
                )
        if spec.is_at_rest and "quench" in options:
            values["speed"] = 0.0
        elif "speed" in options:
            values["speed"] = inputs.measure(units, "speed", self.speed)
            if abs(values["speed"]) < _LEAST_SPEED:
                least = _LEAST_SPEED * units.of("speed")
                raise InputError(f"speed must be at least {least:.3g} in size; or give stationary")
        return dict(sorted(values.items()))

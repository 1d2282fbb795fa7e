"""From the options that say which front is wanted to its specification and its strategy.

This is the one place where `orientation`, `columns`, `stationary` and their like are read.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any

from hexhpc import presets
from hexhpc.api.arguments import inputs
from hexhpc.api.arguments.geometry import lattices
from hexhpc.api.arguments.geometry.direction import Angle
from hexhpc.api.arguments.geometry.faces import Face, lattice_wavenumber
from hexhpc.api.arguments.kinds import Kind
from hexhpc.api.arguments.modelling import Choice
from hexhpc.api.arguments.scales import require
from hexhpc.errors import InputError
from hexhpc.models.equation import SWIFT_HOHENBERG, ScaledModel
from hexhpc.models.units import SHEAR
from hexhpc.options.shared import WhichFront
from hexhpc.patterns.crystal import Crystal
from hexhpc.patterns.end_state import EndState
from hexhpc.patterns.oblique import ObliqueLattice
from hexhpc.patterns.pattern import Pattern
from hexhpc.patterns.stripes import ObliqueStripes, RippledStripes, Stripes
from hexhpc.patterns.supercell import Supercell, as_option, shortest_period
from hexhpc.problems.fronts.constraints import DefectPhase, Undistorted
from hexhpc.problems.fronts.spec import FrontSpec
from hexhpc.results.front import Front
from hexhpc.studies.crystals.growth import CrystalGrowth
from hexhpc.studies.fronts.defect_laying import DefectLaying
from hexhpc.studies.fronts.oblique import Oblique
from hexhpc.studies.fronts.stationary import Stationary
from hexhpc.studies.fronts.strategy import Strategy

#: The options that an oblique front does not take, and why.
_NOT_OBLIQUE = {
    "orientation": "the angle says that",
    "columns": "its spots do not lie in columns along the interface",
    "free": "that is for columns",
    "perfect": "a change of k cannot undo both the stretch and the shear of its lattice",
}

#: The same for a crystal.
_NOT_IN_SPACE = {
    **dict.fromkeys(("orientation", "angle"), "the normal says how it lies"),
    **dict.fromkeys(("ky", "along"), "give k"),
    **dict.fromkeys(("kx", "across"), "give stretch"),
    **dict.fromkeys(
        ("columns", "free", "perfect", "ripple", "ahead", "stationary"),
        "such fronts are computed only in the plane",
    ),
}

_NOT_TURNED = "only hexagons and squares can be turned away from their mirror lines"
#: The columns between defects: one number, or several in turn.
Columns = int | Sequence[int] | str


@dataclass(frozen=True)
class FrontRequest:
    """Which front is wanted, as users say it. What they leave out is None or False."""

    #: The name of a preset, or the waves of a lattice that none has.
    pattern: str | EndState | None = None
    orientation: int | None = None
    columns: Columns | None = None
    stationary: bool = False
    perfect: bool = False
    free: str | None = None
    turn: Angle = field(default_factory=Angle)
    face: Face = field(default_factory=Face)
    kind: Kind = field(default_factory=Kind)
    ky: float | None = None
    #: Whether a branch is to vary k_y, which makes parallel stripes oblique ones.
    tilts: bool = False
    #: What needs the front to be periodic along its interface, such as "a strip".
    needs_period: str = ""

    @classmethod
    def of(cls, options: WhichFront) -> "FrontRequest":
        turn = Angle(options.along, options.angle, options.k)
        kind = Kind(**{one.name: getattr(options, one.name) for one in fields(Kind)})
        lattice = options.pattern, options.orientation, options.columns
        ky = inputs.optional("ky", options.ky)
        return cls(
            *lattice, turn=turn, face=Face(options.normal), kind=kind, ky=ky
        ).with_waves_read()

    def with_waves_read(self) -> "FrontRequest":
        """Return the request with the options that an `EndState` implies, unless they are given."""
        if not isinstance(self.pattern, EndState):
            return self
        own = lattices.options_of_waves(self.pattern)
        if self.orientation not in (None, own.get("orientation")) or self.turn.options:
            raise InputError("the waves of an EndState fix its direction: turn them, or use a name")
        turn = Angle(angle=own.pop("angle", None), k=own.pop("k", None))
        return replace(self, **own | inputs.given(ky=self.ky), turn=turn)

    @property
    def own_waves(self) -> dict[str, Any]:
        """Return what tells a lattice of the user's from others with the same name."""
        return {"waves": self.pattern.waves} if isinstance(self.pattern, EndState) else {}

    def completed(self, saved: Front) -> "FrontRequest":
        """Fill in the options of a saved front, and refuse any that contradicts them."""
        kind = self.kind.completed(saved)
        if self.stationary and saved.extent is None:
            raise InputError("the saved front is not stationary")
        if saved._in_space or self.pattern in list(presets.CRYSTALS):
            self._check_same_pattern(saved)
            turn = replace(
                self.turn, k=saved._direction["k"] if self.turn.k is None else self.turn.k
            )
            face = self.face.completed(saved)
            return replace(self, pattern=saved.pattern, turn=turn, face=face, kind=kind)
        if self.turn or saved._oblique:
            return replace(self._turning(saved), stationary=saved.extent is not None, kind=kind)
        lattice = {name: getattr(saved, name) for name in ("pattern", "orientation", "columns")}
        if "waves" in saved._lattice:
            lattice["pattern"] = EndState(saved._lattice["waves"], saved.pattern)
            if lattices.have_same_labels(self.pattern, lattice["pattern"]):
                lattice["pattern"] = self.pattern
        for name, has in lattice.items():
            given = self.spacings if name == "columns" else getattr(self, name)
            if given not in (None, has):
                raise InputError(
                    f"the saved front has {f'no {name}' if has is None else f'{name} {has}'}, "
                    f"not {given}"
                )
        if saved.ky and self.ky == 0:
            raise InputError(f"the saved front has ky {saved.ky:g}, and cannot start one with none")
        ky = saved.ky if self.ky is None else self.ky
        return replace(self, **lattice, stationary=saved.extent is not None, kind=kind, ky=ky)

    def _turning(self, saved: Front) -> "FrontRequest":
        """Complete an oblique front's options from another, or from a plain ⟨10⟩ or ⟨11⟩ front."""
        if "waves" in saved._lattice:
            raise InputError(_NOT_TURNED)
        if saved.columns or saved.paired or (saved.extent is not None and not saved._oblique):
            raise InputError("only a moving front with no defects can be turned")
        self._check_same_pattern(saved)
        return replace(self, pattern=saved.pattern, turn=self.turn.completed(saved))

    def _check_same_pattern(self, saved: Front) -> None:
        if self.pattern not in (None, saved.pattern):
            raise InputError(f"the saved front has pattern {saved.pattern}, not {self.pattern}")

    @property
    def pattern_name(self) -> str:
        if isinstance(self.pattern, EndState):
            return self.pattern.name
        name = presets.DEFAULT if self.pattern is None else self.pattern
        return inputs.choice("pattern", name, (*presets.NAMES, *presets.CRYSTALS))

    @property
    def spacings(self) -> int | list[int] | None:
        """The option `columns`, in the form that results have."""
        if self.columns is None:
            return None
        return as_option(shortest_period(inputs.spacings(self.columns)))

    def lattice(self, model: ScaledModel = SWIFT_HOHENBERG) -> Pattern:
        """Return the pattern, with those of its symmetries that the model has."""
        if self.pattern_name in presets.CRYSTALS and not self.own_waves:
            return self._crystal(model)
        if self.face or self.kind.stretch is not None:
            raise InputError(
                "a normal and a stretch are for a pattern in space: give one of "
                f"{', '.join(presets.CRYSTALS)} as the pattern"
            )
        pattern = self._symmetric_lattice(model)
        return pattern if model.units.mirror else pattern.without_mirror

    def _crystal(self, model: ScaledModel) -> Pattern:
        own = vars(self) | self.turn.options | self.kind.options
        for name, reason in _NOT_IN_SPACE.items():
            if own.get(name) is not None and own[name] is not False:
                raise InputError(f"{self.pattern_name} takes no {name}: {reason}")
        return self.face.pattern(self.pattern_name, model)

    def _symmetric_lattice(self, model: ScaledModel) -> Pattern:
        if self.turn:
            if self.own_waves:
                raise InputError(_NOT_TURNED)
            for name, reason in _NOT_OBLIQUE.items():
                if getattr(self, name) not in (None, False):
                    raise InputError(
                        f"an oblique front, given by angle or along, takes no {name}: {reason}"
                    )
            oblique = self.turn.pattern(self.pattern_name, model)
            if purpose := self.needs_period or "a stationary front" * self.stationary:
                return oblique.rational(self.turn.direction(oblique, model), purpose)
            return oblique
        orientation = None if self.orientation is None else inputs.orientation(self.orientation)
        if isinstance(self.pattern, EndState):
            pattern = lattices.own_lattice(self.pattern, model.units.wavenumber)
        else:
            pattern = lattices.named(self.pattern_name, orientation)
        if self.columns is not None:
            pattern = Supercell.of(pattern, inputs.spacings(self.columns))
        is_tilted = pattern == Stripes() and (inputs.optional("ky", self.ky) or self.tilts)
        if self.kind.ripple is None:
            return ObliqueStripes() if is_tilted else pattern
        if pattern != Stripes() or is_tilted:
            raise InputError("ripple is for stripes that are parallel to the interface")
        return RippledStripes()

    def specified(self, model: ScaledModel) -> tuple[FrontSpec, Strategy]:
        """Return the specification of the front, and the strategy by which it is found."""
        self._check_served(model)
        pattern = self.lattice(model)
        spec = FrontSpec.invading(model, pattern)
        if self.turn and self.kind.ripple is not None:
            raise InputError("ripple is for stripes that are parallel to the interface")
        if self.stationary:
            spec = _at_rest(spec)
        spec = self.kind.specified(spec)
        if self.perfect:
            if pattern.aspect is None:
                raise InputError(f"{pattern} cannot be kept regular: drop perfect")
            spec = replace(spec, constraints=(Undistorted(),))
        is_erased = self.kind.options.get("speed", 0) < 0
        if pattern.spacings and (1 not in spec.directions or is_erased):
            raise InputError("a front that retreats or stands still lays no defects: drop columns")
        if self.free is not None:
            inputs.choice("free", self.free, spec.tuning_scalars)
            if not pattern.spacings:
                raise InputError("a parameter can be freed only together with columns")
            spec = replace(spec, constraints=(DefectPhase(self.free),))
        if self.stationary:
            return spec, Stationary()
        if isinstance(pattern, Crystal):
            return spec, CrystalGrowth()
        if self.turn:
            return spec, Oblique()
        return spec, DefectLaying(pattern.spacings, self.free) if pattern.spacings else Strategy()

    def _check_served(self, model: ScaledModel) -> None:
        """Refuse the kinds of front that need a symmetry which the model lacks."""
        kind = self.kind.options
        asked = {
            "a stationary front": self.stationary,
            "a front with columns": self.columns is not None,
            "a front with a ripple": "ripple" in kind,
        }
        for what in (what for what, is_asked in asked.items() if is_asked):
            require(model, what, isotropy=False)
        if self.perfect or "ahead" in kind:
            require(model, "a perfect lattice" if self.perfect else "a front into stripes")

    def scalars(
        self, choice: Choice, spec: FrontSpec, parameters: Mapping[str, float]
    ) -> dict[str, float]:
        """The given scalars other than the model's `parameters`, in nondimensional units."""
        model, pattern = spec.model, spec.pattern.primitive
        if isinstance(pattern, Crystal):
            along = self.face.scalars(self.pattern_name)
            along |= lattice_wavenumber(
                choice.comm, model, {**parameters, **along}, pattern, self.turn.k
            )
            along |= pattern.regular(along) if spec.given & set(pattern.selected) else {}
        elif isinstance(pattern, ObliqueLattice):
            if self.ky is not None:
                raise InputError("an oblique front takes no ky: give k, or along")
            along = pattern.scalars(pattern.exact(self.turn.direction(pattern, model)))
        elif pattern == ObliqueStripes() and not self.ky:
            along = {"ky": 0.0}
        elif self.perfect and self.ky is None:
            along = {"ky": pattern.critical["ky"]}
        else:
            along = {"ky": choice.wavenumber(model, pattern, "ky", self.ky)}
            along |= dict.fromkeys(spec.given & {SHEAR}, 0.0)
        return along | self.kind.values(spec)


def _at_rest(spec: FrontSpec) -> FrontSpec:
    """The stationary front between the same two states."""
    if spec.pattern == ObliqueStripes():
        raise InputError(
            "oblique stripes have no stationary front, but at single values of a parameter: they "
            "can slide along their interface, so nothing pins it"
        )
    return replace(spec, given=frozenset({"c"}), is_at_rest=True)

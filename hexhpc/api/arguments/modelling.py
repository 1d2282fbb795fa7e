"""From the arguments that name an equation to a model, and its nondimensional parameters."""

import json
import logging
import os
from collections.abc import Collection, Mapping
from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np

from hexhpc.api.arguments import inputs
from hexhpc.api.arguments.scales import measured, saved_unit
from hexhpc.errors import InputError, NoSolutionError, OtherEquationError
from hexhpc.models.calibration import UNIT_OF_HEADING, calibrated, linear_units, with_symmetries
from hexhpc.models.equation import SWIFT_HOHENBERG, ScaledModel
from hexhpc.models.onset import nearest_onset
from hexhpc.models.source.complex_components import with_real_components
from hexhpc.models.source.definition import BUILT_IN, HEADING, Definition, define, fingerprint
from hexhpc.models.source.flat_state import ROUGH
from hexhpc.models.source.helpers import Helper, find_helpers
from hexhpc.models.source.model import OBJECT_TITLE, Model, definition_of
from hexhpc.models.units import Units
from hexhpc.options.shared import ModelFile
from hexhpc.parallel.agreement import agreed, broadcast, on_root, same_everywhere
from hexhpc.parallel.mpi import Comm
from hexhpc.patterns.pattern import Pattern
from hexhpc.patterns.stripes import Stripes
from hexhpc.presets import CRYSTALS
from hexhpc.results.folders.fronts import starting_front
from hexhpc.results.front import Front
from hexhpc.results.io import hdf5
from hexhpc.results.io.files import PathLike
from hexhpc.results.io.text import read_text
from hexhpc.results.keys import TAKEN_BY_OPTION, by_name
from hexhpc.results.kinds.fronts import BranchResult
from hexhpc.results.load import Source, load, named
from hexhpc.results.result import Result
from hexhpc.studies.guesses.flat_state import at_onset

log = logging.getLogger("hexhpc")

#: Bytes. A model's text is sent to every rank and stored in every result.
_LARGEST_FILE = 1_000_000


class Choice:
    """The equation that the user has chosen, and the parameters given for it, in their units.

    `start` is any saved result that the call starts from. `kinds` has those options of the call,
    such as "quench", with which a front has numbers of its own that a parameter could be named as.
    `varied` names the parameters that the call will change.
    """

    def __init__(
        self,
        comm: Comm,
        model: Model | PathLike | None,
        parameters: Mapping[str, float] | None,
        start: Source | None = None,
        kinds: Collection[str] = (),
        varied: Collection[Any] = (),
        heading: float | None = None,
        **named: Any,
    ) -> None:
        self.comm = comm
        definition = BUILT_IN if model is None else _read(comm, model)
        is_named = HEADING in (*varied, *(parameters if isinstance(parameters, Mapping) else ()))
        heading = inputs.optional(HEADING, heading)
        if model is not None and (
            heading is not None or (is_named and HEADING not in definition.defaults)
        ):
            definition, named = definition.with_heading(), named | {HEADING: heading}
        self.varied, self.wants_stripes, self.in_space = varied, False, False
        self.definition = definition.avoiding(_taken_names(comm, definition, kinds, start))
        self.given = self.definition.by_key(inputs.given(**named))
        if not isinstance(parameters, Mapping | None):
            raise InputError(f"parameters must be a dictionary, not {parameters!r}")
        for name, value in self.definition.by_key(parameters or {}).items():
            if self.given.setdefault(name, value) is not value and self.given[name] != value:
                raise InputError(f"{name} is given twice, as {self.given[name]} and {value}")
        for name in self.given:
            if name not in self.definition.defaults:
                if self.built_in and start is not None:
                    on_root(comm, lambda: _check_built_in(start))
                known = ", ".join(by_name(self.definition.defaults)) or "none"
                raise InputError(f"unknown parameter {name!r}: the model has {known}")
        self.given = self._checked(self.given)
        if not self.built_in:
            known_values = {**self.definition.defaults, **self.given}
            self.definition = agreed(
                comm, lambda: with_real_components(self.definition, known_values)
            )

    @classmethod
    def of(cls, comm: Comm, options: ModelFile, start: Source | None = None) -> "Choice":
        """Read a command's options, among which `mu`, `nu` and `beta` are parameters too."""
        named = {name: getattr(options, name, None) for name in BUILT_IN.defaults}
        given = inputs.given(**{k: getattr(options, k, None) for k in (*TAKEN_BY_OPTION, "along")})
        kinds = {"angle" if name == "along" else name for name in given}
        heading = getattr(options, HEADING, None)
        choice = cls(
            comm,
            options.model,
            options.parameters,
            start,
            kinds,
            _varied(options),
            heading,
            **named,
        )
        choice.in_space = getattr(options, "pattern", None) in list(CRYSTALS)
        choice.wants_stripes = getattr(options, "pattern", None) == Stripes.name
        if (flat := getattr(options, "flat", None)) is not None:
            choice.definition = _with_flat(choice.definition, flat)
        return choice

    def turning(self) -> "Choice":
        """Return the same choice for a call that turns the front to every heading."""
        own = copy(self)
        own.definition, own.varied = self.definition.with_heading(), [HEADING]
        return own

    @property
    def built_in(self) -> bool:
        return self.definition is BUILT_IN

    def _checked(self, values: Mapping[str, Any]) -> dict[str, float]:
        largest = inputs.LARGEST if self.built_in else np.inf
        return {k: inputs.number(k, v, largest=largest) for k, v in values.items()}

    def values(self, **others: float) -> dict[str, float]:
        """Every parameter, in the user's units: as given, as in `others`, or by default."""
        return self._checked(
            {**self.definition.defaults, **self.definition.by_key(others), **self.given}
        )

    @property
    def defaults(self) -> dict[str, float | None]:
        """The default values of the parameters that are not given."""
        return {k: v for k, v in self.definition.defaults.items() if k not in self.given}

    def fresh(self, solve_for_control: bool = False) -> tuple[ScaledModel, dict[str, float]]:
        """Return the model scaled to suit its parameters, and the nondimensional parameters.

        If the control parameter is to be solved for and is not given, it is put at onset.
        """
        definition = self.definition
        unset = (
            solve_for_control
            and definition.control
            and definition.defaults[definition.control] is None
        )
        values = self.values(**{definition.control: 0.0} if unset and definition.control else {})
        model = SWIFT_HOHENBERG
        if not self.built_in:
            control, units = on_root(
                self.comm, lambda: measured(definition, values, self.wants_stripes)
            )
            model = ScaledModel(replace(definition, control=control), units)
        values = model.units.inward(values)
        model = self._with_symmetries(model, values)
        if solve_for_control and model.control not in self.given:
            values = on_root(self.comm, lambda: at_onset(model, values))
        if message := on_root(self.comm, lambda: _polishing(model, values)):
            log.info("%s", message)
        _check_alike(self.comm, model, values)
        return model, values

    def _with_symmetries(self, model: ScaledModel, values: Mapping[str, float]) -> ScaledModel:
        """Return the model without the symmetries that it lacks here, or loses as the call goes."""
        if self.in_space:
            if self.definition.has_heading:
                raise InputError("a crystal takes no heading: the normal says which way it grows")
            model = replace(model, in_space=True)
        elif self.built_in:
            return model
        varied = [self.definition.key(name) for name in self.varied]

        def found() -> dict[str, Any]:
            own = with_symmetries(model, values, varied)
            return {"units": own.units, "has_vectors": own.has_vectors}

        changes = on_root(self.comm, found)
        is_same = all(getattr(model, name) == value for name, value in changes.items())
        return model if is_same else replace(model, **changes)

    def linear(self) -> tuple[ScaledModel, dict[str, float]]:
        """Return the model scaled by its linear part alone, which needs no pattern to exist."""
        if self.built_in:
            return self.fresh()
        units, values = (
            on_root(self.comm, lambda: linear_units(self.definition, self.values())),
            self.values(),
        )
        return ScaledModel(self.definition, units), values

    def at_onset(self) -> tuple[ScaledModel, dict[str, float]]:
        """The scaled model and its parameters at the nearest onset, however far off that is."""
        if self.built_in:
            return SWIFT_HOHENBERG, self.values(mu=0.0) | {"mu": 0.0}
        definition, values = self.definition, self.values()

        def found() -> tuple[str | None, Units, dict[str, float]]:
            name = definition.control or calibrated(definition, values).control
            if (value := nearest_onset(definition, values, name)) is None:
                calibrated(definition, values)  # names any fault of the model itself
                raise NoSolutionError(
                    f"no onset of stationary patterns was found for any {name}: with the other "
                    "parameters as they are, the flat state never turns unstable to them first"
                )
            there = {**values, name: value}
            return *measured(replace(definition, control=name), there), there

        control, units, there = on_root(self.comm, found)
        return ScaledModel(replace(definition, control=control), units), units.inward(there)

    def carried_on(self, out: PathLike | None, kind: str) -> tuple[ScaledModel, dict[str, float]]:
        """Return the scaled model, in the units of the simulation at `out` if it is to be resumed.

        Units are measured, so another processor may find others, in which a checkpoint is useless.
        """

        def saved_units() -> dict[str, Any] | None:
            if self.built_in or out is None or not (os.path.isfile(out) and os.path.getsize(out)):
                return None
            with hdf5.opened(out) as file:
                if file.attrs["kind"] != kind:
                    return None
                old, equation = json.loads(file["arrays"].attrs["request"]), file["arrays/equation"]
                same = len(equation.attrs["components"]) == len(self.definition.components)
                same = same and equation.attrs.get("dimensions", 2) == 2 + self.in_space
                same = same and self.values().items() <= old["parameters"].items()
                return hdf5.get(equation) if same else None

        if (description := on_root(self.comm, saved_units)) is None:
            return self.fresh()
        return self.saved(os.fspath(out or ""), description, self.values())

    def saved(
        self, path: Source, description: Mapping[str, Any], parameters: Mapping[str, float]
    ) -> tuple[ScaledModel, dict[str, float]]:
        """The model in the units of a saved result, which supplies the parameters not given."""
        definition, name = self.definition, named(path)
        self.in_space = description.get("dimensions") == 3
        if self.built_in and description["file"] is not None:
            raise _needs_model(path, description["file"])
        if not self.built_in:
            if HEADING in parameters and HEADING not in definition.defaults:
                definition = definition.with_heading()
            parameters = {HEADING: 0.0, **parameters} if definition.has_heading else parameters
            chosen = definition.chosen_flat or description.get("flat", {})
            self.definition = definition = replace(definition, chosen_flat=chosen)
        theirs = len(description["components"]), set(definition.by_key(parameters))
        if theirs != (len(definition.components), set(definition.defaults)):
            raise OtherEquationError(
                f"{name} is of another model, with other components or parameters"
            )
        model = SWIFT_HOHENBERG
        if not self.built_in:
            units = Units.read(description["units"])
            scales = {key: saved_unit(units, key) for key in definition.defaults}
            scales |= {HEADING: UNIT_OF_HEADING} if definition.has_heading else {}
            control = description["control"] and definition.key(description["control"])
            model = ScaledModel(
                replace(definition, control=control), replace(units, parameters=scales)
            )
        values = model.units.inward(self.values(**parameters))
        return self._with_symmetries(model, values), values

    def like(self, path: Source, saved: Front) -> tuple[ScaledModel, dict[str, float]]:
        """Return `fresh`, with the values of those parameters that another equation has too."""
        if (theirs := len(saved.components)) != (ours := len(self.definition.components)):
            raise InputError(
                f"{named(path)} is of another model, with {theirs} component(s) and not {ours}"
            )
        shared = self.definition.by_key(saved.parameters)
        own = copy(self)
        own.in_space = saved._in_space
        own.given = {k: x for k, x in shared.items() if k in self.definition.defaults} | self.given
        return own.fresh()

    def as_saved(
        self, path: Source, description: Mapping[str, Any], parameters: Mapping[str, float]
    ) -> tuple[ScaledModel, dict[str, float]]:
        """Return the model of a saved result that is only examined, so no parameter may differ."""
        model, values = self.saved(path, description, parameters)
        parameters = self.definition.by_key(parameters)
        for name, value in self.given.items():
            if value != (own := parameters.get(name, 0.0)):
                raise InputError(f"the saved result has {name} = {own}, not {value}")
        return model, values

    def wavenumber(self, model: ScaledModel, pattern: Pattern, name: str, value: Any) -> float:
        """A wavenumber in nondimensional units. It defaults to its critical value."""
        if name in pattern.prescribed:
            own = pattern.prescribed[name]
            if inputs.measure(model.units, name, value, default=own) != own:
                raise InputError(f"{pattern} have {model.say({name: own}, name)}: drop {name}")
            return own
        if value is None:
            return model.regular(pattern.critical)[name]
        # Oblique stripes have as few harmonics at any angle.
        least = inputs.SMALLEST if pattern.exact_sizes else inputs.LEAST_WAVENUMBER
        return inputs.wavenumber(model.units, name, value, least)


def _needs_model(source: Source, file: str) -> InputError:
    is_object = file.startswith(OBJECT_TITLE)
    which = file if is_object else f"the model {file!r}"
    advice = "give that model again, as model=" if is_object else "give that file with --model"
    return InputError(
        f"{named(source)} was computed with {which}, and code in a result is never run: {advice}"
    )


def _opened(source: Source) -> Front | Result:
    """Return a saved result. A branch stands for its last front."""
    found = load(source)
    return load(starting_front(found)) if isinstance(found, BranchResult) else found


def _check_built_in(source: Source) -> None:
    """Refuse a result that was computed with a model of the user's."""
    if file := getattr(_opened(source), "equation", {}).get("file"):
        raise _needs_model(source, file)


def _taken_names(
    comm: Comm, definition: Definition, kinds: Collection[str], start: Source | None
) -> set[str]:
    """Return the names that this kind of front needs for its own numbers."""

    def of_start(start: Source) -> list[str]:
        found = _opened(start)
        return [*found._more, *(found._oblique or ())] if isinstance(found, Front) else []

    clashes = (name in definition.defaults for names in TAKEN_BY_OPTION.values() for name in names)
    if start is not None and any(clashes):
        kinds = [*kinds, *on_root(comm, lambda: of_start(start))]
    return {name for kind in kinds for name in TAKEN_BY_OPTION.get(kind, ())}


def _read(comm: Comm, path: Model | PathLike) -> Definition:
    """Return the model as rank 0 reads it. A rank that sees the file has to see the same text."""
    if isinstance(path, Model):
        return agreed(comm, lambda: definition_of(path))

    def texts() -> tuple[str, str, dict[str, Helper]] | None:
        if not isinstance(path, str | os.PathLike):
            raise InputError(
                f"model must be a hexhpc.Model or the path of a Python file, not {path!r}"
            )
        if comm.rank and not os.path.isfile(path):
            return None
        if os.path.isfile(path) and os.path.getsize(path) > _LARGEST_FILE:
            raise InputError(f"{os.fspath(path)!r} is over 1 MB, too large for a model")
        source, file = read_text(path), os.fsencode(path).decode(errors="replace")
        return source, file, find_helpers(source, os.fspath(path))

    own = agreed(comm, texts)
    first = broadcast(comm, own)
    assert first is not None
    source, file, helpers = own or first
    marks = {repr(h.file): f"version {fingerprint(h.source)}" for h in helpers.values()}
    same_everywhere(comm, {repr(file): f"version {fingerprint(source)}", **marks}, "model sources")
    return agreed(comm, lambda: define(*first))


def _check_alike(comm: Comm, model: ScaledModel, values: Mapping[str, float]) -> None:
    """Refuse a model that gives different rates on different ranks, as when it reads a file."""
    if comm.size == 1:
        return
    own = agreed(comm, lambda: np.concatenate([p.ravel() for p in model.at(values).samples()]))
    if not comm.allreduce(np.allclose(own, broadcast(comm, own), 1e-6, 1e-9, equal_nan=True), min):
        raise model.definition.failure(
            "it gives other rates on each rank: does it read random numbers or a local file?"
        )


def _polishing(model: ScaledModel, values: Mapping[str, float]) -> str | None:
    """Return a message with the exact flat state, if the model gives only a rough guess."""
    flat, guess = model.at(values).flat, model.at(values).guess
    if np.abs(flat - guess).max() <= ROUGH * np.abs(flat).max():
        return None
    found = (f"{name} = {value:.8g}" for name, value in zip(model.components, flat, strict=True))
    return f"the flat state is {', '.join(found)}, refined from {np.round(guess, 8).tolist()}"


def _varied(options: ModelFile) -> list[Any]:
    """Return the names that a command steps through, or quenches."""
    over, quench = (getattr(options, name, None) for name in ("over", "quench"))
    listed = [over] if isinstance(over, str) else over if isinstance(over, Collection) else []
    names = [name.partition("=")[0].strip() for name in listed if isinstance(name, str)]
    return [
        *names,
        *(quench if isinstance(quench, Mapping) else ()),
        getattr(options, "vary", None),
    ]


def _with_flat(definition: Definition, flat: Any) -> Definition:
    if definition is BUILT_IN:
        raise InputError("flat is for a model of your own: that of the built-in equation is u = 0")
    if not isinstance(flat, Mapping):
        raise InputError(f"flat must be a dictionary, not {flat!r}")
    for name in flat:
        inputs.choice("a component in flat", name, definition.components)
    chosen = {name: inputs.number(f"flat {name}", x, largest=np.inf) for name, x in flat.items()}
    return replace(definition, chosen_flat=chosen)

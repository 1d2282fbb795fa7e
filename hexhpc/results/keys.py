"""The keys under which a model's parameters stand among the numbers of a result.

A parameter may have any name, even that of a front's own number, such as `c`. Its key is then
`parameter_c`, in results and in the solvers alike. The mapping `parameters` of a result always has
the names that the user chose.
"""

from collections.abc import Collection, Mapping
from typing import Any

#: One row of a table. The model's parameters are among its keys, so the keys vary.
Row = dict[str, Any]

#: Names that belong to results, whatever the kind of front.
RESERVED = frozenset(
    """
    kx ky kx_left kx_right wavenumber zmin zmax spacing window dx size radius kt frequency growth
    time dt jump_time jump_time_x jump_time_y c c10 c11 cx cy min_speed energy hamiltonian
    kind model orientation columns extent origin error solver unknowns ranks grid warnings ratio
    control index file leg stable unstable points folds edges drift map way cell flat rates scan
    components equation
    """.split()  # noqa: SIM905
)
#: Names that are taken only for a front that has the option, or the result, on the left.
TAKEN_BY_OPTION = {
    "quench": ("quench", "speed", "width"),
    "ripple": ("ripple",),
    "normal": ("normal", "polar", "azimuth", "stretch"),
    "angle": ("angle", "along1", "along2", "across1", "across2"),
}
_PREFIX = "parameter_"
#: The keys that stand before the parameters.
_HEAD = "kind", "model", "pattern", "orientation"


def parameter_key(name: str, taken: Collection[str] = ()) -> str:
    """Return the key of a parameter: its name, with a prefix if that is reserved or `taken`."""
    return _PREFIX + name if name in RESERVED or name in taken else name


def parameter_name(key: str) -> str:
    """Return the user's name for the parameter that has this key."""
    name = key.removeprefix(_PREFIX)
    has_prefix = name in RESERVED or any(name in names for names in TAKEN_BY_OPTION.values())
    return name if has_prefix else key


def by_name(parameters: Mapping[str, Any]) -> dict[str, Any]:
    """Return the parameters under the user's names, given them under their keys."""
    return {parameter_name(key): value for key, value in parameters.items()}


def with_parameters(
    parameters: Mapping[str, float], facts: Mapping[str, Any], taken: Collection[str] = ()
) -> Row:
    """Return the facts, with each parameter under its key and all of them under `parameters`.

    Only `k` stays the parameter's key, and the wavenumber of the pattern is then `wavenumber`.
    """
    parameters = by_name(parameters)
    if "k" in parameters:
        facts = {"wavenumber" if name == "k" else name: value for name, value in facts.items()}
    names = {*facts, *taken, "parameters"}
    own = {parameter_key(name, names): value for name, value in parameters.items()}
    head = {name: facts[name] for name in _HEAD if name in facts}
    return {**head, **own, **facts, "parameters": parameters}


def number_in(row: Mapping[str, Any], key: str) -> Any:
    """Return the parameter that has this key, or else the row's own number."""
    parameters, name = row.get("parameters") or {}, parameter_name(key)
    return parameters[name] if name in parameters and key not in RESERVED else row[key]

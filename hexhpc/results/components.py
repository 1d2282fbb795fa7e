"""The fields of a model by name. A complex field A is stored as the components "Re A", "Im A"."""

from collections.abc import Callable, Sequence
from numbers import Integral

from numpy.typing import NDArray

from hexhpc.errors import InputError


def field_names(components: Sequence[str]) -> list[str]:
    """Return the names of the fields as the model has them, with one for each complex field."""
    joined = {name[3:] for name in components if f"Im {name[3:]}" in components}
    joined = {name for name in joined if f"Re {name}" in components}
    is_part = (name[:3] in ("Re ", "Im ") and name[3:] in joined for name in components)
    names = (name[3:] if part else name for name, part in zip(components, is_part, strict=True))
    return list(dict.fromkeys(names))


def component_index(components: Sequence[str], component: int | str) -> int:
    """Return the place of a real component, which is given by its name or by its number."""
    if isinstance(component, Integral) and -len(components) <= int(component) < len(components):
        return int(component) % len(components)
    if isinstance(component, str) and component in components:
        return components.index(component)
    raise InputError(
        f"component must be one of {', '.join(map(repr, components))}, or its index, "
        f"not {component!r}"
    )


def field_values(
    components: Sequence[str], component: int | str, values_of: Callable[[int], NDArray]
) -> NDArray:
    """Return the values of a component or of a complex field, given those of each component."""
    if component not in components and component in field_names(components):
        real, imag = (values_of(components.index(f"{part} {component}")) for part in ("Re", "Im"))
        return real + 1j * imag
    return values_of(component_index(components, component))

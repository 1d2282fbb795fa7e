"""The functions that a model gives to `convolve`, and the checks on what they return."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial, reduce
from operator import mul
from types import CellType, FunctionType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hexhpc.models.source.definition import Definition
from hexhpc.models.terms.kernels import transform_at, wavevector_parts
from hexhpc.models.terms.operators import Kernel, real_if_exact

Function = Callable[..., Any]

#: A function that keeps its values at these wavenumbers has not changed. They reach far down, as
#: the model's units may not be known yet.
_TELLING_WAVENUMBERS = np.outer((0.6, 0.8, 0.3), np.geomspace(1e-9, 10, 31))
#: A kernel is continued to complex k only if a complex step and a real one give the same slopes.
_SAMPLED_WAVENUMBERS, _REAL_STEP, _SAME_SLOPE = np.array([0.3, 0.9, 1.7]), 1e-5, 1e-6
_NOT_REAL = (
    "has a kernel that is not real: a transform of |k| has to be real, and one of kx and ky has to "
    "turn into its conjugate with their signs"
)


class GivenKernels:
    """The kernels of one call of `rates`. `unit` is the critical wavenumber in the user's units.

    They are evaluated long after that call, but have to mean what they meant at their `convolve`.
    The rows of `frame` are the model's own axes, as vectors in the front's.
    """

    def __init__(self, definition: Definition, unit: float, frame: NDArray) -> None:
        self._definition, self._unit, self._frame = definition, unit, frame
        self._kernels: dict[tuple[int, bytes], Kernel] = {}
        self._functions: list[Function] = []  # kept, so that no other takes the `id` of one

    def add(self, function: Function) -> Kernel:
        """The kernel of a function: the same object again, unless its values have changed."""
        place = self._definition.code.place()
        parts = wavevector_parts(function)
        transform = partial(self._transform, _as_it_is_now(function, {}), place, parts)
        self._functions.append(function)
        key = id(function), (values := transform(*_TELLING_WAVENUMBERS)).tobytes()
        if (
            np.abs(transform(*-_TELLING_WAVENUMBERS) - values.conj()).max()
            > 1e-12 * np.abs(values).max()
        ):
            raise self._definition.failure(_NOT_REAL, place)
        return self._kernels.setdefault(
            key, Kernel(transform, len(self._kernels), place, parts == 1)
        )

    def check_unchanged(self) -> None:
        """Refuse a kernel that reads a list or an object which was altered after its `convolve`."""
        for (_, values), kernel in self._kernels.items():
            if kernel.transform(*_TELLING_WAVENUMBERS).tobytes() != values:
                raise self._definition.failure(
                    "has a kernel that reads something which is changed later: give it plain "
                    "numbers",
                    kernel.place,
                )

    def _transform(
        self, function: Function, place: str, parts: int, kx: NDArray, *along: NDArray
    ) -> NDArray:
        definition, along = self._definition, along[: len(self._frame) - 1]

        def of(*scaled: NDArray) -> NDArray:
            k = [self._unit * part for part in scaled]
            if parts == 1:
                return transform_at(function, np.sqrt(sum(part * part for part in k)))
            own = [sum(map(mul, row, k)) for row in self._frame]
            return transform_at(function, *[*own, 0 * own[0]][:parts])

        with definition.code.running("a kernel", place):
            if np.iscomplexobj(kx) and not _is_analytic(of):
                raise definition.failure(
                    "has a kernel that is not analytic in k, as an unstable flat state needs: use "
                    "no abs, and only functions that take complex k, such as scipy.special.jv",
                    place,
                )
            values = of(kx, *along)
        if np.isrealobj(kx) and not np.isfinite(values).all():
            where = self._unit * reduce(np.hypot, along, np.abs(kx))[~np.isfinite(values)].min()
            raise definition.failure(f"has a kernel that is not finite at k = {where:.3g}", place)
        return real_if_exact(values, kx)


def _as_it_is_now(thing: Any, copies: dict[int, FunctionType]) -> Any:
    """Return a function with its own copy of its closure. Anything else is returned as it is.

    Python looks those up late, so every `lambda` of a loop would have the loop's last values.
    """
    if not isinstance(thing, FunctionType) or not thing.__closure__:
        return thing
    if id(thing) not in copies:
        cells = tuple(CellType() for _ in thing.__closure__)
        copy = FunctionType(thing.__code__, thing.__globals__, None, thing.__defaults__, cells)
        copy.__kwdefaults__, copies[id(thing)] = thing.__kwdefaults__, copy
        for own, shared in zip(cells, thing.__closure__, strict=True):
            with suppress(ValueError):  # the variable has no value yet
                own.cell_contents = _as_it_is_now(shared.cell_contents, copies)
    return copies[id(thing)]


def _is_analytic(transform: Callable[[NDArray], NDArray]) -> bool:
    k, step = _SAMPLED_WAVENUMBERS, _REAL_STEP
    ahead, behind = (transform(k + h) for h in (step, -step))
    try:
        above, below = (transform(k + 1j * h) for h in (step, -step))
    except (TypeError, ValueError):  # it takes no complex numbers
        return False
    miss = np.abs(1j * (ahead - behind) - (above - below)).max() / 2
    return bool(miss <= _SAME_SLOPE * _REAL_STEP * np.abs(ahead).max())

"""The result of a survey."""

from typing import Any

from numpy.typing import NDArray

from hexhpc.results.keys import Row
from hexhpc.results.result import Result


class SurveyResult(Result):
    """Where a model's regular hexagons or squares exist, and what their fronts do.

    An interval has the ends `from` < `to` in the control parameter. Those of fronts come from
    coarse simulations, and are good to about 2% of the distance from onset to the fold.

    Attributes:
        pattern: "hexagons" or "squares"; None if no cells and fronts were examined, as for an
            equation that has a direction, or whose flat state has no critical wavenumber.
        model, parameters: the equation's name, and its values but for the control parameter.
        control: the name of the parameter that drives patterns.
        onset, k: its value where the flat state loses stability, and the critical wavenumber. If
            there is none, None and the rough wavenumber of any pattern that a simulation shows.
        flat: the flat state there.
        uniform_states: a row for each that was found at the given parameters, the flat one first:
            its `values`, its fastest `growth`, whether it is `stable`, any critical wavenumber
            `k`, and the `option` that puts it ahead of a front.
        wavenumbers, growth_rates: only with those states; the growth of waves along x on each.
        fold: its value where regular cells of that wavenumber end; None if none was found.
        stable: the interval in which they are stable to disturbances of their own period and to
            long waves, as far as half the bistable range past onset; or None.
        invading, pinned, retreating: for "10" and "11", the interval in which the front does that,
            with its `ky`; or None. An invading front leaves the pattern, perhaps with defects.
        simulations: a row for each simulation of an invading front: the `orientation`, the control
            parameter's `value`, a rough `c`, whether it `invades`, and what was `seen`.
        beyond_onset: a row for stripes and for each of those fronts, at two values of the control
            parameter past onset: the `front` ("stripes", "10" or "11"), the `value`, the `regime`
            that a simulation suggests, its rough `c`, and the `linear_speed`.
        commands: for the shell, to compute fronts that the simulations have shown.
        error: that of `fold`.
        warnings: what was not found.
        hexagons, squares: only that of the `pattern`: rows of the control parameter and the root
            mean square of the first component's deviation from the flat state, along its branch.
    """

    _KIND = "survey"

    pattern: str | None
    model: str
    parameters: dict[str, float]
    control: str
    onset: float | None
    k: float | None
    uniform_states: list[Row]
    flat: list[float] | None
    fold: float | None
    stable: dict[str, float] | None
    invading: dict[str, dict[str, float] | None]
    pinned: dict[str, dict[str, float] | None]
    retreating: dict[str, dict[str, float] | None]
    simulations: list[Row]
    beyond_onset: list[Row]
    commands: list[str]
    error: dict[str, float]
    warnings: list[str]
    hexagons: NDArray[Any]
    squares: NDArray[Any]
    wavenumbers: NDArray[Any]
    growth_rates: NDArray[Any]

    def _axes(self, name: str) -> tuple[str, ...] | None:
        axes = {"wavenumbers": ("wavenumbers",), "growth_rates": ("state", "wavenumbers")}
        return ("cell", "control_and_size") if name == self.pattern else axes.get(name)

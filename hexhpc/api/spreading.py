"""The linear spreading speed, from the user's numbers to a result."""

from typing import Any

import numpy as np

from hexhpc.api.arguments import inputs
from hexhpc.api.arguments.call import collective
from hexhpc.api.arguments.modelling import Choice
from hexhpc.errors import NoSolutionError
from hexhpc.models import spreading as linear
from hexhpc.models.dispersion import Dispersion
from hexhpc.models.terms.operators import INVERSION
from hexhpc.options.fronts import SpreadingOptions
from hexhpc.parallel.agreement import on_root
from hexhpc.parallel.mpi import Comm
from hexhpc.results.kinds.fronts import SpreadingResult
from hexhpc.runs import storage
from hexhpc.studies.guesses.advice import survey_advice


@collective(SpreadingOptions)
def spreading(options: SpreadingOptions, comm: Comm) -> SpreadingResult:
    """Compute the speed at which small waves spread into an unstable flat state.

    Only the linear part of the equation matters, so `nu` may be left out.

    Returns:
        The speed, and the leading edge.

    Raises:
        NoSolutionError: no wave with this `ky` grows.

    Example:
        >>> round(hexhpc.spreading(mu=-0.25).c, 5)
        2.10155
    """
    storage.check_output(comm, options.out)
    choice = Choice.of(comm, options)
    if choice.built_in:
        choice.given.setdefault("nu", 0.0)
    system, values = choice.linear()
    units = system.units.physical
    along = inputs.measure(units, "ky", options.ky, default=0.0)

    def found() -> tuple[dict[str, Any], dict[str, Any]]:
        dispersion = Dispersion.of_invaders(system.at(values), along)
        growth = linear.fastest_wave(Dispersion.of_flat_state(system.at(values), along))[1].real
        if (root := linear.spreading(dispersion)) is None:
            waves = f"waves with {system.say({'ky': along}, 'ky')}" if along else "all waves"
            raise NoSolutionError(
                f"nothing spreads: {waves} decay on the flat state, the slowest at the rate "
                f"{-growth * units.rate + 0.0:.3g}.\nTry {system.damped()}."
                + survey_advice(system, values)
            )
        numbers = {"c": root.c, "decay": root.decay}
        # The linear part does not tell the wavenumber of a pattern that moves.
        stands = system.at(values).expansion.is_unchanged_by(INVERSION)
        numbers |= {"kx": root.frequency / root.c} if stands else {}
        numbers |= {"wavenumber": abs(root.nu.imag), "frequency": root.frequency}
        error = {name: root.error * max(1, 1 / root.c if stands else 0) for name in numbers}
        decays = root.decay * np.geomspace(1 / 4, 3, 60)
        speeds = np.array([linear.fastest_wave(dispersion, eta)[1].real / eta for eta in decays])
        curve = {"decays": decays * units.of("decay"), "speeds": speeds * units.of("c")}
        return curve, units.outward(
            {
                "ky": along,
                "c": None,
                "kx": None,
                **numbers,
                "growth": growth,
                "pinched": True,
                "error": error,
            }
        ) | {"flat": system.at(values).flat.tolist()}

    curve, facts = on_root(comm, found)
    return storage.finished(comm, options.out, system, SpreadingResult, facts, values, **curve)

"""The options of time simulations. Their defaults scale with the units of a user's model."""

from hexhpc.options import shared
from hexhpc.options.records import number, record, switch


@record
class StripOptions(shared.Simulation, shared.WhichFront):
    time: float | None = number(
        "how long to run; by default, until the speed and the wavenumber have settled, and the "
        "defects have any spacings that `columns` asks for"
    )
    window: float | None = number(
        "the length of pattern that is kept behind the front; 160 for the built-in equation"
    )
    dx: float | None = number("the step in x; 0.38 for the built-in equation")
    ny: int | None = number("the number of grid points over one period in y")
    odd: float | None = number("allow fields that are not even in y, and add noise of this size")
    seed: int = number("the seed of that noise's random numbers", 0)
    threads: int = number("the number of threads for the Fourier transforms", 1)


@record
class PatchOptions(shared.Simulation, shared.ModelChoice):
    time: float | None = number(
        "how long to run; 200 by default. The run ends sooner if the patch nears the boundaries"
    )
    size: float | None = number("half the side of the box; 60 pi by default")
    points: int | None = number(
        "the number of grid points along the whole side; by default 1024 for every 120 pi"
    )
    radius: float | None = number("half the side of the first patch; 4 pi by default")
    full: bool = switch(
        "step the whole box, and not only the quarter that the patch's symmetry leaves"
    )
    threads: int | None = number(
        "the number of threads for the Fourier transforms; by default one for each core, or one "
        "on several ranks"
    )

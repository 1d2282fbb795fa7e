"""A time simulation of a front on a strip."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hexhpc.api.arguments import inputs
from hexhpc.api.arguments.call import collective
from hexhpc.api.arguments.direction import Heading
from hexhpc.api.arguments.kinds import Kind
from hexhpc.api.arguments.modelling import Choice
from hexhpc.api.arguments.request import Words
from hexhpc.api.simulations.strip_kinds import CountedStrips, Layout, ObliqueStrips, TrackedStrips
from hexhpc.errors import InputError
from hexhpc.parallel.agreement import decided, on_root
from hexhpc.parallel.memory import ranks_on_node
from hexhpc.parallel.mpi import Communicator
from hexhpc.patterns.oblique import ObliqueHexagons
from hexhpc.results.io.files import PathLike
from hexhpc.results.kinds.simulations import StripResult
from hexhpc.runs.recording import Recording, sampling_interval, usual_step
from hexhpc.simulation.rates.errors import FINER_IN_SPACE, FINER_IN_TIME, Refinements
from hexhpc.studies.fronts.tracked import Tracked

#: The length of wake that is kept by default, and at least: the box moves a third of it at a time.
_USUAL_WAKE, _SHORTEST_WAKE = 160.0, 80
#: The step in x, and the highest wavenumber in y: the fifth harmonic is resolved.
_USUAL_STEP, _HIGHEST_WAVENUMBER_IN_Y = 0.38, 6.5


@collective
def simulate_strip(
    *,
    pattern: str | None = None,
    orientation: int | None = None,
    mu: float | None = None,
    nu: float | None = None,
    beta: float | None = None,
    model: PathLike | None = None,
    parameters: Mapping[str, float] | None = None,
    ky: float | None = None,
    time: float | None = None,
    window: float | None = None,
    dx: float | None = None,
    ny: int | None = None,
    odd: float | None = None,
    seed: int = 0,
    dt: float | None = None,
    snapshots: int = 24,
    threads: int = 1,
    max_time: float | None = None,
    out: PathLike | None = None,
    columns: int | Sequence[int] | str | None = None,
    along: Sequence[float] | None = None,
    angle: float | None = None,
    k: float | None = None,
    kx: float | None = None,
    ahead: str | None = None,
    quench: Mapping[str, float] | None = None,
    speed: float | None = None,
    width: float | None = None,
    ripple: float | None = None,
    comm: Communicator | None = None,
) -> StripResult:
    """Simulate a front on a strip that is one period wide. Rank 0 does the work.

    Args:
        pattern, orientation, mu, nu, beta, model, parameters, ky: as for `front`.
        time: how long to run; by default, until the speed and the wavenumber have settled.
        window: the length of wake that is kept; 160 for the built-in equation.
        dx, ny, dt: the step in x, the points over the period in y, and the longest time step.
            For the built-in equation dx is 0.38 and dt is 0.1.
        odd: allow fields that are not even in y, and add noise of this size.
        seed: of that noise.
        snapshots: keep between this many and twice as many, evenly spaced in time.
        threads: for the transforms.
        max_time: stop cleanly within about this many seconds, as SIGUSR1 also does.
        out: the HDF5 file. The same call carries on from a checkpoint there.
        columns: the spacings of defects, as for `front`, without which the run does not count as
            settled. By default any that lock will do.
        along, angle, k: an oblique front, as for `front`. Its two wavenumbers along the interface
            have to be in the ratio of small whole numbers, so that they share a period.
        kx, ahead, quench, speed, width, ripple: the kind of front, as for `front`.
        comm: a communicator of mpi4py or PETSc; the world by default.

    Returns:
        The speed and the wavenumber, measured over the second half of the run, their `error`, and
        snapshots.

    Example:
        >>> strip = hexhpc.simulate_strip(orientation=10, mu=0.1, nu=1.6, ky=0.75, time=150, dt=0.5)
        >>> round(strip.c, 2)
        0.56
    """
    choice = Choice(comm, model, parameters, mu=mu, nu=nu, beta=beta)
    system, values = choice.carried_on(out, "strip")
    units, detail = system.units.physical, system.units.detail
    heading, sort = Heading(along, angle, k), Kind(kx, ahead, quench, speed, width, ripple)
    words = Words(pattern, orientation, columns, heading=heading, kind=sort, ky=ky)
    spec, strategy = words.specified(system)
    wanted, lattice = spec.pattern, spec.pattern.primitive
    values |= words.scalars(choice, spec.model, lattice)
    on_root(comm, lambda: strategy.check(spec, values))
    counted = not isinstance(strategy, Tracked) or strategy.counts_columns(spec, values)
    strips = CountedStrips if decided(comm, counted) else TrackedStrips
    kind = (ObliqueStrips if isinstance(wanted, ObliqueHexagons) else strips)(spec, values)
    duration = None if time is None else inputs.measure(units, "time", time, True)
    wake = inputs.measure(units, "window", window, True, _USUAL_WAKE)
    step = inputs.measure(units, "dx", dx, True, _USUAL_STEP / detail)
    longest = usual_step(system) if dt is None else inputs.step("dt", dt, units.of("dt"))
    exact = None if lattice.ky(values) else lattice.exact_sizes["ny"]
    if ny is None:
        ny = exact or 2 * int(np.ceil(_HIGHEST_WAVENUMBER_IN_Y * detail / kind.lowest))
    points = inputs.points_in_y(ny, exact)
    if exact and odd is not None:
        raise InputError(f"{lattice} are simulated as uniform in y: drop odd")
    if wake < _SHORTEST_WAKE or step > 1:
        length = units.of("dx")
        raise InputError(
            f"window must be at least {_SHORTEST_WAKE * length:.4g} long, "
            f"and dx at most {length:.4g}"
        )
    facts = {**lattice.lattice_words, **kind.given}
    settings = {
        "pattern": lattice.name,
        "parameters": {"orientation": facts["orientation"], **kind.given, **kind.parameters},
        **units.outward({"time": duration, "window": wake, "dx": step, "dt": longest}),
        "ny": points,
        "odd": inputs.optional("odd", odd),
        "seed": (seed := inputs.count("seed", seed, 0)),
        **inputs.given(columns=wanted.words["columns"]),
    }
    limits = inputs.count("snapshots", snapshots, 1), inputs.count("threads", threads, 1)
    max_time = inputs.optional("max_time", max_time, positive=True)
    sharing = ranks_on_node(comm)

    def work() -> StripResult:
        recording = Recording(StripResult, system, settings, *limits, max_time, out)
        layout = Layout(wake, step, points, odd is None, lambda n: recording.check_fits(n, sharing))

        def seeded(layout: Layout, dt: float, time: float | None) -> Any:
            strip = kind.seeded(layout, dt, time)
            if odd:
                u = strip.box.values(strip.v)
                strip.v += strip.box.coefficients(
                    odd * np.random.default_rng(seed).normal(size=u.shape) * np.abs(u)
                )
            return strip

        strip = seeded(layout, longest, duration)
        interval, layout = sampling_interval(strip.dt), replace(layout, admit=lambda _: None)
        in_time = seeded(layout, strip.dt / FINER_IN_TIME, interval)
        in_space = seeded(layout.finer(FINER_IN_SPACE), strip.dt, interval)
        return recording.run(
            strip,
            Refinements(
                [strip, in_time, in_space], kind.compared, lambda own: kind.has_moved(own, wake)
            ),
            duration,
            lambda: kind.ending(strip, recording.track.items, duration is None),
            lambda: facts | kind.rates(strip, recording.track.items),
        )

    return on_root(comm, work)

"""A time simulation of a front on a strip."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from hexhpc.api.arguments import inputs
from hexhpc.api.arguments.call import collective
from hexhpc.api.arguments.modelling import Choice
from hexhpc.api.arguments.request import FrontRequest
from hexhpc.api.simulations.strips import Strips
from hexhpc.errors import InputError
from hexhpc.options.simulations import StripOptions
from hexhpc.parallel.agreement import on_root
from hexhpc.parallel.memory import ranks_on_node
from hexhpc.parallel.mpi import Comm
from hexhpc.results.kinds.simulations import StripResult
from hexhpc.runs.recording import Recording, sampling_interval, usual_step
from hexhpc.simulation.rates.errors import FINER_IN_SPACE, FINER_IN_TIME, Refinements
from hexhpc.studies.guesses.setting import Layout

#: The length of wake that is kept by default, and at least: the box moves a third of it at a time.
_USUAL_WAKE, _SHORTEST_WAKE = 160.0, 80
#: The step in x, and the highest wavenumber in y: the fifth harmonic is resolved.
_USUAL_STEP, _HIGHEST_WAVENUMBER_IN_Y = 0.38, 6.5
#: The same in a slab, whose modes fill a disc or a ball.
_HIGHEST_IN_SLAB = 4.5


@collective(StripOptions)
def simulate_strip(options: StripOptions, comm: Comm) -> StripResult:
    """Simulate a front on a strip that is one period wide. Rank 0 does the work.

    For hexagons in any direction, the two wavenumbers along the interface have to be in the ratio
    of small whole numbers, so that they share a period. A crystal is simulated on a slab, with any
    normal.

    Returns:
        The speed and the wavenumber, measured over the second half of the run, their `error`, and
        snapshots.

    Example:
        >>> strip = hexhpc.simulate_strip(orientation=10, mu=0.1, nu=1.6, ky=0.75, time=150, dt=0.5)
        >>> round(strip.c, 2)
        0.56
    """
    choice = Choice.of(comm, options)
    system, values = choice.carried_on(options.out, "strip")
    units, detail = system.units.physical, system.units.detail
    request = replace(FrontRequest.of(options), needs_period="a strip")
    spec, strategy = request.specified(system)
    if "speed" in spec.unknowns:
        raise InputError("a simulation needs the speed of its step: give that, and drop kx")
    values |= request.scalars(choice, spec, values)
    if options.odd is not None and system.in_space:
        spec = spec.of_pattern(spec.pattern.with_all_modes(values))
        values = (spec.pattern.regular(values) if spec.streams_in else {}) | values
    wanted, lattice = spec.pattern, spec.pattern.primitive
    on_root(comm, lambda: strategy.check(spec, values))
    strips = Strips(spec, values)
    duration = None if options.time is None else inputs.measure(units, "time", options.time, True)
    wake = inputs.measure(units, "window", options.window, True, _USUAL_WAKE)
    step = inputs.measure(units, "dx", options.dx, True, _USUAL_STEP / detail)
    longest = (
        usual_step(system) if options.dt is None else inputs.step("dt", options.dt, units.of("dt"))
    )
    exact = None if lattice.ky(values) else lattice.exact_sizes["ny"]
    highest = _HIGHEST_IN_SLAB if system.in_space else _HIGHEST_WAVENUMBER_IN_Y
    usual = exact or 2 * int(np.ceil(highest * detail * units.aspect / lattice.lowest_in_y(values)))
    points = inputs.points_in_y(usual if options.ny is None else options.ny, exact)
    if exact and options.odd is not None:
        raise InputError(f"{lattice} are simulated as uniform in y: drop odd")
    if wake < _SHORTEST_WAKE or step > 1:
        length = units.of("dx")
        raise InputError(
            f"window must be at least {_SHORTEST_WAKE * length:.4g} long, "
            f"and dx at most {length:.4g}"
        )
    facts = {**lattice.lattice_options, **strips.given}
    settings = {
        "pattern": lattice.options["pattern"],
        "parameters": {"orientation": facts["orientation"], **strips.given, **strips.parameters},
        **units.outward({"time": duration, "window": wake, "dx": step, "dt": longest}),
        "ny": points,
        "odd": inputs.optional("odd", options.odd),
        "seed": (seed := inputs.count("seed", options.seed, 0)),
        **inputs.given(columns=wanted.options["columns"]),
    }
    limits = (
        inputs.count("snapshots", options.snapshots, 1),
        inputs.count("threads", options.threads, 1),
    )
    max_time = inputs.optional("max_time", options.max_time, positive=True)
    sharing = ranks_on_node(comm)

    def work() -> StripResult:
        recording = Recording(StripResult, system, settings, *limits, max_time, options.out)
        layout = Layout(wake, step, strips.period, points, options.odd is None)

        def seeded(dt: float, time: float | None, finer: float = 1.0) -> Any:
            strip = strips.seeded(
                layout, dt, time, finer, partial(recording.check_fits, ranks=sharing)
            )
            if options.odd:
                u = strip.box.values(strip.v)
                strip.v += strip.box.coefficients(
                    options.odd * np.random.default_rng(seed).normal(size=u.shape) * np.abs(u)
                )
            return strip

        strip = seeded(longest, duration)
        interval = sampling_interval(strip.dt)
        in_time = seeded(strip.dt / FINER_IN_TIME, interval)
        in_space = seeded(strip.dt, interval, FINER_IN_SPACE)
        return recording.run(
            strip,
            Refinements(
                [strip, in_time, in_space], strips.compared, lambda own: strips.has_moved(own, wake)
            ),
            duration,
            lambda: strips.ending(strip, recording.track.items, duration is None),
            lambda: facts | strips.rates(strip, recording.track.items),
        )

    return on_root(comm, work)

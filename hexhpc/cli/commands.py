"""The commands and their options. Each command calls the public function of its name."""

from dataclasses import dataclass

from hexhpc.cli import options
from hexhpc.cli.options import Option


@dataclass(frozen=True)
class Command:
    """`function` names an attribute of `hexhpc`. A command that `solves` needs PETSc and MPI."""

    function: str
    help: str
    options: tuple[Option, ...]
    solves: bool = True


COMMANDS = {
    "survey": Command(
        "survey",
        "start here: the onset, the pattern, and where each front invades",
        (
            Option("pattern", str, "hexagons or squares (default: the likelier)"),
            *options.MODEL,
            Option("picture", str, "draw it on one page, in this .png or .pdf file"),
            options.OUT,
        ),
    ),
    "front": Command(
        "front",
        "compute an invasion front, with an error estimate",
        (
            *options.FRONT,
            *options.DIRECTION,
            *options.KIND,
            options.COLUMNS,
            Option("free", str, "with --columns: move this parameter into the window"),
            options.STATIONARY,
            *options.GRID,
            Option("solver", str, "tuned (default), assembled or direct"),
            options.FROM,
            options.PATIENCE,
            options.MAX_TIME,
            options.OUT,
            options.DRY_RUN,
        ),
    ),
    "branch": Command(
        "branch",
        "follow a front as a parameter changes; the same command carries on after a stop",
        (
            *options.FRONT,
            *options.DIRECTION,
            *options.KIND,
            options.COLUMNS,
            options.STATIONARY,
            Option(
                "vary", str, "a parameter, or any number that says which front it is, such as ky"
            ),
            Option("to", float, "the value to end on"),
            Option("back-to", float, "a value to end on if the branch turns back"),
            Option("perfect", bool, "keep the hexagons regular, and solve for ky"),
            Option("fold", bool, "follow the fold given by --from in two parameters"),
            Option(
                "step", float, "the longest step in arclength (default 0.05; 0.15 with --columns)"
            ),
            Option("stability", bool, "record whether each point is stable, and find bifurcations"),
            Option("bifurcations", bool, "find bifurcations alone, which is much quicker"),
            Option("switch", bool, "follow the other branch through the bifurcation at --from"),
            Option("min-speed", float, "end where |c| falls to this (default 0.02)"),
            Option("max-folds", int, "end after this many folds"),
            Option("max-steps", int, "stop after this many steps (default 500)"),
            options.MAX_TIME,
            *options.GRID,
            Option("from", str, "start from this front, point, bifurcation or branch", "start"),
            options.PATIENCE,
            Option("out", str, "the folder that takes every point"),
            options.DRY_RUN,
        ),
    ),
    "sweep": Command(
        "sweep",
        "compute a front at each point of a grid; the same command carries on after a stop",
        (
            Option("over", set, "a number to vary, as NAME=FROM:TO:COUNT; once for each"),
            *options.FRONT,
            *options.DIRECTION,
            *options.KIND,
            options.COLUMNS,
            options.STATIONARY,
            *options.GRID,
            options.PATIENCE,
            Option("group", int, "the ranks that solve one front together (default 1)"),
            options.MAX_TIME,
            Option("out", str, "the folder that takes every point"),
        ),
    ),
    "compat": Command(
        "compat",
        "find the cell that the <10> and <11> fronts both select",
        (
            *options.MODEL,
            Option("ky", float, "a first guess at the <10> front's ky"),
            options.TOL,
            Option("span", float, "follow both fronts this far in ky (default 0.04 with --out)"),
            Option("stationary", bool, "the diagram of stationary fronts, and its intersections"),
            Option("boundaries", bool, "add the cells' boundaries and the map of stable ones"),
            options.OUT,
        ),
    ),
    "shape": Command(
        "shape",
        "the speed in every direction, and the outline that a growing patch approaches",
        (
            *options.MODEL,
            Option("k", float, "the wavenumber of the hexagons (default: the compatible cell's)"),
            Option("points", int, "directions from 0 to 30 degrees (default 11)"),
            options.TOL,
            options.PATIENCE,
            Option("patch", str, "compare with the patch that was simulated into this file"),
            Option("picture", str, "draw it in this .png or .pdf file"),
            options.OUT,
        ),
    ),
    "spreading": Command(
        "spreading",
        "the speed at which small waves take over an unstable flat state",
        (
            *options.MODEL,
            Option("ky", float, "their wavenumber along the interface (default 0)"),
            options.OUT,
        ),
    ),
    "spectrum": Command(
        "spectrum",
        "whether a saved front is stable in the plane, and its leading Floquet exponents",
        (
            options.PATH,
            *options.OWN_MODEL,
            Option("count", int, "eigenvalues to look for in each symmetry class (default 4)"),
            Option(
                "tau", float, "only disturbances with this Bloch wavenumber along the interface"
            ),
            Option("transverse", bool, "list only the exponents at the worst such wavenumber"),
            options.OUT,
        ),
    ),
    "cell": Command(
        "cell",
        "a cell of hexagons: its energy, stability, fold or boundaries",
        (
            *options.CELL,
            Option("orientation", int, "10 or 11 (default: 10 if kx < ky)"),
            Option("select", bool, "solve for the kx at which the Hamiltonian vanishes"),
            Option("perfect", bool, "with --select: regular hexagons, with ky solved for"),
            Option("curve", bool, "with --select: the whole curve in mu, with its stability"),
            Option("fold", bool, "solve for the largest mu at which the cell exists"),
            Option("maxwell", bool, "solve for the mu at which hexagons have no energy"),
            Option(
                "boundary", str, "in (kx, ky): existence, coperiodic, eckhaus, discriminant or all"
            ),
            options.OUT,
        ),
    ),
    "bloch": Command(
        "bloch",
        "Bloch eigenvalues of a cell: at a point, along a path or over the zone",
        (
            *options.CELL,
            Option(
                "from", str, "take the cell, or the far field of the front, in this file", "start"
            ),
            Option("sigma", float, "the Bloch wavenumber in x"),
            Option("tau", float, "the Bloch wavenumber in y"),
            Option("path", str, 'corners of a path, such as "0,0 0.5,0 0.5,0.4"'),
            Option("zone", bool, "decide stability over the whole Brillouin zone"),
            Option("map", bool, "find the cells in (kx, ky) that are stable over their whole zone"),
            Option("points", int, "on each stretch of the path, or each side of the zone or map"),
            Option("count", int, "eigenvalues at each wavenumber (default 6)"),
            options.OUT,
        ),
    ),
    "snake": Command(
        "snake",
        "the edges of the region in which a stationary front snakes",
        (
            *(option for option in options.FRONT if option.name != "mu"),
            Option("vary", str, "also follow both edges in this parameter, such as ky or nu"),
            Option("to", float, "up to this value"),
            Option("tol", float, "the error to stay under in the edges (default 1e-5)"),
            options.OUT,
        ),
    ),
    "amplitude": Command(
        "amplitude",
        "the speed of a front in the three amplitude equations",
        (
            Option("mu", float, "the scaled damping"),
            Option("nu", float, "the scaled coefficient of u^2"),
            Option("alpha", float, "the angle in radians: 0 (default) for <10>, pi/6 for <11>"),
            Option("q", float, "the stretch of the lattice across the interface (default 0)"),
            Option("vary", str, "also give a table in mu, alpha or q"),
            Option("to", float, "up to this value"),
            Option("points", int, "rows of that table (default 21)"),
            options.OUT,
        ),
    ),
    "simulate strip": Command(
        "simulate_strip",
        "simulate a front on a strip, in a box that moves with it",
        (
            *options.FRONT,
            *options.DIRECTION,
            *options.KIND,
            options.COLUMNS,
            Option("time", float, "how long to run (default: until the rates have settled)"),
            Option("window", float, "the length of wake to keep (default 160)"),
            Option("dx", float, "the step in x (default 0.38)"),
            Option("ny", int, "points over the period in y"),
            Option("odd", float, "allow fields that are not even in y, and add this much noise"),
            Option("seed", int, "of that noise (default 0)"),
            *options.SIMULATION,
        ),
    ),
    "simulate patch": Command(
        "simulate_patch",
        "simulate a patch of hexagons that grows in the plane",
        (
            *options.MODEL,
            Option("time", float, "how long to run (default 200)"),
            Option("size", float, "half the side of the box (default 60 pi)"),
            Option("points", int, "points along the whole side (default 1024 on that box)"),
            Option("radius", float, "half the side of the first patch (default 4 pi)"),
            Option("full", bool, "use the whole box, not a quarter between two mirrors"),
            *options.SIMULATION,
        ),
    ),
    "init": Command(
        "init",
        "write the Slurm templates, the example models and a sample TOML file",
        (Option("FOLDER", str, "where to write them; nothing is overwritten"),),
        solves=False,
    ),
    "export": Command(
        "export",
        "write a saved result as a table, or for Matlab",
        (options.PATH, Option("out", str, "the .csv or .mat file")),
        solves=False,
    ),
    "info": Command("info", "describe a saved result", (options.PATH,), solves=False),
    "plot": Command(
        "plot",
        "draw a saved result",
        (
            options.PATH,
            Option("out", str, "the picture: .png, .pdf, .svg, .jpg, or .gif to animate"),
        ),
        solves=False,
    ),
}

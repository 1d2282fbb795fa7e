"""The commands and their options. Each command calls the public function of its name."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Option:
    """`--name`, or a positional argument if the name is in capitals.

    It is passed on under `keyword`, which is the name unless one is given.
    """

    name: str
    kind: type
    help: str
    alias: str = ""

    @property
    def keyword(self) -> str:
        return self.alias or self.name.lower().replace("-", "_")

    @property
    def positional(self) -> bool:
        return self.name.isupper()


@dataclass(frozen=True)
class Command:
    """`function` names an attribute of `hexhpc`. A command that `solves` needs PETSc and MPI."""

    function: str
    help: str
    options: tuple[Option, ...]
    solves: bool = True


COMMON = (
    Option("json", bool, "print the result as one JSON object"),
    Option("quiet", bool, "show no progress"),
    Option("config", str, "a TOML file of options; the command line wins"),
)
_OWN_MODEL = (
    Option("model", str, "the Python file of your own equation"),
    Option("set", dict, "values of its parameters, as NAME=VALUE ...", "parameters"),
)
_MODEL = (
    Option("mu", float, "the damping of the flat state"),
    Option("nu", float, "the coefficient of u^2"),
    Option("beta", float, "the coefficient of |grad u|^2 (default 0)"),
    *_OWN_MODEL,
)
_FRONT = (
    Option(
        "pattern", str, "what invades: hexagons (default), or stripes, which --ky makes oblique"
    ),
    Option("orientation", int, "of hexagons: 10 or 11"),
    *_MODEL,
    Option("ky", float, "the wavenumber along the interface (with --model, critical by default)"),
)
_DIRECTION = (
    Option("angle", float, "hexagons in any direction, in degrees: 0 is <10> and 30 is <11>"),
    Option("k", float, "with --angle: their wavenumber (with --model, critical by default)"),
    Option("along", tuple, "instead: the two basic waves' wavenumbers along the interface"),
)
_KIND = (
    Option(
        "kx", float, "for a front that cannot select it: one that retreats, or <10> into stripes"
    ),
    Option("ahead", str, "what the hexagons meet: flat (default) or stripes"),
    Option("quench", dict, "a parameter that steps to another value ahead, as NAME=VALUE"),
    Option("speed", float, "of that step"),
    Option("width", float, "of that step, which is (1 + tanh(z / width)) / 2"),
    Option("ripple", float, "parallel stripes whose interface has ripples of this wavenumber"),
)
_COLUMNS = Option("columns", list, "a defect every so many columns; or several in turn, as 5,6")
_PATIENCE = Option(
    "patience", float, "processor seconds for finding and refining a front (default 90)"
)
_STATIONARY = Option("stationary", bool, "a front that stands still, inside the snaking region")
_CELL = (
    *_MODEL,
    Option("kx", float, "the cell is 2 pi / kx long"),
    Option("ky", float, "and 2 pi / ky wide"),
    Option("branch", str, "upper (default) or lower"),
)
_TOL = Option("tol", float, "the error to stay under in kx and c (default 1e-5)")
_GRID = (
    _TOL,
    Option("nz", int, "nodes in z"),
    Option("ny", int, "points over the period in y"),
    Option("nt", int, "points over the period in t"),
    Option("zmin", float, "the left end; the interface is at z = 0"),
    Option("zmax", float, "the right end"),
    Option("order", int, "of the differences in z: 4, 6 or 8 (default 8)"),
)
_FROM = Option("from", str, "start from this saved front", "start")
_OUT = Option("out", str, "save the result in this HDF5 file")
_MAX_TIME = Option("max-time", float, "stop cleanly, with exit 75, within so many seconds")
_SIMULATION = (
    Option("dt", float, "the time step (default 0.1, or less if stability needs it)"),
    Option("snapshots", int, "keep at least this many, evenly spaced (default 24)"),
    Option("threads", int, "for the transforms"),
    _MAX_TIME,
    Option("out", str, "the HDF5 file for the result and its checkpoints"),
)
_DRY_RUN = Option("dry-run", bool, "only estimate the unknowns, the memory and the ranks")
_PATH = Option("PATH", str, "a saved result")

COMMANDS = {
    "survey": Command(
        "survey",
        "start here: the onset, the hexagons, and where each front invades",
        (*_MODEL, Option("picture", str, "draw it on one page, in this .png or .pdf file"), _OUT),
    ),
    "front": Command(
        "front",
        "compute an invasion front, with an error estimate",
        (
            *_FRONT,
            *_DIRECTION,
            *_KIND,
            _COLUMNS,
            Option("free", str, "with --columns: move this parameter into the window"),
            _STATIONARY,
            *_GRID,
            Option("solver", str, "tuned (default), assembled or direct"),
            _FROM,
            _PATIENCE,
            _OUT,
            _DRY_RUN,
        ),
    ),
    "branch": Command(
        "branch",
        "follow a front as a parameter changes; the same command carries on after a stop",
        (
            *_FRONT,
            *_DIRECTION,
            *_KIND,
            _COLUMNS,
            _STATIONARY,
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
            Option("switch", bool, "follow the other branch through the bifurcation at --from"),
            Option("min-speed", float, "end where |c| falls to this (default 0.02)"),
            Option("max-folds", int, "end after this many folds"),
            Option("max-steps", int, "stop after this many steps (default 500)"),
            _MAX_TIME,
            *_GRID,
            Option("from", str, "start from this front, point, bifurcation or branch", "start"),
            _PATIENCE,
            Option("out", str, "the folder that takes every point"),
            _DRY_RUN,
        ),
    ),
    "compat": Command(
        "compat",
        "find the cell that the <10> and <11> fronts both select",
        (
            *_MODEL,
            Option("ky", float, "a first guess at the <10> front's ky"),
            _TOL,
            Option("span", float, "follow both fronts this far in ky (default 0.04 with --out)"),
            Option("stationary", bool, "the diagram of stationary fronts, and its intersections"),
            Option("boundaries", bool, "add the cells' boundaries and the map of stable ones"),
            _OUT,
        ),
    ),
    "shape": Command(
        "shape",
        "the speed in every direction, and the outline that a growing patch approaches",
        (
            *_MODEL,
            Option("k", float, "the wavenumber of the hexagons (default: the compatible cell's)"),
            Option("points", int, "directions from 0 to 30 degrees (default 11)"),
            _TOL,
            _PATIENCE,
            Option("patch", str, "compare with the patch that was simulated into this file"),
            Option("picture", str, "draw it in this .png or .pdf file"),
            _OUT,
        ),
    ),
    "spreading": Command(
        "spreading",
        "the speed at which small waves take over an unstable flat state",
        (*_MODEL, Option("ky", float, "their wavenumber along the interface (default 0)"), _OUT),
    ),
    "spectrum": Command(
        "spectrum",
        "the leading Floquet exponents of a saved front, and whether it is stable",
        (
            _PATH,
            *_OWN_MODEL,
            Option("count", int, "eigenvalues to look for in each symmetry class (default 4)"),
            Option("tau", float, "for disturbances with this Bloch wavenumber along the interface"),
            Option("transverse", bool, "for all such wavenumbers"),
            _OUT,
        ),
    ),
    "cell": Command(
        "cell",
        "a cell of hexagons: its energy, stability, fold or boundaries",
        (
            *_CELL,
            Option("orientation", int, "10 or 11 (default: 10 if kx < ky)"),
            Option("select", bool, "solve for the kx at which the Hamiltonian vanishes"),
            Option("perfect", bool, "with --select: regular hexagons, with ky solved for"),
            Option("curve", bool, "with --select: the whole curve in mu, with its stability"),
            Option("fold", bool, "solve for the largest mu at which the cell exists"),
            Option("maxwell", bool, "solve for the mu at which hexagons have no energy"),
            Option(
                "boundary", str, "in (kx, ky): existence, coperiodic, eckhaus, discriminant or all"
            ),
            _OUT,
        ),
    ),
    "bloch": Command(
        "bloch",
        "Bloch eigenvalues of a cell: at a point, along a path or over the zone",
        (
            *_CELL,
            Option(
                "from", str, "take the cell, or the far field of the front, in this file", "start"
            ),
            Option("sigma", float, "the Bloch wavenumber in x"),
            Option("tau", float, "the Bloch wavenumber in y"),
            Option("path", str, 'corners of a path, such as "0,0 0.5,0 0.5,0.4"'),
            Option("zone", bool, "scan the whole Brillouin zone"),
            Option("map", bool, "find the cells in (kx, ky) that are stable over their whole zone"),
            Option("points", int, "on each stretch of the path, or each side of the zone or map"),
            Option("count", int, "eigenvalues at each wavenumber (default 6)"),
            _OUT,
        ),
    ),
    "snake": Command(
        "snake",
        "the edges of the region in which a stationary front snakes",
        (
            *(option for option in _FRONT if option.name != "mu"),
            Option("vary", str, "also follow both edges in this parameter, such as ky or nu"),
            Option("to", float, "up to this value"),
            Option("tol", float, "the error to stay under in the edges (default 1e-5)"),
            _OUT,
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
            _OUT,
        ),
    ),
    "simulate strip": Command(
        "simulate_strip",
        "simulate a front on a strip, in a box that moves with it",
        (
            *_FRONT,
            *_DIRECTION,
            *_KIND,
            _COLUMNS,
            Option("time", float, "how long to run (default: until the rates have settled)"),
            Option("window", float, "the length of wake to keep (default 160)"),
            Option("dx", float, "the step in x (default 0.38)"),
            Option("ny", int, "points over the period in y"),
            Option("odd", float, "allow fields that are not even in y, and add this much noise"),
            Option("seed", int, "of that noise (default 0)"),
            *_SIMULATION,
        ),
    ),
    "simulate patch": Command(
        "simulate_patch",
        "simulate a patch of hexagons that grows in the plane",
        (
            *_MODEL,
            Option("time", float, "how long to run (default 200)"),
            Option("size", float, "half the side of the box (default 60 pi)"),
            Option("points", int, "points along the whole side (default 1024 on that box)"),
            Option("radius", float, "half the side of the first patch (default 4 pi)"),
            Option("full", bool, "use the whole box, not a quarter between two mirrors"),
            *_SIMULATION,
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
        (_PATH, Option("out", str, "the .csv or .mat file")),
        solves=False,
    ),
    "info": Command("info", "describe a saved result", (_PATH,), solves=False),
    "plot": Command(
        "plot",
        "draw a saved result",
        (_PATH, Option("out", str, "the picture: .png, .pdf, .svg, .jpg, or .gif to animate")),
        solves=False,
    ),
}

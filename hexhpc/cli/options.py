"""An option, and those that several commands share."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Option:
    """`--name`, or a positional argument if the name is in capitals.

    It is passed on under `keyword`, which is the name unless one is given. One of the `kind`
    set may be repeated, and is passed on as a list of texts.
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


COMMON = (
    Option("json", bool, "print the result as one JSON object"),
    Option("quiet", bool, "show no progress"),
    Option("config", str, "a TOML file of options; the command line wins"),
)
OWN_MODEL = (
    Option("model", str, "the Python file of your own equation"),
    Option("set", dict, "values of its parameters, as NAME=VALUE ...", "parameters"),
)
MODEL = (
    Option("mu", float, "the damping of the flat state"),
    Option("nu", float, "the coefficient of u^2"),
    Option("beta", float, "the coefficient of |grad u|^2 (default 0)"),
    *OWN_MODEL,
)
FRONT = (
    Option(
        "pattern", str, "what invades: hexagons (default), squares, or stripes, which --ky tilts"
    ),
    Option("orientation", int, "of hexagons or squares: 10 or 11"),
    *MODEL,
    Option("ky", float, "the wavenumber along the interface (critical by default)"),
)
DIRECTION = (
    Option("angle", float, "hexagons in any direction, in degrees: 0 is <10> and 30 is <11>"),
    Option("k", float, "with --angle: their wavenumber (critical by default)"),
    Option("along", tuple, "instead: the two basic waves' wavenumbers along the interface"),
)
KIND = (
    Option(
        "kx", float, "for a front that cannot select it: one that retreats, or <10> into stripes"
    ),
    Option("ahead", str, "what the hexagons meet: flat (default) or stripes"),
    Option("quench", dict, "a parameter that steps to another value ahead, as NAME=VALUE"),
    Option("speed", float, "of that step"),
    Option("width", float, "of that step, which is (1 + tanh(z / width)) / 2"),
    Option("ripple", float, "parallel stripes whose interface has ripples of this wavenumber"),
)
COLUMNS = Option("columns", list, "a defect every so many columns; or several in turn, as 5,6")
PATIENCE = Option(
    "patience", float, "the work that a search may do, in units of about a second (default 90)"
)
STATIONARY = Option("stationary", bool, "a front that stands still, inside the snaking region")
CELL = (
    *MODEL,
    Option("kx", float, "the cell is 2 pi / kx long"),
    Option("ky", float, "and 2 pi / ky wide"),
    Option("branch", str, "upper (default) or lower"),
)
TOL = Option("tol", float, "the error to stay under in kx and c (default 1e-5)")
GRID = (
    TOL,
    Option("nz", int, "nodes in z"),
    Option("ny", int, "points over the period in y"),
    Option("nt", int, "points over the period in t"),
    Option("zmin", float, "the left end; the interface is at z = 0"),
    Option("zmax", float, "the right end"),
    Option("order", int, "of the differences in z: 4, 6 or 8 (default 8)"),
)
FROM = Option("from", str, "start from this saved front", "start")
OUT = Option("out", str, "save the result in this HDF5 file")
MAX_TIME = Option("max-time", float, "stop cleanly, with exit 75, within so many seconds")
SIMULATION = (
    Option("dt", float, "the time step (default 0.1, or less if stability needs it)"),
    Option("snapshots", int, "keep at least this many, evenly spaced (default 24)"),
    Option("threads", int, "for the transforms"),
    MAX_TIME,
    Option("out", str, "the HDF5 file for the result and its checkpoints"),
)
DRY_RUN = Option("dry-run", bool, "only estimate the unknowns, the memory and the ranks")
PATH = Option("PATH", str, "a saved result")

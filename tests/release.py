"""Records what a release offers and stores, for test_release.py to hold later ones to.

    PYTHONPATH=CHECKOUT_OF_THE_RELEASE python tests/release.py tests/data/releases/NAME

A record is made once, by the release's own code, and never again.
"""

import csv
import inspect
import json
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from scipy.io import whosmat

import hexhpc

TEN, GRID = "--orientation 10 --nu 1.6", "--nz 60 --ny 8 --nt 10 --zmin -25 --zmax 15"
STILL = "--mu 0.3 --ky 0.866 --stationary --nz 100 --ny 10 --nt 20 --zmin -30 --zmax 20"
DEFECTS = "--mu 0.04 --ky 0.72 --columns 5 --nz 110 --ny 8 --nt 24 --zmin -45 --zmax 25"
STRIP = f"simulate strip {TEN} --mu 0.1 --ky 0.75 --time 150 --dt 0.5 --dx 0.7 --ny 8 --window 80"
PATCH = "simulate patch --mu 0.15 --nu 1.6 --size 60 --points 128 --time 50 --dt 0.5"
#: One file of every kind and layout, and the command that writes it.
STORED = {
    "front.h5": f"front {TEN} --mu 0.1 --ky 0.75 {GRID} --tol 1",
    "direct.h5": f"front --orientation 11 --nu 1.6 --mu 0.1 --ky 0.5 {GRID} --ny 12 "
    "--solver direct",
    "defects.h5": f"front {TEN} {DEFECTS}",
    "stationary.h5": f"front {TEN} {STILL}",
    "model.h5": "front --model brusselator.py --orientation 10 --nz 70 --ny 8 --nt 10 --zmin -40 "
    "--zmax 30",
    "branch": f"branch {TEN} --mu 0.07 --ky 0.72 {GRID} --vary mu --to 0 --max-folds 1 --step 0.3",
    "stability": f"branch {TEN} --mu 0.1 --ky 0.75 {GRID} --vary mu --to 0.101 --stability",
    "compatibility.h5": "compat --mu 0.15 --nu 1.6 --tol 1e-3 --span 0.002",
    "stationary-compatibility.h5": "compat --mu 0.3 --nu 1.6 --stationary",
    "spectrum.h5": "spectrum front.h5 --count 1",
    "cell.h5": "cell --mu 0.1 --nu 1.6 --kx 0.5 --ky 0.866",
    "selection.h5": "cell --nu 1.6 --select --perfect --curve",
    "boundaries.h5": "cell --mu 0.01 --nu 0.5 --boundary discriminant",
    "map.h5": "bloch --mu 0.15 --nu 1.6 --map --points 7",
    "bloch.h5": "bloch --from cell.h5 --zone --points 2 --count 1",
    "snake.h5": "snake --orientation 11 --nu 1.6 --ky 0.5 --tol 1e-3 --vary nu --to 1.59",
    "amplitude.h5": "amplitude --mu 0.16 --nu 2 --vary mu --to 0.2 --points 2",
    "strip.h5": f"{STRIP} --snapshots 1",
    "patch.h5": f"{PATCH} --snapshots 1",
    "stopped-strip.h5": f"{STRIP} --snapshots 1 --max-time 1e-6",
    "stopped-patch.h5": f"{PATCH} --snapshots 1 --max-time 1e-6",
    "stopped-branch": f"branch {TEN} --mu 0.1 --ky 0.75 {GRID} --vary mu --to 0.11 --max-time 1e-6",
}
#: Commands whose results have further keys.
PRINTED = [
    "info front.h5",
    "info branch",
    "plot front.h5 --out front.png",
    "export front.h5 --out front.csv",
    f"front {TEN} --mu 0.1 --ky 0.75 --dry-run",
    f"front {TEN} --mu 0.0405 --ky 0.72 --columns 5 --free mu --tol 1e-2",
    f"branch --from defects.h5 {DEFECTS} --vary mu --to 0.05 --max-steps 1",
    f"branch --from stationary.h5 {STILL} --vary mu --to 0.31 --max-steps 1",
    f"branch --from branch --fold {GRID} --vary ky --to 0.7201",
    "compat --mu 0.04 --nu 0.9 --tol 1e-3 --boundaries",
]


def hexhpc_says(*words, **options):
    command = [sys.executable, "-m", "hexhpc", *words]
    return subprocess.run(command, capture_output=True, text=True, **options)


def leaves(data, path=""):
    """Nested data as {path: value}. Of a list or a table, the length and both ends are kept."""
    if isinstance(data, np.ndarray):
        weights = np.cos(np.arange(data.size))  # so that the order of the entries counts
        weighted = np.nansum(weights * (data.real + 2 * data.imag).ravel().astype(float))
        return {f"{path}shape": list(data.shape), f"{path}sum": float(weighted)}
    if isinstance(data, Mapping):
        parts = [leaves(value, f"{path}{key}/") for key, value in data.items()]
    elif isinstance(data, list) and data and isinstance(data[0], Mapping):
        ends = leaves({"first": data[0], "last": data[-1]}, path)
        parts = [{f"{path}rows": len(data)}, ends]
    else:
        return {path[:-1]: data}
    return {key: value for part in parts for key, value in part.items()}


def contents(path):
    """What a stored result gives when it is loaded, and the names in its exports."""
    result = hexhpc.load(path)
    if isinstance(result, hexhpc.Front):
        x = np.linspace(-40, 10, 7)
        fields = {"u": result.u(x, 0.4, 1.5), "w": result.core(x, 0.4, 1.5)}
        arrays = {**vars(result.series), **fields, "equation": result.equation}
    else:
        arrays = result.arrays
    with tempfile.TemporaryDirectory() as folder:
        hexhpc.export(path, table := Path(folder, "table.csv"))
        hexhpc.export(path, matlab := Path(folder, "all.mat"))
        columns = next(csv.reader(table.read_text(encoding="utf-8").splitlines()))
        exported = {"csv": columns, "mat": [name for name, *_ in whosmat(matlab)]}
    described = {"summary": result.summary(), "arrays": arrays, "provenance": result.provenance}
    return {"values": leaves(described), "exported": exported}


def arguments(function):
    """The names of those that can be given by position, and the default of each that has one."""
    parameters = inspect.signature(function).parameters.values()
    return {
        "positional": [p.name for p in parameters if p.kind <= p.POSITIONAL_OR_KEYWORD],
        "defaults": {p.name: repr(p.default) for p in parameters if p.default is not p.empty},
    }


def members(kind):
    """The attributes and methods of a class of results."""
    declared = (name for base in kind.__mro__ for name in vars(base).get("__annotations__", ()))
    return sorted({name for name in (*declared, *dir(kind)) if not name.startswith("_")})


def flags(command):
    """The flags and positional arguments of a command, as its usage line shows them."""
    usage = hexhpc_says(*command.split(), "--help").stdout.partition("\n\n")[0]
    return re.findall(r"--[\w-]+|\bPATH\b(?!])", usage)


def interface():
    """What the release offers, as far as its manual shows it."""
    from hexhpc.cli.commands import COMMANDS

    root = Path(hexhpc.__file__).parent.parent
    manual = "".join(page.read_text(encoding="utf-8") for page in root.glob("**/*.md"))

    def shown(names):
        return [name for name in names if re.search(rf"(?<![\w-]){name}(?![\w-])", manual)]

    public = {name: getattr(hexhpc, name) for name in shown(n for n in dir(hexhpc) if n[0] != "_")}
    classes = {name: item for name, item in public.items() if inspect.isclass(item)}
    methods = "u", "core", "summary", "plot", "to_xarray"
    return {
        "commands": {name: shown(flags(name)) for name in COMMANDS},
        "functions": {k: arguments(f) for k, f in public.items() if inspect.isfunction(f)},
        "methods": {name: arguments(getattr(hexhpc.Front, name)) for name in methods},
        "members": {k: shown(members(c)) for k, c in classes.items() if not k.endswith("Error")},
        "files": sorted(
            str(path.relative_to(root))
            for pattern in ("jobs/*", "drivers/models/*.py")
            for path in root.glob(pattern)
        ),
    }


def printed(line, *more):
    done = hexhpc_says(*line.split(), *more, "--json", "--quiet")
    assert done.returncode in (0, 75), f"{line}: {done.stderr}"
    return {"line": line, "exit": done.returncode, "printed": leaves(json.loads(done.stdout))}


def record(folder):
    """One line for each entry, so that the record stays small and can be searched."""
    model = Path(hexhpc.__file__).parent.parent / "drivers" / "models" / "brusselator.py"
    folder.mkdir(parents=True)
    os.chdir(folder)
    Path(model.name).write_text(model.read_text())
    runs = [
        {"out": out, **printed(line, "--out", out), **contents(out)} for out, line in STORED.items()
    ]
    runs += [printed(line) for line in PRINTED]
    for name, rows in ("runs", runs), ("interface", [{k: v} for k, v in interface().items()]):
        Path(f"{name}.jsonl").write_text("".join(f"{json.dumps(row)}\n" for row in rows))
    for litter in (*Path().glob("*/.lock"), Path("front.png"), Path("front.csv")):
        litter.unlink()


if __name__ == "__main__":
    record(Path(sys.argv[1]))

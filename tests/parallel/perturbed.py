"""The program on a rank whose arithmetic is not that of the others.

    python tests/perturbed.py rounding|decisions WORDS...

`rounding` moves what elementary functions and LAPACK return by an ulp or two. `decisions` makes the
functions that only ever serve a decision grossly wrong, as if every decision were a close one.
"""

import sys

import numpy as np

from hexhpc.api import front  # noqa: F401  (the libraries keep NumPy's own functions)
from hexhpc.cli.main import main

WRONG = {
    "rounding": (
        1 + 2**-51,
        {np: "cos sin exp tanh arccos log2 log10 hypot vdot einsum tensordot"},
        {np.linalg: "norm solve inv pinv eigvals"},
    ),
    "decisions": (1.4, {np: "arccos log2 log10 hypot"}, {np.linalg: "inv pinv eigvals"}),
}


def scaled(function, factor):
    return lambda *arguments, **options: function(*arguments, **options) * factor


factor, *groups = WRONG[sys.argv.pop(1)]
for group in groups:
    for module, names in group.items():
        for name in names.split():
            setattr(module, name, scaled(getattr(module, name), factor))
sys.exit(main())

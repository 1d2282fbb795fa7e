"""The Galerkin matrix of the linearised nonlinear terms, on the coarse level's functions.

Those are B_i(z) times a mode with its carrier, on which ∂z is ∂z + θ. A path O s I gives blocks

    ∫ B_i O s I B_j dz = Σ_ab (−1)^a O_a ⟨∫ B_i^(a) B_j^(b) s dz⟩ I_b,

by parts, where O_a and I_b are the coefficients of the two operators in powers of ∂z, and ⟨g⟩
multiplies by g. That is exact. Two things are approximated, which costs only iterations:

- A convolution *spreads* a spline over a few of its neighbours.
- The field between two slopes is projected on the coarse functions. So a longer path is a product
  of band matrices, with the inverse of the splines' Gram matrix, as a spread, between them.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import comb, prod
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from hexhpc.grid.pointwise import Pairs
from hexhpc.grid.splines import Splines
from hexhpc.grid.waves import Waves
from hexhpc.models.terms.network import X
from hexhpc.models.terms.operators import IDENTITY, Operator
from hexhpc.models.terms.paths import Path

#: Frequencies along the splines at which a convolution's symbol is sampled, and its aliases.
_FREQUENCIES, _ALIASES = fft.fftfreq(64), np.arange(-2, 3)
#: A wave that is damped less than this is fitted no more closely.
_LEAST_DAMPING = 0.03


class _Factor(NamedTuple):
    """An operator on splines. `powers[a]` multiplies ∂z^a, and `spread` mixes neighbouring ones."""

    powers: dict[int, NDArray]
    spread: NDArray | None


@dataclass(frozen=True)
class CoarseFunctions:
    """The coarse level's splines and modes. Mode k has the carrier wavenumber `share` · across_k.

    A spread reaches `spread` splines on each side.
    """

    splines: Splines
    pairs: Pairs
    share: float
    z: NDArray
    spread: int

    @property
    def _carriers(self) -> NDArray:
        return self.share * self.pairs.waves.across[self.pairs.modes]

    def factors(self, operator: Operator, with_dx: bool, projected: bool) -> Iterator[_Factor]:
        """Split an operator into its polynomial and its convolutions, perhaps `projected`."""
        if operator.local:
            spread = self._spread(IDENTITY, True) if projected else None
            yield _Factor(self._powers(operator, with_dx), spread)
        if operator.convolved:
            spread = self._spread(operator.convolved, projected)
            yield _Factor(self._powers(IDENTITY, with_dx), spread)

    def _powers(self, operator: Operator, with_dx: bool) -> dict[int, NDArray]:
        """The coefficients in ∂z of Σ c_ab (∂z + θ)^a (i l)^b, times ∂z + θ if `with_dx`."""
        along, theta = self.pairs.waves.signed_along[:, self.pairs.modes], 1j * self._carriers
        out: dict[int, NDArray] = {}
        for ((in_x, *others), _), c in operator.local.terms:
            factor = c * (1, 1j, -1, -1j)[sum(others) % 4] * prod(map(pow, along, others))
            for a in range((n := in_x + with_dx) + 1):
                out[a] = out.get(a, 0) + factor * comb(n, a) * theta ** (n - a)
        return out

    def _spread(self, operator: Operator, projected: bool) -> NDArray:
        """The weights (offset, mode) of a convolution.

        Its symbol along the splines is the mean of the true one over the aliases of a frequency,
        weighted by their power in a spline. That is fitted most closely where waves are all but
        neutral, at k = 1 and k = 0: there even the far tail of a kernel outweighs their damping.
        """
        splines, along = self.splines, self.pairs.waves.signed_along[:, self.pairs.modes]
        turns = _FREQUENCIES[:, None] + _ALIASES
        power = np.sinc(turns) ** (2 * splines.degree + 2)
        gram = power.sum(axis=1)
        across = 2 * np.pi / splines.spacing * turns[..., None] + self._carriers
        symbol = np.einsum("fa,fam->mf", power, operator.symbol(across, *along)) / gram
        own = (across[:, len(_ALIASES) // 2] ** 2 + (along**2).sum(axis=0)).T
        care = 1 / (_LEAST_DAMPING + np.minimum(np.minimum(own, (own - 1) ** 2), 1))
        if projected:  # the bands on both sides make little of rough sums of splines
            symbol, care = symbol / (splines.spacing * gram), care * gram**2
        offsets = np.arange(-self.spread, self.spread + 1)
        waves = care[..., None] * np.exp(2j * np.pi * np.outer(_FREQUENCIES, offsets))
        return np.einsum("mdf,mf->dm", np.linalg.pinv(waves), care * symbol)


class PathBlocks:
    """The blocks of one path, whose slopes have the waves `own`. Making them is collective.

    A path that is the rest of a longer one is needed on `beyond` more splines than a rank's own.
    """

    def __init__(self, path: Path, functions: CoarseFunctions, own: Waves, beyond: int = 0) -> None:
        splines, (link, *others) = functions.splines, path.links
        self._functions, self._link = functions, link
        self._waves = replace(own, basis=own.basis.of_slope(link))
        self._outer = list(functions.factors(path.operators[0], link.outer == X, beyond > 0))
        inner = IDENTITY if others else path.operators[1]
        self._inner = list(functions.factors(inner, link.inner == X, False))
        self._margin = functions.spread * any(one.spread is not None for one in self._outer)
        self._beyond, wider = beyond, beyond + self._margin
        rest = path._replace(operators=path.operators[1:], links=tuple(others))
        self._rest = PathBlocks(rest, functions, own, wider + splines.degree) if others else None
        self._averages: dict[tuple[int, int], NDArray] = {}
        if not self._waves.basis.size:  # the field is uniform in y
            return
        # In the frame of the carriers, the slope's own waves are smooth too.
        modes = self._waves.basis.coefficients(link.slope)[:, None]
        slope = self._waves.moved(modes, -functions.share * functions.z)[:, 0]
        near = splines.rows.gather(splines.rows.edges[:-1] - wider, splines.rows.edges[1:] + wider)
        for a in sorted({a for one in self._outer for a in one.powers}):
            for b in sorted({b for one in self._inner for b in one.powers}):
                averages = splines.products(slope, a, b)
                self._averages[a, b] = near.fetch(averages) if wider else averages

    def add_to(self, blocks: NDArray, first: int) -> NDArray:
        """Add the path to `blocks`, with axes (own spline from the `first`, offset, mode, mode)."""
        pairs, count, margin = self._functions.pairs, len(blocks), self._margin
        rows, reach = count + 2 * margin, self._functions.spread
        products = {}
        for key, averages in self._averages.items():
            slope = self._waves.basis.values(averages[first + self._beyond :][:rows])
            products[key] = pairs.product(self._link._replace(slope=slope), blocks.dtype)
        for inner in self._inner if products else ():
            for outer in self._outer:
                total = _by_parts(pairs, products, outer, inner)
                if inner.spread is not None or self._rest:
                    total = self._widened(total, inner.spread, first - margin, blocks.shape[1])
                if outer.spread is None:
                    _add_shifted(blocks, total[margin : margin + count], 0)
                    continue
                for offset, mu in enumerate(outer.spread, -reach):
                    _add_shifted(blocks, pairs.left(mu, total[margin + offset :][:count]), offset)
        return blocks

    def _widened(self, own: NDArray, spread: NDArray | None, first: int, band: int) -> NDArray:
        """A band of blocks, times a spread or else times the rest of the path."""
        functions, degree = self._functions, self._functions.splines.degree
        out = np.zeros((len(own), band, *own.shape[2:]), own.dtype)
        if self._rest:
            rest = np.zeros((len(own) + 2 * degree, *out.shape[1:]), own.dtype)
            self._rest.add_to(rest, first - degree)
            for place in range(2 * degree + 1):
                _add_shifted(out, own[:, place, None] @ rest[place:][: len(own)], place - degree)
        for offset, mu in enumerate(() if spread is None else spread, -functions.spread):
            _add_shifted(out, functions.pairs.right(own, mu), offset)
        return out


def _by_parts(
    pairs: Pairs, products: dict[tuple[int, int], NDArray], outer: _Factor, inner: _Factor
) -> NDArray:
    terms = []
    for a, left in outer.powers.items():
        parts = (pairs.right(products[a, b], mu) for b, mu in inner.powers.items())
        terms.append(pairs.left((-1) ** a * left, sum(parts, next(parts))))
    return sum(terms[1:], terms[0])


def _add_shifted(out: NDArray, blocks: NDArray, offset: int) -> None:
    """Add a band of blocks to a wider one, off its middle by the offset, as far as it fits."""
    start = (out.shape[1] - blocks.shape[1]) // 2 + offset
    low, high = max(start, 0), min(start + blocks.shape[1], out.shape[1])
    out[:, low:high] += blocks[:, low - start : high - start]

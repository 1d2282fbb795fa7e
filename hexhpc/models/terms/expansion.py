"""An equation expanded about a uniform state, and the search for one that is at rest."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hexhpc.models.terms.network import Terms
from hexhpc.models.terms.operators import (
    INVERSION,
    MIRROR_IN_X,
    MIRROR_IN_Y,
    Derivatives,
    Form,
    Operator,
    Reflection,
    real_if_exact,
)
from hexhpc.models.terms.samples import Uniform, nonlinear_rates, smooth_fields

#: Singular values under this share of the largest are rounding.
_SINGULAR = 1e-11
#: The same for the means of nonlinear terms, from which a constant has been subtracted.
_CANCELLED = 1e-8
#: Of Newton's method, and of one of its steps.
_MOST_STEPS, _MOST_HALVINGS = 30, 8
#: After a step of this relative size Newton's method leaves only rounding.
_LAST_STEP = 1e-9
#: Where other states are looked for from, over the distance from a guess to the first one.
_SHARES_OF_GAP = np.array([-1, -1 / 2, -1 / 4, -1 / 16, 1 / 16, 1 / 4, 1 / 2, 1])
#: Two states are one if they differ by this share of that distance.
_SAME_STATE = 1e-3
#: All states are looked for from so many starts for each component, whose sizes span these powers
#: of ten.
_STARTS, _DECADES = 24, (-3, 3)
#: Two wavevectors in no special direction, on which a symmetry is tested.
_TELLING_WAVES = (0.3, 0.9, 0.5), (1.0, -0.2, 0.4)


@dataclass(frozen=True, eq=False)
class Expansion:
    """An equation for the deviation u from the state `flat`, which is in the user's units:

        u_t = rate + derivatives(u) + convolutions(u) + terms(u).

    `convolutions` has a form for each component. `places` says where the model has its
    derivatives of each order, as `Trace.orders` does. Unless it `uses_axes`, it is isotropic.
    """

    flat: NDArray
    sizes: NDArray
    rate: NDArray
    derivatives: Derivatives
    convolutions: tuple[Form, ...]
    terms: Terms
    places: dict[tuple[bool, int], list[tuple[str, Operator]]] = field(default_factory=dict)
    uses_axes: bool = False
    dimensions: int = 2

    def symbol(self, kx: ArrayLike, *along: ArrayLike) -> NDArray:
        """The linear part on the waves exp(i k·x). Two matrix axes are appended to those of k."""
        out = self.derivatives.symbol(kx, *along)
        for row, form in enumerate(self.convolutions):
            for column, operator in form:
                part = operator.symbol(kx, *along)
                out = out.astype(np.result_type(out, part), copy=False)
                out[..., row, column] += part
        return real_if_exact(out, kx)

    def is_unchanged_by(self, reflection: Reflection) -> bool:
        """Whether the equation has this symmetry, and every field in its terms has a parity."""
        return not self.uses_axes or reflection in self._reflections

    @cached_property
    def _reflections(self) -> list[Reflection]:
        convolutions = [operator for form in self.convolutions for _, operator in form]
        parts: list[Derivatives | Operator | Terms] = [self.derivatives, *convolutions, self.terms]
        every = INVERSION, MIRROR_IN_X, MIRROR_IN_Y
        return [one for one in every if all(part.is_unchanged_by(one) for part in parts)]

    @cached_property
    def is_isotropic(self) -> bool:
        """Whether some fields change alike if their waves are turned or reflected."""
        if not self.uses_axes:
            return True
        count = self.dimensions
        turn = np.linalg.qr(np.random.default_rng(0).normal(size=(count, count)))[0]
        return self.is_unchanged_by_turns(turn, turn[::-1])  # one of the two is a reflection

    def is_unchanged_by_turns(self, *turns: NDArray) -> bool:
        """Whether some fields change alike if these orthogonal matrices turn their waves."""
        u, first = self._some_fields(2), np.array(_TELLING_WAVES)[:, : self.dimensions]
        # The waves have several lengths, as the units may not be known yet.
        for k in np.geomspace(1e-3, 1e3, 7):
            every = k * first, *(k * first @ turn for turn in turns)
            linear = [self.symbol(*np.transpose([(1, 0), (1, 1)] @ waves)) for waves in every]
            nonlinear = [np.nan_to_num(nonlinear_rates(self.terms, u, waves)) for waves in every]
            for rates, share in (linear, _SINGULAR), (nonlinear, _CANCELLED):
                if np.abs(np.diff(rates, axis=0)).max() > share * np.abs(rates).max():
                    return False
        return True

    def _some_fields(self, count: int) -> NDArray:
        return self._small_change[:, None, None, None] * smooth_fields(len(self.flat), count)

    @property
    def _small_change(self) -> NDArray:
        return 0.02 * np.where(self.flat, np.abs(self.flat) / self.sizes, 1.0)

    @cached_property
    def jacobian(self) -> NDArray:
        """The Jacobian of the rate of a uniform state."""
        return self.symbol(0.0).real

    def of_uniform_state(self, u: NDArray) -> tuple[NDArray, NDArray]:
        """The rate of a uniform state, and its Jacobian."""
        terms, domain, copies = self.terms, Uniform(), np.outer(u, np.ones(len(u)))
        with np.errstate(all="ignore"):
            rate = terms.add_to(self.rate[:, None] + self.jacobian @ copies, domain, copies)[:, 0]
            slopes = terms.slopes(domain, copies)
            return rate, terms.add_linearised(self.jacobian.copy(), domain, slopes, np.eye(len(u)))

    @cached_property
    def undamped(self) -> NDArray:
        """Orthonormal columns w, such that to first order w·u is at rest in any uniform state."""
        return _annihilators(self.jacobian, _SINGULAR)

    @cached_property
    def conserved(self) -> NDArray:
        """Orthonormal columns w, such that w·u_t is a divergence: the mean of w·u never changes.

        They are those of `undamped` for which the nonlinear terms have no mean either, on a few
        arbitrary fields. So a law is found however it is written: also where reactions cancel, or
        where the product rule has been applied to a flux.
        """
        if not self.undamped.size:
            return self.undamped
        size, u = self._small_change, self._some_fields(2 * len(self.flat) + 2)
        rates = np.nan_to_num(nonlinear_rates(self.terms, u))
        scale = np.abs(rates).max(axis=(1, 2, 3))[:, None]
        means = rates.mean(axis=(2, 3))
        means *= np.abs(means) > _CANCELLED * scale
        return _annihilators(np.hstack([self.jacobian * size, means]), _CANCELLED)


def _annihilators(matrix: NDArray, tolerance: float) -> NDArray:
    """Orthonormal columns w with wᵀ matrix = 0, whatever the units of its rows and columns."""
    rows = np.abs(matrix).max(axis=1, keepdims=True)
    rows[rows == 0] = 1
    matrix = matrix / rows
    left, values, _ = np.linalg.svd(matrix / np.maximum(np.abs(matrix).max(axis=0), 1e-4))
    null = left[:, values <= tolerance * values[0]] / rows
    return np.linalg.qr(null)[0] if null.size else null


def states_near(first: Expansion, found: NDArray) -> list[NDArray]:
    """The uniform states that Newton's method finds round a guess, besides one that it has `found`.

    It starts on all sides of the guess, as far away as that state is.
    """
    gap, states = (found - first.flat) / first.sizes, [found]
    sides = np.vstack([gap, np.diag(np.full(len(gap), np.abs(gap).max()))])
    sides -= sides @ first.conserved @ first.conserved.T
    for start in np.unique(np.multiply.outer(_SHARES_OF_GAP, sides).reshape(-1, len(gap)), axis=0):
        if (u := _at_rest(first, start)) is not None:
            state = first.flat + first.sizes * u
            if not any(
                np.abs((state - s) / first.sizes).max() < _SAME_STATE * np.abs(gap).max()
                for s in states
            ):
                states.append(state)
    return states


def uniform_states(about: Expansion) -> list[NDArray]:
    """Return all steady uniform states that are found, the expansion's own first.

    Newton's method starts from states of all sizes, with the same conserved quantities.
    """
    rng, count, states = np.random.default_rng(0), len(about.flat), [about.flat]
    sizes = np.where(about.flat, np.abs(about.flat), about.sizes)
    starts = sizes * 10 ** rng.uniform(*_DECADES, (_STARTS * count, count))
    starts[::3] *= rng.choice([-1, 1], starts[::3].shape)
    starts = (starts - about.flat) / about.sizes
    for start in starts - starts @ about.conserved @ about.conserved.T:
        if (u := _at_rest(about, start)) is not None:
            state = about.flat + about.sizes * u
            state[np.abs(state) < _SINGULAR * np.abs([*state, *about.flat]).max()] = 0
            scale = np.maximum(np.abs(state), _SAME_STATE * sizes)
            if not any(np.abs((state - other) / scale).max() < _SAME_STATE for other in states):
                states.append(state)
    return [states[0], *sorted(states[1:], key=tuple)]


def polished(about: Callable[[NDArray], Expansion], first: Expansion) -> Expansion | None:
    """Return the expansion about a steady uniform state near the `first`, or None if none is found.

    An expansion far from that state has lost digits, so the search is repeated from a new one.
    """
    here = first
    for _ in range(2):
        sizes = np.abs(here.jacobian) @ np.abs(here.flat / here.sizes)
        if (np.abs(here.rate) <= 4e-16 * sizes).all():
            break
        if (u := _at_rest(here)) is None:
            # A state of zero gives no scale to the rounding of terms that cancel.
            return (
                here if (np.abs(here.rate) <= 1e-14 * np.abs(here.jacobian).max()).all() else None
            )
        here = about(here.flat + here.sizes * u)
    return here


def _at_rest(about: Expansion, start: NDArray | None = None) -> NDArray | None:
    """Newton's method for a uniform u, which leaves conserved quantities as they are.

    A step is halved until the next one, with the same Jacobian, is shorter.
    """
    flat, u = about.flat / about.sizes, np.zeros(len(about.flat))
    rate, jacobian, scale = about.rate, about.jacobian, np.abs(flat)
    if start is not None:
        rate, jacobian = about.of_uniform_state(u := start)
        if not np.isfinite(jacobian + rate).all():
            return None
    for _ in range(_MOST_STEPS):
        rows = np.abs(jacobian).max(axis=1)
        rows[rows == 0] = np.inf
        matrix = np.vstack([jacobian / rows[:, None], about.conserved.T])
        inverse = np.linalg.pinv(matrix)[:, : len(u)] / rows
        step = inverse @ rate
        rounding = 1e-13 * np.abs(jacobian) @ scale
        if (np.abs(jacobian @ step - rate) > 1e-6 * np.abs(rate).max() + rounding).any():
            return None
        # A component that is zero at rest has only rounding for its own scale.
        scale = np.maximum(scale, np.abs(flat + u - step))
        scale = np.maximum(scale, 1e-5 * scale.max() + 1e-300)
        if (length := np.abs(step / scale).max()) < _LAST_STEP:
            return u - step
        for halvings in range(_MOST_HALVINGS):
            rate, jacobian = about.of_uniform_state(there := u - step / 2**halvings)
            if np.abs(inverse @ rate / scale).max() < length and np.isfinite(jacobian).all():
                break
        else:
            return None
        u = there
    return None

"""Finding the largest growth rate over a range of wavenumbers, without missing a narrow band.

A growth rate may have kinks where two branches cross, but those point down. At a peak it curves no
more sharply than some bound C, so within a box whose diagonal is d it exceeds its values at the
corners by at most C d² / 8. Boxes are halved until none can hide a peak that matters.

In three dimensions d is the longest side. A wave's rate curves in its own direction only, so that
the bound still holds, and the diagonal would cost five times as many samples.
"""

import heapq
from collections.abc import Callable, Sequence
from itertools import pairwise, product

import numpy as np
import scipy

#: C, in nondimensional units: twice the curvature of the flat state's growth rate at its peak.
CURVATURE = 16.0
#: Once a rate is positive, only a box that may hold one so many times larger is looked into.
_WORTH_REFINING = 1.25

Point = tuple[float, ...]
#: An interval on each axis.
Box = tuple[tuple[float, float], ...]


class Maximum:
    """The search for the largest value of `rate`. `samples` has all that have been computed."""

    def __init__(self, rate: Callable[[Point], float]) -> None:
        self._rate = rate
        self.samples: dict[Point, float] = {}

    def at(self, point: Point) -> float:
        if point not in self.samples:
            self.samples[point] = self._rate(point)
        return self.samples[point]

    @property
    def place(self) -> Point:
        """The place of the largest sample."""
        return max(self.samples, key=self.samples.__getitem__)

    @property
    def value(self) -> float:
        return max(self.samples.values(), default=-np.inf)

    def explore(
        self,
        mesh: Sequence[Sequence[float]],
        most: int,
        floor: float = 0.0,
        enough: float = np.inf,
        matters: Callable[[Box], bool] = lambda _: True,
    ) -> None:
        """Sample a mesh, and every box that `matters` and could hold a rate over the `floor`.

        The likeliest boxes come first. It ends after `most` more samples than the mesh has, or on
        a rate over `enough`.
        """
        queue: list[tuple[float, Box]] = []

        def offer(box: Box) -> None:
            if matters(box) and self.value <= enough:
                size = (sum if len(box) < 3 else max)([(high - low) ** 2 for low, high in box])
                bound = max(map(self.at, product(*box))) + CURVATURE * size / 8
                heapq.heappush(queue, (-bound, box))

        for box in product(*(pairwise(map(float, edges)) for edges in mesh)):
            offer(box)
        most += len(self.samples)
        while queue and len(self.samples) < most and self.value <= enough:
            negative_bound, box = heapq.heappop(queue)
            if -negative_bound <= _WORTH_REFINING * max(self.value, floor, 0.0):
                return
            axis = int(np.argmax([high - low for low, high in box]))
            low, high = box[axis]
            for half in pairwise((low, (low + high) / 2, high)):
                offer((*box[:axis], half, *box[axis + 1 :]))

    def locate(self, precision: float) -> None:
        """Climb from the largest sample to its peak, to this share of the spacing there."""
        start, points = np.array(self.place), np.array(list(self.samples))
        if len(start) == 1:  # by Brent's method, between the neighbours
            line = np.sort(points[:, 0])
            k = int(np.searchsorted(line, start[0]))
            low, high = line[max(k - 1, 0)], line[min(k + 1, len(line) - 1)]
            options = {"xatol": precision * (high - low)}
            scipy.optimize.minimize_scalar(
                lambda x: -self.at((float(x),)), None, (low, high), (), "bounded", None, options
            )
            return
        spacing = np.sort(np.linalg.norm(points - start, axis=1))[1]
        simplex = start + spacing / 2 * np.eye(len(start) + 1, len(start), -1)
        scipy.optimize.minimize(
            lambda x: -self.at(tuple(map(float, x))),
            start,
            method="Nelder-Mead",
            bounds=list(zip(points.min(axis=0), points.max(axis=0) + spacing, strict=True)),
            options={"initial_simplex": simplex, "xatol": precision * spacing, "fatol": np.inf},
        )

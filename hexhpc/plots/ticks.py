"""Ticks whose labels do not run into each other, however narrow the panel."""

import math
from typing import Any

from matplotlib.ticker import AutoLocator, MaxNLocator

#: The width of a digit over the size of its font, and the digits that are left between two labels.
_DIGIT, _GAP = 0.64, 2


class _Spaced(MaxNLocator):
    """A locator that allows for long labels, whereas Matplotlib's assumes three digits."""

    def tick_values(self, vmin: float, vmax: float) -> Any:
        axes = self.axis.axes
        font = self.axis.majorTicks[0].label1.get_fontsize()
        digits = axes.bbox.width * 72 / axes.figure.dpi / (_DIGIT * font)
        for intervals in range(max(1, min(9, self.axis.get_tick_space())), 0, -1):
            self.set_params(nbins=intervals)
            ticks = super().tick_values(vmin, vmax)
            step = ticks[1] - ticks[0]
            decimals = max(0, -math.floor(math.log10(step) + 1e-9))
            longest = max(len(f"{tick:.{decimals}f}") for tick in ticks)
            if digits * step / abs(vmax - vmin) >= min(longest, 9) + _GAP:
                break
        return ticks


def space_out(axes: Any) -> None:
    """Thin out the ticks of the x axis, unless they have been chosen by someone."""
    if type(axes.xaxis.get_major_locator()) is AutoLocator:
        axes.xaxis.set_major_locator(_Spaced(steps=[1, 2, 5, 10]))

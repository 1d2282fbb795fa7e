"""What every result can do in a notebook: show itself, draw itself, and become a dataset."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from hexhpc.errors import InputError
from hexhpc.results.io.dimensions import Labelled
from hexhpc.results.report import as_html

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from xarray import Dataset

#: It is built on the results, and loads Matplotlib, so it is looked up only when it is needed.
_PLOTTING_BACK_END = "hexhpc.plots.plot"


class Presentable:
    """The base of `Front` and `Result`."""

    def summary(self) -> dict[str, Any]:
        raise NotImplementedError

    def _labelled(self) -> Labelled:
        """All of the result, or `InputError` if it is spread over ranks."""
        raise NotImplementedError

    def _repr_html_(self) -> str:
        return as_html(self.summary())

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the main panel of the result's picture, and return the axes.

        Args:
            ax: the Matplotlib axes to draw on; pyplot's current ones by default.

        Example:
            >>> from matplotlib.figure import Figure
            >>> left, right = Figure().subplots(1, 2)
            >>> hexhpc.load("front.h5").plot(left).get_xlabel()
            '$x$'
        """
        return import_module(_PLOTTING_BACK_END).draw_on(ax, self)

    def to_xarray(self) -> "Dataset":
        """The result as an xarray dataset. It needs the extra `xarray`.

        Arrays and the columns of tables are variables, and scalars are attributes. A front also
        has `u`, its field at t = 0 over one period in y.

        Example:
            >>> hexhpc.load("front.h5").to_xarray().u.dims
            ('component', 'y', 'z')
        """
        try:
            import xarray
        except ImportError:
            raise InputError("this needs xarray: run `pip install 'hexhpc[xarray]'`") from None
        labelled = self._labelled()
        variables = {name: (v.dimensions, v.values) for name, v in labelled.variables.items()}
        return xarray.Dataset(variables, attrs=labelled.attributes)

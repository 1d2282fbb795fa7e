"""What every result can do in a notebook: show, draw and save itself, and become a dataset."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from hexhpc.results.io.dimensions import Labelled
from hexhpc.results.io.files import PathLike
from hexhpc.results.output.datasets import as_data_frame, as_dataset
from hexhpc.results.output.report import as_html

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame
    from xarray import Dataset


def built_on_results(module: str) -> Any:
    """Return a module that imports the result classes, and so cannot be imported by them."""
    return import_module(f"hexhpc.{module}")


class Presentable:
    """The base of `Front` and `Result`."""

    def summary(self) -> dict[str, Any]:
        raise NotImplementedError

    def _on_points(self) -> Labelled:
        """Return all of the result, with any field on points. One that is spread is refused."""
        raise NotImplementedError

    def _repr_html_(self) -> str:
        return as_html(self.summary())

    def save(self, path: PathLike) -> None:
        """Write the result as `out=` would have: an HDF5 file, or a folder for a branch or sweep.

        Another result that has this name is kept as NAME.backup-1. One rank may call this, or all.

        Args:
            path: the name of the file or folder.

        Example:
            >>> hexhpc.load("front.h5").save("copy.h5")
            >>> hexhpc.load("copy.h5").pattern
            'hexagons'
        """
        built_on_results("results.saving").save(self, path)

    def plot(self, ax: "Axes | None" = None, **options: Any) -> "Axes":
        """Draw the main panel of the result's figure, and return the axes.

        Args:
            ax: the Matplotlib axes to draw on; pyplot's current ones by default.
            **options: for a curve, `x` and `y` name its columns, and the rest, such as `color` and
                `label`, go to Matplotlib's `plot`. For a field, `component` names it and `t` is the
                time; the rest, such as `cmap`, go to `imshow`.

        Example:
            >>> from matplotlib.figure import Figure
            >>> left, right = Figure().subplots(1, 2)
            >>> hexhpc.load("front.h5").plot(left, component="u", cmap="gray").get_xlabel()
            '$x$'
        """
        return built_on_results("plots.plot").draw_on(ax, self, **options)

    def to_xarray(self) -> "Dataset":
        """Return the result as an xarray dataset. This needs the extra `xarray`.

        Arrays and the columns of tables are variables, and scalars are attributes. A front also
        has `u`, its field at t = 0 over one period in y. The number that a branch varies is a
        coordinate, and a sweep has a dimension for each number that it varies.

        Example:
            >>> hexhpc.load("front.h5").to_xarray().u.dims
            ('component', 'y', 'z')
        """
        return as_dataset(self._on_points(), self.summary())

    def to_dataframe(self, table: str | None = None) -> "DataFrame":
        """Return a table of the result as a pandas data frame. This needs the extra `xarray`.

        Args:
            table: its name, such as "folds"; by default the first. A result that has no table
                gives one row.

        Example:
            >>> float(hexhpc.load("front.h5").to_dataframe().mu[0])
            0.1
        """
        return as_data_frame(self.summary(), table)

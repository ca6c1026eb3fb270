"""A north-up raster in the city's CRS, in a form that jitted code can take."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray


class Field(NamedTuple):
    """Finite, C-ordered float32 values on square cells; row 0 is the northernmost.

    Beyond its edge a field continues with the nearest cell's value.
    """

    values: NDArray[np.float32]
    west: float
    north: float
    cell_m: float

    def at(self, x: ArrayLike, y: ArrayLike) -> NDArray[np.float64]:
        """Values at points, interpolated bilinearly between cell centres."""
        from scipy.ndimage import map_coordinates

        rows = (self.north - np.atleast_1d(np.asarray(y, float))) / self.cell_m - 0.5
        columns = (np.atleast_1d(np.asarray(x, float)) - self.west) / self.cell_m - 0.5
        return map_coordinates(self.values, [rows, columns], order=1, mode="nearest", output=np.float64)

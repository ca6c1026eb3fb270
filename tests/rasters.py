"""Small rasters around the origin of `tests.cities`."""

import numpy as np
import rasterio
import rasterio.features
from rasterio.transform import Affine

from tests.cities import ORIGIN, UTM

SIZE = 320
METRE = Affine(1, 0, ORIGIN[0] - SIZE / 2, 0, -1, ORIGIN[1] + SIZE / 2)


def burn(buildings, transform=METRE, size=SIZE):
    shapes = zip(buildings.geometry, buildings.height, strict=True)
    return rasterio.features.rasterize(shapes, (size, size), transform=transform, dtype="float64")


def local_xy(transform=METRE):
    """The pixels' centres, from the origin."""
    x, y = transform @ np.meshgrid(np.arange(SIZE) + 0.5, np.arange(SIZE) + 0.5)
    return x - ORIGIN[0], y - ORIGIN[1]


def write_raster(path, values, transform=METRE, crs=UTM, nodata=None, scale=1, unit=""):
    values = values.reshape(-1, *values.shape[-2:])
    count, height, width = values.shape
    dtype = "float32" if values.dtype == float else values.dtype
    with rasterio.open(path, "w", "GTiff", width, height, count, crs, transform, dtype, nodata) as file:
        file.scales, file.units = [scale] * count, [unit] * count
        file.write(values.astype(dtype))
    return path

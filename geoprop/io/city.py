"""Reading a city, from whatever files it comes in."""

import warnings
from typing import Any

import geopandas as gpd

from geoprop._files import PathLike
from geoprop.city import City
from geoprop.errors import DataWarning
from geoprop.io.footprints import read_footprints
from geoprop.io.heights import HeightOptions
from geoprop.io.streets import read_streets
from geoprop.io.window import Window


def read_city(
    source: PathLike | gpd.GeoDataFrame,
    *,
    height_column: str | None = None,
    height_unit: str | None = None,
    ground_column: str | None = None,
    absolute_heights: bool | None = None,
    default_height_m: float | None = None,
    crs: Any = None,
    layer: str | None = None,
    surface: bool = False,
    terrain: PathLike | None = None,
    vegetation: PathLike | gpd.GeoDataFrame | None = None,
    streets: PathLike | gpd.GeoDataFrame | None = None,
    land_use: PathLike | gpd.GeoDataFrame | None = None,
    window: Window | None = None,
) -> City:
    """Read buildings into a `City`."""
    notes: list[str] = []
    options = HeightOptions(height_column, height_unit, ground_column, default_height_m, absolute_heights)
    found = read_footprints(source, options, crs, layer, window, notes)
    lines = (
        None
        if streets is None
        else read_streets(streets, found.mapped_area, found.buildings.crs, found.source_crs, notes)
    )
    for note in notes:
        warnings.warn(note, DataWarning, stacklevel=2)
    return City(
        found.buildings.assign(ground_m=0.0),
        found.source_crs,
        found.mapped_area,
        streets=lines,
        notes=tuple(notes),
    )

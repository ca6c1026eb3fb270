"""From a vector source to clean prisms in true metres."""

from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely

from geoprop.errors import InputError
from geoprop.io.cleaning import count, repair, separate
from geoprop.io.crs import Bounds, project, project_bounds, source_crs
from geoprop.io.features import Theme
from geoprop.io.heights import HeightOptions, fill_heights, from_column, report_estimates, stated_heights
from geoprop.io.mapped_area import INFLUENCE_M, mapped_area
from geoprop.io.plausibility import check_heights
from geoprop.io.structures import classify, shape_structures
from geoprop.io.vector import open_vector, source_name
from geoprop.io.window import Window, grow, locate, meets, missed

_SMALLEST_OUTLINE_M, _LARGEST_OUTLINE_M = 0.1, 1e5  # what a typical footprint cannot be


class Footprints(NamedTuple):
    """Prisms whose `ground_m` is what the file states, or NaN. `area` is the window, in their CRS."""

    buildings: gpd.GeoDataFrame
    source_crs: pyproj.CRS
    mapped_area: shapely.Geometry
    area: Bounds | None


def read_footprints(
    source: Any, options: HeightOptions, crs: Any, layer: str | None, window: Window | None, notes: list[str]
) -> Footprints:
    name = source_name(source)
    features = open_vector(source, Theme.BUILDINGS, layer, notes)
    if crs is None and not features.crs and features.assumed:
        crs = features.assumed
        notes.append(f"{name} names no CRS, and was taken as lon/lat (WGS 84). If not, give --crs (crs=).")
    own_crs = source_crs(features.crs, crs, name, notes)
    city_crs, area = locate(window, own_crs, features.extent, name)
    # Buildings around the window lend their heights and shape the outline, as they would in a whole read.
    frame = features.read(area and project_bounds(grow(area, INFLUENCE_M), city_crs, own_crs))
    if window and frame.empty:
        raise missed(window, own_crs, features.extent, name)
    shapes = project(frame.geometry.to_numpy(), own_crs, city_crs)
    usable = _usable(shapes, name, notes)
    shapes, table = shapes[usable], pd.DataFrame(frame.drop(columns=frame.geometry.name))[usable]
    outline = mapped_area(shapes)
    wanted = np.ones(len(shapes), bool)
    if window and area:
        wanted = meets(shapely.bounds(shapes), area)
        outline = shapely.intersection(outline, shapely.box(*area))
        if not wanted.any():
            raise missed(window, own_crs, features.extent, name)
    kinds = classify(table, notes)
    heights = stated_heights(table, options, name, notes)
    heights.height_m[~kinds.standing] = np.nan
    solid = repair(shapes, notes)
    shape_structures(solid, kinds, heights, notes)
    wanted &= ~shapely.is_empty(solid)
    if not wanted.any():
        raise InputError(f"{name} has no building with an area and walls here. {' '.join(notes)}")
    stated = wanted & from_column(heights.source) & ~np.isnan(heights.height_m)
    check_heights(heights.height_m[stated], shapely.area(shapes[stated]), table[stated], options, notes)
    fill_heights(heights, shapes, wanted, options.default_m)
    report_estimates(heights.source[wanted], notes)
    parts, owner = separate(solid[wanted], heights.height_m[wanted], notes)
    owner = np.flatnonzero(wanted)[owner]
    columns = {
        "height_m": heights.height_m[owner],
        "ground_m": heights.ground_m[owner],
        "height_source": pd.Categorical(heights.source[owner]),
    }
    return Footprints(gpd.GeoDataFrame(columns, geometry=parts, crs=city_crs), own_crs, outline, area)


def _usable(shapes: Any, name: str, notes: list[str]) -> Any:
    """Which features are areas with finite coordinates."""
    with np.errstate(invalid="ignore"):
        usable = (shapely.get_dimensions(shapes) == 2) & np.isfinite(shapely.area(shapes))
    usable &= ~shapely.is_empty(shapes)
    if not usable.any():
        kinds = ", ".join(sorted({shape.geom_type for shape in shapes[:1000] if shape is not None}))
        raise InputError(f"{name} holds no polygons, only {kinds}. Give a layer of building footprints.")
    if np.median(shapely.length(shapes[usable])) < _SMALLEST_OUTLINE_M:
        raise InputError(
            f"The footprints of {name} are mere specks in its CRS, so that is probably wrong. "
            "If the coordinates are lon/lat, give --crs EPSG:4326 (crs=)."
        )
    if np.median(shapely.length(shapes[usable])) > _LARGEST_OUTLINE_M:
        raise InputError(
            f"The polygons of {name} are tens of kilometres across. Check that they are buildings, and "
            "their CRS: for plain metres, give --crs local (crs=)."
        )
    if not usable.all():
        notes.append(f"Dropped {count((~usable).sum(), 'feature')} without an area (points, lines or empty).")
    return usable

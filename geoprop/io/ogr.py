"""The formats that GDAL reads: GeoPackage, shapefile, GeoJSON, FlatGeobuf and the rest, zipped or not."""

import json
import re
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import pyogrio

from geoprop.errors import InputError
from geoprop.io.archives import zipped_datasets
from geoprop.io.crs import Bounds
from geoprop.io.features import Features, Theme, check_count, in_memory

_INDEXED_DRIVERS = {"GPKG", "ESRI Shapefile", "FlatGeobuf", "OpenFileGDB", "SQLite"}
# What the cleaning deals with, or what is not needed.
_HARMLESS = "Non closed ring|.*invalid winding order|Measured|Several features|Could not parse column"
_SHAPES = {Theme.BUILDINGS: "Polygon|Surface", Theme.STREETS: "Line|Curve"}
_NAMES = {
    Theme.BUILDINGS: "building|footprint|bldg|b[aâ]timent|geb(ae|ä)ude|edifici|pand",
    Theme.STREETS: "street|road|highway|route|stra(ss|ß)e|edges",
}


class _Layer(NamedTuple):
    dataset: str
    name: str
    shape: str


def open_ogr(path: Path, theme: Theme, layer: str | None) -> Features:
    for shapefile in path.glob("*.shp") if path.is_dir() else [path]:
        _check_shapefile(shapefile)
    chosen = _choose(_layers(path), theme, layer, path.name)
    info = pyogrio.read_info(chosen.dataset, layer=chosen.name, force_total_bounds=True)
    if info["driver"] == "FlatGeobuf" and info["features"] > 0:
        _read(chosen.dataset, fids=[info["features"] - 1])  # fails if the file is truncated

    def read(bounds: Bounds | None) -> gpd.GeoDataFrame:
        if bounds is None:
            check_count(info["features"], path.name)
        frame = _read(chosen.dataset, layer=chosen.name, fid_as_index=True, bbox=bounds)
        check_count(len(frame), path.name)
        return frame

    if info["driver"] in _INDEXED_DRIVERS and info["total_bounds"] is not None:
        extent = info["total_bounds"] if info["features"] else (np.nan,) * 4
        return Features(info["crs"], extent, read)
    return in_memory(read(None))


def read_geojson(text: str, name: str) -> gpd.GeoDataFrame:
    """Any of the JSON formats that GDAL knows, from text that is already decoded."""
    if not text.rstrip().endswith("}"):  # Of a sequence of features, GDAL would drop the last in silence.
        raise InputError(f"{name} is truncated. Copy or download it again.")
    try:
        frame = _read(text.lstrip().encode())
    except pyogrio.errors.DataSourceError as error:
        json.loads(text)  # GDAL does not say where a file is broken; this does.
        raise InputError(
            f"{name} is JSON, but not GeoJSON, CityJSON or an Overpass reply. Check the export."
        ) from error
    check_count(len(frame), name)
    if len(frame) < text.count('"geometry"') and '"FeatureCollection"' in text:
        for number, feature in enumerate(json.loads(text).get("features", ()), 1):
            if feature.get("type") != "Feature":  # GDAL skips these in silence.
                raise InputError(f'{name}: feature {number} lacks "type": "Feature". Correct it.')
    return frame


def _read(dataset: str | bytes, **options: Any) -> gpd.GeoDataFrame:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", _HARMLESS)
        frame = pyogrio.read_dataframe(dataset, force_2d=True, on_invalid="fix", **options)
    return frame.sort_index(kind="stable")  # a spatial index has an order of its own


def _layers(path: Path) -> list[_Layer]:
    datasets = zipped_datasets(path) if path.suffix.lower() == ".zip" else [str(path)]
    return [
        _Layer(dataset, name, shape)
        for dataset in datasets
        for name, shape in pyogrio.list_layers(dataset)
        if shape is not None
    ]


def _choose(layers: list[_Layer], theme: Theme, wanted: str | None, name: str) -> _Layer:
    listing = ", ".join(f"{layer.name} ({layer.shape})" for layer in layers)
    if not layers:
        raise InputError(f"{name} has no layer with geometry. Give a file of {theme.value}.")
    if wanted is not None:
        exact = [layer for layer in layers if layer.name == wanted]
        for layer in exact or [layer for layer in layers if layer.name.lower() == str(wanted).lower()]:
            return layer
        raise InputError(f"{name} has no layer {wanted!r}. Its layers are: {listing}.")
    shaped = [layer for layer in layers if re.search(f"{_SHAPES[theme]}|Unknown|Collection", layer.shape)]
    named = [layer for layer in shaped if re.search(_NAMES[theme], layer.name.lower())]
    exact = [layer for layer in named if layer.name.lower() == theme.value]
    for candidates in (layers, shaped, named, exact):
        if len(candidates) == 1:
            return candidates[0]
    cure = "Choose one with --layer (layer=)" if theme is Theme.BUILDINGS else "Name one of them 'streets'"
    raise InputError(f"It is not evident which layer of {name} holds the {theme.value}: {listing}. {cure}.")


def _check_shapefile(path: Path) -> None:
    """GDAL gives null shapes for a shapefile that stops early, and no columns for one without its table."""
    if path.suffix.lower() != ".shp":
        return
    with path.open("rb") as file:
        stated_bytes = 2 * int.from_bytes(file.read(28)[24:], "big")
    if path.stat().st_size < stated_bytes:
        raise InputError(f"{path.name} is truncated. Copy or download it again.")
    for suffix in (".shx", ".dbf"):
        if not (path.with_suffix(suffix).exists() or path.with_suffix(suffix.upper()).exists()):
            raise InputError(f"{path.name} lacks its {suffix} file. Copy all the files named {path.stem}.")

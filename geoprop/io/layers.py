"""Vector layers that go with the buildings: points, vegetation and land use."""

import json
import re
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pyarrow.parquet as pq
import pyogrio

from geoprop.errors import GeopropError, InputError
from geoprop.io.features import check_count, plain

_PARQUET = (".parquet", ".geoparquet")
LAYER_SUFFIXES = (
    *_PARQUET,
    *[
        ".gpkg",
        ".shp",
        ".geojson",
        ".json",
        ".geojsonl",
        ".fgb",
        ".gml",
        ".kml",
        ".kmz",
        ".gpx",
        ".zip",
        ".gdb",
        ".sqlite",
        ".tab",
        ".mif",
    ],
)


def read_layer(path: Path, what: str, shapes: str, within: gpd.GeoSeries | None = None) -> pd.DataFrame:
    """The layer that holds `what`, whose geometry type matches the pattern `shapes`.

    Features away from `within` may be left out. Parquet without a geometry gives a plain DataFrame.
    """
    try:
        if path.suffix.lower() in _PARQUET:
            check_count(pq.read_metadata(path).num_rows, path.name)
            is_map = json.loads((pq.read_schema(path).metadata or {}).get(b"geo", "{}"))
            return gpd.read_parquet(path) if is_map else pd.read_parquet(path)
        info = _choose(path, what, shapes)
        box = None
        if within is not None and info["crs"]:
            box = tuple(within.segmentize(100).to_crs(info["crs"]).total_bounds)
        else:
            check_count(info["features"], path.name)
        frame = pyogrio.read_dataframe(path, layer=info["layer_name"], bbox=box, fid_as_index=True)
        return frame.sort_index().reset_index(drop=True)
    except (GeopropError, MemoryError, Warning):
        raise
    except Exception as error:  # Each driver has its own way to fail.
        raise InputError(
            f"Cannot read {what} from {path.name}: it is damaged, truncated or of another kind. "
            "Export it again, for example as a GeoPackage."
        ) from error


def _choose(path: Path, what: str, shapes: str) -> dict:
    layers = [pyogrio.read_info(path, layer=name) for name, _ in pyogrio.list_layers(path)]
    shaped = [info for info in layers if re.search(f"{shapes}|Unknown", str(info["geometry_type"]))]
    filled = [info for info in shaped if info["features"]]
    named = [info for info in shaped if plain(what) in plain(info["layer_name"])]
    for candidates in (layers, shaped, filled, named):
        if len(candidates) == 1:
            return candidates[0]
    listing = ", ".join(info["layer_name"] for info in layers)
    raise InputError(
        f"It is not evident which layer of {path.name} holds the {what}: {listing}. "
        f"Name one of them '{what}', or export it on its own."
    )

"""Opening any vector source, whatever its format."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np

from geoprop.errors import GeopropError, InputError
from geoprop.io.crs import Bounds
from geoprop.io.features import Features, Theme, in_memory


def source_name(source: Any) -> str:
    """What to call a source in messages."""
    return Path(source).name if isinstance(source, str | os.PathLike) else f"The {type(source).__name__}"


def open_vector(source: Any, theme: Theme, layer: str | None, notes: list[str]) -> Features:
    """Open a path, a GeoDataFrame or a GeoSeries that has at least one feature."""
    name = source_name(source)
    if isinstance(source, gpd.GeoSeries):
        source = gpd.GeoDataFrame(geometry=source)
    if isinstance(source, gpd.GeoDataFrame) and source.active_geometry_name in source:
        features = in_memory(source)
    elif isinstance(source, str | os.PathLike):
        with _reading(name):
            features = _open_file(existing_path(source), theme, layer, notes)
    else:
        raise InputError(f"{name} has no geometry. Give the path of a file, or a GeoDataFrame.")
    if not np.isfinite(features.extent).all():
        raise InputError(f"{name} holds no {theme.value}: it is empty, or has no geometry. Check the export.")

    def read(bounds: Bounds | None) -> gpd.GeoDataFrame:
        with _reading(name):
            frame = features.read(bounds)
        return frame.loc[:, ~frame.columns.duplicated()].reset_index(drop=True)

    return features._replace(read=read)


def existing_path(source: str | os.PathLike[str]) -> Path:
    path = Path(source).expanduser()
    if not path.exists():
        raise InputError(f"{source} does not exist. Check the name and the folder.")
    if path.is_file() and not path.stat().st_size:
        raise InputError(f"{path.name} is empty (0 bytes). Copy or download it again.")
    return path


def _open_file(path: Path, theme: Theme, layer: str | None, notes: list[str]) -> Features:
    if path.suffix.lower() in (".parquet", ".geoparquet"):
        from geoprop.io.geoparquet import open_geoparquet

        return open_geoparquet(path)
    from geoprop.io.ogr import open_ogr

    return open_ogr(path, theme, layer)


@contextmanager
def _reading(name: str) -> Iterator[None]:
    """Put into plain words the many ways in which libraries fail on a damaged file."""
    try:
        yield
    except (GeopropError, MemoryError, Warning):
        raise
    except PermissionError as error:
        raise InputError(f"Cannot read {name}: permission denied. Check the file's permissions.") from error
    except Exception as error:
        detail = str(error).split("; It might help")[0].strip().rstrip(".")[:200]
        raise InputError(
            f"Cannot read {name}: it is damaged, truncated or not a map ({detail}). "
            "Export it again, for example as a GeoPackage."
        ) from error

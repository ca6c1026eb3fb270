"""One rotated grid at 60 degrees north gives one answer, whatever the CRS of its file."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from click.testing import CliRunner

from geoprop.cli.main import main
from tests.cities import blocks

GROUND = "+proj=tmerc +lon_0=10.7 +lat_0=60 +datum=WGS84"  # true metres around the site
FEET = "+proj=tmerc +lon_0=10 +lat_0=59 +datum=WGS84 +units=us-ft"
SITE = (30, 0)  # in a street, facing the middle of a row of blocks
RECEIVERS = [(30, 240), (30, -300), (150, 240), (-200, 120), (240, 150), (-250, 3)]


def on_the_ground(shapes):
    return gpd.GeoSeries(shapes, crs=GROUND).rotate(27, origin=(0, 0))


def run(folder, crs, command, *more):
    path = folder / "city.gpkg"
    shapes = on_the_ground(blocks(size=40, street=20, count=6)).to_crs(crs)
    gpd.GeoDataFrame({"height": 20.0}, index=shapes.index, geometry=shapes).to_file(path)
    x, y = on_the_ground([shapely.Point(SITE)]).to_crs(crs).get_coordinates().iloc[0]
    site = ["--tx-xy", f"{x},{y}", "--tx-height", "30", "--frequency", "3.5GHz"]
    result = CliRunner().invoke(main, [command, str(path), *site, *map(str, more)], catch_exceptions=False)
    assert result.exit_code == 0, result.output


def links(folder, crs):
    on_the_ground(shapely.points(RECEIVERS)).to_crs(crs).get_coordinates().to_csv(folder / "rx.csv")
    run(folder, crs, "links", "--receivers", folder / "rx.csv", "-o", folder / "links.csv", "--overwrite")
    return pd.read_csv(folder / "links.csv")


@pytest.mark.parametrize("crs", [3857, 4326, FEET])
def test_links_are_those_of_the_grid_in_utm(tmp_path, crs):
    table = links(tmp_path, crs)
    dx, dy = np.subtract(RECEIVERS, SITE).T
    np.testing.assert_allclose(table.distance_m, np.sqrt(dx**2 + dy**2 + 28.5**2), rtol=1e-3)
    np.testing.assert_allclose(table.street_width_m, 20, atol=1)
    np.testing.assert_allclose(
        table.street_angle_deg[:4], np.degrees(np.arctan2(abs(dy), abs(dx)))[:4], atol=3
    )
    np.testing.assert_allclose(table.building_separation_m[:2], 60, atol=2)
    np.testing.assert_allclose(table.loss_db, links(tmp_path, 32632).loss_db, atol=0.1, equal_nan=False)


@pytest.mark.parametrize("crs", [3857, 4326, FEET])
def test_maps_are_in_the_local_utm_zone(tmp_path, crs):
    run(tmp_path, crs, "coverage", "--radius", 50, "-o", tmp_path / "loss.tif")
    with rasterio.open(tmp_path / "loss.tif") as raster:
        assert (raster.crs.to_epsg(), raster.res) == (32632, (2, 2))

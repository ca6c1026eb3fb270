import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

from geoprop.errors import InputError
from geoprop.io.window import Window
from tests.cities import NANTES, ORIGIN, UTM, footprints, place
from tests.io.vector_samples import read, row

WRITERS = {
    "plain.parquet": lambda frame, path: frame.to_parquet(path),
    "indexed.parquet": lambda frame, path: frame.to_parquet(
        path, write_covering_bbox=True, row_group_size=99
    ),
    "city.gpkg": lambda frame, path: frame.to_file(path),
    "city.fgb": lambda frame, path: frame.to_file(path),
    "city.shp": lambda frame, path: frame.to_file(path),
}


def scattered_town():
    """Clusters with gaps between them, overlaps, equal heights and unknown ones."""
    random = np.random.default_rng(1)
    corners = (random.uniform(-2500, 2500, (40, 1, 2)) + random.normal(0, 90, (40, 30, 2))).reshape(-1, 2)
    shapes = shapely.box(*corners.T, *(corners + random.uniform(8, 50, corners.shape)).T)
    return footprints(shapes, random.choice([6, 9, 15, 30, np.nan, np.nan], len(shapes)))


def assert_same_inside(part, whole, box):
    assert part.crs == whole.crs
    assert part.mapped_area.symmetric_difference(whole.mapped_area.intersection(box)).area < 0.01
    inside = [city.buildings.assign(a=city.buildings.intersection(box).area) for city in (part, whole)]
    ours, theirs = (frame.loc[frame["a"] > 0, ["a", "height_m"]].to_numpy() for frame in inside)
    assert len(ours) and ours == pytest.approx(theirs)


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("crs", [UTM, "EPSG:4326"])
def test_a_window_is_a_part_of_the_whole(tmp_path, name, crs):
    town = scattered_town()
    WRITERS[name](town.to_crs(crs), tmp_path / name)
    whole = read(tmp_path / name)
    for centre in (town.centroid[0], town.centroid[700]):
        lonlat = gpd.GeoSeries([centre], crs=UTM).to_crs(4326)
        part = read(tmp_path / name, window=Window.around(lonlat.x, lonlat.y, lonlat=True, margin_m=500))
        assert len(part.buildings) < len(whole.buildings) / 3
        assert_same_inside(part, whole, centre.buffer(500, cap_style="square"))


def test_terrain_from_a_ground_column_does_not_depend_on_the_window():
    lon, lat = -1.558, 47.215
    whole, part = (
        read(NANTES, ground_column="ground_elevation", window=window)
        for window in (None, Window((lon, lat, lon, lat), margin_m=710))
    )
    centre = gpd.GeoSeries([shapely.Point(lon, lat)], crs=4326).to_crs(whole.crs)[0]
    x, y = (np.random.default_rng(0).uniform(-300, 300, (1000, 2)) + centre.coords).T
    assert part.terrain.at(x, y) == pytest.approx(whole.terrain.at(x, y), abs=2e-3)


def test_the_zone_is_that_of_the_whole_file():
    # Zones 31 and 32 meet at 6 degrees east.
    squares = [shapely.box(lon, 47, lon + 2e-4, 47.0002) for lon in (5.9, 6.01)]
    frame = gpd.GeoDataFrame({"height": [5, 6]}, geometry=squares, crs=4326)
    part = read(frame, window=Window((6.01, 47, 6.01, 47), margin_m=100))
    assert part.crs.to_epsg() == 32631 and part.buildings["height_m"].tolist() == [6]


def test_a_window_picks_a_city_from_a_file_that_spans_the_world():
    far = gpd.GeoDataFrame({"height": [9]}, geometry=[shapely.box(139, 35, 139.0002, 35.0002)], crs=4326)
    city = read(pd.concat([row(height=5).to_crs(4326), far]), window=Window((139, 35, 139, 35), margin_m=99))
    assert city.crs.to_epsg() == 32654 and city.buildings["height_m"].tolist() == [9]


def test_the_margin_is_in_metres_when_the_file_is_in_feet():
    frame = row(10, height=5).to_crs("+proj=utm +zone=31 +datum=WGS84 +units=us-ft")
    x, y = np.divide(ORIGIN, 1200 / 3937)
    assert len(read(frame, window=Window((x, y, x, y), False, 65)).buildings) == 4


@pytest.mark.parametrize(
    ("x", "y", "lonlat", "hint"),
    [
        (47.215, -1.556, True, "lon and lat look swapped"),
        (6_689_400, 355_200, False, "x and y look swapped"),
        (-1.556, 47.215, False, "looks like lon/lat"),
        (355_200, 6_689_400, True, "looks like x/y"),
        (2.35, 48.86, True, "Check the position"),
        (35.7, 139.7, True, "Check the position"),
    ],
)
def test_a_window_that_misses_says_where_the_data_are(x, y, lonlat, hint):
    with pytest.raises(InputError, match=rf"outside the data.*lon -1.57\d+ to -1.54.*{hint}"):
        read(NANTES, window=Window((x, y, x, y), lonlat, 1000))


def test_a_swap_is_noticed_beside_a_lone_building():
    with pytest.raises(InputError, match="look swapped"):
        read(row(1, height=5), window=Window.around(*place(-100, 0)[::-1], lonlat=False, margin_m=300))


def test_a_window_in_a_gap_of_the_data():
    frame = footprints([shapely.box(0, 0, 10, 10), shapely.box(5000, 0, 5010, 10)], 5)
    with pytest.raises(InputError, match="outside the data"):
        read(frame, window=Window.around(*place(2500, 0), lonlat=False, margin_m=300))


def test_a_window_in_a_park_is_open_ground():
    frame = footprints([shapely.box(0, 0, 10, 200), shapely.box(500, 0, 510, 200)], 5)
    city = read(frame, window=Window.around(*place(250, 100), lonlat=False, margin_m=50))
    assert city.mapped_area.area == pytest.approx(100 * 100)


def test_bounds_must_be_in_order():
    with pytest.raises(InputError, match="not a box"):
        read(row(height=5), window=Window((4, 47, 3, 48)))

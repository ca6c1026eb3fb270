import numpy as np
import pyproj
import pytest
import shapely

import geoprop
from geoprop.api.places import place_sites
from geoprop.field import Field
from tests.cities import ORIGIN, UTM, place, prisms
from tests.networks import grid_city, site

HOUSE = shapely.box(0, 0, 20, 20)
NEIGHBOUR = shapely.box(20, 0, 40, 20)


def position(city, one):
    (placed,) = place_sites(city, one)
    return pytest.approx((placed.x - ORIGIN[0], placed.y - ORIGIN[1]), abs=0.01)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("x", "y", "height_m"), [(-0.05, 10, 5), (-30, 10, 5), (10, 10, 15.1), (0.2, 10, 18)]
)
def test_a_site_outside_or_above_the_roof_stays_put(x, y, height_m):
    assert position(prisms([HOUSE], 15), site(x, y, height_m=height_m)) == (x, y)


@pytest.mark.parametrize("depth_m", [0, 0.4, 1.0])
def test_a_site_just_inside_a_wall_is_a_wall_mount(depth_m):
    with pytest.warns(geoprop.DataWarning, match="wall mount"):
        assert position(prisms([HOUSE], 15), site(depth_m, 10, height_m=5)) == (-0.3, 10)


@pytest.mark.parametrize(("x", "height_m"), [(1.1, 5), (10, 15), (19.8, 5), (20, 5)])
def test_a_site_deep_inside_or_on_a_shared_wall_is_refused_with_the_roof_height(x, height_m):
    with pytest.raises(geoprop.InputError, match=r"inside a building.*roof 15\.0 m.*give 18\.0"):
        place_sites(prisms([HOUSE, NEIGHBOUR], 15), site(x, 10, height_m=height_m))


def test_a_wall_above_a_lower_roof_is_an_outer_wall():
    with pytest.warns(geoprop.DataWarning, match="wall mount"):
        assert position(prisms([HOUSE, NEIGHBOUR], [30, 10]), site(19.5, 10, height_m=15)) == (20.3, 10)


def test_the_roof_is_measured_from_the_ground_under_the_site():
    terrain = Field(np.full((2, 2), 97, np.float32), ORIGIN[0], ORIGIN[1], 100.0)
    city = prisms([HOUSE], 15, terrain=terrain)
    city.buildings["ground_m"] = 100.0
    with pytest.raises(geoprop.InputError, match=r"roof 18\.0 m"):
        place_sites(city, site(10, 10, height_m=17))


@pytest.mark.filterwarnings("ignore::geoprop.DataWarning")
def test_wall_mounts_end_outdoors_at_any_rotation_and_in_any_corner():
    courtyard = shapely.box(0, 0, 30, 30).difference(shapely.box(10, 10, 20, 20))
    band = courtyard.difference(courtyard.buffer(-0.95))
    random = np.random.default_rng(1)
    points = random.uniform(0, 30, (600, 2))
    for x, y in [(9.5, 9.5), (0.5, 0.5), *points[shapely.contains_xy(band, *points.T)][:40]]:
        rotation_deg = random.uniform(0, 360)
        city = prisms([courtyard], 15, rotation_deg)
        east, north = place(x, y, rotation_deg)
        (placed,) = place_sites(city, geoprop.Site(x=east, y=north, height_m=5, frequency_ghz=2))
        assert city.buildings.distance(shapely.Point(placed.x, placed.y)).min() == pytest.approx(
            0.3, abs=0.01
        )
        assert np.hypot(placed.x - east, placed.y - north) < 1.5


def test_swapped_and_far_positions_are_told_apart():
    lon, lat = pyproj.Transformer.from_crs(UTM, 4326, always_xy=True).transform(*ORIGIN)
    with pytest.raises(geoprop.InputError, match="look swapped"):
        place_sites(grid_city(), geoprop.Site(lon=lat, lat=lon, height_m=30, frequency_ghz=2))
    with pytest.raises(geoprop.InputError, match=r"outside the data.*Check the position"):
        place_sites(grid_city(), site(20_000, 0))
    with pytest.warns(geoprop.DataWarning, match="Outside the mapped area"):
        place_sites(grid_city(), site(3500, 0))


def test_ids_are_unique():
    assert [placed.id for placed in place_sites(grid_city(), [site(), site(100, 0)])] == ["1", "2"]
    with pytest.raises(geoprop.InputError, match="2 sites have the id 'a'"):
        place_sites(grid_city(), [site(id="a"), site(100, 0, id="a")])

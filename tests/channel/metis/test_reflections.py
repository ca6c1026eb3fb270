import numpy as np
import pytest
import shapely

from geoprop.channel.metis.settings import permittivity
from geoprop.field import Field
from tests.channel.metis import scenes
from tests.channel.metis.scenes import GROUND, WALL, free_space, fresnel, only, trace
from tests.cities import ORIGIN, prisms

CANYON = [shapely.box(-200, 10, 200, 30), shapely.box(-200, -30, 200, -10)]


@pytest.mark.parametrize("polygons", [[], [shapely.box(2000, 2000, 2010, 2010)]])
def test_open_ground_gives_the_two_ray_result(polygons):
    distance = np.geomspace(3, 1500, 40)
    paths = trace(prisms(polygons, 5), (0, 0, 10), [(-d, 0, 1.5) for d in distance], reach_m=1500)
    direct, bounced = np.hypot(distance, 8.5), np.hypot(distance, 11.5)
    vertical, horizontal = fresnel(GROUND, 11.5 / bounced)
    total = paths.groupby("receiver")[["vv", "hh", "vh"]].sum()
    assert paths.interactions.tolist() == ["direct", "ground"] * 40
    np.testing.assert_allclose(total.vv, free_space(direct) + vertical * free_space(bounced), rtol=1e-5)
    np.testing.assert_allclose(-total.hh, free_space(direct) + horizontal * free_space(bounced), rtol=1e-5)
    np.testing.assert_allclose(total.vh, 0, atol=1e-12)


def test_a_canyon_gives_the_worked_images():
    # Between walls at y = 10 and -10, a site at y = 4 has images at 16 and -24, and then at -36 and 44.
    paths = trace(prisms(CANYON, 20), (0, 4, 5), (100, -2, 5), diffraction="none")
    level = paths[~paths.interactions.str.contains("ground")]
    across, order = np.array([6, 18, 22, 34, 46]), np.array([0, 1, 1, 2, 2])
    length = np.hypot(100, across)
    assert len(paths) == 10
    np.testing.assert_allclose(level.delay_ns, length / 0.299792458, rtol=1e-7)
    np.testing.assert_allclose(
        level.vv, fresnel(WALL, across / length)[1] ** order * free_space(length), 1e-3
    )
    np.testing.assert_allclose(
        level.azimuth_deg, 90 + np.degrees(np.arctan(across / 100)) * [1, -1, 1, -1, 1], 1e-6
    )
    np.testing.assert_allclose(paths.drop(level.index).length_m, np.hypot(length, 10), rtol=1e-7)
    assert only(paths, "ground").arrival_elevation_deg == pytest.approx(
        -np.degrees(np.arctan(10 / length[0]))
    )


@pytest.mark.parametrize(("reflections", "count"), [(0, 2), (1, 6)])
def test_the_order_of_reflection_can_be_lowered(reflections, count):
    paths = trace(prisms(CANYON, 20), (0, 4, 5), (100, -2, 5), diffraction="none", reflections=reflections)
    assert len(paths) == count


@pytest.mark.parametrize(
    ("seed", "site_m", "receiver_m"), [(0, 6, 1.5), (1, 28, 1.5), (2, 2, 14), (3, 15, 9)]
)
def test_every_mirrored_path_of_a_village_is_found_with_its_polarisation(seed, site_m, receiver_m):
    polygons, heights, points = scenes.village(seed)
    site, receivers = (*points[0], site_m), [(*point, receiver_m) for point in points[1:16]]
    paths = trace(prisms(polygons, heights), site, receivers, diffraction="none")
    assert len(paths) > 20
    for number, receiver in enumerate(receivers):
        lines = scenes.mirrored_paths(site, receiver, polygons, heights)
        lines = sorted(lines, key=lambda line: np.linalg.norm(np.diff(line, axis=0), axis=1).sum())
        found = paths[paths.receiver == number]
        assert len(found) == len(lines)
        for row, line in zip(found.itertuples(), lines, strict=True):
            np.testing.assert_allclose(row.points, line, atol=1e-3)
            gain = scenes.mirrored_gain(line).ravel()
            np.testing.assert_allclose([row.vv, row.vh, row.hv, row.hh], gain, atol=1e-3 * abs(gain).max())


def test_a_receiver_under_the_site_has_its_two_rays():
    paths = trace(prisms(CANYON, 20), (0, 0, 10), (0, 0, 2), reflections=0)
    np.testing.assert_allclose(paths.length_m, [8, 12], rtol=1e-6)
    assert np.isfinite(paths.loss_db).all()


def test_antennas_over_one_roof_get_no_ground_ray():
    paths = trace(prisms(CANYON, 20), (0, 20, 25), (50, 20, 22))
    assert paths.interactions.tolist() == ["direct"]


def terrain(profile):
    """Ground that varies with x alone."""
    x = np.arange(-299, 300, 2.0)
    return Field(np.tile(profile(x), (3, 1)).astype(np.float32), ORIGIN[0] - 300, ORIGIN[1], 2.0)


def test_a_slope_carries_the_antennas_and_the_ground_ray():
    paths = trace(prisms([], 5, terrain=terrain(lambda x: 50 + 0.05 * x)), (0, 0, 10), (200, 0, 2))
    normal = np.array([-0.05, 1]) / np.hypot(0.05, 1)
    image = np.array([0, 60]) - 2 * 10 * normal[1] * normal
    np.testing.assert_allclose(
        paths.length_m, [np.hypot(200, 2), np.linalg.norm(image - (200, 62))], atol=2e-3
    )


def test_a_hill_blocks_the_line_and_is_crossed_at_one_crest():
    city = prisms([], 5, terrain=terrain(lambda x: 25 * np.exp(-(((x - 100) / 25) ** 2))))
    assert trace(city, (0, 0, 10), (200, 0, 2), diffraction="none").empty
    crest = only(trace(city, (0, 0, 10), (200, 0, 2), diffraction="utd"), "crest")
    x = np.arange(1, 200.0)
    hill = 25 * np.exp(-(((x - 100) / 25) ** 2))
    rising, falling = max((hill - 10) / x), max((hill - 2) / (200 - x))
    v = (rising + falling) * 50 * np.sqrt(2 / scenes.WAVELENGTH * 2 / 100)
    assert crest.loss_db == pytest.approx(-20 * np.log10(abs(free_space(200)) * 0.225 / v), abs=1)


def test_materials_follow_table_e1():
    # At 10 GHz concrete conducts 0.0326 * 10^0.8095 = 0.2102 S/m, and omega epsilon_0 is 0.5563 S/m.
    assert permittivity("concrete", 10) == pytest.approx(5.31 - 0.3779j, abs=1e-3)
    assert permittivity("5.3-0.4j", 10) == 5.3 - 0.4j

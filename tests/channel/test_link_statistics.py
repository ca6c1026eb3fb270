"""Which P.1411 figures each path gets. Expected values are read from the Recommendation's tables."""

import numpy as np
import pytest
from pytest import approx

from geoprop.channel.link_statistics import STATISTICS, link_statistics
from geoprop.columns import COLUMNS, MORPHOLOGIES

pytestmark = pytest.mark.filterwarnings("error")
NONE = np.nan
MACRO = dict(
    frequency_ghz=3.5,
    h1_m=30,
    h2_m=1.5,
    los=False,
    loss_db=130,
    distance_m=400,
    mean_height_m=18,
    morphology=MORPHOLOGIES.index("MRMD") + 1,
    above_roofs=True,
    residential=False,
)
MICRO = MACRO | dict(h1_m=4, above_roofs=False, los=True, distance_m=100)
SECTION_7_ANGLES = (232 * 400**-0.33, 143 * 400**-0.16)

CASES = {
    "section 7": (MACRO, (196 * 400**0.12, *SECTION_7_ANGLES, NONE, 8)),
    "its delay is for NLoS": (
        MACRO | dict(los=True),
        (np.exp(0.031 * 130 + 2.091), *SECTION_7_ANGLES, NONE, 13),
    ),
    "too far for it": (MACRO | dict(distance_m=900), (np.exp(0.031 * 130 + 2.091), NONE, NONE, NONE, 8)),
    "too high for it": (
        MACRO | dict(h1_m=50, frequency_ghz=2),
        (np.exp(0.038 * 130 + 2.3), NONE, NONE, NONE, 8),
    ),
    "too near for any": (MACRO | dict(distance_m=60), (NONE, NONE, NONE, NONE, 8)),
    "beyond 1 km": (MACRO | dict(distance_m=1200), (NONE,) * 5),
    "a high receiver": (MACRO | dict(h2_m=15), (NONE,) * 5),
    "no loss": (MACRO | dict(loss_db=np.nan), (NONE,) * 5),
    "no buildings": (
        MACRO | dict(mean_height_m=np.nan, morphology=0, los=True),
        (NONE, NONE, NONE, NONE, 13),
    ),
    "table 11": (MACRO | dict(los=True, mean_height_m=8, frequency_ghz=3.7), (125, NONE, NONE, NONE, 13)),
    "table 11 over houses": (
        MACRO | dict(los=True, mean_height_m=8, residential=True, frequency_ghz=26, distance_m=100),
        (2.2, NONE, NONE, NONE, 13),
    ),
    "table 12": (MICRO, (10 * 100**0.51, NONE, NONE, 7.5, 13)),
    "table 12 by height": (MICRO | dict(h2_m=2.7, frequency_ghz=8.45), (23 * 100**0.26, NONE, 30, NONE, 13)),
    "table 12 among houses": (MICRO | dict(residential=True), (5.9 * 100**0.32, NONE, NONE, NONE, 13)),
    "no NLoS figures": (MICRO | dict(los=False), (NONE, NONE, NONE, NONE, 8)),
    "tables 14 and 16": (MICRO | dict(h1_m=2, los=False), (145, 33, 33, NONE, 8)),
    "among towers": (MICRO | dict(h1_m=2, los=False, mean_height_m=90), (247, 31, 31, NONE, 8)),
    "tables 13 and 15": (MICRO | dict(frequency_ghz=28, mean_height_m=9), (3.5, NONE, 28.48, NONE, 13)),
    "houses first": (
        MICRO | dict(frequency_ghz=70, los=False, residential=True, distance_m=60),
        (7.4, NONE, NONE, NONE, 9),
    ),
    "table 19": (
        MICRO | dict(frequency_ghz=28, mean_height_m=9, los=False),
        (12.13 * np.log10(360), NONE, 33.05, NONE, 8),
    ),
    "no band": (MICRO | dict(frequency_ghz=200, mean_height_m=9), (NONE,) * 5),
}


@pytest.mark.parametrize(("link", "expected"), CASES.values(), ids=CASES)
def test_each_path_gets_its_model(link, expected):
    columns = link_statistics(**link)
    assert [float(columns[name]) for name in STATISTICS] == approx(expected, rel=1e-6, nan_ok=True)


@pytest.mark.parametrize("count", [0, 150])
@pytest.mark.parametrize("frequency_ghz", [3.5, 28])
def test_a_path_does_not_depend_on_the_others(frequency_ghz, count):
    random = np.random.default_rng(9)
    links = dict(
        h1_m=random.choice([2, 6, 30], count),
        h2_m=random.choice([0, 1.5, 2.7], count),
        los=random.integers(0, 2, count).astype(np.float32),
        loss_db=random.uniform(80, 150, count),
        distance_m=random.choice([0, 20, 60, 120, 500], count),
        mean_height_m=random.choice([np.nan, 8, 20, 70], count),
        morphology=random.integers(0, 10, count, np.uint8),
        above_roofs=random.random(count) < 0.5,
        residential=random.random(count) < 0.3,
    )
    together = link_statistics(frequency_ghz=frequency_ghz, **links)
    assert all(values.shape == (count,) and name in COLUMNS for name, values in together.items())
    for index in range(count):
        alone = link_statistics(frequency_ghz=frequency_ghz, **{key: links[key][index] for key in links})
        np.testing.assert_allclose([together[name][index] for name in STATISTICS], list(alone.values()), 1e-6)

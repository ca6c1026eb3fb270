"""P.1411 sections 5, 6, 8 and 9, against the Recommendation's own figures."""

import numpy as np
import pytest
from pytest import approx

from geoprop import channel
from geoprop.errors import InputError, ValidityWarning

pytestmark = pytest.mark.filterwarnings("error")


def test_delay_spread_over_roofs():
    spreads = channel.delay_spread_over_roofs_ns(frequency_ghz=[3.7, 2.1], loss_db=100)
    assert spreads == approx([np.exp(5.191), np.exp(6.1)])
    with pytest.warns(ValidityWarning, match=r"near 28 GHz. Those at 3.65 to 3.75 GHz"):
        channel.delay_spread_over_roofs_ns(frequency_ghz=[2, 28], loss_db=100)


def test_delay_spread_below_roofs_takes_the_nearest_row():
    mean, sigma = channel.delay_spread_below_roofs_ns(
        frequency_ghz=[2.5, 10, 10, 8.05], distance_m=100, h1_m=[6, 4, 4, 5], h2_m=[3, 2.7, 1.5, 2.5]
    )
    assert mean == approx([55 * 100**0.27, 23 * 100**0.26, 10 * 100**0.51, 0.97 * 100**0.78])
    assert sigma == approx([12 * 100**0.32, 5.5 * 100**0.35, 6.1 * 100**0.39, 1.42 * 100**0.52])
    houses = dict(frequency_ghz=28, h1_m=3, h2_m=1.5, residential=True)
    assert channel.delay_spread_below_roofs_ns(**houses, distance_m=10) == approx((17.13, 0.4471), rel=1e-3)
    with pytest.warns(ValidityWarning, match="distance_m of 5 to 38, not 100"):
        channel.delay_spread_below_roofs_ns(**houses, distance_m=100)


def test_los_delay_profile():
    profile = channel.los_delay_profile_db(delay_ns=[0, 666, 1e6], delay_spread_ns=100)
    assert profile == approx([0, -31.606, -50], abs=1e-3)


def test_beamwidth():
    loss = channel.beamwidth_loss_db(frequency_ghz=[[28], [38]], beamwidth_deg=10, los=[True, False])
    assert loss == approx(np.array([[17.70, 64.03], [16.44, 46.49]]) * 35 / 360)
    assert channel.beamwidth_loss_db(frequency_ghz=28, beamwidth_deg=360, los=False) == 0
    assert channel.facing_beams_delay_spread_ns(distance_m=100, beamwidth_deg=np.degrees(1)) == approx(
        9.3 * 100**0.079
    )
    assert channel.facing_beams_delay_spread_ns(distance_m=100, beamwidth_deg=360) == approx(46.25, abs=0.03)
    beam = dict(frequency_ghz=38, beamwidth_deg=100, los=False, environment="urban_very_high_rise")
    assert channel.beam_delay_spread_ns(**beam) == approx((53.86, 27.95))
    assert channel.beam_angular_spread_deg(**beam) == approx((0.23 * 100**1.03, 3.3))
    with pytest.warns(ValidityWarning, match="beamwidth_deg of 10 to 120, not 200"):
        channel.beam_delay_spread_ns(**beam | {"beamwidth_deg": 200})
    with pytest.raises(InputError, match="no NLoS figures"):
        channel.beam_delay_spread_ns(**beam | {"environment": "residential"})


@pytest.mark.parametrize(
    ("parameter", "geometry", "expected"),
    [
        ("shadow_fading", dict(separation_deg=20), 0.749 * np.exp(-400 / 619)),
        ("departure_spread", dict(separation_deg=20), 0.483 - 0.0989 * np.log(20)),
        ("departure_spread", dict(separation_deg=0), 1),
        ("k_factor", dict(distance_ratio=10**0.27), 0.429 / np.e),
        ("k_factor", dict(distance_ratio=10**-0.27), 0.429 / np.e),
        ("departure_spread", dict(distance_ratio=2), 0.51 * 0.30103 + 0.196),
        ("delay_spread", dict(separation_deg=29.31, distance_ratio=10**0.21), 0.46 / np.e**2),
        ("fading_minimum", dict(separation_deg=np.e), 0.0162 - 0.659),
        ("fading_sigma", dict(distance_ratio=10**0.255), 0.401 * np.exp(-0.05)),
    ],
)
def test_link_correlation(parameter, geometry, expected):
    assert channel.link_correlation(parameter=parameter, **geometry) == approx(expected)


def test_link_correlation_knows_its_limits():
    with pytest.warns(ValidityWarning, match=r"-0.3 to 0.3, not 1\."):
        channel.link_correlation(parameter="k_factor", distance_ratio=10)
    with pytest.raises(InputError, match="or both"):
        channel.link_correlation(parameter="k_factor")
    with pytest.raises(InputError, match="no joint model"):
        channel.link_correlation(parameter="fading_sigma", separation_deg=5, distance_ratio=1)


def test_response_correlation_counts_only_strong_taps():
    a, b, c = np.exp(2j * np.pi * np.outer([1, 2, 3], np.arange(64)) / 64)
    result = channel.response_correlation(np.c_[a, b, 0.5 * c], np.c_[0.6 * a + 0.8 * c + 0.2, -b])
    assert result.matrix == approx(np.array([[0.6, 0], [0, -1]]))
    assert result[1:] == approx((0.6, -1, np.std([0.6, 0, 0, -1])))


def test_tables_are_queried_by_number_or_name():
    rows = channel.measured_table(
        11, environment="urban_low_rise", los=True, frequency_ghz=3.5, distance_m=150
    )
    assert rows[["median_ns", "p95_ns"]].to_numpy().tolist() == [[125, 542], [189, 577]]
    assert channel.measured_table("train_channel", scenario="tunnel").k_median_db.item() == 10.6
    assert channel.measured_table("cross_polar_discrimination", frequency_ghz=60).median_db.tolist() == [
        16,
        9,
    ]
    assert channel.measured_table(14, frequency_ghz=60).empty
    assert channel.measured_table(37, frequency_ghz=28).stationary_mean_m.item() == 0.12


@pytest.mark.parametrize(
    ("table", "conditions", "message"),
    [
        (4, {}, "Unknown table 4"),
        (11, {"height": 3}, "h1_m"),
        (11, {"environment": "town"}, "urban_low_rise"),
    ],
)
def test_a_wrong_query_lists_the_choices(table, conditions, message):
    with pytest.raises(InputError, match=message):
        channel.measured_table(table, **conditions)


@pytest.mark.parametrize("name", channel.MEASURED_TABLES)
def test_ranges_and_percentiles_are_in_order(name):
    table = channel.measured_table(name)
    assert len(table) > 1
    assert not table.duplicated().any()
    for column in table:
        for low, high in (("_min_", "_max_"), ("median", "p95"), ("p80", "p95")):
            partner = column.replace(low, high)
            if partner != column and partner in table and not column.startswith("power"):
                assert not (table[column] > table[partner]).any()

import geopandas as gpd
import pytest
from click.testing import CliRunner
from shapely import box

import geoprop
from geoprop.cli.main import main
from tests.cities import NANTES, footprints, prisms
from tests.io.vector_samples import row


def test_what_was_understood():
    with pytest.warns(geoprop.DataWarning):
        found = geoprop.inspect(row(h=[20, 30, None]).to_crs(4326), height_column="h", default_height_m=7)
    assert found.height_sources == {"column 'h'": 2, "the default of 7 m": 1}
    assert found.bounds == pytest.approx((500_000, 5_200_000, 500_050, 5_200_010), abs=0.01)
    assert found.lonlat_bounds[0] == pytest.approx(3.0)
    for words in ("3 prisms", "EPSG:4326", "EPSG:32631", "7.0 to 30.0 m", "1 of 3 buildings"):
        assert words in str(found)


def test_a_city_that_is_already_read():
    city = prisms([box(0, 0, 10, 10)], 12)
    assert "median 12.0 m" in str(geoprop.inspect(city))
    with pytest.raises(geoprop.InputError, match="already read"):
        geoprop.inspect(city, crs="local")


def test_land_use_alone():
    zones = footprints([box(0, 0, 500, 300)], 0).assign(roof_height_m=12, separation_m=30)
    found = geoprop.inspect(None, land_use=zones)
    assert found.bounds == pytest.approx((500_000, 5_200_000, 500_500, 5_200_300), abs=10)
    assert "Buildings    none" in str(found) and "Land use" in str(found)


def test_the_command_warns_of_feet(tmp_path):
    frame = gpd.read_parquet(NANTES).iloc[::10]
    frame.assign(height=frame["height"] / 0.3048).to_parquet(tmp_path / "a.parquet")
    result = CliRunner().invoke(main, ["inspect", str(tmp_path / "a.parquet")])
    assert result.exit_code == 0 and "EPSG:2154" in result.stdout and "Estimated" in result.stdout
    assert "look like feet" in result.stderr and "Estimated" not in result.stderr
    result = CliRunner().invoke(main, ["inspect", str(tmp_path / "a.parquet"), "--height-unit", "ft"])
    assert result.exit_code == 0 and not result.stderr

"""How well streets, crossings and routes are measured: on grids of known shape, and in real cities.

python benchmarks/street_geometry.py [--eixample FILE.osm.pbf]
"""

import argparse
import sys
import warnings
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

import geoprop

ROOT = Path(__file__).resolve().parent.parent
sys.path.insert(0, str(ROOT))

from tests.cities import NANTES, ORIGIN, blocks, place, prisms  # noqa: E402

ROTATIONS_DEG = (0, 17, 45, 73, 128)
PITCH_M = 130.0
GRIDS = {
    "right-angled, 8 m": {"street": 8.0},
    "right-angled, 20 m": {"street": 20.0},
    "oblique 60, 12 m": {"street": 12.0, "angle_deg": 60.0},
    "oblique 45, 20 m": {"street": 20.0, "angle_deg": 45.0},
    "oblique 75, 30 m": {"street": 30.0, "angle_deg": 75.0},
    "oblique 60, 30 m": {"street": 30.0, "angle_deg": 60.0},
    "oblique 35, 12 m": {"street": 12.0, "angle_deg": 35.0},
    "chamfered, 12 m": {"street": 12.0, "chamfer": 6.0},
    "chamfered, 20 m": {"street": 20.0, "chamfer": 14.0},
}
SAMPLE_M, FACADE_M = 10.0, 30.0
CENTRAL_M = 400.0


def off_axis(first_deg: np.ndarray, second_deg: np.ndarray) -> np.ndarray:
    return np.abs((np.asarray(first_deg) - second_deg + 90) % 180 - 90)


def grid_errors(rotation_deg: float, street: float, angle_deg: float = 90.0, chamfer: float = 0.0) -> dict:
    """The worst errors of the inner streets and crossings, and of links round one corner to either hand."""
    city = prisms(blocks(PITCH_M - street, street, 3, chamfer, angle_deg), 20.0, rotation_deg)
    found, centre = geoprop.streets(city), shapely.Point(ORIGIN)
    lines, crossings = (
        table[table.distance(centre) < 1.1 * PITCH_M] for table in (found.lines, found.crossings)
    )
    families = 90 - rotation_deg - np.array([[0], [angle_deg]])
    side = np.exp(1j * np.radians(angle_deg))
    true = np.add.outer(np.arange(-2, 3), side * np.arange(-2, 3)).ravel() * PITCH_M
    true_centres = shapely.multipoints(np.column_stack(place(true.real, true.imag, rotation_deg)))

    x1_m, x2_m = 1.5 * PITCH_M, np.array([40, 65, 90, -40, -65, -90])
    x, y = place(-x1_m, 0, rotation_deg)
    site = geoprop.Site(x=float(x), y=float(y), height_m=6, frequency_ghz=3.5)
    x, y = place((x2_m * side).real, (x2_m * side).imag, rotation_deg)
    links = geoprop.links(city, site, pd.DataFrame({"x": x, "y": y}))
    shape = "chamfered" if chamfer else "wedge"
    return {
        "width": np.abs(lines["width_m"] - street).max(),
        "direction": off_axis(lines["direction_deg"], families).min(axis=0).max(),
        "centre": crossings.distance(true_centres).max(),
        "angle": np.abs(crossings["angle_deg"] - angle_deg).max(),
        "x1, x2": np.abs([links["x1_m"] - x1_m, links["x2_m"] - np.abs(x2_m)]).max(),
        "w1, w2": np.abs(links[["w1_m", "w2_m"]].to_numpy() - street).max(),
        "corner": np.abs(links["corner_angle_deg"] - np.where(x2_m > 0, 180 - angle_deg, angle_deg)).max(),
        "misread": ((crossings["shape"] != shape) | (crossings["streets"] != 4)).sum()
        + ((links["corner_shape"] != shape) | (links["turns"] != 1)).sum(),
    }


def along(lines: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Points at even steps, and the lines' unit directions there, as complex numbers."""
    counts = (shapely.length(lines) // SAMPLE_M).astype(int)
    at = np.concatenate([(np.arange(count) + 0.5) * SAMPLE_M for count in counts])
    behind, here, ahead = (
        shapely.get_coordinates(shapely.line_interpolate_point(np.repeat(lines, counts), at + step)) @ (1, 1j)
        for step in (-4, 0, 4)
    )
    return here, np.exp(1j * np.angle(ahead - behind))


def to_facade(city: geoprop.City, start: np.ndarray, direction: np.ndarray) -> np.ndarray:
    """The exact distance to the first building, or infinity."""
    ends = np.column_stack([start, start + FACADE_M * direction])
    rays = shapely.linestrings(np.stack([ends.real, ends.imag], axis=-1))
    ray, building = city.buildings.sindex.query(rays, predicate="intersects")
    hits = shapely.intersection(rays[ray], city.buildings.geometry.to_numpy()[building])
    nearest = np.full(len(rays), np.inf)
    np.minimum.at(nearest, ray, shapely.distance(hits, shapely.get_point(rays[ray], 0)))
    return nearest


def spread(name: str, errors: np.ndarray) -> None:
    median, ninth = np.percentile(errors[np.isfinite(errors)], (50, 90))
    print(f"  {name:<44} median {median:4.1f}, 90 % under {ninth:4.1f}")


def against_centrelines(city: geoprop.City, lines: gpd.GeoDataFrame) -> None:
    file = NANTES.with_name("nantes_streets.parquet")
    places, direction = along(geoprop.read_city(NANTES, streets=file).streets.to_numpy())
    left, right = (to_facade(city, places, direction * side) for side in (1j, -1j))
    built = np.isfinite(left + right) & (np.minimum(left, right) > 0)
    places, direction, width_m = places[built], direction[built], (left + right)[built]
    print(f"Nantes: {built.sum():,} points of real streets, with facades within {FACADE_M:g} m on both sides")
    points = shapely.points(places.real, places.imag)
    (_, nearest), offset_m = lines.sindex.nearest(points, return_all=False, return_distance=True)
    ours, azimuth_deg = lines.iloc[nearest], 90 - np.angle(direction, True)
    print(f"  with one of our lines within half the width: {np.mean(offset_m < width_m / 2):.1%}")
    spread("nearest line, offset (m)", offset_m)
    spread("nearest line, direction (degrees)", off_axis(ours["direction_deg"], azimuth_deg))
    spread("nearest line, width (m)", np.abs(ours["width_m"].to_numpy() - width_m))

    x, y = city.buildings.total_bounds.reshape(2, 2).mean(axis=0)
    site = geoprop.Site(x=x, y=y, height_m=200, frequency_ghz=3.5)
    links = geoprop.links(city, site, pd.DataFrame({"x": places.real, "y": places.imag}))
    phi_deg = off_axis(azimuth_deg, 90 - np.angle(places - complex(x, y), True))
    print(f"  with a street_width_m in links: {links['street_width_m'].notna().mean():.1%}")
    spread("links, street_angle_deg", np.abs(links["street_angle_deg"].to_numpy() - phi_deg))
    spread("links, street_width_m", np.abs(links["street_width_m"].to_numpy() - width_m))

    streets = lines[lines["kind"] == "street"]
    own = along(streets.geometry.to_numpy())[0]
    points = shapely.points(own.real, own.imag)
    distance_m = gpd.read_parquet(file).sindex.nearest(points, return_all=False, return_distance=True)[1]
    inside = np.unique(city.buildings.sindex.query(points, predicate="within")[0])
    print(f"  of our streets' length, within 10 m of a mapped way: {np.mean(distance_m < 10):.1%}")
    print(f"  of our streets' length, inside a building: {len(inside) / len(points):.1%}")


def chamfered_share(name: str, crossings: gpd.GeoDataFrame) -> None:
    for which, table in (("crossings", crossings), ("of four streets", crossings[crossings["streets"] == 4])):
        print(f"{name}: {(table['shape'] == 'chamfered').sum():,} of {len(table):,} {which} are chamfered")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--eixample", type=Path, help="an OpenStreetMap extract of Barcelona's Eixample")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", geoprop.GeopropWarning)
    worst = {
        name: pd.DataFrame([grid_errors(turn, **shape) for turn in ROTATIONS_DEG]).max(skipna=False)
        for name, shape in GRIDS.items()
    }
    print(f"Worst errors in metres and degrees, over {len(ROTATIONS_DEG)} rotations of each grid")
    print(pd.DataFrame(worst).T.round(1).to_string())
    nantes = geoprop.read_city(NANTES)
    found = geoprop.streets(nantes)
    against_centrelines(nantes, found.lines)
    chamfered_share("Nantes", found.crossings)
    if arguments.eixample:
        city = geoprop.read_city(arguments.eixample)
        crossings = geoprop.streets(city).crossings
        centre = shapely.box(*city.buildings.total_bounds).centroid
        chamfered_share(f"Eixample within {CENTRAL_M:g} m", crossings[crossings.distance(centre) < CENTRAL_M])


if __name__ == "__main__":
    main()

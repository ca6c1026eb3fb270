"""How closely a city that is rasterised and traced again gives the loss of its own footprints.

python benchmarks/raster_agreement.py [--pixel 1] [--model p1411]
"""

import argparse
import tempfile
import time
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import rasterio
import rasterio.features
import shapely
from rasterio.transform import from_origin

import geoprop

NANTES = Path(__file__).resolve().parent.parent / "data" / "nantes.parquet"
RADIUS_M = 500
KINDS = {"masts": 32.0, "street cells": 6.0}  # heights in metres
FREQUENCIES_GHZ = (0.9, 3.5, 3.5, 28.0) * 5


def open_places(city: geoprop.City) -> Iterator[tuple[float, float]]:
    """Seeded random points in the city centre, 3 to 20 m from a wall."""
    random = np.random.default_rng(0)
    while True:
        x, y = random.uniform(-400, 400, 2) + np.array([355_100, 6_689_350])
        if 3 < city.buildings.distance(shapely.Point(x, y)).min() < 20:
            yield x, y


def rasterise(city: geoprop.City, pixel_m: float, path: Path) -> None:
    west, south, east, north = np.add(city.buildings.total_bounds, (-20, -20, 20, 20)).round()
    transform = from_origin(west, north, pixel_m, pixel_m)
    rows, columns = int((north - south) / pixel_m), int((east - west) / pixel_m)
    shapes = zip(city.buildings.geometry, city.buildings.height_m, strict=True)
    heights = rasterio.features.rasterize(shapes, (rows, columns), transform=transform, dtype="float32")
    with rasterio.open(path, "w", "GTiff", columns, rows, 1, city.crs, transform, "float32") as file:
        file.write(heights, 1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pixel", type=float, default=1.0, help="in metres")
    parser.add_argument("--model", default="p1411")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", geoprop.GeopropWarning)
    vector = geoprop.read_city(NANTES)
    with tempfile.TemporaryDirectory() as folder:
        rasterise(vector, arguments.pixel, path := Path(folder, "heights.tif"))
        start = time.process_time()
        raster = geoprop.read_city(path)
    print(f"Traced {len(raster.buildings):,} prisms in {time.process_time() - start:.1f} s of CPU time.")
    places = open_places(vector)
    for kind, height_m in KINDS.items():
        differences = []
        for frequency_ghz, (x, y) in zip(FREQUENCIES_GHZ, places, strict=False):
            site = geoprop.Site(x=x, y=y, height_m=height_m, frequency_ghz=frequency_ghz)
            one, other = (
                geoprop.coverage(city, site, radius_m=RADIUS_M, resolution_m=5, model=arguments.model)[
                    "loss_db"
                ]
                for city in (vector, raster)
            )
            differences.append(np.abs(other - one).ravel())
        median, high = np.nanpercentile(np.concatenate(differences), (50, 90))
        each = np.array([np.nanpercentile(difference, 90) for difference in differences])
        print(
            f"{kind}: median {median:.2f} dB, 90th percentile {high:.2f} dB. Taken singly, "
            f"{(each > 5).sum()} of {len(each)} sites exceed 5 dB there, the worst with {each.max():.1f} dB."
        )


if __name__ == "__main__":
    main()

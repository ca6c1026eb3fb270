"""The map-based model on Nantes: its time for 1,000 receivers within 300 m, and the level of its loss.

python benchmarks/metis_nantes.py
"""

import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

import geoprop
from geoprop.channel.metis import Settings

NANTES = Path(__file__).resolve().parent.parent / "data" / "nantes.parquet"
PLACE = (355_379, 6_689_358)
TARGET_S = 30
RUNS = {
    "Berg": Settings(),
    "UTD": Settings(diffraction="utd"),
    "Berg, scattering and people": Settings(scattering=True, objects_per_m2=0.05),
}


def outdoor_receivers(city: geoprop.City) -> pd.DataFrame:
    radius, turn = np.random.default_rng(0).random((2, 4000))
    points = complex(*PLACE) + 300 * np.sqrt(radius) * np.exp(2j * np.pi * turn)
    indoor = city.buildings.sindex.query(shapely.points(points.real, points.imag), "intersects")[0]
    points = np.delete(points, indoor)[:1000]
    return pd.DataFrame({"x": points.real, "y": points.imag})


def main() -> None:
    warnings.simplefilter("ignore", geoprop.GeopropWarning)
    city = geoprop.read_city(NANTES)
    receivers = outdoor_receivers(city)
    print("Each time includes indexing the city and surveying the site, but not compiling.")
    print("Levels are medians over the obstructed receivers, in dB above the model named.\n")
    print("| Site | Tracing | Seconds | CPU seconds | No path | Free space | `site-general` | `p1411` |")
    print("|---|---|---|---|---|---|---|---|")
    slowest_s = 0.0
    for height_m in (6, 30):
        site = geoprop.Site(x=PLACE[0], y=PLACE[1], height_m=height_m, frequency_ghz=3.5)
        others = [geoprop.links(city, site, receivers, model=model) for model in ("site-general", "p1411")]
        free_db = 20 * np.log10(4 * np.pi * others[0]["distance_m"] * 3.5 / 0.299792458)
        for name, settings in RUNS.items():
            geoprop.channel_links(city, site, receivers[:1], metis=settings)
            fresh = geoprop.read_city(NANTES)
            start, start_cpu = time.perf_counter(), time.process_time()
            table = geoprop.channel_links(fresh, site, receivers, metis=settings)
            seconds, cpu = time.perf_counter() - start, time.process_time() - start_cpu
            slowest_s = max(slowest_s, 0 if settings.scattering else seconds)
            losses = (free_db, *(other["loss_db"] for other in others))
            levels = " | ".join(f"{(table['loss_db'] - db)[~table['los']].median():+.0f}" for db in losses)
            missing = table["loss_db"].isna().mean()
            print(f"| {height_m} m | {name} | {seconds:.1f} | {cpu:.1f} | {missing:.0%} | {levels} |")
    if slowest_s > TARGET_S:
        raise SystemExit(f"{slowest_s:.0f} s is over the target of {TARGET_S} s.")


if __name__ == "__main__":
    main()

"""CPU time and peak memory of reading a city: copies of Nantes side by side, or the files that you name.

python benchmarks/reading.py [FILE ...]
"""

import multiprocessing
import resource
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from pathlib import Path

NANTES = Path(__file__).resolve().parent.parent / "data" / "nantes.parquet"
COPIES = (1, 10)
SUFFIXES = ("parquet", "gpkg", "geojson", "csv")


def write_samples(folder: Path) -> None:
    import geopandas as gpd
    import pandas as pd

    nantes = gpd.read_parquet(NANTES)
    for copies in COPIES:
        moved = [
            nantes.set_geometry(nantes.translate(2700 * (k % 4), 2200 * (k // 4))) for k in range(copies)
        ]
        city = pd.concat(moved, ignore_index=True)
        city.to_parquet(folder / f"x{copies}.parquet")
        city.to_file(folder / f"x{copies}.gpkg")
        city.to_crs(4326).to_file(folder / f"x{copies}.geojson")
        city.to_crs(4326).to_csv(folder / f"x{copies}.csv", index=False)


def measure(path: Path) -> None:
    from geoprop import DataWarning, read_city

    warnings.simplefilter("ignore", DataWarning)
    start = time.process_time()
    city = read_city(path)
    seconds = time.process_time() - start
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    print(f"{path.name:<24}{len(city.buildings):>9,} prisms{seconds:>7.2f} s{peak_mb:>6.0f} MB")


def jobs(folder: Path) -> Iterator[tuple]:
    if sys.argv[1:]:
        yield from ((measure, Path(name)) for name in sys.argv[1:])
    else:
        yield write_samples, folder
        yield from ((measure, folder / f"x{copies}.{suffix}") for suffix in SUFFIXES for copies in COPIES)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for work, path in jobs(Path(scratch)):  # A process each, so that the peak is that job's own.
            process = multiprocessing.get_context("spawn").Process(target=work, args=(path,))
            process.start()
            process.join()

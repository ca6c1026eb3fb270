"""How much a calibration helps on measured sets, held out in blocks of 100 m.

python benchmarks/calibration.py FOLDER [FOLDER ...]

Each folder holds buildings.parquet, sites.csv and measurements.csv.
"""

import dataclasses
import sys
import time
import warnings
from pathlib import Path

import geoprop

CASES = (("p1411", "power"), ("p1411", "antenna"), ("blended", "power"), ("blended", "antenna"))
FLAT_M = 0.01


def main(folders: list[Path]) -> None:
    warnings.simplefilter("ignore", geoprop.GeopropWarning)
    print("| Set | Model | Unknown | Samples | Before | After | Distance only | Gain | Flattened | CPU s |")
    print("|---" * 10 + "|")
    for folder in folders:
        city = geoprop.read_city(folder / "buildings.parquet")
        tables = geoprop.read_sites(folder / "sites.csv"), folder / "measurements.csv"
        # The same fit with nothing to cast a shadow shows how much of the gain the buildings give.
        flat = dataclasses.replace(city, buildings=city.buildings.assign(height_m=FLAT_M))
        for model, unknown in CASES:
            flattened = geoprop.calibrate(flat, *tables, model=model, unknown=unknown).report
            start = time.process_time()
            report = geoprop.calibrate(city, *tables, model=model, unknown=unknown).report
            seconds = time.process_time() - start
            before, after, baseline = (score["rmse_db"] for score in report["scores"].values())
            figures = (before, after, baseline, baseline - after, flattened["scores"]["after"]["rmse_db"])
            cells = (folder.name, model, unknown, report["samples"], *(f"{db:.2f}" for db in figures))
            print(f"| {cells[0]}", *cells[1:], f"{seconds:.1f} |", sep=" | ", flush=True)


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    main([Path(argument) for argument in sys.argv[1:]])

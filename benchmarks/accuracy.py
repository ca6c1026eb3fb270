"""The models' error on drive tests, with no fitting: python benchmarks/accuracy.py FOLDER[:harmonics]...

A folder holds buildings.parquet, sites.csv and measurements.csv. The figure is the standard deviation of the
error in dB, after an offset for each site and campaign. `:harmonics` also takes out two harmonics of azimuth,
for sectors whose patterns are unknown. The two slopes know nothing of buildings and get the same allowance.
"""

import sys
import warnings
from collections import defaultdict
from pathlib import Path

import numpy as np
import pandas as pd

import geoprop

MODELS = ("p1411", "blended", "site-general", "morphology")
UMA_DB_PER_DECADE = 39.08  # 3GPP TR 38.901, urban macro without line of sight


def leftover(values: np.ndarray, *terms: np.ndarray) -> np.ndarray:
    design = np.column_stack(terms)
    return values - design @ np.linalg.lstsq(design, values)[0]


def score(folder: Path, harmonics: bool) -> None:
    city, readings = geoprop.read_city(folder / "buildings.parquet"), pd.read_csv(folder / "measurements.csv")
    errors, mechanisms = defaultdict(list), []
    for site in geoprop.read_sites(folder / "sites.csv"):
        own = readings[readings["site_id"] == site.id]
        offset = (own["x"] - site.x).to_numpy() + 1j * (own["y"] - site.y).to_numpy()
        terms = [pd.get_dummies(own["campaign" if "campaign" in own else "site_id"]).to_numpy(float)]
        terms += [
            wave(order * np.angle(offset)) for wave in (np.sin, np.cos) for order in (1, 2) if harmonics
        ]
        loss_db, decades = -own["power_dbm"].to_numpy(), np.log10(np.abs(offset))
        for model in MODELS:
            links = geoprop.links(
                city, site, own[["x", "y", "height_m"]], columns=["loss_db", "mechanism"], model=model
            )
            errors[model].append(leftover(loss_db - links["loss_db"].to_numpy(), *terms))
            mechanisms += list(links["mechanism"]) if model == MODELS[0] else []
        errors["UMa slope"].append(leftover(loss_db - UMA_DB_PER_DECADE * decades, *terms))
        errors["fitted slope"].append(leftover(loss_db, *terms, decades))
    print(folder.name, {name: round(float(np.concatenate(parts).std()), 2) for name, parts in errors.items()})
    print(
        pd.Series(np.concatenate(errors[MODELS[0]])).groupby(mechanisms).agg(["size", "mean", "std"]).round(1)
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    for word in sys.argv[1:]:
        score(Path(word.removesuffix(":harmonics")), word.endswith(":harmonics"))

"""The site-specific loss, softened over the map's uncertainty and drawn towards a site-general trend."""

import numpy as np

from geoprop.prediction.engine import Engine, Floats, Solved

BLUR_M = 10.0
_SAMPLES = 6


def solve_blended(engine: Engine, x: Floats, y: Floats, height_m: Floats, with_rays: bool) -> Solved:
    solved = engine.solve(x, y, height_m, with_rays)
    links = solved.links
    rows = np.flatnonzero(np.isfinite(links["loss_db"]))
    place = x[rows] + 1j * y[rows]
    outwards = np.exp(1j * np.angle(place - complex(*engine.site[:2])))
    total, count = links["loss_db"][rows].astype(float), np.ones(len(rows))
    for step in range(_SAMPLES):
        near = place + BLUR_M * outwards * np.exp(2j * np.pi * (step + 0.5) / _SAMPLES)
        loss_db = engine.solve(near.real, near.imag, height_m[rows], False).links["loss_db"]
        total += np.nan_to_num(loss_db)
        count += np.isfinite(loss_db)
    links["loss_db"][rows] = total / count
    return solved

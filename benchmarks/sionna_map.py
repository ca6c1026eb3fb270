"""Sionna RT's radio map of its Munich scene. benchmarks/speed.py runs this under Sionna's own interpreter."""

import json
import sys
import time

import numpy as np
from sionna import rt

SITE, GHZ, CELL_M, ROUNDS = json.loads(sys.argv[1])

scene = rt.load_scene(rt.scene.munich)
scene.frequency = GHZ * 1e9
scene.tx_array = scene.rx_array = rt.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="V")
scene.add(rt.Transmitter("site", position=SITE))
solver = rt.RadioMapSolver()
seconds = []
for _ in range(1 + ROUNDS):  # The first round compiles.
    start = time.perf_counter()
    radio_map = solver(scene, cell_size=(CELL_M, CELL_M), samples_per_tx=10**7, max_depth=5, diffraction=True)
    gain = radio_map.path_gain.numpy()[0]
    seconds.append(time.perf_counter() - start)
centres = radio_map.cell_centers.numpy()[..., :2].reshape(-1, 2)
bounds = np.r_[centres.min(axis=0) - CELL_M / 2, centres.max(axis=0) + CELL_M / 2]
print(
    json.dumps(
        {
            "seconds": seconds[1:],
            "cells": gain.size,
            "filled": int((gain > 0).sum()),
            "bounds": bounds.tolist(),
        }
    )
)

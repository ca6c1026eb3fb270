"""Made-up drive tests whose truth is known: a model's own loss, changed by a stated rule."""

import functools
import warnings

import numpy as np
import pandas as pd

import geoprop
from tests.cities import blocks, place, prisms

MAST = {"x": place(0, 0)[0], "y": place(0, 0)[1], "height_m": 25.0, "frequency_ghz": 2.0}


@functools.cache
def town():
    shapes = blocks(size=60, street=30, count=5)
    return prisms(shapes, np.random.default_rng(1).uniform(12, 20, len(shapes)))


def site(**keywords):
    return geoprop.Site(**{"id": "A"} | MAST | keywords)


def links(receivers, sites=None, **settings):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", geoprop.GeopropWarning)
        return geoprop.links(town(), sites or site(), receivers[["x", "y"]], **settings)


@functools.cache
def _route():
    rng = np.random.default_rng(2)
    along, across = rng.uniform(-440, 440, 900), 90.0 * rng.integers(-4, 5, 900) + rng.uniform(-10, 10, 900)
    east, north = np.where(rng.random(900) < 0.5, (along, across), (across, along))
    x, y = place(east, north)
    table = pd.DataFrame({"site_id": "A", "x": x, "y": y, "azimuth": np.arctan2(east, north)})
    table = table[np.hypot(east, north) > 20].reset_index(drop=True)
    solved = links(table)
    free_db = 32.45 + 20 * np.log10(MAST["frequency_ghz"] * solved["distance_m"])
    return table.assign(model_db=solved["loss_db"], metres=solved["distance_m"], free_db=free_db)


def route():
    """Points in the town's streets, with the uncalibrated `model_db`, `metres`, `free_db` and `azimuth`."""
    return _route().copy()


def noise(table, deviation_db, seed=3):
    return np.random.default_rng(seed).normal(0, deviation_db, len(table))


def true_loss_db(table):
    """Shadows half as deep as the model's, and 4 dB and 15 dB/km more."""
    return (table["model_db"] + table["free_db"]) / 2 + 4 + 15 * table["metres"] / 1000

"""Draw the manual's pictures from the sample city: python docs/images/draw.py"""

import tempfile
import warnings
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image

import geoprop

LAMP_POST = {"lon": -1.55801, "lat": 47.21498, "height_m": 6}


def keep(picture: Path) -> None:
    """Store a picture here with a palette, at a third of its size."""
    small = Image.open(picture).convert("RGB").quantize(256, dither=Image.Dither.NONE)
    small.save(Path(__file__).with_name(picture.name), optimize=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    city = geoprop.sample_city()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        figure = Figure(figsize=(14, 6.4), layout="constrained")
        for ax, ghz in zip(figure.subplots(1, 2), (0.9, 28), strict=True):
            site = geoprop.Site(**LAMP_POST, frequency_ghz=ghz)
            geoprop.coverage(city, site, radius_m=350, resolution_m=1).plot("loss_db", ax)
        figure.savefig(folder / "lamp_post.png", dpi=100)
        site = geoprop.Site(**LAMP_POST, frequency_ghz=3.5)
        geoprop.explain(city, site, lon=-1.5562, lat=47.2150).save(folder / "explain.png")
        geoprop.demo(folder / "demo")
        for picture in ("lamp_post.png", "explain.png", "demo/demo.png"):
            keep(folder / picture)

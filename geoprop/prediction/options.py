"""The choices that shape a prediction, checked once."""

import math
from dataclasses import dataclass

from geoprop.errors import InputError

MODELS = ("p1411", "blended", "site-general", "morphology", "metis")
ENVIRONMENTS = ("auto", "metropolitan", "urban", "suburban", "residential")
BUILDING_TYPES = ("traditional", "efficient")

# Of a calibration's fit.
UNKNOWNS = ("auto", "nothing", "power", "antenna")
DEFAULT_AVERAGE_M = 10.0
DEFAULT_BLOCK_M = 100.0


@dataclass(frozen=True, kw_only=True)
class Options:
    """Keywords shared by `coverage`, `links` and the calls built on them.

    Attributes:
        model: one of `MODELS`.
        environment: one of `ENVIRONMENTS`; "auto" recognises it from the buildings around Station 1.
        indoor: one of `BUILDING_TYPES` to predict inside buildings too.
        rain_mm_h: the rain rate along the whole path.
        road_height_m: the effective road height of P.1411 Tables 5 and 6, used from 3 to 15 GHz.
        vegetation_db_per_m, vegetation_max_db: replace the woodland figures of P.833.
        diffraction: for the "metis" model only: "berg" (the default), "utd" or "none".
    """

    model: str = "p1411"
    environment: str = "auto"
    indoor: str | None = None
    rain_mm_h: float = 0.0
    road_height_m: float = 0.43
    vegetation_db_per_m: float | None = None
    vegetation_max_db: float | None = None
    diffraction: str | None = None

    def __post_init__(self) -> None:
        choices = {"model": MODELS, "environment": ENVIRONMENTS, "indoor": (*BUILDING_TYPES, None)}
        for name, allowed in choices.items():
            if getattr(self, name) not in allowed:
                words = ", ".join(word for word in allowed if word)
                raise InputError(f"Unknown {name} {getattr(self, name)!r}. Choose one of: {words}.")
        if self.diffraction and self.model != "metis":
            raise InputError(
                "Only the metis model has a choice of diffraction. Leave it out, or choose that model."
            )
        for name in ("rain_mm_h", "road_height_m", "vegetation_db_per_m", "vegetation_max_db"):
            value = getattr(self, name)
            if value is not None and not (math.isfinite(value) and value >= 0):
                raise InputError(f"{name} is {value}. Give a number of 0 or more.")

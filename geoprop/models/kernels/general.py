"""The models that need no geometry: sections 4.1.1, 4.2.1, 4.3.1 and 7.3."""

from geoprop._jit import kernel
from geoprop.models.kernels.basic import SHORTEST_M
from geoprop.models.kernels.elementary import lg


@kernel
def site_general(frequency_ghz: float, distance_m: float, alpha: float, beta: float, gamma: float) -> float:
    """(1), with a row of `geoprop.models.tables`. Below its range of distance it may beat free space."""
    return 10 * alpha * lg(max(distance_m, SHORTEST_M)) + beta + 10 * gamma * lg(frequency_ghz)


@kernel
def morphology_loss(frequency_ghz: float, distance_m: float, exponent: float) -> float:
    """(96), (97), with the exponent of a row of `geoprop.models.tables.MORPHOLOGY_CLASSES`."""
    return -27.5 + 20 * lg(1000 * frequency_ghz) + 10 * exponent * lg(max(distance_m, SHORTEST_M))


@kernel
def morphology_code(mean_height_m: float, density_percent: float) -> int:
    """Table 24: 1 for HRHD to 9 for LRLD. The limits themselves belong to the middle classes."""
    rise = 0 if mean_height_m > 25 else 1 if mean_height_m >= 12 else 2
    density = 0 if density_percent > 35 else 1 if density_percent >= 20 else 2
    return 3 * rise + density + 1

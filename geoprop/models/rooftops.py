"""Over the roofs (4.2.2), and the geometry to assume where it is unknown (4.4)."""

import numpy as np
from numpy.typing import ArrayLike

from geoprop.models import validity
from geoprop.models.checks import Result, apply, common_shape, numbers, plain, switches, warn_outside
from geoprop.models.kernels import rooftop


def rooftop_urban(
    *,
    frequency_ghz: ArrayLike,
    distance_m: ArrayLike,
    h1_m: ArrayLike,
    h2_m: ArrayLike,
    roof_height_m: ArrayLike,
    built_length_m: ArrayLike,
    building_separation_m: ArrayLike,
    street_width_m: ArrayLike,
    street_angle_deg: ArrayLike = 90.0,
    metropolitan: ArrayLike = False,
) -> Result:
    """Loss in dB over rows of roofs of similar height, by multi-screen diffraction: 4.2.2.1, (23) to (47).

    Args:
        roof_height_m: hr, the mean height of the roofs.
        built_length_m: l, the length of the path that buildings cover.
        building_separation_m: b, the spacing of the rows, centre to centre.
        street_width_m: w, at Station 2.
        street_angle_deg: phi, 0 for a path along that street and 90 for one across it.
        metropolitan: a metropolitan centre, not a medium city or a suburb. It counts up to 2 GHz.
    """
    path = numbers(
        frequency_ghz=frequency_ghz,
        distance_m=distance_m,
        h1_m=h1_m,
        h2_m=h2_m,
        roof_height_m=roof_height_m,
        built_length_m=built_length_m,
        building_separation_m=building_separation_m,
        street_width_m=street_width_m,
        street_angle_deg=street_angle_deg,
    )
    f, d, h1, h2, hr, _, _, w, _ = path
    loss_db = apply(rooftop.rooftop_urban, *path, *switches(metropolitan=metropolitan))
    valid = validity.ROOFTOP_URBAN
    warn_outside("rooftop_urban", valid, distance_m=d, h1_m=h1, h2_m=h2, h2_below_roofs_m=hr - h2)
    low, f, w = np.broadcast_arrays(h1 < hr, f, w)
    warn_outside("rooftop_urban", valid, frequency_ghz=f[~low])
    warn_outside(
        "rooftop_urban with h1_m below the roofs",
        validity.ROOFTOP_URBAN_LOW,
        frequency_ghz=f[low],
        street_width_m=w[low],
    )
    return loss_db


def rooftop_suburban(
    *,
    frequency_ghz: ArrayLike,
    distance_m: ArrayLike,
    h1_m: ArrayLike,
    h2_m: ArrayLike,
    roof_height_m: ArrayLike,
    street_width_m: ArrayLike,
    street_angle_deg: ArrayLike = 90.0,
) -> Result:
    """Loss in dB from above low roofs, by direct, reflected and diffracted waves: 4.2.2.2, (48) to (57).

    The arguments are those of `rooftop_urban`. Close to Station 1, and for a path along the street, the
    model takes the path to be clear and gives free space.
    """
    path = numbers(
        frequency_ghz=frequency_ghz,
        distance_m=distance_m,
        h1_m=h1_m,
        h2_m=h2_m,
        roof_height_m=roof_height_m,
        street_width_m=street_width_m,
        street_angle_deg=street_angle_deg,
    )
    f, d, h1, h2, hr, w, _ = path
    warn_outside(
        "rooftop_suburban",
        validity.ROOFTOP_SUBURBAN,
        frequency_ghz=f,
        distance_m=d,
        h1_above_roofs_m=h1 - hr,
        h2_below_roofs_m=hr - h2,
        street_width_m=w,
    )
    return apply(rooftop.rooftop_suburban, *path)


def default_geometry(
    *, floors: ArrayLike, pitched_roof: ArrayLike = False, building_separation_m: ArrayLike = 35.0
) -> dict[str, Result]:
    """Keywords for `rooftop_urban` where the buildings are unknown: section 4.4.

    The Recommendation gives 20 to 50 m for the separation; the default is the middle of that.
    """
    storeys, separation = numbers(floors=floors, building_separation_m=building_separation_m)
    (pitched,) = switches(pitched_roof=pitched_roof)
    common_shape(floors=storeys, pitched_roof=pitched)
    return {
        "roof_height_m": plain(3 * storeys + 3 * pitched),
        "building_separation_m": plain(separation),
        "street_width_m": plain(separation / 2),
        "street_angle_deg": 90.0,
    }

"""Between low antennas in a residential area, section 4.3.3."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from geoprop.errors import InputError
from geoprop.models import validity
from geoprop.models.checks import Result, apply, common_shape, numbers, warn_outside, warn_range
from geoprop.models.kernels import residential as kernels


class ResidentialParts(NamedTuple):
    """The three losses of (71), in dB."""

    road_db: Any
    between_houses_db: Any
    over_roofs_db: Any


def residential(
    *,
    frequency_ghz: ArrayLike,
    distance_m: ArrayLike,
    h1_m: ArrayLike,
    h2_m: ArrayLike,
    roof1_height_m: ArrayLike,
    roof2_height_m: ArrayLike,
    a_m: ArrayLike,
    b_m: ArrayLike,
    c_m: ArrayLike,
    mean_height_m: ArrayLike,
    buildings_per_km2: ArrayLike,
    turn_angles_deg: ArrayLike = (),
    before_turn_m: ArrayLike = (),
    after_turn_m: ArrayLike = (),
    parts: bool = False,
) -> Result:
    """Loss in dB along the road, between the houses and over their roofs: 4.3.3, (71) to (85).

    The loss is never below free space.

    Args:
        roof1_height_m, roof2_height_m: the house on the path nearest to each station.
        a_m, b_m, c_m: from Station 1 to its house, from there to the other house, and on to Station 2.
        mean_height_m: m, of the buildings of fewer than three storeys.
        turn_angles_deg: the change of direction at each corner of the road; 0 is straight on.
        before_turn_m, after_turn_m: the road distance from each corner to Station 1 and to Station 2.
            The last axis of these three runs over the corners. Pad a shorter route with angles of 0.
        parts: return the three losses as they stand in the Recommendation, as `ResidentialParts`.
    """
    path = numbers(
        frequency_ghz=frequency_ghz,
        distance_m=distance_m,
        h1_m=h1_m,
        h2_m=h2_m,
        roof1_height_m=roof1_height_m,
        roof2_height_m=roof2_height_m,
        a_m=a_m,
        b_m=b_m,
        c_m=c_m,
        mean_height_m=mean_height_m,
        buildings_per_km2=buildings_per_km2,
    )
    f, d, h1, h2, *_, mean_height, count = path
    corners = np.atleast_1d(
        *numbers(turn_angles_deg=turn_angles_deg, before_turn_m=before_turn_m, after_turn_m=after_turn_m)
    )
    if len({values.shape[-1] for values in corners}) > 1:
        raise InputError("Give turn_angles_deg, before_turn_m and after_turn_m one value for each corner.")
    valid = validity.RESIDENTIAL
    warn_outside("residential", valid, frequency_ghz=f, distance_m=d, h1_m=h1, h2_m=h2, angle_deg=corners[0])
    warn_range("residential", "mean_height_m", mean_height, valid.roof_height_m)
    turns_db = apply(kernels.road_turn_excess, f[..., None], *corners).sum(axis=-1)
    if not parts:
        return apply(kernels.residential, *path, turns_db)
    shape = common_shape(*path, turns_db)
    d = np.broadcast_to(d, shape)
    return ResidentialParts(
        apply(kernels.along_road, f, d, turns_db),
        apply(kernels.between_houses, f, d, h2, mean_height, count),
        apply(kernels.over_houses, f, d, *path[2:-2]),
    )

"""Routes to receivers that are higher than the site, and so are Station 1 themselves.

The search still starts at the site, since a map cannot search once per cell. A route's cost is the same in
both directions, so the receiver only has to pick among the corners that it sees and read the route backwards.
"""

import numpy as np
from numpy.typing import NDArray

from geoprop._jit import kernel
from geoprop._lanes import (
    as_int,
)
from geoprop.columns import Flag
from geoprop.geometry.course import round_corner, travel
from geoprop.geometry.ground import Point, foliage_depth
from geoprop.geometry.lookout import Backdrop, Receiver, choose_from_above
from geoprop.geometry.mesh import Spot
from geoprop.geometry.routes import street_point
from geoprop.prediction.records import Radio
from geoprop.prediction.street import Batch, enlist, finish_batch, has_routes, settle


@kernel
def solve_uphill(
    radio: Radio, backdrop: Backdrop, links: NDArray[np.void], rays: NDArray[np.void], batch: Batch
) -> None:
    visits, site, waiting = backdrop.routes.visits, backdrop.site, 0
    for index in range(len(links)):
        link = links[index]
        if link["flags"] & Flag.INDOOR.value or not link["reversed"]:
            continue
        top = Point(link["x"], link["y"], site.z + link["rise"])
        spot = Spot(link["route_x"], link["route_y"], as_int(link["triangle"]))
        receiver = Receiver(top, spot, index + 1)
        count = choose_from_above(backdrop, receiver, batch.choices) if has_routes(link) else 0
        x, y = top.x - site.x, top.y - site.y
        for rank in range(count):
            route, course = enlist(batch, waiting, links, index, rank), batch.courses[waiting]
            number = as_int(route["visit"])
            first = street_point(backdrop.ground, site, visits[number])
            route["foliage"] = visits[number]["foliage"] + foliage_depth(backdrop.ground, top, first)
            route["x"], route["y"], batch.courses[waiting] = -x, -y, batch.courses[-1]
            while number >= 0:
                visit = visits[number]
                travel(course, visit["x"] - x, visit["y"] - y)
                round_corner(course, backdrop.corners, as_int(visit["corner"]), 1 - visit["hand"])
                number = as_int(visit["parent"])
            waiting += 1
        waiting = settle(radio, links, rays, batch, waiting, link, count)
    finish_batch(radio, links, rays, batch, waiting)

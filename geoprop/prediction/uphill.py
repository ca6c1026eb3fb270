"""Routes to receivers that are higher than the site, and so are Station 1 themselves.

The search still starts at the site, since a map cannot search once per cell. A route's cost is the same in
both directions, so the receiver only has to pick among the corners that it sees and read the route backwards.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from geoprop._jit import kernel
from geoprop._lanes import as_float, as_int
from geoprop.columns import Flag
from geoprop.geometry.corners import LEFT, Corners
from geoprop.geometry.course import round_corner, travel
from geoprop.geometry.ground import Ground, Point, foliage_depth
from geoprop.geometry.mesh import Edge, Mesh, Spot, cast
from geoprop.geometry.plane import cross, mix, norm
from geoprop.geometry.routes import ASIDE_M, RIVAL_M, Routes, cost_to, highest_cost, offer, street_point
from geoprop.geometry.walls import Prisms
from geoprop.prediction.records import Radio
from geoprop.prediction.street import BATCH, Batch, enlist, finish_alone, finish_batch, has_routes


class Backdrop(NamedTuple):
    routes: Routes
    prisms: Prisms
    mesh: Mesh
    corners: Corners
    ground: Ground
    site: Point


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
        count = _choose(backdrop, top, spot, batch.choices) if has_routes(link) else 0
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
        if count == 0:
            finish_alone(radio, link)
        if waiting >= BATCH:
            finish_batch(radio, links, rays, batch, waiting)
            waiting = 0
    finish_batch(radio, links, rays, batch, waiting)


@kernel
def _choose(backdrop: Backdrop, top: Point, spot: Spot, choices: NDArray[np.void]) -> int:
    visits, site = backdrop.routes.visits, backdrop.site
    count, ceiling = 0, highest_cost(norm(top.x - site.x, top.y - site.y))
    for number in range(len(visits)):
        visit = visits[number]
        if visit["cost"] >= ceiling:
            break
        dx, dy, sign = (
            top.x - site.x - visit["x"],
            top.y - site.y - visit["y"],
            1.0 if visit["hand"] == LEFT else -1.0,
        )
        if sign * cross(as_float(visit["dx"]), as_float(visit["dy"]), dx, dy) < 0:
            continue
        flank = backdrop.corners.flanks[visit["corner"], visit["hand"]]
        if sign * cross(dx, dy, as_float(flank["wall_x"]), as_float(flank["wall_y"])) < 0:
            continue
        cost = cost_to(visit, dx, dy)
        if cost >= ceiling:
            continue
        corner, distance = street_point(backdrop.ground, site, visit), norm(dx, dy)
        aside = sign * ASIDE_M / distance
        if (spot.triangle >= 0 and _along_ground(backdrop.mesh, spot, corner)) or _over_roofs(
            backdrop.prisms, Point(corner.x + aside * dy, corner.y - aside * dx, corner.z), top
        ):
            count = offer(choices, count, cost, number, as_int(visit["key"]))
            ceiling = min(ceiling, choices[0]["cost"] + RIVAL_M)
    return count


@kernel
def _along_ground(mesh: Mesh, spot: Spot, corner: Point) -> bool:
    distance = norm(corner.x - spot.x, corner.y - spot.y)
    dx, dy = (corner.x - spot.x) / distance, (corner.y - spot.y) / distance
    return cast(mesh, spot, dx, dy, distance - 1e-3, Edge.NARROW)[1] < 0


@kernel
def _over_roofs(prisms: Prisms, start: Point, end: Point) -> bool:
    """Whether a ray passes over some roof and clears every wall. It walks the grid from its low end."""
    dx, dy = end.x - start.x, end.y - start.y
    column, row = (start.x - prisms.west) / prisms.cell_m, (start.y - prisms.south) / prisms.cell_m
    step_x, step_y = abs(prisms.cell_m / dx), abs(prisms.cell_m / dy)
    i, j = int(np.floor(column)), int(np.floor(row))
    next_x, next_y = (
        (i + 1 - column if dx > 0 else column - i) * step_x,
        (j + 1 - row if dy > 0 else row - j) * step_y,
    )
    share, over = 0.0, False
    while share < 1:
        if 0 <= i < prisms.columns and 0 <= j < prisms.rows:
            cell = j * prisms.columns + i
            for member in range(prisms.first_member[cell], prisms.first_member[cell + 1]):
                building = prisms.members[member]
                if over and prisms.top[building] < min(mix(start.z, end.z, share), end.z):
                    continue
                for wall in range(prisms.first_wall[building], prisms.first_wall[building + 1]):
                    ax, ay = prisms.walls[wall, 0] - start.x, prisms.walls[wall, 1] - start.y
                    bx, by = prisms.walls[wall, 2] - start.x, prisms.walls[wall, 3] - start.y
                    a, b = cross(dx, dy, ax, ay), cross(dx, dy, bx, by)
                    at = cross(ax, ay, bx, by) / (b - a)
                    if (a > 0) != (b > 0) and 0 < at < 1:
                        if prisms.top[building] > mix(start.z, end.z, at):
                            return False
                        over = True
        share = min(next_x, next_y)
        if next_x < next_y:
            i, next_x = i + (1 if dx > 0 else -1), next_x + step_x
        else:
            j, next_y = j + (1 if dy > 0 else -1), next_y + step_y
    return over

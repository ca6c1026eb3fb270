"""The site-specific model for outdoor points: the per-site work, and each point's stages."""

import threading
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from geoprop._jit import kernel
from geoprop._lanes import LANES, lane_numbers, put, take
from geoprop._types import Floats
from geoprop.columns import Flag
from geoprop.field import Field
from geoprop.geometry.fan import build_fan, group_by_bin
from geoprop.geometry.frames import frame_at
from geoprop.geometry.ground import Point
from geoprop.geometry.mesh import Mesh, Spot, locate, step_outside
from geoprop.geometry.plane import norm, sample
from geoprop.geometry.profile import room_for_crossings
from geoprop.geometry.routes import Routes
from geoprop.geometry.scene import Scene
from geoprop.geometry.search import Origin, search_limit, search_routes
from geoprop.geometry.walls import NUDGE_X, NUDGE_Y, Prisms, building_at
from geoprop.prediction.direct import Setting, solve_direct
from geoprop.prediction.records import BLANK_LINK, LINK, RAY, RAYS, Radio
from geoprop.prediction.street import Batch, empty_batch, solve_streets
from geoprop.prediction.uphill import Backdrop, solve_uphill

_STACK = 512


class Solved(NamedTuple):
    links: NDArray[np.void]
    rays: NDArray[np.void]  # no rows unless they were asked for
    batch: Batch  # the routes of a lone link


class _Land(NamedTuple):
    prisms: Prisms
    mapped: Prisms
    terrain: Field
    mesh: Mesh
    blank: NDArray[np.void]


class Engine:
    def __init__(self, scene: Scene, x: float, y: float, radio: Radio, reach_m: float) -> None:
        self.scene, self.radio, self.streets = scene, radio, scene.streets
        self._land = _Land(scene.prisms, scene.mapped, scene.ground.terrain, self.streets.mesh, BLANK_LINK)
        x, y = x + NUDGE_X, y + NUDGE_Y
        self.site = Point(x, y, sample(scene.ground.terrain, x, y) + radio.site_height_m)
        own = self.stand(
            np.array([x - NUDGE_X]), np.array([y - NUDGE_Y]), np.array([radio.site_height_m]), 0
        )[0]
        self._flags = int(own["flags"]) & Flag.OUTSIDE_DATA
        self.spot = Spot(float(own["route_x"]), float(own["route_y"]), int(own["triangle"]))
        mesh, frames, _, districts, sides = self.streets
        fan = build_fan(scene.prisms, *self.site, search_limit(reach_m))
        self.setting = Setting(
            fan, sides, scene.ground, mesh, frames, districts, frame_at(mesh, frames, self.spot)
        )
        self._reach_m, self._routes, self._lock = reach_m, dict[bool, Routes](), threading.Lock()

    def stand(self, x: Floats, y: Floats, height_m: Floats, near: int) -> NDArray[np.void]:
        """Blank links that know where they are: indoors, on a roof, or in which triangle."""
        links, points = np.empty(len(x), LINK), np.array([x + NUDGE_X, y + NUDGE_Y, height_m])
        _stand(
            self._land, self.site, self.radio.site_height_m, points, links, near, np.empty(_STACK, np.int64)
        )
        return links

    def solve(self, x: Floats, y: Floats, height_m: Floats, with_rays: bool = False) -> Solved:
        """Links to points. Those indoors get their flag and nothing more."""
        links = self.stand(x, y, height_m, self.spot.triangle)
        if self._flags:
            links["flags"] |= np.uint32(self._flags)
        rays = np.zeros((len(links) * with_rays, RAYS), RAY)
        fan, batch = self.setting.fan, empty_batch()
        groups = group_by_bin(fan, links["x"], links["y"], links["flags"] & Flag.INDOOR.value == 0)
        crossings = room_for_crossings(fan, links["plan_m"].max(initial=0))
        solve_direct(self.radio, self.setting, groups, links, rays, crossings)
        ground, uphill = self.scene.ground, links["reversed"]
        if not uphill.all():
            solve_streets(self.radio, self.routes(False), ground, self.site, links, rays, batch)
        if uphill.any():
            mesh, corners = self.streets.mesh, self.streets.corners
            backdrop = Backdrop(self.routes(True), self.scene.prisms, mesh, corners, ground, self.site)
            solve_uphill(self.radio, backdrop, links, rays, batch)
        return Solved(links, rays, batch)

    def routes(self, uphill: bool) -> Routes:
        """The search for receivers that are, or are not, higher than the site."""
        with self._lock:
            if uphill not in self._routes:
                origin = Origin(self.setting.fan, self.spot, self._reach_m, uphill)
                self._routes[uphill] = search_routes(
                    self.streets.mesh, self.streets.corners, self.scene.ground, origin
                )
            return self._routes[uphill]


@kernel
def _stand(
    land: _Land,
    site: Point,
    site_height: float,
    points: Floats,
    links: NDArray[np.void],
    near: int,
    stack: NDArray[np.int64],
) -> None:
    for index in range(len(links)):
        links[index] = land.blank[0]
    for start in range(0, len(links), LANES):
        numbers = min(start + lane_numbers(), len(links) - 1)
        x, y = take(points, 0, numbers), take(points, 1, numbers)
        put(links["flags"], numbers, Flag.OUTSIDE_DATA.value * (building_at(land.mapped, x, y) < 0))
        put(links["triangle"], numbers, building_at(land.prisms, x, y))
    for index in range(len(links)):
        link = links[index]
        building = link["triangle"]
        x, y, height = points[0, index], points[1, index], points[2, index]
        link["x"], link["y"], link["height"], link["plan_m"] = x, y, height, norm(x - site.x, y - site.y)
        z = sample(land.terrain, x, y) + height
        link["reversed"], link["rise"] = height > site_height, z - site.z
        link["h1"], link["h2"] = max(height, site_height), min(height, site_height)
        link["route_x"], link["route_y"], link["triangle"] = x, y, -1
        link["distance_m"] = norm(norm(x - site.x, y - site.y), z - site.z)
        if building >= 0:
            link["flags"] |= Flag.INDOOR.value * (z < land.prisms.top[building])
            continue
        spot = locate(land.mesh, x, y, near)
        near = spot.triangle
        if near >= 0 and land.mesh.solid[near]:  # The mesh's facades are simplified by a few centimetres.
            outside = step_outside(land.mesh, land.prisms, spot, 0.03, stack)
            spot = outside if abs(outside.x - x) + abs(outside.y - y) < 0.5 else Spot(x, y, -1)
        link["route_x"], link["route_y"], link["triangle"] = spot

"""The site-specific model for outdoor points: the per-site work, and each point's stages."""

import threading
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from geoprop._jit import kernel
from geoprop._types import Floats
from geoprop.columns import Flag
from geoprop.field import Field
from geoprop.geometry.fan import build_fan, group_by_bin
from geoprop.geometry.frames import frame_at
from geoprop.geometry.ground import Point
from geoprop.geometry.lookout import backdrop_of
from geoprop.geometry.mesh import Mesh, Spot, locate, step_outside
from geoprop.geometry.plane import norm, sample
from geoprop.geometry.profile import room_for_crossings
from geoprop.geometry.routes import Routes
from geoprop.geometry.scene import Scene
from geoprop.geometry.search import Origin, search_limit, search_routes
from geoprop.geometry.walls import NUDGE_X, NUDGE_Y, Prisms, buildings_at
from geoprop.prediction.direct import Setting, solve_direct
from geoprop.prediction.records import BLANK_LINK, LINK, RAY, RAYS, Radio
from geoprop.prediction.street import Batch, empty_batch, solve_streets
from geoprop.prediction.uphill import solve_uphill

_STACK = 512


class Solved(NamedTuple):
    links: NDArray[np.void]
    rays: NDArray[np.void]  # no rows unless they were asked for
    batch: Batch  # the routes of a lone link


class _Land(NamedTuple):
    prisms: Prisms
    terrain: Field
    mesh: Mesh
    blank: NDArray[np.void]


class _Points(NamedTuple):
    x: Floats
    y: Floats
    height_m: Floats
    building: NDArray[np.int32]  # under each, or -1
    outdoors: NDArray[np.bool_]
    mapped: NDArray[np.bool_]  # inside the mapped area, as the site is too


class Engine:
    def __init__(self, scene: Scene, x: float, y: float, radio: Radio, reach_m: float) -> None:
        self.scene, self.radio, self.streets = scene, radio, scene.streets
        self._land = _Land(scene.prisms, scene.ground.terrain, self.streets.mesh, BLANK_LINK)
        place = np.array([x]), np.array([y]), np.array([radio.site_height_m])
        x, y = x + NUDGE_X, y + NUDGE_Y
        self.site = Point(x, y, sample(scene.ground.terrain, x, y) + radio.site_height_m)
        points, (own,) = self._stand(*place, True, 0)
        self._mapped = bool(points.mapped[0])
        self.spot = Spot(float(own["route_x"]), float(own["route_y"]), int(own["triangle"]))
        mesh, frames, _, districts, sides = self.streets
        fan = build_fan(scene.prisms, *self.site, search_limit(reach_m))
        self.setting = Setting(
            fan, sides, scene.ground, mesh, frames, districts, frame_at(mesh, frames, self.spot)
        )
        self._reach_m, self._routes, self._lock = reach_m, dict[bool, Routes](), threading.Lock()

    def solve(self, x: Floats, y: Floats, height_m: Floats, with_rays: bool = False) -> Solved:
        """Links to points. Those indoors get their flag and nothing more."""
        uphill = height_m > self.radio.site_height_m
        if not (uphill.all() or self._lock.locked()):
            self.routes(False)  # The first thread searches while the others start on straight paths.
        points, links = self._stand(x, y, height_m, self._mapped, self.spot.triangle)
        rays, batch = np.zeros((len(links) * with_rays, RAYS), RAY), empty_batch()
        fan, ground = self.setting.fan, self.scene.ground
        groups = group_by_bin(fan, points.x, points.y, points.outdoors)
        farthest_m = (np.abs(x - fan.x) + np.abs(y - fan.y)).max(initial=0)
        solve_direct(self.radio, self.setting, groups, links, rays, room_for_crossings(fan, farthest_m))
        if not uphill.all():
            solve_streets(self.radio, self.routes(False), ground, self.site, links, rays, batch)
        if uphill.any():
            backdrop = backdrop_of(self.scene, self.routes(True), self.site)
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

    def _stand(
        self, x: Floats, y: Floats, height_m: Floats, site_mapped: bool, near: int
    ) -> tuple[_Points, NDArray[np.void]]:
        """Blank links that know where they are: indoors, on a roof, or in which triangle."""
        x, y, links = x + NUDGE_X, y + NUDGE_Y, np.empty(len(x), LINK)
        building, mapped = buildings_at(self.scene.prisms, x, y), buildings_at(self.scene.mapped, x, y) >= 0
        points = _Points(x, y, np.array(height_m, float), building, building < 0, mapped & site_mapped)
        stack = np.empty(_STACK, np.int64)
        _start_links(self._land, self.site, self.radio.site_height_m, points, links, near, stack)
        return points, links


@kernel
def _start_links(
    land: _Land,
    site: Point,
    site_height: float,
    points: _Points,
    links: NDArray[np.void],
    near: int,
    stack: NDArray[np.int64],
) -> None:
    """Also counts the points above roofs as outdoors."""
    for index in range(len(links)):
        links[index] = land.blank[0]
        link = links[index]
        x, y, height = points.x[index], points.y[index], points.height_m[index]
        z, plan = sample(land.terrain, x, y) + height, norm(x - site.x, y - site.y)
        link["x"], link["y"], link["height"], link["plan_m"] = x, y, height, plan
        link["reversed"], link["rise"] = height > site_height, z - site.z
        link["h1"], link["h2"] = max(height, site_height), min(height, site_height)
        link["flags"] = Flag.OUTSIDE_DATA.value * (not points.mapped[index])
        link["route_x"], link["route_y"], link["triangle"] = x, y, -1
        link["distance_m"] = norm(plan, z - site.z)
        if points.building[index] >= 0:
            points.outdoors[index] = z >= land.prisms.top[points.building[index]]
            link["flags"] |= Flag.INDOOR.value * (not points.outdoors[index])
            continue
        spot = locate(land.mesh, x, y, near)
        near = spot.triangle
        if near >= 0 and land.mesh.solid[near]:  # The mesh's facades are simplified by a few centimetres.
            outside = step_outside(land.mesh, land.prisms, spot, 0.03, stack)
            spot = outside if abs(outside.x - x) + abs(outside.y - y) < 0.5 else Spot(x, y, -1)
        link["route_x"], link["route_y"], link["triangle"] = spot

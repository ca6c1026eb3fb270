"""From labelled pixels to polygons with straight walls that tile each block. Points are (column, row)."""

import json
from typing import Any

import numpy as np
import rasterio.features
import shapely
from numpy.typing import NDArray

from geoprop.io.bands import Mask
from geoprop.io.cleaning import Geometries, polygons
from geoprop.io.outlines import Points, Scatter, straighten
from geoprop.io.roofs import Labels

_DRAWN = Scatter(variance=0.01, wall_cost=1.0)
_MEASURED = Scatter(variance=0.1, wall_cost=2.5)
_OVERSHOOT = 3.0  # how far a party wall runs on, to be sure of cutting the straightened facade


def trace(blocks: Labels, drawn: Mask, roofs: Labels, aspect: float) -> tuple[Geometries, NDArray[Any]]:
    """Polygons, and the roof label of each. `aspect` is a pixel's height over its width.

    Whole blocks are straightened first and then cut along the steps between roofs. A facade thus stays one
    line past its party walls, and neighbours share their vertices.
    """
    stretch = np.array([aspect**-0.5, aspect**0.5])
    outlines = []
    for shape, label in rasterio.features.shapes(blocks, mask=blocks > 0):
        scatter = _DRAWN if drawn[int(label)] else _MEASURED
        scatter = scatter._replace(variance=scatter.variance + (stretch.max() ** 2 - 1) / 12)
        rings = [
            _straight_ring(np.array(ring) * stretch, stretch, scatter) / stretch
            for ring in shape["coordinates"]
        ]
        outlines.append(shapely.Polygon(rings[0], rings[1:]))
    outline, _ = polygons(shapely.make_valid(np.array(outlines), method="structure", keep_collapsed=False))
    lines = np.concatenate([shapely.boundary(outline), _party_walls(roofs)])
    faces = shapely.get_parts(shapely.polygonize([shapely.union_all(lines, grid_size=2.0**-12)]))
    inside = shapely.STRtree(outline).query(shapely.point_on_surface(faces), "intersects")[0]
    faces = faces[np.unique(inside)]
    label = _label_faces(faces, roofs)
    order = np.flatnonzero(label)[np.argsort(label[label > 0], kind="stable")]
    labels, starts, sizes = np.unique(label[order], return_index=True, return_counts=True)
    merged = faces[order[starts]]
    for k in np.flatnonzero(sizes > 1):
        merged[k] = shapely.union_all(faces[order[starts[k] : starts[k] + sizes[k]]])
    parts, owner = polygons(merged)
    return parts, labels[owner]


def _straight_ring(ring: Points, stretch: Points, scatter: Scatter) -> Points:
    steps = np.diff(ring, axis=0)
    lengths = np.rint(np.abs(steps / stretch).sum(axis=1)).astype(int)
    edges = np.repeat(steps / lengths[:, None], lengths, axis=0)
    middles = ring[0] + np.cumsum(edges, axis=0) - edges / 2
    corners, area = straighten(middles, scatter), _area(ring)
    if len(corners) >= (4 if len(middles) < 40 else 3) and 0.8 < _area(corners) / area < 1.25:
        return corners
    # Too small or thin to show its walls: a rectangle of its size will do, if it is anything like one.
    box = shapely.get_coordinates(shapely.oriented_envelope(shapely.linestrings(middles)))[:-1]
    if len(box) == 4 and (ratio := abs(area / _area(box))) > 0.6:
        return box.mean(axis=0) + (box - box.mean(axis=0)) * np.sqrt(ratio)
    return shapely.get_coordinates(shapely.simplify(shapely.Polygon(middles), 0.6))


def _area(ring: Points) -> float:
    x, y = (ring - ring[0]).T
    return float(x[:-1] @ y[1:] - y[:-1] @ x[1:]) / 2


def _party_walls(roofs: Labels) -> Geometries:
    """Simplified lines between roofs. An end at open ground is drawn out beyond the block."""
    edges = []
    for one, other, start in ((roofs[:, :-1], roofs[:, 1:], (1, 0)), (roofs[:-1], roofs[1:], (0, 1))):
        pixels = np.argwhere((one != other) & (one > 0) & (other > 0))[:, ::-1]
        edges.append(np.stack([pixels + start, pixels + 1], axis=1))
    segments = np.concatenate(edges).astype(float)
    if not len(segments):
        return np.empty(0, object)
    arcs = shapely.get_parts(shapely.line_merge(shapely.multilinestrings(shapely.linestrings(segments))))
    arcs = shapely.simplify(arcs, 1.3, preserve_topology=False)
    arcs = arcs[shapely.length(arcs) > 0]
    ends = shapely.get_coordinates(np.concatenate([shapely.get_point(arcs, k) for k in (0, -1)]))
    inner = shapely.get_coordinates(np.concatenate([shapely.get_point(arcs, k) for k in (1, -2)]))
    column, row = ends.astype(int).T
    built = np.pad(roofs > 0, 1)
    free = ~(
        built[row, column] & built[row + 1, column] & built[row, column + 1] & built[row + 1, column + 1]
    )
    heading = (ends - inner)[free]
    beyond = ends[free] + _OVERSHOOT * heading / np.linalg.norm(heading, axis=1, keepdims=True)
    return np.concatenate([arcs, shapely.linestrings(np.stack([ends[free], beyond], axis=1))])


def _label_faces(faces: Geometries, roofs: Labels) -> NDArray[Any]:
    """The roof with most pixels in each face. A sliver that has none follows its longest neighbour."""
    drawings = map(json.loads, shapely.to_geojson(faces))  # several times faster than __geo_interface__
    face = rasterio.features.rasterize(
        zip(drawings, range(1, len(faces) + 1), strict=True), roofs.shape, dtype="int32"
    )
    both, base = (face > 0) & (roofs > 0), int(roofs.max()) + 1
    pairs, votes = np.unique((face[both].astype(np.int64) - 1) * base + roofs[both], return_counts=True)
    index, roof = np.divmod(pairs[np.argsort(votes, kind="stable")], base)
    label = np.zeros(len(faces), np.int64)
    label[index] = roof  # the last assignment, which has most votes, stays
    label[shapely.area(faces) < 1.5] = 0
    tree = shapely.STRtree(faces)
    for _ in range(3):
        slivers = np.flatnonzero(label == 0)
        index, neighbour = tree.query(faces[slivers], "intersects")
        sliver, neighbour = slivers[index][label[neighbour] > 0], neighbour[label[neighbour] > 0]
        shared = shapely.length(shapely.intersection(faces[sliver], faces[neighbour]))
        order = np.argsort(shared, kind="stable")[np.count_nonzero(shared == 0) :]
        label[sliver[order]] = label[neighbour[order]]
    return label

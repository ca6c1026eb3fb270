"""The direct and reflected paths of the map-based model against Sionna RT's, on a street crossing.

python benchmarks/metis_sionna.py PYTHON

PYTHON is an interpreter that has sionna-rt; this file runs again under it. Without a GPU, Sionna needs
DRJIT_LIBLLVM_PATH to name LLVM's shared library.
"""

import argparse
import json
import subprocess
import tempfile
import warnings
from pathlib import Path

import numpy as np

GHZ = 3.5
MATERIALS = {"wall": (5.31, 0.09), "ground": (6.0, 0.075)}  # relative permittivity, and S/m
# West, south, east, north and height. The lowest block lets some rays out of the street.
BLOCKS = ((-90, 9, -8, 50, 22), (8, 11, 90, 50, 30), (-90, -50, -8, -10, 7), (8, -50, 90, -9, 18))
SITES = ((-60, 3, 6), (-35, -4, 17))
RECEIVERS = (
    (-20, -5, 1.5),
    (3, 2, 1.5),
    (40, 6, 1.5),
    (75, -4, 2.2),
    (2, 17, 1.5),
    (-3, -16, 1.5),
    (55, 1, 12),
)
LIMIT_NS, LIMIT_DB = 0.01, 1.0


def write_mesh(path: Path, quads: list[list[tuple[float, ...]]]) -> None:
    lines = [f"v {x} {y} {z}" for quad in quads for x, y, z in quad]
    lines += [f"f {k} {k + i} {k + i + 1}" for k in range(1, 4 * len(quads), 4) for i in (1, 2)]
    path.write_text("\n".join(lines) + "\n", encoding="ascii")


def sionna_paths(folder: Path) -> list[tuple[float, ...]]:
    """Rows of site, receiver, delay in ns and the real and imaginary parts of the four gains."""
    from sionna import rt

    walls = []
    for west, south, east, north, top in BLOCKS:
        ring = [(west, south), (east, south), (east, north), (west, north)]
        walls += [
            [(*a, 0), (*b, 0), (*b, top), (*a, top)] for a, b in zip(ring, ring[1:] + ring[:1], strict=True)
        ]
        walls.append([(*corner, top) for corner in ring])
    write_mesh(folder / "wall.obj", walls)
    write_mesh(folder / "ground.obj", [[(-300, -290, 0), (300, -290, 0), (300, 310, 0), (-300, 310, 0)]])

    scene = rt.load_scene()
    scene.frequency = GHZ * 1e9
    for name, (permittivity, conductivity) in MATERIALS.items():
        # Sionna reflects from a slab; one this thick and lossy is a half-space.
        material = rt.RadioMaterial(f"{name}-material", 10.0, permittivity, conductivity)
        scene.edit(add=rt.SceneObject(fname=str(folder / f"{name}.obj"), name=name, radio_material=material))
    scene.tx_array = scene.rx_array = rt.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="VH")
    for k, position in enumerate(SITES):
        scene.add(rt.Transmitter(f"site-{k}", list(map(float, position))))
    for k, position in enumerate(RECEIVERS):
        scene.add(rt.Receiver(f"receiver-{k}", list(map(float, position))))
    paths = rt.PathSolver()(scene, max_depth=3, refraction=False, samples_per_src=2_000_000)

    gain = paths.a[0].numpy() + 1j * paths.a[1].numpy()
    on_wall = (paths.objects.numpy() == scene.objects["wall"].object_id).sum(axis=0)
    rows = []
    for receiver, site, k in np.argwhere(paths.valid.numpy() & (on_wall <= 2)).tolist():
        parts = gain[receiver, :, site, :, k].astype(complex).ravel().view(float)
        rows.append((site, receiver, float(paths.tau.numpy()[receiver, site, k]) * 1e9, *parts.tolist()))
    return rows


def own_paths() -> np.ndarray:
    import geopandas as gpd
    import pandas as pd
    import shapely

    import geoprop
    from geoprop.channel.metis import Settings

    warnings.simplefilter("ignore", geoprop.GeopropWarning)
    origin, blocks = np.array([500_000, 5_200_000, 0]), np.array(BLOCKS, float)
    boxes = shapely.box(*(blocks[:, :4] + np.tile(origin[:2], 2)).T)
    city = geoprop.read_city(gpd.GeoDataFrame({"height": blocks[:, 4]}, geometry=boxes, crs="EPSG:32631"))
    receivers = pd.DataFrame(origin + RECEIVERS, columns=["x", "y", "height_m"])
    per_siemens = 1 / (2 * np.pi * GHZ * 1e9 * 8.8541878e-12)
    materials = {name: complex(real, -sigma * per_siemens) for name, (real, sigma) in MATERIALS.items()}
    settings = Settings(diffraction="none", dynamic_range_db=200, gases=False, **materials)
    rows = []
    for k, (x, y, z) in enumerate(origin + SITES):
        site = geoprop.Site(x=x, y=y, height_m=z, frequency_ghz=GHZ)
        paths = geoprop.channel_paths(city, site, receivers, metis=settings)
        gain = np.ascontiguousarray(paths.loc[:, "vv_real":"hh_imag"].to_numpy()).view(complex)
        gain = gain * np.exp(
            2j * np.pi * GHZ * paths[["delay_ns"]].to_numpy()
        )  # Sionna leaves this phase out.
        rows.append(
            np.column_stack(
                [np.full(len(paths), k), paths["receiver"] - 1, paths["delay_ns"], gain.view(float)]
            )
        )
    return np.concatenate(rows)


def compare(ours: np.ndarray, theirs: np.ndarray) -> None:
    gaps_ns = np.abs(ours[:, None, 2] - theirs[:, 2])
    gaps_ns[(ours[:, None, :2] != theirs[:, :2]).any(axis=2)] = np.inf
    match = gaps_ns.argmin(axis=1)
    paired = gaps_ns.min(axis=1) <= LIMIT_NS
    alone = np.count_nonzero(~paired), len(theirs) - len(set(match[paired]))
    print(f"{len(ours)} paths here and {len(theirs)} in Sionna RT; unpaired: {alone[0]} and {alone[1]}.")
    print(f"Largest difference in delay: {gaps_ns.min(axis=1)[paired].max():.4f} ns")
    own, other = (
        np.ascontiguousarray(rows[:, 3:]).view(complex) for rows in (ours[paired], theirs[match[paired]])
    )
    worst_db = 0.0
    for k, name in enumerate(("VV", "VH", "HV", "HH")):
        heard = np.abs(other[:, k]) > 1e-3 * np.abs(other).max(axis=1)
        ratio = own[heard, k] / other[heard, k]
        decibels, degrees = (
            np.abs(20 * np.log10(np.abs(ratio))).max(),
            np.abs(np.angle(ratio, deg=True)).max(),
        )
        print(f"{name}, {heard.sum()} paths, at most: {decibels:.3f} dB, {degrees:.2f} degrees")
        worst_db = max(worst_db, decibels)
    if any(alone) or worst_db > LIMIT_DB:
        raise SystemExit(f"The paths do not all match within {LIMIT_NS} ns and {LIMIT_DB} dB.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("python", help="an interpreter that has sionna-rt")
    parser.add_argument("--into", type=Path, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.into:
        arguments.into.write_text(json.dumps(sionna_paths(arguments.into.parent)), encoding="ascii")
        return
    with tempfile.TemporaryDirectory() as folder:
        result = Path(folder, "paths.json")
        subprocess.run([arguments.python, __file__, arguments.python, "--into", result], check=True)
        theirs = np.array(json.loads(result.read_text(encoding="ascii")))
    compare(own_paths(), theirs)


if __name__ == "__main__":
    main()

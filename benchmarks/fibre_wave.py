"""A bistable wave along the fibres of a surface mesh, beside linear elements written out here.

python -m benchmarks.fibre_wave FILE FIELD, for triangles of about unit size with a vector on each
"""

from __future__ import annotations

import argparse
import time

import meshio
import numpy as np
from scipy.sparse import coo_array

import rdlab as rd

ALONG, ACROSS, END = 8.0, 2.0, 90.0
RATE, THRESHOLD, SPARK = 1.0, 0.1, 8.0


def quartered(points: np.ndarray, triangles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    pairs = np.sort(triangles[:, [[0, 1], [1, 2], [2, 0]]]).reshape(-1, 2)
    edges, numbers = np.unique(pairs, axis=0, return_inverse=True)
    six = np.hstack([triangles, len(points) + numbers.reshape(-1, 3)])
    parts = six[:, [[0, 3, 5], [3, 1, 4], [5, 4, 2], [3, 4, 5]]].reshape(-1, 3)
    return np.vstack([points, points[edges].mean(axis=1)]), parts


def reference(points: np.ndarray, triangles: np.ndarray, fibres: np.ndarray) -> np.ndarray:
    """When each point reaches 1/2: quartered triangles, lumped masses, and the midpoint rule."""
    count = len(points)
    (points, triangles), fibres = quartered(points, triangles), np.repeat(fibres, 4, axis=0)
    corners = points[triangles]
    opposite = np.roll(corners, 1, axis=1) - np.roll(corners, -1, axis=1)
    normals = np.cross(opposite[:, 0], opposite[:, 1])
    areas = np.linalg.norm(normals, axis=1) / 2
    normals /= 2 * areas[:, None]
    slopes = np.cross(normals[:, None], opposite) / (2 * areas[:, None, None])
    fibres = fibres - np.vecdot(fibres, normals)[:, None] * normals
    along = np.matvec(slopes, fibres / np.linalg.norm(fibres, axis=1, keepdims=True))
    local = ACROSS * slopes @ slopes.mT + (ALONG - ACROSS) * along[:, None] * along[..., None]
    masses = np.bincount(triangles.ravel(), np.repeat(areas / 3, 3))
    rows, columns = np.repeat(triangles, 3).ravel(), np.tile(triangles, 3).ravel()
    entries = (local * areas[:, None, None]).ravel() / masses[rows]
    spread = coo_array((entries, (rows, columns))).tocsr()

    def rate(u: np.ndarray) -> np.ndarray:
        return RATE * u * (1 - u) * (u - THRESHOLD) - spread @ u

    u = np.exp(-((points - points[0]) ** 2).sum(axis=1) / SPARK**2)
    times, dt = np.where(u >= 0.5, 0, np.nan), 1.9 / abs(spread).sum(axis=1).max()
    for t in np.arange(0, END, dt):
        new = u + dt * rate(u + dt / 2 * rate(u))
        times[np.isnan(times) & (new >= 0.5)], u = t + dt / 2, new
    return times[:count]


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.fibre_wave")
    parser.add_argument("file")
    parser.add_argument("field")
    options = parser.parse_args()
    source = meshio.read(options.file)
    points, triangles = source.points.astype(float), source.cells_dict["triangle"]
    square = " + ".join(f"({axis} - {at})^2" for axis, at in zip("xyz", points[0], strict=True))
    species = {
        "diffusion": f"fibres({options.field}, {ALONG}, {ACROSS})",
        "reaction": f"{RATE}*u*(1 - u)*(u - {THRESHOLD})",
        "initial": f"exp(-({square})/{SPARK}^2)",
    }
    problem = rd.Problem(
        domain={"file": options.file},
        species={"u": species},
        time={"end": END, "step": 0.5, "scheme": "ark3", "save_every": END},
        space={"order": 1},
        activation={"species": "u", "level": 0.5},
    )
    start = time.process_time()
    found = rd.solve(problem, progress=False).activation(points)
    print(f"{len(triangles):,} triangles, {time.process_time() - start:.0f} CPU seconds")
    print(f"{np.isfinite(found).mean():.1%} of the points reached by {np.nanmax(found):.2f}")
    fibres = source.cell_data_dict[options.field]["triangle"].astype(float)
    turned = np.cross(fibres, np.cross(*np.diff(points[triangles], axis=1).swapaxes(0, 1)))
    for name, directions in (("these fibres", fibres), ("fibres across them", turned)):
        misses = abs(found - reference(points, triangles, directions))
        mean, most = np.nanmean(misses), np.nanmax(misses)
        print(f"off linear elements with {name} by {mean:.2f}, at most {most:.2f}")


if __name__ == "__main__":
    main()

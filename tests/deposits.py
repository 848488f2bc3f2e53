"""Drillholes and solids whose sizes are known."""

import numpy as np
from running import layer, points

LEVEL = "0.1 nug + 0.9 sph(150, 150, 20)"


def holes(across=4, depth=40, lean=0.0, step=2.0, spacing=50):
    """Composites of holes on a square pattern, which lean by so many degrees, each its own way."""
    along, found = np.arange(step / 2, depth, step), []
    for number, (column, row) in enumerate(np.ndindex(across, across)):
        aside, way = np.sin(np.radians(lean)), 2.4 * number
        unit = [aside * np.cos(way), aside * np.sin(way), -np.cos(np.radians(lean))]
        found.append(np.array([spacing * column, spacing * row, 100]) + np.outer(along, unit))
    return np.vstack(found)


def drilled(places=None, values=None, **more):
    places = holes() if places is None else places
    values = np.random.default_rng(1).lognormal(0, 0.5, len(places)) if values is None else values
    return {"INPUT": points(places, v=values), "FIELD": "v", "USE_Z": True, **more}


def sphere(centre, radius, count=60):
    """Its faces, which miss 0.2 % of its volume."""
    around, along = np.meshgrid(
        np.linspace(0, 2 * np.pi, 2 * count + 1), np.linspace(0, np.pi, count + 1)
    )
    ball = np.dstack(
        [np.cos(along), np.sin(along) * np.cos(around), np.sin(along) * np.sin(around)]
    )
    nodes, faces = (radius * ball + centre).round(6), []
    for row, column in np.ndindex(count, 2 * count):
        a, b, c, d = nodes[[row, row, row + 1, row + 1], [column, column + 1, column + 1, column]]
        faces += [x for x in ((a, b, c), (a, c, d)) if len({*map(tuple, x)}) == 3]
    return faces


def slab(corner, sides, slope=0.0):
    """The faces of a box whose top and bottom fall eastwards. Its volume is that of the box."""
    nodes = np.array(list(np.ndindex(2, 2, 2))) * sides
    nodes = nodes + corner - np.outer(nodes[:, 0], [0, 0, slope])
    rings = ((0, 1, 3, 2), (4, 6, 7, 5), (0, 4, 5, 1), (2, 3, 7, 6), (0, 2, 6, 4), (1, 5, 7, 3))
    return [nodes[list(ring)] for ring in rings]


def solids(*each, **columns):
    def ring(face):
        return f"(({', '.join(' '.join(map(str, corner)) for corner in [*face, face[0]])}))"

    shapes = [f"MultiPolygonZ({', '.join(map(ring, faces))})" for faces in each]
    return layer("MultiPolygonZ", shapes, **columns)

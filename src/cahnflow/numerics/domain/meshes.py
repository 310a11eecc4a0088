"""Generation or import of the mesh that the settings describe."""

import itertools
import logging
import math
from pathlib import Path
from typing import Any

import numpy as np

from cahnflow.config.settings.mesh import Block, MeshFile, MeshSettings, Round
from cahnflow.core.geometry.simplices import SimplexMesh
from cahnflow.core.runtime.meshing import gmsh_session
from cahnflow.io.importers.meshes import read_mesh_file
from cahnflow.io.store import inputs

log = logging.getLogger(__name__)

# Gmsh's target size over the largest diameter that results, roughly, by dimension.
_TARGET_OVER_H = {2: 0.75, 3: 0.47}
_ATTEMPTS = 8

type Axes = tuple[int, ...]


def store_mesh(settings: MeshSettings, folder: Path, periodic: Axes) -> None:
    inputs.write_mesh(folder, build_mesh(settings, periodic))
    log.info(
        "%(cells)d cells, of which the largest has diameter %(h).5g.", inputs.mesh_record(folder)
    )


def build_mesh(settings: MeshSettings, periodic: Axes = ()) -> SimplexMesh:
    if isinstance(settings, MeshFile):
        return read_mesh_file(settings).content.oriented()
    if isinstance(settings, Block) and settings.is_structured:
        mesh = _structured(settings).oriented()
    else:
        assert settings.h is not None
        mesh = _unstructured(settings, settings.h, periodic).oriented()
    return SimplexMesh(mesh.points + settings.origin, mesh.cells) if settings.origin else mesh


def _structured(block: Block) -> SimplexMesh:
    counts = block.divisions
    axes = [np.linspace(0, side, n + 1) for side, n in zip(block.size, counts, strict=True)]
    points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, block.dimension)
    numbers = np.arange(len(points)).reshape([n + 1 for n in counts])

    def corner(offset: tuple[int, ...]) -> np.ndarray:
        return numbers[tuple(slice(o, o + n) for o, n in zip(offset, counts, strict=True))].ravel()

    def simplices(shapes: list[list[tuple[int, ...]]]) -> np.ndarray:
        return np.array([[corner(offset) for offset in shape] for shape in shapes]).transpose(
            2, 0, 1
        )

    if block.has_diagonals and not block.pattern:
        falling = simplices([[(0, 0), (1, 0), (0, 1)], [(1, 0), (1, 1), (0, 1)]])
        rising = simplices([[(0, 0), (1, 0), (1, 1)], [(0, 0), (1, 1), (0, 1)]])
        even = np.indices(counts).sum(axis=0).ravel() % 2 == 0
        cells = np.where(even[:, None, None], falling, rising)
    else:
        # A simplex for each path along edges between two opposite corners: six to a cube.
        orders, steps = itertools.permutations(range(block.dimension)), range(block.dimension + 1)
        cells = simplices([[tuple(int(a < k) for a in order) for k in steps] for order in orders])
    return SimplexMesh(points, cells.reshape(-1, block.dimension + 1))


def _unstructured(shape: Block | Round, h: float, periodic: Axes) -> SimplexMesh:
    """Adjust Gmsh's target size until the largest diameter is h or just below."""
    target = _TARGET_OVER_H[shape.dimension] * h
    best: tuple[float, SimplexMesh] | None = None
    for attempt in itertools.count(1):
        mesh = _generate(shape, target, periodic)
        largest = float(mesh.diameters.max())
        if largest <= h and (best is None or largest > best[0]):
            best = largest, mesh
        if best and (best[0] >= 0.95 * h or attempt >= _ATTEMPTS):
            break
        target *= min(0.99 * h / largest, 1.5)
    assert best is not None
    return best[1]


def _generate(shape: Block | Round, target: float, periodic: Axes) -> SimplexMesh:
    # Gmsh's tolerances are absolute, so it works on a shape near unit size, scaled exactly.
    extent = max(shape.size) if isinstance(shape, Block) else shape.radius
    unit = 2.0 ** round(math.log2(extent))
    with gmsh_session() as gmsh:
        occ = gmsh.model.occ
        if isinstance(shape, Block):
            add = occ.addRectangle if shape.dimension == 2 else occ.addBox
            add(0, 0, 0, *(side / unit for side in shape.size))
        elif shape.dimension == 2:
            occ.addDisk(0, 0, 0, extent / unit, extent / unit)
        else:
            occ.addSphere(0, 0, 0, extent / unit)
        occ.synchronize()
        for axis in periodic:
            _pair_sides(gmsh.model, shape.dimension - 1, axis)
        gmsh.option.setNumber("Mesh.MeshSizeMin", target / unit)
        gmsh.option.setNumber("Mesh.MeshSizeMax", target / unit)
        gmsh.model.mesh.generate(shape.dimension)
        tags, coordinates, _ = gmsh.model.mesh.getNodes()
        (corners,) = gmsh.model.mesh.getElements(shape.dimension)[2]
    points = np.empty((tags.max() + 1, 3))
    points[tags] = coordinates.reshape(-1, 3) * unit
    used, cells = np.unique(corners, return_inverse=True)
    return SimplexMesh(points[used, : shape.dimension], cells.reshape(-1, shape.dimension + 1))


def _pair_sides(model: Any, dimension: int, axis: int) -> None:
    """Have Gmsh copy the mesh of a block's lower side to its upper."""
    places = sorted(
        (model.occ.getCenterOfMass(*side)[axis], side[1]) for side in model.getEntities(dimension)
    )
    shift = np.eye(4)
    shift[axis, 3] = places[-1][0] - places[0][0]
    model.mesh.setPeriodic(dimension, [places[-1][1]], [places[0][1]], shift.ravel().tolist())

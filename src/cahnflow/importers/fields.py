"""The start or the flow in a user's file: which array it is, and in which blocks."""

import math
from pathlib import Path

import numpy as np

from cahnflow.geometry.rasters import Raster
from cahnflow.geometry.simplices import CellField
from cahnflow.importers.arrays import ARRAYS, read_array
from cahnflow.importers.contents import Frame, Grid, Imported, opening
from cahnflow.importers.formats import XDMF, read_frames
from cahnflow.importers.meshes import TAG_ARRAYS
from cahnflow.importers.patches import dimension_of, join_patches, patch_of, raster_of
from cahnflow.refusal import InputError, suggest
from cahnflow.settings.case import FieldFile

type Field = CellField | Raster

_NOISE = 1e-8, 1e-2  # of the speed: across a flat flow, what is ignored, and what is refused


def read_field_file(settings: FieldFile, dimension: int, *, vector: bool) -> Imported[Field]:
    """For a mesh of this dimension."""
    with opening(settings) as path:
        if path.suffix.lower() in ARRAYS:
            if vector:
                raise InputError("a flow needs a file with coordinates, such as .vti or .vtu.")
            return Imported(read_array(path, dimension), [])
        name, frame = _find(path, settings.field, vector=vector)
        blocks = [block for block in frame.blocks if name in _arrays(block)]
        field: Field
        if len(blocks) == 1 and (raster := raster_of(blocks[0], name, dimension)):
            field, subdivided = raster, False
        else:
            patches = [patch_of(block, name, dimension) for block in blocks]
            field, subdivided = join_patches(patches, name), any(p.subdivided for p in patches)
        if not np.isfinite(field.values).all():
            raise InputError(f"the array '{name}' holds NaN or infinity.")
        notes = ["has higher-order cells, which are taken as linear between all their nodes."]
        notes *= subdivided
        if dimension_of(blocks[0]) > dimension:
            notes.append("is one cell thick, and is taken half-way through.")
        if vector:
            notes += _check_components(field.values, name, dimension)
    values = field.values[..., :dimension] if vector else field.values[..., 0]
    field = (
        field._replace(values=values)
        if isinstance(field, Raster)
        else CellField(field.mesh, values)
    )
    in_part = path.suffix.lower() in XDMF and (len(blocks) > 1 or frame.remeshed)
    return Imported(field, notes, subdivided or in_part)


def _find(path: Path, wanted: str | None, *, vector: bool) -> tuple[str, Frame]:
    """The array, and the last frame that has it, without the blocks of its boundary."""
    kind, seen = "vector" if vector else "scalar", set()
    for frame in read_frames(path):
        top = max(map(dimension_of, frame.blocks), default=0)
        frame = frame._replace(blocks=[b for b in frame.blocks if dimension_of(b) == top])
        seen.update(fitting := _fitting(frame.blocks, vector=vector))
        name = wanted or _the_one(fitting, frame, kind)
        if name in fitting:
            return name, frame
        if name and name in frame.unusable:
            raise InputError(f"cannot use the array '{name}': {frame.unusable[name]}")
    if not seen:
        raise InputError(f"the file holds no {kind} array. Export the field with the mesh.")
    raise InputError(f"it has no {kind} array '{wanted}'. {suggest(wanted or '', seen)}")


def _arrays(block: Grid) -> dict[str, np.ndarray]:
    return {**block.cell_data, **block.point_data}


def _fitting(blocks: list[Grid], *, vector: bool) -> list[str]:
    found = (
        name
        for block in blocks
        for name, values in _arrays(block).items()
        if not name.startswith("vtk")
        and values.dtype.kind in "biuf"
        and math.prod(values.shape[1:]) in ((2, 3) if vector else (1,))
    )
    return [*dict.fromkeys(found)]


def _the_one(fitting: list[str], frame: Frame, kind: str) -> str | None:
    if {*fitting} == {"u", "mu"}:  # one of our own snapshots
        return "u"
    names = [name for name in fitting if not _is_tag(name, frame.blocks)]
    names = names or [*frame.unusable] or fitting
    if len(names) > 1:
        raise InputError(
            f"it has several {kind} arrays. Set 'field' to one of: {', '.join(names)}."
        )
    return next(iter(names), None)


def _is_tag(name: str, blocks: list[Grid]) -> bool:
    """By its name, or because it gives whole numbers to a few of the cells."""
    held = [block.cell_data[name] for block in blocks if name in block.cell_data]
    partial = sum(map(len, held)) < max(block.n_cells for block in blocks)
    whole = bool(held) and not any((values % 1).any() for values in held)
    return name in TAG_ARRAYS or name.startswith(("gmsh:", "Material Id")) or (partial and whole)


def _check_components(values: np.ndarray, name: str, dimension: int) -> list[str]:
    share = abs(values[..., dimension:]).max(initial=0) / (abs(values).max() or 1)
    if values.shape[-1] < dimension or share > _NOISE[1]:
        raise InputError(
            f"the velocity '{name}' has {values.shape[-1]} components, but the mesh is "
            f"{dimension}D. Export a {dimension}D flow, with one component for each axis."
        )
    note = f"has a flow across the mesh of up to {share:.0e} of its speed, which is left out."
    return [note] if share > _NOISE[0] else []

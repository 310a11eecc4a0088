"""The reader of an initial condition or a velocity, which selects the array and joins blocks."""

import math
from pathlib import Path

import numpy as np

from cahnflow.config.settings.files import FieldFile
from cahnflow.core.errors import InputError, suggest
from cahnflow.core.geometry.rasters import Raster
from cahnflow.core.geometry.simplices import CellField, Floats, SimplexMesh
from cahnflow.io.importers.arrays import ARRAYS, read_array
from cahnflow.io.importers.components import components_of, likeliest, stem_of, vectors_among
from cahnflow.io.importers.contents import Frame, Grid, Imported, opening
from cahnflow.io.importers.formats import XDMF, read_frames
from cahnflow.io.importers.hidden import hidden_cells
from cahnflow.io.importers.patches import dimension_of, join_patches, patch_of, raster_of
from cahnflow.io.importers.tags import TAG_ARRAYS

type Field = CellField | Raster

# An out-of-plane velocity, relative to the largest component, is noted or refused above these.
_OUT_OF_PLANE_LIMITS = 1e-8, 1e-2


def read_field_file(
    settings: FieldFile, dimension: int, *, vector: bool, as_before: bool = False
) -> Imported[Field]:
    """Read an initial condition or a velocity; if `as_before`, on release 0a2c63d's cells."""
    with opening(settings) as path:
        if path.suffix.lower() in ARRAYS:
            if vector:
                raise InputError("a flow needs a file with coordinates, such as .vti or .vtu.")
            return Imported[Field](*read_array(path, dimension))
        names, frame = _find_array(path, settings.field, dimension, vector=vector)
        parts = [_read_field(frame, name, dimension, as_before) for name in names]
        values = _stacked([part.content for part in parts], names)
        field, notes, subdivided, misread, _ = parts[0]
        if len(names) > 1:
            notes.append(f"gives the flow's components as {', '.join(names)}.")
        if vector:
            notes += _check_components(values, ", ".join(names), dimension)
    if vector and settings.scale != 1:
        notes.append("has its lengths scaled, but not its velocities.")
    values = values[..., :dimension] if vector else values[..., 0]
    if isinstance(field, Raster):
        field = field._replace(lines=[x * settings.scale for x in field.lines], values=values)
    else:
        field = CellField(SimplexMesh(field.mesh.points * settings.scale, field.mesh.cells), values)
    several = sum(names[0] in _arrays(block) for block in frame.blocks) > 1
    in_part = path.suffix.lower() in XDMF and (several or frame.remeshed)
    misread = frame.misread_mesh or names[0] in frame.misread_arrays or misread
    return Imported(field, [*frame.notes, *notes], subdivided or in_part, misread)


def _read_field(frame: Frame, name: str, dimension: int, as_before: bool) -> Imported[Field]:
    """Return one array with a last index for the component, in the file's own lengths."""
    blocks = [block for block in frame.blocks if name in _arrays(block)]
    hidden, prisms = [*map(hidden_cells, blocks)], [*map(_prisms, blocks)]
    # Release 0a2c63d used most hidden cells, and took VTK's prisms for lines.
    pairs = zip(blocks, prisms if as_before else hidden, strict=True)
    if not (visible := [(block, left_out) for block, left_out in pairs if not left_out.all()]):
        raise InputError(f"all cells of '{name}' are marked as hidden or invalid.")
    field: Field
    if len(blocks) == 1 and (raster := raster_of(blocks[0], name, dimension, visible[0][1])):
        field, subdivided = raster, False
    else:
        patches = [patch_of(block, name, dimension, left_out) for block, left_out in visible]
        field, subdivided = join_patches(patches, name), any(p.subdivided for p in patches)
    if not np.isfinite(field.values).all():
        raise InputError(f"the array '{name}' holds NaN or infinity.")
    notes = ["has higher-order cells, which are taken as linear between all their nodes."]
    notes *= subdivided
    if dimension_of(blocks[0]) > dimension:
        notes.append("is one cell thick, and is taken half-way through.")
    if count := sum(int(cells.sum()) for cells in hidden):
        notes.append(f"marks {count:,} cell(s) as hidden or invalid, whose values are not used.")
    partly_misread = count or any(cells.any() for cells in prisms)
    return Imported(field, notes, subdivided, None if partly_misread else False)


def _prisms(block: Grid) -> np.ndarray:
    kinds = [kind for kind in block.distinct_cell_types if "WEDGE" in kind.name]
    return np.isin(block.celltypes, kinds) if kinds else np.zeros(block.n_cells, dtype=bool)


def _stacked(fields: list[Field], names: list[str]) -> Floats:
    """Return the values of a velocity's components, stacked along the last axis."""
    places = [
        np.concatenate(f.lines) if isinstance(f, Raster) else f.mesh.points[f.mesh.cells]
        for f in (fields if len(fields) > 1 else ())
    ]
    if len({f.values.shape for f in fields}) > 1 or any((x != places[0]).any() for x in places):
        raise InputError(
            f"the components {', '.join(names)} are not given at the same places. Export them "
            "all at the nodes, or all by cell, of one grid."
        )
    return np.concatenate([field.values for field in fields], axis=-1)


def _find_array(
    path: Path, wanted: str | None, dimension: int, *, vector: bool
) -> tuple[list[str], Frame]:
    """Return the names of the array or its components, and the last frame that has them."""
    kind, seen = "vector" if vector else "scalar", set()
    for frame in read_frames(path):
        top = max(map(dimension_of, frame.blocks), default=0)
        frame = frame._replace(blocks=[b for b in frame.blocks if dimension_of(b) == top])
        seen.update(candidates := _candidate_arrays(frame.blocks, vector=vector))
        scalars = _candidate_arrays(frame.blocks, vector=False) if vector else []
        seen.update(vectors := vectors_among(scalars, dimension))
        if not wanted and not candidates and vectors:
            return vectors[_default_array([*likeliest(vectors)], frame, kind) or ""], frame
        name = wanted or _default_array(candidates, frame, kind)
        if name in candidates:
            return [name], frame
        if wanted and (components := components_of(wanted, scalars, dimension)):
            return components, frame
        if wanted and vector:  # VTK joins Exodus's and CGNS's components under their stem
            for joined in candidates:
                if joined.rstrip("_") in (wanted, stem_of(wanted.split(",")[0])):
                    return [joined], frame
        if name and name in frame.unusable:
            raise InputError(f"cannot use the array '{name}': {frame.unusable[name]}")
    if not seen:
        listing = " If its components are scalars, list them, as in field: 'a, b'." * vector
        raise InputError(
            f"the file holds no {kind} array. Export the field with the mesh.{listing}"
        )
    raise InputError(f"it has no {kind} array '{wanted}'. {suggest(wanted or '', seen)}")


def _arrays(block: Grid) -> dict[str, np.ndarray]:
    return {**block.cell_data, **block.point_data}


def _candidate_arrays(blocks: list[Grid], *, vector: bool) -> list[str]:
    """Return the names of the numeric arrays that are vectors if `vector`, or else scalars."""
    found = (
        name
        for block in blocks
        for name, values in _arrays(block).items()
        if not name.startswith("vtk")
        and values.dtype.kind in "biuf"
        and math.prod(values.shape[1:]) in ((2, 3) if vector else (1,))
    )
    return [*dict.fromkeys(found)]


def _default_array(candidates: list[str], frame: Frame, kind: str) -> str | None:
    """Return the array to use when the user names none, and refuse an ambiguous choice."""
    if {*candidates} == {"u", "mu"}:  # one of our own snapshots
        return "u"
    names = [name for name in candidates if not _is_tag(name, frame.blocks)]
    names = names or [*frame.unusable] or candidates
    if len(names) > 1:
        raise InputError(
            f"it has several {kind} arrays. Set 'field' to one of: {', '.join(names)}."
        )
    return next(iter(names), None)


def _is_tag(name: str, blocks: list[Grid]) -> bool:
    """Return whether an array is a tag: it has a known name, or integers on only some cells."""
    held = [block.cell_data[name] for block in blocks if name in block.cell_data]
    partial = sum(map(len, held)) < max(block.n_cells for block in blocks)
    whole = bool(held) and not any((values % 1).any() for values in held)
    known = name in (*TAG_ARRAYS, "ObjectId") or name.startswith(("gmsh:", "Material Id"))
    return known or (partial and whole)


def _check_components(values: np.ndarray, name: str, dimension: int) -> list[str]:
    """Refuse a velocity of another dimension, and return a note if a small part is dropped."""
    fraction = abs(values[..., dimension:]).max(initial=0) / (abs(values).max() or 1)
    if values.shape[-1] < dimension or fraction > _OUT_OF_PLANE_LIMITS[1]:
        raise InputError(
            f"the velocity '{name}' has {values.shape[-1]} components, but the mesh is "
            f"{dimension}D. Export a {dimension}D flow, with one component for each axis."
        )
    note = f"has a flow across the mesh of up to {fraction:.0e} of its speed, which is left out."
    return [note] if fraction > _OUT_OF_PLANE_LIMITS[0] else []

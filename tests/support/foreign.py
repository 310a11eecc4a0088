"""Writing and sampling other programs' files."""

import numpy as np
from scipy.io import netcdf_file

from cahnflow.config.settings.files import FieldFile
from cahnflow.config.settings.mesh import MeshFile
from cahnflow.io.importers.fields import read_field_file
from cahnflow.io.importers.meshes import read_mesh_file
from cahnflow.numerics.domain.sampling import file_sampler


def linear(points):
    return 0.1 + points @ [0.2, 0.5, 0.1][: points.shape[1]]


def inside(dimension):
    return np.random.default_rng(0).uniform(size=(200, dimension))


def field_file(path, **more):
    return FieldFile(kind="file", file=str(path), **more)


def read_start(path, dimension=2, **more):
    return read_field_file(field_file(path, **more), dimension, vector=False)


def read_mesh(path, **more):
    return read_mesh_file(MeshFile(file=str(path), **more))


def sample(path, points, key="initial", smooth=True, **more):
    """Return a file's values at points of a fine mesh of the unit box."""
    bounds = np.array([[0.0], [1.0]]).repeat(points.shape[1], axis=1)
    return file_sampler(key, field_file(path, **more), bounds, 0.01, smooth=smooth)(points)


def write_exodus(path, points, kind, cells, arrays=None, side_sets=None):
    """Write one block at one time. `side_sets` maps a number and a name to elements and sides."""
    arrays, side_sets = arrays or {}, side_sets or {}
    with netcdf_file(path, "w", version=2) as file:
        file.api_version = file.version = np.float32(5.1)
        file.floating_point_word_size, file.file_size, file.title = 8, 1, "test"
        sizes = {
            "time_step": None,
            "len_string": 33,
            "len_name": 33,
            "num_dim": points.shape[1],
            "num_nodes": len(points),
            "num_elem": len(cells),
            "num_el_blk": 1,
            "num_el_in_blk1": len(cells),
            "num_nod_per_el1": len(cells[0]),
            "num_nod_var": len(arrays),
            "num_side_sets": len(side_sets),
        }
        sizes |= {f"num_side_ss{k}": len(s[0]) for k, s in enumerate(side_sets.values(), 1)}
        for name, size in sizes.items():
            if size != 0:
                file.createDimension(name, size)

        def put(name, kind, values, *dimensions):
            file.createVariable(name, kind, dimensions)[:] = values
            return file.variables[name]

        def put_names(name, texts, dimension):
            put(name, "c", [[*text.ljust(33, "\0")] for text in texts], dimension, "len_name")

        put("time_whole", "d", [1.0], "time_step")
        for axis, x in zip("xyz", points.T, strict=False):
            put(f"coord{axis}", "d", x, "num_nodes")
        put("connect1", "i", np.add(cells, 1), "num_el_in_blk1", "num_nod_per_el1").elem_type = kind
        put("eb_status", "i", [1], "num_el_blk")
        put("eb_prop1", "i", [1], "num_el_blk").name = "ID"
        if arrays:
            put_names("name_nod_var", arrays, "num_nod_var")
        for k, values in enumerate(arrays.values(), 1):
            put(f"vals_nod_var{k}", "d", [values], "time_step", "num_nodes")
        if side_sets:
            put("ss_status", "i", [1] * len(side_sets), "num_side_sets")
            put("ss_prop1", "i", [number for number, _ in side_sets], "num_side_sets").name = "ID"
            put_names("ss_names", [name for _, name in side_sets], "num_side_sets")
        for k, (elements, sides) in enumerate(side_sets.values(), 1):
            put(f"elem_ss{k}", "i", elements, f"num_side_ss{k}")
            put(f"side_ss{k}", "i", sides, f"num_side_ss{k}")
    return path

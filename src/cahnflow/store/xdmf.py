"""XDMF as solvers write it: many grids, for times, fields and tags, of which meshio reads one."""

import importlib
import math
import os
import sys
import tempfile
from pathlib import Path
from xml.etree import ElementTree

import meshio


def read_xdmf(path: Path) -> meshio.Mesh:
    """The largest mesh, with the last value of each field on it."""
    load_hdf5()
    root = ElementTree.parse(path).getroot()
    grids = [grid for grid in root.iter("Grid") if grid.find("Grid") is None]
    main = max(reversed(grids), key=_topology_size)
    fields = {
        field.get("Name"): field
        for grid in grids
        if _topology_size(grid) in (0, _topology_size(main))
        for field in grid.findall("Attribute")
        if len(field) == 1 and field.get("Center", "Node") in ("Node", "Cell")
    }
    single = ElementTree.Element("Xdmf", Version="3.0")
    grid = ElementTree.SubElement(ElementTree.SubElement(single, "Domain"), "Grid")
    grid.extend([main.findall("Topology")[0], next(root.iter("Geometry")), *fields.values()])
    if (own := main.find("Geometry")) is not None:
        grid[1] = own
    for field in fields.values():
        field.attrib.setdefault("Center", "Node")
    with tempfile.TemporaryDirectory() as folder:
        for number, item in enumerate(grid.iter("DataItem")):
            if item.attrib.setdefault("Format", "XML") != "XML":
                # Through a link, because meshio takes any colon for the end of the file's name.
                name, colon, inner = (item.text or "").strip().partition(":")
                (link := Path(folder, str(number))).symlink_to((path.parent / name).absolute())
                item.text = f"{link}{colon}{inner}"
        ElementTree.ElementTree(single).write(copy := Path(folder, "single.xdmf"))
        return meshio.xdmf.read(copy)


def load_hdf5() -> None:
    """Import h5py bound to its own HDF5, not to the other build that DOLFINx may have loaded."""
    os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")  # it only reads, and locks may fail
    flags = sys.getdlopenflags()
    sys.setdlopenflags(flags | getattr(os, "RTLD_DEEPBIND", 0))
    try:
        importlib.import_module("h5py")
    finally:
        sys.setdlopenflags(flags)


def _topology_size(grid: ElementTree.Element) -> int:
    """Zero for a grid that borrows another's."""
    item = grid.find("Topology/DataItem[@Dimensions]")
    return 0 if item is None else math.prod(map(int, item.attrib["Dimensions"].split()))

"""The numbers behind an XDMF DataItem."""

import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from cahnflow.refusal import InputError
from cahnflow.runtime.hdf5 import load_hdf5

type Element = Any
"""Of lxml."""

_KINDS = {"float": "f", "int": "i", "uint": "u", "char": "i", "uchar": "u"}
_MOST_REFERENCES = 10


def read_item(item: Element, depth: int = 0) -> np.ndarray:
    if depth > _MOST_REFERENCES:
        raise InputError("its references go round in a circle.")
    if reference := item.get("Reference"):
        target = "".join(item.itertext()).strip() if reference == "XML" else reference
        if not (found := item.getroottree().xpath(target)):
            raise InputError(f"it refers to {target}, which it does not hold.")
        return read_item(found[0], depth + 1)
    shape = [*map(int, item.get("Dimensions", "-1").split())]
    match item.get("ItemType", item.get("Type", "Uniform")).lower():
        case "uniform":
            values = _stored(item, shape)
        case "hyperslab":
            cut, whole = (read_item(part, depth + 1) for part in item.findall("DataItem"))
            ranges = cut.astype(int).reshape(3, -1).T
            values = whole[tuple(slice(a, a + step * count, step) for a, step, count in ranges)]
        case "function" if re.fullmatch(r"JOIN\([\s,$\d]+\)", item.get("Function", "").strip()):
            parts = [read_item(part, depth + 1).ravel() for part in item.findall("DataItem")]
            order = re.findall(r"\d+", item.get("Function"))
            values = np.column_stack([parts[int(number)] for number in order])
        case kind:
            raise InputError(f"its '{kind}' items are not read. Save it from ParaView as .vtu.")
    # Where the two disagree, as they do in legacy FEniCS's files, the data know better.
    return values.reshape(shape) if values.size == math.prod(shape) else values


def _stored(item: Element, shape: list[int]) -> np.ndarray:
    text, folder = "".join(item.itertext()).strip(), Path(item.getroottree().docinfo.URL).parent
    kind = item.get("NumberType", item.get("DataType", "Float")).lower()
    match item.get("Format", "XML").upper():
        case "HDF":
            name, _, inner = text.rpartition(":")
            with load_hdf5().File(folder / name.strip(), "r") as file:
                return np.asarray(file[inner.strip()])
        case "BINARY":
            order = {"big": ">", "little": "<"}.get(item.get("Endian", "").lower(), "=")
            size = 1 if "char" in kind else item.get("Precision", "4")
            layout, start = f"{order}{_KINDS[kind]}{size}", int(item.get("Seek", 0))
            values = np.fromfile(folder / text, layout, math.prod(shape), offset=start)
        case _:
            values = np.array(text.split(), dtype=float)
    if values.size < math.prod(shape):
        raise InputError(f"an item has {values.size} of its {math.prod(shape)} numbers.")
    return values

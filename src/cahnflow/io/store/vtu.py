"""The arrays of VTU files, and the PVD index by which ParaView opens those as a time series.

An array is the base64 of a header, and then that of its blocks, each compressed by zlib. Every
reader of VTU takes that encoding. The planner checks such files, so NumPy is not imported.
"""

import base64
import math
import struct
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from xml.etree import ElementTree

_BLOCK_BYTES = 2**20
_LEVEL = 4  # higher ones take several times as long, and make a mesh no smaller


def encode(data: memoryview) -> bytes:
    """Return the text of a DataArray with these bytes."""
    blocks = [data[start : start + _BLOCK_BYTES] for start in range(0, len(data), _BLOCK_BYTES)]
    packed = [zlib.compress(block, _LEVEL) for block in blocks]
    header = len(blocks), _BLOCK_BYTES, len(blocks[-1]), *map(len, packed)
    return b"".join(
        map(base64.b64encode, (struct.pack(f"<{len(header)}I", *header), b"".join(packed)))
    )


def decode(array: ElementTree.Element) -> bytearray:
    """Return the bytes of a DataArray. On the way, zlib verifies its own checksums."""
    text = (array.text or "").strip()
    blocks = int.from_bytes(base64.b64decode(text[:8])[:4], "little")
    split = 4 * math.ceil(4 * (3 + blocks) / 3)
    header, packed = (base64.b64decode(x, validate=True) for x in (text[:split], text[split:]))
    data, start = bytearray(), 0
    for place in range(12, len(header), 4):
        size = int.from_bytes(header[place : place + 4], "little")
        data += zlib.decompress(packed[start : (start := start + size)])
    if start != len(packed):
        raise ValueError("The blocks do not fill the array.")
    return data


def data_arrays(path: Path) -> Iterator[tuple[str, ElementTree.Element]]:
    """Yield each DataArray of a file when it is reached, after the tag of its parent."""
    with path.open("rb") as file:
        for _, element in ElementTree.iterparse(file):
            for array in element.findall("DataArray"):
                yield element.tag, array
                array.clear()


def write_series(path: Path, snapshots: Iterable[tuple[float, str]]) -> None:
    root = ElementTree.Element("VTKFile", type="Collection", version="0.1")
    collection = ElementTree.SubElement(root, "Collection")
    for t, file in snapshots:
        ElementTree.SubElement(collection, "DataSet", timestep=repr(t), file=file)
    ElementTree.indent(root)
    ElementTree.ElementTree(root).write(path, xml_declaration=True, encoding="utf-8")

"""Whatever VTK's own readers open."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from cahnflow.importers.contents import UNREADABLE, Frame, Grid
from cahnflow.refusal import InputError


def read_vtk(path: Path) -> Iterator[Frame]:
    import pyvista

    if path.suffix.lower() == ".inp" and _is_abaqus(path):
        raise InputError("it is Abaqus's .inp, not AVS's. Export it as .msh, .vtu or .exo.")
    with guarded():
        reader = pyvista.get_reader(path, force_ext=path.suffix.lower())
        times = getattr(reader, "number_time_points", 0)
    for index in reversed(range(times or 1)):
        with guarded():
            if times:
                reader.set_active_time_point(index)
            blocks = [*blocks_of(reader.read())]
        yield Frame(blocks, blocks)


def _is_abaqus(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(1000).lstrip().startswith(b"*")


@contextmanager
def guarded() -> Iterator[None]:
    """VTK only logs its errors, and would go on with half of a file."""
    import pyvista

    try:
        with pyvista.vtk_verbosity("off"), pyvista.VtkErrorCatcher(raise_errors=True):
            yield
    except InputError:
        raise
    except (RuntimeError, ValueError, OSError, SyntaxError, LookupError, TypeError):
        raise InputError(UNREADABLE) from None


def blocks_of(data: Any) -> Iterator[Grid]:
    import pyvista

    if isinstance(data, pyvista.MultiBlock | pyvista.PartitionedDataSet):
        for block in data:
            yield from blocks_of(block)
    elif data is not None and data.n_cells:
        yield data

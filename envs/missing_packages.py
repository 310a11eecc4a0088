"""For envs/run: fail unless this Python has a fitting DOLFINx, else print the packages it lacks."""

import sys
from importlib import import_module, metadata, util

DOLFINX = "0.11."
MODULES = (
    *("gmsh", "h5py", "jinja2", "matplotlib", "meshio", "numba", "pandas", "PIL", "pydantic"),
    *("pyvista", "rich", "scipy", "snakemake", "snakemake_executor_plugin_slurm"),
    *("threadpoolctl", "yaml"),
)
PACKAGE_NAMES = {"PIL": "pillow", "yaml": "pyyaml"}


def dolfinx_version() -> str:
    """From the record beside it, if there is one: importing it takes a second."""
    beside = [spec.submodule_search_locations[0] + "/.."]
    for name in ("fenics-dolfinx", "dolfinx-solver-real"):
        for distribution in metadata.distributions(name=name, path=beside):
            return distribution.version
    return import_module("dolfinx").__version__


if not (spec := util.find_spec("dolfinx")):
    sys.exit(1)
if not (version := dolfinx_version()).startswith(DOLFINX) or sys.version_info[:2] < (3, 12):
    print(f"DOLFINx {version} on Python {sys.version.split()[0]}")
    sys.exit(1)
print(*(PACKAGE_NAMES.get(module, module) for module in MODULES if not util.find_spec(module)))

"""For envs/run: fail unless this Python has DOLFINx, else print the packages that it lacks."""

import sys
from importlib.util import find_spec

MODULES = (
    *("gmsh", "h5py", "jinja2", "matplotlib", "meshio", "numba", "pandas", "PIL", "pydantic"),
    *("pyvista", "rich", "scipy", "snakemake", "snakemake_executor_plugin_slurm", "yaml"),
)
PACKAGE_NAMES = {"PIL": "pillow", "yaml": "pyyaml"}

if sys.version_info[:2] < (3, 12) or not find_spec("dolfinx"):
    sys.exit(1)
print(*(PACKAGE_NAMES.get(module, module) for module in MODULES if not find_spec(module)))

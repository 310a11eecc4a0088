# For platforms without DOLFINx wheels, and for machines where you cannot install system libraries.
name: cahnflow
channels: [conda-forge, nodefaults]
dependencies:
  - python=3.12
  - fenics-dolfinx=0.11
  - petsc=*=real*
  - petsc4py
  - mpich
  - c-compiler
  - h5py
  - jinja2
  - lxml
  - matplotlib-base
  - meshio
  - numba
  - pandas
  - pillow
  - pydantic>=2.10
  - python-gmsh
  - pyvista>=0.49
  - pyyaml
  - rich
  - scipy
  - threadpoolctl
  - hypothesis
  - pytest
  - pytest-xdist
  - ruff
  - pip
  - pip:
      - snakemake>=9.27,<10
      - snakemake-executor-plugin-slurm>=2.8
      - playwright
      - uv

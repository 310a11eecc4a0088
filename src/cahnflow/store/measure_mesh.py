"""A command for the planner: print the size of the mesh in a file, or why it cannot be used."""

import json
import sys

from cahnflow.refusal import InputError
from cahnflow.settings.case import MeshFile
from cahnflow.store.foreign import read_mesh_file

if __name__ == "__main__":
    try:
        print(json.dumps(read_mesh_file(MeshFile(file=sys.argv[1])).summary()))
    except InputError as error:
        sys.exit(str(error))

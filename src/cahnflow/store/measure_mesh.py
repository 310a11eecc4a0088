"""A command for the planner: print the size of the mesh in a file, or why it cannot be used."""

import json
import sys
from typing import Any

from cahnflow.geometry.quality import survey
from cahnflow.refusal import InputError
from cahnflow.settings.case import MeshFile
from cahnflow.store.foreign import read_facet_groups, read_mesh_file


def survey_file(mesh: MeshFile) -> dict[str, Any]:
    found = survey(read_mesh_file(mesh))
    return found | {"sides": [*{*found["sides"], *read_facet_groups(mesh, found["dimension"])}]}


if __name__ == "__main__":
    try:
        print(json.dumps(survey_file(MeshFile(file=sys.argv[1]))))
    except InputError as error:
        sys.exit(str(error))

"""The settings of a mesh or a field that is read from a user's file."""

from typing import Annotated, Literal

from pydantic import Field
from pydantic.json_schema import SkipJsonSchema

from cahnflow.config.settings.section import Positive, UserFile


class FromFile(UserFile):
    """A mesh or a field in a user's file."""

    scale: Annotated[Positive, Field(ge=1e-30, le=1e30)] = 1.0
    """The factor for the file's coordinates, such as 1e-3 from millimetres to metres."""
    misread_before: SkipJsonSchema[bool] = False
    """Whether the first release read only a part of the file. The planner sets the flags."""
    misread: SkipJsonSchema[bool] = False
    """Whether release 0a2c63d read wrong cells or values from the file for this run."""


class FieldFile(FromFile):
    kind: Literal["file"]
    field: str | None = None
    """The name of the array, if several in the file would fit, or of a flow's components."""

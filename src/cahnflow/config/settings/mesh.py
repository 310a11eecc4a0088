"""The settings of a mesh: a built-in shape, or a file."""

import math
from typing import Annotated, Literal, Self

from pydantic import model_validator
from pydantic.json_schema import SkipJsonSchema

from cahnflow.config.settings.files import FromFile
from cahnflow.config.settings.section import (
    Count,
    KeyedError,
    Positive,
    Real,
    Section,
    listed,
)
from cahnflow.core.errors import InputError


class Shape(Section):
    """A built-in mesh."""

    origin: Annotated[tuple[Real, ...], listed(Real)] = ()
    """The lower corner of a box, or the centre of a disk or ball. The default is zero."""

    @property
    def dimension(self) -> int:
        raise NotImplementedError

    @property
    def offset(self) -> tuple[float, ...]:
        """The origin, with a number for each axis even if it is zero."""
        return self.origin or (0.0,) * self.dimension

    @model_validator(mode="after")
    def _check_origin(self) -> Self:
        if len(self.offset) != self.dimension:
            raise KeyedError(
                "origin", f"the mesh is {self.dimension}D. Give {self.dimension} coordinate(s)."
            )
        if not any(self.origin):
            object.__setattr__(self, "origin", ())
        return self


class Block(Shape):
    """A built-in mesh of an interval, a rectangle or a box."""

    shape: Literal["interval", "rectangle", "box"]
    size: Annotated[tuple[Positive, ...], listed(Positive)] = ()
    """The side lengths, measured from the origin. The default is 1 along each axis."""
    cells: Count | None = None
    """The number of intervals, squares or cubes along x, for a structured mesh."""
    h: Positive | None = None
    """The largest cell diameter, for an unstructured mesh."""
    pattern: Literal["parallel"] | None = None
    """Whether all the squares are cut alike, as they are for a coupled flow or a held value."""

    @property
    def dimension(self) -> int:
        return 1 + ("interval", "rectangle", "box").index(self.shape)

    @property
    def is_structured(self) -> bool:
        return self.h is None or self.dimension == 1

    @property
    def has_diagonals(self) -> bool:
        """Whether the mesh is made of squares, which either diagonal could cut."""
        return self.dimension == 2 and self.is_structured

    @property
    def divisions(self) -> tuple[int, ...]:
        """The number of squares or cubes along each axis, as near equal-sided as possible."""
        along_x = self.cells or math.ceil(min(self.size[0] / (self.h or 1), 1e18) * (1 - 1e-12))
        return tuple(max(1, round(min(along_x * s / self.size[0], 1e18))) for s in self.size)

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if (self.cells is None) == (self.h is None):
            raise InputError("give either 'cells' (structured) or 'h' (unstructured), not both.")
        if not self.size:
            object.__setattr__(self, "size", (1.0,) * self.dimension)
        if len(self.size) != self.dimension:
            raise KeyedError("size", f"the {self.shape} needs {self.dimension} side length(s).")
        if not self.has_diagonals:
            object.__setattr__(self, "pattern", None)
        return self


class Round(Shape):
    """A built-in mesh of a disk or a ball."""

    shape: Literal["disk", "ball"]
    radius: Positive = 1.0
    """The radius of the disk or ball."""
    h: Positive
    """The largest cell diameter."""

    @property
    def dimension(self) -> int:
        return 2 if self.shape == "disk" else 3


class MeshFile(FromFile):
    """A mesh in a Gmsh, XDMF or VTK file."""

    misread_sides: SkipJsonSchema[tuple[str, ...]] = ()
    """The names for which release 0a2c63d took another part of the boundary."""
    inner_points: SkipJsonSchema[tuple[tuple[float, ...], ...]] = ()
    """A few points within the mesh, which the planner sets if the model varies in space."""
    bounds: SkipJsonSchema[tuple[tuple[float, float], ...]] = ()
    """The least and the greatest coordinate along each axis, which it sets with them."""


type MeshSettings = Block | Round | MeshFile

"""The registry of time methods, with the name, order and rough cost of each."""

from typing import ClassVar, Literal

MethodName = Literal["eyre", "sdirk2", "chebyshev", "auto", "etdrk4"]
"""The name of a module in `numerics.timestepping`, whose `METHOD` is the implementation."""


class MethodTraits:
    """The traits of a time method that the planner needs. A subclass registers itself."""

    name: ClassVar[str]
    order: ClassVar[int]
    relative_cost: ClassVar[float]
    """The cost of a step and its share of the error estimate, over that of Eyre's method."""
    most_adaptive_steps: ClassVar[int]
    """The number of adaptive steps that a long run tends to need."""
    explicit: ClassVar[bool] = False
    """Whether the method may take explicit stages, whose number grows with the step."""
    implicit: ClassVar[bool] = True
    """Whether the method may solve equations, which it must where the stiffness has no bound."""


class EyreTraits(MethodTraits):
    name = "eyre"
    order = 1
    relative_cost = 1.0
    most_adaptive_steps = 5_000


class Sdirk2Traits(MethodTraits):
    name = "sdirk2"
    order = 2
    relative_cost = 2.4
    most_adaptive_steps = 500


class ChebyshevTraits(MethodTraits):
    name = "chebyshev"
    order = 2
    relative_cost = Sdirk2Traits.relative_cost
    most_adaptive_steps = Sdirk2Traits.most_adaptive_steps
    explicit, implicit = True, False


class AutoTraits(MethodTraits):
    name = "auto"
    order = 2
    relative_cost = Sdirk2Traits.relative_cost
    most_adaptive_steps = Sdirk2Traits.most_adaptive_steps
    explicit = True


class Etdrk4Traits(MethodTraits):
    name = "etdrk4"
    order = 2
    relative_cost = 1.0
    most_adaptive_steps = 1_000


def method_traits(name: str) -> type[MethodTraits]:
    return next(traits for traits in MethodTraits.__subclasses__() if traits.name == name)

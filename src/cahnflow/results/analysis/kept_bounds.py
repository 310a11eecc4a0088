"""The ends of u's range that a run's equation keeps, and so forbids u to pass."""

from cahnflow.config.physics.equation import Equation
from cahnflow.config.settings.case import Case, VelocityFile, VelocityFormula


def kept_ends(case: Case) -> tuple[bool, bool]:
    """Return for each end of the range whether the run's equation keeps u from passing it."""
    lower, upper = Equation.of(case).kept_ends
    flow = case.velocity
    compressing = isinstance(flow, VelocityFormula | VelocityFile) and not flow.conserve
    return lower, upper and not compressing

"""The test for mobilities that release 0a2c63d misjudged, since it sampled only seven values."""

import re

from cahnflow.config.parsing import formulas
from cahnflow.config.physics.mobility import (
    sampled_peak,
    samples_match_parabola,
    scale_mobility,
    vanishes_at_ends,
)
from cahnflow.config.physics.terms import Term
from cahnflow.config.settings.case import Case


def was_misjudged(case: Case) -> bool:
    """Return whether the mobility has a feature between the samples that changes the run."""
    model = case.model
    if not formulas.uses(model.mobility, "u") or model.varies_with("xyzt"):
        return False
    given = Term.of_user(model.mobility, model.range, case.parameters)
    strength, degenerate, shape = scale_mobility(given, model.range)
    if not (peak := sampled_peak(given)):
        return strength > 0
    if degenerate != vanishes_at_ends(given, peak):
        return True
    # That release used the built-in parabola, unless the formula had a function or a comparison.
    plain = not re.search(r"\w\(|[<>%=]", given.formula)
    if degenerate and shape and plain and samples_match_parabola(given, peak):
        return True
    return case.scheme.name == "dg-sip" and strength not in (peak, 4 * peak)  # by its penalty

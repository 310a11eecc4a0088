"""Named numbers, and the formulas of a run that may use them."""

import keyword
import math
import re
import unicodedata
from collections.abc import Iterator
from graphlib import CycleError, TopologicalSorter
from typing import Any

from cahnflow.config.parsing import formulas
from cahnflow.config.parsing.parameter_values import ParameterValues
from cahnflow.config.settings.case import Case, Cavity, VelocityFormula
from cahnflow.config.settings.coupled_flow import CoupledFlow
from cahnflow.config.settings.initial import InitialFormula
from cahnflow.config.settings.model import MOBILITIES, FloryHuggins, PotentialFormula
from cahnflow.config.settings.section import (
    KeyedError,
    Real,
    Section,
    fold_keys,
    is_formula,
    read_formula,
    validate,
    within,
)


class _Numbers(Section):
    parameters: dict[str, Real]


def read_parameters(given: Any) -> ParameterValues:
    """Return the values of the section `parameters`, where one may be a formula in others."""
    if not isinstance(given, dict):
        return ParameterValues(validate(_Numbers, {"parameters": given}).parameters)
    named, needs = {}, {}
    try:
        # Python's parser, which reads the formulas, normalises names to NFKC.
        normal = {unicodedata.normalize("NFKC", k): v for k, v in fold_keys(given).items()}
        for name, value in (named := fold_keys(normal)).items():
            needs[name] = _parameters_behind(name, value) & named.keys()
        order = [*TopologicalSorter(needs).static_order()]
    except KeyedError as error:
        raise KeyedError(f"parameters.{error.key}", error.reason) from None
    except CycleError as error:
        cycle = error.args[1][::-1]
        reason = f"it depends on itself: {' needs '.join(cycle)}. Give one of these a number."
        raise KeyedError(f"parameters.{cycle[0]}", reason) from None
    found = ParameterValues(dict.fromkeys(named, math.nan))
    for name in order:
        found.values |= validate(_Numbers, {"parameters": {name: named[name]}}, found).parameters
    return found


def _parameters_behind(name: str, value: Any) -> frozenset[str]:
    """Check a parameter's name, and return the names in its formula, if it has one."""
    if name in (*formulas.VARIABLES, *formulas.CONSTANTS, *formulas.FUNCTIONS):
        raise KeyedError(name, "a variable, constant or function has this name. Choose another.")
    if keyword.iskeyword(name):
        raise KeyedError(name, f"this word is reserved. Choose another, such as {name}_.")
    if not re.fullmatch(r"[^\W\d_]\w*", name):
        raise KeyedError(name, "a name begins with a letter, and has only letters, digits and _.")
    with within(name):
        return formulas.names_in(read_formula(value)) if is_formula(value) else frozenset()


def formulas_in(case: Case) -> Iterator[tuple[str, str, str]]:
    """Yield the dotted key, the text and the allowed variables of each formula of a case."""
    model = case.model
    if isinstance(model.potential, PotentialFormula):
        yield "model.potential.value", model.potential.value, "xyztu"
    if isinstance(model.potential, FloryHuggins) and isinstance(model.potential.chi, str):
        yield "model.potential.chi", model.potential.chi, "xyzt"
    if model.mobility not in MOBILITIES:
        yield "model.mobility", model.mobility, "xyztu"
    if model.source:
        yield "model.source", model.source, "xyztu"
    if isinstance(case.initial, InitialFormula):
        yield "initial.value", case.initial.value, "xyz"
    if isinstance(case.velocity, VelocityFormula):
        yield from (("velocity.value", component, "xyzt") for component in case.velocity.value)
    if isinstance(case.velocity, Cavity) and case.velocity.lid:
        yield "velocity.lid", case.velocity.lid, "xyz"
    if isinstance(case.velocity, CoupledFlow):
        for key, vector, variables in case.velocity.vectors():
            yield from ((f"velocity.{key}", component, variables) for component in vector)
    for role in ("inflow", "contact_angle", "flux", "value"):
        for side, formula in getattr(case.boundary, role).items():
            if isinstance(formula, str):
                yield f"boundary.{role}.{side}", formula, "xyzt" + "u" * (role == "flux")


def without_idle_parameters(case: Case) -> Case:
    """Return a case with only the parameters that its own formulas use."""
    used = {name for _, formula, _ in formulas_in(case) for name in formulas.names_in(formula)}
    left = {name: value for name, value in case.parameters.items() if name in used}
    return case.model_copy(update={"parameters": left})


def time_dependent_formulas(case: Case) -> Iterator[tuple[str, str]]:
    """Yield the key and the formula of each setting that uses t."""
    return ((key, formula) for key, formula, _ in formulas_in(case) if formulas.uses(formula, "t"))


def check_formulas(case: Case) -> None:
    for key, formula, variables in formulas_in(case):
        # A lone word may be a misspelt keyword.
        keywords = MOBILITIES if key == "model.mobility" and formula.isidentifier() else ()
        with within(key):
            formulas.check_names(formula, [*variables, *case.parameters, *keywords])


def with_numbers(case: Case) -> Case:
    """Return the case with parameter values substituted, except in the model's formulas."""
    if not case.parameters:
        return case

    def filled(given: Any) -> Any:
        if isinstance(given, dict):
            return {side: filled(formula) for side, formula in given.items()}
        if isinstance(given, tuple):
            return tuple(map(filled, given))
        return formulas.substitute(given, case.parameters) if isinstance(given, str) else given

    sections: dict[str, Section] = {}
    for name, key in {(*key.split("."),)[:2] for key, *_ in formulas_in(case)}:
        if isinstance(section := getattr(case, name), CoupledFlow):
            sections[name] = section.with_formulas(filled)
        elif name != "model":
            changes = {key: filled(getattr(section, key))}
            sections[name] = sections.get(name, section).model_copy(update=changes)
    return case.model_copy(update=sections)

"""Dotted keys, such as `mesh.cells`, name the settings that a sweep or an override changes."""

from collections.abc import Iterable
from functools import cache
from typing import Any

from cahnflow.config.parsing.case_table import Label
from cahnflow.config.settings.case import Case
from cahnflow.config.settings.labels import keys_of
from cahnflow.config.settings.model import Model, ThermalNoise
from cahnflow.config.settings.section import INTERNAL_KEYS, KeyedError, fold_keys
from cahnflow.core.errors import InputError, suggest
from cahnflow.planning.sweeps import Overrides

# Setting one of these keys removes its alternative from the section.
ALTERNATIVES = {"mesh.cells": "h", "mesh.h": "cells"}
ALTERNATIVES |= {"model.kappa": "epsilon", "model.epsilon": "kappa"}
# Settings under which the user chooses the keys.
_FREE_KEYS = (
    "parameters.",
    "solver.petsc.",
    "scheme.options.",
    "boundary.contact_angle.",
    "boundary.inflow.",
    "boundary.flux.",
    "boundary.value.",
    "velocity.sides.",
)


def flatten(overrides: dict[str, Any]) -> Overrides:
    """Return the overrides with dotted keys, so `{mesh: {cells: 9}}` becomes `{mesh.cells: 9}`."""
    flat: Overrides = {}
    for key, value in fold_keys(overrides).items():
        if key in Case.model_fields and isinstance(value, dict):
            flat |= {f"{key}.{inner}": given for inner, given in fold_keys(value).items()}
        else:
            flat[key] = value
    return flat


@cache
def _dotted_keys() -> list[str]:
    keys = [f"{s}.{k}" for s in Case.model_fields for k in keys_of(s) if k not in INTERNAL_KEYS]
    keys += [f"model.potential.{k}" for k in Model.potentials.fields]
    return keys + [f"model.noise.{k}" for k in ThermalNoise.model_fields]


def check_keys(keys: Iterable[str]) -> None:
    for key in keys:
        if not isinstance(key, Label):
            check_key(key)


def check_key(key: str) -> None:
    section, _, rest = key.partition(".")
    if key == "ranks" or key in Case.model_fields or key in (known := _dotted_keys()):
        return
    if key.startswith(_FREE_KEYS) or (section in Case.model_fields and rest in keys_of(section)):
        return
    near = [k for k in known if k.startswith(section + ".") or k.endswith("." + key)]
    raise KeyedError(key, f"this setting does not exist. {suggest(key, near or known)}")


def impose(sweep: list[Overrides], fixed: Overrides) -> list[Overrides]:
    """Return the sweep with the `fixed` values in every case, and without duplicate cases."""
    if not fixed:
        return sweep
    alternatives = {
        f"{key.partition('.')[0]}.{ALTERNATIVES[key]}" for key in fixed.keys() & ALTERNATIVES
    }
    within = tuple(f"{key}." for key in fixed)

    def is_replaced(key: str) -> bool:
        nested = key.startswith(within) and not isinstance(key, Label)
        return nested or key in fixed or key in alternatives

    cases = ({k: v for k, v in case.items() if not is_replaced(k)} for case in sweep)
    return [case | fixed for case in {repr(case): case for case in cases}.values()]


def apply(settings: dict[str, Any], overrides: Overrides) -> dict[str, Any]:
    """Return a copy of the settings with the overrides applied."""
    result = dict(settings)
    for key in sorted(overrides):  # so a whole section comes before keys within it
        name, _, inner = key.partition(".")
        if not inner:
            result[name] = overrides[key]
            continue
        section = result[name] = _as_section(name, result.get(name, {}))
        part, dot, innermost = inner.partition(".")
        if dot and name != "parameters":
            section[part] = _as_section(f"{name}.{part}", section.get(part) or {})
            section[part][innermost] = overrides[key]
            continue
        section[inner] = overrides[key]
        if key in ALTERNATIVES and f"{name}.{ALTERNATIVES[key]}" not in overrides:
            section.pop(ALTERNATIVES[key], None)
        if key == "mesh.file" and "mesh.shape" not in overrides:
            section.pop("shape", None)
        if key == "scheme.file" and "scheme.name" not in overrides:
            section.pop("name", None)
    return result


class Pruner:
    """A filter that drops the keys of another variant, such as dg-sip's penalty in a run of fem.

    A key that is dropped from every run is a mistake, which `check_all_used` reports.
    """

    def __init__(self) -> None:
        self._unused: dict[str, KeyedError] = {}
        self._used: set[str] = set()

    def prune(self, settings: dict[str, Any]) -> dict[str, Any]:
        result = dict(settings)
        for name in Case.unions.keys() & settings.keys():
            union, section = Case.unions[name], _as_section(name, settings[name])
            try:
                variant = union.select(section)
            except InputError:
                continue  # validation will report the error
            for key in union.foreign_keys(section, variant):
                self._unused[f"{name}.{key}"] = union.key_of_others(key, variant)
                del section[key]
            self._used.update(f"{name}.{key}" for key in section)
            result[name] = section
        return result

    def check_all_used(self) -> None:
        for key in sorted(self._unused.keys() - self._used):
            raise KeyedError(key, self._unused[key].reason)


def _as_section(name: str, given: Any) -> dict[str, Any]:
    try:
        if union := Model.potentials if name == "model.potential" else Case.unions.get(name):
            return union.as_section(given)
        if isinstance(given, dict):
            return fold_keys(given)
        raise InputError("write a section of keys and values, as in {key: value}.")
    except InputError as error:
        raise KeyedError(name, str(error)) from None

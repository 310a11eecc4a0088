"""Overrides change a study file for one invocation, by `--set` or by Snakemake's `--config`."""

from collections.abc import Iterable, Mapping
from typing import Any

from cahnflow.config.parsing.text import fold
from cahnflow.config.parsing.yaml_file import parse_scalar, parse_yaml
from cahnflow.config.settings.case import Case
from cahnflow.config.settings.model import Model
from cahnflow.config.settings.section import KeyedError, fold_keys
from cahnflow.config.settings.study_file import StudyFile
from cahnflow.core.errors import InputError, excerpt
from cahnflow.planning.dotted_keys import ALTERNATIVES, check_key
from cahnflow.planning.sweeps import Overrides

_UNIONS = {**Case.unions, "potential": Model.potentials}


def read_assignments(words: Iterable[str]) -> tuple[dict[str, Any], Overrides]:
    """Parse KEY=VALUE words into content to merge into the file, and settings for every run."""
    content: dict[str, Any] = {}
    imposed: Overrides = {}
    for word in words:
        key, equals, text = (part.strip() for part in word.partition("="))
        try:
            if not (key and equals and text):
                raise InputError("write KEY=VALUE without spaces, as in model.epsilon=0.02.")
            value = parse_yaml(text) if text[0] in "[{'\"" else parse_scalar(text)
            if fold(key).partition(".")[0] in StudyFile.model_fields:
                for part in reversed(key.split(".")):
                    value = {part: value}
                content = merge(content, value)
            else:
                check_key(fold(key))
                imposed[fold(key)] = value
        except InputError as error:
            reason = error.reason if isinstance(error, KeyedError) else error
            raise InputError(f"--set {excerpt(word)}: {reason}") from None
    return content, imposed


def merge(base: Mapping[str, Any], changes: Mapping[str, Any], name: str = "") -> dict[str, Any]:
    """Return `base` with `changes` merged in by section. Lists and values are replaced whole."""
    if name == "studies":  # whose names keep their letter case
        merged, changes = dict(base), dict(changes)
    else:
        merged, changes = fold_keys(base), fold_keys(changes)
        conflicting = _conflicting_keys(name, merged, changes)
        merged = {key: merged[key] for key in merged if key not in conflicting}
    for key, new in changes.items():
        old: Any = merged.get(key)
        if isinstance(old, str) and key in _UNIONS and name != "sweep":
            old = _UNIONS[key].as_section(old)
        # A range is one value, and a study's name says nothing of its keys.
        nested = isinstance(old, dict) and isinstance(new, dict) and name != "sweep"
        merged[key] = merge(old, new, "" if name == "studies" else key) if nested else new
    return merged


def _conflicting_keys(name: str, base: dict[str, Any], changes: dict[str, Any]) -> set[str]:
    """Return the keys of a section that conflict with `changes`, and must be removed."""
    keys = {ALTERNATIVES[f"{name}.{key}"] for key in changes if f"{name}.{key}" in ALTERNATIVES}
    if (union := _UNIONS.get(name)) and (union.tag in changes or "file" in changes):
        try:
            keys |= union.fields.keys() - union.select(changes).keys_taken({*base, *changes})
        except InputError:
            return keys  # the form stays, or validation will report the error
    return keys

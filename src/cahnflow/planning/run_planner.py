"""The planner of a study's rows: it validates each case, and collects the distinct runs."""

from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from cahnflow.config.parsing import formulas
from cahnflow.config.parsing.case_table import Label
from cahnflow.config.parsing.parameter_values import ParameterValues
from cahnflow.config.physics.checks import check_physics
from cahnflow.config.settings.case import Case
from cahnflow.config.settings.consistency import check_case, check_reference
from cahnflow.config.settings.coupled_flow import PAIRS, CoupledFlow
from cahnflow.config.settings.mesh import Shape
from cahnflow.config.settings.parameters import read_parameters
from cahnflow.config.settings.schemes import REGISTERED, WeakFormSettings
from cahnflow.config.settings.section import (
    INTERNAL_KEYS,
    Count,
    KeyedError,
    Section,
    UserFile,
    fold_keys,
    read_formula,
    validate,
    within,
)
from cahnflow.config.settings.study_file import StudyEntry
from cahnflow.core.errors import InputError
from cahnflow.io.provenance.source_check import refuse_edited_standard_forms
from cahnflow.io.store.catalogue import Catalogue, Exact
from cahnflow.planning import dotted_keys
from cahnflow.planning.measures import RowMeasures
from cahnflow.planning.naming import Naming
from cahnflow.planning.plan import PlannedRun, Row
from cahnflow.planning.sweeps import Overrides
from cahnflow.planning.user_files import UserFiles

_FORMULAS_BY_SIDE = "boundary.inflow.", "boundary.flux.", "boundary.value."


class _Ranks(Section):
    ranks: Count


class RunPlanner:
    """A collector of the distinct runs and exact solutions of a study file."""

    def __init__(self, folder: Path, catalogue: Catalogue | None = None) -> None:
        self._files, self._naming = UserFiles(folder), Naming(catalogue)
        self._sections: dict[tuple[str, str], Section] = {}
        self.runs: dict[str, PlannedRun] = {}
        self.solutions: dict[str, Exact] = {}

    def resolve(self, settings: Mapping[str, Any]) -> PlannedRun:
        """Validate the settings of one run, read its files and return the planned run."""
        return self._resolve(settings, read_parameters(settings.get("parameters", {})))

    def _resolve(
        self,
        settings: Mapping[str, Any],
        parameters: ParameterValues,
        measured: Collection[str] = (),
        kept: Collection[str] = (),
    ) -> PlannedRun:
        # A sweep repeats most sections, and each is checked once unless it may use parameters.
        texts = {name: (name, repr(given)) for name, given in settings.items()}
        given = {name: self._sections.get(texts[name], settings[name]) for name in settings}
        in_settings = ParameterValues(parameters.values)
        case = validate(Case, given | {"parameters": parameters.values}, in_settings)
        if not in_settings.used:
            self._sections |= {texts[name]: section for name, section in case if name in texts}
        case, size, notes = self._files.inspect(case, in_settings)
        check_case(case := case.resolved(size.dimension), size)
        check_physics(case)
        if isinstance(case.scheme, WeakFormSettings):
            refuse_edited_standard_forms()
        behind = {name: parameters.values[name] for name in parameters.used | in_settings.used}
        case = self._naming.counted(case, {*behind, *measured}, kept)
        return PlannedRun.of(case, size=size, notes=notes, behind_numbers=behind)

    @contextmanager
    def planning_rows(
        self, entry: StudyEntry, columns: list[str]
    ) -> Iterator[Callable[[Overrides], Row]]:
        """Yield a function that adds the run and reference of a case, and returns its row.

        A key of the study that none of the rows within the block has used is refused.
        """
        swept = [key for key in columns if not isinstance(key, Label)]
        finer = _with_own_method(dotted_keys.flatten(entry.reference or {}))
        with within("reference"):
            exact = _exact_formula(finer)
            dotted_keys.check_keys(finer.keys() - {"exact"})
        pruner = dotted_keys.Pruner()
        pruner.prune(entry.sections)  # the study's own form counts, even if every case has another

        def plan_row(case: Overrides) -> Row:
            labels = {str(key): case[key] for key in case if isinstance(key, Label)}
            changes = {key: case[key] for key in case if not isinstance(key, Label)}
            settings = dotted_keys.apply(entry.sections | {"ranks": entry.ranks}, changes)
            with _naming_case(case):
                run, parameters = self._add(pruner.prune(settings), entry, exact)
                whole = run.case.model_copy(update={"parameters": parameters})
                values = {key: _table_value(whole, key, settings) for key in swept}
                row = Row(values=values, run=run.key, labels=labels, parameters=parameters)
                resolver = RowMeasures(entry.measures, parameters, run.case, run.size)
                row.measures = resolver.measures(columns)
                if entry.search:  # whose setting may be held as a list or a formula
                    row.values[entry.search.vary] = case[entry.search.vary]
                    with within("search.where"):
                        row.condition = resolver.resolve(entry.search.where)
                if exact:
                    with within("reference.exact"):
                        formulas.check_names(exact, [*"xyzt", *parameters])
                    solution = Exact(formula=formulas.substitute(exact, parameters))
                    row.reference = self.solutions.setdefault(solution.key, solution).key
                elif entry.reference is not None:
                    with within("reference"):
                        fine, _ = self._add(pruner.prune(dotted_keys.apply(settings, finer)), entry)
                        check_reference(run.case, run.size, fine.case, fine.size)
                    row.reference = fine.key
            return row

        yield plan_row
        pruner.check_all_used()

    def _add(
        self, settings: dict[str, Any], entry: StudyEntry, exact: str | None = None
    ) -> tuple[PlannedRun, dict[str, float]]:
        """Add a run, and return it with the values of all its parameters.

        Equal runs are merged, and get the largest resources that any asks for.
        """
        parameters = read_parameters(settings.get("parameters", {}))
        if (ranks := settings.pop("ranks")) is not None:
            ranks = validate(_Ranks, {"ranks": ranks}, parameters).ranks
        run = self._resolve(
            settings, parameters, entry.names_after_solving, formulas.names_in(exact or "")
        )
        run = self.runs.setdefault(run.key, run)
        run.ranks = max(run.ranks or 0, ranks or 0) or None
        asked = {
            key: max(value or 0, getattr(run.resources, key) or 0) or None
            for key, value in entry.resources
        }
        run.resources = run.resources.model_copy(update=asked)
        return run, parameters.values


def _with_own_method(reference: Overrides) -> Overrides:
    """Return the overrides, with which a series does not inherit its runs' time method."""
    scheme = REGISTERED.get(str(reference.get("scheme.name", reference.get("scheme"))).lower())
    return {"time.method": "auto", **reference} if scheme and scheme.is_series else reference


def _exact_formula(reference: Overrides) -> str | None:
    if "exact" not in reference:
        return None
    if len(reference) > 1:
        raise InputError("give either 'exact' or the keys of a finer run, not both.")
    with within("exact"):
        return read_formula(reference["exact"])


def _table_value(case: Case, key: str, settings: dict[str, Any]) -> Any:
    """Return a swept value for the tables: the resolved value, or a file's name as it was typed."""
    name, _, inner = key.partition(".")
    section = getattr(case, name)
    if isinstance(section, UserFile) and inner in ("", "file"):
        given = fold_keys(settings[name])["file"]
        left_out = {"kind", "name", "file", *INTERNAL_KEYS}
        others = section.model_dump(exclude=left_out, exclude_defaults=True)
        return _plain({"file": given} | others) if others and not inner else given
    if isinstance(section, CoupledFlow):
        given, section = fold_keys(settings[name]), section.model_dump(exclude_defaults=not inner)
        for pair in section.keys() & PAIRS:
            if not isinstance(given.get(pair), list | tuple):
                section[pair] = section[pair][0]
    if key == "mesh.origin" and isinstance(section, Shape):
        return section.offset[0] if section.dimension == 1 else _plain(section.offset)
    for part in inner.split(".", 1) if inner else ():
        section = section.get(part) if isinstance(section, dict) else getattr(section, part, None)
    if key == "model.mobility" or key.startswith(_FORMULAS_BY_SIDE):
        with suppress(ValueError, TypeError):  # a number, though it is held as a formula
            return float(section)
    return _plain(section)


def _plain(value: Any) -> Any:
    if isinstance(value, BaseModel):
        value = value.model_dump(exclude_defaults=True)
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {_plain(item)}" for key, item in value.items()) + "}"
    if isinstance(value, tuple | list):
        return "[" + ", ".join(str(_plain(item)) for item in value) + "]"
    return value


@contextmanager
def _naming_case(changes: Overrides) -> Iterator[None]:
    try:
        yield
    except KeyedError as error:
        text = " ".join(_plain(changes)[:300].split())
        case = f" This is in the case {text}." if changes else ""
        raise KeyedError(error.key, error.reason + case) from None

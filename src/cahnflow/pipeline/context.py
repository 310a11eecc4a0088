"""The plan as one Snakemake invocation sees it."""

import math
import os
import sys
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

from cahnflow.locations import DEMO
from cahnflow.pipeline.scheduling import Site
from cahnflow.refusal import InputError
from cahnflow.runtime.files import write_text
from cahnflow.study.digests import digest
from cahnflow.study.plan import Plan
from cahnflow.study.planning import plan_file, plan_studies
from cahnflow.study.sources import stage_digest

STUDY_VARIABLE = "CAHNFLOW_STUDY"
"""How `cahnflow run` names its file, which leaves Snakemake's --config to the user."""
_SITE_KEYS = ("mpi_launcher", "max_runtime")


class Context:
    """Jobs read a frozen copy of the plan, so an edit to the study file cannot reach them."""

    def __init__(self, workflow: Any, config: Mapping[str, Any]) -> None:
        self._workflow = workflow
        # Jobs on a cluster parse the Snakefile again, and inherit this variable.
        variable = f"CAHNFLOW_PLAN_{digest(workflow.modifier.namespace)}"
        if workflow.remote_exec and variable in os.environ:
            self._path = Path(os.environ[variable])
            self.plan = read_plan(self._path)
        else:
            self.plan = self._make_plan(config)
            self._text = self.plan.model_dump_json()
            self._path = self.plan.results.plan(digest(self._text))
            os.environ[variable] = str(self._path)
        self.site = _site(workflow)

    @cached_property
    def command(self) -> list[str]:
        """What a rule calls. The plan is frozen on first use, so that a dry run writes nothing."""
        if not self._workflow.dryrun and not self._path.exists():
            write_text(self._path, self._text)
        return [sys.executable, "-m", "cahnflow.pipeline.job", str(self._path)]

    def check_site(self) -> None:
        if self._workflow.non_local_exec and not self.site.mpi_launcher:
            sys.exit(
                "cahnflow: the default resource mpi_launcher is not set. Use --profile slurm, and "
                "put your account and partition in slurm/config.yaml: --default-resources would "
                "replace all the settings at its top."
            )

    def summary_digest(self, study: str, stage: str) -> str:
        """Of all that a study's tables or figures show, apart from the runs' own files."""
        entry = self.plan.studies[study]
        rows = [(sorted(row.values.items()), row.run, row.reference) for row in entry.rows]
        style = entry.figures if stage == "figures" else None
        return digest(sorted(map(repr, rows)), style, stage_digest(stage))

    def _make_plan(self, config: Mapping[str, Any]) -> Plan:
        workflow, settings = self._workflow, dict(config)
        study = settings.pop("study", None)
        if workflow.modifier.is_main_snakefile():
            # Read again, because Snakemake's reading hides duplicate keys and mistakes 1e-3.
            given = [
                study,
                *reversed(workflow.config_settings.configfiles),
                os.environ.get(STUDY_VARIABLE),
            ]
            study = next(filter(None, given), DEMO)
            settings = {k: v for k, v in workflow.config_settings.config.items() if k != "study"}
        try:
            return plan_file(Path(study), settings) if study else plan_studies(settings, Path())
        except InputError as error:
            # Snakemake would print an exception with a traceback.
            sys.exit(f"cahnflow: {error}")


def read_plan(path: Path) -> Plan:
    return Plan.model_validate_json(path.read_bytes())


def _site(workflow: Any) -> Site:
    given = workflow.resource_settings.default_resources or {}
    launcher, limit = (given[name].raw if name in given else None for name in _SITE_KEYS)
    return Site(launcher and str(launcher).strip("'\""), float(limit or math.inf))
